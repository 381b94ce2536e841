"""Probabilities and life expectancies of the illness-death model (Touraine 2013, chapter III).

Every array has one row per draw of the parameters, the estimate first.
"""

from dataclasses import dataclass

import numpy as np

from survcore.engine.baselines import FormulaBaseline
from survcore.engine.hazards import Baseline
from survcore.runtime.arrays import Array

PROBABILITIES = ("p00", "p01", "p02", "p02_0", "p02_1", "p11", "p12", "F01", "F0")
_STEPS = 500
_EXHAUSTED = 25.0  # a cumulative hazard after which nobody is left


@dataclass(frozen=True)
class Intensity:
    baseline: Baseline
    theta: Array
    risk: Array

    def cumulative(self, times: Array) -> Array:
        if isinstance(self.baseline, FormulaBaseline):
            logs = self.theta[:, :1] + np.exp(self.theta[:, 1:]) * np.log(
                np.maximum(times / self.baseline.unit, 1e-300)
            )
            return self.risk * np.exp(np.minimum(logs, 300))
        return self.risk * (self.theta @ self.baseline.integrals(times))

    def hazard(self, times: Array) -> Array:
        if isinstance(self.baseline, FormulaBaseline):
            return self.cumulative(times) * np.exp(self.theta[:, 1:]) / np.where(times > 0, times, np.nan)
        return self.risk * (self.theta @ self.baseline.basis(times))

    def exhausted(self, start: float) -> float:
        """When next to nobody who was there at `start` is left, or the baseline ends."""
        if not isinstance(self.baseline, FormulaBaseline):
            return self.baseline.end
        target = self.cumulative(np.array([start]))[:, 0] + _EXHAUSTED
        logs = (np.log(target / self.risk[:, 0]) - self.theta[:, 0]) / np.exp(self.theta[:, 1])
        return self.baseline.unit * float(np.exp(min(np.quantile(logs, 0.9), 100)))


