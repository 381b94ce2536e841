"""Aalen's additive model: each covariate adds to the hazard, by an amount that may change with time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, Term, build_design, covariate_columns
from survcore.engine.inputs import follow_up, require_events
from survcore.engine.intervals import estimates
from survcore.engine.kernels import sum_by
from survcore.engine.optimiser import Optimum
from survcore.engine.results import Curve, Fit, chi_square, curve_frame, fit_fields, test_table
from survcore.engine.ties import count_before, step_values
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import Counts, count
from survcore.estimators.survival.jackknife import at_time, errors_along, from_here_on
from survcore.estimators.survival.risk_sets import RiskSets, risk_sets
from survcore.estimators.survival.sparse_levels import SparseLevels, sparse_levels
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.notes import Kind, doubt

SINGULAR = Kind("singular times")
_LEAST_VARIANCE = 1e-9  # left in a risk set, where the whole cohort has 1


@dataclass(frozen=True)
class _LeastSquares:
    """One regression at each event time, of who has the event on the covariates of those at risk."""

    sets: RiskSets
    x: Array  # standardised, under a row of ones
    inverses: Array  # of the cross-products at each time; 0 where they have none
    unscaling: Array
    clusters: Array | None

    @lazy
    def _standard_steps(self) -> Array:
        return np.einsum("eij,je->ie", self.inverses[self.sets.event_bins], self.x[:, self.sets.event_rows])

    @lazy
    def steps(self) -> Array:
        """What each event adds to each term."""
        return self.unscaling @ self._standard_steps

    def by_time(self, values: Array) -> Array:
        return sum_by(self.sets.event_bins, values, len(self.sets.times))

    def influences(self, term: int, weights: Array) -> Array:
        """Return the independent parts of a weighted sum of a term's steps: by event, or else by cluster."""
        sets = self.sets
        by_event = weights[sets.event_bins] * self.steps[term]
        if self.clusters is None:
            return by_event
        # Within a cluster, what the model expected of each row no longer averages out.
        by_row, fitted = np.bincount(sets.event_rows, by_event, sets.size), self.by_time(self._standard_steps)
        for values, loading in zip(self.x, (self.inverses @ self.unscaling[term]).T):
            by_row -= values * np.sum(self.x * sets.exposures(weights * loading * fitted), axis=0)
        return np.bincount(self.clusters, by_row)

    def mean_steps(self) -> Optimum:
        """Return each term's mean step, the times weighing as their precision, with their covariance."""
        variances = np.einsum("ij,tjk,ik->it", self.unscaling, self.inverses, self.unscaling, optimize=True)
        weights = np.divide(1, variances, out=np.zeros_like(variances), where=variances > 0)
        weights /= weights.sum(axis=1, keepdims=True)
        influences = np.array([self.influences(term, row) for term, row in enumerate(weights)])
        means, covariance = np.sum(weights * self.by_time(self.steps), axis=1), influences @ influences.T
        return Optimum(means, np.nan, np.nan * covariance, covariance, True, np.zeros(len(means), bool))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdditiveCurve(Curve):
    """Cumulative coefficients, by `term`."""

    terms: tuple[Term, ...]
    events: int
    counts: Counts
    sparse: SparseLevels
    last_step: float  # if singular times follow, the curves merely stay level after it
    mean_steps: Fit  # its tests are Aalen's
    _fit: _LeastSquares

    def _corners(self, part: int) -> Array:
        return np.union1d([0.0, self.counts.time[-1]], self._fit.sets.times)

    def _evaluate(self, part: int, times: Array) -> pd.DataFrame:
        fit, grid, steps = self._fit, self._fit.sets.times, self._fit.steps[part]
        total, variance = step_values(grid, fit.by_time(np.array([steps, steps**2])).cumsum(axis=1), times)

        def robust_error(time: float) -> float:
            return float(np.linalg.norm(fit.influences(part, from_here_on(at_time(grid, time)[1]))))

        se = (
            np.sqrt(variance)
            if fit.clusters is None
            else errors_along(times, robust_error, np.sqrt(variance))
        )
        known = np.where(count_before(self.counts.time, times) == len(self.counts.time), np.nan, 1)
        table = estimates(total * known, se * known, self.level, "plain")
        return curve_frame(times, table, self.counts.at_risk_at(times))

    def _stack(self, times_of: Any) -> pd.DataFrame:
        return super()._stack(times_of).rename(columns={"group": "term"})

    def tests(self) -> pd.DataFrame:
        """Aalen's test that a term adds nothing at any time, each step weighing as its precision."""
        means = self.mean_steps.coefficients
        return test_table(
            {name: chi_square((means["coef"] / means["se"])[name] ** 2, 1) for name in self.parts}
        )

    def plot(self) -> Figure:
        """A figure of each term's cumulative coefficient."""
        return charts.curves(self.steps().rename(columns={"term": "group"}), tr("Time"), tr(self.quantity))


