"""The likelihood engine: a baseline, covariates and strata give each row's hazard, with derivatives.

Every parametric likelihood is written with the three row quantities made here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

from survcore.engine.baselines import FormulaBaseline
from survcore.engine.bases import Splines, Steps
from survcore.engine.design import Design
from survcore.engine.exposure import Exposure
from survcore.engine.jets import Jet
from survcore.engine.kernels import blocks, in_threads, weighted_gram
from survcore.engine.optimiser import Evaluation, Objective
from survcore.runtime.arrays import Array
from survcore.text.i18n import value_text

Baseline: TypeAlias = FormulaBaseline | Steps | Splines


@dataclass(frozen=True)
class Rows:
    """The covariates and stratum of each row."""

    x: Array
    stratum: Array

    def __getitem__(self, block: slice) -> "Rows":
        return Rows(self.x[:, block], self.stratum[block])

    def take(self, rows: Array) -> "Rows":
        return Rows(self.x.take(rows, axis=1), self.stratum[rows])


@dataclass(frozen=True)
class RowTerms:
    """A quantity per row, with its derivatives in the row's baseline parameters and linear predictor.

    Every derivative is still to be multiplied by `factor`.
    """

    rows: Rows
    strata: int
    value: Array
    factor: Any
    base: Array
    base_base: Callable[[Array], Array] | None  # sums the second derivatives with weights
    linear: Any
    base_linear: Array | None
    linear_linear: Array | None

    def _by_stratum(self, weights: Array) -> list[Array]:
        return (
            [weights]
            if self.strata == 1
            else [weights * (self.rows.stratum == s) for s in range(self.strata)]
        )

    def _weights(self, weights: Any) -> Array:
        return np.multiply(weights, self.factor, out=np.empty(self.value.shape))

    def jacobian(self, weights: Any = 1.0, out: Array | None = None) -> Array:
        """One row per parameter, one column per row of data."""
        factor, size = self._weights(weights), len(self.base)
        out = np.empty((size * self.strata + len(self.rows.x), len(factor))) if out is None else out
        for stratum, stratum_factor in enumerate(self._by_stratum(factor)):
            np.multiply(self.base, stratum_factor, out=out[stratum * size : (stratum + 1) * size])
        np.multiply(self.rows.x, factor * self.linear, out=out[size * self.strata :])
        return out

    def gradient(self, weights: Any = 1.0) -> Array:
        weights = self._weights(weights)
        parts = [self.base @ stratum_weights for stratum_weights in self._by_stratum(weights)]
        return np.concatenate([*parts, self.rows.x @ (weights * self.linear)])

    def curvature(self, weights: Any = 1.0) -> Array:
        """The weighted sum of the rows' Hessians."""
        weights, x, size = self._weights(weights), self.rows.x, len(self.base)
        beta = slice(size * self.strata, None)
        total = np.zeros((size * self.strata + len(x),) * 2)
        for stratum, stratum_weights in enumerate(self._by_stratum(weights)):
            theta = slice(stratum * size, (stratum + 1) * size)
            if self.base_base is not None:
                total[theta, theta] = self.base_base(stratum_weights)
            if self.base_linear is not None and len(x):
                total[theta, beta] = weighted_gram(self.base_linear, stratum_weights, x)
                total[beta, theta] = total[theta, beta].T
        if self.linear_linear is not None and len(x):
            total[beta, beta] = weighted_gram(x, weights * self.linear_linear)
        return total

    def total(self, value: Array, slope: Any, bend: Array | None = None) -> Evaluation:
        """The sum of f(quantity) over rows with its derivatives, given f, f' and f'' at each row."""
        hessian = self.curvature(slope)
        if bend is not None:
            hessian += weighted_gram(self.jacobian(), bend)
        return float(value.sum()), self.gradient(slope), hessian


Quantity: TypeAlias = Callable[[Array], RowTerms]


def add(*parts: Evaluation) -> Evaluation:
    return (
        sum(p[0] for p in parts),
        np.sum([p[1] for p in parts], axis=0),
        np.sum([p[2] for p in parts], axis=0),
    )


def summed(quantities: Sequence[Quantity], sign: float = 1.0) -> Objective:
    """The total over blocks of rows. Each block is finished while it is in the processor's cache."""

    def total(quantity: Quantity, point: Array) -> Evaluation:
        terms = quantity(point)
        return terms.total(sign * terms.value, sign)

    return lambda point: add(*in_threads(partial(total, point=point), quantities))


def _flatten(jet: Jet) -> Array:
    size, count = len(jet.first), len(jet.value)
    flat = np.empty((1 + size + size * size, count))
    flat[0], flat[1 : 1 + size], flat[1 + size :] = jet.value, jet.first, jet.second.reshape(size * size, -1)
    return flat