def _grid(start: float, stop: float, steps: int, both_ends: bool = False) -> Array:
    """Even steps, and graded ones near the ends, where an intensity may be infinite."""
    graded = np.geomspace(1e-9, 1, steps // 2)
    shares = np.unique([*np.linspace(0, 1, steps), *graded, *(1 - graded[::3] if both_ends else ())])
    return start + (stop - start) * shares


def _mean_survival(hazard: Array) -> Array:
    """The mean of exp(-H) over a step along which H grows evenly by `hazard`."""
    safe = np.maximum(hazard, 1e-12)
    return -np.expm1(-safe) / safe


@dataclass(frozen=True)
class Patient:
    """One profile's three intensities."""

    onset: Intensity
    healthy_death: Intensity
    ill_death: Intensity
    reset: bool
    horizon: float = np.inf  # expectancies count nothing after it

    @property
    def end(self) -> float:
        ends = [self.onset.baseline.end, self.healthy_death.baseline.end]
        return min(ends if self.reset else [*ends, self.ill_death.baseline.end])

    def _healthy_steps(self, grid: Array) -> tuple[Array, Array]:
        """Over each step: the hazard of leaving health, and the chance that someone healthy falls ill."""
        falling = np.diff(self.onset.cumulative(grid))
        leaving = falling + np.diff(self.healthy_death.cumulative(grid))
        return leaving, falling * _mean_survival(leaving)

    def probabilities(self, s: float, t: float, steps: int = _STEPS) -> Array:
        """In the order of PROBABILITIES. With a reset clock, p11 is for an onset at `s`."""
        grid = _grid(s, t, steps, self.reset)
        leaving, falls = self._healthy_steps(grid)
        left = np.cumsum(leaving, axis=1)
        onsets = np.exp(leaving - left) * falls
        after = self.ill_death.cumulative(np.maximum(t - grid, 0) if self.reset else grid)
        to_come = after if self.reset else after[:, -1:] - after
        p01 = np.sum(onsets * np.exp(-to_come[:, 1:]) * _mean_survival(-np.diff(to_come)), axis=1)
        p00, p11, f01 = np.exp(-left[:, -1]), np.exp(-to_come[:, 0]), onsets.sum(axis=1)
        return np.clip(
            np.column_stack([p00, p01, 1 - p00 - p01, 1 - p00 - f01, f01 - p01, p11, 1 - p11, f01, 1 - p00]),
            0,
            1,
        )

    def _ill_expectancy(self, grid: Array) -> Array:
        """By time of onset on `grid`, which must run to the end of life."""
        if self.reset:
            spells = _grid(0, self.ill_death.exhausted(0), _STEPS)
            hazard = self.ill_death.cumulative(spells)
            lived = np.cumsum(
                np.exp(-hazard[:, :-1]) * _mean_survival(np.diff(hazard)) * np.diff(spells), axis=1
            )
            if np.isfinite(self.horizon):
                left = min(self.end, self.horizon) - grid
                return np.array([np.interp(left, spells, np.append(0, draw)) for draw in lived])
            return lived[:, np.minimum(np.searchsorted(spells[1:], self.end - grid), len(spells) - 2)]
        hazard = np.diff(self.ill_death.cumulative(grid))
        return _backwards(_mean_survival(hazard) * np.diff(grid), hazard)

    def expectancies(self, ages: Array) -> dict[str, Array]:
        """By age: years healthy, in total and once ill, the lifetime risk, and the mean length of an
        illness to come.
        """
        oldest = float(ages.max())
        healthy_end = min(self.onset.exhausted(oldest), self.healthy_death.exhausted(oldest))
        end = min(
            self.end, self.horizon, healthy_end if self.reset else self.ill_death.exhausted(healthy_end)
        )
        grid = np.unique(
            [*_grid(ages.min(), min(end, healthy_end), _STEPS), *_grid(oldest, end, _STEPS), *ages]
        )
        leaving, falls = self._healthy_steps(grid)
        ill, index = self._ill_expectancy(grid), np.searchsorted(grid, ages)
        healthy = _backwards(_mean_survival(leaving) * np.diff(grid), leaving)[:, index]
        later_ill = _backwards(falls * (ill[:, 1:] + ill[:, :-1]) / 2, leaving)[:, index]
        risk = _backwards(falls, leaving)[:, index]
        return {
            "healthy": healthy,
            "total": healthy + later_ill,
            "ill": ill[:, index],
            "lifetime_risk": risk,
            "time_ill": later_ill / np.maximum(risk, 1e-300),
        }

    def unknown_status(self, seen_healthy: float, s: float) -> Array:
        """The life expectancy at `s` of someone alive then, who was healthy at `seen_healthy` (III.5)."""
        found, (p00, p01) = self.expectancies(np.array([s])), self.probabilities(seen_healthy, s).T[:2]
        ill = p01 * found["ill"][:, 0]
        if self.reset:  # what is left depends on how long they have been ill
            grid, spells = (
                _grid(seen_healthy, s, 100, True),
                _grid(0, self.ill_death.exhausted(s - seen_healthy), _STEPS),
            )
            leaving, falls = self._healthy_steps(grid)
            hazard = self.ill_death.cumulative(spells)
            lived = np.exp(-hazard[:, :-1]) * _mean_survival(np.diff(hazard)) * np.diff(spells)
            onsets = (grid[1:] + grid[:-1]) / 2
            after_s, after_horizon = (
                np.clip((spells[1:, None] - (time - onsets)) / np.diff(spells)[:, None], 0, 1)
                for time in (s, self.horizon)
            )
            beyond = after_s - after_horizon
            ill = np.sum(np.exp(leaving - np.cumsum(leaving, axis=1)) * falls * (lived @ beyond), axis=1)
        return (p00 * found["total"][:, 0] + ill) / (p00 + p01)


def _backwards(gains: Array, hazard: Array) -> Array:
    """value[j] = gains[j] + exp(-hazard[j]) value[j + 1], from 0 at the end."""
    values, staying, gains = np.zeros((gains.shape[1] + 1, len(gains))), np.exp(-hazard.T), gains.T
    for j in range(len(gains) - 1, -1, -1):
        values[j] = gains[j] + staying[j] * values[j + 1]
    return values.T
