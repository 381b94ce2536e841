"""The positive stable and power variance frailties, whose Laplace transform L has a closed form.

With b = 1 - index, E[w^d exp(-ws)] = L(s) sum_j c(d, j) x^j y^(d - j), where x is minus the slope of log L
and c(d, j) = c(d - 1, j - 1) + c(d - 1, j) (d - 1 - j + jb) (Hougaard 2000, chapter 7). Every term is
positive, and is kept as a log: a centre may have thousands of events.
"""

from itertools import pairwise

import numpy as np
import scipy

from survcore.engine.jets import Jet, variables
from survcore.engine.kernels import kernel
from survcore.runtime.arrays import Array

MOST_EVENTS = 10_000  # in one group: the table of c grows as its square


@kernel
def _coefficients(b: float, places: Array, size: int) -> Array:
    """log c(d, 1..d) and its two derivatives in log b, from `places[d]` on where that is not negative."""
    table, most = np.zeros((3, size)), len(places) - 1
    ratio, slope, bend = np.zeros(most + 1), np.zeros(most + 1), np.zeros(most + 1)  # c(d, j - 1) / c(d, j)
    for d in range(2, most + 1):
        ratio[d] = growth = (d - 1) * b + ratio[d - 1]
        for j in range(d - 1, 0, -1):
            factor = d - 1 - j + j * b
            share, from_below = j * b / factor, ratio[j] / growth
            stays = factor / growth
            gap = slope[j - 1] - slope[j] - share
            bend[j] = from_below * bend[j - 1] + stays * (
                bend[j] + share * (1 - share) + from_below * gap * gap
            )
            slope[j] += share + from_below * gap
            growth = d - j + (j - 1) * b + ratio[j - 1]
            ratio[j] = from_below * growth
        if places[d] >= 0:
            for j in range(d - 1, 0, -1):
                at = places[d] + j - 1
                table[0, at] = table[0, at + 1] + np.log(ratio[j + 1])
                table[1, at], table[2, at] = slope[j], bend[j]
    return table


def _log_moments(events: Array, log_b: Jet, log_x: Jet, log_y: Jet) -> Jet:
    distinct, places = np.unique(events), np.full(events.max() + 1, -1)
    lengths, counts = np.maximum(distinct, 1), np.maximum(events, 1)
    places[distinct] = np.cumsum(lengths) - lengths
    table = _coefficients(float(np.exp(log_b.value[0])), places, int(lengths.sum()))
    step = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    d = events.repeat(counts)
    j = np.minimum(step + 1, d)
    terms = (
        log_b.chain(*table[:, places[d] + step]) + log_x.repeat(counts) * j + log_y.repeat(counts) * (d - j)
    )
    return terms.log_sums(counts)


def stable_index(spread: float) -> float:
    return 1 / (1 + spread**2)


def stable_integral(events: Array, hazard: Array, spread: float) -> Jet:
    """log E[w^events exp(-w hazard)], with derivatives in (hazard, spread)."""
    total, root = variables([np.maximum(hazard, 1e-100), spread or 1e-12])
    log_total, log_index = total.log(), -(root * root).log1p()
    log_b = root.log() * 2 + log_index
    log_transform = -(log_index.exp() * log_total).exp()
    return log_transform + _log_moments(events, log_b, log_index - log_b.exp() * log_total, -log_total)


def pvf_integral(events: Array, hazard: Array, spread: float, log_b: float) -> Jet:
    """The same, with derivatives in (hazard, spread, log_b)."""
    total, root, logged = variables([hazard, spread or 1e-12, log_b])
    b, log_scale = logged.exp(), root.log() * 2 - logged
    scaled = log_scale.exp() * total
    stretch = scaled.log1p()
    log_transform = -total * scaled.log1p_ratio() * ((1 - b) * stretch).expm1_ratio()
    return log_transform + _log_moments(events, logged, -b * stretch, log_scale - stretch)


def never_failing(variance: float, index: float) -> float:
    """The share of groups whose frailty is 0."""
    return float(np.exp((1 - index) / (index * variance))) if index < 0 < variance else 0.0


def pvf_tau(variance: float, index: float) -> float:
    if variance < 1e-7:
        return variance / 2
    scale = variance / (1 - index)

    def integrand(log_s: float) -> float:
        stretch = np.logaddexp(0, np.log(scale) + log_s)
        log_transform = -stretch / scale * scipy.special.exprel(min(index * stretch, 300))
        return float(np.exp(2 * (log_s + log_transform + (index - 1) * stretch)))

    edges = (-np.inf, -3.0, 3.0, 30.0, np.inf)
    area = sum(scipy.integrate.quad(integrand, *span, epsabs=1e-12)[0] for span in pairwise(edges))
    return 1 - never_failing(variance, index) ** 2 - 4 * area
