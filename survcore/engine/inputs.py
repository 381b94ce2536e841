"""Checks on entry: columns exist, hold what they should, and incomplete rows are counted."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survcore.engine.ties import distinct_values, noise
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import listing, tr
from survcore.text.notes import Kind, doubt, remark

EVERYONE = "all"
ADDED = "·"  # opens the name of a column that we add, which no message may show
INCOMPLETE = Kind("incomplete")


class FetchedColumns(dict[str, pd.Series]):
    """A frame's columns, each fetched once: pandas takes longer to hand one out than we take to check it."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame, self.index = frame, frame.index

    def __missing__(self, name: str) -> pd.Series:
        return self.setdefault(name, self.frame[name])


Tabular: TypeAlias = pd.DataFrame | FetchedColumns


@dataclass(frozen=True)
class Sample:
    """The rows that a call uses, and what was said about the others."""

    frame: pd.DataFrame
    dropped: int
    notes: tuple[str, ...]
    _fetched: FetchedColumns | None = field(default=None, kw_only=True)

    @property
    def fetched(self) -> FetchedColumns:
        kept = self._fetched
        return kept if kept is not None and kept.frame is self.frame else FetchedColumns(self.frame)


@dataclass(frozen=True)
class FollowUp(Sample):
    time: Array
    event: Array
    entry: Array | None

    def take(self, rows: Array) -> "FollowUp":
        entry = None if self.entry is None else self.entry[rows]
        return replace(
            self, frame=self.frame.iloc[rows], time=self.time[rows], event=self.event[rows], entry=entry
        )

    @property
    def start(self) -> Array:
        return np.zeros(len(self.time)) if self.entry is None else self.entry


def _one_column(name: str) -> str:
    if not isinstance(name, Hashable):
        raise DataError(
            tr(
                "One column is expected here, but several were given: {columns}. To cross them, combine "
                "them into one column first.",
                columns=listing(name),
            )
        )
    return name


def require_columns(data: pd.DataFrame, columns: Iterable[str | None]) -> list[str]:
    if not isinstance(data, pd.DataFrame):
        raise DataError(tr("The first argument must be a pandas DataFrame."))
    names = list(dict.fromkeys(_one_column(name) for name in columns if name is not None))
    present = Counter(data.columns.tolist())
    if missing := [name for name in names if name not in present]:
        raise DataError(
            tr(
                "No column is named {missing}. The columns are: {columns}.",
                missing=listing(tr("“{name}”", name=str(name)) for name in missing),
                columns=listing((name for name in data.columns if not str(name).startswith(ADDED)), 30),
            )
        )
    if twice := [name for name in names if present[name] > 1]:
        raise DataError(tr("Several columns are named “{name}”. Rename them.", name=listing(twice)))
    return names


def _gaps(values: Any) -> Array | None:
    kind = values.dtype.kind if isinstance(values, np.ndarray) else "O"
    if kind in "biu":
        return None
    missing = np.isnan(values) if kind == "f" else pd.isna(values)
    return missing if missing.any() else None


def complete_rows(data: pd.DataFrame, columns: Iterable[str | None], also: Sequence[str] = ()) -> Sample:
    """Keep the rows with a value in every one of `columns`. Those of `also` may have gaps."""
    names = require_columns(data, columns)
    places = {name: place for place, name in enumerate(data.columns.tolist())}
    # By place, which takes a third of the time that pandas needs to find the names.
    frame = data.take(
        [places[name] for name in (require_columns(data, [*names, *also]) if also else names)], axis=1
    )
    if frame.empty:
        raise DataError(tr("There is no patient to analyse. Check the file and the subgroup."))
    fetched = FetchedColumns(frame)
    fetched.update(frame.items())  # by place too
    gaps = {name: gap for name in names if (gap := _gaps(fetched[name].values)) is not None}
    if not gaps:
        return Sample(frame, 0, (), _fetched=fetched)
    incomplete = np.logical_or.reduce(list(gaps.values()))
    detail = listing(f"{name} ({gap.sum()})" for name, gap in gaps.items())
    if incomplete.all():
        raise DataError(
            tr("Every row lacks a value in one of: {detail}. Leave that column out.", detail=detail)
        )
    dropped = int(incomplete.sum())
    finding = tr("Rows left out for a missing value: {n}. Columns: {detail}.", n=dropped, detail=detail)
    return Sample(frame[~incomplete], dropped, (doubt(finding, kind=INCOMPLETE),))


def by_complete_row(
    data: pd.DataFrame, columns: Iterable[str | None], compute: Callable[[pd.DataFrame], Array]
) -> pd.Series:
    """On the index of `data`; NaN where one of `columns` is missing."""
    frame, found = data[require_columns(data, columns)], np.full(len(data), np.nan)
    if (complete := frame.notna().all(axis=1).to_numpy(bool)).any():
        found[complete] = compute(frame[complete])
    return pd.Series(found, data.index, name="risk")


def numbers(frame: Tabular, column: str) -> Array:
    values = frame[column]
    if isinstance(plain := values.values, np.ndarray) and plain.dtype.kind in "biu":
        return plain.astype(float)
    if values.dtype.kind in "mM":
        raise DataError(tr("Column “{column}” holds dates or durations; give plain numbers.", column=column))
    if values.dtype.kind not in "biuf":
        values = pd.to_numeric(values.astype(object), errors="coerce")
        words = values.isna() & frame[column].notna()
        problem = tr("“{values}” is not a number.", values=listing(frame[column][words].unique(), 3))
        refuse_rows(words, frame.index, column, problem, tr("Correct or remove these rows."))
    found = (
        np.asarray(values.values, float)
        if isinstance(values.dtype, np.dtype)
        else values.to_numpy(float, na_value=np.nan)
    )
    if values.dtype.kind == "f" and (infinite := np.isinf(found)).any():
        refuse_rows(
            infinite, frame.index, column, tr("the value is infinite."), tr("Correct or remove these rows.")
        )
    return found


