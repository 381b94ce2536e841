"""Hundreds of small Cox models on one follow-up: each covariate alone, and beside the same others.

`cox` spends most of such a fit on getting ready. Here the rows are sorted once, and a fit that does not
settle in a few plain Newton steps is handed to it, as is one with clusters.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.design import Factor, Term
from survcore.engine.inputs import FollowUp, categories
from survcore.engine.kernels import one_blas_thread
from survcore.engine.ties import rank_times
from survcore.estimators.survival.cox import cox
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError

_MOST_STEPS = 8
_SETTLED = 1e-4  # the step after one this short is about its square
_SINGULAR = 1e-8
_CLUSTER = "·cluster"


@dataclass(frozen=True)
class Effect:
    """A covariate's coefficients, NaN where there is no finite one."""

    terms: tuple[Term, ...]
    coef: Array
    se: Array
    rows: int
    statistic: float  # where the covariate is alone: the likelihood ratio, or with clusters Wald's

    @property
    def df(self) -> int:
        return len(self.terms)


@dataclass(frozen=True)
class Coded:
    """A column as numbers, or as the codes of its `levels`; NaN or -1 where it is missing."""

    name: str
    values: Array
    known: Array
    levels: list[object] | None

    @classmethod
    def of(cls, column: pd.Series) -> "Coded":
        if column.dtype.kind in "biuf":
            numbers = column.to_numpy(float, na_value=np.nan)
            return cls(str(column.name), numbers, np.isfinite(numbers), None)
        codes, levels = categories(column)
        return cls(str(column.name), codes, codes >= 0, levels)


class _Sorted:
    """The follow-up, from the latest row. Risk sets are then cumulative sums, which need no compiler."""

    def __init__(self, rows: FollowUp) -> None:
        ranks = rank_times(rows.time, rows.entry)
        self.order = np.argsort(-ranks.stop, kind="stable")
        self.event, earliness = rows.event[self.order], -ranks.stop[self.order]
        # For each row, how many end after it, and how many end with it or after.
        self.later, self.not_earlier = (
            np.searchsorted(earliness, earliness, side) for side in ("left", "right")
        )
        self.leaving = None
        if rows.entry is not None:
            entries = -ranks.start[self.order]
            self.leaving = np.argsort(entries)
            self.not_entered = np.searchsorted(entries[self.leaving], earliness, "right")
            self.after_entry = np.searchsorted(earliness, entries)


