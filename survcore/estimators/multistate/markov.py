"""The Markov model of states seen at visits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import all_columns, build_design, covariates_by_part, level_codes
from survcore.engine.hazards import add
from survcore.engine.inputs import (
    Sample,
    categories,
    complete_rows,
    durations,
    interval_breaks,
    require_columns,
)
from survcore.engine.kernels import blocks, in_threads
from survcore.engine.optimiser import Evaluation, maximise
from survcore.engine.results import fit_fields, parameter_table
from survcore.estimators.multistate.markov_fit import Chain, MarkovFit, Visits
from survcore.estimators.multistate.panel import visit_terms, watched_terms
from survcore.estimators.multistate.stays import refuse_patients, require_few_states, transition_name
from survcore.estimators.survival.clusters import clusters_of
from survcore.estimators.survival.cox import sandwich
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text
from survcore.text.mentions import Part
from survcore.text.notes import doubt


def read_visits(
    data: pd.DataFrame, subject: str, time: str, state: str, columns: Sequence[str] = ()
) -> tuple[Sample, Visits]:
    """Visits in order. `columns` may have gaps: a patient's last visit needs no covariates."""
    sample = complete_rows(data, [subject, time, state], columns)
    times, patient = durations(sample.frame, time), pd.factorize(sample.frame[subject], sort=True)[0]
    order = np.lexsort((times, patient))
    frame = sample.frame.iloc[order]
    codes, states = categories(frame[state])
    require_few_states(states, state)
    return Sample(frame, sample.dropped, sample.notes), Visits(patient[order], times[order], codes, states)


def reachable(sources: Array, targets: Array, states: int, moves: int | None = None) -> Array:
    """Whether each state leads to each other, in so many moves or in any number."""
    step = np.eye(states)
    step[sources, targets] = 1
    return np.linalg.matrix_power(step, moves or states) > 0


def _check_gaps(
    visits: Visits,
    gaps: Array,
    patients: Array,
    allowed: tuple[Array, Array],
    direct: bool,
    time: str,
    state: str,
) -> None:
    sources, targets = allowed
    before, after = visits.state[gaps], visits.state[gaps + 1]
    refuse_patients(
        visits.time[gaps + 1] <= visits.time[gaps],
        patients,
        time,
        tr("two visits have the same time. Keep one."),
    )
    final = ~np.isin(before, sources) & np.isin(before, targets)
    refuse_patients(
        final, patients, time, tr("a visit follows a final state, such as death. Correct or remove it.")
    )
    impossible = ~reachable(sources, targets, len(visits.states), 1 if direct else None)[before, after]
    if impossible.any():
        moves = listing(
            dict.fromkeys(
                Part(transition_name(visits.states[a], visits.states[b]))
                for a, b in zip(before[impossible], after[impossible])
            )
        )
        refuse_patients(
            impossible,
            patients,
            state,
            tr(
                "the move {move} is not among the allowed transitions. Allow it, or correct these patients.",
                move=moves,
            ),
        )


