"""Covariates to a centred and scaled matrix, with one row per term and one column per patient."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from survcore.engine.inputs import FetchedColumns, Tabular, categories, numbers
from survcore.engine.kernels import BLOCK, in_threads, one_blas_thread, sum_by
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text
from survcore.text.mentions import Mention

MOST_LEVELS = 200
INTERCEPT = "intercept"
_OUTER_QUANTILE = {3: 0.10, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}  # Harrell's placement of knots


@dataclass(frozen=True)
class Spline:
    """A covariate entered as a restricted cubic spline, for an effect that is not a straight line.

    Args:
        column: Column of numbers.
        knots: Their count (3 to 7), placed at Harrell's quantiles, or a tuple of at least three places.

    Returns:
        An item for `covariates`. Its terms, one fewer than the knots, are named `age[spline 1]` and so on;
        the fit's `.wald_tests()` tests them together.

    Example:
        >>> age = sc.Spline("donor_age", knots=3)
        >>> fit = sc.cox(sc.example(), time="years", event="dialysis", covariates=[age])
        >>> fit.coefficients.index.tolist()
        ['donor_age[spline 1]', 'donor_age[spline 2]']
    """

    column: str
    knots: int | tuple[float, ...] = 4


@dataclass(frozen=True)
class Within:
    """A covariate with one effect in each level of another column, such as the period of follow-up.

    Args:
        column: The covariate.
        by: Column whose levels each get an effect.
        knots: A count of knots. The effect then follows a spline of `by`, which must hold numbers.

    Returns:
        An item for `covariates`. The fit's `.constancy_test(item)` tests that the effects are equal.

    Example:
        >>> rows = sc.split_periods(sc.example(), time="years", event="death", cuts=[5])
        >>> age = sc.Within("recipient_age", "period")
        >>> fit = sc.cox(rows, entry="start", time="years", event="death", covariates=[age])
        >>> fit.coefficients["ratio"].round(2).to_dict()
        {'recipient_age:period[0-5]': 1.08, 'recipient_age:period[>5]': 1.06}
    """

    column: str
    by: str
    knots: int | None = None


Covariate: TypeAlias = str | Spline | Within | tuple[str | Spline, ...]
Profile: TypeAlias = Mapping[str, Any]


def as_covariates(covariates: Any) -> list[Covariate]:
    if covariates is None:
        return []
    items = [covariates] if isinstance(covariates, str | Spline | Within) else covariates
    return list(dict.fromkeys(tuple(item) if isinstance(item, list) else item for item in items))


def covariate_columns(covariates: Any) -> list[str]:
    columns: list[str] = []
    for item in as_covariates(covariates):
        if isinstance(item, tuple):
            columns += covariate_columns(item)
        elif isinstance(item, Within):
            columns += [item.column, item.by]
        else:
            columns.append(item.column if isinstance(item, Spline) else item)
    return list(dict.fromkeys(columns))


def covariate_name(covariate: Covariate) -> str:
    return ":".join(map(str, covariate_columns([covariate])))


def profile_value(profile: Profile | None, column: str) -> Any:
    if profile is None or column not in profile or pd.isna(profile[column]):
        raise DataError(tr("The profile needs a value for “{column}”.", column=column))
    return profile[column]


def level_codes(values: Any, levels: Sequence[Any], column: str) -> Array:
    codes, found = pd.factorize(pd.Series(values))
    known = {value_text(level): code for code, level in enumerate(levels)}
    if unknown := [value for value in found if value_text(value) not in known]:
        raise DataError(
            tr(
                "“{values}” is not a level of “{column}” in the model. Its levels are {levels}: keep to "
                "these, or recode the others.",
                values=listing(unknown),
                column=column,
                levels=listing(levels),
            )
        )
    return np.array([known[value_text(value)] for value in found], np.int64)[codes]


def stratum_of(profile: Profile | None, column: str | None, levels: Sequence[Any]) -> int:
    return 0 if column is None else int(level_codes([profile_value(profile, column)], levels, column)[0])


def strata_in(frame: pd.DataFrame, column: str | None, levels: Sequence[Any]) -> Array:
    return np.zeros(len(frame), np.int64) if column is None else level_codes(frame[column], levels, column)


@dataclass(frozen=True)
class Factor:
    """One column's coding: as it is, as indicators of `levels`, or as a spline on `knots`."""

    column: str
    levels: tuple[Any, ...] | None = None
    knots: tuple[float, ...] | None = None
    every_level: bool = False  # for a spline, its constant too
    origin: float = field(default=0.0, compare=False)  # from which a number is measured

    @property
    def parts(self) -> list[str]:
        """What each coded column stands for; empty for the number itself."""
        if self.levels is not None:
            return [value_text(level) for level in self.levels[self._first :]]
        return [""] if self.knots is None else [f"spline {i}" for i in range(self._first, len(self.knots))]

    @property
    def _first(self) -> int:
        # A lone level keeps its column, so that it is reported as constant and not silently lost.
        return 0 if self.every_level or len(self.levels or ()) == 1 else 1

    def code(self, frame: Tabular) -> list[Array]:
        if self.levels is not None:
            codes = level_codes(frame[self.column], self.levels, self.column)
            return [codes == code for code in range(self._first, len(self.levels))]
        x = numbers(frame, self.column)
        if self.knots is None:
            return [x - self.origin] if self.origin else [x]
        *inner, before_last, last = self.knots

        def cube(knot: float) -> Array:
            return np.maximum(x - knot, 0) ** 3 / (last - inner[0]) ** 2

        gap = last - before_last
        return [np.ones(len(x)), x - self.origin][self._first :] + [
            cube(knot) - cube(before_last) * (last - knot) / gap + cube(last) * (before_last - knot) / gap
            for knot in inner
        ]


