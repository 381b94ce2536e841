"""Time at risk as a weighted sum of a cumulative baseline, so that any baseline can be integrated on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survcore.engine.kernels import blocks, in_threads
from survcore.runtime.arrays import Array


@dataclass(frozen=True)
class Points:
    """Times at which a block of rows reads the cumulative baseline. `counts` per row; one each if None."""

    times: Array
    weights: Array | None
    counts: Array | None = None


@dataclass(frozen=True)
class Exposure:
    size: int
    blocks: tuple[tuple[slice, tuple[Points, ...]], ...]

    def by_block(self) -> list[tuple[slice, "Exposure"]]:
        sizes = [rows.stop - rows.start for rows, _ in self.blocks]
        return [(rows, Exposure(n, ((slice(0, n), parts),))) for n, (rows, parts) in zip(sizes, self.blocks)]

    def integrate(self, function: Callable[[Array, Array], Array], row_values: Array, height: int) -> Array:
        """Sum `function(row_values, times)` over each row's points.

        `row_values` has one column per row, or a single one for all. The result has `height` rows.
        """

        def of_block(block: tuple[slice, tuple[Points, ...]]) -> Array:
            rows, parts = block
            sums = []
            for points in parts:
                at_points = row_values
                if row_values.shape[1] > 1:
                    at_points = (
                        at_points[:, rows]
                        if points.counts is None
                        else at_points[:, rows].repeat(points.counts, axis=1)
                    )
                values = function(at_points, points.times)
                if points.weights is not None:
                    values = values * points.weights
                if points.counts is not None:
                    values = np.add.reduceat(values, np.cumsum(points.counts) - points.counts, axis=1)
                sums.append(values)
            return sum(sums[1:], sums[0])

        if not self.size:
            return np.empty((height, 0))
        totals = in_threads(of_block, self.blocks)
        return np.ascontiguousarray(totals[0]) if len(totals) == 1 else np.hstack(totals)


def points(times: Array, weights: Array | None = None, counts: Array | None = None) -> Points:
    """A cumulative hazard is 0 at time 0, where formulas cannot be read: such points get no weight."""
    zero = times <= 0
    if not zero.any():
        return Points(times, weights, counts)
    stand_in = times.max() if times.max() > 0 else 1e-9
    return Points(
        np.where(zero, stand_in, times), np.where(zero, 0.0, 1.0 if weights is None else weights), counts
    )


def between(start: Array | None, stop: Array) -> Exposure:
    """Each row is at risk on (start, stop]."""

    def ends(rows: slice) -> tuple[Points, ...]:
        if start is None or not start[rows].any():
            return (points(stop[rows]),)
        return points(stop[rows]), points(start[rows], np.full(len(start[rows]), -1.0))

    return Exposure(len(stop), tuple((rows, ends(rows)) for rows in blocks(len(stop))))
