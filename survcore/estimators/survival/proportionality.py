"""Whether the effects of a partial likelihood are constant over time."""

import numpy as np
import pandas as pd

from survcore.engine.design import Design, covariate_name
from survcore.engine.kernels import sum_by
from survcore.engine.results import score_test, test_table
from survcore.engine.ties import count_through
from survcore.estimators.survival.counts import Counts, before
from survcore.estimators.survival.partial_likelihood import State
from survcore.runtime.arrays import Array


def trend_clock(state: State, counts: Counts) -> Array:
    """Kaplan-Meier time at each bin, centred on the events."""
    clock = 1 - before(counts.survival)[count_through(counts.time, state.sets.times) - 1]
    return clock - clock[state.sets.event_bins].mean()


def trend_tests(design: Design, score: Array, variance: Array) -> pd.DataFrame:
    """By covariate, then "global"."""
    owners = np.array([covariate_name(term.covariate) for term in design.estimated], object)
    tested = {owner: np.flatnonzero(owners == owner) for owner in owners} | {"global": np.arange(design.size)}
    return test_table(
        {name: score_test(score[terms], variance[np.ix_(terms, terms)]) for name, terms in tested.items()}
    )


def robust_trend_tests(state: State, design: Design, counts: Counts, clusters: Array | None) -> pd.DataFrame:
    """With a sandwich variance, for a likelihood that is weighted."""
    clock = trend_clock(state, counts)
    through_fit = state.information(clock) @ np.linalg.pinv(state.information())
    residuals = state.score_residuals(clock) - through_fit @ state.score_residuals()
    if clusters is not None:
        residuals = sum_by(clusters, residuals)
    return trend_tests(design, state.schoenfeld @ clock[state.sets.event_bins], residuals @ residuals.T)


def scaled_schoenfeld(state: State, design: Design, point: Array, covariance: Array) -> pd.DataFrame:
    """Scaled residuals plus the coefficient, by event time: their trend is the effect over time."""
    sets = state.sets
    scaled = len(sets.event_rows) * covariance @ state.schoenfeld + point[:, None]
    index = pd.Index(sets.times[sets.event_bins], name="time")
    names = [term.name for term in design.estimated]
    return pd.DataFrame(scaled.T / design.scale, index, names).sort_index(kind="stable")
