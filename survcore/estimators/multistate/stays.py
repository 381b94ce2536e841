"""Stays in states: their checks, and the moves counted at each time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import Sample, categories, complete_rows, durations
from survcore.engine.ties import noise, rank_times
from survcore.estimators.survival.counts import tally
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text
from survcore.text.mentions import Part

MOST_STATES = 12
# How imputed copies are pooled. On the plain scale, each row of a matrix still adds up to 1.
STATE_SCALES = {"probabilities": "plain", "occupation": "cloglog", "states": "first", "last_time": "first"}


def transition_name(source: Any, target: Any) -> str:
    return f"{value_text(source)}->{value_text(target)}"


def refuse_patients(bad: Array, patients: Array, column: str, problem: str) -> None:
    if bad.any():
        raise DataError(
            tr(
                "Column “{column}”, patients {patients}: {problem}",
                column=column,
                patients=listing(pd.unique(patients[bad])),
                problem=problem,
            )
        )


def require_few_states(states: Sequence[Any], column: str) -> None:
    if len(states) > MOST_STATES:
        raise DataError(
            tr(
                "Column “{column}” has {n} different values, too many for states. Choose another, or "
                "merge levels.",
                column=column,
                n=len(states),
            )
        )


@dataclass(frozen=True)
class Moves:
    """Who is in each state, and who makes each transition, at each distinct time."""

    time: Array
    at_risk: Array  # by time and state
    events: Array  # by time and transition
    sources: Array
    targets: Array
    initial: Array  # patients by first state

    @property
    def hazards(self) -> Array:
        return self.events / np.maximum(self.at_risk[:, self.sources], 1)


def count_moves(
    start: Array | None, stop: Array, source: Array, target: Array, first: Array, states: int
) -> Moves:
    """`target` is -1 for a censored stay, and `first` picks the stays that give the starting proportions."""
    ranks, moved = rank_times(stop, start), target >= 0
    pairs, kind = np.unique(source[moved] * states + target[moved], return_inverse=True)
    at_risk = np.column_stack([tally(ranks, moved, source == state).at_risk for state in range(states)])
    events = np.bincount(ranks.stop[moved] * len(pairs) + kind, minlength=len(ranks.grid) * len(pairs))
    initial = np.bincount(source[first], minlength=states)
    return Moves(
        ranks.grid,
        at_risk,
        events.reshape(len(ranks.grid), len(pairs)),
        pairs // states,
        pairs % states,
        initial,
    )


@dataclass(frozen=True)
class Stays(Sample):
    patient: Array
    start: Array
    stop: Array
    source: Array
    target: Array
    states: list[Any]

    @property
    def transitions(self) -> list[tuple[int, int]]:
        size, moved = len(self.states), self.target >= 0
        return [divmod(int(pair), size) for pair in np.unique(self.source[moved] * size + self.target[moved])]

    def name(self, transition: tuple[int, int]) -> str:
        return transition_name(*(self.states[state] for state in transition))

    def starting(self, rows: Array) -> Array:
        """Mark the stays that give the starting proportions: those observed just before the first move."""
        start, stop, target = self.start[rows], self.stop[rows], self.target[rows]
        first_move = stop[target >= 0].min(initial=stop.max())
        first = (start < first_move) & (stop >= first_move)
        if (start[first] == start.min()).all() or (start[start < first_move] == start.min()).all():
            first = start == start.min()
        return first

    def moves(self, rows: Array) -> Moves:
        start, stop, source, target = (
            part[rows] for part in (self.start, self.stop, self.source, self.target)
        )
        return count_moves(start, stop, source, target, self.starting(rows), len(self.states))


def _state_codes(sources: pd.Series, targets: pd.Series) -> tuple[Array, Array, list[Any]]:
    known = targets.notna().to_numpy()
    codes, states = categories(pd.concat([sources, targets[known]]) if known.any() else sources)
    target = np.full(len(targets), -1)
    target[known] = codes[len(sources) :]
    return codes[: len(sources)], target, states


def read_stays(
    data: pd.DataFrame,
    subject: str,
    start: str,
    stop: str,
    source: str,
    target: str,
    others: Sequence[str | None] = (),
    transitions: Sequence[Sequence[Any]] | None = None,
) -> Stays:
    sample = complete_rows(data, [subject, start, stop, source, *others], [target])
    frame, patient = sample.frame, sample.frame[subject].to_numpy()
    begins, ends = durations(frame, start), durations(frame, stop)
    leaves, reaches, states = _state_codes(frame[source], frame[target])
    require_few_states(states, source)
    slack = noise(ends, np.array([ends.mean()]))
    reaches[reaches == leaves] = -1  # a row that only records a change of covariates
    problem = tr("a stay must end after it starts. Give same-day moves a short stay, such as half a day.")
    refuse_patients(
        (ends < begins - slack) | ((ends <= begins + slack) & (reaches >= 0)), patient, stop, problem
    )
    codes = pd.factorize(patient)[0]
    order = np.lexsort((ends, begins, codes))
    earlier, later = order[:-1], order[1:]
    same, gap = codes[earlier] == codes[later], begins[later] - ends[earlier]
    refuse_patients(
        same & (gap < -slack[earlier]), patient[later], start, tr("two stays overlap. Correct their times.")
    )
    arrived = np.where(reaches >= 0, reaches, leaves)[earlier]
    problem = tr("a stay starts in another state than the one before it ended in. Correct the states.")
    refuse_patients(
        same & (gap <= slack[earlier]) & (leaves[later] != arrived), patient[later], source, problem
    )
    stays = Stays(frame, sample.dropped, sample.notes, patient, begins, ends, leaves, reaches, states)
    if transitions is not None:
        allowed = {transition_name(*pair) for pair in transitions}
        for pair in (pair for pair in stays.transitions if stays.name(pair) not in allowed):
            problem = tr(
                "the move {move} is not among the allowed transitions. Allow it, or correct these patients.",
                move=Part(stays.name(pair)),
            )
            refuse_patients((leaves == pair[0]) & (reaches == pair[1]), patient, target, problem)
    if not (reaches >= 0).any():
        raise DataError(tr("Column “{column}” shows no move between states.", column=target))
    return stays
