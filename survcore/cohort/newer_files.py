"""Putting a newer file in the place of one that is joined."""

from dataclasses import replace

import pandas as pd

from survcore.cohort.identifiers import identifier_keys
from survcore.cohort.settings import Join

_ROWS_COMPARED = 20_000


def _used(join: Join) -> list[str]:
    return list(dict.fromkeys(filter(None, [join.key, join.when, *join.columns])))


def share_of_columns(join: Join, frame: pd.DataFrame) -> float:
    """Return the share of the join's columns that a file has."""
    return sum(name in frame for name in _used(join)) / max(len(_used(join)), 1)


def is_newer(join: Join, older: pd.DataFrame, newer: pd.DataFrame) -> bool:
    """Whether a file repeats most rows of the joined one. Its headers alone may be another year's tests."""
    shared = [name for name in _used(join) if name in older and name in newer]
    if not ({join.key, join.when} & set(shared) and set(join.columns) & set(shared)):
        return False

    def rows(frame: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([identifier_keys(frame[name], True).fillna("") for name in shared])

    return bool(rows(older.iloc[:_ROWS_COMPARED]).isin(rows(newer)).mean() >= 0.5)


def with_file(joins: tuple[Join, ...], old: str, new: str, same_file: bool = False) -> tuple[Join, ...]:
    """Return the joins with another file for `old`. The columns that they add keep their names."""
    return tuple(
        replace(join, file=new, same_file=same_file, suffix=join.suffix or ("" if new == old else old))
        if join.file == old
        else join
        for join in joins
    )
