"""Fine and Gray's model of the subdistribution hazard."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.competing.incidence import read_causes
from survcore.engine.design import Covariate, Design, Profile, build_design, covariate_columns, level_codes
from survcore.engine.inputs import requested_times
from survcore.engine.intervals import estimates
from survcore.engine.kernels import sum_by
from survcore.engine.results import Fit, fit_fields
from survcore.engine.ties import count_before, rank_times, step_values
from survcore.survival.counts import Counts, before, tally
from survcore.survival.cox import maximise_partial, sandwich
from survcore.survival.partial_likelihood import State
from survcore.survival.risk_sets import RiskSets, risk_sets


def _from_here_on(values: Array) -> Array:
    """Sums from each position of the last axis to its end, and a final 0."""
    return np.pad(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1], ((0, 0), (0, 1)))


@dataclass(frozen=True)
class _Lingering(RiskSets):
    """Those who had another event at T stay at risk, with the weight G(t-) / G(T-)."""

    others: Array
    own_share: Array  # 1 / G(T-)
    uncensored: Array  # G(t-) at each bin

    def totals(self, risk: Array, values: Array) -> Array:
        joining = sum_by(
            self.spans.after[self.others],
            values[:, self.others] * risk[self.others] * self.own_share,
            len(self.times) + 1,
        )
        return super().totals(risk, values) + np.cumsum(joining, axis=1)[:, :-1] * self.uncensored

    def exposures(self, values: Array) -> Array:
        total = super().exposures(values)
        total[:, self.others] += (
            _from_here_on(values * self.uncensored)[:, self.spans.after[self.others]] * self.own_share
        )
        return total


def _censoring_residuals(
    state: State, sets: _Lingering, censoring: Counts, place: Array, censored: Array
) -> Array:
    """Each patient's effect on the score through the estimate of G (psi in Fine and Gray 1999)."""
    weights, size = state.risk[sets.others] * sets.own_share, len(censoring.time)
    gone = np.cumsum(
        sum_by(place[sets.others] + 1, np.vstack([weights, state.x[:, sets.others] * weights]), size + 1),
        axis=1,
    )[:, :-1]
    ahead = _from_here_on(np.vstack([state.a0, state.hazard_slopes]) * sets.uncensored)[
        :, count_before(sets.times, censoring.time)
    ]
    effect = (gone[1:] * ahead[0] - gone[0] * ahead[1:]) / censoring.at_risk
    return effect[:, place] * censored - np.cumsum(effect * censoring.hazard, axis=1)[:, place]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FineGrayFit(Fit):
    _design: Design
    _state: State
    _last_time: float

    def incidence(self, profile: Profile | None, times: Sequence[float] | Array) -> pd.DataFrame:
        """A patient's cumulative incidence. Its limits take the censoring weights as known."""
        wanted, x, state = requested_times(times), self._design.vector(profile), self._state
        sums = step_values(
            state.sets.times, np.cumsum(np.vstack([state.a0, state.b0, state.hazard_slopes]), axis=1), wanted
        )
        risk, slopes = np.exp(self._optimum.point @ x - state.shift), x[:, None] * sums[0] - sums[2:]
        free = np.where(wanted > self._last_time, np.nan, np.exp(-risk * sums[0]))
        se = free * risk * np.sqrt(sums[1] + np.sum(slopes * (self._optimum.covariance @ slopes), axis=0))
        return estimates(1 - free, se, self.level, "cloglog", pd.Index(wanted, name="time"))


def fine_gray(
    data: pd.DataFrame,
    *,
    time: str,
    cause: str,
    of: Any,
    covariates: Sequence[Covariate] | None = None,
    level: float = 0.95,
) -> FineGrayFit:
    """How covariates change the cumulative incidence of the cause `of`."""
    rows, codes, causes = read_causes(data, time, cause, None, covariate_columns(covariates))
    wanted, censored = codes == level_codes([of], causes, cause)[0], ~rows.event
    plain, ranks = risk_sets(replace(rows, event=wanted), 0 * codes), rank_times(rows.time)
    censoring = tally(ranks, censored)
    uncensored, others = before(censoring.survival), np.flatnonzero(rows.event & ~wanted)
    sets = _Lingering(
        **vars(plain),
        others=others,
        own_share=1 / uncensored[ranks.stop[others]],
        uncensored=uncensored[count_before(ranks.grid, plain.times)],
    )
    likelihood, design, optimum = maximise_partial(sets, *build_design(rows.frame, covariates), efron=False)
    state = State(likelihood, optimum.point @ likelihood.x)
    optimum = sandwich(
        optimum, state.score_residuals() + _censoring_residuals(state, sets, censoring, ranks.stop, censored)
    )
    fields = fit_fields(
        optimum, [design], np.arange(design.size), rows, events=int(wanted.sum()), level=level
    )
    return FineGrayFit(**fields, _design=design, _state=state, _last_time=float(rows.time.max()))
