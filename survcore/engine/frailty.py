"""Frailty laws: a group's likelihood once its frailty is integrated out.

The spread is the square root of the variance, in which every law is smooth at 0.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # it loads a submodule on first use, which shortens the launch
from scipy import special

from survcore.engine.intervals import limits, z_value
from survcore.engine.jets import Jet, joined, variables
from survcore.engine.kernels import blocks
from survcore.engine.plain import Partial
from survcore.engine.power_variance import never_failing, pvf_integral, pvf_tau, stable_index, stable_integral
from survcore.runtime.arrays import Array

FRAILTY_LAWS = ("gamma", "lognormal", "inverse-gaussian", "positive-stable", "pvf")
_INDEXED = ("positive-stable", "pvf")
FEW_GROUPS = 10
_LARGEST_SPREAD = 10.0
# A trapezoid rule, stretched in the tails because a small group's posterior is skewed.
_STEPS, _WIDTH = np.linspace(-3.4, 3.4, 69, retstep=True)
_NODES, _LOG_WEIGHTS = 2 * np.sinh(_STEPS), np.log(2 * np.cosh(_STEPS) * _WIDTH / np.sqrt(2 * np.pi))


def log_integral(law: str, events: Array, hazard: Array, spread: float) -> Jet:
    """log E[w^events exp(-w hazard)] for each group, with derivatives in (hazard, spread)."""
    if law == "gamma":
        total, root = variables([hazard, spread])
        variance = root * root
        rising = (variance * np.arange(events.max() + 1)).log1p()
        counted = Jet(
            *((np.cumsum(a, axis=-1) - a)[..., events] for a in (rising.value, rising.first, rising.second))
        )
        return counted - (variance * total).log1p_ratio() * total * (variance * events + 1)
    parts = [_by_quadrature(law, events[cut], hazard[cut], spread) for cut in blocks(len(events), 4096)]
    return joined(parts)


def _log_frailty(law: str, normal: Jet) -> Jet:
    return normal if law == "lognormal" else (normal * 0.5).arcsinh() * 2


def _log_integrand(law: str, events: Array, hazard: Jet | Array, normal: Jet) -> Jet:
    """Both laws are a function of a normal variable; the inverse Gaussian tilts it by 2 / (1 + w)."""
    log_frailty = _log_frailty(law, normal)
    value = log_frailty * events - log_frailty.exp() * hazard
    return value if law == "lognormal" else value - log_frailty.softplus() + np.log(2)


def _posterior_nodes(law: str, events: Array, hazard: Array, spread: float) -> tuple[Array, Array]:
    """Standard normal nodes around each group's mode, and their log weights."""
    mode = np.zeros(len(events))
    for _ in range(100):
        integrand = _log_integrand(law, events, hazard, variables([mode])[0] * spread)
        precision = np.maximum(1 - integrand.second[0, 0], 0.5)
        longest = 1 / max(abs(spread), 1e-3)
        step = np.clip((integrand.first[0] - mode) / precision, -longest, longest)
        mode += step
        if not np.abs(step).max() > 1e-6:
            break
    nodes = mode[:, None] + _NODES / np.sqrt(precision)[:, None]
    return nodes, _LOG_WEIGHTS - nodes**2 / 2 - np.log(precision)[:, None] / 2


def _by_quadrature(law: str, events: Array, hazard: Array, spread: float) -> Jet:
    nodes, log_weights = _posterior_nodes(law, events, hazard, spread)
    total, root = variables([hazard.repeat(len(_NODES)), spread])
    reach = 50 / max(abs(spread), 1e-9)  # further nodes weigh nothing, and would overflow
    integrand = _log_integrand(
        law, events.repeat(len(_NODES)), total, root * np.clip(nodes, -reach, reach).ravel()
    )
    return (integrand + log_weights.ravel()).log_sums(np.full(len(events), len(_NODES)))


def posterior_limits(law: str, events: Array, hazard: Array, spread: float, level: float) -> Array:
    """The limits of each group's frailty given its data, one row per limit."""
    tails = np.array([(1 - level) / 2, (1 + level) / 2])
    if spread == 0:
        return np.ones((2, len(events)))
    if law == "gamma":
        return special.gammaincinv(events + spread**-2, tails[:, None]) / (hazard + spread**-2)
    nodes, log_weights = _posterior_nodes(law, events, hazard, spread)
    normal = variables([np.clip(spread * nodes, -50, 50).ravel()])[0]
    logs = _log_integrand(law, events.repeat(len(_NODES)), hazard.repeat(len(_NODES)), normal).value
    shares = special.softmax(logs.reshape(nodes.shape) + log_weights, axis=1)
    log_frailty = _log_frailty(law, normal).value.reshape(nodes.shape)
    below = shares.cumsum(axis=1) - shares / 2
    return np.exp([np.interp(tails, cumulative, values) for cumulative, values in zip(below, log_frailty)]).T


def kendall_tau(law: str, variance: float) -> float:
    """The rank correlation of two times in one group."""
    if law == "gamma" or variance == 0:
        return variance / (variance + 2)
    if law == "inverse-gaussian":
        return float(0.5 - 1 / variance + 2 / variance**2 * special.hyperu(1, 1, 2 / variance))
    # tau = E[((w1 - w2) / (w1 + w2))^2], and log(w1 / w2) is normal.
    area = scipy.integrate.quad(
        lambda z: np.tanh(z * np.sqrt(variance / 2)) ** 2 * np.exp(-z * z / 2), 0, 12
    )[0]
    return float(area * np.sqrt(2 / np.pi))


