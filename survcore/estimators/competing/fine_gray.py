"""Fine and Gray's model of the subdistribution hazard."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import (
    Covariate,
    Profile,
    build_design,
    covariate_columns,
    level_codes,
)
from survcore.engine.inputs import FollowUp, group_codes, group_rows
from survcore.engine.kernels import sum_by
from survcore.engine.results import fit_fields
from survcore.engine.ties import count_before, rank_times
from survcore.estimators.competing.incidence import read_causes
from survcore.estimators.survival.counts import Counts, before, count, tally
from survcore.estimators.survival.cox import clusters_of, maximise_partial, sandwich
from survcore.estimators.survival.partial_likelihood import State
from survcore.estimators.survival.predicting import Times
from survcore.estimators.survival.proportionality import robust_trend_tests, scaled_schoenfeld
from survcore.estimators.survival.risk_sets import RiskSets, Spans, risk_sets
from survcore.estimators.survival.step_fit import StepFit
from survcore.runtime.arrays import Array


def _from_here_on(values: Array) -> Array:
    """Sums from each position of the last axis to its end, and a final 0."""
    return np.pad(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1], ((0, 0), (0, 1)))


@dataclass(frozen=True)
class _Lingering(RiskSets):
    """Those who had another event at T stay at risk, with the weight G(t-) / G(T-)."""

    others: RiskSets  # from T to the end of their stratum, weighing 1 / G(T-)
    uncensored: Array  # G(t-) at each bin

    def totals(self, risk: Array, values: Array) -> Array:
        return super().totals(risk, values) + self.others.totals(risk, values) * self.uncensored

    def exposures(self, values: Array) -> Array:
        return super().exposures(values) + self.others.exposures(values * self.uncensored)


@dataclass(frozen=True)
class _Stratum:
    """Each has its own G."""

    rows: Array
    bins: slice
    censoring: Counts
    place: Array  # of each row, among the times of `censoring`


def _lingering(
    rows: FollowUp, wanted: Array, stratum: Array, column: str | None
) -> tuple[_Lingering, list[_Stratum], Array]:
    """The risk sets, the strata, and each row's weight 1 / G(T-) if it lingers."""
    plain, strata = risk_sets(replace(rows, event=wanted), stratum), []
    edges = np.searchsorted(plain.strata, np.arange(stratum.max() + 2)).astype(np.int32)
    uncensored, share = np.empty(len(plain.times)), np.zeros(len(stratum))
    for own, bins in zip(group_rows(rows.frame, column).values(), map(slice, edges[:-1], edges[1:])):
        ranks = rank_times(rows.time[own])
        censoring = tally(ranks, ~rows.event[own])
        followed = before(censoring.survival)
        uncensored[bins] = followed[count_before(ranks.grid, plain.times[bins])]
        share[own] = (rows.event & ~wanted)[own] / followed[ranks.stop]
        strata.append(_Stratum(own, bins, censoring, ranks.stop))
    others = np.flatnonzero(share).astype(np.int32)
    spans = Spans(others, plain.spans.after[others], edges[stratum[others] + 1], share[others])
    return _Lingering(**vars(plain), others=replace(plain, spans=spans), uncensored=uncensored), strata, share


