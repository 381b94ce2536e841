"""How a cohort records its states, and what the analyses of stays and of visits share."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, counts, ranges, words
from survcore.analyses.parts.models import Model
from survcore.analyses.parts.own_columns import in_display_unit, since_first_date
from survcore.analyses.parts.profiles import Given, full_profile, patient_names
from survcore.analyses.parts.times import without_entry
from survcore.analyses.registry import key_of, method
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import CAUSE, TIME
from survcore.cohort.settings import KINDS, Unit
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.i18n import tr, value_text
from survcore.multistate.markov import read_visits
from survcore.multistate.reshaping import STAY_COLUMNS, wide_to_stays
from survcore.multistate.stays import read_stays
from survcore.population.matching import YEAR

_TIME_WORDS = re.compile(
    r"^(date|time|délai)[ _.]((of|to|de|du)[ _.]|d')?|[ _.](date|time|days|months|years|jours)$", re.I
)
_FIRST = "·first"


@dataclass(frozen=True)
class Layout:
    kind: Literal["wide", "stays", "visits"] = "wide"
    events: tuple[str, ...] = ()  # wide: the times or dates of intermediate events
    subject: str | None = None
    start: str | None = None
    stop: str | None = None  # for visits, their time
    source: str | None = None  # for visits, the state seen
    target: str | None = None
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
    def transient(self) -> list[str]:
        return [state for state in self.states if any(source == state for source, _ in self.moves)]


def _wide(cohort: Cohort, layout: Layout) -> tuple[pd.DataFrame, dict[str, str]]:
    without_entry(cohort)
    ends = pd.Categorical.from_codes(cohort.data[CAUSE] - 1, [f"·{kind}" for kind in KINDS])
    data = cohort.data.assign(
        **{column: cohort.as_time(column) for column in layout.events}, **{"·end": ends}
    )
    stays = wide_to_stays(
        data,
        time=TIME,
        end="·end",
        events={column: column for column in layout.events},
        first=_FIRST,
        same_day=cohort.per_year / YEAR / 2,
    )
    names = {_FIRST: tr("Functioning graft") if "dialysis" in cohort.kinds else tr("No event")}
    return stays, names | _event_states(cohort, layout.events) | {
        f"·{kind}": cohort.event_name(kind) for kind in KINDS
    }


def _event_states(cohort: Cohort, columns: tuple[str, ...]) -> dict[str, str]:
    """The state that follows "rejection_days" or "Date of rejection" is "Rejection"."""
    labels = {column: cohort.label(column) for column in columns}
    bare = {column: _TIME_WORDS.sub("", label) for column, label in labels.items()}
    names = {column: name[:1].upper() + name[1:] for column, name in bare.items()}
    taken = [*names.values(), *map(cohort.event_name, KINDS)]
    return {
        column: name if name and taken.count(name) == 1 else labels[column] for column, name in names.items()
    }


def _records(cohort: Cohort, layout: Layout) -> Records:
    names: dict[str, str] = {}
    columns: dict[str, Any]
    if layout.kind == "wide":
        (data, names), columns = _wide(cohort, layout), dict(STAY_COLUMNS)
    else:
        columns = {"subject": layout.subject, "time": layout.stop, "state": layout.source}
        if layout.kind == "stays":
            columns = {name: getattr(layout, name) for name in STAY_COLUMNS}
        if None in columns.values() or len(set(columns.values())) < len(columns):
            raise DataError(tr("Choose a different column for each role."))
        times = [columns[name] for name in ("start", "stop", "time") if name in columns]
        data = in_display_unit(
            cohort,
            cohort.table,
            times,
            layout.unit,
            since_first_date(cohort.table, columns["subject"], times[0]),
        )
    if layout.kind == "visits":
        visits = read_visits(data, **columns)[1]
        same = np.diff(visits.patient) == 0
        found, source, target, last = (
            visits.states,
            visits.state[:-1][same],
            visits.state[1:][same],
            visits.time.max(),
        )
    else:
        stays = read_stays(data, **columns)
        found, source, target, last = stays.states, stays.source, stays.target, stays.stop.max()
    states, moved = [value_text(state) for state in found], (target >= 0) & (target != source)
    pairs, numbers = np.unique(source[moved] * len(states) + target[moved], return_counts=True)
    moves = {
        (states[pair // len(states)], states[pair % len(states)]): int(n) for pair, n in zip(pairs, numbers)
    }
    return Records(data, columns, states, names, moves, float(last), data.attrs.get("notes", ()))


def records_of(cohort: Cohort, layout: Layout) -> Records:
    key = key_of("records", replace(layout, transitions=None, names={}))
    records = cohort.memory.get(key, lambda: _records(cohort, layout))
    named = replace(records, names=records.names | layout.names)
    if len(set(map(named.name, named.states))) < len(set(map(records.name, records.states))):
        raise DataError(tr("Give each state a different name."))
    return named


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


def states_axis(cohort: Cohort) -> str:
    return tr("Time ({unit})", unit=tr(cohort.settings.view.unit))


@method("state_diagram", own_columns=True)
def diagram(cohort: Cohort, layout: Layout) -> Output:
    records = records_of(cohort, layout)
    place, permitted = {state: i for i, state in enumerate(records.states)}, allowed(records, layout)
    arrows = {
        (place[a], place[b]): formats.number(records.moves.get((a, b), 0), "count")
        for a, b in permitted
        if a in place and b in place
    }
    listed = [
        words(tr("From"), (records.name(a) for a, _ in records.moves)),
        words(tr("To"), (records.name(b) for _, b in records.moves)),
        counts(tr("Moves seen"), records.moves.values()),
    ]
    sentence = tr(
        "{patients} patients made {moves} moves between {states} states.",
        patients=records.data[records.columns["subject"]].nunique(),
        moves=sum(records.moves.values()),
        states=len(place),
    )
    notes = [
        *records.notes,
        *[tr("A move seen between two visits may have passed through other states.")]
        * (layout.kind == "visits"),
    ]
    return Output(
        tr("States and transitions"),
        sentence,
        [charts.diagram([records.name(state) for state in place], arrows)],
        [Table(tr("Moves seen"), listed)],
        notes,
    )


def state_lines(records: Records, table: pd.DataFrame, **look: Any) -> tuple[Any, ...]:
    return tuple(
        charts.line(own, records.name(state), records.states.index(value_text(state)), **look)
        for state, own in table.groupby("state", sort=False)
    )


def state_stack(cohort: Cohort, records: Records, table: pd.DataFrame, step: bool) -> Figure:
    table = table.dropna(subset="estimate")
    heights = {
        records.name(state): own["estimate"].to_numpy() for state, own in table.groupby("state", sort=False)
    }
    return charts.stack(table["time"].unique(), heights, states_axis(cohort), step=step)


def state_table(cohort: Cohort, records: Records, title: str, table: pd.DataFrame) -> Table:
    columns = [
        ranges(records.name(state), own, "percent") for state, own in table.groupby("state", sort=False)
    ]
    return Table(title, [words(states_axis(cohort), map(formats.time, table["time"].unique())), *columns])


def share_axis() -> Axis:
    return Axis(tr("Share of patients"), 0, 1.02, percent=True)


def predicted_occupation(
    cohort: Cohort,
    records: Records,
    columns: tuple[str, ...],
    profiles: tuple[Given, ...],
    span: tuple[float, float],
    occupation: Callable[[Any, Any], pd.DataFrame],
) -> tuple[list[Figure], list[Table], dict[str, dict[str, Any]]]:
    """Each described patient's curves, stack and table, and their full profiles."""
    if not span[0] < span[1]:
        raise DataError(tr("Choose a time within follow-up."))
    times, drawn, tables = np.linspace(*span, 61), [], []
    patients = {
        name: full_profile(cohort, Model(covariates=columns), given)[0]
        for name, given in zip(patient_names(len(profiles)), profiles)
    }
    for name, profile in patients.items():
        at = span[0] + charts.round_times(span[1] - span[0])
        table = occupation(np.union1d(times, at), profile)
        stacked = state_stack(cohort, records, table, step=False)
        drawn += [
            Figure(state_lines(records, table), stacked.x, share_axis(), name),
            Figure(stacked.layers, stacked.x, stacked.y, name),
        ]
        tables.append(
            state_table(
                cohort,
                records,
                tr("{patient}: probability of each state", patient=name),
                table[table["time"].isin(at)],
            )
        )
    return drawn, tables, patients
