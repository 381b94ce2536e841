"""Rows that continue other rows, as in a start-stop file, and the column that says whose they are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.cohort.identity import SAME_TIME, entries, identity_of
from survcore.cohort.proposals.meanings import event_rows
from survcore.cohort.proposals.proposal import Answer, Columns, Proposal, with_roles
from survcore.cohort.settings import Roles, Settings
from survcore.cohort.times import years_since_origin
from survcore.engine.ties import rank_times
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_FEWEST, _SHARE, _TIMES_CHANCE = 5, 0.3, 5  # of the late entries that must meet another row's end
_MANY_VALUES = _FEWEST_UNMET = 10
_SLACK = 1e-7  # in years
# The share of rows that may overlap another of the same value: of a trait such as age, and of an identifier.
_TRAIT_OVERLAP, _IDENTIFIER_OVERLAP = 0.25, 0.02


@dataclass(frozen=True)
class Spans:
    """Each row's start and end, as places on one grid of times."""

    start: Array
    stop: Array
    usable: Array  # both are known, and the row has a length
    late: Array  # it is usable, and starts after the origin

    @classmethod
    def of(cls, start: Array, stop: Array) -> "Spans":
        usable = start * SAME_TIME < stop
        ranks = rank_times(np.where(usable, stop, 0), np.where(usable, start, 0))
        return cls(ranks.start, ranks.stop, usable, usable & (start > 0))

    @property
    def enough(self) -> float:
        return max(_FEWEST, _SHARE * float(self.late.sum()))

    def links(self, codes: Array) -> int:
        """Count the rows that start where one with the same code ends."""
        keys = codes * (self.stop.max() + 1)
        ends = (keys + self.stop)[self.usable & (codes >= 0)]
        return int(pd.Series((keys + self.start)[self.late]).isin(ends).sum())

    @property
    def are_in_sequence(self) -> bool:
        """Whether rows start where their neighbour in the file ends."""
        ends = np.where(self.usable, self.stop, -1)
        met = max(np.sum(self.late & (self.start == np.roll(ends, shift))) for shift in (1, -1))
        chance = np.bincount(self.stop[self.usable], minlength=self.stop.max() + 1)[self.start[self.late]]
        return bool(met >= max(self.enough, _TIMES_CHANCE * chance.sum() / len(ends)))

    def all_meet(self, ended: Array) -> bool:
        """Whether each entry has a censored end of its own, and no coarse scale of times explains it."""
        entering, censored, events = (
            np.bincount(places, minlength=self.stop.max() + 1)
            for places in (
                self.start[self.late],
                self.stop[self.usable & ~ended],
                self.stop[self.usable & ended],
            )
        )
        total, is_entry = entering.sum(), entering > 0
        times, surplus = is_entry.sum(), censored[is_entry].sum() - total
        # At yearly visits, true entries also meet censored ends, but leave many over.
        is_fine = events[censored > 0].sum() < 0.6 * events.sum() and surplus < max(total / 2, 3 * times)
        are_scattered = times >= _MANY_VALUES and is_fine
        # Rows split at fixed times: far more end there than at the next times, and nearly all of them go on.
        beside = np.maximum(*(np.roll(censored + events, shift) for shift in (1, -1)))[is_entry].sum()
        are_heaped = total >= max(_FEWEST_UNMET, 4 * surplus, _TIMES_CHANCE * beside)
        return bool((are_scattered or are_heaped) and np.minimum(entering, censored).sum() >= 0.95 * total)


def _meet_beyond_chance(entries: Array, ends: Array) -> bool:
    """Return whether each entry has an end of its own, as it would not a step sooner or later.

    It needs no order of the rows, and lets a row follow an event.
    """
    (times, counts), ends = np.unique(entries.round(7), return_counts=True), np.sort(ends)
    if len(times) < _MANY_VALUES:
        return False
    # More than one step, since times may have been rounded in another unit.
    reach = 1.6 * np.median(np.diff(times, prepend=0))

    def unmet(low: float, high: float) -> int:
        met = np.searchsorted(ends, times + high) - np.searchsorted(ends, times + low)
        return int(np.maximum(counts - met, 0).sum())

    by_chance = min(unmet(-reach, -_SLACK), unmet(_SLACK, reach))
    return by_chance >= _FEWEST_UNMET + _TIMES_CHANCE**2 * unmet(-_SLACK, _SLACK)


def _start_and_stop(frame: pd.DataFrame, roles: Roles) -> tuple[Array, Array] | None:
    end = roles.last_news if roles.mode == "dates" else roles.time
    if end is None or roles.count or frame.empty:
        return None
    try:
        if identity_of(frame, roles.patient, None).several or (start := entries(frame, roles)) is None:
            return None
        return start, years_since_origin(frame, roles, end)
    except DataError:
        return None  # the cohort says why, when it is read


def _linking_columns(table: Columns, roles: Roles, spans: Spans) -> dict[str, tuple[int, float]]:
    """Return those under whose values rows follow one another: how many do, and the share that overlap."""
    frame, linking = table.frame, {}
    for column in frame.columns.difference([roles.entry, roles.time, roles.last_news], sort=False):
        if table.sample[column].nunique() < max(_FEWEST, len(table.sample) / 100):
            continue
        if (links := spans.links(pd.factorize(frame[column])[0])) >= spans.enough:
            earlier = identity_of(frame, column, spans.start).earlier(spans.stop)
            if (overlap := float(np.mean(spans.usable & (spans.start < earlier)))) < _TRAIT_OVERLAP:
                linking[column] = links, overlap
    return linking


def _holds_labels(values: pd.Series) -> bool:
    is_measure = values.dtype.kind == "M" or (values.dtype.kind == "f" and (values % 1).any())
    return not is_measure and not values.isna().any()


def propose_patient(table: Columns, settings: Settings) -> Proposal | None:
    """Ask about rows that seem to be pieces of the same patients, where no identifier ties them together."""
    frame, roles = table.frame, settings.roles
    if not roles.entry or roles.pieces is not None or (times := _start_and_stop(frame, roles)) is None:
        return None
    spans = Spans.of(*times)
    linking = _linking_columns(table, roles, spans)
    has_status = roles.status in frame
    ended = event_rows(frame[roles.status], roles.meanings).to_numpy() if has_status else spans.usable
    entering, ending = times[0][spans.late], times[1][spans.usable]
    if not (
        linking or spans.are_in_sequence or spans.all_meet(ended) or _meet_beyond_chance(entering, ending)
    ):
        return None
    fitting = [
        column
        for column, (links, overlap) in linking.items()
        if links == max(linking.values())[0]
        and overlap < _IDENTIFIER_OVERLAP
        and _holds_labels(frame[column])
    ]
    named = tuple(
        Answer(tr("“{column}” identifies the patient", column=column), with_roles(settings, patient=column))
        for column in sorted(fitting, key=lambda column: -frame[column].nunique())[:3]
    )
    unnamed = (
        Answer(tr("They are, and the file has no identifier"), with_roles(settings, pieces=True)),
        Answer(tr("Each row is a different patient"), with_roles(settings, pieces=False)),
    )
    doubt = tr(
        "Many rows start (“{column}”) just where another ends. Are they pieces of the same patients? Without "
        "the patient identifier, rows are counted in place of patients.",
        column=roles.entry,
    )
    # One column that fits is taken unasked, and there is then nothing left to doubt.
    return Proposal((*named, *unnamed), doubt=doubt, fallback=None if len(named) == 1 else settings)
