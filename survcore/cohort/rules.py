"""Conditions on columns, as inclusion criteria and computed columns state them. Nothing is run as code."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.recoding import as_category
from survcore.cohort.settings import Condition
from survcore.cohort.typed_dates import date_in
from survcore.engine.inputs import numbers, require_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, localised, mark, tr

TESTS = {
    "is": mark("is"),
    "is-not": mark("is not"),
    "at-least": "≥",
    "above": ">",
    "at-most": "≤",
    "below": "<",
    "known": mark("is known"),
    "missing": mark("is missing"),
}
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "at-least": operator.ge,
    "above": operator.gt,
    "at-most": operator.le,
    "below": operator.lt,
}


def is_complete(rule: Condition) -> bool:
    """One that is still being filled in has no effect."""
    if rule.test in COMPARISONS:
        return rule.column is not None and rule.value is not None
    return rule.column is not None and (rule.test in ("known", "missing") or bool(rule.levels))


def _verdict(frame: pd.DataFrame, rule: Condition) -> Array:
    column = require_columns(frame, [rule.column])[0]
    values = frame[column]
    if rule.test in ("known", "missing"):
        return (values.notna() == (rule.test == "known")).to_numpy(float)
    if rule.test not in COMPARISONS:
        holds = as_category(values).isin(rule.levels) == (rule.test == "is")
    elif values.dtype.kind == "M":
        holds = COMPARISONS[rule.test](values.dt.normalize(), date_in(rule.value))
    elif isinstance(rule.value, str):
        raise DataError(tr("Column “{column}” can only be compared with a number.", column=column))
    else:
        holds = COMPARISONS[rule.test](numbers(frame, column), rule.value)
    return np.where(values.isna(), np.nan, holds)


def verdicts(frame: pd.DataFrame, rules: Sequence[Condition], either: bool = False) -> Array:
    """1, 0, or NaN where a missing value leaves it open. All the rules must hold, or `either` of them."""
    each = [_verdict(frame, rule) for rule in rules if is_complete(rule)]
    if not each:
        return np.ones(len(frame))
    decisive = float(either)
    settled = np.logical_or.reduce([verdict == decisive for verdict in each])
    return np.where(settled, decisive, np.where(np.isnan(each).any(axis=0), np.nan, 1 - decisive))


def rules_text(rules: Sequence[Condition], either: bool, label: Callable[[str], str]) -> str:
    def text(rule: Condition) -> str:
        value = localised(rule.value) if isinstance(rule.value, int | float) else rule.value
        levels = listing(rule.levels, len(rule.levels)) if rule.test in ("is", "is-not") else ""
        stated = value if rule.test in COMPARISONS else levels
        return f"{label(str(rule.column))} {tr(TESTS[rule.test])} {stated}".strip()

    return f" {tr('or') if either else tr('and')} ".join(text(rule) for rule in rules if is_complete(rule))
