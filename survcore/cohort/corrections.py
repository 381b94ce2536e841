"""Values that the user corrects or sets to missing. The file itself is never changed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.recoding import as_category
from survcore.cohort.rules import date_in
from survcore.cohort.settings import Correction
from survcore.engine.inputs import numbers, require_columns
from survcore.io.reading import Reading
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, localised, tr, value_text


def cell_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return value.date().isoformat() if isinstance(value, pd.Timestamp) else value_text(value)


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


def _targets(frame: pd.DataFrame, correction: Correction) -> Array:
    values = frame[require_columns(frame, [correction.column])[0]]
    if correction.old is None:
        low, high, plain = correction.low, correction.high, numbers(frame, correction.column)
        return (plain >= (-np.inf if low is None else low)) & (plain <= (np.inf if high is None else high))
    old = _typed(values, correction.old)
    if old is None:
        same = values.isna().to_numpy()
    elif values.dtype.kind in "biuf":
        same = np.isclose(numbers(frame, correction.column), old, rtol=1e-11, atol=0)
    else:
        same = (
            (values.dt.normalize() if values.dtype.kind == "M" else as_category(values)) == old
        ).to_numpy()
    if correction.row is None:
        return same
    # In another extract the row may be another patient's, and the value is what shows it.
    if not (in_row := same & (frame.index == correction.row)).any():
        raise DataError(
            tr(
                "Column “{column}”, row {row} no longer holds “{old}”, so its correction cannot apply. Undo "
                "it under “Correct values” on the Cohort page.",
                column=correction.column,
                row=str(correction.row),
                old=correction.old,
            )
        )
    return in_row


def correction_text(correction: Correction) -> str:
    old = correction.old or tr("empty")
    if correction.old is None:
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


def corrected(reading: Reading, correction: Correction) -> tuple[Reading, str]:
    """With its line of the log."""
    frame, column = reading.frame, correction.column
    rows, values = _targets(frame, correction), frame[column]
    new = _typed(values, correction.new)
    if isinstance(values.dtype, pd.CategoricalDtype) and new is not None and new not in values.cat.categories:
        values = values.cat.add_categories(new)
    values = (values.astype(float) if values.dtype.kind in "biu" else values).mask(rows, new)

    def cleared(masks: Any) -> dict[str, Array]:
        return {name: mask & ~rows if name == column else mask for name, mask in masks.items()}

    where = listing(frame.index[rows]) if rows.any() else "–"
    line = tr("{correction}. Rows: {rows}.", correction=correction_text(correction), rows=where)
    changed = replace(
        reading,
        frame=frame.assign(**{column: values}),
        unread=cleared(reading.unread),
        errors=cleared(reading.errors),
    )
    return changed, line
