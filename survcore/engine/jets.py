"""Values that carry their exact first and second derivatives through a formula."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from survcore.runtime.arrays import Array


@dataclass(frozen=True)
class Jet:
    value: Array  # (n,)
    first: Array  # (k, n)
    second: Array  # (k, k, n)

    __array_ufunc__ = None  # so that `array * jet` reaches __rmul__

    def __add__(self, other: Any) -> Jet:
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self.first + other.first, self.second + other.second)
        return Jet(self.value + other, self.first, self.second)

    def __mul__(self, other: Any) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.first * other, self.second * other)
        cross = self.first[:, None] * other.first
        return Jet(
            self.value * other.value,
            self.first * other.value + other.first * self.value,
            self.second * other.value + other.second * self.value + cross + cross.swapaxes(0, 1),
        )

    def __neg__(self) -> Jet:
        return self * -1.0

    def __sub__(self, other: Any) -> Jet:
        return self + -other

    def __rsub__(self, other: Any) -> Jet:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def _spread_over(self, size: int) -> list[Array]:
        return [
            np.broadcast_to(part, (*part.shape[:-1], size)) for part in (self.value, self.first, self.second)
        ]

    def repeat(self, counts: Array) -> Jet:
        return Jet(*(part.repeat(counts, axis=-1) for part in self._spread_over(len(counts))))

    def log_sums(self, counts: Array) -> Jet:
        """log(sum(exp(x))) over consecutive runs of these lengths."""
        logs, first, second = self._spread_over(len(self.value))
        starts = np.cumsum(counts) - counts
        top = np.maximum.reduceat(logs, starts)
        shares = np.exp(logs - top.repeat(counts))
        total = np.add.reduceat(shares, starts)
        shares /= total.repeat(counts)
        mean = np.add.reduceat(first * shares, starts, axis=-1)
        centred = first - mean.repeat(counts, axis=-1)
        bends = np.add.reduceat((second + centred[:, None] * centred) * shares, starts, axis=-1)
        return Jet(top + np.log(total), mean, bends)

    def chain(self, value: Array, slope: Array, bend: Array) -> Jet:
        """f(self), given f, f' and f'' at its value."""
        return Jet(value, slope * self.first, slope * self.second + bend * self.first[:, None] * self.first)

    def exp(self) -> Jet:
        value = np.exp(self.value)
        return self.chain(value, value, value)

    def expm1(self) -> Jet:
        slope = np.exp(self.value)
        return self.chain(np.expm1(self.value), slope, slope)

    def log(self) -> Jet:
        """Of the absolute value."""
        return self.chain(np.log(np.abs(self.value)), 1 / self.value, -(self.value**-2.0))

    def sin(self) -> Jet:
        return self.chain(np.sin(self.value), np.cos(self.value), -np.sin(self.value))

    def log1p(self) -> Jet:
        slope = 1 / (1 + self.value)
        return self.chain(np.log1p(self.value), slope, -(slope**2))

    def softplus(self) -> Jet:
        """log(1 + exp(x)), safe in both tails."""
        slope = special.expit(self.value)
        return self.chain(np.logaddexp(0, self.value), slope, slope * special.expit(-self.value))

    def arcsinh(self) -> Jet:
        slope = 1 / np.sqrt(1 + self.value**2)
        return self.chain(np.arcsinh(self.value), slope, -self.value * slope**3)

    def log_normal_tail(self) -> Jet:
        value = special.log_ndtr(-self.value)
        mills = np.exp(-(self.value**2) / 2 - value) / np.sqrt(2 * np.pi)
        return self.chain(value, -mills, mills * (self.value - mills))

    def expm1_ratio(self) -> Jet:
        """(exp(x) - 1) / x."""
        return self._ratio(np.expm1, np.exp, np.exp, 1 / special.factorial(np.arange(1, 10)))

    def log1p_ratio(self) -> Jet:
        """log(1 + x) / x."""
        series = (-1.0) ** np.arange(9) / np.arange(1, 10)
        return self._ratio(np.log1p, lambda x: 1 / (1 + x), lambda x: -1 / (1 + x) ** 2, series)

    def _ratio(self, top: Any, top_slope: Any, top_bend: Any, series: Array) -> Jet:
        """top(x) / x, by its power series near 0 where the quotient loses its digits."""
        small = np.abs(self.value) < 0.01
        x = np.where(small, 1.0, self.value)
        value = top(x) / x
        slope = (top_slope(x) - value) / x
        bend = (top_bend(x) - 2 * slope) / x
        for exact in (value, slope, bend):
            exact[small] = np.polynomial.polynomial.polyval(self.value[small], series)
            series = np.polynomial.polynomial.polyder(series)
        return self.chain(value, slope, bend)


def variables(values: Sequence[Any] | Array) -> list[Jet]:
    """The independent variables of a formula."""
    size = len(values)
    unit = np.eye(size)[:, :, None]
    return [Jet(np.atleast_1d(value), unit[i], np.zeros((size, size, 1))) for i, value in enumerate(values)]


def joined(parts: Sequence[Jet]) -> Jet:
    return Jet(
        *(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in ("value", "first", "second"))
    )
