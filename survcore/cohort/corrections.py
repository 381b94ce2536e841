"""Values that the user corrects or sets to missing. The file itself is never changed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.anchors import Finder, RowInDoubt, cell_text
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import UNKNOWN_FILE, Anchor, Correction, Settings
from survcore.cohort.typed_dates import date_in, possible_dates
from survcore.engine.inputs import numbers, require_columns
from survcore.io.reading import Reading
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, localised, tr


class ValueInDoubt(DataError):
    """The cell holds `value`, which is neither what was corrected nor its correction."""

    def __init__(self, message: str, value: str = "") -> None:
        super().__init__(message)
        self.value = value


def _typed(values: pd.Series, text: str) -> Any:
    if not text.strip():
        return None
    if values.dtype.kind == "M":
        return date_in(text)
    if values.dtype.kind not in "biuf":
        return text.strip()
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise DataError(
            tr("Column “{column}” holds numbers, and “{text}” is not one.", column=values.name, text=text)
        )
    return number


def _holding(values: pd.Series, text: str) -> Array:
    sought = _typed(values, text)
    if sought is None:
        return values.isna().to_numpy()
    if values.dtype.kind in "biuf":
        return np.isclose(values.to_numpy(float, na_value=np.nan), sought, rtol=1e-11, atol=0)
    return ((values.dt.normalize() if values.dtype.kind == "M" else as_category(values)) == sought).to_numpy()


def _still_holds(cell: pd.Series, text: str) -> bool:
    try:
        return bool(_holding(cell, text).all())
    except DataError:
        if cell.dtype.kind == "M" and possible_dates(text):  # it has two meanings
            raise
        return False  # a text that has since been mended, in a column that now holds numbers or dates


def _in_every_row(frame: pd.DataFrame, correction: Correction) -> Array:
    if correction.old is not None:
        return _holding(frame[correction.column], correction.old)
    low, high, plain = correction.low, correction.high, numbers(frame, correction.column)
    return (plain >= (-np.inf if low is None else low)) & (plain <= (np.inf if high is None else high))


def _in_one_row(values: pd.Series, correction: Correction, finder: Finder) -> tuple[Array, str]:
    rows, text = finder.rows(correction), correction_text(correction)
    if not rows.any():
        return rows, tr(
            "{correction}. Not applied: patient {patient} is not in this file.",
            correction=text,
            patient=correction.patient,
        )
    who, cell = finder.whose(rows), values[rows]
    if correction.old is None or _still_holds(cell, correction.old):
        if correction.anchor is None and correction.patient is None:
            return rows, _line(correction, values.index[rows])
        return rows, tr("{correction}. {who}.", correction=text, who=who)
    if _holding(cell, correction.new).all():
        return rows, tr("{correction}. {who}: the file now has this value.", correction=text, who=who)
    doubt = tr(
        "{who} no longer holds “{old}”, but “{value}”.",
        who=who,
        old=correction.old or tr("empty"),
        value=cell_text(cell.iloc[0]) or tr("empty"),
    )
    if correction.anchor is None and correction.patient is None:
        doubt = tr(
            "In this file, row {row} no longer holds “{old}”.", row=str(correction.row), old=correction.old
        )
        raise RowInDoubt(doubt)
    raise ValueInDoubt(doubt, cell_text(cell.iloc[0]))


def _line(correction: Correction, rows: pd.Index) -> str:
    where = listing(rows) if len(rows) else "–"
    return tr("{correction}. Rows: {rows}.", correction=correction_text(correction), rows=where)


def is_of_one_row(correction: Correction) -> bool:
    """A range holds for every row, whatever its `row`."""
    return correction.patient is not None or (correction.row is not None and correction.old is not None)


def correction_text(correction: Correction) -> str:
    old = correction.old or tr("empty")
    if (correction.old, correction.low, correction.high) == (None, None, None):
        old = tr("any value")
    elif correction.old is None:
        low, high = (
            None if end is None else localised(end, ".10g") for end in (correction.low, correction.high)
        )
        old = (
            f"≥ {low}"
            if high is None
            else f"≤ {high}"
            if low is None
            else tr("{low} to {high}", low=low, high=high)
        )
    return tr(
        "Column “{column}”: {old} → {new}",
        column=correction.column,
        old=old,
        new=correction.new or tr("missing"),
    )


def corrected(reading: Reading, correction: Correction, finder: Finder) -> tuple[Reading, str]:
    """Return the table as corrected, and a line for the log."""
    frame, column = reading.frame, correction.column
    values = frame[require_columns(frame, [column])[0]]
    if is_of_one_row(correction):
        rows, line = _in_one_row(values, correction, finder)
    else:
        rows = _in_every_row(frame, correction)
        line = _line(correction, frame.index[rows])
    new = _typed(values, correction.new)
    if isinstance(values.dtype, pd.CategoricalDtype) and new is not None and new not in values.cat.categories:
        values = values.cat.add_categories(new)
    values = (values.astype(float) if values.dtype.kind in "biu" else values).mask(rows, new)

    def cleared(masks: Any) -> dict[str, Array]:
        return {name: mask & ~rows if name == column else mask for name, mask in masks.items()}

    changed = replace(
        reading,
        frame=frame.assign(**{column: values}),
        unread=cleared(reading.unread),
        errors=cleared(reading.errors),
    )
    return changed, line


def by_row_number(settings: Settings) -> Settings:
    """Trust the row numbers of an old saved analysis, once the user has said that its file is this one."""
    corrections = (
        replace(correction, anchor=None) if correction.anchor == Anchor(UNKNOWN_FILE) else correction
        for correction in settings.corrections
    )
    return replace(settings, corrections=tuple(corrections))
