"""New names for a column's levels, and the criteria and subgroups that follow them."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from survcore.cohort.recoding import apply_recode, recoded_name
from survcore.cohort.settings import Condition, Filter, Recode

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
    return replace(
        recode,
        levels={level: masks.get(label, "") for level, label in labels.items()},
        reference=masks.get(str(recode.reference)),
    )


def following(rules: Sequence[Rule], frame: pd.DataFrame, old: Recode, new: Recode) -> tuple[Rule, ...]:
    """`rules` in the words of `new`. A level that has lost its own label goes by the file's name."""
    column = recoded_name(old)
    is_relabelling = (old.cuts, old.per, new.per) == (new.cuts, None, None) and old.levels != new.levels
    if not (is_relabelling and any(rule.column == column and rule.levels for rule in rules)):
        return tuple(rules)
    before, after = labels_of(frame, old), labels_of(frame, new)

    def names_for(named: str) -> list[str]:
        held = [level for level, label in before.items() if label == named] or [named]
        label = after.get(held[0], "")
        holds = [level for level in after if label and after[level] == label]
        return [label] if holds == held or (label == named and set(held) <= set(holds)) else held

    return tuple(
        replace(rule, levels=tuple(dict.fromkeys(name for own in rule.levels for name in names_for(own))))
        if rule.column == column and rule.levels
        else rule
        for rule in rules
    )
