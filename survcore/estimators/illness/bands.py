"""Each possible course of an illness-death history, cut into bands of time for the checks of a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from survcore.engine.exposure import between
from survcore.engine.hazards import Rows, RowTerms
from survcore.engine.kernels import blocks
from survcore.estimators.illness.histories import Courses, Histories, possible_courses
from survcore.estimators.illness.likelihood import CourseTerms, IllnessModel, course_terms, times_at_risk
from survcore.runtime.arrays import Array

BANDS = 4
_ORDER = 40  # many nodes, since a band's edge cuts through an interval


def band_edges(seen: Histories, reset: bool) -> list[Array]:
    """Return, for each transition, the limits of bands that hold as many of the moves seen."""
    times = (seen.onset, seen.time, seen.time - seen.onset * reset)
    firsts, last = (seen.entry.min(), seen.entry.min(), 0 if reset else seen.entry.min()), seen.time.max()
    inner = (np.quantile(at[made], np.arange(1, BANDS) / BANDS) for at, made in zip(times, seen.events))
    rounded = ([float(f"{edge:.3g}") for edge in edges] for edges in inner)
    return [np.unique(np.clip([first, *edges, last], first, last)) for first, edges in zip(firsts, rounded)]


def courses_at(
    model: IllnessModel, patients: Sequence[Rows], seen: Histories, point: Array, order: int
) -> Iterator[tuple[slice, Courses, CourseTerms]]:
    """Yield the possible courses of a few hundred patients at a time, and their terms at `point`."""
    for cut in blocks(len(seen.time), 500):
        courses, rows = possible_courses(seen, cut, order, model.reset), [each[cut] for each in patients]
        terms = course_terms(model, rows, courses, seen.entry[cut], seen.time[cut], seen.dead[cut])
        yield cut, courses, terms(point)


def patient_scores(
    model: IllnessModel, patients: Sequence[Rows], seen: Histories, point: Array, order: int
) -> Array:
    return np.hstack(
        [
            terms.by_patient(terms.slopes() * terms.mix(terms.constant - terms.exposure.sum(axis=0))[1])
            for *_, terms in courses_at(model, patients, seen, point, order)
        ]
    )


@dataclass(frozen=True)
class Band:
    """One transition within one band of time, course by course."""

    transition: int
    made: Array
    hazard: RowTerms  # cumulative


def banded_courses(
    model: IllnessModel, patients: Sequence[Rows], seen: Histories, point: Array
) -> Iterator[tuple[CourseTerms, Array, list[Band]]]:
    """Yield some patients' courses, the probability of each given what was seen, and their bands."""
    edges = band_edges(seen, model.reset)
    for cut, courses, terms in courses_at(model, patients, seen, point, _ORDER):
        bands = []
        for k, (start, stop) in enumerate(
            times_at_risk(courses, seen.entry[cut], seen.time[cut], model.reset)
        ):
            rows, place = patients[k][cut].take(courses.patient), np.searchsorted(edges[k][1:-1], stop)
            for j, ends in enumerate(pairwise(edges[k])):
                inside = between(np.clip(0 * stop if start is None else start, *ends), np.clip(stop, *ends))
                hazard = model.models[k].cumulative(rows, inside)(point[model.slices[k]])
                bands.append(Band(k, terms.moves[k] & (place == j), hazard))
        yield terms, terms.mix(terms.constant - terms.exposure.sum(axis=0))[1], bands
