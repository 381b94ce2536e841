"""Rows at risk, cut wherever a joined covariate is measured again."""

from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.identity import SAME_TIME
from survcore.cohort.joins import ROW, VALUE, YEARS
from survcore.runtime.arrays import Array


def cut_at_measures(
    measures: dict[str, pd.DataFrame], places: Array, start: Array, stop: Array, cause: Array
) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
    """The parts of the rows, and each covariate's latest value at their start, never a later one."""
    whole = pd.DataFrame({"turn": np.arange(len(places)), ROW: places, "start": start, "stop": stop})
    times = pd.concat([measure[[ROW, YEARS]] for measure in measures.values()]).drop_duplicates()
    cuts = whole.merge(times)
    cuts = cuts[(cuts[YEARS] > cuts["start"] * SAME_TIME) & (cuts[YEARS] * SAME_TIME < cuts["stop"])]
    parts = pd.concat([whole, cuts.assign(start=cuts[YEARS])[whole.columns]]).sort_values(
        ["turn", "start"], ignore_index=True
    )
    turn, last = parts["turn"].to_numpy(), ~parts["turn"].duplicated(keep="last").to_numpy()
    by_time = pd.DataFrame({ROW: parts[ROW], YEARS: parts["start"] * SAME_TIME}).sort_values(YEARS)
    values = {
        name: pd.merge_asof(by_time, measure.sort_values(YEARS), on=YEARS, by=ROW)[VALUE]
        .set_axis(by_time.index)
        .sort_index()
        .array
        for name, measure in measures.items()
    }
    ends = np.where(last, parts["stop"], parts["start"].shift(-1))
    return places[turn], parts["start"].to_numpy(), ends, np.where(last, cause[turn], 0), values
