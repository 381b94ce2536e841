"""Dates and durations as years since the origin."""

import numpy as np
import pandas as pd

from survcore.cohort.names import unit_in
from survcore.cohort.settings import Roles, Unit
from survcore.engine.inputs import numbers, require_columns
from survcore.population.matching import PER_YEAR, YEAR
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_DAY = np.timedelta64(1, "D")


def days_of(frame: pd.DataFrame, column: str) -> Array:
    """Whole days: a time stamp counts for its date."""
    require_columns(frame, [column])
    if frame[column].dtype.kind != "M" and frame[column].notna().any():
        raise DataError(
            tr(
                "Column “{column}” does not hold dates. Choose another, or say how to read it under “How "
                "the file was read”.",
                column=column,
            )
        )
    return pd.to_datetime(frame[column]).to_numpy().astype("datetime64[D]")


def _known_to_the_month(days: Array) -> bool:
    """All on the 15th, which stands for a day that is not known."""
    known = days[~np.isnat(days)][:1000]
    return len(known) >= 10 and bool((known - known.astype("datetime64[M]") == 14 * _DAY).all())


def origin_needed(column: str) -> DataError:
    return DataError(
        tr(
            "Column “{column}” holds dates, so the date of origin is needed. Choose it on the Cohort page.",
            column=column,
        )
    )


def years_since_origin(frame: pd.DataFrame, roles: Roles, column: str, unit: Unit | None = None) -> Array:
    """A column of dates or of durations. With no `unit`, it is that of its name, else of the follow-up."""
    require_columns(frame, [column])
    if frame[column].dtype.kind != "M":
        unit = unit or (roles.unit if column == roles.time else unit_in(column) or roles.unit)
        return numbers(frame, column) / PER_YEAR[unit]
    if roles.origin is None:
        raise origin_needed(column)
    start, end = days_of(frame, roles.origin), days_of(frame, column)
    if _known_to_the_month(start) and _known_to_the_month(end):
        # Counted in days, two equal times would be put in order by the lengths of their months.
        return (end.astype("datetime64[M]") - start.astype("datetime64[M]")) / np.timedelta64(12, "M")
    return (end - start) / _DAY / YEAR


def age_unit(roles: Roles) -> Unit:
    return roles.age_unit or unit_in(roles.age or "") or "years"


def age_at_origin(frame: pd.DataFrame, roles: Roles) -> Array | None:
    """In years. From the dates if there are any, since a column of ages is often rounded."""
    if roles.birth and roles.origin and frame[require_columns(frame, [roles.origin])[0]].dtype.kind == "M":
        days_of(frame, roles.birth)
        return -years_since_origin(frame, roles, roles.birth)
    return (
        numbers(frame, require_columns(frame, [roles.age])[0]) / PER_YEAR[age_unit(roles)]
        if roles.age
        else None
    )