def _factor(frame: Tabular, item: str | Spline, every_level: bool = False) -> Factor:
    if isinstance(item, Spline):
        knots: Any = item.knots
        if isinstance(knots, int):
            outer = _OUTER_QUANTILE.get(knots, 0.05)
            knots = np.quantile(numbers(frame, item.column), np.linspace(outer, 1 - outer, knots))
        if len(np.unique(knots)) < 3:
            raise DataError(tr("“{column}” has too few distinct values for a spline.", column=item.column))
        return Factor(item.column, knots=tuple(np.unique(knots).tolist()))
    if frame[item].dtype.kind in "biufmM" and not every_level:
        return Factor(item)
    levels = categories(frame[item])[1]
    if len(levels) > MOST_LEVELS:
        raise DataError(
            tr(
                "“{column}” has {n} levels, too many for a covariate. Merge levels, or use it as a frailty.",
                column=item,
                n=len(levels),
            )
        )
    return Factor(item, tuple(levels), every_level=every_level)


def _factors(frame: Tabular, covariate: Covariate) -> tuple[Factor, ...]:
    if isinstance(covariate, Within) and covariate.knots:
        along = _factor(
            frame[covariate.by].drop_duplicates().to_frame(), Spline(covariate.by, covariate.knots)
        )
        return _factor(frame, covariate.column), replace(along, every_level=True)
    if isinstance(covariate, Within):
        return _factor(frame, covariate.column), _factor(frame, covariate.by, every_level=True)
    return tuple(
        _factor(frame, item) for item in (covariate if isinstance(covariate, tuple) else [covariate])
    )


@dataclass(frozen=True)
class Term:
    """One coefficient: the covariate it belongs to, and the part of each factor it stands for."""

    covariate: Covariate
    factors: tuple[Factor, ...]
    parts: tuple[str, ...]
    prefix: str = ""  # the transition or cause, where a model has several

    @lazy
    def name(self) -> str:
        pieces = (
            f"{f.column}[{part}]" if part else str(f.column) for f, part in zip(self.factors, self.parts)
        )
        return (f"{self.prefix}: " if self.prefix else "") + ":".join(pieces)

    @property
    def mention(self) -> "TermName":
        """Its name, for a message."""
        mention = TermName(self.name)
        mention.term = self
        return mention


class TermName(Mention):
    term: Term


def listed_terms(terms: Sequence[Term], names: Collection[str]) -> str:
    """List in a message the terms that have these names."""
    return listing(term.mention for term in terms if term.name in names)


def independent_terms(gram: Array) -> Array:
    """Which standardised terms are neither constant nor a combination of earlier ones."""
    left, keep = gram.copy(), np.zeros(len(gram), bool)
    floor = 1e-10 * np.maximum(gram.diagonal(), 0.1)  # a whole diagonal may be rounding noise
    factor, failed = lapack.dpotrf(gram, lower=True) if len(gram) else (gram, 0)
    if not failed and (factor.diagonal() ** 2 > floor).all():  # the usual case, at once: the same pivots
        return ~keep
    for i in range(len(gram)):
        keep[i] = left[i, i] > floor[i]
        if keep[i]:
            left -= np.outer(left[:, i], left[i]) / left[i, i]
    return keep


