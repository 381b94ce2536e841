"""Normal random effects in the illness-death model (Touraine 2013, IV.2), by adaptive Gauss-Hermite.

The effects are L z, with z standard normal. The free entries of the triangular L follow the other parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from survcore.engine.hazards import Rows, add
from survcore.engine.kernels import sum_by, weighted_gram
from survcore.engine.optimiser import Evaluation, Optimum, maximise
from survcore.engine.quadrature import gauss_hermite
from survcore.engine.replicates import Progress
from survcore.engine.smoothing import Smoothed
from survcore.estimators.illness.histories import Courses, Histories, possible_courses
from survcore.estimators.illness.likelihood import CourseTerms, IllnessModel, course_terms
from survcore.runtime.arrays import Array

NODES = {1: 15, 2: 9, 3: 5}  # per dimension


@dataclass(frozen=True)
class Effects:
    on: tuple[int, ...]  # the transitions
    correlated: bool

    @property
    def entries(self) -> tuple[Array, Array]:
        """The row (a transition) and the column (a dimension of z) of each free entry of L."""
        rows, columns = np.tril_indices(len(self.on)) if self.correlated else np.diag_indices(len(self.on))
        return np.array(self.on)[rows], columns

    def root(self, values: Array) -> Array:
        matrix = np.zeros((3, len(self.on)))
        matrix[self.entries] = values
        return matrix


class _Integral:
    """The log of each group's integral over z, for one set of courses."""

    def __init__(self, terms: CourseTerms, group: Array, groups: int, root: Array) -> None:
        self.terms, self.group, self.groups, self.root = terms, group, groups, root
        self.exposure, self.course_group = terms.exposure, group[terms.patient]

    def _by_patient(self, z: Array) -> tuple[Array, Array, Array]:
        effects = np.clip(self.root @ z.T, -50, 50)
        frailty, effects = np.exp(effects)[:, self.course_group], effects[:, self.course_group]
        value, shares = self.terms.mix(
            self.terms.constant + np.sum(self.terms.moves * effects - self.exposure * frailty, axis=0)
        )
        return value, shares, frailty

    def at(self, z: Array) -> tuple[Array, Array, Array]:
        """Given each group's z: its log-likelihood, and its courses' shares and frailties."""
        value, shares, frailty = self._by_patient(z)
        return sum_by(self.group, value, self.groups), shares, frailty

    def nodes(self, order: int) -> tuple[Array, Array]:
        """Nodes (node, group, dimension) around each group's mode, and their log weights (node, group)."""
        size = self.root.shape[1]
        z = np.zeros((self.groups, size))
        for _ in range(30):
            _, shares, frailty = self.at(z)
            hazards = self.exposure * frailty
            slopes = self.root.T @ (self.terms.moves - hazards)
            scores = self.terms.by_patient(slopes * shares)
            spread = self.terms.by_patient(slopes[:, None] * slopes * shares) - scores[:, None] * scores
            missing = sum_by(self.group, spread.reshape(size * size, -1), self.groups).T.reshape(
                -1, size, size
            )
            complete = np.einsum(
                "ka,kg,kb->gab",
                self.root,
                sum_by(self.course_group, hazards * shares, self.groups),
                self.root,
            )
            values, vectors = np.linalg.eigh(np.nan_to_num(np.eye(size) + complete - missing))
            scale = vectors / np.sqrt(np.maximum(values, 0.5))[:, None] @ vectors.swapaxes(1, 2)
            step = (scale @ scale @ (sum_by(self.group, scores, self.groups).T - z)[..., None])[..., 0]
            z += step / np.maximum(1, np.abs(step @ self.root.T).max(axis=1, keepdims=True))
            if not np.abs(step).max() > 1e-3:
                break
        standard, log_weights = gauss_hermite(order, size)
        nodes = z + np.einsum("gab,qb->qga", scale, standard)
        return nodes, log_weights[:, None] - np.sum(nodes**2 + np.log(2 * np.pi), axis=-1) / 2 - np.log(
            np.maximum(values, 0.5)
        ).sum(axis=1) / 2

    def evaluate(self, nodes: Array, log_weights: Array, effects: Effects) -> Evaluation:
        terms, (rows, columns) = self.terms, effects.entries
        logs = log_weights + np.array([self.at(z)[0] for z in nodes])
        value = special.logsumexp(logs, axis=0)
        posterior, (rising, falling) = np.exp(logs - value), terms.jacobians()
        fixed, size = len(rising), len(rising) + len(rows)
        owner = np.repeat(np.arange(3), [own.stop - own.start for own in terms.slices])
        hessian, mean = np.zeros((size, size)), np.zeros((size, self.groups))
        all_shares, scaled_shares, mixed = (
            np.zeros(len(terms.patient)),
            np.zeros_like(self.exposure),
            np.zeros((len(rows), len(terms.patient))),
        )
        slopes = np.empty((size, len(terms.patient)))
        for z, weight in zip(nodes, posterior):
            if weight.max() < 1e-9:
                continue
            _, shares, frailty = self.at(z)
            hazards, normal, weights = (
                self.exposure * frailty,
                z.T[columns][:, self.course_group],
                shares * weight[self.course_group],
            )
            slopes[:fixed], slopes[fixed:] = (
                rising - falling * frailty[owner],
                (terms.moves - hazards)[rows] * normal,
            )
            scores = terms.by_patient(slopes * shares)
            totals = sum_by(self.group, scores, self.groups)
            hessian += (
                weighted_gram(slopes, weights)
                - weighted_gram(scores, weight[self.group])
                + weighted_gram(totals, weight)
            )
            hessian[fixed:, fixed:] -= (normal * hazards[rows] * weights) @ normal.T * (rows[:, None] == rows)
            mean += totals * weight
            all_shares += weights
            scaled_shares += weights * frailty
            mixed += weights * frailty[rows] * normal
        cross = -(falling @ mixed.T) * (owner[:, None] == rows)
        hessian[:fixed, fixed:] += cross
        hessian[fixed:, :fixed] += cross.T
        hessian[:fixed, :fixed] += terms.curvature(all_shares, list(scaled_shares))
        return value.sum(), mean.sum(axis=1), hessian - mean @ mean.T

    def scores(self, nodes: Array, log_weights: Array, effects: Effects) -> tuple[Array, Array]:
        """Return the scores of the patients, with their pull on their group's effects, and of the groups."""
        terms, (rows, columns) = self.terms, effects.entries
        logs = log_weights + np.array([self.at(z)[0] for z in nodes])
        posterior, (rising, falling) = np.exp(logs - special.logsumexp(logs, axis=0)), terms.jacobians()
        owner = np.repeat(np.arange(3), [part.stop - part.start for part in terms.slices])
        of_patients = np.zeros((len(rising) + len(rows), len(self.group)))
        of_groups, mean_value = np.zeros((len(of_patients), self.groups)), np.zeros(len(self.group))
        for z, weight in zip(nodes, posterior):
            value, shares, frailty = self._by_patient(z)
            of_effects = (terms.moves - self.exposure * frailty)[rows] * z.T[columns][:, self.course_group]
            scores = terms.by_patient(np.vstack([rising - falling * frailty[owner], of_effects]) * shares)
            totals = sum_by(self.group, scores, self.groups)
            of_patients += weight[self.group] * (scores + totals[:, self.group] * value)
            of_groups += weight * totals
            mean_value += weight[self.group] * value
        return of_patients - of_groups[:, self.group] * mean_value, of_groups


