"""A shared frailty on any proportional-hazards baseline."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from survcore.engine.frailty import FrailtyLaw, SharedFrailty
from survcore.engine.hazards import HazardModel, Quantity, RowTerms
from survcore.engine.inputs import FollowUp, categories
from survcore.engine.intervals import covariance_root
from survcore.engine.jets import Jet
from survcore.engine.kernels import sum_by, weighted_gram
from survcore.engine.optimiser import Evaluation, Objective, Optimum, maximise
from survcore.engine.power_variance import MOST_EVENTS
from survcore.engine.smoothing import Smoothed
from survcore.estimators.survival.clusters import clustered_beside_frailty
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_INDICES = np.log([0.05, 11.0])  # 1 - index, beyond which the law no longer changes


def marginal_likelihood(
    cumulatives: Sequence[tuple[Quantity, slice]],
    at_events: Objective,
    integral: Callable[[list[Array], Array], Jet],
    group: Array,
) -> Objective:
    """Each hazard has its slice of the parameters, and those of the frailty's law come last.

    `integral` gives each group's log-likelihood from its cumulative hazards and the law's parameters.
    """
    groups, size, count = int(group.max()) + 1, cumulatives[-1][1].stop, len(cumulatives)

    def likelihood(point: Array) -> Evaluation:
        terms = [cumulative(point[own]) for cumulative, own in cumulatives]
        found = integral([sum_by(group, own.value, groups) for own in terms], point[size:])
        slopes = [sum_by(group, own.jacobian(), groups) for own in terms]
        value, gradient, hessian = at_events(point[:size])
        gradient = np.append(gradient, found.first[count:].sum(axis=-1))
        hessian = linalg.block_diag(hessian, found.second[count:, count:].sum(axis=-1))
        for k, (_, own) in enumerate(cumulatives):
            gradient[own] += slopes[k] @ found.first[k]
            hessian[own, own] += terms[k].curvature(found.first[k][group])
            for j, (_, other) in enumerate(cumulatives):
                hessian[own, other] += weighted_gram(slopes[k], found.second[k, j], slopes[j])
            hessian[own, size:] = slopes[k] @ found.second[k, count:].T
            hessian[size:, own] = hessian[own, size:].T
        return value + found.value.sum(), gradient, hessian

    return likelihood


def marginal_scores(
    cumulatives: Sequence[RowTerms], at_events: Array, ended: Array, integral: Jet, group: Array
) -> tuple[Array, Array]:
    """Return each row's and each group's score in `marginal_likelihood`.

    `at_events` holds the slopes of the rows' log hazards, and `ended` marks each hazard's events. A row
    counts by itself, and by how far it moves its group's frailty.
    """
    count, groups = len(cumulatives), len(integral.value)
    jacobians = [terms.jacobian() for terms in cumulatives]
    frailties, slopes = -integral.first[:count], [sum_by(group, part, groups) for part in jacobians]
    direct = at_events - np.vstack([part * frailty[group] for part, frailty in zip(jacobians, frailties)])
    of_rows = np.pad(direct, ((0, len(integral.first) - count), (0, 0)))
    for k, terms in enumerate(cumulatives):
        second = integral.second[k]
        moving = np.vstack([*(part * second[j] for j, part in enumerate(slopes)), second[count:]])
        of_rows -= moving[:, group] * (ended[k] / frailties[k, group] - terms.value)
    return of_rows, np.vstack([sum_by(group, direct, groups), integral.first[count:]])


def at_zero_variance(plain: Optimum, extra: int = 1) -> Optimum:
    """The fit without frailty, as a point of the model with one."""
    vectors: dict[str, Any] = {
        name: np.pad(getattr(plain, name), (0, extra))
        for name in ("point", "hessian", "covariance", "drifting")
    }
    return replace(plain, **vectors)


def with_signs(optimum: Optimum, signs: Array) -> Optimum:
    """For the parameters whose sign means nothing."""
    both = np.outer(signs, signs)
    return replace(
        optimum,
        point=optimum.point * signs,
        hessian=optimum.hessian * both,
        covariance=optimum.covariance * both,
    )


def _check_groups(law: FrailtyLaw, column: str, events: Array) -> None:
    if law.name == "positive-stable" and events.max() < 2:
        raise DataError(
            tr(
                "No group of “{column}” has two events, so a positive stable frailty cannot be told from "
                "the shape of the baseline. Choose another law.",
                column=column,
            )
        )
    if law.name in ("positive-stable", "pvf") and events.max() > MOST_EVENTS:
        raise DataError(
            tr(
                "A group of “{column}” has over {n} events, too many for this law. Choose another.",
                column=column,
                n=MOST_EVENTS,
            )
        )


def fit_frailty(
    plain: Smoothed,
    model: HazardModel,
    cumulative: Quantity,
    at_events: Objective,
    law: FrailtyLaw,
    rows: FollowUp,
    column: str,
    event_scores: Callable[[Array], Array],
    clusters: Array | None,
) -> tuple[Smoothed, SharedFrailty]:
    """Splines keep the smoothing chosen without frailty."""
    (group, groups), size = categories(rows.frame[column]), model.size
    events = np.bincount(group[rows.event], minlength=len(groups))
    _check_groups(law, column, events)
    objective = plain.penalised(
        marginal_likelihood(
            [(cumulative, slice(0, size))],
            at_events,
            lambda hazards, point: law.log_integral(events, hazards[0], point),
            group,
        )
    )
    lower, places = np.append(model.lower, [-np.inf] * law.size), np.arange(size + law.size)
    optima = [maximise(objective, np.append(plain.optimum.point, own), lower=lower) for own in law.starts]
    optimum, held = max(optima, key=lambda found: found.value), places < 0
    if law.size == 2 and (optimum.drifting[-1] or not _INDICES[0] < optimum.point[-1] < _INDICES[1]):
        held, edge = places > size, np.clip(optimum.point[-1], *_INDICES)
        optimum = maximise(objective, np.append(plain.optimum.point, [0.5, edge]), lower=lower, fixed=held)
    if not optimum.value > plain.optimum.value + 1e-7:
        optimum = at_zero_variance(plain.optimum, law.size)
    optimum = with_signs(optimum, np.where((places == size) & (optimum.point < 0), -1.0, 1.0))

    @cache
    def profile(spread: float) -> float:
        if spread == 0:
            return plain.optimum.value
        start = np.where(places == size, spread, optimum.point)
        return maximise(objective, start, lower=lower, fixed=held | (places == size), iterations=40).value

    terms = cumulative(optimum.point[:size])
    hazard = sum_by(group, terms.value, len(groups))
    if clusters is not None:
        integral = law.log_integral(events, hazard, optimum.point[size:])
        scores = marginal_scores(
            [terms], event_scores(optimum.point[:size]), rows.event[None], integral, group
        )
        optimum = clustered_beside_frailty(optimum, *scores, group, clusters)
    errors = covariance_root(optimum.covariance)[:size].T @ sum_by(group, terms.jacobian(), len(groups))
    shared = SharedFrailty(column, law, optimum.point[size:], groups, events, hazard, profile, errors)
    return replace(plain, optimum=optimum), shared


def frailty_parameters(parameters: pd.DataFrame, shared: SharedFrailty) -> list[str]:
    """Blank what has no standard error, and say where the index is not a result."""
    own = [name for name in parameters.index if name.startswith("frailty_")]
    parameters.loc[own, "se"] = parameters.loc[own, "se"].where(lambda se: (se > 0) & (shared.spread > 0))
    if shared.law.size == 1:
        return []
    if shared.spread == 0:
        parameters.loc["frailty_index", "estimate"] = np.nan
    elif np.isnan(parameters.loc["frailty_index", "se"]):
        return [
            tr(
                "The data do not determine the index of the frailty's law, so it is held at {index:.3g}. "
                "The gamma law is simpler.",
                index=shared.law.index_at(shared.point),
            )
        ]
    return []
