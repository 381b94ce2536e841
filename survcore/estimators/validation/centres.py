"""Each centre's events, against those that its patients' covariates lead one to expect."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.design import Covariate, covariate_columns
from survcore.engine.inputs import categories, durations, follow_up, indicator
from survcore.engine.intervals import poisson_ratio
from survcore.engine.refusals import require_centre_apart
from survcore.engine.ties import count_before, count_through
from survcore.estimators.survival.cox import cox
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark

_COUNTS = ["observed", "expected"]


def censored_at(
    frame: pd.DataFrame, time: str, event: str, horizon: float | None, entry: str | None = None
) -> pd.DataFrame:
    """Stop follow-up at the horizon. The rows that would enter only then, or later, go."""
    if horizon is None:
        return frame
    if not horizon > 0:
        raise DataError(tr("The horizon must be a time above 0."))
    moment = np.array([horizon], float)
    if entry is not None:
        frame = frame[count_through(moment, durations(frame, entry)) == 0]
    times = durations(frame, time)
    in_time = count_before(moment, times) == 0
    return frame.assign(**{time: np.minimum(times, horizon), event: indicator(frame, event) & in_time})


def _p_values(observed: Array, expected: Array) -> Array:
    at_least = np.where(observed > 0, special.gammainc(np.where(observed > 0, observed, 1), expected), 1)
    return np.minimum(2 * np.minimum(at_least, special.gammaincc(observed + 1, expected)), 1)


def _ratios(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Add the ratios and their tests. Events that vary more than Poisson's count as so many fewer."""
    observed, expected = (table[name].to_numpy() / table["dispersion"].to_numpy() for name in _COUNTS)
    ratios = poisson_ratio(observed, expected, level, table.index)
    return (
        ratios.join(table[_COUNTS]).assign(p=_p_values(observed, expected)).join(table[["n", "dispersion"]])
    )


def _dispersion(residuals: Array, patients: Array) -> float:
    """Return by how much the likeness of a patient's rows inflates the variance of a count of events."""
    return max(float(np.sum(np.bincount(patients, residuals) ** 2) / np.sum(residuals**2)), 1.0)


def compare_centres(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    centre: str,
    covariates: Sequence[Covariate] | None = None,
    horizon: float | None = None,
    entry: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Observed over expected events in each centre, given its patients, with exact Poisson limits.

    The expected events come from a Cox model of the covariates, without the centre.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        centre: Column of the centres.
        covariates: The case mix, written as for `cox`.
        horizon: The time at which follow-up is censored, in the unit of `time`. By default, all of it counts.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        cluster: Column of the patients, where their rows may be alike, as two eyes are. Limits then widen.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A DataFrame by centre: `estimate`, `se`, `lower`, `upper`, `observed`, `expected`, `p` (for a ratio of
        1), `n` and `dispersion` (the variance of the events over Poisson's).
        Notes are in `.attrs["notes"]`.

    Example:
        >>> model = {"time": "years", "event": "death", "covariates": ["recipient_age"]}
        >>> table = sc.compare_centres(sc.example(), centre="centre", horizon=5, **model)
        >>> table["estimate"].round(2).to_dict()
        {'A': 1.06, 'B': 1.11, 'C': 0.49, 'D': 0.48}
    """
    require_centre_apart(centre, covariate_columns(covariates))
    rows = follow_up(data, time, event, entry, [centre, cluster, *covariate_columns(covariates)])
    frame, notes = censored_at(rows.frame, time, event, horizon, entry), list(rows.notes)
    if late := len(rows.frame) - len(frame):
        notes.append(remark(tr("Rows that start at the horizon or later, and so add nothing: {n}.", n=late)))
    fit = cox(frame, time=time, event=event, covariates=covariates, entry=entry, ties="breslow")
    (codes, names), events = categories(frame[centre]), indicator(frame, event)
    observed, expected = np.bincount(codes, events), np.bincount(codes, fit._state.expected)
    columns = {
        "observed": observed.astype(int),
        "expected": expected,
        "n": np.bincount(codes),
        "dispersion": 1.0,
    }
    if cluster is not None:
        patients = pd.factorize(categories(frame[cluster])[0] * len(names) + codes)[0]
        ratios = np.divide(observed, expected, out=np.zeros(len(names)), where=expected > 0)
        columns["dispersion"] = _dispersion(events - ratios[codes] * fit._state.expected, patients)
    table = _ratios(pd.DataFrame(columns, pd.Index(names, name=centre)), level)
    table.attrs = {"notes": (*notes, *fit.notes)}
    return table


def pool_centres(tables: Sequence[pd.DataFrame], level: float = 0.95) -> pd.DataFrame:
    """Pool imputed copies by Rubin's rules: the variance between their expected events adds to Poisson's."""
    if len(tables) == 1:
        return tables[0]
    expected = np.array([table["expected"] for table in tables])
    mean, between = expected.mean(axis=0), (1 + 1 / len(tables)) * expected.var(axis=0, ddof=1)
    dispersion = tables[0]["dispersion"] + np.divide(between, mean, out=0 * mean, where=mean > 0)
    pooled = _ratios(tables[0].assign(expected=mean, dispersion=dispersion), level)
    pooled.attrs = tables[0].attrs
    return pooled


def outside_by_chance(expected: Array, level: float) -> float:
    """Return how many centres chance puts outside. Counts are whole, so each has less than 1 - `level`."""
    total = 0.0
    for mean in expected[expected > 0]:
        counts = np.arange(np.ceil(mean + 10 * np.sqrt(mean) + 20))
        chances = np.diff(special.pdtr(counts, mean), prepend=0)
        total += chances[_p_values(counts, mean) < 1 - level].sum()
    return float(total)


def funnel_limits(most: float, level: float) -> list[tuple[Array, Array]]:
    """Expected events and ratios, below then above. Outside them, the exact interval excludes 1."""
    counts, tail = np.geomspace(0.02, 3 * most + 30, 300), (1 - level) / 2
    expected = special.gammaincinv(counts + 1, 1 - tail), special.gammaincinv(counts + 1, tail)
    return [(expected[0], counts / expected[0]), (expected[1], (counts + 1) / expected[1])]