class MarginalLikelihood:
    """Each group's likelihood, divided by its chance of being wholly healthy at entry."""

    def __init__(
        self,
        model: IllnessModel,
        patients: Sequence[Rows],
        histories: Histories,
        order: int,
        group: Array,
        effects: Effects,
    ) -> None:
        self.size, self.group, self.effects = model.size, group, effects
        nobody, zeros = np.zeros(len(group), bool), np.zeros(len(group))
        courses = possible_courses(histories, slice(None), order, model.reset)
        self.parts = [course_terms(model, patients, courses, None, histories.time, histories.dead)]
        if histories.entry.any():
            at_entry = Courses(np.arange(len(group)), zeros, histories.entry, zeros, nobody, nobody)
            self.parts.append(course_terms(model, patients, at_entry, None, histories.entry, nobody))

    def _integrals(self, point: Array) -> list[_Integral]:
        root = self.effects.root(point[self.size :])
        return [_Integral(terms(point), self.group, int(self.group.max()) + 1, root) for terms in self.parts]

    def rules(self, point: Array) -> list[tuple[Array, Array]]:
        return [integral.nodes(NODES[len(self.effects.on)]) for integral in self._integrals(point)]

    def evaluate(self, point: Array, rules: list[tuple[Array, Array]]) -> Evaluation:
        whole, *entry = (
            integral.evaluate(*rule, self.effects) for integral, rule in zip(self._integrals(point), rules)
        )
        return add(whole, *((-value, -gradient, -hessian) for value, gradient, hessian in entry))

    def scores(self, point: Array) -> tuple[Array, Array]:
        """Return those of the patients, and of the groups."""
        (of_patients, of_groups), *entry = (
            integral.scores(*rule, self.effects)
            for integral, rule in zip(self._integrals(point), self.rules(point))
        )
        return (of_patients - entry[0][0], of_groups - entry[0][1]) if entry else (of_patients, of_groups)


def fit_effects(
    plain: Smoothed, likelihood: MarginalLikelihood, lower: Array, progress: Progress | None
) -> Optimum:
    calls, held = 0, None

    def reporting(point: Array) -> Evaluation:
        nonlocal calls
        calls += 1
        if progress is not None:
            progress(calls / (calls + 6))
        return likelihood.evaluate(point, held or likelihood.rules(point))

    rows, columns = likelihood.effects.entries
    start = np.append(plain.optimum.point, 0.5 * (rows == np.array(likelihood.effects.on)[columns]))
    objective, lower = plain.penalised(reporting), np.append(lower, np.full(len(rows), -np.inf))
    # Nodes that follow the parameters make the value slightly rough, so they are held still for the last
    # steps.
    near = maximise(objective, start, lower=lower, enough=0.02, iterations=40)
    with np.errstate(all="ignore"):
        held = likelihood.rules(near.point)
    return maximise(objective, near.point, lower=lower, tolerance=1e-7)
