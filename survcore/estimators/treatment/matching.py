"""Greedy nearest-neighbour matching on one score, without replacement."""

import heapq
from dataclasses import dataclass

import numpy as np

from survcore.engine.kernels import kernel
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy

_TIE = 1e-9


@kernel
def _still_open(links: Array, place: int) -> int:
    """Follow the links past the classes that are used up, and shorten the way for the next time."""
    while links[place] != place:
        links[place] = links[links[place]]
        place = links[place]
    return place


@kernel
def _greedy(scores: Array, values: Array, fronts: Array, ends: Array, controls: Array, width: float) -> Array:
    """Controls of equal score form a class, a queue in the order of the rows. `values` ends in infinities."""
    below, above, partners = np.arange(len(values)), np.arange(len(values)), np.full(len(scores), -1)
    places = np.searchsorted(values, scores)
    for i in range(len(scores)):
        low, high = _still_open(below, places[i] - 1), _still_open(above, places[i])
        down, up = scores[i] - values[low], values[high] - scores[i]
        if min(down, up) > width + _TIE or min(down, up) == np.inf:
            continue
        best = low if down < up else high
        if abs(down - up) <= _TIE:
            best = low if controls[fronts[low]] < controls[fronts[high]] else high
        partners[i] = controls[fronts[best]]
        fronts[best] += 1
        if fronts[best] == ends[best]:
            below[best], above[best] = best - 1, best + 1
    return partners


def _ranks(logits: Array) -> Array:
    order, rank = np.argsort(logits), np.empty(len(logits), np.int64)
    rank[order] = np.cumsum(np.diff(logits[order], prepend=-np.inf) > _TIE)
    return rank


def matched_pairs(logits: Array, treated: Array, caliper: float) -> tuple[Array, Array]:
    """The places of the treated who find a control, by falling score, and those of their controls."""
    rank = _ranks(logits)
    seeking, controls = np.flatnonzero(treated), np.flatnonzero(~treated)
    seeking = seeking[np.argsort(-rank[seeking], kind="stable")]
    controls = controls[np.argsort(rank[controls], kind="stable")]
    fronts = np.flatnonzero(np.diff(rank[controls], prepend=-1))
    values = np.concatenate([[-np.inf], logits[controls[fronts]], [np.inf]])
    ends = np.pad(np.append(fronts[1:], len(controls)), 1)
    partners = _greedy(
        logits[seeking], values, np.pad(fronts, 1), ends, controls, caliper * logits.std(ddof=1)
    )
    return seeking[partners >= 0], partners[partners >= 0]


@kernel
def _nearest_first(scores: Array, treated: Array, width: float) -> Array:
    """The nearest pair of the sorted `scores` is always of neighbours, so only those wait in the heap."""
    n = len(scores)
    below, above, partner = np.arange(n) - 1, np.arange(n) + 1, np.full(n, -1)
    heap = [
        (np.rint((scores[i + 1] - scores[i]) / _TIE), i, i + 1)
        for i in range(n - 1)
        if treated[i] != treated[i + 1]
    ]
    heapq.heapify(heap)
    while heap:
        gap, low, high = heapq.heappop(heap)
        if gap > width / _TIE + 1:
            break
        if partner[low] >= 0 or partner[high] >= 0:
            continue
        partner[low], partner[high] = high, low
        low, high = below[low], above[high]
        if low >= 0:
            above[low] = high
        if high < n:
            below[high] = low
        if low >= 0 and high < n and treated[low] != treated[high]:
            heapq.heappush(heap, (np.rint((scores[high] - scores[low]) / _TIE), low, high))
    return partner


def closest_pairs(logits: Array, treated: Array, caliper: float) -> tuple[Array, Array]:
    """As `matched_pairs`, but the nearest pairs come first."""
    order = np.lexsort((treated, _ranks(logits)))
    partner = _nearest_first(logits[order], treated[order], caliper * logits.std(ddof=1))
    matched = np.flatnonzero(treated[order] & (partner >= 0))[::-1]
    return order[matched], order[partner[matched]]


@dataclass(frozen=True)
class Matches:
    pairs: tuple[Array, Array]
    classes: Array  # by row: patients of one class are interchangeable

    @lazy
    def _sizes(self) -> Array:
        return np.maximum(np.bincount(self.classes), 1)

    @lazy
    def _matched(self) -> Array:
        """How many pairs each class is in."""
        return np.bincount(self.classes[np.concatenate(self.pairs)], minlength=len(self._sizes))

    @lazy
    def weights(self) -> Array:
        return (self._matched / self._sizes)[self.classes]

    def by_unit(self, rows: Array, influence: Array) -> Array:
        """From the influences of `rows` to terms whose squares add up to the variance.

        A pair counts for the means of its two classes. Of a class of n patients in k pairs, those means
        hold k/n of one patient's variance and the estimate k²/n, so the deviations from them add the rest.
        With one patient per class, this clusters by pair.
        """
        size, matched, classes = self._sizes, np.maximum(self._matched, 1), self.classes
        by_row = np.bincount(rows, influence, len(classes))
        totals = np.bincount(classes, by_row)
        means, rest = totals / matched, size * (matched - 1) / (matched * np.maximum(size - 1, 1))
        deviations = (by_row - (totals / size)[classes]) * np.sqrt(rest)[classes]
        return np.append(means[classes[self.pairs[0]]] + means[classes[self.pairs[1]]], deviations)


def matches(logits: Array, treated: Array, caliper: float, order: str) -> Matches:
    """Under "closest", an arm's patients of equal score share their matches, so nothing picks among them."""
    if order == "closest":
        return Matches(closest_pairs(logits, treated, caliper), 2 * _ranks(logits) + treated)
    return Matches(matched_pairs(logits, treated, caliper), np.arange(len(logits)))
