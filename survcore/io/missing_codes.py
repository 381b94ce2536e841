"""Negative numbers that stand for a missing value, as Castor's -95 to -99 do."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from survcore.text.i18n import listing, tr
from survcore.text.notes import Note, doubt

_CODES = (-95, -96, -97, -98, -99, -999, -9999)
_LOWEST_REAL = -45  # a column that goes below this may truly reach -95


def _coded(values: pd.Series) -> pd.Series | None:
    """Return the rows that hold a code, where the codes stand apart from every other value."""
    if values.dtype == "str":
        is_code = values.isin([str(code) for code in _CODES])
        return is_code if is_code.any() else None
    if values.dtype.kind not in "if" or not values.min() <= max(_CODES):
        return None
    is_code = values.isin(_CODES)
    return None if (values[~is_code] < _LOWEST_REAL).any() else is_code


def kept_as_written(kinds: Mapping[str, Sequence[str]]) -> list[str]:
    """Return the columns in which the user has said that no value is a code."""
    return [name for name, asked in kinds.items() if {"number-as-written", "text"} & set(asked)]


def without_codes(
    frame: pd.DataFrame, kinds: Mapping[str, Sequence[str]], spared: Iterable[str | None] = ()
) -> tuple[pd.DataFrame, dict[str, Note]]:
    """Return the table with its codes missing, and a note for each column that had some."""
    cleared, notes = {}, {}
    for name in frame.columns.difference([*kept_as_written(kinds), *filter(None, spared)], sort=False):
        if (is_code := _coded(frame[name])) is not None:
            cleared[name] = frame[name].mask(is_code)
            finding = tr(
                "Column “{column}”: {codes} is taken for a code, and read as missing (cells: {n}).",
                column=name,
                codes=listing(sorted(frame[name][is_code].unique())),
                n=int(is_code.sum()),
            )
            remedy = tr("If it is a real value, read the column as “Numbers, codes included”.")
            notes[name] = doubt(finding, remedy)
    return frame.assign(**cleared) if cleared else frame, notes
