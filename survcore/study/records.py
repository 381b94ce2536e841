"""How a cohort records its states: one row for each patient, stay or visit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore.cohort.identity import SAME_TIME
from survcore.cohort.settings import Unit
from survcore.estimators.multistate.markov import read_visits
from survcore.estimators.multistate.reshaping import STAY_COLUMNS, wide_to_stays
from survcore.estimators.multistate.stays import read_stays
from survcore.runtime.arrays import Array
from survcore.runtime.memory import key_of
from survcore.runtime.options import ColumnName, ColumnNames
from survcore.study.analysed import Analysed
from survcore.study.columns import CAUSE, TIME
from survcore.study.own_columns import in_display_unit, since_first_date
from survcore.study.study import Study
from survcore.study.subjects import analysed_among, with_subjects
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text

_TIME_WORDS = re.compile(
    r"^(date|time|délai)[ _.]((of|to|de|du)[ _.]|d')?|[ _.](date|time|days|months|years|jours)$", re.I
)
_FIRST = "·first"


@dataclass(frozen=True)
class Layout:
    kind: Literal["wide", "stays", "visits"] = "wide"
    events: ColumnNames = ()  # wide: the times or dates of intermediate events
    subject: ColumnName | None = None
    start: ColumnName | None = None
    stop: ColumnName | None = None  # for visits, their time
    source: ColumnName | None = None  # for visits, the state seen
    target: ColumnName | None = None
    unit: Unit = "years"
    transitions: tuple[tuple[str, str], ...] | None = None  # None allows those that are seen
    names: dict[str, str] = field(default_factory=dict)  # the user's own, by state


@dataclass(frozen=True)
class Records:
    """The rows, with times in the display unit, and the moves seen in them."""

    data: pd.DataFrame
    columns: dict[str, Any]
    states: list[str]
    names: dict[str, str]
    moves: dict[tuple[str, str], int]
    last_time: float
    notes: tuple[str, ...]

    def name(self, state: Any) -> str:
        return self.names.get(value_text(state), value_text(state))

    def move_name(self, text: str) -> str:
        """For a transition as the estimators name it, perhaps with a period."""
        known = {f"{a}->{b}": f"{self.name(a)} → {self.name(b)}" for a in self.states for b in self.states}
        move, _, period = text.rpartition("[")
        return known.get(text) or (
            tr("{move}, interval {n}", move=known[move], n=period[:-1]) if move in known else text
        )

    @property
    def final(self) -> list[str]:
        return [state for state in self.states if state not in self.transient]

    @property
    def transient(self) -> list[str]:
        return [state for state in self.states if any(source == state for source, _ in self.moves)]


def _intermediate_times(study: Study, column: str, end: Array) -> Array:
    """Since the origin. One that follows the endpoint's end or the cut-off is outside the study."""
    years, history = study.years_of(column), study.cohort.history
    known_until = pd.Series(history.last).groupby(study.cohort.identity.patient).transform("max").to_numpy()
    possible = years <= known_until[study.places] * SAME_TIME
    return np.where(possible & (years > end * SAME_TIME), np.nan, years)


def _wide(study: Study, layout: Layout) -> tuple[pd.DataFrame, dict[str, str]]:
    """Stays are built from the origin, so that at a landmark each patient is in the state reached by then."""
    clock, codes = study.clock, study.settings.codes
    since_origin = replace(clock, landmark=0.0)
    end = clock.years(study.rows[TIME].to_numpy(), 0.0)
    times = {column: _intermediate_times(study, column, end) for column in layout.events} | {TIME: end}
    data = with_subjects(study, study.rows).assign(
        **{column: since_origin.time(years, 0.0) for column, years in times.items()},
        **{"·end": pd.Categorical.from_codes(study.rows[CAUSE] - 1, [f"·{kind}" for kind in codes])},
    )
    stays = wide_to_stays(
        data,
        time=TIME,
        end="·end",
        events={column: column for column in layout.events},
        first=_FIRST,
        same_day=clock.half_day,
    )
    names = {_FIRST: tr("Functioning graft") if "dialysis" in study.kinds else tr("No event")}
    names |= {f"·{kind}": study.cohort.event_name(kind) for kind in codes}
    stays = clock.after_landmark(stays, STAY_COLUMNS["start"], STAY_COLUMNS["stop"])
    return stays, names | _event_states(study, layout.events)


