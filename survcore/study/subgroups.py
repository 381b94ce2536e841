"""Which rows the criteria and the sidebar's filters keep, and how they read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.cohort.cohort import Cohort
from survcore.cohort.recoding import apply_recode, as_category, recoded_name
from survcore.cohort.rules import is_complete, rules_text, verdicts
from survcore.cohort.settings import Condition, Criterion, Filter, Settings
from survcore.i18n import listing, localised, tr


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


def _named_levels(rules: Sequence[Condition | Filter]) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for rule in rules:
        if rule.column and rule.levels and getattr(rule, "test", "is") in ("is", "is-not"):
            named.setdefault(rule.column, []).extend(rule.levels)
    return named


def as_named(cohort: Cohort, rules: Sequence[Condition | Filter]) -> pd.DataFrame:
    """Every row. A level that `rules` call by the file's name has it, though it was relabelled or merged."""
    frame, named = cohort.everyone, _named_levels(rules)
    for recode in cohort.settings.recodes:
        column = recoded_name(recode)
        former = [level for level in named.get(column, ()) if level in recode.levels]
        if gone := [level for level in former if level not in (cohort.levels(column, 2) or ())]:
            kept = {level: label for level, label in recode.levels.items() if level not in gone}
            frame = frame.assign(**{column: apply_recode(cohort.uncoded, replace(recode, levels=kept))})
    return frame


def absent_level_notes(cohort: Cohort, filters: Sequence[Filter]) -> list[str]:
    """A rule on a level that no row has does nothing, as after a correction or a new threshold."""
    settings, notes = cohort.settings, []
    stated: list[Sequence[Condition | Filter]] = [filters, *(own.rules for own in settings.criteria)]
    judged = [(as_named(cohort, rules), rules) for rules in stated]
    for frame, rules in [*judged, *((cohort.uncoded, own.rules) for own in settings.computed)]:
        for column, levels in _named_levels(rules).items():
            present = (
                as_category(frame[column].drop_duplicates()).cat.categories if column in frame else levels
            )
            if absent := [level for level in levels if level not in present]:
                notes.append(
                    tr(
                        "A criterion, a subgroup or a computed column looks for “{levels}” in {column}, "
                        "where no row has it. Choose its values again.",
                        levels=listing(absent),
                        column=cohort.label(column),
                    )
                )
    return notes
