"""Harrell's bootstrap: how much better a model looks on its own patients than on others."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.engine.design import Covariate, covariate_columns
from survcore.engine.inputs import FollowUp
from survcore.engine.kernels import one_blas_thread
from survcore.engine.optimiser import maximise
from survcore.engine.replicates import Progress
from survcore.engine.ties import rank_times
from survcore.errors import DataError
from survcore.i18n import tr
from survcore.population.matching import population_columns
from survcore.survival.cox import cox, maximise_partial
from survcore.survival.cox_fit import CoxFit
from survcore.survival.partial_likelihood import PartialLikelihood
from survcore.survival.risk_sets import RiskSets, risk_sets
from survcore.survival.selection import select_covariates
from survcore.validation.discrimination import auc, harrell_concordance
from survcore.validation.horizon import COMPETING, STUDIED, Horizon
from survcore.validation.performance import link, outcomes, recalibrated

MOST_REPLICATES = 10_000
# From the places of the rows to fit, the linear predictor of every row.
Learner: TypeAlias = Callable[[Array], Array]


def _sets(horizon: Horizon) -> RiskSets:
    time = horizon.ranks.stop + 1.0
    rows = FollowUp(pd.DataFrame(), 0, (), time, horizon.kind == STUDIED, None)
    return risk_sets(rows, np.zeros(len(time), np.int64))


def _slope_on(horizon: Horizon) -> Callable[[Array], float]:
    """Over all follow-up."""
    if (horizon.kind == COMPETING).any():
        whole = Horizon(horizon.ranks, horizon.kind, np.inf)
        return lambda linear: float(recalibrated(whole, linear).coefficients["coef"].iloc[0])
    sets = _sets(horizon)
    return lambda linear: float(
        maximise(
            PartialLikelihood(sets, (linear - linear.mean())[None], True), np.ones(1), enough=1e-7
        ).point[0]
    )


def optimism_of(
    learn: Learner,
    horizon: Horizon,
    replicates: int,
    seed: int,
    progress: Progress | None,
    is_exact: bool = False,
) -> pd.DataFrame:
    """`is_exact` says that the slope on the rows fitted is 1, as that of a plain Cox model is."""
    if not 1 <= replicates <= MOST_REPLICATES:
        raise DataError(tr("Choose from 1 to {n} replicates.", n=MOST_REPLICATES))
    slope, size = _slope_on(horizon), len(horizon.kind)
    by_time = np.argsort(horizon.ranks.stop, kind="stable")  # sorted resamples are quicker to count in

    def ranking(own: Horizon, order: Array) -> list[float]:
        return [harrell_concordance(own, order), auc(own, order)]

    def measured(rows: Array) -> Array:
        """On the rows fitted, then on all."""
        own, linear = horizon.take(rows).checked(), learn(rows)
        if not np.isfinite(linear).all():
            raise DataError(
                tr("The model gives no risk for some patients at this time. Choose an earlier one.")
            )
        order = np.unique(linear.round(10), return_inverse=True)[1]
        if not order.any():  # nothing was selected
            return np.array([[0.5, 0.5, np.nan]] * 2)
        return np.array(
            [
                [*ranking(own, order[rows]), 1.0 if is_exact else _slope_on(own)(linear[rows])],
                [*ranking(horizon, order), slope(linear)],
            ]
        )

    apparent, gaps = measured(by_time)[0], []
    for place, own in enumerate(np.random.SeedSequence(abs(seed)).spawn(replicates), 1):
        times_drawn = np.bincount(np.random.default_rng(own).integers(size, size=size), minlength=size)
        with suppress(DataError):
            gaps.append(np.subtract(*measured(by_time.repeat(times_drawn))))
        if progress is not None:
            progress(place / replicates)
    if (failed := replicates - len(gaps)) > replicates / 2:
        raise DataError(
            tr("The model cannot be fitted to most resamples. Merge rare levels, or remove covariates.")
        )
    optimism = pd.DataFrame(gaps).mean().to_numpy()
    columns = {"apparent": apparent, "optimism": optimism, "corrected": apparent - optimism}
    table = pd.DataFrame(columns, ["concordance", "auc", "slope"])
    note = tr("Resamples left out, since the model could not be fitted or applied: {n}.", n=failed)
    table.attrs = {"notes": (note,) if failed else ()}
    return table


def _cox_learner(fit: CoxFit, horizon: Horizon) -> Learner:
    """The covariates are coded once, so a spline keeps its knots."""
    x, design, start = fit._likelihood.x, fit._design, fit._optimum.point

    def learn(rows: Array) -> Array:
        sets, own, efron = _sets(horizon.take(rows)), x.take(rows, axis=1), fit._likelihood.efron
        optimum = maximise(PartialLikelihood(sets, own, efron), start, tolerance=1e-6)
        if optimum.converged:
            return optimum.point @ x
        _, kept, optimum = maximise_partial(sets, design, own, efron)  # as when a level was not drawn
        return optimum.point @ x[kept.kept[design.kept]]

    return learn


@one_blas_thread
def validate(
    model: Callable[..., Any],
    data: pd.DataFrame,
    *,
    time: str,
    covariates: Sequence[Covariate],
    at: float,
    replicates: int = 200,
    seed: int = 0,
    select: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`model` is `cox`, `parametric`, `fine_gray` or another with `.risk`, called with `options`.

    With `select`, the first strategy of `select_covariates` is repeated in every resample.
    """
    if any(options.get(name) is not None for name in ("entry", "upper", "weights")):
        raise DataError(tr("Validation takes no delayed entry, interval censoring or weights."))
    named = [options.get(name) for name in ("strata", "frailty", "cluster")]
    needed = [*covariate_columns(covariates), *named, *population_columns(options.get("population"))]
    sample, times, kind = outcomes(
        data, time, options.get("event"), options.get("cause"), options.get("of"), needed
    )
    frame, horizon = (
        sample.frame.reset_index(drop=True),
        Horizon(rank_times(times), kind, float(at)).checked(),
    )

    def learn(rows: Array) -> Array:
        drawn = frame.iloc[rows].reset_index(drop=True)
        fit = fitted(model, drawn, covariates, select, time=time, **options)
        return link(fit.risk(frame, at).to_numpy().clip(1e-12, 1 - 1e-12))

    given = {name for name, value in options.items() if value is not None}
    is_plain = model is cox and given <= {"event", "ties", "cluster", "level"}
    learner: Learner = learn
    if is_plain and not select:
        learner = _cox_learner(cox(frame, time=time, covariates=covariates, **options), horizon)
    table = optimism_of(
        learner, horizon, replicates, seed, progress, is_plain and options.get("ties") != "breslow"
    )
    table.attrs = {"notes": (*sample.notes, *table.attrs["notes"])}
    return table


def fitted(
    model: Callable[..., Any], data: pd.DataFrame, covariates: Any, select: bool, **options: Any
) -> Any:
    if select:
        return select_covariates(model, data, covariates=covariates, **options).fits[1]
    return model(data, covariates=covariates, **options)
