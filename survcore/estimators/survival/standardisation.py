"""Standardisation: a model's survival, averaged over patients who are all given the same values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.intervals import estimates, two_sided_p
from survcore.engine.kernels import blocks
from survcore.estimators.survival.predicting import Scenarios
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

_CELLS_AT_ONCE = 2**19  # rows x times
_NODES = 40


@dataclass(frozen=True)
class RowHazards:
    """Cumulative hazards by row and time."""

    value: Array
    # From a weight for each row and time, the errors of the weighted sum, by independent source and time.
    errors: Callable[[Array], Array]

    def mean_survival(self, shares: Array) -> tuple[Array, Array]:
        """Return each row's survival, and the errors of their mean."""
        alive = np.exp(-self.value)
        return alive, -self.errors(shares[:, None] * alive)


def shares_of(weights: Array | None, size: int) -> Array:
    amounts = np.ones(size) if weights is None else np.asarray(weights, float)
    if amounts.shape != (size,) or not (
        np.isfinite(amounts).all() and (amounts >= 0).all() and amounts.any()
    ):
        raise DataError(tr("An average needs patients, each with one weight of 0 or more."))
    return amounts / amounts.sum()


def standardised(
    hazards: Callable[[slice, Any], RowHazards],
    shares: Array,
    times: Array,
    scenarios: Scenarios,
    versus: Any,
    level: float,
) -> pd.DataFrame:
    """Average over the rows, a block at a time. `hazards` takes a block and a scenario's label."""
    if versus is not None:
        require_choice("versus", versus, list(scenarios))
    labels = [label for label in scenarios if versus is None or label != versus]
    moments = np.zeros((len(labels), 3, len(times)))
    errors: list[Any] = [0.0] * len(labels)
    for block in blocks(len(shares), _CELLS_AT_ONCE // max(len(times), 1) + 1):
        share = shares[block]
        reference = (0.0, 0.0) if versus is None else hazards(block, versus).mean_survival(share)
        for k, label in enumerate(labels):
            alive, error = hazards(block, label).mean_survival(share)
            values = alive - reference[0]
            moments[k] += [share @ values, share**2 @ values, share**2 @ values**2]
            errors[k] += error - reference[1]
    tables = []
    for label, (mean, first, second), error in zip(labels, moments, errors):
        mean = np.where(np.abs(mean - 1) < 1e-12, 1.0, mean)
        sampling = np.maximum(second - 2 * mean * first + mean**2 * (shares @ shares), 0)
        se = np.sqrt(np.sum(error**2, axis=0) + sampling) * (mean != 1)
        table = estimates(mean, se, level, "log-log" if versus is None else "plain")
        if versus is not None:
            table["p"] = two_sided_p(table["estimate"] / table["se"])
        tables.append(
            pd.concat([pd.DataFrame({"group": [label] * len(times), "time": times}), table], axis=1)
        )
    return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True)
class MeanCurve:
    """The mean survival at every step of a baseline, for errors that come from each patient's influence."""

    times: Array
    estimate: Array
    # From weights on the curve's heights, the influence on their sum of each row that was fitted (through
    # the model) and of each row that is averaged (by being sampled).
    influences: Callable[[Array], tuple[Array, Array]]


def few_hazards(hazard: Array) -> tuple[Array, Array]:
    """Return a few values of a cumulative hazard, and the matrix that interpolates from them to all.

    Survival is smooth in the baseline's cumulative hazard, so a whole curve costs no more than these.
    """
    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts2(_NODES)
    basis = chebyshev.chebvander(2 * hazard / hazard[-1] - 1, _NODES - 1)
    return (nodes + 1) / 2 * hazard[-1], basis @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
