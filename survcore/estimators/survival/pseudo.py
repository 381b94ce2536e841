"""Regression on pseudo-values: differences in survival or in restricted mean, with no model of the hazard."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, build_design, covariate_columns
from survcore.engine.inputs import FollowUp, follow_up
from survcore.engine.intervals import z_value
from survcore.engine.kernels import sum_by
from survcore.engine.optimiser import Optimum
from survcore.engine.results import Fit, fit_fields
from survcore.engine.ties import count_before, count_through, rank_times
from survcore.estimators.survival.clusters import clustered
from survcore.estimators.survival.counts import before, tally
from survcore.estimators.survival.jackknife import from_here_on
from survcore.estimators.survival.sparse_levels import SparseLevels, sparse_levels
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

QUANTITIES = ("survival", "rmst")


def pseudo_values(time: Array, event: Array, at: float, of: str) -> Array:
    """The exact jackknife of Kaplan-Meier. Leaving a patient out changes its factors up to their own time."""
    ranks = rank_times(time)
    counts, size = tally(ranks, event), int(count_through(ranks.grid, np.array([at]))[0])
    at_risk, events, survival = counts.at_risk[:size], counts.events[:size], counts.survival[:size]
    # Either quantity is `first` plus a weighted sum of the curve's heights.
    first, weights = 0.0, 1.0 * (np.arange(size) == size - 1)
    if of == "rmst":
        first, weights = ranks.grid[0], np.maximum(np.diff(ranks.grid[:size], append=at), 0)
    others = np.maximum(at_risk - 1, 1)
    without = np.cumprod(1 - events / others)
    earlier = np.append(0, np.cumsum(weights * without))
    later = from_here_on(weights * survival)
    whole = first + later[0]
    later = np.divide(later, survival, out=from_here_on(weights), where=survival > 0)
    end = np.minimum(ranks.stop, size - 1)
    through_end = before(without)[end] * (1 - (events[end] - event) / others[end])
    left_out = first + np.where(ranks.stop < size, earlier[end] + through_end * later[end], earlier[-1])
    return whole + (len(time) - 1) * (whole - left_out)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PseudoFit(Fit):
    sparse: SparseLevels

    def plot(self) -> Figure:
        """A forest plot of the differences, without the intercept."""
        shown = self.coefficients.rename(columns={"coef": "estimate"}).iloc[1:]
        return charts.differences(list(shown.index), shown, tr("Difference"), "plain")


def events_by(rows: FollowUp, at: float) -> Array:
    """Who has the event by `at`, which must come after an event and within follow-up."""
    happened = rows.event & (count_before(np.array([at]), rows.time) == 0)
    if not happened.any() or not 0 < at <= rows.time.max() * (1 + 1e-8):
        raise DataError(
            tr(
                "Choose a time after the first event and within follow-up, which ends at {time:.4g}.",
                time=float(rows.time.max()),
            )
        )
    return happened


def pseudo_regression(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    at: float,
    covariates: Sequence[Covariate] | None = None,
    of: str = "survival",
    cluster: str | None = None,
    level: float = 0.95,
) -> PseudoFit:
    """Differences in survival, or in restricted mean time, by regression on pseudo-values.

    Censoring is taken not to depend on the covariates.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        at: The time of the comparison, in the unit of `time`.
        covariates: A list of columns, written as for `cox`.
        of: "survival" for differences in survival at `at`, or "rmst" for those in the mean time up to it.
        cluster: Column of groups of dependent rows, such as a patient's two eyes, for robust errors.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit without a likelihood. In `.coefficients`, which has an `intercept`, `coef` is the difference,
        `lower` and `upper` bound it, and `ratio` is NaN. Errors are robust. Also `.wald_tests()`, `.plot()`
        and `.notes`.

    Example:
        >>> fit = sc.pseudo_regression(
        ...     sc.example(), time="years", event="dialysis", at=10, of="rmst", covariates=["donor_sex"]
        ... )
        >>> fit.coefficients["coef"].round(2).to_dict()
        {'intercept': 8.9, 'donor_sex[male]': 0.17}
    """
    require_choice("of", of, QUANTITIES)
    rows = follow_up(data, time, event, None, [*covariate_columns(covariates), cluster])
    happened, values = events_by(rows, at), pseudo_values(rows.time, rows.event, at, of)
    design, x = build_design(rows.frame, covariates)
    x = np.vstack([np.ones(len(values)), x])
    projection = np.linalg.solve(x @ x.T, x)
    point = projection @ values
    influence = design.unscaling @ projection * (values - point @ x)
    rows, clusters = clustered(rows, cluster)
    if clusters is not None:
        influence = sum_by(clusters, influence)
    covariance = influence @ influence.T
    optimum = Optimum(
        design.unscaling @ point, np.nan, np.nan * covariance, covariance, True, np.zeros(len(x), bool)
    )
    sparse = sparse_levels(design.estimated, rows, at)
    fields = fit_fields(
        optimum,
        [design.with_intercept()],
        np.arange(len(x)),
        rows,
        events=int(happened.sum()),
        level=level,
        robust=True,
        notes=sparse.notes(at),
    )
    table = fields["coefficients"]
    margin = z_value(level) * table["se"]
    fields["coefficients"] = table.assign(
        ratio=np.nan, lower=table["coef"] - margin, upper=table["coef"] + margin
    )
    return PseudoFit(**fields, sparse=sparse)
