"""The range and ticks of an axis, decided once for the screen and for files."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survcore.figures.description import Axis
from survcore.runtime.arrays import Array
from survcore.text.i18n import localised

MOST_TICKS = 40


@dataclass(frozen=True)
class Scale:
    axis: Axis
    low: float
    high: float
    ticks: Array
    labels: list[str]

    @property
    def first_tick(self) -> int:
        """The one that must keep its label: 1, on an axis of ratios."""
        return int(np.argmin(np.abs(self.ticks - 1))) if self.axis.log and len(self.ticks) else 0

    def share(self, values: Any) -> Any:
        """How far along the axis they lie, from 0 to 1."""
        with np.errstate(all="ignore"):
            at, low, high = (
                map(np.log, (values, self.low, self.high)) if self.axis.log else (values, self.low, self.high)
            )
            return (at - low) / (high - low)


def round_step(rough: float) -> float:
    power = 10 ** np.floor(np.log10(rough))
    return float(power * min((1, 2, 5, 10), key=lambda factor: abs(np.log(factor * power / rough))))


def _log_ticks(low: float, high: float) -> Array:
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for factors in ([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9], [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1]):
        ticks = np.outer(decades, factors).ravel()
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) <= 7:
            break
    return ticks[:: len(ticks) // 9 + 1]


def _limits(axis: Axis, values: Array, padded: bool) -> tuple[float, float]:
    """On the scale of the drawing, which is the log for a log axis."""
    given = [
        None if end is None or (axis.log and end <= 0) else np.log(end) if axis.log else end
        for end in (axis.low, axis.high)
    ]
    values = np.log(values[values > 0]) if axis.log else values
    values = values[np.isfinite(values)]
    least, most = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    pad = 0.04 * (most - least) * padded
    low = least - pad if given[0] is None else given[0]
    high = most + pad if given[1] is None else given[1]
    return low, high if high > low + 1e-9 * abs(low) else low + max(1.0, abs(low) / 10)


def scale(axis: Axis, values: Array, *, vertical: bool, tick_count: int) -> Scale:
    if axis.categories is not None:
        ends = (-0.5, len(axis.categories) - 0.5)
        low, high = ends[::-1] if vertical else ends
        return Scale(axis, low, high, np.arange(len(axis.categories)), list(axis.categories))
    low, high = _limits(axis, values, padded=vertical or axis.low is None)
    if axis.log:
        low, high = np.exp(np.clip([low, high], -600, 600))
        ticks = _log_ticks(low, high)
    else:
        usable = axis.step is not None and axis.step > (high - low) / MOST_TICKS
        step = axis.step if usable and axis.step else round_step((high - low) / tick_count)
        ticks = step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)
    if axis.ticks:
        asked = np.unique(axis.ticks)[:MOST_TICKS]
        ticks = asked[(asked >= low - 1e-9) & (asked <= high + 1e-9)]
    labels = [
        localised(tick * 100, "z.6g") + "%" if axis.percent else localised(tick, "z.7g") for tick in ticks
    ]
    return Scale(axis, float(low), float(high), ticks, labels)
