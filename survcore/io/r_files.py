"""The data frames and rate tables in an R .rds or .rda file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.io.durations import unit_named
from survcore.io.options import ReadOptions, refuse_large
from survcore.io.r_format import RObject, read_r_objects
from survcore.io.time_zones import clocks_of, in_zone, local_midnights
from survcore.io.typed import DAY, Typed, TypedColumn, dated, elapsed, labelled
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, tr

R_FORMATS = ("rds", "rda", "rdata")
_PERIOD_PARTS = {"year": 365.25 * DAY, "month": 30.4375 * DAY, "day": DAY, "hour": 3600, "minute": 60}


@dataclass(frozen=True)
class RateTable:
    """An R `ratetable`: daily hazards, with the name, labels and cut points of each dimension."""

    values: Array
    names: list[str]
    labels: list[Any]
    cuts: list[Any]


def read_rate_table(content: bytes) -> RateTable | None:
    table = next(
        (stored for stored in read_r_objects(content)[0].values() if "ratetable" in stored.classes), None
    )
    if table is None:
        return None
    return RateTable(
        table.values.reshape(table.attribute("dim").astype(int), order="F"),
        list(table.attribute("dimid") or table.attributes["dimnames"].attribute("names")),
        [dimension.values for dimension in table.attribute("dimnames")],
        [dimension.values for dimension in table.attribute("cutpoints")],
    )


def _first_text(vector: RObject, attribute: str) -> str:
    stored = vector.attributes.get(attribute, RObject())
    return (stored.values[0] or "") if stored.kind == "texts" and stored.values else ""


def _instants(name: str, vector: RObject) -> TypedColumn:
    """POSIXct counts seconds in UTC, whereas the date that was meant is the local one."""
    column = dated(name, vector.values, step=1)
    zone = _first_text(vector, "tzone")
    if zone and (local := in_zone(column.values, zone)) is not None:
        return replace(column, values=local)
    if not clocks_of(column.values.to_numpy()).any():
        return column
    if midnights := local_midnights(name, column.values.to_numpy()):
        return replace(column, values=pd.Series(midnights[0]), notes=(*column.notes, midnights[1]))
    note = tr(
        "Column “{column}” has no time zone; it is read in UTC, so a date may be a day off.", column=name
    )
    return replace(column, notes=(*column.notes, note))


def _calendar_times(name: str, vector: RObject) -> TypedColumn:
    """POSIXlt is a list of the local seconds, minutes, hours, days, months and years."""
    second, minute, hour, day, month, year = (element.values for element in vector.values[:6])
    months = (year - 70) * 12 + month
    firsts = np.where(np.isfinite(months), months, 0).astype(np.int64).astype("datetime64[M]")
    days = firsts.astype("datetime64[D]").astype(np.int64) + np.where(np.isfinite(months), day - 1, np.nan)
    return dated(name, days * DAY + np.nan_to_num(3600 * hour + 60 * minute + second), step=1)


def _chron_origin(vector: RObject) -> str:
    origin = vector.attributes.get("origin", RObject())
    if origin.kind != "numbers" or len(origin.values) != 3:
        return "1970-01-01"
    names = origin.attribute("names") or ("month", "day", "year")
    parts = dict(zip(names, map(int, origin.values)))
    return "{year:04}-{month:02}-{day:02}".format(**parts)


def _factor(name: str, vector: RObject) -> TypedColumn:
    levels = vector.attribute("levels")
    names = np.array([None, *levels], object)[np.nan_to_num(vector.values).astype(int)]
    order = [level for level in dict.fromkeys(levels) if level is not None]
    return TypedColumn(name, pd.Series(pd.Categorical(names, order)).cat.remove_unused_categories())


def _with_labels(name: str, vector: RObject) -> TypedColumn:
    """As haven and Hmisc keep what SPSS and Stata declare."""
    values = pd.Series(vector.values, dtype="str" if vector.kind == "texts" else float)
    values = values.mask(values.isin(list(vector.attribute("na_values"))))
    if len(bounds := vector.attribute("na_range")) == 2:
        values = values.mask(values.between(*bounds))
    labels = vector.attributes.get("labels", RObject())
    column = labelled(name, values, dict(zip(labels.values, labels.attribute("names"))))
    if column.values.dtype.kind != "f":
        return column
    return replace(column, unit=unit_named(_first_text(vector, "units")))


def _vector(name: str, vector: RObject) -> TypedColumn:
    classes, values = vector.classes, vector.values
    if vector.kind == "texts":
        return _with_labels(name, vector)
    if "factor" in classes:
        return _factor(name, vector)
    if "dates" in classes:
        return dated(name, values, _chron_origin(vector))
    if classes & {"Date", "date"}:  # of base R and the date package
        return dated(name, values, "1960-01-01" if "date" in classes else "1970-01-01")
    if "POSIXct" in classes:
        return _instants(name, vector)
    if "difftime" in classes and (step := {"secs": 1, "mins": 60}.get(_first_text(vector, "units"))):
        return elapsed(name, values * step)
    if classes & {"Duration", "Interval", "Period"}:  # lubridate's
        parts = (vector.attribute(p) * size for p, size in _PERIOD_PARTS.items() if p in vector.attributes)
        return elapsed(name, values + sum(parts))
    if "integer64" in classes:  # stored in the bits of doubles
        whole = values.view(np.int64)
        known = pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
        return TypedColumn(name, known.astype("str" if (known.abs() > 2**53).any() else float))
    return _with_labels(name, vector)


def _columns(name: str, vector: RObject) -> Iterator[TypedColumn]:
    """A column may hold a matrix or a data frame, and gives nothing if it is a list."""
    shape = [int(size) for size in vector.attribute("dim")]
    if "POSIXlt" in vector.classes:
        yield replace(_calendar_times(name, vector), label=_first_text(vector, "label"))
    elif "data.frame" in vector.classes:
        for inner, member in vector.members:
            yield from _columns(f"{name}.{inner}", member)
    elif vector.kind in ("numbers", "texts") and len(shape) == 2 and shape[1] != 1:
        titles = (vector.attribute("dimnames") or [RObject()])[-1].values or range(1, shape[1] + 1)
        for j, title in enumerate(titles):
            part = vector.values[j * shape[0] : (j + 1) * shape[0]]
            yield _vector(f"{name}.{title}", RObject(vector.kind, part))
    elif vector.kind in ("numbers", "texts"):
        yield replace(_vector(name, vector), label=_first_text(vector, "label"))


def _height(table: RObject) -> int:
    names = table.attribute("row.names")
    compact = isinstance(names, np.ndarray) and len(names) == 2 and np.isnan(names[0])
    return int(abs(names[1])) if compact else len(names)


def _table_columns(table: RObject) -> tuple[list[TypedColumn], list[str]]:
    height = _height(table)
    refuse_large(rows=height, columns=len(table.values))
    members = [(name, list(_columns(name, vector))) for name, vector in table.members]
    single = [parts[0].values for _, parts in members if len(parts) == 1]
    columns, notes = [], []
    for name, parts in members:
        if not parts or any(len(part.values) != height for part in parts):
            notes.append(tr("Column “{column}” is left out: it does not hold one value a row.", column=name))
        elif len(parts) > 1 and all(any(part.values.equals(other) for other in single) for part in parts):
            notes.append(tr("Column “{column}” is left out: it repeats other columns.", column=name))
        else:
            columns += parts
            if len(parts) > 1:
                names = listing(part.name for part in parts)
                notes.append(tr("Column “{column}” is split into {names}.", column=name, names=names))
    return columns, notes


def _tables(name: str, stored: RObject) -> Iterator[tuple[str, RObject]]:
    """A plain list may hold data frames. Those inside a fitted model are not the cohort."""
    if "data.frame" in stored.classes:
        yield name, stored
    elif stored.kind == "list" and stored.classes <= {"list"}:
        for position, (inner, member) in enumerate(stored.members, 1):
            if isinstance(member, RObject):
                yield from _tables(f"{name}${inner or position}".lstrip("$"), member)


def read_r(content: bytes, options: ReadOptions) -> Typed:
    objects, notes = read_r_objects(content, options.encoding)
    inside = {name: dict(_tables(name, stored)) for name, stored in objects.items()}
    tables = {name: table for held in inside.values() for name, table in held.items()}
    if not tables:
        raise DataError(tr("The R file holds no data frame."))
    # Those in lists come second, being mostly results.
    chosen = options.sheet or max(
        tables, key=lambda name: (name in objects, _height(tables[name]) * len(tables[name].values))
    )
    require_choice("sheet", chosen, tables)
    if len(tables) > 1 and not options.sheet:
        notes += (tr("The R file has several data frames; “{name}” was read.", name=chosen),)
    if skipped := [name for name, held in inside.items() if not held and not name.startswith(".")]:
        notes += (tr("Skipped because they are not data frames: {names}.", names=listing(skipped)),)
    columns, more = _table_columns(tables[chosen])
    return Typed(columns, "1970-01-01", (*notes, *more), tuple(tables) if len(tables) > 1 else (), chosen)
