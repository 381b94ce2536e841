"""New names for a column's levels. Criteria and subgroups go by the file's, so they keep their patients."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.recoding import apply_recode, are_masks, recoded_name
from survcore.cohort.settings import Condition, Filter, Recode
from survcore.text.i18n import tr, value_text

Rule = TypeVar("Rule", Condition, Filter)


def labels_of(frame: pd.DataFrame, recode: Recode) -> dict[str, str]:
    """From each level's own name to that which is shown."""
    levels = apply_recode(frame, replace(recode, levels={}, reference=None)).cat.categories
    return {level: recode.levels.get(level, level).strip() for level in levels}


def masked(frame: pd.DataFrame, recode: Recode) -> Recode:
    """The numbers are drawn by lot, so that no reader can work them out. Merged levels stay merged."""
    labels = labels_of(frame, recode)
    shown = list(dict.fromkeys(filter(None, labels.values())))
    random.SystemRandom().shuffle(shown)
    masks = {label: f"#{place}" for place, label in enumerate(shown, 1)}
    return replace(recode, levels={level: masks.get(label, "") for level, label in labels.items()})


def renamings(frame: pd.DataFrame, old: Recode, new: Recode) -> dict[str, str]:
    """From labels to those that take their place. A merged one goes with the level that lent its name."""
    if old.levels == new.levels or (old.cuts, old.per, new.per) != (new.cuts, None, None):
        return {}
    after = labels_of(frame, new)
    return {
        label: heir
        for label, levels in _levels_by_label(labels_of(frame, old)).items()
        if (heir := after[label if label in levels else levels[0]]) not in (label, "")
    }


def with_profiles_renamed(value: Any, column: str, names: dict[str, str]) -> Any:
    """In an analysis's options as plain values, a profile is a dict from columns to their values."""
    if isinstance(value, dict):
        return {
            key: names.get(value_text(inner), inner)
            if key == column and isinstance(inner, str | float)
            else with_profiles_renamed(inner, column, names)
            for key, inner in value.items()
        }
    return (
        [with_profiles_renamed(inner, column, names) for inner in value]
        if isinstance(value, list | tuple)
        else value
    )


def _relabelling(cohort: Cohort, column: str | None) -> Recode | None:
    recodes = (
        recode for recode in cohort.settings.recodes if recoded_name(recode) == column and recode.levels
    )
    applied = (recode for recode in recodes if recode.column in cohort.uncoded and column in cohort.everyone)
    return next((recode for recode in applied if recode.cuts or recode.per is None), None)


def _labels_in(cohort: Cohort, column: str | None) -> dict[str, str]:
    """Empty unless the column is relabelled."""
    known = cohort.memory.get("labels", dict[str, dict[str, str]])
    if (recode := _relabelling(cohort, column)) is None:
        return {}
    if recode.column not in known:
        known[recode.column] = labels_of(cohort.uncoded, recode)
    return known[recode.column]


def _levels_by_label(labels: dict[str, str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for level, label in labels.items():
        if label:
            groups.setdefault(label, []).append(level)
    return groups


def pinned(cohort: Cohort, rule: Rule) -> Rule:
    """The same rule, in the file's names. A name that is no label is taken for one of those."""
    if rule.in_file or not rule.levels:
        return rule
    groups = _levels_by_label(_labels_in(cohort, rule.column))
    levels = (level for named in rule.levels for level in groups.get(named, [named]))
    return replace(rule, levels=tuple(dict.fromkeys(levels)), in_file=True)


def _words_for(cohort: Cohort, rule: Rule) -> dict[str, list[str]]:
    """How the levels that a rule names are shown, each with the file's levels behind it."""
    labels, named = _labels_in(cohort, rule.column), pinned(cohort, rule).levels or ()
    groups, words = _levels_by_label(labels), dict[str, list[str]]()
    for level in named:
        label = labels.get(level, level)
        if level not in labels or (label and set(groups[label]) <= set(named)):
            word = label
        elif are_masks(groups):
            word = tr("part of {label}", label=label) if label else tr("a masked level")
        else:
            word = tr("{level} (in the file)", level=level)
        words.setdefault(word, []).append(level)
    return words


def worded(cohort: Cohort, rule: Rule) -> Rule:
    """For showing only."""
    return replace(rule, levels=tuple(_words_for(cohort, rule))) if rule.levels else rule


def restated(cohort: Cohort, rule: Rule, words: Sequence[str]) -> Rule:
    """With other levels, chosen among the labels and the words of `worded`."""
    labels = _labels_in(cohort, rule.column)
    meanings = _levels_by_label(labels) | _words_for(cohort, rule)
    levels = tuple(dict.fromkeys(level for word in words for level in meanings.get(word, [word])))
    return replace(rule, levels=levels, in_file=bool(labels and levels))


def to_judge(cohort: Cohort, rules: Sequence[Rule]) -> tuple[pd.DataFrame, list[Rule]]:
    """Every row and the rules, both in the file's names. A level made missing is so, unless it is named."""
    frame, stated = cohort.everyone, [pinned(cohort, rule) for rule in rules]
    for column in {rule.column for rule in rules}:
        if (recode := _relabelling(cohort, column)) is None:
            continue
        named = [level for rule in stated if rule.column == column for level in rule.levels or ()]
        if named or cohort.uncoded[recode.column].dtype.kind in "iuf":
            blank = {old: "" for old, new in recode.levels.items() if not new.strip() and old not in named}
            values = apply_recode(cohort.uncoded, replace(recode, levels=blank))
            frame = frame.assign(**{recoded_name(recode): values})
    return frame, stated
