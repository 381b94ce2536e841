"""Two causes whose group effects are correlated: do centres with more of one also have more of the other?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy

from survcore.engine.design import all_columns, covariates_by_part
from survcore.engine.exposure import between
from survcore.engine.hazards import coefficient_positions, parameter_slices, summed
from survcore.engine.inputs import categories
from survcore.engine.intervals import estimates, z_value
from survcore.engine.kernels import sum_by
from survcore.engine.optimiser import Evaluation, Objective, Optimum, maximise
from survcore.engine.results import Fit, Test, chi_square, fit_fields, parameter_table
from survcore.estimators.competing import paired_effects
from survcore.estimators.competing.incidence import read_causes
from survcore.estimators.competing.semi_markov import weibulls
from survcore.estimators.survival.clusters import clustered, clustered_beside_frailty, spread_doubt
from survcore.estimators.survival.frailty_fit import frailty_notes
from survcore.estimators.survival.parametric_frailty import marginal_likelihood, marginal_scores, with_signs
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text

_ORDERS = (15, 25, 41, 61)  # nodes along each effect
_PRECISION, _NO_SPREAD = 2e-3, 1e-4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class JointFrailtyFit(Fit):
    causes: list[Any]
    _effects: pd.DataFrame
    _profile: Callable[[float], float]  # the log-likelihood at a given correlation

    def correlation_test(self) -> Test:
        """The likelihood-ratio test that the correlation is 0."""
        return correlation_test([self])

    def correlation(self) -> pd.DataFrame:
        """One row, with profile-likelihood limits."""
        return correlation([self])

    def frailties(self) -> pd.DataFrame:
        """By cause and group: the hazard ratio against the median group, and the events.

        Each is shrunk by its own cause's variance alone, or the pairs would be drawn onto the fitted line.
        """
        return self._effects.copy()


def _estimates(fits: Sequence[JointFrailtyFit]) -> Array:
    return np.array([fit.parameters.loc["frailty_correlation", "estimate"] for fit in fits])


def _deviance(fits: Sequence[JointFrailtyFit], value: float) -> float:
    """Return the likelihood-ratio statistic against a correlation of `value`.

    Imputed copies are combined by the mean of the tail probabilities of their signed roots (Heinze 2013).
    """
    deviances = np.maximum([2 * (fit.loglik - fit._profile(value)) for fit in fits], 0)
    roots = np.sqrt(deviances) * np.nan_to_num(np.sign(value - _estimates(fits)))
    lower_tails = scipy.special.log_ndtr(roots if roots.mean() < 0 else -roots)
    return float(scipy.special.ndtri_exp(scipy.special.logsumexp(lower_tails) - np.log(len(fits))) ** 2)


def correlation_test(fits: Sequence[JointFrailtyFit]) -> Test:
    """Test that the correlation is 0, from one fit or from those of imputed copies."""
    return chi_square(np.nan if any(fit.failed for fit in fits) else _deviance(fits, 0.0), 1)


def correlation(fits: Sequence[JointFrailtyFit]) -> pd.DataFrame:
    """Return the correlation and its profile-likelihood limits, from one fit or those of imputed copies."""
    estimate, critical = pd.Series(_estimates(fits)).mean(), z_value(fits[0].level) ** 2

    def excess(value: float) -> float:
        return _deviance(fits, value) - critical

    def limit(end: float) -> float:
        if np.isnan(estimate) or excess(end) <= 0:
            return end
        if len(fits) > 1 and excess(estimate) >= 0:  # the copies disagree so much that their mean is outside
            return estimate
        return float(scipy.optimize.brentq(excess, estimate, end, xtol=1e-3))

    return pd.DataFrame({"estimate": [estimate], "lower": limit(-1.0), "upper": limit(1.0)})


def _with_effects(objective: Objective, plain: Array) -> Optimum:
    """The better of a free correlation and none. Without both variances, it has no meaning."""
    angle = np.arange(len(plain) + 3) == len(plain) + 2
    apart = maximise(objective, np.append(plain, [0.4, 0.4, 0]), fixed=angle)
    together = maximise(
        objective, np.concatenate([apart.point[:-3], np.maximum(np.abs(apart.point[-3:-1]), 0.1), [0]])
    )
    best = together if together.value > apart.value + 1e-7 or together.converged else apart
    # Turning the angle by pi undoes the change of sign of one effect.
    signs = np.where(best.point[-3:-1] < 0, -1.0, 1.0)
    best = with_signs(best, np.concatenate([np.ones(len(plain)), signs, [1]]))
    return replace(best, point=best.point + angle * np.pi * (signs.prod() < 0))


def _correlation_notes(parameters: pd.DataFrame, point: Array, variances: list[str]) -> list[str]:
    if absent := [name for name, spread in zip(variances, point[-3:-1]) if spread < _NO_SPREAD]:
        parameters.loc[absent] = [0.0, np.nan]
        parameters.loc["frailty_correlation"] = np.nan
        return [tr("A variance is estimated as 0. With few groups, that does not show that they are alike.")]
    if abs(np.sin(point[-1])) > 1 - 1e-6:
        parameters.loc["frailty_correlation", "se"] = np.nan
        return [
            tr(
                "The correlation lies on its bound, as it often does with few groups or small differences. "
                "Read its interval, not its value."
            )
        ]
    return []


def joint_frailty(
    data: pd.DataFrame,
    *,
    time: str,
    cause: str,
    frailty: str,
    covariates: Any = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> JointFrailtyFit:
    """How groups, such as centres, differ on two competing events, and whether the two go together.

    Weibull cause-specific hazards are multiplied by exp(bz + u), each group's two u being bivariate normal.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        cause: Column of 0 for censored, and of exactly two other values for the kinds of event.
        frailty: Column of the groups.
        covariates: One list for all causes, written as for `cox`, or a dict such as `{2: ["age"]}`.
        cluster: Column of groups of dependent rows other than `frailty`, such as a patient's two grafts. The
            errors of the coefficients are then robust; the correlation's limits and test are not.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        `.parameters` has each cause's scale, shape and frailty variance. `.correlation()` and
        `.correlation_test()` are about the two u; `.frailties()` gives each group's hazard ratios.

    Example:
        >>> fit = sc.joint_frailty(sc.example(), time="years", cause="cause", frailty="transplant_year")
        >>> fit.parameters.loc[["1: frailty_variance", "2: frailty_variance"], "estimate"].round(2).tolist()
        [0.17, 0.11]
    """
    rows, codes, causes = read_causes(data, time, cause, None, [*all_columns(covariates), frailty, cluster])
    rows, clusters = clustered(rows, cluster)
    if len(causes) != 2:
        raise DataError(
            tr(
                "Column “{column}” has {n} kinds of event here; this model takes exactly two.",
                column=cause,
                n=len(causes),
            )
        )
    group, groups = categories(rows.frame[frailty])
    notes = frailty_notes(groups, frailty)
    models, patients = weibulls(rows, codes, covariates_by_part(covariates, causes), "weibull", time)
    slices, ended = parameter_slices(models), [np.flatnonzero(codes == k) for k in range(2)]
    events = np.array([np.bincount(group[own], minlength=len(groups)) for own in ended])
    cumulatives = [model.cumulative(own, between(None, rows.time)) for model, own in zip(models, patients)]
    logged = [
        summed([m.log_hazard(p.take(own), rows.time[own])]) for m, p, own in zip(models, patients, ended)
    ]

    def at_events(point: Array) -> Evaluation:
        values, gradients, hessians = zip(*(part(point[own]) for part, own in zip(logged, slices)))
        return sum(values), np.concatenate(gradients), scipy.linalg.block_diag(*hessians)

    def likelihood(order: int) -> Objective:
        return marginal_likelihood(
            list(zip(cumulatives, slices)),
            at_events,
            lambda hazards, point: paired_effects.log_integral(events, hazards, point, order),
            group,
        )

    start = np.concatenate(
        [model.start([np.log(len(own) / len(codes)), 0]) for model, own in zip(models, ended)]
    )
    for order, finer in pairwise(_ORDERS):
        optimum = _with_effects(likelihood(order), start)
        with np.errstate(all="ignore"):
            if abs(likelihood(finer)(optimum.point)[0] - optimum.value) < _PRECISION and optimum.converged:
                break
        start = optimum.point[:-3]
    terms = [cumulative(optimum.point[part]) for cumulative, part in zip(cumulatives, slices)]
    hazards = np.array([sum_by(group, of_cause.value, len(groups)) for of_cause in terms])
    if clusters is not None:
        rising = np.zeros((slices[-1].stop, len(codes)))
        for model, people, made, part in zip(models, patients, ended, slices):
            rising[part, made] = model.log_hazard(people.take(made), rows.time[made])(
                optimum.point[part]
            ).jacobian()
        integral = paired_effects.log_integral(events, list(hazards), optimum.point[-3:], order)
        scores = marginal_scores(terms, rising, codes == np.arange(2)[:, None], integral, group)
        optimum = clustered_beside_frailty(optimum, *scores, group, clusters)
        notes.append(spread_doubt(frailty))
    variances = [f"{value_text(name)}: frailty_variance" for name in causes]

    def natural(point: Array) -> dict[str, float]:
        named: dict[str, float] = {}
        for name, model, own, variance, spread in zip(causes, models, slices, variances, point[-3:]):
            named |= model.natural(point[own], f"{value_text(name)}: ") | {variance: spread**2}
        return named | {"frailty_correlation": np.sin(point[-1])}

    @cache
    def profile(correlation: float) -> float:
        start = np.concatenate(
            [optimum.point[:-3], np.maximum(optimum.point[-3:-1], 0.1), [np.arcsin(correlation)]]
        )
        lower, angle = (
            np.append(np.full(len(start) - 3, -np.inf), [0, 0, -np.inf]),
            np.arange(len(start)) == len(start) - 1,
        )
        return maximise(likelihood(order), start, lower=lower, fixed=angle, iterations=40).value

    parameters = parameter_table(natural, optimum)
    notes += _correlation_notes(parameters, optimum.point, variances)
    mean, spread = paired_effects.posterior(events, hazards, optimum.point[-3:] * [1, 1, 0], order)
    index, ratio = (
        pd.MultiIndex.from_product([causes, groups], names=["cause", frailty]),
        np.exp(mean.ravel()),
    )
    fields = fit_fields(
        optimum,
        [model.design for model in models],
        coefficient_positions(models),
        rows,
        events=int(rows.event.sum()),
        level=level,
        parameters=parameters,
        notes=notes,
        robust=cluster is not None,
    )
    effects = estimates(ratio, ratio * spread.ravel(), level, "log", index).assign(events=events.ravel())
    return JointFrailtyFit(**fields, causes=causes, _effects=effects, _profile=profile)
