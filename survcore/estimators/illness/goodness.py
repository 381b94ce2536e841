"""Whether an illness-death model describes its data. Touraine names the want of such a check as a limit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from survcore.engine.exposure import between
from survcore.engine.hazards import Rows
from survcore.engine.kernels import blocks
from survcore.engine.results import Test, score_test
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.estimators.illness.histories import TRANSITIONS, Courses, Histories, possible_courses
from survcore.estimators.illness.likelihood import CourseTerms, course_terms, times_at_risk
from survcore.runtime.arrays import Array

BANDS = 4
_ORDER, _MOST_PREDICTED = 40, 2000  # many nodes, since a band's edge cuts through an interval


@dataclass(frozen=True)
class Goodness:
    bands: pd.DataFrame  # transition, start, stop, observed, expected
    tests: dict[str, Test]  # by transition; none under a penalty, whose fit follows the bands by itself


def _courses(
    fit: IllnessDeathFit, h: Histories, patients: list[Rows], order: int
) -> Iterator[tuple[slice, Courses, CourseTerms]]:
    for cut in blocks(len(h.time), 500):
        courses = possible_courses(h, cut, order, fit._model.reset)
        terms = course_terms(
            fit._model, [own[cut] for own in patients], courses, h.entry[cut], h.time[cut], h.dead[cut]
        )
        yield cut, courses, terms(fit._optimum.point)


def _edges(h: Histories, reset: bool) -> list[Array]:
    """Bands that hold as many of the moves seen."""
    times = (h.onset, h.time, h.time - h.onset * reset)
    first, last = (h.entry.min(), h.entry.min(), 0 if reset else h.entry.min()), h.time.max()
    inner = (np.quantile(own[made], np.arange(1, BANDS) / BANDS) for own, made in zip(times, h.events))
    rounded = ([float(f"{edge:.3g}") for edge in own] for own in inner)
    return [np.unique(np.clip([low, *own, last], low, last)) for low, own in zip(first, rounded)]


def goodness(fit: IllnessDeathFit) -> Goodness:
    """By band of time, the moves made and expected. What was not seen is shared among the possible courses.

    Their difference is the score for a rate of the band's own, whose variance is the patients' empirical one.
    """
    h, model, point = fit._histories, fit._model, fit._optimum.point
    edges, made, expected, scores = _edges(h, model.reset), [], [], []
    for cut, courses, terms in _courses(fit, h, list(fit._patients), _ORDER):
        shares = terms.mix(terms.constant - terms.exposure.sum(axis=0))[1]
        scores.append(terms.by_patient(terms.slopes() * shares))
        spans, moves, hazards = times_at_risk(courses, h.entry[cut], h.time[cut], model.reset), [], []
        for k, (start, stop) in enumerate(spans):
            rows, band = fit._patients[k][cut].take(courses.patient), np.searchsorted(edges[k][1:-1], stop)
            for j, ends in enumerate(pairwise(edges[k])):
                inside = between(np.clip(0 * stop if start is None else start, *ends), np.clip(stop, *ends))
                hazards.append(model.models[k].cumulative(rows, inside)(point[model.slices[k]]).value)
                moves.append(terms.moves[k] & (band == j))
        made.append(terms.by_patient(np.array(moves) * shares))
        expected.append(terms.by_patient(np.array(hazards) * shares))
    observed, predicted, score = (np.hstack(own) for own in (made, expected, scores))
    bands = pd.concat(
        [
            pd.DataFrame({"transition": name, "start": own[:-1], "stop": own[1:]})
            for name, own in zip(TRANSITIONS, edges)
        ],
        ignore_index=True,
    ).assign(observed=observed.sum(axis=1), expected=predicted.sum(axis=1))
    if fit.smoothing:
        return Goodness(bands, {})
    residuals = (observed - predicted).T
    residuals -= score.T @ np.linalg.lstsq(score.T, residuals, rcond=None)[0]
    # A transition's bands add up to the score of its level, so one of them says nothing more.
    owns = {name: residuals[:, bands["transition"] == name][:, 1:] for name in TRANSITIONS}
    return Goodness(bands, {name: score_test(own.sum(axis=0), own.T @ own) for name, own in owns.items()})


def survival_since_entry(fit: IllnessDeathFit, times: Array) -> Array:
    """The mean chance of being alive so long after entry: the likelihood of someone never seen again."""
    h = fit._histories
    firsts = np.argsort(h.entry, kind="stable")[:: len(h.entry) // _MOST_PREDICTED + 1]
    patients, entry, nobody = (
        [own.take(firsts) for own in fit._patients],
        h.entry[firsts],
        np.zeros(len(firsts), bool),
    )
    alive = []
    for time in times:
        unseen = replace(
            h,
            entry=entry,
            left=entry,
            right=entry + time,
            time=entry + time,
            ill=nobody,
            dead=nobody,
            was_ill=nobody,
        )
        logs = [
            own.mix(own.constant - own.exposure.sum(axis=0))[0]
            for *_, own in _courses(fit, unseen, patients, 8)
        ]
        alive.append(np.exp(np.concatenate(logs)).mean())
    return np.array(alive)
