"""Start-stop rows, for covariates and effects that change during follow-up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.engine.inputs import FollowUp, durations, follow_up
from survcore.engine.ties import count_before, count_through
from survcore.errors import DataError, refuse_rows
from survcore.i18n import tr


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
    """One row per patient and period (a, b], with the new columns `start` and `period`."""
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
    """Rows before and after an intermediate event, `name` being 0 then 1.

    `at` is its time, missing if it never came. One that comes on the last day changes nothing.
    """
    source, rows = _rows_of(data, time, event, entry, [start, name])
    when = np.nan_to_num(durations(source, at), nan=np.inf)
    comes = when < rows.time * (1 - 1e-8)
    early = ~comes | (when > rows.start)
    before = {start: rows.start, time: np.where(comes, when, rows.time), event: rows.event & ~comes, name: 0}
    after = {start: np.maximum(when, rows.start), time: rows.time, event: rows.event, name: 1}
    return pd.concat([source.assign(**before)[early], source.assign(**after)[comes]])
