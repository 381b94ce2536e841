"""Start-stop rows, for covariates and effects that change during follow-up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.engine.inputs import FollowUp, durations, follow_up, require_columns
from survcore.engine.ties import count_before, count_through
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import tr


def period_names(cuts: Sequence[float] | Array) -> list[str]:
    edges = [f"{cut:g}" for cut in cuts]
    if len(set(edges)) < len(edges):
        edges = [repr(float(cut)) for cut in cuts]
    return [f"{a}-{b}" for a, b in zip(["0", *edges], edges)] + [f">{edges[-1] if edges else 0}"]


def _rows_of(
    data: pd.DataFrame, time: str, event: str, entry: str | None, new: Sequence[str]
) -> tuple[pd.DataFrame, FollowUp]:
    if taken := [name for name in new if name in data.columns and name != entry]:
        raise DataError(tr("A column is already named “{name}”. Choose another name.", name=taken[0]))
    rows = follow_up(data.reset_index(drop=True), time, event, entry)
    source = data.iloc[rows.frame.index]
    if rows.notes:
        source.attrs["notes"] = (*source.attrs.get("notes", ()), *rows.notes)
    remedy = tr("Give these a short time such as half a day.")
    refuse_rows(
        (rows.time == 0) & rows.event,
        source.index,
        time,
        tr("an event at time 0 fits in no start-stop row."),
        remedy,
    )
    return source, rows


def split_periods(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    cuts: Sequence[float],
    entry: str | None = None,
    start: str = "start",
    period: str = "period",
) -> pd.DataFrame:
    """Start-stop rows, one per patient and period (a, b], for effects that change over time.

    Args:
        data: One row per patient, or start-stop rows. Those that lack a time or an event are left out.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        cuts: The times between periods, in the unit of `time`.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        start: Name of the new column of each row's start, to pass as `entry` to a model.
        period: Name of the new column of periods, such as "0-1" and ">1".

    Returns:
        A DataFrame with the columns and index labels of `data`, in which `time` and `event` are each row's
        own. Rows that lack a time or an event are left out, and counted in `.attrs["notes"]`.

    Example:
        >>> patient = pd.DataFrame({"years": [7.0], "death": [1]})
        >>> sc.split_periods(patient, time="years", event="death", cuts=[1, 5])
           years  death  start period
        0    1.0  False    0.0    0-1
        0    5.0  False    1.0    1-5
        0    7.0   True    5.0     >5
    """
    source, rows = _rows_of(data, time, event, entry, [start, period])
    edges = np.unique([cut for cut in cuts if cut > 0]).astype(float)
    first, last = count_through(edges, rows.start), count_before(edges, rows.time)
    counts = np.maximum(last - first, 0) + 1
    row = np.arange(len(counts)).repeat(counts)
    index = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    final = index >= last[row]
    columns = {
        start: np.where(index == first[row], rows.start[row], np.append(0, edges)[index]),
        time: np.where(final, rows.time[row], np.append(edges, np.inf)[index]),
        event: rows.event[row] & final,
        period: pd.Categorical.from_codes(index, period_names(edges)),
    }
    return source.iloc[row].assign(**columns)


def split_at_event(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    at: str,
    entry: str | None = None,
    start: str = "start",
    name: str = "after",
) -> pd.DataFrame:
    """Start-stop rows before and after an intermediate event, to use it as a covariate.

    Args:
        data: One row per patient, or start-stop rows. Those that lack a time or an event are left out.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        at: Column of the intermediate event's time, missing if it never came. One that comes on the last day
            changes nothing.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        start: Name of the new column of each row's start, to pass as `entry` to a model.
        name: Name of the new column that is 0 before the intermediate event and 1 after it.

    Returns:
        A DataFrame with the columns and index labels of `data`, in which `time` and `event` are each row's
        own. Rows that lack a time or an event are left out, and counted in `.attrs["notes"]`.

    Example:
        >>> rows = sc.split_at_event(sc.example(), time="years", event="dialysis", at="rejection_years")
        >>> fit = sc.cox(rows, entry="start", time="years", event="dialysis", covariates=["after"])
        >>> fit.coefficients["ratio"].round(1).to_dict()
        {'after': 2.4}
    """
    require_columns(data, [at])
    source, rows = _rows_of(data, time, event, entry, [start, name])
    when = np.nan_to_num(durations(source, at), nan=np.inf)
    comes = when < rows.time * (1 - 1e-8)
    early = ~comes | (when > rows.start)
    before = {start: rows.start, time: np.where(comes, when, rows.time), event: rows.event & ~comes, name: 0}
    after = {start: np.maximum(when, rows.start), time: rows.time, event: rows.event, name: 1}
    return pd.concat([source.assign(**before)[early], source.assign(**after)[comes]])
