"""What a shared frailty adds to a fit of one event: to its predictions, its tests and its saved form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Profile, level_codes
from survcore.engine.frailty import FEW_GROUPS, SharedFrailty
from survcore.engine.inputs import FollowUp
from survcore.engine.plain import Unreadable
from survcore.engine.results import Test, boundary_test
from survcore.engine.saving import FEW
from survcore.estimators.survival.clusters import require_groups
from survcore.estimators.survival.counts import count_groups
from survcore.estimators.survival.paths import Path
from survcore.estimators.survival.predicting import PredictingFit
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_MOST_EVENTS = 10**7


def frailty_notes(groups: list[object], column: str) -> list[str]:
    require_groups(groups, column)
    note = tr(
        "“{column}” has only {n} groups, so the frailty variance is poorly estimated. Strata are an "
        "alternative.",
        column=column,
        n=len(groups),
    )
    return [note] if len(groups) < FEW_GROUPS else []


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FrailtyFit(PredictingFit):
    """A fit that may have a frailty."""

    SAVED = (*PredictingFit.SAVED, "_frailty")

    _rows: FollowUp  # that were analysed
    _frailty: SharedFrailty | None = None
    _log_frailties: Array | float = 0.0  # of each row's group

    @property
    def _shared(self) -> SharedFrailty:
        if self._frailty is None:
            raise DataError(tr("This model has no frailty."))
        return self._frailty

    def _spread_errors(self) -> Array:
        """The errors of the frailty's parameters, in the sources of `_own_path`."""
        return np.zeros((1, 0))

    @lazy
    def _level_error(self) -> float:
        """The relative error of the baseline's level that the parameters' errors leave out."""
        return 0.0

    def _over_the_law(self, hazard: Array) -> tuple[Array, Array]:
        """Return the hazard of a group drawn at random, with slopes in `hazard`, then in the law."""
        finite = np.nan_to_num(np.minimum(hazard, 1e100))
        integral = self._shared.log_integral(np.zeros(len(finite), int), finite)
        return np.where(np.isnan(hazard), np.nan, -integral.value), -integral.first

    def _with_frailty(self, path: Path, profile: Profile | None) -> Path:
        """Given the profile's group if it names one, else averaged over the frailty's law."""
        shared = self._frailty
        if shared is None or shared.spread == 0:
            return path
        if profile is None or shared.column not in profile:
            averaged, slopes = self._over_the_law(path.value)
            errors, of_law = slopes[0] * path.errors, self._spread_errors()
            errors[: of_law.shape[1]] += of_law.T @ slopes[1:]
            return Path(averaged, errors)
        if not shared.groups:
            raise DataError(
                tr(
                    "This saved model names no group of “{column}”. Leave that column out of the profile.",
                    column=shared.column,
                )
            )
        group = level_codes([profile[shared.column]], shared.groups, shared.column)
        integral = shared.log_integral(shared.events[group], shared.hazard[group])
        mean, variance = -integral.first[0], integral.second[0, 0]
        errors = mean * path.errors
        if shared.hazard_errors is not None:
            # A baseline estimated too high lowers the group's estimated frailty: the errors partly cancel.
            slopes = (
                -variance * shared.hazard_errors[:, group[0]]
                - integral.second[0, 1:, 0] @ self._spread_errors()
            )
            errors += slopes[:, None] * path.value
        return Path(mean * path.value, np.vstack([errors, np.sqrt(variance) * path.value]))

    def frailty_test(self) -> Test:
        """The likelihood-ratio test that the variance is 0."""
        shared = self._shared
        if self.failed:
            return Test(np.nan, 1, np.nan)
        return boundary_test(2 * (shared.profile(shared.spread) - shared.profile(0.0)))

    def frailty_summary(self) -> pd.DataFrame:
        """Kendall's tau, the variance if the law has one, and for `pvf` the share of groups never failing."""
        of_law = slice(-self._shared.law.size, None)
        return self._shared.summary(self._optimum.covariance[of_law, of_law], self.level)

    def frailty_measures(self) -> dict[str, float]:
        """The estimates of `frailty_summary` and any index, without their limits. Empty for no frailty."""
        if self._frailty is None:
            return {}
        index = self.parameters["estimate"].filter(["frailty_index"]).to_dict()
        return self._frailty.law.measures(self._frailty.point) | index

    def frailties(self) -> pd.DataFrame:
        """Each group's frailty given its data, the fitted parameters being taken as known."""
        shared = self._shared
        lower, upper = shared.law.posterior_limits(shared.events, shared.hazard, shared.point, self.level)
        columns = {"estimate": shared.means, "lower": lower, "upper": upper, "events": shared.events}
        return pd.DataFrame(columns, index=pd.Index(shared.groups, name=shared.column))

    @lazy
    def _named_groups(self) -> Array:
        """Which groups a saved model may name: those with several patients at risk at once."""
        if self._is_loaded:  # the others are already gone
            return np.ones(len(self._shared.groups), bool)
        counts = count_groups(self._rows, self._shared.column).values()
        return np.array([group.at_risk.max() >= FEW for group in counts])

    def _saved(self, masked: Sequence[str]) -> dict[str, Any]:
        saved, shared = super()._saved(masked), self._frailty
        if shared is not None:
            saved["_frailty"] = shared.only(self._named_groups & (shared.column not in masked))
        return saved

    def _try_out(self) -> None:
        if self._frailty is not None and self._frailty.events.max(initial=0) > _MOST_EVENTS:
            raise Unreadable