@dataclass(frozen=True)
class FrailtyLaw:
    """Its parameters are a spread, which is 0 for no frailty, then log(1 - index) if that is estimated."""

    name: str = "gamma"
    index: float | None = None  # of the power variance law, where it is given

    @property
    def size(self) -> int:
        return 2 if self.name == "pvf" and self.index is None else 1

    @property
    def starts(self) -> list[list[float]]:
        return [[0.5, np.log(1 - index)] for index in (0.0, -1.5, 0.6)] if self.size == 2 else [[0.5]]

    def index_at(self, point: Array) -> float:
        if self.name == "positive-stable":
            return stable_index(point[0])
        return float(-np.expm1(point[1]) if self.index is None else self.index)

    def log_integral(self, events: Array, hazard: Array, point: Array) -> Jet:
        """With derivatives in the hazard, then in the law's parameters."""
        if self.name == "positive-stable":
            return stable_integral(events, hazard, point[0])
        if self.name != "pvf":
            return log_integral(self.name, events, hazard, point[0])
        log_b = point[1] if self.index is None else np.log1p(-self.index)
        integral, free = pvf_integral(events, hazard, point[0], log_b), slice(1 + self.size)
        return Jet(integral.value, integral.first[free], integral.second[free, free])

    def natural(self, point: Array) -> dict[str, float]:
        named = {} if self.name == "positive-stable" else {"frailty_variance": point[0] ** 2}
        return named | ({"frailty_index": self.index_at(point)} if self.name in _INDEXED else {})

    def measures(self, point: Array) -> dict[str, float]:
        """What a summary gives of it."""
        variance = point[0] ** 2
        if self.name == "positive-stable":
            return {"tau": 1 - self.index_at(point)}
        if self.name != "pvf":
            return {"variance": variance, "tau": kendall_tau(self.name, variance)}
        index = self.index_at(point)
        return {
            "variance": variance,
            "tau": pvf_tau(variance, index),
            "never_failing": never_failing(variance, index),
        }

    def posterior_limits(self, events: Array, hazard: Array, point: Array, level: float) -> Array:
        """For the laws with an index, those of the gamma law that has the posterior's mean and variance."""
        if self.name not in _INDEXED or point[0] == 0:
            return posterior_limits(self.name, events, hazard, point[0], level)
        integral, tails = self.log_integral(events, hazard, point), np.array([[1 - level], [1 + level]]) / 2
        mean, variance = -integral.first[0], np.maximum(integral.second[0, 0], 1e-300)
        return special.gammaincinv(mean**2 / variance, tails) * variance / mean


@dataclass(frozen=True)
class SharedFrailty(Partial):
    """The frailty of a fit: the groups' data, and the profile likelihood of the variance."""

    SAVED = ("column", "law", "point", "groups", "events", "hazard", "hazard_errors")

    column: str
    law: FrailtyLaw
    point: Array
    groups: list[object]
    events: Array
    hazard: Array  # each group's cumulative hazard at frailty 1
    profile: Callable[[float], float]  # the log-likelihood at a given spread
    hazard_errors: Array | None = None  # of `hazard`, one row per independent source

    @property
    def spread(self) -> float:
        return float(self.point[0])

    def log_integral(self, events: Array, hazard: Array) -> Jet:
        return self.law.log_integral(events, hazard, self.point)

    def only(self, kept: Array) -> "SharedFrailty":
        """Return it with some of its groups, given as a mask."""
        if kept.all():
            return self
        part = copy(self)
        vars(part).update(
            groups=[group for group, is_kept in zip(self.groups, kept) if is_kept],
            events=self.events[kept],
            hazard=self.hazard[kept],
            hazard_errors=None if self.hazard_errors is None else self.hazard_errors[:, kept],
        )
        return part

    @property
    def means(self) -> Array:
        """Each group's mean frailty, given its data."""
        return -self.log_integral(self.events, self.hazard).first[0]

    def summary(self, covariance: Array, level: float) -> pd.DataFrame:
        """Limits follow the profile of the spread; where an index is estimated too, the delta method."""
        lower, upper = self._spread_limits(level)
        spreads = np.linspace(lower, min(upper, _LARGEST_SPREAD), 9 if self.law.name == "pvf" else 2)
        along = pd.DataFrame([self.law.measures(np.append(spread, self.point[1:])) for spread in spreads])
        table = pd.DataFrame({"estimate": self.law.measures(self.point)})
        table = table.assign(lower=along.min(), upper=along.max() if np.isfinite(upper) else np.nan)
        if "variance" in table.index:
            table.loc["variance", "upper"] = upper**2
        if self.law.size == 2 and self.spread:
            steps = 1e-4 * np.eye(2)
            ends = [
                [list(self.law.measures(self.point + sign * h).values())[1:] for h in steps]
                for sign in (1, -1)
            ]
            slopes = np.subtract(ends[0], ends[1]) / 2e-4
            se = np.sqrt(np.sum(slopes * (covariance @ slopes), axis=0))
            table.iloc[1:, 1:] = np.transpose(limits(table["estimate"].to_numpy()[1:], se, level, "log-log"))
        return table

    def _spread_limits(self, level: float) -> tuple[float, float]:
        floor = self.profile(self.spread) - z_value(level) ** 2 / 2

        def excess(spread: float) -> float:
            return self.profile(spread) - floor

        lower = 0.0 if excess(0.0) >= 0 else scipy.optimize.brentq(excess, 0, self.spread, xtol=1e-6)
        inside, outside = self.spread, max(1.5 * self.spread, 0.1)
        while excess(outside) > 0:
            if outside > _LARGEST_SPREAD:
                return lower, np.inf
            inside, outside = outside, 1.5 * outside
        return lower, scipy.optimize.brentq(excess, inside, outside, xtol=1e-6)
