"""The three kinds of result: curves, fits and tests."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import linalg, special

from survcore.engine.design import Design, Term, Within, covariate_name, listed_terms
from survcore.engine.inputs import Sample, requested_times
from survcore.engine.intervals import two_sided_p, z_value
from survcore.engine.optimiser import Optimum
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr
from survcore.text.notes import Kind, doubt
from survcore.text.printing import printable

EVENTS_PER_COEFFICIENT = 10
FEW_EVENTS = Kind("few events")
# Built once: pandas takes longer to make these than Newton takes for a step on a small cohort.
_COEFFICIENT_COLUMNS = pd.Index(["coef", "se", "ratio", "lower", "upper", "p"])
_TEXT = pd.StringDtype("pyarrow", np.nan)
_NO_PARAMETERS = pd.DataFrame(columns=["estimate", "se"], dtype=float)


class Displayed:
    """Shows `summary()` and the notes, in a terminal and in a notebook."""

    notes: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """The main table of the result."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return printable("\n".join([type(self).__name__, self.summary().to_string(), *self.notes]))

    def _repr_html_(self) -> str:
        return str(self.summary().to_html()) + "".join(f"<p>{escape(note)}</p>" for note in self.notes)


@dataclass(frozen=True, repr=False)
class Test(Displayed):
    statistic: float
    df: float
    p: float
    dropped: int = 0
    notes: tuple[str, ...] = ()

    __test__ = False  # not a pytest class

    def summary(self) -> pd.DataFrame:
        """One row: the statistic, its degrees of freedom and p."""
        return pd.DataFrame({"statistic": [self.statistic], "df": [self.df], "p": [self.p]})


def chi_square(statistic: float, df: float, sample: Sample | None = None) -> Test:
    statistic = max(float(statistic), 0.0)
    p = float(special.chdtrc(df, statistic)) if df > 0 else np.nan
    return Test(statistic, df, p) if sample is None else Test(statistic, df, p, sample.dropped, sample.notes)


def holm(p: pd.Series) -> pd.Series:
    """The p-values, corrected for their number."""
    ordered = p.dropna().sort_values()
    return (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1).reindex(p.index)


def score_test(score: Array, variance: Array, sample: Sample | None = None) -> Test:
    """score' variance^-1 score, with as many degrees of freedom as the variance has rank."""
    if not np.isfinite(variance).all():
        return Test(np.nan, len(score), np.nan)
    scale = np.sqrt(np.maximum(np.diag(variance), 1e-300))
    values, vectors = np.linalg.eigh(variance / scale / scale[:, None])
    useful = values > 1e-10
    parts = (score / scale) @ vectors[:, useful]
    return chi_square(np.sum(parts**2 / values[useful]), int(useful.sum()), sample)


def boundary_test(statistic: float, df: int = 1) -> Test:
    """For a variance, which cannot go below 0: an even mixture of chi-squares with df - 1 and df."""
    statistic = max(float(statistic), 0.0)
    smaller = special.chdtrc(df - 1, statistic) if df > 1 else 0.0
    return Test(statistic, df, float(smaller + special.chdtrc(df, statistic)) / 2)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Displayed):
    """A function of time in each group. `parts` holds what each kind of curve needs to evaluate it."""

    parts: Mapping[Any, Any]
    quantity: str  # a marked text, for the axis
    level: float
    n: int
    dropped: int
    notes: tuple[str, ...]

    def _evaluate(self, part: Any, times: Array) -> pd.DataFrame:
        raise NotImplementedError

    def _corners(self, part: Any) -> Array:
        """The times at which a part steps, or that are enough to draw it."""
        raise NotImplementedError

    def _stack(self, times_of: Callable[[Any], Array]) -> pd.DataFrame:
        frames = [self._evaluate(part, times_of(part)) for part in self.parts.values()]
        table = pd.concat(frames, ignore_index=True)
        table.insert(0, "group", pd.Index(list(self.parts)).repeat([len(frame) for frame in frames]))
        return table

    def at(self, times: Any) -> pd.DataFrame:
        """The curve at `times`: one row per group, then per state where there are several, then per time."""
        wanted = requested_times(times)
        return self._stack(lambda part: wanted)

    def steps(self) -> pd.DataFrame:
        """The whole curve, in the columns of `at`."""
        return self._stack(self._corners)

    def summary(self) -> pd.DataFrame:
        """The curve at a few round times."""
        last = max(self._corners(part)[-1] for part in self.parts.values())
        return self.at(charts.round_times(last))

    def plot(self) -> Figure:
        """A figure of the curves, which a notebook shows and `.save(path)` writes."""
        return charts.curves(self.steps(), tr("Time"), tr(self.quantity))


