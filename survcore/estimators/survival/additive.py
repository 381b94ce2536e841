"""Aalen's additive model: each covariate adds to the hazard, by an amount that may change with time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, Term, build_design, covariate_columns
from survcore.engine.inputs import follow_up, require_events
from survcore.engine.intervals import estimates
from survcore.engine.results import Curve, chi_square, curve_frame, test_table
from survcore.engine.ties import count_before, step_values
from survcore.estimators.survival.counts import Counts, count
from survcore.estimators.survival.risk_sets import RiskSets, risk_sets
from survcore.estimators.survival.sparse_levels import SparseLevels, sparse_levels
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr

_SINGULAR = 1e-9  # the variance left in a risk set, where the whole cohort has 1


@dataclass(frozen=True)
class _Contributions:
    """Of each event to one term, in order of time."""

    steps: Array
    weights: Array  # the precision of each step


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdditiveCurve(Curve):
    """Cumulative coefficients, by `term`."""

    terms: tuple[Term, ...]
    events: int
    counts: Counts
    sparse: SparseLevels
    last_step: float  # if singular times follow, the curves merely stay level after it
    _times: Array

    def _corners(self, part: _Contributions) -> Array:
        return np.union1d([0.0, self.counts.time[-1]], self._times)

    def _evaluate(self, part: _Contributions, times: Array) -> pd.DataFrame:
        total, variance = step_values(self._times, np.cumsum([part.steps, part.steps**2], axis=1), times)
        known = np.where(count_before(self.counts.time, times) == len(self.counts.time), np.nan, 1)
        table = estimates(total * known, np.sqrt(variance) * known, self.level, "plain")
        return curve_frame(times, table, self.counts.at_risk_at(times))

    def _stack(self, times_of: Any) -> pd.DataFrame:
        return super()._stack(times_of).rename(columns={"group": "term"})

    def tests(self) -> pd.DataFrame:
        """Aalen's test that a term adds nothing at any time, each step weighing as its precision."""
        scores = {name: part.weights * part.steps for name, part in self.parts.items()}
        with np.errstate(all="ignore"):
            return test_table(
                {name: chi_square(own.sum() ** 2 / (own @ own), 1) for name, own in scores.items()}
            )

    def plot(self) -> Figure:
        """A figure of each term's cumulative coefficient."""
        return charts.curves(self.steps().rename(columns={"term": "group"}), tr("Time"), tr(self.quantity))


def _inverse_spreads(sets: RiskSets, x: Array) -> tuple[Array, Array, Array, Array]:
    """By event time: the number at risk, their means, their scatter's inverse, and whether it has one."""
    ones = np.ones(sets.size)
    at_risk = sets.totals(ones, ones[None])[0]
    means, spread = (sets.totals(ones, x) / at_risk).T, np.empty((len(at_risk), len(x), len(x)))
    for i, row in enumerate(x):
        spread[:, i] = (sets.totals(row, x) / at_risk).T - means * means[:, i, None]
    regular = np.linalg.eigvalsh(spread).min(axis=1, initial=1) > _SINGULAR
    spread[~regular] = np.eye(len(x))
    return at_risk, means, np.linalg.inv(spread) / at_risk[:, None, None], regular


def additive_hazards(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    covariates: Sequence[Covariate] | None = None,
    entry: str | None = None,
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
    rows = follow_up(data, time, event, entry, covariate_columns(covariates))
    require_events(rows.event, event)
    design, x = build_design(rows.frame, covariates)
    terms = design.with_intercept().estimated
    sets = risk_sets(rows, np.zeros(len(rows.time), int))
    at_risk, means, inverse, regular = _inverse_spreads(sets, x)
    order = np.argsort(sets.event_bins, kind="stable")
    order = order[regular[sets.event_bins[order]]]
    if not len(order):
        raise DataError(tr("Too few patients are at risk to tell the covariates apart. Choose fewer."))
    bins, origin = sets.event_bins[order], means + design.centre / design.scale
    slopes = np.einsum("eij,ej->ei", inverse[bins], x[:, sets.event_rows[order]].T - means[bins])
    steps = [1 / at_risk[bins] - np.sum(slopes * origin[bins], axis=1), *(slopes / design.scale).T]
    variances = [
        1 / at_risk + np.einsum("ti,tij,tj->t", origin, inverse, origin),
        *np.einsum("tii->it", inverse),
    ]
    sparse = sparse_levels(design.estimated, rows, np.inf)
    notes = [*rows.notes, *design.notes, *sparse.notes(0.0)]
    if not regular.all():
        notes.append(
            tr(
                "At {n} event times, the first being {time:.4g}, those at risk could not tell the "
                "covariates apart; these times add nothing.",
                n=int((~regular).sum()),
                time=float(sets.times[~regular][0]),
            )
        )
    return AdditiveCurve(
        parts={t.name: _Contributions(own, 1 / v[bins]) for t, own, v in zip(terms, steps, variances)},
        quantity=mark("Cumulative coefficient"),
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=tuple(notes),
        terms=terms,
        sparse=sparse,
        last_step=float(rows.time.max() if regular[-1] else sets.times[regular][-1]),
        events=len(sets.event_rows),
        counts=count(rows.time, rows.event, rows.entry),
        _times=sets.times[bins],
    )
