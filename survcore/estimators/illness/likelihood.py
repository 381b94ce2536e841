"""The illness-death likelihood (Touraine 2013, I.7-I.8 and III.9-III.10): a sum over each patient's courses.

A course's log-likelihood is its log hazards minus three cumulative hazards. Random effects scale the
latter, so the same terms serve at every node of their quadrature.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from survcore.engine.exposure import between
from survcore.engine.hazards import HazardModel, Rows, RowTerms, add, parameter_slices
from survcore.engine.kernels import blocks, in_threads, weighted_gram
from survcore.engine.optimiser import Evaluation, Objective
from survcore.estimators.illness.histories import Courses, Histories, possible_courses
from survcore.runtime.arrays import Array

_PATIENTS_AT_ONCE = (250, 1500)  # enough to be worth a thread, and few enough to stay in the cache
_BLOCKS_KEPT = 20  # the others are prepared again at each step, which bounds the memory


@dataclass(frozen=True)
class IllnessModel:
    models: tuple[HazardModel, ...]
    reset: bool

    @property
    def slices(self) -> list[slice]:
        return parameter_slices(self.models)

    @property
    def size(self) -> int:
        return sum(model.size for model in self.models)


@dataclass(frozen=True)
class CourseTerms:
    """The courses of some patients at one point of the parameters."""

    slices: Sequence[slice]
    patient: Array
    firsts: Array  # each patient's first course
    constant: Array  # the log weight and the log hazards
    moves: Array  # by transition and course: whether it is made
    cumulatives: Sequence[RowTerms]
    log_hazards: Sequence[RowTerms]

    @property
    def exposure(self) -> Array:
        return np.array([terms.value for terms in self.cumulatives])

    def by_patient(self, values: Array) -> Array:
        return np.add.reduceat(values, self.firsts, axis=-1)

    def mix(self, logs: Array) -> tuple[Array, Array]:
        """Each patient's log-likelihood, and each course's share of it."""
        top = np.maximum.reduceat(logs, self.firsts)
        shares = np.exp(logs - top[self.patient])
        total = self.by_patient(shares)
        return top + np.log(total), shares / total[self.patient]

    def jacobians(self) -> tuple[Array, Array]:
        """Of the log hazards, and of the cumulative hazards, stacked by transition."""
        rising = np.zeros((self.slices[-1].stop, len(self.patient)))
        for own, made, terms in zip(self.slices, self.moves, self.log_hazards):
            rising[own, made] = terms.jacobian()
        return rising, np.vstack([terms.jacobian() for terms in self.cumulatives])

    def slopes(self) -> Array:
        """Of each course's log-likelihood."""
        slopes = np.empty((self.slices[-1].stop, len(self.patient)))
        for own, made, hazard, cumulative in zip(self.slices, self.moves, self.log_hazards, self.cumulatives):
            cumulative.jacobian(-1.0, out=slopes[own])
            rows = np.flatnonzero(made)
            for total, rising in zip(slopes[own], hazard.jacobian()):
                total[rows] += rising
        return slopes

    def curvature(self, shares: Array, scaled_shares: Sequence[Array]) -> Array:
        """The sum of the courses' own Hessians; `scaled_shares` weigh each transition's cumulative hazard."""
        total = np.zeros((self.slices[-1].stop,) * 2)
        for k, own in enumerate(self.slices):
            total[own, own] = self.log_hazards[k].curvature(shares[self.moves[k]]) - self.cumulatives[
                k
            ].curvature(scaled_shares[k])
        return total


def times_at_risk(
    courses: Courses, entry: Array | None, time: Array, reset: bool
) -> list[tuple[Array | None, Array]]:
    """By transition, from when to when each course is exposed to it. A move is made at the end."""
    own, until = courses.patient, courses.healthy_until
    ends = np.where(courses.falls_ill, courses.ill_for if reset else time[own], 0 if reset else until)
    healthy = (None if entry is None else entry[own], until)
    return [healthy, healthy, (None if reset else until, ends)]


def course_terms(
    model: IllnessModel,
    patients: Sequence[Rows],
    courses: Courses,
    entry: Array | None,
    time: Array,
    dead: Array,
) -> Callable[[Array], CourseTerms]:
    """Bases and exposures are computed here, once."""
    own, spans = courses.patient, times_at_risk(courses, entry, time, model.reset)
    exposures = [*[between(*spans[0])] * 2, between(*spans[2])]
    ill, died = courses.falls_ill, dead[own]
    moves = np.array([ill & ~courses.was_ill, died & ~ill, died & ill])
    cumulatives = [
        m.cumulative(rows.take(own), exposure) for m, rows, exposure in zip(model.models, patients, exposures)
    ]
    log_hazards = [
        m.log_hazard(rows.take(own[made]), at[made])
        for m, rows, made, (_, at) in zip(model.models, patients, moves, spans)
    ]
    firsts, slices = np.flatnonzero(np.append(True, np.diff(own))), model.slices

    def terms(point: Array) -> CourseTerms:
        logged, constant = (
            [quantity(point[part]) for quantity, part in zip(log_hazards, slices)],
            courses.log_weight.copy(),
        )
        for made, found in zip(moves, logged):
            constant[made] += found.value
        return CourseTerms(
            slices,
            own,
            firsts,
            constant,
            moves,
            [quantity(point[part]) for quantity, part in zip(cumulatives, slices)],
            logged,
        )

    return terms


def _evaluate(terms: CourseTerms, derivatives: bool) -> Evaluation:
    value, shares = terms.mix(terms.constant - terms.exposure.sum(axis=0))
    if not derivatives:
        return value.sum(), np.empty(0), np.empty((0, 0))
    slopes = terms.slopes()
    scores = terms.by_patient(slopes * shares)
    return (
        value.sum(),
        scores.sum(axis=1),
        terms.curvature(shares, [shares] * 3) + weighted_gram(slopes, shares) - scores @ scores.T,
    )


def illness_likelihood(
    model: IllnessModel, patients: Sequence[Rows], histories: Histories, order: int, derivatives: bool = True
) -> Objective:
    """`order` is the number of nodes for the time of onset."""

    def prepare(rows: slice) -> Callable[[Array], CourseTerms]:
        own = [each.take(np.arange(rows.start, rows.stop)) for each in patients]
        courses = possible_courses(histories, rows, order, model.reset)
        return course_terms(
            model, own, courses, histories.entry[rows], histories.time[rows], histories.dead[rows]
        )

    size = len(histories.time)
    cuts = blocks(size, int(np.clip((size + 1) // 2, *_PATIENTS_AT_ONCE)))
    kept = in_threads(prepare, cuts[:_BLOCKS_KEPT])

    def of_block(number: int, point: Array) -> Evaluation:
        terms = kept[number] if number < len(kept) else prepare(cuts[number])
        return _evaluate(terms(point), derivatives)

    return lambda point: add(*in_threads(partial(of_block, point=point), range(len(cuts))))