def _event_states(study: Study, columns: tuple[str, ...]) -> dict[str, str]:
    """The state that follows "rejection_days" or "Date of rejection" is "Rejection"."""
    labels = {column: study.label(column) for column in columns}
    bare = {column: _TIME_WORDS.sub("", label) for column, label in labels.items()}
    names = {column: name[:1].upper() + name[1:] for column, name in bare.items()}
    for source in study.settings.events:
        if source.time in names and len(source.kinds) == 1:
            names[source.time] = study.cohort.event_name(next(iter(source.kinds)))
    taken = [*names.values(), *map(study.cohort.event_name, study.kinds)]
    return {
        column: name if name and taken.count(name) == 1 else labels[column] for column, name in names.items()
    }


def _records(study: Study, layout: Layout) -> Records:
    names: dict[str, str] = {}
    columns: dict[str, Any]
    if layout.kind == "wide":
        (data, names), columns = _wide(study, layout), dict(STAY_COLUMNS)
    else:
        columns = {"subject": layout.subject, "time": layout.stop, "state": layout.source}
        if layout.kind == "stays":
            columns = {name: getattr(layout, name) for name in STAY_COLUMNS}
        if None in columns.values() or len(set(columns.values())) < len(columns):
            raise DataError(tr("Choose a different column for each role."))
        times = [columns[name] for name in ("start", "stop", "time") if name in columns]
        rows = study.own_rows(columns["subject"], times[0])
        origin = since_first_date(rows, columns["subject"], times[0])
        data = with_subjects(study, in_display_unit(study, rows, times, layout.unit, origin), layout.subject)
    if layout.kind == "visits":
        visits = read_visits(data, **columns)[1]
        same = np.diff(visits.patient) == 0
        levels, last = visits.states, visits.time.max()
        source, target = visits.state[:-1][same], visits.state[1:][same]
    else:
        stays = read_stays(data, **columns)
        levels, source, target, last = stays.states, stays.source, stays.target, stays.stop.max()
    states, moved = [value_text(state) for state in levels], (target >= 0) & (target != source)
    pairs, numbers = np.unique(source[moved] * len(states) + target[moved], return_counts=True)
    moves = {
        (states[pair // len(states)], states[pair % len(states)]): int(n) for pair, n in zip(pairs, numbers)
    }
    return Records(data, columns, states, names, moves, float(last), data.attrs.get("notes", ()))


def records_of(study: Study, layout: Layout) -> Records:
    key = key_of("records", replace(layout, transitions=None, names={}))
    records = study.memory.get(key, lambda: _records(study, layout))
    named = replace(records, names=records.names | layout.names)
    if len(set(map(named.name, named.states))) < len(set(map(records.name, records.states))):
        raise DataError(tr("Give each state a different name."))
    return named


def records_for(study: Study, layout: Layout, visits: bool) -> Records:
    if visits and layout.kind != "visits":
        raise DataError(tr("This method needs one row per visit."))
    if not visits and layout.kind == "visits":
        raise DataError(tr("This method needs the exact time of each move, which visits do not give."))
    return records_of(study, layout)


def allowed(records: Records, layout: Layout) -> list[tuple[str, str]]:
    """Between visits, a jump over a state is by default taken to have passed through it."""
    if layout.transitions is not None:
        return list(layout.transitions)
    if layout.kind != "visits":
        return list(records.moves)
    place = {state: i for i, state in enumerate(records.states)}

    def passes_through(a: str, b: str) -> bool:
        between = range(min(place[a], place[b]) + 1, max(place[a], place[b]))
        return b in records.transient and any(
            (a, records.states[i]) in records.moves and (records.states[i], b) in records.moves
            for i in between
        )

    return [pair for pair in records.moves if not passes_through(*pair)]


def require_whole_stays(study: Study, layout: Layout) -> None:
    if study.clock.landmark and layout.events:
        raise DataError(
            tr(
                "A landmark cuts the stays that began before it, so time cannot be counted from entry into "
                "the state. Choose the other clock, or remove the landmark."
            )
        )


def analysed_records(study: Study, layout: Layout, columns: Iterable[str | None] = ()) -> Analysed:
    """Count the rows that have their times, their state and these columns."""
    records = records_of(study, layout)
    roles = [column for role, column in records.columns.items() if role != "target"]
    used = records.data.dropna(subset=[*roles, *filter(None, columns)])
    return analysed_among(records.data, used, by_history=layout.kind == "wide")
