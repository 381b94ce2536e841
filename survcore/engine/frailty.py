"""Frailty laws: a group's likelihood once its frailty is integrated out.

The parameter is the square root of the variance, in which every law is smooth at 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # it loads a submodule on first use, which shortens the launch
from scipy import special

from survcore.arrays import Array
from survcore.engine.intervals import z_value
from survcore.engine.jets import Jet, variables
from survcore.engine.kernels import blocks

FRAILTY_LAWS = ("gamma", "lognormal", "inverse-gaussian")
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
    return Jet(
        *(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in ("value", "first", "second"))
    )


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
        found = _log_integrand(law, events, hazard, variables([mode])[0] * spread)
        precision = np.maximum(1 - found.second[0, 0], 0.5)
        longest = 1 / max(abs(spread), 1e-3)
        step = np.clip((found.first[0] - mode) / precision, -longest, longest)
        mode += step
        if not np.abs(step).max() > 1e-6:
            break
    nodes = mode[:, None] + _NODES / np.sqrt(precision)[:, None]
    return nodes, _LOG_WEIGHTS - nodes**2 / 2 - np.log(precision)[:, None] / 2


def _by_quadrature(law: str, events: Array, hazard: Array, spread: float) -> Jet:
    nodes, log_weights = _posterior_nodes(law, events, hazard, spread)
    total, root = variables([hazard.repeat(len(_NODES)), spread])
    reach = 50 / max(abs(spread), 1e-9)  # further nodes weigh nothing, and would overflow
    found = _log_integrand(
        law, events.repeat(len(_NODES)), total, root * np.clip(nodes, -reach, reach).ravel()
    )
    logs = found.value.reshape(nodes.shape) + log_weights
    value = special.logsumexp(logs, axis=1)
    shares = np.exp(logs - value[:, None])
    first = found.first.reshape(2, *nodes.shape)
    mean = (first * shares).sum(axis=-1)
    centred = first - mean[..., None]
    second = found.second.reshape(2, 2, *nodes.shape) + centred[:, None] * centred
    return Jet(value, mean, (second * shares).sum(axis=-1))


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
    return np.exp([np.interp(tails, own, values) for own, values in zip(below, log_frailty)]).T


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
class SharedFrailty:
    """The frailty of a fit: the groups' data, and the profile likelihood of the variance."""

    column: str
    law: str
    spread: float
    groups: list[object]
    events: Array
    hazard: Array  # each group's cumulative hazard at frailty 1
    profile: Callable[[float], float]  # the log-likelihood at a given spread
    hazard_errors: Array | None = None  # of `hazard`, one row per independent source

    def variance_limits(self, level: float) -> tuple[float, float]:
        floor = self.profile(self.spread) - z_value(level) ** 2 / 2

        def excess(spread: float) -> float:
            return self.profile(spread) - floor

        lower = 0.0 if excess(0.0) >= 0 else scipy.optimize.brentq(excess, 0, self.spread, xtol=1e-6)
        inside, outside = self.spread, max(1.5 * self.spread, 0.1)
        while excess(outside) > 0:
            if outside > _LARGEST_SPREAD:
                return lower**2, np.inf
            inside, outside = outside, 1.5 * outside
        return lower**2, scipy.optimize.brentq(excess, inside, outside, xtol=1e-6) ** 2
