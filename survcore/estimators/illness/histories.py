"""What is known of each patient in the illness-death model, and the courses that could explain it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.inputs import Sample, complete_rows, durations, indicator, require_columns
from survcore.engine.quadrature import gauss_legendre, tanh_sinh
from survcore.engine.ties import noise
from survcore.runtime.arrays import Array
from survcore.text.errors import refuse_rows
from survcore.text.i18n import tr

TRANSITIONS = ("0->1", "0->2", "1->2")


@dataclass(frozen=True)
class Histories(Sample):
    entry: Array
    left: Array
    right: Array  # illness, seen or not, began by then
    time: Array
    ill: Array
    dead: Array
    was_ill: Array  # already at entry, so that the row says nothing of the onset

    @property
    def cases(self) -> Array:
        """Touraine's six cases (table A.1), from 1."""
        exact = self.right == self.left
        return np.where(self.ill, 2 + exact + 2 * self.dead, np.where(self.dead, 6, 1))

    @property
    def events(self) -> list[Array]:
        """Who was seen to make each transition."""
        return [self.ill & ~self.was_ill, self.dead & ~self.ill, self.dead & self.ill]

    @property
    def onset(self) -> Array:
        return (self.left + self.right) / 2


def read_histories(
    data: pd.DataFrame,
    entry: str | None,
    left: str,
    right: str,
    ill: str,
    time: str,
    dead: str,
    others: Sequence[str | None],
    ill_at_entry: str | None = None,
) -> Histories:
    require_columns(data, [left, right, ill])
    if data[right].isna().any():
        data = data.assign(
            **{right: data[right].fillna(data[left].where(data[ill] == 0))}
        )  # no diagnosis, no date
    sample = complete_rows(data, [entry, left, right, ill, time, dead, ill_at_entry, *others])
    frame, sick = sample.frame, indicator(sample.frame, ill)
    times = [
        np.zeros(len(frame)) if entry is None else durations(frame, entry),
        *(durations(frame, name) for name in (left, right, time)),
    ]
    times[2] = np.where(sick, times[2], times[1])
    names, slack = [entry or left, left, right, time], noise(times[3], np.array([times[3].mean()]))
    remedy = tr("The order must be: entry, last healthy visit, diagnosis, then death or last news.")
    for k in (1, 2, 3):
        problem = tr(
            "this time comes before the one in “{earlier}”.",
            earlier=names[k - 1] if k < 3 or sick.all() else f"{left} / {right}",
        )
        refuse_rows(times[k] < times[k - 1] - slack, frame.index, names[k], problem, remedy)
        times[k] = np.where(times[k] <= times[k - 1] + slack, times[k - 1], times[k])
    was_ill = np.zeros(len(frame), bool) if ill_at_entry is None else indicator(frame, ill_at_entry)
    problem = tr("someone who is ill at entry must be marked ill, with both visits at the entry.")
    wrong = was_ill & (~sick | (times[2] > times[0]))
    refuse_rows(wrong, frame.index, str(ill_at_entry), problem, tr("Correct or remove these rows."))
    return Histories(
        frame,
        sample.dropped,
        sample.notes,
        times[0],
        times[1],
        np.where(sick, times[2], times[3]),
        times[3],
        sick,
        indicator(frame, dead),
        was_ill,
    )


@dataclass(frozen=True)
class Courses:
    """Each patient's possible courses, in order of patient: staying healthy, or falling ill at a node."""

    patient: Array
    log_weight: Array
    healthy_until: Array
    ill_for: Array
    falls_ill: Array
    was_ill: Array


def possible_courses(histories: Histories, rows: slice, order: int, reset: bool) -> Courses:
    left, right, time, ill = (
        values[rows] for values in (histories.left, histories.right, histories.time, histories.ill)
    )
    width = right - left
    # A Weibull intensity may be infinite at 0: at the origin of time, or at onset if the clock is reset.
    steep = (left < width / 2) | (reset & (time - right < width / 2))
    certain = np.flatnonzero(~ill | (width == 0))
    parts = [(certain, np.zeros(len(certain)), right[certain], (time - right)[certain], ill[certain])]
    for chosen, (nodes, weights) in ((~steep, gauss_legendre(order)), (steep, tanh_sinh(3 * order + 1))):
        own = np.flatnonzero(chosen & (width > 0))
        span = width[own, None]
        onset, ill_for = left[own, None] + span * nodes, (time - right)[own, None] + span * nodes[::-1]
        parts.append(
            (
                own.repeat(len(nodes)),
                np.log(span * weights).ravel(),
                onset.ravel(),
                ill_for.ravel(),
                np.ones(onset.size, bool),
            )
        )
    columns = [np.concatenate(column) for column in zip(*parts)]
    sequence = np.argsort(columns[0], kind="stable")
    patient, *others = (column[sequence] for column in columns)
    return Courses(patient, *others, histories.was_ill[rows][patient])  # type: ignore[call-arg]
