"""Predictions for many rows at once: risks, ratios and standardised survival."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Profile
from survcore.engine.inputs import EVERYONE, by_complete_row, requested_times, require_columns
from survcore.engine.intervals import estimates, two_sided_p
from survcore.engine.periods import Periods
from survcore.estimators.survival.frailty_fit import FrailtyFit
from survcore.estimators.survival.predicting import Scenarios, Times
from survcore.estimators.survival.standardisation import RowHazards, shares_of, standardised
from survcore.population.matching import population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import refuse_rows
from survcore.text.i18n import tr


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RowsFit(FrailtyFit):
    """A family gives each row's hazard, by `_span_hazards`."""

    _strata: tuple[str | None, list[object]] = field(repr=False)
    _periods: Periods = field(default=Periods())

    if TYPE_CHECKING:

        @property
        def _design(self) -> Design: ...

    def _span_hazards(self, frame: pd.DataFrame, starts: Array, stops: Array) -> RowHazards:
        """Return each row's observed hazard, summed over each span, with a frailty of 1.

        The first sources of error are the parameters'. Any others are independent from span to span.
        """
        raise NotImplementedError

    @property
    def columns(self) -> list[str]:
        """The columns that a patient's row or profile must hold."""
        named = [*self._design.columns, self._strata[0], *population_columns(self.population)]
        return [
            name for name in dict.fromkeys(named) if name is not None and name not in self._periods.columns
        ]

    @property
    def proportional(self) -> bool:
        """Whether its hazard is one baseline times exp(bz), as a points chart or a calculator needs."""
        additions = self._strata[0], self._frailty, self.population
        return all(addition is None for addition in additions) and not self._periods.columns

    def _row_hazards(self, frame: pd.DataFrame, times: Array, log_frailties: Any = None) -> RowHazards:
        """Return cumulative hazards at the given frailties, or else averaged over the frailty's law."""
        spans = [
            self._span_hazards(frame.assign(**values), np.minimum(times, start), np.clip(times, 0, end))
            for start, end, values in self._periods.spans
        ]
        value, size = np.sum([span.value for span in spans], axis=0), len(self._optimum.point)

        def errors(weights: Array) -> Array:
            parts = [span.errors(weights) for span in spans]
            return np.vstack([sum(part[:size] for part in parts), *(part[size:] for part in parts)])

        if log_frailties is not None:
            factor = np.exp(np.reshape(log_frailties, (-1, 1)))
            return RowHazards(value * factor, lambda weights: errors(weights * factor))
        if self._frailty is None or self._frailty.spread == 0:
            return RowHazards(value, errors)
        averaged, slopes = self._over_the_law(value.ravel())
        slopes = slopes.reshape(-1, *value.shape)

        def averaged_errors(weights: Array) -> Array:
            total, of_law = errors(weights * slopes[0]), self._spread_errors()
            total[: of_law.shape[1]] += of_law.T @ np.sum(weights * slopes[1:], axis=1)
            return np.vstack([total, self._level_error * np.sum(weights * slopes[0] * value, axis=0)])

        return RowHazards(averaged.reshape(value.shape), averaged_errors)

    def risk(self, data: pd.DataFrame, at: float) -> pd.Series:
        """Return each row's probability of the event by `at`, averaged over any frailty; NaN if unknown."""
        times = requested_times([at])
        return by_complete_row(
            data, self.columns, lambda frame: -np.expm1(-self._row_hazards(frame, times).value[:, 0])
        )

    def _log_ratios(self, first: Array, second: Array, times: Array) -> tuple[Array, Array]:
        """Return the log ratios of two coded sets of patients, and their slopes in the parameters."""
        return self._optimum.point @ (first - second), first - second

    def ratios(
        self,
        profiles: Sequence[Profile],
        references: Sequence[Profile],
        times: Sequence[tuple[float, float]] = (),
    ) -> pd.DataFrame:
        """Return the model's ratio, with its limits and p, for each patient against their reference."""
        first, second = (
            self._design.matrix(pd.DataFrame(list(side), range(len(side)))) for side in (profiles, references)
        )
        logged, slopes = self._log_ratios(first, second, np.array(times, float))
        se = np.sqrt(np.abs(np.sum(slopes * (self._optimum.covariance @ slopes), axis=0)))
        logged[np.abs(slopes[self._optimum.drifting]).sum(axis=0) > 1e-9] = np.nan
        with np.errstate(all="ignore"):
            table = estimates(np.exp(logged), np.exp(logged) * se, self.level, "log")
            return table.assign(p=np.nan if self.failed else two_sided_p(logged / se))

    def fitted_survival(self, time: float) -> pd.Series:
        """Return each analysed patient's survival at `time`, given their group's frailty."""
        frame = self._rows.frame
        hazards = self._row_hazards(frame, requested_times([time]), self._log_frailties)
        return pd.Series(np.exp(-hazards.value[:, 0]), index=frame.index)

    def standardise(
        self,
        data: pd.DataFrame,
        times: Times,
        scenarios: Scenarios | None = None,
        *,
        weights: Array | None = None,
        versus: Any = None,
    ) -> pd.DataFrame:
        """Return the mean survival of the rows under each scenario, or the differences from `versus`."""
        scenarios = scenarios or {EVERYONE: {}}
        needed = [name for name in self.columns if not all(name in given for given in scenarios.values())]
        frame = data[require_columns(data, needed)]
        for name in needed:
            problem, remedy = tr("the value is missing."), tr("Correct or remove these rows.")
            refuse_rows(frame[name].isna().to_numpy(), frame.index, name, problem, remedy)
        return self._standardised(frame, times, scenarios, weights, versus)

    def standardised_survival(self, times: Times, over: pd.Index | None = None) -> pd.DataFrame:
        """Return, for each stratum, the mean survival of all the patients had they been in it.

        With start-stop rows, `over` gives the label of one row per patient.
        """
        frame, (column, levels) = self._rows.frame, self._strata
        chosen = np.ones(len(frame), bool) if over is None else frame.index.isin(over)
        scenarios = {level: {column: level} for level in levels} if column is not None else {EVERYONE: {}}
        known = np.broadcast_to(self._log_frailties, len(frame))[chosen]
        return self._standardised(frame[chosen], times, scenarios, log_frailties=known)

    def _standardised(
        self,
        frame: pd.DataFrame,
        times: Times,
        scenarios: Scenarios,
        weights: Array | None = None,
        versus: Any = None,
        log_frailties: Array | None = None,
    ) -> pd.DataFrame:
        wanted = requested_times(times)

        def hazards(block: slice, label: Any) -> RowHazards:
            known = None if log_frailties is None else log_frailties[block]
            return self._row_hazards(frame.iloc[block].assign(**scenarios[label]), wanted, known)

        return standardised(hazards, shares_of(weights, len(frame)), wanted, scenarios, versus, self.level)
