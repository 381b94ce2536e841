"""Rules for numerical integration."""

from functools import cache

import numpy as np
from scipy import special

from survcore.runtime.arrays import Array


@cache
def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(edges: Array, order: int) -> tuple[Array, Array]:
    """A Gauss-Legendre rule between each pair of `edges`."""
    nodes, weights = gauss_legendre(order)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


@cache
def tanh_sinh(size: int) -> tuple[Array, Array]:
    """Symmetric nodes and weights on (0, 1), for integrands that are infinite at an end.

    The reversed nodes are the distances to 1, without the rounding of `1 - node`.
    """
    steps, width = np.linspace(-3.8, 3.8, size, retstep=True)
    nodes = special.expit(np.pi * np.sinh(steps))
    return nodes, width * np.pi * np.cosh(steps) * nodes * nodes[::-1]


@cache
def gauss_hermite(order: int, dimensions: int) -> tuple[Array, Array]:
    """Nodes (one per row) and log weights, for plain integrals of functions near a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    index = np.indices([order] * dimensions).reshape(dimensions, -1).T
    return nodes[index], (np.log(weights) + nodes**2 / 2)[index].sum(axis=1)
