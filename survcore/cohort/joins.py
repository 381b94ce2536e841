"""A second file, joined on the identifier: more columns, or measures taken at several times."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from survcore.cohort.identifiers import identifier_keys
from survcore.cohort.names import unit_in
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import Join, Roles
from survcore.cohort.times import days_of, origin_needed
from survcore.cohort.values import columns_of
from survcore.engine.inputs import numbers, require_columns
from survcore.io.missing_codes import without_codes
from survcore.io.reading import Reading
from survcore.population.matching import PER_YEAR, YEAR
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import listing, tr

ROW, YEARS, VALUE = "row", "years", "value"
_MOMENT = "moment"
_A_DAY = 1 / YEAR


@dataclass
class Joined:
    columns: dict[str, pd.Series] = field(default_factory=dict)
    # For a covariate that changes: its value from each time on, by the place of a row of the cohort.
    measures: dict[str, pd.DataFrame] = field(default_factory=dict)
    taken_at: dict[str, float] = field(default_factory=dict)
    known_by: dict[str, float] = field(default_factory=dict)  # years after the origin
    notes: list[str] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=dict)  # by column
    unmatched: pd.DataFrame | None = None


def _matched(
    frame: pd.DataFrame, other: pd.DataFrame, patient: str, join: Join, result: Joined
) -> pd.DataFrame:
    """Pairs of places: a row of the cohort, and one of the other file."""
    # A spreadsheet drops the zeros in front of a number, in one file and not in the other.
    bare = (frame[patient].dtype.kind in "iuf") != (other[join.key].dtype.kind in "iuf")
    ours, theirs = identifier_keys(frame[patient], bare), identifier_keys(other[join.key], bare)
    pairs = pd.merge(
        pd.DataFrame({"key": ours.to_numpy(), ROW: np.arange(len(ours))}).dropna(),
        pd.DataFrame({"key": theirs.to_numpy(), "other": np.arange(len(theirs))}).dropna(),
    )
    if pairs.empty:
        raise DataError(
            tr(
                "No identifier of “{column}” is found in “{key}” of {file}. Choose the column that holds "
                "them.",
                column=patient,
                key=join.key,
                file=join.file,
            )
        )
    alone, strangers = ~ours.isin(pairs["key"]), ~theirs.isin(pairs["key"])
    result.notes.append(
        tr(
            "{file}: {matched} patients are matched. Rows of the cohort with no match: {alone}. Rows of that "
            "file that match nobody: {strangers}.",
            file=join.file,
            matched=int(pairs["key"].nunique()),
            alone=int(alone.sum()),
            strangers=int(strangers.sum()),
        )
    )
    parts = [(tr("Cohort"), frame[patient][alone]), (join.file, other[join.key][strangers])]
    result.unmatched = pd.DataFrame(
        [(name, row, key) for name, keys in parts for row, key in as_category(keys).items()],
        columns=["file", "row", "identifier"],
    )
    return pairs


def _years(frame: pd.DataFrame, other: pd.DataFrame, pairs: pd.DataFrame, roles: Roles, join: Join) -> Array:
    when = str(join.when)
    if other[when].dtype.kind != "M":
        return numbers(other, when)[pairs["other"]] / PER_YEAR[join.unit]
    if roles.origin not in frame or frame[roles.origin].dtype.kind != "M":
        raise origin_needed(when)
    days = days_of(other, when)[pairs["other"]] - days_of(frame, str(roles.origin))[pairs[ROW]]
    return days / np.timedelta64(1, "D") / YEAR


def _nearest(measures: pd.DataFrame, at: float, before: float, after: float) -> pd.DataFrame:
    """Of two that are as near, the earlier."""
    gap = measures[YEARS] - at
    within = measures.assign(gap=gap.abs().round(9))[gap.between(-before - _A_DAY / 2, after + _A_DAY / 2)]
    return within.sort_values([ROW, "gap", YEARS], kind="stable").drop_duplicates(ROW)


def name_in_cohort(frame: pd.DataFrame, column: str, join: Join) -> str:
    name = column
    if join.when and join.at is not None:
        name = f"{column} M{round(join.at * 12, 2):g}"
    while name in frame:
        name = f"{name} ({join.suffix or join.file})"
    return name


def _series(frame: pd.DataFrame, chosen: pd.DataFrame) -> pd.Series:
    return chosen.set_index(ROW)[VALUE].reindex(range(len(frame))).set_axis(frame.index)


def _one_per_time(measures: pd.DataFrame, column: str, result: Joined) -> pd.DataFrame:
    """Of the values of one day, the later time counts; with no time to tell, the last in the file."""
    measures = measures.sort_values([ROW, YEARS, _MOMENT, "other"])
    distinct = measures.drop_duplicates([ROW, YEARS, _MOMENT, VALUE], keep="last")
    is_latest = distinct[_MOMENT] == distinct.groupby([ROW, YEARS])[_MOMENT].transform("max")
    if not is_latest.all():
        note = tr(
            "Column “{column}” has several values on one day, {n} times. That of the later time is used.",
            column=column,
            n=int((~is_latest).sum()),
        )
        result.notes.append(note)
    latest = distinct[is_latest]
    if (twice := latest.duplicated([ROW, YEARS], keep="last")).any():
        note = tr(
            "Column “{column}” has several values at one time, {n} times. The last in the file is used.",
            column=column,
            n=int(twice.sum()),
        )
        result.notes.append(note)
    return latest.loc[~twice, [ROW, YEARS, VALUE]]


def _dated(
    frame: pd.DataFrame, other: pd.DataFrame, pairs: pd.DataFrame, roles: Roles, join: Join, result: Joined
) -> None:
    years = _years(frame, other, pairs, roles, join)
    moments = other[str(join.when)].iloc[pairs["other"]].array
    if (undated := np.isnan(years)).any():
        rows = listing(other.index[pairs["other"][undated].unique()])
        result.notes.append(
            tr(
                "{file}: rows {rows} have no time from the origin, and are not used.",
                file=join.file,
                rows=rows,
            )
        )
    for column in join.columns:
        name = name_in_cohort(frame, column, join)
        values = {YEARS: years, _MOMENT: moments, VALUE: other[column].iloc[pairs["other"]].array}
        measures = _one_per_time(pairs[[ROW, "other"]].assign(**values).dropna(), column, result)
        if join.at is None:
            result.measures[name], chosen = measures, _nearest(measures, 0.0, np.inf, 0.0)
            said = tr(
                "“{column}” keeps its value from one measure to the next. Rows with none by the origin: {n}.",
                column=name,
                n=len(frame) - len(chosen),
            )
        else:
            result.taken_at[name] = join.at
            result.known_by[name] = join.at + join.after
            chosen = _nearest(measures, join.at, join.before, join.after)
            said = tr(
                "“{column}” is known for {n} of {total} rows.", column=name, n=len(chosen), total=len(frame)
            )
        result.columns[name] = _series(frame, chosen)
        result.notes.append(said)


def joined(frame: pd.DataFrame, reading: Reading, roles: Roles, join: Join) -> Joined:
    other, coded = without_codes(reading.frame, join.reading.columns, (join.key, join.when))
    result = Joined(
        doubts={name_in_cohort(frame, name, join): [coded[name]] for name in join.columns if name in coded}
    )
    if roles.patient is None or join.key is None:
        raise DataError(
            tr(
                "Joining {file} needs the patient's identifier in both files. Choose its columns.",
                file=join.file,
            )
        )
    for question in reading.questions:
        if question.column in (join.key, join.when) and not question.is_safe:
            raise DataError(f"{join.file} – {question}")
    if missing := [name for name in (join.key, join.when, *join.columns) if name and name not in other]:
        raise DataError(
            tr(
                "{file} has no column {columns}. Choose again under “Join a second file”.",
                file=join.file,
                columns=listing(tr("“{name}”", name=name) for name in missing),
            )
        )
    pairs = _matched(frame, other, require_columns(frame, [roles.patient])[0], join, result)
    if join.when:
        _dated(frame, other, pairs, roles, join, result)
        return result
    repeated = np.isin(np.arange(len(other)), pairs["other"][pairs.duplicated(ROW)])
    remedy = tr("If these are measures at several times, choose the column of their dates.")
    refuse_rows(
        repeated, other.index, join.key, tr("the identifier is repeated in {file}.", file=join.file), remedy
    )
    for column in join.columns:
        values = pairs.assign(**{VALUE: other[column].iloc[pairs["other"]].array})
        result.columns[name_in_cohort(frame, column, join)] = _series(frame, values)
    return result


def shares_patients(frame: pd.DataFrame, patient: str | None, other: pd.DataFrame) -> bool:
    """Whether a table has more than one column, of which one holds mostly the cohort's identifiers."""
    if other.shape[1] < 2 or (key := proposed_join(frame, patient, other, "").key) is None:
        return False
    ours, theirs = identifier_keys(frame[patient], True), identifier_keys(other[key].dropna(), True)
    matched = theirs[theirs.isin(ours)].nunique()
    return bool(matched > min(ours.nunique(), theirs.nunique()) / 2)


def proposed_join(frame: pd.DataFrame, patient: str | None, other: pd.DataFrame, file: str) -> Join:
    """The key is the column that shares most identifiers. If it repeats, the rows are measures."""
    candidates = columns_of(other, "iufO")
    if patient not in frame or not candidates:
        return Join(file)
    ours = set(identifier_keys(frame[patient], True))
    key = max(
        candidates,
        key=lambda name: (name == patient, len(ours & set(identifier_keys(other[name].iloc[:20_000], True)))),
    )
    times = [*columns_of(other, "M"), *(name for name in columns_of(other, "iuf") if unit_in(name))]
    when = next(iter(times), None) if other[key].dropna().duplicated().any() else None
    columns = tuple(name for name in other if name not in (key, when))
    unit, at = unit_in(when or "") or "days", 1.0 if when else None
    return Join(file, key, columns, when, unit, at, after=0.25, suffix=str(tr("joined")))
