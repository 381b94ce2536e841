"""The one interface through which every model of one event predicts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survcore.engine.design import Profile
from survcore.engine.results import Fit
from survcore.population.matching import Population
from survcore.runtime.arrays import Array

Times: TypeAlias = Sequence[float] | Array
Changes: TypeAlias = Sequence[tuple[float, Profile]]  # from each time on, these values replace the profile's
Scenarios: TypeAlias = Mapping[Any, Profile]  # by label, the values that everyone is given


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PredictingFit(Fit):
    """A fit that gives a patient's chance of one event. Times are in the unit in which it was fitted."""

    last_times: Array  # the end of follow-up in each stratum
    population: Population | None = None

    @property
    def columns(self) -> list[str]:
        """The columns that a patient's row or profile must hold."""
        raise NotImplementedError

    @property
    def competing(self) -> bool:
        """Whether its risks are cumulative incidences, which allow for competing events."""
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
        third of follow-up, or returns to the population's rates.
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
