"""A patient's cumulative hazard with its uncertainty, and what can be made of it.

Uncertainty is carried as `errors`: one row per independent source, so that the variance of any sum
over times is a sum of squares, and every step below is plain arithmetic on arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from survcore.engine.intervals import estimates
from survcore.engine.quadrature import gauss_panels
from survcore.runtime.arrays import Array

LifeCourse: TypeAlias = tuple[Array, Array]  # when each rate starts, and the rate; the last holds for ever


@dataclass(frozen=True)
class Path:
    value: Array
    errors: Array

    def __getitem__(self, index: Array | slice) -> "Path":
        return Path(self.value[index], self.errors[:, index])

    def __add__(self, other: "Path") -> "Path":
        return Path(self.value + other.value, self.errors + other.errors)

    def __sub__(self, other: "Path") -> "Path":
        return self + other.scaled(-1.0)

    def scaled(self, factor: Array | float) -> "Path":
        return Path(self.value * factor, self.errors * factor)

    def plus(self, known: Array) -> "Path":
        return Path(self.value + known, self.errors)

    def at_least(self, floor: Array | float) -> "Path":
        """The errors are kept, since reaching a floor makes nothing more certain."""
        return Path(np.maximum(self.value, floor), self.errors)

    def increments(self) -> "Path":
        return Path(np.diff(self.value, prepend=0), np.diff(self.errors, prepend=0))

    def cumulated(self) -> "Path":
        return Path(np.cumsum(self.value), np.cumsum(self.errors, axis=1))

    @property
    def se(self) -> Array:
        return np.where(np.isnan(self.value), np.nan, np.sqrt(np.sum(self.errors**2, axis=0)))

    def survival(self, times: Array, level: float) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            alive = np.exp(-self.value)
            return estimates(
                alive,
                np.where(alive == 0, 0, alive * self.se),
                level,
                "log-log",
                pd.Index(times, name="time"),
            )


def population_hazard(course: LifeCourse, times: Array) -> tuple[Array, Array]:
    """The cumulative hazard and the rate just before each time, along a life course of cells."""
    begins, rates = course
    cell = np.maximum(np.searchsorted(begins, times - 1e-9 * times, side="left") - 1, 0)
    reached = np.append(0, np.cumsum(rates[:-1] * np.diff(begins)))
    return reached[cell] + rates[cell] * (times - begins[cell]), rates[cell]


def area(
    path: Callable[[Array], Path], start: float, stop: float, corners: Array, typical: float
) -> tuple[float, float]:
    """The integral of exp(-path) over (start, stop), and its error. `stop` may be infinite."""
    reach = typical * 1.5 ** np.arange(-35, 30)  # graded, because a hazard may be infinite at 0
    for _ in range(12):
        if start + reach[-1] >= stop:
            break
        with np.errstate(all="ignore"):
            if not reach[-1] * np.exp(-path(start + reach[-1:]).value[0]) > 1e-9 * typical:
                break
        reach = np.append(reach, reach[-1] * 1.5 ** np.arange(1, 50))
    else:
        return np.inf, np.nan  # some never have the event, or too late for a mean to exist
    stop = min(stop, start + reach[-1])
    edges = np.unique(
        np.clip([start, stop, *(start + reach), *(typical * np.arange(1, 60) / 20), *corners], start, stop)
    )
    nodes, weights = gauss_panels(edges, 8 if len(edges) < 800 else 2)
    with np.errstate(all="ignore"):
        at_nodes = path(nodes)
        alive = weights * np.exp(-at_nodes.value)
    counted = alive != 0
    return float(alive.sum()), float(np.linalg.norm(at_nodes.errors[:, counted] @ alive[counted]))