def curve_frame(times: Array, values: pd.DataFrame, at_risk: Array) -> pd.DataFrame:
    values.insert(0, "time", times)
    values["at_risk"] = at_risk
    return values


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Displayed):
    coefficients: pd.DataFrame
    covariance: pd.DataFrame
    parameters: pd.DataFrame
    terms: tuple[Term, ...]
    unstable: tuple[str, ...]  # terms whose estimate ran to infinity
    loglik: float
    df: float  # parameters estimated; effective ones under a penalty
    n: int
    events: int
    dropped: int
    converged: bool
    notes: tuple[str, ...]
    level: float
    robust: bool = False  # its errors are a sandwich's, so its likelihood gives no test
    _optimum: Optimum = field(repr=False)

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * self.df - 2 * self.loglik

    @property
    def failed(self) -> bool:
        """Whether it stopped short of a maximum, so that it gives no test.

        A term that runs to infinity is no such failure: it is named in `unstable`, and the others hold.
        """
        return not self.converged and not self.unstable

    def _unless_failed(self, tests: pd.DataFrame) -> pd.DataFrame:
        return tests.assign(statistic=np.nan, p=np.nan) if self.failed else tests

    def _terms_by_covariate(self) -> dict[str, list[str]]:
        owners: dict[str, list[str]] = {}
        for term in self.terms:
            owner = (f"{term.prefix}: " if term.prefix else "") + covariate_name(term.covariate)
            owners.setdefault(owner, []).extend([term.name] if term.name in self.covariance.index else [])
        return owners

    def wald_tests(self) -> pd.DataFrame:
        """One test per covariate, all its terms together."""
        tests = {
            owner: score_test(
                self.coefficients.loc[names, "coef"].to_numpy(), self.covariance.loc[names, names].to_numpy()
            )
            for owner, names in self._terms_by_covariate().items()
        }
        return self._without_unstable(test_table(tests))

    def _without_unstable(self, tests: pd.DataFrame) -> pd.DataFrame:
        """An estimate that runs to infinity makes Wald's statistic 0 or huge, whatever the evidence."""
        lost = [
            owner for owner, names in self._terms_by_covariate().items() if set(names) & set(self.unstable)
        ]
        tests.loc[lost, ["statistic", "p"]] = np.nan
        return self._unless_failed(tests)

    def constancy_test(self, covariate: Within) -> Test:
        """Wald's test that the effect is the same all along `covariate.by`."""
        names, contrasts = self.covariance.index, []
        terms = [term for term in self.terms if term.covariate == covariate and term.name in names]
        for _, alike in groupby(terms, lambda term: term.parts[0]):
            first, *others = (1.0 * (names == term.name) for term in alike)
            contrasts += [other if covariate.knots else other - first for other in others]
        if self.failed or any(term.name in self.unstable for term in terms):
            return Test(np.nan, len(contrasts), np.nan)
        matrix = np.reshape(contrasts, (-1, len(names)))
        coef = self.coefficients["coef"][names].to_numpy()
        return score_test(matrix @ coef, matrix @ self.covariance.to_numpy() @ matrix.T)

    def summary(self) -> pd.DataFrame:
        """The coefficients, or the parameters if there is no covariate."""
        return self.coefficients if len(self.coefficients) else self.parameters

    def plot(self) -> Figure:
        """A forest plot of the ratios, which a notebook shows and `.save(path)` writes."""
        shown = self.coefficients.rename(columns={"ratio": "estimate"})
        shown.loc[list(self.unstable)] = np.nan
        return charts.forest(list(shown.index), {"": shown}, tr("Ratio"))


def test_table(tests: Mapping[Any, Test]) -> pd.DataFrame:
    rows = [(test.statistic, test.df, test.p) for test in tests.values()]
    return pd.DataFrame(rows, index=list(tests), columns=["statistic", "df", "p"])


