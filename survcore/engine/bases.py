"""Baseline hazards that are a non-negative combination of known functions: steps and splines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from survcore.engine.quadrature import gauss_panels
from survcore.engine.ties import count_before
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

DEFAULT_KNOTS = 7


@dataclass(frozen=True)
class Steps:
    """A constant hazard on each (a, b] of `corners`."""

    corners: Array
    unit_rate: float  # a typical hazard, so that coefficients are near 1

    @property
    def size(self) -> int:
        return len(self.corners) - 1

    @property
    def end(self) -> float:
        return float(self.corners[-1])

    def basis(self, times: Array) -> Array:
        interval = np.clip(count_before(self.corners, times) - 1, 0, self.size - 1)
        return self.unit_rate * (np.arange(self.size)[:, None] == interval)

    def integrals(self, times: Array) -> Array:
        return self.unit_rate * np.clip(times - self.corners[:-1, None], 0, np.diff(self.corners)[:, None])

    def natural(self, theta: Array, shift: float | Array) -> dict[str, float]:
        return {f"rate[{i}]": rate for i, rate in enumerate(theta * self.unit_rate * np.exp(shift), 1)}


@dataclass(frozen=True)
class Splines:
    """Cubic M-splines on `corners`, each rescaled to a B-spline: the same hazards, better conditioned."""

    corners: Array
    unit_rate: float

    @property
    def size(self) -> int:
        return len(self.corners) + 2

    @property
    def end(self) -> float:
        return float(self.corners[-1])

    @lazy
    def _functions(self) -> "scipy.interpolate.BSpline":
        return scipy.interpolate.BSpline(
            np.pad(self.corners, 3, mode="edge"), self.unit_rate * np.eye(self.size), 3
        )

    def _inside(self, times: Array) -> Array:
        return np.clip(times, self.corners[0], self.end)

    def basis(self, times: Array) -> Array:
        return np.ascontiguousarray(self._functions(self._inside(times)).T)

    def integrals(self, times: Array) -> Array:
        return np.ascontiguousarray(self._functions.antiderivative()(self._inside(times)).T)

    @lazy
    def roughness(self) -> Array:
        """The matrix of the integral of the hazard's squared second derivative."""
        nodes, weights = gauss_panels(self.corners, 2)
        bends = self._functions(nodes, nu=2)
        return (bends.T * weights) @ bends

    def natural(self, theta: Array, shift: float) -> dict[str, float]:
        return {}


def place_knots(
    knots: int | Sequence[float] | Array | None, first: float, last: float, events: Array, spacing: str
) -> Array:
    """Knots that cover [first, last]: the given ones, or a count spaced evenly or by quantiles of events."""
    require_choice("spacing", spacing, ("equidistant", "quantiles"))
    if knots is None or isinstance(knots, int | np.integer):
        shares = np.linspace(0, 1, max(DEFAULT_KNOTS if knots is None else int(knots), 2))
        inner = first + shares * (last - first) if spacing == "equidistant" else np.quantile(events, shares)
        knots = np.unique([first, *np.clip(inner[1:-1], first, last), last])
    places = np.array(knots, float)
    slack = 1e-9 * abs(last)
    if (
        len(places) < 2
        or (np.diff(places) <= 0).any()
        or places[0] > first + slack
        or places[-1] < last - slack
    ):
        raise DataError(
            tr(
                "The knots must increase and cover the times from {first} to {last}.",
                first=float(first),
                last=float(last),
            )
        )
    return places