def _censoring_residuals(
    state: State, sets: _Lingering, strata: list[_Stratum], share: Array, censored: Array
) -> Array:
    """Each patient's effect on the score through the estimate of G (psi in Fine and Gray 1999)."""
    weights, increments = state.risk * share, np.vstack([state.a0, state.hazard_slopes]) * sets.uncensored
    weighted, residuals = np.vstack([weights, state.x * weights]), np.empty(state.x.shape)
    for own in strata:
        censoring, place = own.censoring, own.place
        gone = np.cumsum(sum_by(place + 1, weighted[:, own.rows], len(censoring.time) + 1), axis=1)[:, :-1]
        ahead = _from_here_on(increments[:, own.bins])[:, count_before(sets.times[own.bins], censoring.time)]
        effect = (gone[1:] * ahead[0] - gone[0] * ahead[1:]) / censoring.at_risk
        residuals[:, own.rows] = (
            effect[:, place] * censored[own.rows] - np.cumsum(effect * censoring.hazard, axis=1)[:, place]
        )
    return residuals


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FineGrayFit(StepFit):
    """Its `survival` is one minus the incidence: the chance of not having had this event."""

    _counts: Counts  # of the event studied

    @property
    def competing(self) -> bool:
        """True: its risks are cumulative incidences."""
        return True

    def incidence(self, profile: Profile | None, times: Times) -> pd.DataFrame:
        """Return a patient's cumulative incidence. Its limits take the censoring weights as known."""
        free = self.survival(profile, times)
        return free.assign(estimate=1 - free["estimate"], lower=1 - free["upper"], upper=1 - free["lower"])

    def proportionality(self) -> pd.DataFrame:
        """A score test that each effect is constant, on Kaplan-Meier time, with a sandwich variance."""
        return robust_trend_tests(self._state, self._design, self._counts, self._clusters)

    def schoenfeld(self) -> pd.DataFrame:
        """Scaled residuals plus the coefficient, by event time: their trend is the effect over time."""
        inverse = np.linalg.pinv(self._state.information())
        return scaled_schoenfeld(self._state, self._design, self._optimum.point, inverse)


def fine_gray(
    data: pd.DataFrame,
    *,
    time: str,
    cause: str,
    of: Any,
    covariates: Sequence[Covariate] | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> FineGrayFit:
    """How covariates change the cumulative incidence of one cause: Fine and Gray's model.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        cause: Column of 0 for censored, and of any other value for a kind of event.
        of: The value of `cause` that is studied; the others compete.
        covariates: A list of columns, written as for `cox`.
        strata: Column whose levels each get their own baseline and censoring weights.
        cluster: Column of groups of dependent rows. Errors are robust with or without it.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio` (of subdistribution hazards), `lower`, `upper` and
        `p` by term. Predictions: `.incidence(profile, times)` and `.risk(data, at)`. Checks:
        `.proportionality()` and `.schoenfeld()`. Also `.wald_tests()`, `.plot()`, `.converged` and `.notes`.

    Example:
        >>> fit = sc.fine_gray(sc.example(), time="years", cause="cause", of=2, covariates=["donor_sex"])
        >>> fit.coefficients["ratio"].round(2).to_dict()
        {'donor_sex[male]': 0.81}
        >>> fit.incidence({"donor_sex": "female"}, [5, 10])["estimate"].round(2).tolist()
        [0.11, 0.21]
    """
    rows, codes, causes = read_causes(
        data, time, cause, None, [*covariate_columns(covariates), strata, cluster]
    )
    wanted, (stratum, levels) = codes == level_codes([of], causes, cause)[0], group_codes(rows.frame, strata)
    sets, parts, share = _lingering(rows, wanted, stratum, strata)
    likelihood, design, optimum = maximise_partial(
        sets, *build_design(rows.frame, covariates, strata=stratum), efron=False
    )
    state = State(likelihood, optimum.point @ likelihood.x)
    clusters, notes = (None, []) if cluster is None else clusters_of(rows.frame, cluster)
    residuals = state.score_residuals() + _censoring_residuals(state, sets, parts, share, ~rows.event)
    fields = fit_fields(
        sandwich(optimum, residuals, clusters),
        [design],
        np.arange(design.size),
        rows,
        events=int(wanted.sum()),
        level=level,
        notes=notes,
        robust=True,
    )
    return FineGrayFit(
        **fields,
        last_times=np.array([own.censoring.time[-1] for own in parts]),
        _design=design,
        _likelihood=likelihood,
        _rows=rows,
        _strata=(strata, levels),
        _clusters=clusters,
        _counts=count(rows.time, wanted),
    )
