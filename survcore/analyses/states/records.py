"""How a cohort records its states, and what the analyses of stays and of visits share."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.present.patients import patient_names
from survcore.analyses.registry import Options, method
from survcore.cohort.identity import SAME_TIME
from survcore.cohort.settings import Unit
from survcore.estimators.multistate.markov import read_visits
from survcore.estimators.multistate.reshaping import STAY_COLUMNS, wide_to_stays
from survcore.estimators.multistate.stays import read_stays
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.models.family import idle_notes
from survcore.models.profiles import Given, full_profile
from survcore.models.regression import Model
from survcore.runtime.arrays import Array
from survcore.runtime.memory import key_of
from survcore.runtime.options import ColumnName, ColumnNames
from survcore.study.columns import CAUSE, TIME
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.own_columns import in_display_unit, since_first_date
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, tr, value_text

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
    def transient(self) -> list[str]:
        return [state for state in self.states if any(source == state for source, _ in self.moves)]


def has_own_columns(options: Options) -> bool:
    """With one row per patient, the states are those of the study's own follow-up."""
    return options["layout"].kind != "wide"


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
    data = study.rows.assign(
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
        data = in_display_unit(
            study, rows, times, layout.unit, since_first_date(rows, columns["subject"], times[0])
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


def for_moves(
    covariates: Mapping[str, tuple[str, ...]], moves: Iterable[tuple[str, str]]
) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """The covariates of the moves in a model, and a note on those given for any other."""
    names = {f"{a}->{b}" for a, b in moves}
    idle = [move for move, own in covariates.items() if own and move not in names]
    return {move: own for move, own in covariates.items() if move in names}, idle_notes(idle)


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


@method("state_diagram", FROM_TIME_ZERO, own_columns=has_own_columns)
def diagram(study: Study, layout: Layout) -> Output:
    records = records_of(study, layout)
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


def state_stack(study: Study, records: Records, table: pd.DataFrame, step: bool) -> Figure:
    table = table.dropna(subset="estimate")
    heights = {
        records.name(state): own["estimate"].to_numpy() for state, own in table.groupby("state", sort=False)
    }
    return charts.stack(table["time"].unique(), heights, study.clock.axis_label, step=step)


def state_table(study: Study, records: Records, title: str, table: pd.DataFrame) -> Table:
    columns = [
        ranges(records.name(state), own, "percent") for state, own in table.groupby("state", sort=False)
    ]
    return Table(title, [words(study.clock.axis_label, map(formats.time, table["time"].unique())), *columns])


def matrix_time(records: Records, since: float, until: float | None) -> float:
    times = since + charts.round_times(records.last_time - since)
    return until or float(times[len(times) // 2])


def matrix_table(
    study: Study, records: Records, matrix: pd.DataFrame, span: tuple[float, float], whose: str = ""
) -> Table:
    """P(s, t), without the rows of the states that nobody leaves."""
    matrix = matrix[[value_text(state) in records.transient for state in matrix.index]]
    title = tr(
        "Probability of each state at {t}, by state at {s}",
        s=study.clock.moment(span[0]),
        t=study.clock.moment(span[1]),
    )
    columns = (figures(records.name(state), own, "percent") for state, own in matrix.items())
    return Table(
        clauses(filter(None, [whose, title])), [words(tr("From"), map(records.name, matrix.index)), *columns]
    )


def require_whole_stays(study: Study, layout: Layout) -> None:
    if study.clock.landmark and layout.events:
        raise DataError(
            tr(
                "A landmark cuts the stays that began before it, so time cannot be counted from entry into "
                "the state. Choose the other clock, or remove the landmark."
            )
        )


def share_axis() -> Axis:
    return Axis(tr("Share of patients"), 0, 1.02, percent=True)


def predicted_occupation(
    study: Study,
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
        name: full_profile(study, Model(covariates=columns), given)[0]
        for name, given in zip(patient_names(len(profiles)), profiles)
    }
    for name, profile in patients.items():
        at = span[0] + charts.round_times(span[1] - span[0])
        table = occupation(np.union1d(times, at), profile)
        stacked = state_stack(study, records, table, step=False)
        drawn += [
            Figure(state_lines(records, table), stacked.x, share_axis(), name),
            Figure(stacked.layers, stacked.x, stacked.y, name),
        ]
        tables.append(
            state_table(
                study,
                records,
                tr("{patient}: probability of each state", patient=name),
                table[table["time"].isin(at)],
            )
        )
    return drawn, tables, patients
