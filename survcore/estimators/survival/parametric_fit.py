"""A fitted model with a parametric baseline."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Profile, strata_in
from survcore.engine.exposure import between
from survcore.engine.hazards import HazardModel, Quantity, Rows
from survcore.engine.inputs import requested_times
from survcore.engine.intervals import estimates
from survcore.engine.ties import count_before
from survcore.estimators.survival.paths import Path, population_hazard
from survcore.estimators.survival.predicting import Changes, Times
from survcore.estimators.survival.predictions import SurvivalFit
from survcore.estimators.survival.standardisation import RowHazards
from survcore.population.matching import match
from survcore.runtime.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ParametricFit(SurvivalFit):
    SAVED = (*SurvivalFit.SAVED, "smoothing", "penalized_loglik", "_model")
    POOLED = SurvivalFit.POOLED | {"hazard": "log", "model_hazard": "log"}

    smoothing: float | None
    penalized_loglik: float
    _model: HazardModel

    @property
    def _design(self) -> Design:
        return self._model.design

    @property
    def proportional(self) -> bool:
        """Whether its hazard is one baseline times exp(bz), as a points chart or a calculator needs."""
        return super().proportional and not self._model.accelerated

    def reach(self, profile: Profile | None = None) -> float:
        """The last break or knot; infinite for a baseline that is a formula."""
        return self._model.baseline.end

    def _reaches(self, times: Array) -> Array:
        return count_before(np.array([min(self.reach(), 1e300)]), times) == 0

    def _corners(self, profile: Profile | None) -> Array:
        return np.array(self._model.baseline.corners, float)

    def _spread_errors(self) -> Array:
        return self._root[self._model.size :]

    def _repeated(self, profile: Profile | None, count: int) -> Rows:
        return Rows(
            self._model.design.vector(profile)[:, None].repeat(count, axis=1),
            np.full(count, self._stratum(profile)),
        )

    def _as_path(self, quantity: Quantity, times: Array) -> Path:
        with np.errstate(all="ignore"):
            terms = quantity(self._optimum.point)
            errors = self._root[: self._model.size].T @ terms.jacobian()
        return Path(np.where(self._reaches(times), np.minimum(terms.value, 1e200), np.nan), errors)

    def _own_path(self, profile: Profile | None, grid: Array) -> Path:
        return self._as_path(
            self._model.cumulative(self._repeated(profile, len(grid)), between(None, grid)), grid
        )

    def _log_ratios(self, first: Array, second: Array, times: Array) -> tuple[Array, Array]:
        point = self._optimum.point
        slopes = np.zeros((len(point), first.shape[1]))
        if not len(times):
            slopes[self._model.positions] = first - second
            return point @ slopes, slopes
        above, below = (
            self._model.log_hazard(Rows(x, np.zeros(len(at), int)), at)(point)
            for x, at in zip((first, second), times.T)
        )
        slopes[: self._model.size] = above.jacobian() - below.jacobian()
        # A rate on its bound of 0 has no ratio.
        return np.where(
            np.minimum(above.value, below.value) > -100, above.value - below.value, np.nan
        ), slopes

    def model_hazard(self, profile: Profile | None, times: Times, *, changes: Changes = ()) -> pd.DataFrame:
        """baseline x exp(bz) alone: the hazard relative to the population, or in excess of it."""
        wanted = requested_times(times)
        return self._hazard_table(self._log_hazard(profile, wanted, changes), wanted)

    def _log_hazard(self, profile: Profile | None, times: Array, changes: Changes) -> Path:
        (_, first), *later = self._periods.followed(profile, changes)
        rows = self._repeated(first, len(times))
        for time, values in later:
            rows.x[:, times > time] = self._design.vector(values)[:, None]
        return self._as_path(self._model.log_hazard(rows, times), times)

    def _hazard_table(self, logged: Path, times: Array) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            hazard = np.where(
                logged.value > -200, np.exp(logged.value), np.where(np.isnan(logged.value), np.nan, 0)
            )
            return estimates(hazard, hazard * logged.se, self.level, "log", pd.Index(times, name="time"))

    def hazard(
        self, profile: Profile | None = None, times: Times = (), *, changes: Changes = ()
    ) -> pd.DataFrame:
        """The observed hazard, with the population's rate and the frailty where the model has them."""
        wanted = requested_times(times)
        logged = self._log_hazard(profile, wanted, changes)
        rate = population_hazard(self._course(profile), wanted)[1]
        with np.errstate(all="ignore"):
            if self._additive:
                excess = np.exp(logged.value)
                logged = Path(np.log(rate + excess), logged.errors * excess / (rate + excess))
            else:
                logged = logged.plus(np.log(rate))
            if self._frailty is not None:
                logged = self._frail_log_hazard(
                    logged, profile, self._conditional_path(profile, wanted, changes)
                )
        return self._hazard_table(logged, wanted)

    def _frail_log_hazard(self, logged: Path, profile: Profile | None, path: Path) -> Path:
        """The frailty multiplies the hazard by the slope of its map on cumulative hazards."""
        step = 1e-5 * (1 + path.value)
        slope = (self._with_frailty(path.plus(step), profile) - self._with_frailty(path, profile)).scaled(
            1 / step
        )
        errors = slope.errors / slope.value
        errors[: len(logged.errors)] += logged.errors
        return Path(logged.value + np.log(slope.value), errors)

    def _span_hazards(self, frame: pd.DataFrame, starts: Array, stops: Array) -> RowHazards:
        patients = Rows(self._design.matrix(frame), strata_in(frame, *self._strata))
        ones = np.ones(len(frame))
        matched = None if self.population is None else match(frame, self.population)
        value, terms = np.zeros((len(frame), len(stops))), []
        for k, (start, stop) in enumerate(zip(starts, stops)):
            span = start * ones if start > 0 else None, stop * ones
            exposure = between(*span) if matched is None or self._additive else matched.exposure(*span)
            with np.errstate(over="ignore"):
                terms.append(self._model.cumulative(patients, exposure)(self._optimum.point))
            expected = matched.follow(*span)[0] if matched is not None and self._additive else 0.0
            value[:, k] = expected + terms[k].value

        def errors(weights: Array) -> Array:
            gradients = [term.gradient(weight) for term, weight in zip(terms, weights.T)]
            return self._root[: self._model.size].T @ np.transpose(gradients)

        return RowHazards(np.where(self._reaches(stops), value, np.nan), errors)