def parameter_table(natural: Callable[[Array], Mapping[str, float]], optimum: Optimum) -> pd.DataFrame:
    """Parameters on their natural scale, with errors by the delta method."""

    def values(point: Array) -> Array:
        return np.array(list(natural(point).values()), float)

    with np.errstate(all="ignore"):
        found = natural(optimum.point)
        steps = 1e-6 * np.eye(len(optimum.point))
        slopes = np.array([(values(optimum.point + h) - values(optimum.point - h)) / 2e-6 for h in steps])
        slopes = slopes.reshape(len(steps), len(found))
        variance = np.einsum("ik,ik->k", slopes, optimum.covariance @ slopes)
    return pd.DataFrame(
        {"estimate": list(found.values()), "se": np.sqrt(np.abs(variance))}, index=list(found), dtype=float
    )


def stability_doubts(
    terms: Sequence[Term], unstable: Sequence[str], converged: bool, events: int, coefficients: int
) -> list[str]:
    doubts: list[str] = []
    if unstable:
        finding = tr(
            "No finite estimate exists for {terms}: it separates the patients with an event from "
            "the others, or the data say nothing about it.",
            terms=listed_terms(terms, unstable),
        )
        doubts.append(doubt(finding, tr("Merge levels or remove it.")))
    elif not converged:
        finding = tr("The fit did not converge, so its numbers are not reliable.")
        doubts.append(doubt(finding, tr("Try a simpler model.")))
    if events < EVENTS_PER_COEFFICIENT * coefficients:
        finding = tr(
            "Only {events} events for {n} coefficients: with fewer than 10 each, estimates are unstable.",
            events=events,
            n=coefficients,
        )
        doubts.append(doubt(finding, kind=FEW_EVENTS))
    return doubts


def fit_fields(
    optimum: Optimum,
    designs: Sequence[Design],
    positions: Array,
    sample: Sample,
    *,
    events: int,
    level: float,
    parameters: pd.DataFrame | None = None,
    notes: Sequence[str] = (),
    **overrides: Any,
) -> dict[str, Any]:
    """The fields of a `Fit`. `positions` locates the designs' kept terms in the optimum."""
    terms = tuple(term for design in designs for term in design.terms)
    names = np.array([term.name for term in terms], object)
    kept = np.concatenate([design.kept for design in designs])
    scale = np.concatenate([design.scale for design in designs])
    covariance = optimum.covariance[np.ix_(positions, positions)] / np.outer(scale, scale)
    coef, se = np.full(len(terms), np.nan), np.full(len(terms), np.nan)
    coef[kept], se[kept] = optimum.point[positions] / scale, np.sqrt(np.abs(np.diag(covariance)))
    margin = z_value(level) * se
    with np.errstate(all="ignore"):
        values = np.array([coef, se, *np.exp([coef, coef - margin, coef + margin]), two_sided_p(coef / se)]).T
    index = pd.Index(
        pd.arrays.ArrowStringArray(pa.array(names, pa.large_string()), dtype=_TEXT), name="term", copy=False
    )
    table, estimated = (
        pd.DataFrame(values, index, _COEFFICIENT_COLUMNS.copy(), copy=False),
        (index if kept.all() else index[kept]).rename(None),
    )
    unstable = () if optimum.climbing else tuple(names[kept][optimum.drifting[positions]])
    doubts = [*sample.notes, *(note for design in designs for note in design.notes), *notes]
    doubts += stability_doubts(terms, unstable, optimum.converged, events, int(kept.sum()))
    fields = {
        "coefficients": table,
        "covariance": pd.DataFrame(covariance, estimated, estimated),
        "parameters": _NO_PARAMETERS.copy() if parameters is None else parameters,
        "terms": terms,
        "unstable": unstable,
        "loglik": optimum.value,
        "df": len(optimum.point),
        "n": len(sample.frame),
        "events": events,
        "dropped": sample.dropped,
        "converged": optimum.converged,
        "notes": tuple(doubts),
        "level": level,
        "_optimum": optimum,
    }
    return fields | overrides


def side_by_side(optima: Sequence[Optimum]) -> Optimum:
    """Independent fits as one."""
    return Optimum(
        np.concatenate([optimum.point for optimum in optima]),
        sum(optimum.value for optimum in optima),
        linalg.block_diag(*(optimum.hessian for optimum in optima)),
        linalg.block_diag(*(optimum.covariance for optimum in optima)),
        all(optimum.converged for optimum in optima),
        np.concatenate([optimum.drifting for optimum in optima]),
        any(optimum.climbing for optimum in optima),
    )