def _inverse_products(sets: RiskSets, x: Array) -> tuple[Array, Array]:
    """Return, by event time, the inverse cross-products of those at risk, and whether they have one."""
    products = np.array([sets.totals(row, x) for row in x]).T
    moments = products / products[:, :1, :1]
    spread = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:]
    regular = np.linalg.eigvalsh(spread).min(axis=1, initial=1) > _LEAST_VARIANCE
    inverses = np.zeros(products.shape)
    inverses[regular] = np.linalg.inv(products[regular])
    return inverses, regular


def additive_hazards(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    covariates: Sequence[Covariate] | None = None,
    entry: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> AdditiveCurve:
    """The hazard that each covariate adds over time, by Aalen's additive model.

    It takes one least-squares step per event time. A term's slope is the hazard that one unit of it adds.

    Args:
        data: One row per patient, or start-stop rows with `entry`.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        covariates: A list of columns, written as for `cox`.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        cluster: Column of groups of dependent rows, such as a patient's two eyes, for robust errors.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve of cumulative coefficients. `.at(times)` and `.steps()` give `estimate`, `se`, `lower` and
        `upper` by `term`, the intercept first; `.plot()` draws them. `.tests()` tests that each term adds
        nothing.

    Example:
        >>> cohort = sc.example()
        >>> curve = sc.additive_hazards(cohort, time="years", event="dialysis", covariates=["donor_sex"])
        >>> curve.at(10)[["term", "estimate"]].round(2)
                      term  estimate
        0        intercept      0.24
        1  donor_sex[male]     -0.05
    """
    rows = follow_up(data, time, event, entry, [*covariate_columns(covariates), cluster])
    require_events(rows.event, event)
    design, x = build_design(rows.frame, covariates)
    x, whole = np.vstack([np.ones(len(rows.time)), x]), design.with_intercept()
    sets = risk_sets(rows, np.zeros(len(rows.time), int))
    inverses, regular = _inverse_products(sets, x)
    if not regular.any():
        raise DataError(tr("Too few patients are at risk to tell the covariates apart. Choose fewer."))
    rows, clusters = clustered(rows, cluster)
    fit, events = _LeastSquares(sets, x, inverses, design.unscaling, clusters), len(sets.event_rows)
    sparse = sparse_levels(design.estimated, rows, np.inf)
    notes = [*rows.notes, *design.notes, *sparse.notes(0.0)]
    if not regular.all():
        finding = tr(
            "Event times at which those at risk could not tell the covariates apart, and which add "
            "nothing: {n}, from {time:.4g} on.",
            n=int((~regular).sum()),
            time=float(sets.times[~regular][0]),
        )
        notes.append(doubt(finding, kind=SINGULAR))
    return AdditiveCurve(
        parts={term.name: place for place, term in enumerate(whole.estimated)},
        quantity=mark("Cumulative coefficient"),
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=tuple(notes),
        terms=whole.estimated,
        sparse=sparse,
        last_step=float(rows.time.max() if regular[-1] else sets.times[regular][-1]),
        events=events,
        counts=count(rows.time, rows.event, rows.entry),
        mean_steps=Fit(
            **fit_fields(fit.mean_steps(), [whole], np.arange(len(x)), rows, events=events, level=level)
        ),
        _fit=fit,
    )
