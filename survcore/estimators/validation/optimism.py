"""Harrell's bootstrap: how much better a model looks on its own patients than on others."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, covariate_columns
from survcore.engine.inputs import FollowUp
from survcore.engine.kernels import THREADS, blocks, in_threads, one_blas_thread
from survcore.engine.replicates import Progress
from survcore.engine.ties import rank_times
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.survival.cox import cox, maximise_partial
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.risk_sets import RiskSets, risk_sets
from survcore.estimators.survival.selection import select_covariates
from survcore.estimators.validation.horizon import CENSORED, COMPETING, STUDIED, Horizon
from survcore.estimators.validation.performance import link, outcomes, recalibrated
from survcore.estimators.validation.quick_cox import coefficients
from survcore.estimators.validation.quick_ranking import ranking
from survcore.population.matching import population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

MOST_REPLICATES = 10_000
# From the places of the rows to fit, in order of time, the linear predictor of every row.
Learner: TypeAlias = Callable[[Array], Array]


def _sets(horizon: Horizon) -> RiskSets:
    time = horizon.ranks.stop + 1.0
    rows = FollowUp(pd.DataFrame(), 0, (), time, horizon.kind == STUDIED, None)
    return risk_sets(rows, np.zeros(len(time), np.int64))


def _slope(horizon: Horizon, linear: Array) -> float:
    """Over all follow-up, of rows sorted by time."""
    if not (horizon.kind == COMPETING).any():
        found = coefficients(
            linear[:, None] - linear.mean(), horizon.ranks.stop, horizon.kind == STUDIED, np.ones(1), True
        )
        if found is not None:
            return float(found[0])
    return float(
        recalibrated(Horizon(horizon.ranks, horizon.kind, np.inf), linear).coefficients["coef"].iloc[0]
    )


def optimism_of(
    learn: Learner,
    horizon: Horizon,
    replicates: int,
    seed: int,
    progress: Progress | None,
    is_exact: bool = False,
    in_parallel: bool = False,
) -> pd.DataFrame:
    """`is_exact` says that the slope on the rows fitted is 1, as that of a plain Cox model is."""
    if not 1 <= replicates <= MOST_REPLICATES:
        raise DataError(tr("Choose from 1 to {n} replicates.", n=MOST_REPLICATES))
    size, by_time = (
        len(horizon.kind),
        np.argsort(2 * horizon.ranks.stop + (horizon.kind == CENSORED), kind="stable"),
    )
    whole, places = horizon.take(by_time), np.arange(size)

    def measured(rows: Array) -> Array:
        """On the rows fitted, then on all."""
        own, linear = whole.take(rows).checked(), learn(by_time[rows])[by_time]
        if not np.isfinite(linear).all():
            raise DataError(
                tr("The model gives no risk for some patients at this time. Choose an earlier one.")
            )
        order = np.unique(linear.round(10), return_inverse=True)[1]
        if not order.any():  # nothing was selected
            return np.array([[0.5, 0.5, np.nan]] * 2)
        return np.array(
            [
                [*ranking(own, order[rows]), 1.0 if is_exact else _slope(own, linear[rows])],
                [*ranking(whole, order), _slope(whole, linear)],
            ]
        )

    def gap(seed: np.random.SeedSequence) -> Array | None:
        times_drawn = np.bincount(np.random.default_rng(seed).integers(size, size=size), minlength=size)
        try:
            return np.subtract(*measured(places.repeat(times_drawn)))
        except DataError:
            return None

    apparent, seeds, gaps = (
        measured(places)[0],
        np.random.SeedSequence(abs(seed)).spawn(replicates),
        list[Array](),
    )
    for cut in blocks(replicates, 25 * THREADS if in_parallel else 1):
        gaps += [own for own in in_threads(gap, seeds[cut]) if own is not None]
        if progress is not None:
            progress(min(cut.stop / replicates, 1))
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
    x, design, efron = fit._likelihood.x, fit._design, fit._likelihood.efron
    by_patient, stop, event = np.ascontiguousarray(x.T), horizon.ranks.stop, horizon.kind == STUDIED

    def learn(rows: Array) -> Array:
        found = coefficients(
            by_patient.take(rows, axis=0), stop[rows], event[rows], fit._optimum.point, efron
        )
        if found is not None:
            return found @ x
        # As when a level was not drawn.
        _, kept, optimum = maximise_partial(_sets(horizon.take(rows)), design, x.take(rows, axis=1), efron)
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
    """A model's performance, corrected for optimism by the bootstrap.

    Args:
        model: `cox`, `parametric`, `fine_gray` or another whose fit has `.risk`.
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        covariates: A list of columns, written as for `cox`.
        at: The time at which risks are predicted and the AUC is taken, in the unit of `time`.
        replicates: The number of resamples, from 1 to 10,000.
        seed: Seed of the random draws.
        select: Whether the first strategy of `select_covariates` is repeated in every resample.
        progress: Called with the share done, from 0 to 1.
        **options: The other arguments of `model`: `event`, or `cause` and `of`, and any more but `entry`,
            `upper` and `weights`.

    Returns:
        A DataFrame of `apparent`, `optimism` and `corrected`, for `concordance` (Harrell's), `auc` and the
        calibration `slope`. Notes are in `.attrs["notes"]`.

    Example:
        >>> model = {"time": "years", "event": "death", "covariates": ["recipient_age", "recipient_sex"]}
        >>> table = sc.validate(sc.cox, sc.example(), at=5, replicates=50, **model)
        >>> table.loc["concordance", ["apparent", "corrected"]].round(2).to_dict()
        {'apparent': 0.74, 'corrected': 0.74}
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
    is_exact = (is_plain and options.get("ties") != "breslow") or (
        model is fine_gray and "strata" not in given
    )
    table = optimism_of(learner, horizon, replicates, seed, progress, is_exact, learner is not learn)
    table.attrs = {"notes": (*sample.notes, *table.attrs["notes"])}
    return table


def fitted(
    model: Callable[..., Any], data: pd.DataFrame, covariates: Any, select: bool, **options: Any
) -> Any:
    if select:
        return select_covariates(model, data, covariates=covariates, **options).fits[1]
    return model(data, covariates=covariates, **options)
