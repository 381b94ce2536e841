"""A shared frailty on any proportional-hazards baseline."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from survcore.arrays import Array
from survcore.engine.frailty import SharedFrailty, log_integral
from survcore.engine.hazards import HazardModel, Quantity
from survcore.engine.intervals import covariance_root
from survcore.engine.kernels import sum_by, weighted_gram
from survcore.engine.optimiser import Evaluation, Objective, Optimum, maximise
from survcore.engine.smoothing import Smoothed


def frailty_likelihood(
    cumulative: Quantity, at_events: Objective, law: str, group: Array, events: Array
) -> Objective:
    """The marginal likelihood. Its last parameter is the square root of the variance."""

    def likelihood(point: Array) -> Evaluation:
        terms, (value, gradient, hessian) = cumulative(point[:-1]), at_events(point[:-1])
        found = log_integral(law, events, sum_by(group, terms.value, len(events)), point[-1])
        slopes = sum_by(group, terms.jacobian(), len(events))
        hessian = np.pad(
            hessian + terms.curvature(found.first[0][group]) + weighted_gram(slopes, found.second[0, 0]),
            (0, 1),
        )
        hessian[-1] = hessian[:, -1] = np.append(slopes @ found.second[0, 1], found.second[1, 1].sum())
        return (
            value + found.value.sum(),
            np.append(gradient + slopes @ found.first[0], found.first[1].sum()),
            hessian,
        )

    return likelihood


def at_zero_variance(plain: Optimum, extra: int = 1) -> Optimum:
    """The fit without frailty, as a point of the model with one."""
    vectors: dict[str, Any] = {
        name: np.pad(getattr(plain, name), (0, extra))
        for name in ("point", "hessian", "covariance", "drifting")
    }
    return replace(plain, **vectors)


def fit_frailty(
    plain: Smoothed,
    model: HazardModel,
    cumulative: Quantity,
    at_events: Objective,
    choice: tuple[str, str],
    group: Array,
    groups: list[object],
    event: Array,
) -> tuple[Smoothed, SharedFrailty]:
    """`choice` is the column and the law. Splines keep the smoothing chosen without frailty."""
    events = np.bincount(group[event], minlength=len(groups))
    objective = plain.penalised(frailty_likelihood(cumulative, at_events, choice[1], group, events))
    lower = np.append(model.lower, -np.inf)
    optimum = maximise(objective, np.append(plain.optimum.point, 0.5), lower=lower)
    if not optimum.value > plain.optimum.value + 1e-7:
        optimum = at_zero_variance(plain.optimum)
    signs = np.append(np.ones(model.size), -1.0 if optimum.point[-1] < 0 else 1.0)  # the sign means nothing
    both = np.outer(signs, signs)
    optimum = replace(
        optimum,
        point=optimum.point * signs,
        hessian=optimum.hessian * both,
        covariance=optimum.covariance * both,
    )

    @cache
    def profile(spread: float) -> float:
        if spread == 0:
            return plain.optimum.value
        start = np.append(optimum.point[:-1], spread)
        return maximise(objective, start, lower=lower, fixed=np.arange(len(start)) == model.size).value

    terms = cumulative(optimum.point[:-1])
    errors = covariance_root(optimum.covariance)[:-1].T @ sum_by(group, terms.jacobian(), len(groups))
    hazard = sum_by(group, terms.value, len(groups))
    return replace(plain, optimum=optimum), SharedFrailty(
        *choice, float(optimum.point[-1]), groups, events, hazard, profile, errors
    )