@dataclass(frozen=True)
class HazardModel:
    """Its parameters are the baseline's, stratum after stratum, then the coefficients."""

    baseline: Baseline
    design: Design
    strata: Sequence[Any] = (None,)

    @property
    def base_size(self) -> int:
        return self.baseline.size * len(self.strata)

    @property
    def size(self) -> int:
        return self.base_size + self.design.size

    @property
    def positions(self) -> Array:
        return np.arange(self.base_size, self.size)

    @property
    def accelerated(self) -> bool:
        return isinstance(self.baseline, FormulaBaseline) and self.baseline.law.accelerated

    @property
    def lower(self) -> Array:
        bound = self.baseline.law.lower if isinstance(self.baseline, FormulaBaseline) else 0.0
        return np.append(np.resize(bound, self.base_size), np.full(self.design.size, -np.inf))

    def start(self, theta: Any) -> Array:
        return np.concatenate([np.tile(theta, len(self.strata)), np.zeros(self.design.size)])

    def natural(self, point: Array, prefix: str = "", shifts: Any = 0.0) -> dict[str, float]:
        """The baseline's parameters at covariates 0. Steps may each have a further shift of their log."""
        shift = shifts - float(point[self.positions] @ (self.design.centre / self.design.scale))
        named: dict[str, float] = {}
        for stratum, theta in zip(self.strata, point[: self.base_size].reshape(len(self.strata), -1)):
            suffix = f" ({value_text(stratum)})" if len(self.strata) > 1 else ""
            named |= {
                prefix + name + suffix: value for name, value in self.baseline.natural(theta, shift).items()
            }
        return named

    def _split(self, point: Array, rows: Rows) -> tuple[Array, Array]:
        """The baseline parameters (one column, or one per row) and each row's linear predictor."""
        theta = point[: self.base_size].reshape(len(self.strata), -1).T
        linear = point[self.base_size : self.size] @ rows.x
        if len(self.strata) > 1 or self.accelerated:
            theta = theta[:, rows.stratum]
        if self.accelerated:
            theta[0] += linear
        return theta, linear

    def _formula_terms(self, rows: Rows, flat: Array, linear: Array, logged: bool) -> RowTerms:
        size, strata = self.baseline.size, len(self.strata)
        value, first, second = flat[0], flat[1 : 1 + size], flat[1 + size :]

        def base_base(weights: Array) -> Array:
            return (second @ weights).reshape(size, size)

        if self.accelerated:
            return RowTerms(rows, strata, value, 1.0, first, base_base, first[0], second[:size], second[0])
        if logged:
            return RowTerms(rows, strata, value + linear, 1.0, first, base_base, 1.0, None, None)
        risk = np.exp(linear)
        return RowTerms(rows, strata, value * risk, risk, first, base_base, value, first, value)

    def combination(self, rows: Rows, basis: Array) -> Quantity:
        """exp(linear predictor) x a combination of `basis`: a hazard or a cumulative one, as `basis` is."""

        def terms(point: Array) -> RowTerms:
            theta, linear = self._split(point, rows)
            value, risk = _combine(theta, basis), np.exp(linear)
            return RowTerms(rows, len(self.strata), value * risk, risk, basis, None, value, basis, value)

        return terms

    def cumulative(self, rows: Rows, exposure: Exposure) -> Quantity:
        baseline = self.baseline
        if not isinstance(baseline, FormulaBaseline):
            return self.combination(rows, integrated_basis(baseline, exposure))

        def terms(point: Array) -> RowTerms:
            theta, linear = self._split(point, rows)
            height = 1 + baseline.size + baseline.size**2
            flat = exposure.integrate(
                lambda at_points, times: _flatten(baseline.cumulative(at_points, times)), theta, height
            )
            return self._formula_terms(rows, flat, linear, logged=False)

        return terms

    def log_hazard(self, rows: Rows, times: Array) -> Quantity:
        baseline = self.baseline
        if isinstance(baseline, FormulaBaseline):

            def formula_terms(point: Array) -> RowTerms:
                theta, linear = self._split(point, rows)
                flat = in_threads(
                    lambda cut: _flatten(
                        baseline.log_hazard(theta[:, cut] if theta.shape[1] != 1 else theta, times[cut])
                    ),
                    blocks(len(times)),
                )
                return self._formula_terms(rows, np.concatenate(flat, axis=1), linear, logged=True)

            return formula_terms
        basis = baseline.basis(times)

        def terms(point: Array) -> RowTerms:
            theta, linear = self._split(point, rows)
            # The floor keeps derivatives finite where a hazard of 0 meets a weight of 0.
            value = np.maximum(_combine(theta, basis), 1e-100)
            shares = basis / value
            return RowTerms(
                rows,
                len(self.strata),
                np.log(value) + linear,
                1.0,
                shares,
                lambda w: -weighted_gram(shares, w),
                1.0,
                None,
                None,
            )

        return terms


def _combine(theta: Array, basis: Array) -> Array:
    return theta[:, 0] @ basis if theta.shape[1] == 1 else np.einsum("kn,kn->n", theta, basis)


def integrated_basis(baseline: Steps | Splines, exposure: Exposure) -> Array:
    return exposure.integrate(lambda _, times: baseline.integrals(times), np.zeros((0, 1)), baseline.size)


def parameter_slices(models: Sequence[HazardModel]) -> list[slice]:
    """Where each model's parameters lie when they are fitted together."""
    ends = accumulate(model.size for model in models)
    return [slice(end - model.size, end) for end, model in zip(ends, models)]


def coefficient_positions(models: Sequence[HazardModel]) -> Array:
    return np.concatenate(
        [part.start + model.positions for part, model in zip(parameter_slices(models), models)]
    )
