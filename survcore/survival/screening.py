"""Hundreds of small Cox models on one follow-up: each covariate alone, and beside the same others.

`cox` spends most of such a fit on getting ready. Here the rows are sorted once, and a fit that does not
settle in a few plain Newton steps is handed to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.engine.design import Factor, Term
from survcore.engine.inputs import FollowUp, categories
from survcore.engine.kernels import kernel, one_blas_thread
from survcore.engine.ties import rank_times
from survcore.errors import DataError
from survcore.survival.cox import cox

_MOST_STEPS = 8
_SETTLED = 1e-4  # the step after one this short is about its square
_SINGULAR = 1e-8


@dataclass(frozen=True)
class Effect:
    """A covariate's coefficients, NaN where there is no finite one."""

    terms: tuple[Term, ...]
    coef: Array
    se: Array
    rows: int
    statistic: float  # the likelihood ratio, where the covariate is alone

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


@kernel
def _add(x: Array, row: int, amount: float, sums: Array) -> None:
    """To the sums of risk, risk x and risk x x', which follow one another."""
    terms, place = len(x), 1 + len(x)
    sums[0] += amount
    for i in range(terms):
        weighted = amount * x[i, row]
        sums[1 + i] += weighted
        for j in range(i + 1):
            sums[place] += weighted * x[j, row]
            place += 1


@kernel
def _efron(
    x: Array,
    risk: Array,
    event: Array,
    stop: Array,
    start: Array,
    leaving: Array,
    means: Array,
    information: Array,
) -> float:
    """The sum of the logs of the risk sets. Rows come from the latest; `leaving` orders them by entry."""
    terms, size = x.shape
    width = 1 + terms + terms * (terms + 1) // 2
    at_risk, failing, mean = np.zeros(width), np.zeros(width), np.zeros(terms)
    logs, deaths, gone = 0.0, 0, 0
    for row in range(size):
        _add(x, row, risk[row], at_risk)
        if event[row]:
            _add(x, row, risk[row], failing)
            deaths += 1
        if deaths == 0 or (row + 1 < size and stop[row + 1] == stop[row]):
            continue
        while gone < len(leaving) and start[leaving[gone]] >= stop[row]:
            _add(x, leaving[gone], -risk[leaving[gone]], at_risk)
            gone += 1
        for k in range(deaths):
            share, place = k / deaths, 1 + terms
            inverse = 1 / (at_risk[0] - share * failing[0])
            logs -= np.log(inverse)
            for i in range(terms):
                mean[i] = (at_risk[1 + i] - share * failing[1 + i]) * inverse
                means[i] += mean[i]
                for j in range(i + 1):
                    information[i, j] += (at_risk[place] - share * failing[place]) * inverse - mean[i] * mean[
                        j
                    ]
                    place += 1
        for place in range(width):
            failing[place] = 0.0
        deaths = 0
    return logs


class Screen:
    def __init__(self, rows: FollowUp, adjusting: Sequence[Coded]) -> None:
        ranks = rank_times(rows.time, rows.entry)
        self._rows, self._order = rows, np.argsort(-ranks.stop, kind="stable")
        self._stop, self._start = (own[self._order].astype(np.int64) for own in (ranks.stop, ranks.start))
        self._leaving = np.argsort(-self._start)[: 0 if rows.entry is None else None]
        self._event = rows.event[self._order]
        self._adjusting = {own.name: (own, self._matrix(own, own.known)[1]) for own in adjusting}
        self._guesses: dict[tuple[str, ...], Array] = {}

    def _matrix(self, column: Coded, used: Array) -> tuple[tuple[Term, ...], Array, Array]:
        """Its terms among the rows `used`, standardised and in the kernel's order, and their scales."""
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
        event, first = self._event & used, None
        observed = x @ event
        for _ in range(_MOST_STEPS):
            means, information = np.zeros(len(x)), np.zeros((len(x), len(x)))
            risk = np.exp(beta @ x) * used
            value = beta @ observed - _efron(
                x, risk, event, self._stop, self._start, self._leaving, means, information
            )
            if not np.isfinite(value) or not np.isfinite(information).all():
                return None
            sizes, vectors = np.linalg.eigh(information)
            if sizes[0] <= _SINGULAR * event.sum():
                return None
            covariance, first = (vectors / sizes) @ vectors.T, value if first is None else first
            step = covariance @ (observed - means)
            beta = beta + step
            if np.abs(step).max() < _SETTLED:
                return beta, np.diag(covariance), value + step @ (observed - means) / 2 - first
        return None

    def _by_cox(self, column: Coded, others: Sequence[Coded], used: Array) -> Effect | None:
        def values(own: Coded) -> object:
            return own.values if own.levels is None else pd.Categorical.from_codes(own.values, own.levels)

        rows, names = self._rows, [own.name for own in (*others, column)]
        data = rows.frame.assign(**{own.name: values(own) for own in (*others, column)})[used]
        follow_up = dict(zip(("time", "event", "entry"), rows.frame.columns))
        try:
            fit = cox(data, **follow_up, covariates=names)
        except DataError:
            return None
        terms = tuple(term for term in fit.terms if term.covariate == column.name)
        table = fit.coefficients.loc[[term.name for term in terms]]
        if table["coef"].isna().any():  # it follows from the others, so its ratios are not what they say
            return None
        lost = table.index.isin(fit.unstable) if fit.converged or fit.unstable else np.ones(len(terms), bool)
        statistic = np.nan if others else 2 * (fit.loglik - cox(data, **follow_up).loglik)
        coef, se = (np.where(lost, np.nan, table[name]) for name in ("coef", "se"))
        return Effect(terms, coef, se, fit.n, statistic)

    @one_blas_thread
    def effect(self, column: Coded, others: Sequence[str] = ()) -> Effect | None:
        """None where it does not vary, where no event has a value, or where it adds nothing to the others."""
        adjusting = [self._adjusting[name] for name in others]
        used = np.logical_and.reduce([column.known, *(own.known for own, _ in adjusting)])
        terms, own, scale = self._matrix(column, used)
        if not terms or not self._rows.event[used].any():
            return None
        x = np.vstack([*(matrix for _, matrix in adjusting), own])
        first = len(x) - len(own)
        guess = np.append(self._guesses.get(tuple(others), np.zeros(first)), np.zeros(len(own)))
        with np.errstate(all="ignore"):
            found = self._newton(x, used[self._order], guess)
        if found is None:
            return self._by_cox(column, [own for own, _ in adjusting], used)
        beta, variances, gain = found
        self._guesses[tuple(others)] = beta[:first]
        statistic = np.nan if others else max(2 * gain, 0.0)
        return Effect(
            terms, beta[first:] / scale, np.sqrt(variances[first:]) / scale, int(used.sum()), statistic
        )
