"""A group's likelihood under two correlated normal effects, by adaptive Gauss-Hermite quadrature.

The law's parameters are the two standard deviations, and an angle whose sine is the correlation.
"""

from collections.abc import Sequence

import numpy as np

from survcore.engine.jets import Jet, joined, variables
from survcore.engine.kernels import blocks, in_threads
from survcore.engine.quadrature import gauss_hermite
from survcore.runtime.arrays import Array

_NODES_AT_ONCE = 40_000
_ROWS, _COLUMNS = np.tril_indices(2)  # the entries of the root


def _root(point: Array) -> Array:
    return np.array([[point[0], 0], [point[1] * np.sin(point[2]), point[1] * np.cos(point[2])]])


def _nodes(events: Array, hazards: Array, point: Array, order: int) -> tuple[Array, Array]:
    """Standard normal nodes around each group's mode (axis, group, node), and their log weights."""
    root, mode = _root(point), np.zeros((2, events.shape[1]))
    for _ in range(100):
        expected = hazards * np.exp(np.minimum(root @ mode, 50))
        precision = np.eye(2) + np.einsum("ki,kg,kj->gij", root, expected, root)
        slope = root.T @ (events - expected) - mode
        step = np.linalg.solve(precision, slope.T[..., None])[..., 0].T
        mode += step / np.maximum(np.abs(root @ step).max(axis=0), 1)
        if not np.abs(step).max() > 1e-7:
            break
    # The symmetric root of the inverse, which a 2 x 2 matrix has in closed form.
    covariance = np.linalg.inv(precision)
    area = np.sqrt(np.abs(np.linalg.det(covariance)))[:, None, None]
    spread = (covariance + area * np.eye(2)) / np.sqrt(
        np.trace(covariance, axis1=1, axis2=2)[:, None, None] + 2 * area
    )
    standard, log_weights = gauss_hermite(order, 2)
    nodes = mode[..., None] + np.einsum("gij,nj->ign", spread, standard)
    return nodes, log_weights + np.log(area[:, 0] / (2 * np.pi)) - np.sum(nodes**2, axis=0) / 2


def _weighed(events: Array, hazards: Array, point: Array, order: int) -> tuple[Array, Array, Array, Array]:
    """The nodes, the effects there, each node's share of its group, and the groups' log-likelihoods."""
    nodes, log_weights = _nodes(events, hazards, point, order)
    effects = np.tensordot(_root(point), nodes, 1)
    logs = log_weights + np.sum(events[..., None] * effects - hazards[..., None] * np.exp(effects), axis=0)
    top = logs.max(axis=1, keepdims=True)
    shares = np.exp(logs - top)
    total = shares.sum(axis=1, keepdims=True)
    return nodes, effects, shares / total, (top + np.log(total))[:, 0]


def _of_block(events: Array, hazards: Array, point: Array, order: int) -> Jet:
    """Derivatives are taken in the three entries of the root, then carried to the law's parameters."""
    nodes, effects, shares, value = _weighed(events, hazards, point, order)
    risks, z = np.exp(effects), nodes[_COLUMNS]
    expected = hazards[..., None] * risks
    slopes = np.concatenate([-risks, (events[..., None] - expected)[_ROWS] * z])
    first = np.sum(slopes * shares, axis=-1)
    centred = (slopes - first[..., None]).swapaxes(0, 1)
    second = ((centred * shares[:, None]) @ centred.swapaxes(1, 2)).transpose(1, 2, 0)
    for i, cause in enumerate(_ROWS):
        second[cause, 2 + i] = second[2 + i, cause] = second[cause, 2 + i] - np.sum(
            risks[cause] * z[i] * shares, axis=-1
        )
        for j in np.flatnonzero(cause == _ROWS):
            second[2 + i, 2 + j] -= np.sum(expected[cause] * z[i] * z[j] * shares, axis=-1)
    *totals, one, other, angle = variables([0.0, 0.0, *point])
    inner = [*totals, one, other * angle.sin(), other * (angle + np.pi / 2).sin()]
    carried, bends = (
        np.array([own.first[:, 0] for own in inner]),
        np.array([own.second[..., 0] for own in inner]),
    )
    second = np.einsum("ia,jb,ijg->abg", carried, carried, second) + np.einsum("iab,ig->abg", bends, first)
    return Jet(value, carried.T @ first, second)


def log_integral(events: Array, hazards: Sequence[Array], point: Array, order: int) -> Jet:
    """With derivatives in the two cumulative hazards, then in the law's parameters."""
    totals = np.clip(np.nan_to_num(hazards, nan=1e8), 0, 1e8)
    cuts = blocks(events.shape[1], _NODES_AT_ONCE // order**2)
    return joined(in_threads(lambda cut: _of_block(events[:, cut], totals[:, cut], point, order), cuts))


def posterior(events: Array, hazards: Array, point: Array, order: int) -> tuple[Array, Array]:
    """The mean and standard deviation of each effect given the data, by cause and group."""
    _, effects, shares, _ = _weighed(events, hazards, point, order)
    mean = np.sum(effects * shares, axis=-1)
    return mean, np.sqrt(np.sum((effects - mean[..., None]) ** 2 * shares, axis=-1))
