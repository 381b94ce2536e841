"""The one interface through which every model of one event predicts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survcore.engine.design import Profile
from survcore.engine.plain import STAND_INS, StandIn, Unreadable
from survcore.engine.saving import SavableFit
from survcore.population.built_in import is_built_in
from survcore.population.life_table import SEXES, LifeTable
from survcore.population.matching import Population
from survcore.runtime.arrays import Array

Times: TypeAlias = Sequence[float] | Array
Changes: TypeAlias = Sequence[tuple[float, Profile]]  # from each time on, these values replace the profile's
Scenarios: TypeAlias = Mapping[Any, Profile]  # by label, the values that everyone is given


def _plain_table(table: LifeTable) -> str | tuple[Any, ...]:
    """Return a built-in table's name, or the whole of any other."""
    if is_built_in(table.name) and table.digest == LifeTable.builtin(table.name).digest:
        return table.name
    return table.ages, table.years, table.rates, table.name, (), table.groups


def _table_from(plain: str | tuple[Any, ...]) -> LifeTable:
    if isinstance(plain, str):
        return LifeTable.builtin(plain)
    table = LifeTable(*plain)
    # Compiled code reads the rates without checking their bounds.
    shape = len(SEXES) * max(len(table.groups), 1), len(table.years), len(table.ages)
    is_sorted = all(edges.ndim == 1 and (np.diff(edges) > 0).all() for edges in (table.ages, table.years))
    if table.rates.shape != shape or not table.rates.size or not is_sorted:
        raise Unreadable
    return table


STAND_INS[LifeTable] = StandIn(
    str | tuple[Array, Array, Array, str, tuple[str, ...], tuple[str, ...]], _plain_table, _table_from
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PredictingFit(SavableFit):
    """A fit that gives a patient's chance of one event. Times are in the unit in which it was fitted."""

    SAVED = (*SavableFit.SAVED, "last_times", "population")

    last_times: Array  # the end of follow-up in each stratum
    population: Population | None = None

    @property
    def competing(self) -> bool:
        """Whether its risks are cumulative incidences, which allow for competing events."""
        return False

    @property
    def proportional(self) -> bool:
        """Whether its hazard is one baseline times exp(bz), as a points chart or a calculator needs."""
        return False

    def reach(self, profile: Profile | None = None) -> float:
        """Return the last time for which the model says anything; with no profile, in any stratum."""
        return np.inf

    def last_time(self, profile: Profile | None = None) -> float:
        """Return the time after which predictions are extrapolated; with no profile, in every stratum."""
        raise NotImplementedError

    def risk(self, data: pd.DataFrame, at: float) -> pd.Series:
        """Return each row's probability of the event by `at`, or NaN where it is unknown."""
        raise NotImplementedError

    def survival(
        self,
        profile: Profile | None = None,
        times: Times = (),
        *,
        given: float = 0.0,
        beyond: str = "model",
        changes: Changes = (),
    ) -> pd.DataFrame:
        """Return survival at `times`, with its limits, for someone free of the event at `given`.

        After follow-up, `beyond` lets the model go on (NaN where it cannot), holds the level of the last
        well-followed stretch, or returns to the population's rates. These two take over where that stretch
        ends, so that the thin tail plays no part.
        """
        raise NotImplementedError

    def ratios(
        self,
        profiles: Sequence[Profile],
        references: Sequence[Profile],
        times: Sequence[tuple[float, float]] = (),
    ) -> pd.DataFrame:
        """Return the model's ratio, with its limits and p, for each patient against their reference.

        With `times`, each of the two is at their own, which brings in a parametric baseline.
        """
        raise NotImplementedError

    def standardise(
        self,
        data: pd.DataFrame,
        times: Times,
        scenarios: Scenarios | None = None,
        *,
        weights: Array | None = None,
        versus: Any = None,
    ) -> pd.DataFrame:
        """Return the mean survival of the rows of `data` under each scenario, by `group` and `time`.

        With `versus`, the label of a scenario, return each other's difference from it. The errors cover
        the model's and the sampling of these rows. Rows with a missing value are refused.
        """
        raise NotImplementedError
