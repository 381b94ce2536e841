"""Baseline hazards given by a formula. Parameters are logs, and time is in units of a typical time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from survcore.engine.jets import Jet, variables
from survcore.runtime.arrays import Array

Formula: TypeAlias = Callable[[Any, Array], Jet]


@dataclass(frozen=True)
class Law:
    cumulative: Formula
    log_hazard: Formula
    start: Callable[[float], list[float]]  # from the log of the crude rate
    # From the parameters, the linear predictor at covariates 0 and the time unit.
    natural: Callable[[Array, float, float], dict[str, float]]
    accelerated: bool = False  # covariates shift the first parameter, and do not multiply the hazard
    centred: bool = True  # whether a constant in the linear predictor leaves the family unchanged
    lower: tuple[float, ...] | float = -np.inf


def _exponential_cumulative(theta: Any, t: Array) -> Jet:
    return variables(theta)[0].exp() * t


def _exponential_log_hazard(theta: Any, t: Array) -> Jet:
    return variables(theta)[0] + 0 * t


# The Weibull is the common case, so its derivatives are written out.
def _weibull_cumulative(theta: Any, t: Array) -> Jet:
    power = np.exp(theta[1]) * np.log(t)
    value = np.exp(theta[0] + power)
    slope = value * power
    second = np.array([[value, slope], [slope, slope * (1 + power)]])
    return Jet(value, second[0], second)


def _weibull_log_hazard(theta: Any, t: Array) -> Jet:
    log_time = np.log(t)
    power = np.exp(theta[1]) * log_time
    first, second = np.ones((2, len(t))), np.zeros((2, 2, len(t)))
    first[1] += power
    second[1, 1] = power
    return Jet(theta[0] + theta[1] + power - log_time, first, second)


def _weibull_natural(theta: Array, shift: float, unit: float) -> dict[str, float]:
    shape = np.exp(theta[1])
    return {"scale": unit * np.exp(-(theta[0] + shift) / shape), "shape": shape}


def _generalized_cumulative(theta: Any, t: Array) -> Jet:
    level, log_shape, log_theta = variables(theta)
    return ((level + log_shape.exp() * np.log(t)).softplus() * (-log_theta).exp()).expm1()


def _generalized_log_hazard(theta: Any, t: Array) -> Jet:
    level, log_shape, log_theta = variables(theta)
    power = level + log_shape.exp() * np.log(t)
    return power + log_shape - log_theta - np.log(t) + power.softplus() * ((-log_theta).exp() - 1)


def _gompertz_cumulative(theta: Any, t: Array) -> Jet:
    log_rate, shape = variables(theta)
    return log_rate.exp() * t * (shape * t).expm1_ratio()


def _gompertz_log_hazard(theta: Any, t: Array) -> Jet:
    log_rate, shape = variables(theta)
    return log_rate + shape * t


def _makeham_cumulative(theta: Any, t: Array) -> Jet:
    log_rate, shape, constant = variables(theta)
    return (log_rate.exp() * (shape * t).expm1_ratio() + constant) * t


def _makeham_log_hazard(theta: Any, t: Array) -> Jet:
    log_rate, shape, constant = variables(theta)
    return ((log_rate + shape * t).exp() + constant).log()


def _gompertz_natural(theta: Array, shift: float, unit: float) -> dict[str, float]:
    return {"rate": np.exp(theta[0] + shift) / unit, "shape": theta[1] / unit}


def _makeham_natural(theta: Array, shift: float, unit: float) -> dict[str, float]:
    return {"constant": theta[2] * np.exp(shift) / unit} | _gompertz_natural(theta, shift, unit)


def _accelerated(cumulative: Callable[[Jet], Jet], log_hazard: Callable[[Jet], Jet]) -> Law:
    """log T = location + spread W, from the cumulative and log hazard of W."""

    def standard(theta: Any, t: Array) -> Jet:
        location, log_spread = variables(theta)
        return (np.log(t) - location) * (-log_spread).exp()

    return Law(
        lambda theta, t: cumulative(standard(theta, t)),
        lambda theta, t: log_hazard(standard(theta, t)) - variables(theta)[1] - np.log(t),
        lambda log_rate: [-log_rate, 0.3],
        lambda theta, shift, unit: {"location": theta[0] + shift + np.log(unit), "spread": np.exp(theta[1])},
        accelerated=True,
    )


LAWS = {
    "exponential": Law(
        _exponential_cumulative,
        _exponential_log_hazard,
        lambda log_rate: [log_rate],
        lambda theta, shift, unit: {"scale": unit * np.exp(-theta[0] - shift)},
    ),
    "weibull": Law(
        _weibull_cumulative, _weibull_log_hazard, lambda log_rate: [log_rate, 0], _weibull_natural
    ),
    "generalized-weibull": Law(
        _generalized_cumulative,
        _generalized_log_hazard,
        lambda log_rate: [log_rate, 0, 0],
        lambda theta, shift, unit: _weibull_natural(theta, shift, unit) | {"theta": np.exp(theta[2])},
        centred=False,
    ),
    "gompertz": Law(
        _gompertz_cumulative,
        _gompertz_log_hazard,
        lambda log_rate: [log_rate, 0],
        _gompertz_natural,
    ),
    "gompertz-makeham": Law(
        _makeham_cumulative,
        _makeham_log_hazard,
        lambda log_rate: [log_rate, 0, 0],
        _makeham_natural,
        lower=(-np.inf, -np.inf, 0.0),
    ),
    "lognormal": _accelerated(
        lambda w: -w.log_normal_tail(), lambda w: w * w * -0.5 - np.log(2 * np.pi) / 2 - w.log_normal_tail()
    ),
    "loglogistic": _accelerated(Jet.softplus, lambda w: -(-w).softplus()),
}


@dataclass(frozen=True)
class FormulaBaseline:
    law: Law
    unit: float  # a typical time, so that the fit is the same in days and in years

    end = np.inf
    corners = ()

    @property
    def size(self) -> int:
        return len(self.law.start(0.0))

    def cumulative(self, theta: Any, times: Array) -> Jet:
        return self.law.cumulative(theta, times / self.unit)

    def log_hazard(self, theta: Any, times: Array) -> Jet:
        return self.law.log_hazard(theta, np.maximum(times / self.unit, 1e-300)) - np.log(self.unit)

    def natural(self, theta: Array, shift: float) -> dict[str, float]:
        return self.law.natural(theta, shift, self.unit)
