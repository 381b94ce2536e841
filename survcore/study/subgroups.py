"""Which rows the criteria and the sidebar's filters keep, and how they read."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.recoding import as_category
from survcore.cohort.relabelling import to_judge, worded
from survcore.cohort.rules import is_complete, rules_text, verdicts
from survcore.cohort.settings import Condition, Criterion, Filter, Settings
from survcore.runtime.arrays import Array
from survcore.text.i18n import listing, localised, tr
from survcore.text.notes import doubt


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
    return [rule for rule in filters if (rule.levels, rule.low, rule.high) != (None, None, None)]


def members(frame: pd.DataFrame, rules: Sequence[Filter]) -> Array:
    return np.logical_and.reduce([np.ones(len(frame), bool), *(passes(frame, rule) for rule in rules)])


def criterion_text(cohort: Cohort, criterion: Criterion) -> str:
    return rules_text([worded(cohort, rule) for rule in criterion.rules], criterion.either, cohort.label)


def criterion_name(cohort: Cohort, criterion: Criterion) -> str:
    return criterion.name.strip() or criterion_text(cohort, criterion)


def stated_criteria(settings: Settings) -> list[Criterion]:
    return [criterion for criterion in settings.criteria if any(map(is_complete, criterion.rules))]


def absent_levels(
    frame: pd.DataFrame, rules: Sequence[Condition | Filter]
) -> Iterator[tuple[str, list[str]]]:
    for rule in rules:
        if rule.column in frame and rule.levels and getattr(rule, "test", "is") in ("is", "is-not"):
            present = as_category(frame[rule.column].drop_duplicates()).cat.categories
            if absent := [level for level in rule.levels if level not in present]:
                yield str(rule.column), absent


def absent_level_notes(cohort: Cohort, filters: Sequence[Filter]) -> list[str]:
    """A rule on a level that no row has does nothing, as after a correction or a new threshold."""
    absent = list(absent_levels(*to_judge(cohort, filters)))
    for criterion in cohort.settings.criteria:
        absent += absent_levels(*to_judge(cohort, criterion.rules))
    for computed in cohort.settings.computed:
        absent += absent_levels(cohort.uncoded, computed.rules)
    return [
        doubt(
            tr(
                "A criterion, a subgroup or a computed column looks for “{levels}” in {column}, where"
                " no row has it.",
                levels=listing(levels),
                column=cohort.label(column),
            ),
            tr("Choose its values again."),
        )
        for column, levels in absent
    ]