def durations(frame: Tabular, column: str) -> Array:
    values = numbers(frame, column)
    refuse_rows(
        values < 0, frame.index, column, tr("the time is negative."), tr("Correct or remove these rows.")
    )
    return values


def indicator(frame: Tabular, column: str) -> Array:
    values = frame[column]
    plain = values.to_numpy()
    if values.dtype.kind not in "mM":
        yes = np.asarray(plain == 1, bool)
        valid = yes | (plain == 0)
    else:
        yes = valid = np.zeros(len(values), bool)
    if not valid.all():
        found = listing(sorted(values.unique(), key=str))
        problem = tr("it must hold 0/1 or True/False, but its values are {found}.", found=found)
        refuse_rows(~valid, frame.index, column, problem, tr("Recode it so that 1 means the event."))
    return yes


def categories(values: pd.Series) -> tuple[Array, list[Any]]:
    """Codes and the levels present: in category order, else sorted. Whole floats become integers."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i":
        codes, found = distinct_values(values.to_numpy())
        return codes, found.tolist()
    try:
        codes, found = pd.factorize(values, sort=True)
    except TypeError:
        codes, found = pd.factorize(values.astype(str), sort=True)
    levels = found.tolist()
    if all(isinstance(level, float) and level.is_integer() for level in levels):
        levels = [int(level) for level in levels]
    return codes, levels


def group_codes(frame: pd.DataFrame, column: str | None) -> tuple[Array, list[Any]]:
    return (np.zeros(len(frame), np.int64), [EVERYONE]) if column is None else categories(frame[column])


def group_rows(frame: pd.DataFrame, column: str | None) -> dict[Any, Array]:
    codes, levels = group_codes(frame, column)
    order = np.argsort(codes.astype(np.min_scalar_type(len(levels))), kind="stable")
    return dict(zip(levels, np.split(order, np.cumsum(np.bincount(codes))[:-1])))


def follow_up(
    data: pd.DataFrame,
    time: str,
    event: str,
    entry: str | None = None,
    others: Iterable[str | None] = (),
    upper: str | None = None,
) -> FollowUp:
    """Read times and events. With `upper`, a row whose interval starts at its entry is kept."""
    sample = complete_rows(data, [time, event, entry, *others], [upper] if upper else [])
    frame, columns = sample.frame, sample.fetched
    stop, happened = durations(columns, time), indicator(columns, event)
    start = None if entry is None else durations(columns, entry)
    rows = FollowUp(frame, sample.dropped, sample.notes, stop, happened, start, _fetched=columns)
    if upper is not None:
        unknown = happened & frame[upper].isna().to_numpy()
        rows = _leave_out(
            rows,
            unknown,
            tr("Rows left out for an event with no upper time: {rows}.", rows=listing(frame.index[unknown])),
        )
    if rows.entry is None:
        return rows
    slack = noise(rows.time, np.array([rows.time.mean()]))
    problem = tr("follow-up ends before the entry in “{entry}”.", entry=entry)
    refuse_rows(
        rows.time < rows.entry - slack, rows.frame.index, time, problem, tr("Correct or remove these rows.")
    )
    never = rows.time <= rows.entry + slack
    if upper is not None:
        never &= rows.event & (numbers(rows.frame, upper) <= rows.time)
    note = tr("Rows left out because they end at their entry: {rows}.", rows=listing(rows.frame.index[never]))
    return _leave_out(rows, never, note)


def _leave_out(rows: FollowUp, unusable: Array, note: str) -> FollowUp:
    if not unusable.any():
        return rows
    if unusable.all():
        raise DataError(note)
    kept = rows.take(np.flatnonzero(~unusable))
    return replace(kept, dropped=rows.dropped + int(unusable.sum()), notes=(*rows.notes, note))


def weighed(rows: FollowUp, column: str) -> tuple[FollowUp, Array]:
    """The rows that weigh something, and their weights."""
    weights = numbers(rows.frame, column)
    refuse_rows(
        weights < 0,
        rows.frame.index,
        column,
        tr("the weight is negative."),
        tr("Correct or remove these rows."),
    )
    if not weights.any():
        raise DataError(tr("Every weight in “{column}” is 0.", column=column))
    if weights.all():
        return rows, weights
    note = remark(tr("Rows that weigh 0, and count for nothing: {n}.", n=int((weights == 0).sum())))
    return replace(rows.take(np.flatnonzero(weights)), notes=(*rows.notes, note)), weights[weights > 0]


def require_events(happened: Array, column: str) -> None:
    if not happened.any():
        raise DataError(
            tr(
                "Column “{column}” has no event in the {n} rows analysed. Check the outcome and the "
                "subgroup.",
                column=column,
                n=len(happened),
            )
        )


def interval_breaks(breaks: Sequence[float] | Array | None, from_zero: bool = True) -> Array:
    edges = np.asarray([] if breaks is None else breaks, float)
    if (
        len(edges) < 2
        or np.isnan(edges).any()
        or (np.diff(edges) <= 0).any()
        or (from_zero and edges[0] != 0)
    ):
        raise DataError(tr("The limits of the intervals must start at 0 and increase, such as 0, 1, 5, 10."))
    return edges


def requested_times(times: Any) -> Array:
    wanted = np.atleast_1d(np.asarray(times, float))
    if np.isnan(wanted).any():
        raise DataError(tr("A requested time is missing."))
    return wanted
