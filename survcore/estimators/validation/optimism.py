"""Harrell's bootstrap: how much better a model looks on its own patients than on others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, covariate_columns
from survcore.engine.inputs import FollowUp, categories
from survcore.engine.intervals import cloglog
from survcore.engine.kernels import THREADS, one_blas_thread
from survcore.engine.replicates import Progress, replicate, resample
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.survival.cox import cox, maximise_partial
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.risk_sets import RiskSets, risk_sets
from survcore.estimators.survival.selection import select_covariates
from survcore.estimators.validation.horizon import CENSORED, COMPETING, STUDIED, Horizon, read_horizon
from survcore.estimators.validation.performance import recalibrated
from survcore.estimators.validation.quick_cox import coefficients
from survcore.estimators.validation.quick_ranking import ranking
from survcore.population.matching import population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark

MOST_REPLICATES = 10_000
_FEWEST_CLUSTERS = 20  # fewer are centres rather than patients, and too few to resample
_PLAIN = {"time", "event", "entry", "ties", "cluster", "level"}


@dataclass(frozen=True)
class Learner:
    learn: Callable[[Array], Array]  # from the rows to fit, in order of time, every row's linear predictor
    is_exact: bool = False  # its slope on the rows fitted is 1, as that of a plain Cox model is
    is_compiled: bool = False


def _sets(horizon: Horizon) -> RiskSets:
    time = horizon.ranks.stop + 1.0
    rows = FollowUp(pd.DataFrame(), 0, (), time, horizon.kind == STUDIED, None)
    return risk_sets(rows, np.zeros(len(time), np.int64))


def _slope(horizon: Horizon, linear: Array) -> float:
    """Return it over all follow-up, of rows sorted by time."""
    if not horizon.has_entries and not (horizon.kind == COMPETING).any():
        centred = linear[:, None] - linear.mean()
        slope = coefficients(centred, horizon.ranks.stop, horizon.kind == STUDIED, np.ones(1), True)
        if slope is not None:
            return float(slope[0])
    return float(recalibrated(replace(horizon, at=np.inf), linear).coefficients["coef"].iloc[0])


@one_blas_thread
def optimism_of(
    learners: Sequence[Learner],
    horizon: Horizon,
    patients: Array,
    replicates: int,
    seed: int,
    progress: Progress | None,
) -> pd.DataFrame:
    """Resample `patients`. There is a learner for each imputed copy, and each resample draws one of them."""
    if not 1 <= replicates <= MOST_REPLICATES:
        raise DataError(tr("Choose from 1 to {n} replicates.", n=MOST_REPLICATES))
    by_time = np.argsort(2 * horizon.ranks.stop + (horizon.kind == CENSORED), kind="stable")
    whole, numbered = horizon.take(by_time), pd.factorize(patients[by_time])[0]

    def measured(learner: Learner, rows: Array) -> Array:
        """Return the measures on the rows fitted, then on all."""
        drawn, linear = whole.take(rows).checked(), learner.learn(by_time[rows])[by_time]
        if not np.isfinite(linear).all():
            raise DataError(
                tr("The model gives no risk for some patients at this time. Choose an earlier one.")
            )
        order = np.unique(linear.round(10), return_inverse=True)[1]
        if not order.any():  # nothing was selected
            return np.array([[0.5, 0.5, np.nan]] * 2)
        return np.array(
            [
                [*ranking(drawn, order[rows]), 1.0 if learner.is_exact else _slope(drawn, linear[rows])],
                [*ranking(whole, order), _slope(whole, linear)],
            ]
        )

    def gap(generator: np.random.Generator) -> Array | None:
        rows = resample(generator, numbered)
        try:
            return np.subtract(*measured(learners[int(generator.integers(len(learners)))], rows))
        except DataError:
            return None

    apparent = np.mean([measured(learner, np.arange(len(by_time)))[0] for learner in learners], axis=0)
    at_once = 25 * THREADS if learners[0].is_compiled else 1
    gaps = [
        each for each in replicate(gap, replicates, abs(seed), progress, here=at_once) if each is not None
    ]
    if (failed := replicates - len(gaps)) > replicates / 2:
        raise DataError(
            tr("The model cannot be fitted to most resamples. Merge rare levels, or remove covariates.")
        )
    optimism = pd.DataFrame(gaps).mean().to_numpy()
    corrected = np.clip(apparent - optimism, [0, 0, -np.inf], [1, 1, np.inf])
    columns = {"apparent": apparent, "optimism": optimism, "corrected": corrected}
    table = pd.DataFrame(columns, ["concordance", "auc", "slope"])
    note = tr("Resamples left out, since the model could not be fitted or applied: {n}.", n=failed)
    table.attrs = {"notes": (note,) if failed else ()}
    return table


def _cox_learner(fit: CoxFit, horizon: Horizon, is_exact: bool) -> Learner:
    """The covariates are coded once, so a spline keeps its knots."""
    x, design, efron = fit._likelihood.x, fit._design, fit._likelihood.efron
    by_patient, stop, event = np.ascontiguousarray(x.T), horizon.ranks.stop, horizon.kind == STUDIED

    def learn(rows: Array) -> Array:
        beta = coefficients(by_patient.take(rows, axis=0), stop[rows], event[rows], fit._optimum.point, efron)
        if beta is not None:
            return beta @ x
        # As when a level was not drawn.
        _, kept, optimum = maximise_partial(_sets(horizon.take(rows)), design, x.take(rows, axis=1), efron)
        return optimum.point @ x[kept.kept[design.kept]]

    return Learner(learn, is_exact, is_compiled=True)


def _resampled(data: pd.DataFrame, times: Array, personal: Sequence[str]) -> pd.DataFrame:
    """Repeat each row so many `times`. In the `personal` columns, a patient drawn twice is two patients."""
    places = np.arange(len(data)).repeat(times)
    draw = np.arange(len(places)) - (np.cumsum(times) - times)[places]
    renamed = {name: pd.factorize(data[name])[0][places] + len(data) * draw for name in personal}
    return data.iloc[places].reset_index(drop=True).assign(**renamed)


def learner_of(
    model: Callable[..., Any],
    data: pd.DataFrame,
    options: Mapping[str, Any],
    select: bool,
    judged: tuple[pd.Index, Horizon, Array],
    predict: Callable[[Any], pd.Series],
) -> Learner:
    """Return how to refit a model. `options` are its arguments, and `predict` gives a fit's risks.

    `judged` holds the labels of the rows, their horizon and their patients. `data` may cut each into pieces.
    """
    labels, horizon, patients = judged
    given = {name for name, value in options.items() if value is not None} - {"covariates"}
    is_plain = model is cox and given <= _PLAIN and data.index.equals(labels)
    is_exact = (is_plain and options.get("ties") != "breslow") or (
        model is fine_gray and "strata" not in given
    )
    if is_plain and not select and "entry" not in given:
        return _cox_learner(cox(data, **options), horizon, is_exact)
    owners, groups = labels.get_indexer(data.index), (options.get("cluster"), options.get("frailty"))
    patient = pd.Series(patients[owners], data.index)
    personal = [
        name for name in groups if name and patient.groupby(data[name].to_numpy()).nunique().max() == 1
    ]

    def learn(rows: Array) -> Array:
        drawn = _resampled(data, np.bincount(rows, minlength=len(labels))[owners], personal)
        fit = select_covariates(model, drawn, **options).fits[1] if select else model(drawn, **options)
        if fit.failed:
            raise DataError(
                tr("The fit did not converge, so its numbers are not reliable. Try a simpler model.")
            )
        return cloglog(predict(fit).to_numpy().clip(1e-12, 1 - 1e-12))

    return Learner(learn, is_exact)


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
    entry: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A model's performance, corrected for optimism by the bootstrap.

    Args:
        model: `cox`, `parametric`, `fine_gray` or another whose fit has `.risk`.
        data: One row per patient, or several with `cluster`, whose patients are then resampled whole.
        time: Column of follow-up times, 0 or more, in any one unit.
        covariates: A list of columns, written as for `cox`.
        at: The time at which risks are predicted and the AUC is taken, in the unit of `time`.
        replicates: The number of resamples, from 1 to 10,000.
        seed: Seed of the random draws.
        select: Whether the first strategy of `select_covariates` is repeated in every resample.
        entry: Column of times of delayed entry. The AUC is then that of the whole cohort at time 0, and the
            concordance compares each case with those at risk.
        progress: Called with the share done, from 0 to 1.
        **options: The other arguments of `model`: `event`, or `cause` and `of`, and any more but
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
    if any(options.get(name) is not None for name in ("upper", "weights")):
        raise DataError(tr("Validation takes no interval censoring or weights."))
    named = [options.get(name) for name in ("strata", "frailty", "cluster")]
    needed = [*covariate_columns(covariates), *named, *population_columns(options.get("population"))]
    outcome = {name: options.get(name) for name in ("event", "cause", "of")}
    sample, horizon = read_horizon(data, at, needed, time=time, entry=entry, **outcome)
    frame, notes = sample.frame.reset_index(drop=True), list(sample.notes)
    patients = np.arange(len(frame))
    if (cluster := options.get("cluster")) is not None:
        codes, clusters = categories(frame[cluster])
        if len(clusters) >= _FEWEST_CLUSTERS:
            patients = codes
        else:
            finding = tr(
                "“{column}” has too few groups to resample ({n}), so rows were resampled.",
                column=cluster,
                n=len(clusters),
            )
            notes.append(remark(finding))
    options |= {"time": time, "covariates": covariates} | ({"entry": entry} if entry else {})
    judged = frame.index, horizon, patients
    learner = learner_of(model, frame, options, select, judged, lambda fit: fit.risk(frame, at))
    table = optimism_of([learner], horizon, patients, replicates, seed, progress)
    table.attrs = {"notes": (*notes, *table.attrs["notes"])}
    return table
