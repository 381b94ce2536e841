"""Which rows a filter keeps, and how it reads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import Filter
from survcore.engine.inputs import numbers, require_columns
from survcore.i18n import listing, localised


def passes(frame: pd.DataFrame, rule: Filter) -> Array:
    require_columns(frame, [rule.column])
    if rule.levels is not None:
        return as_category(frame[rule.column]).isin(rule.levels).to_numpy()
    values = numbers(frame, rule.column)
    return (values >= (-np.inf if rule.low is None else rule.low)) & (
        values <= (np.inf if rule.high is None else rule.high)
    )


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
