"""Greedy nearest-neighbour matching on one score, without replacement."""

import numpy as np

from survcore.arrays import Array
from survcore.engine.kernels import kernel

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
    below, above, found = np.arange(len(values)), np.arange(len(values)), np.full(len(scores), -1)
    places = np.searchsorted(values, scores)
    for i in range(len(scores)):
        low, high = _still_open(below, places[i] - 1), _still_open(above, places[i])
        down, up = scores[i] - values[low], values[high] - scores[i]
        if min(down, up) > width + _TIE or min(down, up) == np.inf:
            continue
        best = low if down < up else high
        if abs(down - up) <= _TIE:
            best = low if controls[fronts[low]] < controls[fronts[high]] else high
        found[i] = controls[fronts[best]]
        fronts[best] += 1
        if fronts[best] == ends[best]:
            below[best], above[best] = best - 1, best + 1
    return found


def matched_pairs(logits: Array, treated: Array, caliper: float) -> tuple[Array, Array]:
    """The places of the treated who find a control, by falling score, and those of their controls."""
    order = np.argsort(logits)
    rank = np.empty(len(logits), np.int64)
    rank[order] = np.cumsum(np.diff(logits[order], prepend=-np.inf) > _TIE)
    seeking, controls = np.flatnonzero(treated), np.flatnonzero(~treated)
    seeking, controls = (
        seeking[np.argsort(-rank[seeking], kind="stable")],
        controls[np.argsort(rank[controls], kind="stable")],
    )
    fronts = np.flatnonzero(np.diff(rank[controls], prepend=-1))
    values = np.concatenate([[-np.inf], logits[controls[fronts]], [np.inf]])
    ends = np.pad(np.append(fronts[1:], len(controls)), 1)
    found = _greedy(logits[seeking], values, np.pad(fronts, 1), ends, controls, caliper * logits.std(ddof=1))
    return seeking[found >= 0], found[found >= 0]