def _running(values: Array) -> Array:
    """Sums along the last axis, from that of nothing."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


class _Efron:
    """The likelihood of the rows that are used."""

    def __init__(self, rows: _Sorted, used: Array, x: Array) -> None:
        event = rows.event & used
        self._rows, self._used, self._x, self.events = rows, used, x, np.flatnonzero(event)
        self._before = np.append(0, np.cumsum(event))  # the events among the first so many rows
        self._later = self._before[rows.later]
        self._ends = rows.not_earlier[self.events]
        self._tie = self._later[self.events], self._before[self._ends]
        self._share = (np.arange(len(self.events)) - self._tie[0]) / (self._tie[1] - self._tie[0])
        self._observed = x.take(self.events, axis=1).sum(axis=1)

    def _over_ties(self, values: Array) -> Array:
        sums = _running(values)
        return sums.take(self._tie[1], axis=-1) - sums.take(self._tie[0], axis=-1)

    def __call__(self, beta: Array) -> tuple[float, Array, Array]:
        """With its score and its information."""
        rows, x, weighted = self._rows, self._x, np.empty((len(beta) + 1, len(self._used)))
        risk = np.multiply(np.exp(beta @ x), self._used, out=weighted[0])
        np.multiply(x, risk, out=weighted[1:])
        sums = _running(weighted).take(self._ends, axis=1)
        sums -= self._share * self._over_ties(weighted.take(self.events, axis=1))
        if rows.leaving is not None:
            sums -= _running(weighted.take(rows.leaving, axis=1)).take(rows.not_entered[self.events], axis=1)
        means, hazards = sums[1:] / sums[0], _running(1 / sums[0, ::-1])[::-1]
        hazard = hazards.take(self._later)
        hazard[self.events] -= self._over_ties(self._share / sums[0])
        if rows.leaving is not None:
            hazard -= hazards.take(self._before[rows.after_entry])
        weighted[1:] *= hazard
        value = beta @ self._observed - np.log(sums[0]).sum()
        return value, self._observed - means.sum(axis=1), weighted[1:] @ x.T - means @ means.T


class Screen:
    def __init__(self, rows: FollowUp, adjusting: Sequence[Coded], clusters: Array | None = None) -> None:
        self._rows, self._sorted, self._clusters = rows, _Sorted(rows), clusters
        self._order = self._sorted.order
        self._adjusting = {
            column.name: (column, self._matrix(column, column.known)[1]) for column in adjusting
        }
        self._guesses: dict[tuple[str, ...], Array] = {}

    def _matrix(self, column: Coded, used: Array) -> tuple[tuple[Term, ...], Array, Array]:
        """Its terms among the rows `used`, standardised and from the latest, and their scales."""
        values, kept = column.values[self._order], used[self._order]
        if column.levels is None:
            factor, x = Factor(column.name), np.where(kept, values, 0.0)[None]
        else:
            present = np.flatnonzero(np.bincount(values[kept], minlength=1))
            factor = Factor(column.name, tuple(column.levels[code] for code in present))
            x = ((values == present[1:, None]) & kept).astype(float)
        size = max(int(kept.sum()), 1)
        centre = x.sum(axis=1) / size
        x = (x - centre[:, None]) * kept
        scale = np.sqrt(np.einsum("ij,ij->i", x, x) / size)
        if not len(x) or not (scale > 1e-12 * np.abs(centre)).all():
            return (), x[:0], scale[:0]
        return (
            tuple(Term(column.name, (factor,), (part,)) for part in factor.parts),
            x / scale[:, None],
            scale,
        )

    def _newton(self, x: Array, used: Array, beta: Array) -> tuple[Array, Array, float] | None:
        """The coefficients, their variances, and the gain in log-likelihood."""
        likelihood, first = _Efron(self._sorted, used, x), None
        for _ in range(_MOST_STEPS):
            value, score, information = likelihood(beta)
            if not np.isfinite(value) or not np.isfinite(information).all():
                return None
            sizes, vectors = np.linalg.eigh(information)
            if sizes[0] <= _SINGULAR * len(likelihood.events):
                return None
            covariance, first = (vectors / sizes) @ vectors.T, value if first is None else first
            step = covariance @ score
            beta = beta + step
            if np.abs(step).max() < _SETTLED:
                return beta, np.diag(covariance), value + step @ score / 2 - first
        return None

    def _by_cox(self, column: Coded, others: Sequence[Coded], used: Array) -> Effect | None:
        def values(coded: Coded) -> object:
            return (
                coded.values
                if coded.levels is None
                else pd.Categorical.from_codes(coded.values, coded.levels)
            )

        rows, names = self._rows, [coded.name for coded in (*others, column)]
        data = rows.frame.assign(**{coded.name: values(coded) for coded in (*others, column)})
        follow_up = dict(zip(("time", "event", "entry"), rows.frame.columns))
        cluster = None if self._clusters is None else _CLUSTER
        data = data.assign(**{_CLUSTER: self._clusters})[used]
        try:
            fit = cox(data, **follow_up, covariates=names, cluster=cluster)
        except DataError:
            return None
        terms = tuple(term for term in fit.terms if term.covariate == column.name)
        table = fit.coefficients.loc[[term.name for term in terms]]
        if table["coef"].isna().any():  # it follows from the others, so its ratios are not what they say
            return None
        lost = table.index.isin(fit.unstable) if fit.converged or fit.unstable else np.ones(len(terms), bool)
        if others or fit.failed:
            statistic = np.nan
        elif cluster:
            statistic = fit.wald_tests()["statistic"].item()
        else:
            statistic = 2 * (fit.loglik - cox(data, **follow_up).loglik)
        coef, se = (np.where(lost, np.nan, table[name]) for name in ("coef", "se"))
        return Effect(terms, coef, se, fit.n, statistic)

    @one_blas_thread
    def effect(self, column: Coded, others: Sequence[str] = ()) -> Effect | None:
        """None where it does not vary, where no event has a value, or where it adds nothing to the others."""
        adjusting = [self._adjusting[name] for name in others]
        used = np.logical_and.reduce([column.known, *(other.known for other, _ in adjusting)])
        terms, column_x, scale = self._matrix(column, used)
        if not terms or not self._rows.event[used].any():
            return None
        x = np.vstack([*(matrix for _, matrix in adjusting), column_x])
        first = len(x) - len(column_x)
        guess = np.append(self._guesses.get(tuple(others), np.zeros(first)), np.zeros(len(column_x)))
        with np.errstate(all="ignore"):
            solution = self._newton(x, used[self._order], guess) if self._clusters is None else None
        if solution is None:
            return self._by_cox(column, [other for other, _ in adjusting], used)
        beta, variances, gain = solution
        self._guesses[tuple(others)] = beta[:first]
        statistic = np.nan if others else max(2 * gain, 0.0)
        return Effect(
            terms, beta[first:] / scale, np.sqrt(variances[first:]) / scale, int(used.sum()), statistic
        )