@dataclass(frozen=True)
class Design:
    terms: tuple[Term, ...]
    kept: Array  # the terms that can be estimated; `centre` and `scale` cover only those
    centre: Array
    scale: Array

    @property
    def size(self) -> int:
        return len(self.scale)

    @property
    def columns(self) -> list[str]:
        return covariate_columns([term.covariate for term in self.terms])

    @property
    def notes(self) -> tuple[str, ...]:
        if self.kept.all():
            return ()
        lost = [term.mention for term, kept in zip(self.terms, self.kept) if not kept]
        note = tr(
            "Left out of the model because it is constant, or follows from the other covariates: {terms}.",
            terms=listing(lost),
        )
        return (note,)

    @property
    def estimated(self) -> tuple[Term, ...]:
        return tuple(term for term, kept in zip(self.terms, self.kept) if kept)

    def with_intercept(self) -> "Design":
        """For a model with no baseline. Its coefficients are on the covariates' own scales."""
        if INTERCEPT in self.columns:
            raise DataError(tr("A column is already named “{name}”. Choose another name.", name=INTERCEPT))
        terms, size = (Term(INTERCEPT, (Factor(INTERCEPT),), ("",)), *self.terms), self.size + 1
        return Design(terms, np.append(True, self.kept), np.zeros(size), np.ones(size))

    @property
    def unscaling(self) -> Array:
        """From an intercept and coefficients of the standardised terms, to those of `with_intercept`."""
        matrix = np.diag(np.append(1, 1 / self.scale))
        matrix[0, 1:] = -self.centre / self.scale
        return matrix

    def restricted(self, keep: Array) -> "Design":
        if keep.all():
            return self
        kept = self.kept.copy()
        kept[kept] = keep
        return replace(self, kept=kept, centre=self.centre[keep], scale=self.scale[keep])

    def matrix(self, frame: pd.DataFrame) -> Array:
        coded = [column for column, kept in zip(_code(self.terms, frame), self.kept) if kept]
        raw = np.array(coded, float).reshape(self.size, len(frame))
        return (raw - self.centre[:, None]) / self.scale[:, None]

    def vector(self, profile: Profile | None) -> Array:
        values = {column: [profile_value(profile, column)] for column in self.columns}
        return self.matrix(pd.DataFrame(values, index=["profile"]))[:, 0]


def _code(terms: Sequence[Term], frame: Tabular) -> list[Array]:
    coded: dict[tuple[Factor, float], dict[str, Array]] = {}

    def piece(factor: Factor, part: str) -> Array:
        if (columns := coded.get((factor, factor.origin))) is None:
            columns = coded[factor, factor.origin] = dict(zip(factor.parts, factor.code(frame)))
        return columns[part]

    pieces = (list(map(piece, term.factors, term.parts)) for term in terms)
    return [own[0] if len(own) == 1 else np.prod(own, axis=0) for own in pieces]


def _covariance(x: Array, strata: Array | None) -> Array:
    """Within strata, of centred terms."""
    gram = x @ x.T
    if strata is not None and strata.any():
        counts = np.bincount(strata)
        totals = sum_by(strata, x, len(counts))
        gram = gram - (totals / np.maximum(counts, 1)) @ totals.T
    return gram / x.shape[1]


@one_blas_thread
def build_design(
    frame: Tabular,
    covariates: Any,
    *,
    strata: Array | None = None,
    centred: bool = True,
    prefix: str = "",
    sifted: bool = True,
    origins: Mapping[Covariate, Mapping[str, float]] | None = None,
) -> tuple[Design, Array]:
    """Code the covariates of `frame`. If `sifted`, without the terms that `strata` or others determine."""
    terms: list[Term] = []
    columns = frame if isinstance(frame, FetchedColumns) else FetchedColumns(frame)
    for covariate in as_covariates(covariates):
        factors = _factors(columns, covariate)
        if origins and covariate in origins:
            factors = tuple(replace(f, origin=origins[covariate].get(f.column, 0.0)) for f in factors)
        terms += [Term(covariate, factors, parts, prefix) for parts in product(*(f.parts for f in factors))]
    terms = list({term.name: term for term in terms}.values())
    coded, size = _code(terms, columns), len(frame.index)
    x, centre, scale = np.empty((len(terms), size)), np.zeros(len(terms)), np.ones(len(terms))

    def standardise(i: int) -> None:
        centre[i] = np.add.reduce(coded[i], dtype=float) / size
        np.subtract(coded[i], centre[i], out=x[i])
        spread = math.sqrt(x[i] @ x[i] / size)
        scale[i] = spread if spread > 1e-12 * abs(centre[i]) else np.inf
        x[i] *= 1 / scale[i]

    list((in_threads if size > BLOCK else map)(standardise, range(len(terms))))
    keep = independent_terms(_covariance(x, strata)) if sifted else np.ones(len(terms), bool)
    if not centred:
        x, centre = x + (centre / scale)[:, None], 0 * centre
    design = Design(tuple(terms), np.ones(len(terms), bool), centre, scale).restricted(keep)
    return design, x if keep.all() else x[keep]


def covariates_by_part(covariates: Any, parts: Sequence[Any]) -> dict[Any, list[Covariate]]:
    """One list for all transitions or causes, or a dict of lists, to a list for each."""
    if not isinstance(covariates, Mapping):
        return {part: as_covariates(covariates) for part in parts}
    given = {value_text(key).replace(" ", ""): value for key, value in covariates.items()}
    names = {value_text(part).replace(" ", ""): part for part in parts}
    if unknown := [key for key in given if key not in names]:
        raise DataError(
            tr(
                "Covariates are given for {unknown}, but the model has {parts}.",
                unknown=listing(unknown),
                parts=listing(parts),
            )
        )
    return {part: as_covariates(given.get(name)) for name, part in names.items()}


def all_columns(covariates: Any) -> list[str]:
    """The columns named by one list of covariates, or by a dict of lists."""
    lists = covariates.values() if isinstance(covariates, Mapping) else [covariates]
    return list(dict.fromkeys(column for items in lists for column in covariate_columns(items)))
