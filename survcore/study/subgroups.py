"""Which rows the criteria and the sidebar's filters keep, and how they read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.cohort.cohort import Cohort
from survcore.cohort.rules import is_complete, rules_text, verdicts
from survcore.cohort.settings import Condition, Criterion, Filter, Settings
from survcore.i18n import listing, localised


def passes(frame: pd.DataFrame, chosen: Filter) -> Array:
    if chosen.levels is not None:
        return (verdicts(frame, [Condition(chosen.column, "is", chosen.levels)]) == 1) & bool(chosen.levels)
    limits = [
        Condition(chosen.column, "at-least", value=chosen.low),
        Condition(chosen.column, "at-most", value=chosen.high),
    ]
    return verdicts(frame, limits) == 1


def rule_text(label: str, rule: Filter) -> str:
    if rule.levels is not None:
        return f"{label} = {listing(rule.levels)}"
    low = "" if rule.low is None else f"{localised(rule.low)} ≤ "
    high = "" if rule.high is None else f" ≤ {localised(rule.high)}"
    return low + label + high


def chosen_rules(filters: Sequence[Filter]) -> list[Filter]:
    """Without the columns for which no level or limit is chosen yet."""
    return [rule for rule in filters if rule != Filter(rule.column)]


def members(frame: pd.DataFrame, rules: Sequence[Filter]) -> Array:
    return np.logical_and.reduce([np.ones(len(frame), bool), *(passes(frame, rule) for rule in rules)])


def criterion_name(cohort: Cohort, criterion: Criterion) -> str:
    return criterion.name.strip() or rules_text(criterion.rules, criterion.either, cohort.label)


def stated_criteria(settings: Settings) -> list[Criterion]:
    return [criterion for criterion in settings.criteria if any(map(is_complete, criterion.rules))]
