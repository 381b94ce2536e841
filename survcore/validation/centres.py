"""Each centre's events, against those that its patients' covariates lead one to expect."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from survcore.arrays import Array
from survcore.engine.design import Covariate, covariate_columns
from survcore.engine.inputs import categories, complete_rows, durations, indicator
from survcore.engine.intervals import poisson_ratio
from survcore.engine.ties import count_before
from survcore.errors import DataError
from survcore.i18n import tr
from survcore.survival.cox import cox


def censored_at(frame: pd.DataFrame, time: str, event: str, horizon: float | None) -> pd.DataFrame:
    if horizon is None:
        return frame
    if not horizon > 0:
        raise DataError(tr("The horizon must be a time above 0."))
    times = durations(frame, time)
    in_time = count_before(np.array([horizon], float), times) == 0
    return frame.assign(**{time: np.minimum(times, horizon), event: indicator(frame, event) & in_time})


def compare_centres(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    centre: str,
    covariates: Sequence[Covariate] | None = None,
    horizon: float | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Observed over expected events, by centre, with exact Poisson limits."""
    if centre in covariate_columns(covariates):
        raise DataError(
            tr("“{column}” names the centres, so it cannot be a covariate. Untick it.", column=centre)
        )
    sample = complete_rows(data, [time, event, centre, *covariate_columns(covariates)])
    frame = censored_at(sample.frame, time, event, horizon)
    fit = cox(frame, time=time, event=event, covariates=covariates, ties="breslow")
    (codes, names), events = categories(frame[centre]), indicator(frame, event)
    observed, expected = np.bincount(codes, events), np.bincount(codes, fit._state.expected)
    at_least = np.where(observed > 0, special.gammainc(np.maximum(observed, 1), expected), 1)
    p = np.minimum(2 * np.minimum(at_least, special.gammaincc(observed + 1, expected)), 1)
    table = poisson_ratio(observed, expected, level, pd.Index(names, name=centre))
    table = table.assign(observed=observed.astype(int), expected=expected, p=p, n=np.bincount(codes))
    table.attrs = {"notes": (*sample.notes, *fit.notes)}
    return table


def funnel_limits(most: float, level: float) -> list[tuple[Array, Array]]:
    """Expected events and ratios, below then above. Outside them, the exact interval excludes 1."""
    counts, tail = np.geomspace(0.02, 3 * most + 30, 300), (1 - level) / 2
    expected = special.gammaincinv(counts + 1, 1 - tail), special.gammaincinv(counts + 1, tail)
    return [(expected[0], counts / expected[0]), (expected[1], (counts + 1) / expected[1])]
