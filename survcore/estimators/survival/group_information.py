"""The information of a partial likelihood on its groups' log frailties.

That block is never formed: conjugate gradients solve with it, so thousands of groups cost as little as four.
"""

from dataclasses import dataclass

import numpy as np

from survcore.engine.kernels import kernel, sum_by
from survcore.estimators.survival.partial_likelihood import State
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy

_SOLVED = 1e-10  # the residual's square, which is also the error that it leaves in a variance


@kernel
def _to_bins(group: Array, first: Array, after: Array, risk: Array, values: Array, opens: Array) -> Array:
    """By bin, the sums of risk x the group's `values` over the spans at risk."""
    sums, terms = np.zeros((len(opens), values.shape[1])), values.shape[1]
    for k in range(len(group)):
        if after[k] > first[k]:
            code, last, amount = group[k], after[k] - 1, risk[k]
            for i in range(terms):
                sums[last, i] += amount * values[code, i]
            if not opens[first[k]]:
                for i in range(terms):
                    sums[first[k] - 1, i] -= amount * values[code, i]
    for j in range(len(sums) - 2, -1, -1):
        if not opens[j + 1]:
            for i in range(terms):
                sums[j, i] += sums[j + 1, i]
    return sums


@kernel
def _to_groups(
    group: Array, first: Array, after: Array, risk: Array, values: Array, opens: Array, out: Array
) -> None:
    """The transpose of `_to_bins`. It overwrites `values`."""
    terms = values.shape[1]
    for j in range(1, len(values)):
        if not opens[j]:
            for i in range(terms):
                values[j, i] += values[j - 1, i]
    for k in range(len(group)):
        if after[k] > first[k]:
            code, last, amount = group[k], after[k] - 1, risk[k]
            for i in range(terms):
                out[code, i] += amount * values[last, i]
            if not opens[first[k]]:
                for i in range(terms):
                    out[code, i] -= amount * values[first[k] - 1, i]


@kernel
def _add_rows(sources: Array, targets: Array, amounts: Array, values: Array, out: Array) -> None:
    for k in range(len(sources)):
        source, target, amount = sources[k], targets[k], amounts[k]
        for i in range(values.shape[1]):
            out[target, i] += amount * values[source, i]


@dataclass(frozen=True)
class Grouping:
    size: int
    of_rows: Array
    of_spans: Array
    of_events: Array
    x: Array  # one row per patient, unlike the likelihood's


@dataclass(frozen=True)
class GroupInformation:
    """At one state. Arrays have one row per group, or per bin, and one column per direction."""

    state: State
    groups: Grouping
    penalty: Array  # its curvature, by group

    @lazy
    def expected(self) -> Array:
        return sum_by(self.groups.of_rows, self.state.expected, self.groups.size)

    @lazy
    def _spans(self) -> tuple[Array, Array, Array, Array]:
        spans = self.state.sets.spans
        return self.groups.of_spans, spans.first, spans.after, spans.weight * self.state.risk.take(spans.row)

    def _less_means(self, total: Array, at_risk: Array, failing: Array) -> Array:
        """`total`, less what the groups owe to the means of the risk sets."""
        state, sets = self.state, self.state.sets
        everyone, tied = (np.ascontiguousarray(part.T) for part in state.mean_increments(at_risk, failing))
        _to_groups(*self._spans, -everyone, sets.opens, total)
        _add_rows(sets.event_bins, self.groups.of_events, state.event_risk, tied, total)
        return total

    def with_coefficients(self) -> Array:
        groups, total = self.groups, np.zeros((self.groups.size, len(self.state.x)))
        _add_rows(np.arange(len(groups.x)), groups.of_rows, self.state.expected, groups.x, total)
        return self._less_means(total, *self.state.sums)

    def _times(self, directions: Array) -> Array:
        sets = self.state.sets
        at_risk = _to_bins(*self._spans, directions, sets.opens)
        failing = np.zeros_like(at_risk)
        _add_rows(self.groups.of_events, sets.event_bins, self.state.event_risk, directions, failing)
        return self._less_means((self.expected + self.penalty)[:, None] * directions, at_risk.T, failing.T)

    def roughly_solved(self, targets: Array) -> Array:
        """As if each group had the same share of every risk set, by Sherman and Morrison's formula."""
        diagonal = self.expected + self.penalty
        shares = self.expected / diagonal
        return targets / diagonal[:, None] + np.outer(shares, shares @ targets / (shares @ self.penalty))

    def solved(self, targets: Array) -> Array:
        solution, residual = np.zeros(targets.shape), np.ascontiguousarray(targets)
        direction = self.roughly_solved(residual)
        size = first = np.sum(residual * direction, axis=0)
        for _ in range(200):
            if not np.any(size > _SOLVED * first + 1e-26):
                break
            image = self._times(direction)
            length = size / np.maximum(np.sum(direction * image, axis=0), 1e-300)
            solution, residual = solution + length * direction, residual - length * image
            rough = self.roughly_solved(residual)
            previous, size = size, np.sum(residual * rough, axis=0)
            direction = rough + size / np.maximum(previous, 1e-300) * direction
        return solution