def markov(
    data: pd.DataFrame,
    *,
    subject: str,
    time: str,
    state: str,
    transitions: Sequence[Sequence[Any]],
    covariates: Any = None,
    exact_states: Sequence[Any] | None = None,
    breaks: Sequence[float] | None = None,
    exact_times: bool = False,
    complete: Sequence[str] = (),
    level: float = 0.95,
    cluster: str | None = None,
) -> MarkovFit:
    """The intensities of moves between states that are seen only at visits, by a Markov model.

    Args:
        data: One row per visit.
        subject: Column that identifies the patient.
        time: Column of the visit's time. Intensities are per unit of it.
        state: Column of the state seen.
        transitions: The direct moves that are possible, as pairs such as `[(1, 2), (2, 1), (2, 3)]`.
        covariates: One list for all transitions, written as for `cox`, or a dict such as `{"0->1": ["age"]}`.
            A value holds from one visit to the next.
        exact_states: The states that are entered at a known time, such as death.
        breaks: The limits of intervals that cover every visit, with one intensity in each. By default,
            intensities are constant.
        exact_times: Whether each move is made at the time of its row, and none goes unseen.
        complete: Further columns that a visit needs in order to start a gap, which gives nested models the
            same data.
        level: Level of the intervals, between 0 and 1.
        cluster: Column of groups whose rows may be alike, such as one patient's grafts. Errors are then
            robust.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        `.n` counts the visits used, and `.parameters` has the intensities at covariates 0. Predictions:
        `.intensities()`, `.probabilities(s, t)`, `.occupation()`, `.sojourn()`, `.time_in_states()` and
        `.life_expectancies()`. `.prevalence(times)` checks the fit. `.save(path)` writes it for
        `load_model`.

    Example:
        >>> visits = sc.example("visits").assign(grade=lambda rows: rows["state"].str[0].astype(int))
        >>> moves = [(1, 2), (2, 1), (2, 3), (3, 2), (1, 4), (2, 4), (3, 4)]
        >>> columns = {"subject": "patient", "time": "years", "state": "grade"}
        >>> fit = sc.markov(visits, transitions=moves, exact_states=[4], **columns)
        >>> fit.parameters["estimate"].round(2).to_dict()
        {'1->2': 0.16, '2->1': 0.12, '2->3': 0.21, '3->2': 0.09, '1->4': 0.02, '2->4': 0.08, '3->4': 0.27}
    """
    columns = require_columns(data, [*all_columns(covariates), *complete, cluster])
    sample, visits = read_visits(data, subject, time, state, columns)
    pairs = list(dict.fromkeys(tuple(pair) for pair in transitions))
    if not pairs or any(len(pair) != 2 or pair[0] == pair[1] for pair in pairs):
        raise DataError(tr("Allow at least one transition, each between two different states."))
    seen = set(map(value_text, visits.states))
    states = visits.states + list(
        dict.fromkeys(s for pair in pairs for s in pair if value_text(s) not in seen)
    )
    visits = Visits(visits.patient, visits.time, visits.state, states)
    sources, targets = (level_codes([pair[side] for pair in pairs], states, state) for side in (0, 1))
    names = [transition_name(states[a], states[b]) for a, b in zip(sources, targets)]
    gaps = np.flatnonzero(np.diff(visits.patient) == 0)
    patients = sample.frame[subject].to_numpy()
    _check_gaps(visits, gaps, patients[gaps], (sources, targets), exact_times, time, state)
    if not (visits.state[gaps] != visits.state[gaps + 1]).any():
        raise DataError(tr("Column “{column}” shows no move between states.", column=state))
    starts = complete_rows(sample.frame.iloc[gaps].set_axis(gaps), [subject, *columns])
    gaps = starts.frame.index.to_numpy()
    notes = list(starts.notes)
    if alone := int(np.sum(np.bincount(visits.patient) == 1)):
        notes.append(tr("{n} patients have a single visit, which says nothing of transitions.", n=alone))
    edges = np.array([0, np.inf]) if breaks is None else interval_breaks(breaks, from_zero=False)
    begins, ends, before, after = (
        visits.time[gaps],
        visits.time[gaps + 1],
        visits.state[gaps],
        visits.state[gaps + 1],
    )
    problem = tr(
        "a visit lies outside the intervals, which run from {first} to {last}. Extend them.",
        first=edges[0],
        last=edges[-1],
    )
    refuse_patients((begins < edges[0]) | (ends > edges[-1]), patients[gaps], time, problem)
    spans = np.diff(np.clip(edges, begins[:, None], ends[:, None]), axis=1)
    exact = np.isin(after, level_codes(list(exact_states or ()), states, state)) & (before != after)
    built = [
        build_design(starts.frame, own, prefix=name)
        for name, own in covariates_by_part(covariates, names).items()
    ]
    chain = Chain(states, sources, targets, edges, tuple(design for design, _ in built))
    x, local = (
        np.vstack([np.ones((chain.base_size, len(gaps))), *(matrix for _, matrix in built)]).T,
        chain.incidence,
    )

    # Like gaps side by side, the longest first, let the kernel reuse its series.
    order = np.lexsort((begins - ends, before, *(spans > 0).T, *x.T[chain.base_size :]))
    x, spans, begins, ends, before, after, exact = (
        a[order] for a in (x, spans, begins, ends, before, after, exact)
    )

    def of_gaps(point: Array, cut: slice) -> tuple[Array, Array, Array]:
        rates = np.exp((x[cut] * point) @ local.T).reshape(-1, len(edges) - 1, len(pairs))
        if exact_times:
            return watched_terms(rates, spans[cut], before[cut], after[cut], sources, targets)
        return visit_terms(
            rates, spans[cut], before[cut], after[cut], exact[cut], sources, targets, len(states)
        )

    def of_block(point: Array, cut: slice) -> Evaluation:
        value, first, second = of_gaps(point, cut)
        if chain.size == chain.base_size:
            return value.sum(), first.sum(axis=0), second.sum(axis=0)
        slopes = local * x[cut, None, :]
        return (
            value.sum(),
            np.einsum("il,ilp->p", first, slopes),
            slopes.reshape(-1, chain.size).T @ (second @ slopes).reshape(-1, chain.size),
        )

    def likelihood(point: Array) -> Evaluation:
        return add(*in_threads(lambda cut: of_block(point, cut), blocks(len(gaps), 1200)))

    # As if each move seen had been direct, and had come at the end of its gap.
    crude = [
        (np.sum((before == a) & (after == b)) + 0.5)
        / ((ends - begins)[before == a].sum() or (ends - begins).sum())
        for a, b in zip(sources, targets)
    ]
    optimum = maximise(
        likelihood, np.append(np.tile(np.log(crude), len(edges) - 1), np.zeros(chain.size - chain.base_size))
    )
    if cluster is not None:
        clusters, few = clusters_of(starts.frame, cluster)
        slopes = np.vstack([of_gaps(optimum.point, cut)[1] for cut in blocks(len(gaps), 1200)])
        optimum, notes = sandwich(optimum, (slopes @ local * x).T, clusters[order]), [*notes, *few]
    parameters = parameter_table(chain.natural, optimum)
    # A coefficient that runs away drags its transition's level with it, and is named by itself.
    dragged = chain.incidence[:, chain.base_size :] @ optimum.drifting[chain.base_size :] > 0
    if lost := list(parameters.index[optimum.drifting[: chain.base_size] & ~dragged]):
        notes.append(
            doubt(
                tr(
                    "The data do not determine the intensity of {transitions}: it tends to 0 or to infinity.",
                    transitions=listing(map(Part, lost)),
                ),
                tr("Remove the transition, or merge intervals."),
            )
        )
    used = Sample(
        sample.frame.iloc[: len(sample.frame) - starts.dropped], sample.dropped + starts.dropped, sample.notes
    )
    fields = fit_fields(
        optimum,
        chain.designs,
        np.arange(chain.base_size, chain.size),
        used,
        events=int(np.sum(before != after)),
        level=level,
        parameters=parameters,
        notes=notes,
        robust=cluster is not None,
    )
    return MarkovFit(**fields, states=states, last_time=float(ends.max()), _chain=chain, _visits=visits)
