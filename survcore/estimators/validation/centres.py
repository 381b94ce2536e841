"""Each centre's events, against those that its patients' covariates lead one to expect."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.design import Covariate, covariate_columns
from survcore.engine.inputs import categories, complete_rows, durations, indicator
from survcore.engine.intervals import poisson_ratio
from survcore.engine.ties import count_before
from survcore.estimators.survival.cox import cox
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr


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
    """Observed over expected events in each centre, given its patients, with exact Poisson limits.

    The expected events come from a Cox model of the covariates, without the centre.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        centre: Column of the centres.
        covariates: The case mix, written as for `cox`.
        horizon: The time at which follow-up is censored, in the unit of `time`. By default, all of it counts.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A DataFrame by centre: `estimate`, `se`, `lower`, `upper`, `observed`, `expected`, `p` (for a ratio of
        1) and `n`. Notes are in `.attrs["notes"]`.

    Example:
        >>> model = {"time": "years", "event": "death", "covariates": ["recipient_age"]}
        >>> table = sc.compare_centres(sc.example(), centre="centre", horizon=5, **model)
        >>> table["estimate"].round(2).to_dict()
        {'A': 1.06, 'B': 1.11, 'C': 0.49, 'D': 0.48}
    """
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
