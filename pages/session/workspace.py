"""One user's work. It lives in the server's memory and nowhere else."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import streamlit as st

from pages.session.history import History, State, Step
from survcore.cohort.cohort import Cohort
from survcore.cohort.extracts.refitting import refitted
from survcore.cohort.settings import Join, Roles, Settings, View
from survcore.cohort.sources import Source, example_source
from survcore.figures.description import Style
from survcore.io.options import ReadOptions
from survcore.io.reading import Reading
from survcore.population.countries import table_for_locale
from survcore.population.life_table import LifeTable
from survcore.report.arrival import Arrival
from survcore.report.changes import Earlier
from survcore.report.remembered import Remembered
from survcore.report.saved import Item, Kept, Saved, awaiting, columns_in_use
from survcore.report.tallies import Extract
from survcore.runtime.memory import Memory, key_of
from survcore.study.codings import earlier_steps
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import language, listing, tr


@dataclass
class Workspace:
    language: str = "en"
    locale: str | None = None  # the browser's, such as fr-BE
    source: Source | None = None
    refused: tuple[Source, str] | None = None  # an upload that could not be read, and why
    settings: Settings = field(default_factory=Settings)
    proposed: bool = False  # whether the settings have been fitted to the file
    started: int = 0  # changes whenever an analysis starts afresh
    described: Saved = field(default_factory=Saved)  # the one that was opened, for what it says of its file
    arrival: Arrival | None = None
    earlier: Earlier | None = None  # the extract that this one replaced
    life_table: LifeTable | None = None
    others: dict[str, Source] = field(default_factory=dict)  # the files to join, by name
    drafts: dict[str, Any] = field(default_factory=dict)  # what is being filled in, and is not saved
    choices: dict[str, Any] = field(default_factory=dict)
    styles: dict[str, dict[str, Style]] = field(default_factory=dict)  # by endpoint, then by figure
    models: dict[str, Kept] = field(default_factory=dict)
    agreed: Settings | None = None  # the last settings under which the report and kept models were made
    report: list[Item] = field(default_factory=list)
    title: str = ""
    house_style: Style | None = None
    set_aside: "Workspace | None" = None  # the user's own work, while they try an example
    history: History = field(default_factory=History)
    unfolded: set[str] = field(default_factory=set)  # the sections of forms that are open
    generation: int = 0  # grows when widgets must forget what the browser holds
    finished: set[str] = field(default_factory=set)  # the slow results that the user has run
    stopped: str | None = None  # the page and the choices whose work the user has stopped
    readings: Memory = field(default_factory=lambda: Memory(2))  # a file, and the next while it is matched
    unreadable: dict[tuple[str, str], str] = field(default_factory=dict)  # why; a refusal may take a minute
    other_readings: Memory = field(default_factory=lambda: Memory(4))
    cohorts: Memory = field(default_factory=lambda: Memory(2))
    studies: Memory = field(default_factory=lambda: Memory(4))
    outputs: Memory = field(default_factory=lambda: Memory(16))
    previews: Memory = field(default_factory=lambda: Memory(4))
    sections: Memory = field(default_factory=lambda: Memory(60))  # the report's results

    def read(self, source: Source, options: ReadOptions) -> Reading:
        key = key_of(source.digest, options)
        if (key, language()) not in self.unreadable:
            try:
                return self.readings.get(key, lambda: source.read(options))
            except DataError as error:
                self.unreadable[key, language()] = str(error)
        raise DataError(self.unreadable[key, language()])

    def reading(self) -> Reading:
        assert self.source is not None
        reading = self.read(self.source, self.settings.reading)
        if not self.proposed:
            self.proposed = True
            self.settings = self._proposal(self.source, reading)
        return reading

    def _proposal(self, source: Source, reading: Reading) -> Settings:
        if self.settings.roles != Roles() or self.settings.readable:  # the file is only read in another way
            with suppress(DataError):
                return refitted(self.cohort_with(self.settings))
            return refitted(Cohort(reading, self.settings))  # a question on how it is read is still open
        settings = replace(source.proposed_settings(reading), reading=self.settings.reading, readable=True)
        if source.example is not None:
            return settings
        guess = table_for_locale(self.locale)
        return replace(settings, view=replace(settings.view, life_table=guess), guessed_life_table=guess)

    @property
    def _digests(self) -> list[str]:
        return [source.digest for source in (self.source, *self.others.values()) if source is not None]

    def other_reading(self, join: Join) -> Reading:
        source = self.source if join.same_file else self.others[join.file]
        assert source is not None
        return self.other_readings.get(key_of(source.digest, join.reading), lambda: source.read(join.reading))

    def cohort_with(self, settings: Settings) -> Cohort:
        source, reading = self.source, self.reading()
        assert source is not None
        others = {}
        for join in settings.joins:
            if join.reading.sheet in reading.sheets if join.same_file else join.file in self.others:
                with suppress(DataError):  # the join's form says why, and must open to do so
                    others[join.file] = self.other_reading(join)
        return source.cohort(reading, settings, others)

    def study_key(self, settings: Settings | None = None) -> str:
        assert self.source is not None
        return key_of(self._digests, settings or self.settings, self.life_table and self.life_table.digest)

    def cohort(self) -> Cohort:
        self.reading()  # which proposes the settings, the first time
        settings = replace(self.settings, view=View())  # the sidebar changes the study, not the cohort
        return self.cohorts.get(key_of(self._digests, settings), lambda: self.cohort_with(settings))

    def study(self, view: View | None = None) -> Study:
        cohort, view = self.cohort(), view or self.settings.view
        key = self.study_key(replace(self.settings, view=view))
        return self.studies.get(key, lambda: Study(cohort, view, self.life_table))

    # Files

    @property
    def has_edits(self) -> bool:
        """Whether the user has done anything since this analysis was started."""
        return any(step.state.started == self.started for step in (*self.history.past, *self.history.future))

    @property
    def has_work(self) -> bool:
        return self.has_edits or self.described != Saved() or bool(self.report or self.models)

    def start_afresh(self, source: Source, options: ReadOptions | None = None) -> None:
        """Any work that it replaces can be had back by Undo."""
        if not (self.has_work or self.history.past):
            self.history = History()
        self.source, self.refused, self.arrival, self.proposed = source, None, None, False
        self.settings, self.choices, self.agreed = Settings(reading=options or ReadOptions()), {}, None
        self.others, self.drafts, self.described, self.earlier = {}, {}, Saved(), None
        if source.example is None:  # the examples take turns under one report
            self.report, self.models, self.styles, self.title = [], {}, {}, ""
        self.generation += 1
        self.started, self.history.saved = self.generation, None

    def _in_hand(self) -> Saved:
        """Return the analysis, with what is recorded of the file that it was saved on."""
        return replace(self.saved(), columns=self.described.columns, extract=self.described.extract)

    def _reading_if_any(self) -> Reading | None:
        with suppress(DataError):
            return None if self.source is None else self.read(self.source, self.settings.reading)
        return None

    def _continuation(self, source: Source) -> Arrival | None:
        """Work is never dropped unasked. Roles that were merely proposed are proposed again."""
        if not (self.proposed or self.has_work):
            return None
        earlier = self._reading_if_any()
        frame = None if earlier is None else earlier.frame
        arrival = Arrival.of(source, partial(self.read, source), self._in_hand(), frame)
        return arrival if self.has_work or (arrival.matching.headers and not arrival.asks) else None

    def open(self, source: Source) -> None:
        """A newer extract keeps the analysis, once it is matched. A bad file changes nothing."""
        self.unreadable.clear()
        self.refused = self.arrival = None
        try:
            if arrival := self._continuation(source):
                self._receive(arrival)
            else:
                self.read(source, ReadOptions())
                self.start_afresh(source)
        except DataError as error:
            self.refused = source, str(error)

    def _receive(self, arrival: Arrival) -> None:
        self.arrival, known = arrival, arrival.analysis.extract
        is_its_file = known is not None and known.digest == arrival.source.digest
        if is_its_file and (arrival.is_opened or self.source is None):
            self._take(arrival, arrival.analysis.settings)
        elif not arrival.asks:
            self.accept_arrival()

    def accept_arrival(self, removing: bool = False) -> None:
        """`removing` drops the preparation that needs a column which the new file lacks."""
        if (arrival := self.arrival) is None:
            return
        if not arrival.is_opened:  # the other pages could be used meanwhile
            arrival = replace(arrival, analysis=self._in_hand())
        settings, notes = arrival.agreed(removing)
        if self.source is None or arrival.is_opened:
            extract = arrival.analysis.extract  # without it, nothing says that this is another file
            earlier = Earlier(extract or Extract(), None, notes) if extract or notes else None
        elif self.source.digest == arrival.source.digest:
            earlier = self.earlier
            if earlier is not None and arrival.asks:  # its columns are matched again
                earlier = replace(earlier, notes=notes)
        else:
            earlier = Earlier(Extract(self.source.title), self._study_if_any(), notes)
        self._take(arrival, settings)
        self.earlier = earlier

    def _study_if_any(self) -> Study | None:
        with suppress(DataError):
            return self.study()
        return None

    def _take(self, arrival: Arrival, settings: Settings) -> None:
        if arrival.is_opened:
            self._take_saved(arrival.analysis)
        elif absent := arrival.matching.missing:  # a later extract may bring them back
            self.described = awaiting(
                self.described, {name: arrival.matching.old.sketches[name] for name in absent}
            )
        self.source, self.settings, self.arrival, self.earlier = arrival.source, settings, None, None
        self.cohorts, self.studies, self.outputs = Memory(2), Memory(4), Memory(16)
        self.drafts, self.agreed = {}, None
        self.generation += 1
        self._keep_steps()

    def _keep_steps(self) -> None:
        """A ratio per 10 years must not become one per 50 because the new extract is more spread."""
        if self.report:
            with suppress(DataError):
                steps = earlier_steps(self.cohort(), (item.codings for item in self.report))
                self.settings = replace(self.settings, steps=self.settings.steps | steps)

    def saved(self) -> Saved:
        return Saved(
            example=self.source.example if self.source else None,
            title=self.title,
            house_style=self.house_style,
            settings=self.settings,
            report=tuple(self.report),
            models=dict(self.models),
            styles={endpoint: dict(styles) for endpoint, styles in self.styles.items() if styles},
            choices=dict(self.choices),
        )

    def _take_analysis(self, saved: Saved) -> None:
        self.settings, self.title, self.report = saved.settings, saved.title, list(saved.report)
        self.models = dict(saved.models)
        self.choices = dict(saved.choices)
        self.house_style = saved.house_style
        self.styles = {endpoint: dict(styles) for endpoint, styles in saved.styles.items()}

    def _take_saved(self, saved: Saved) -> None:
        self.life_table = saved.life_table.life_table() if saved.life_table else None
        self._take_analysis(saved)
        self.described = replace(saved, life_table=None)
        self.proposed, self.history.saved, self.refused, self.agreed = True, None, None, None
        self.generation += 1

    def restore(self, saved: Saved) -> None:
        """Open a saved analysis, on the cohort that is here or on the one that will come."""
        if saved.life_table:
            saved.life_table.life_table()  # a bad one is refused before anything changes
        source = self.source
        if source is None or source.example:
            source = example_source(saved.example) if saved.example else None
        if source is None:
            self.await_cohort(saved)
        else:
            self._receive(replace(Arrival.of(source, partial(self.read, source), saved), is_opened=True))

    def await_cohort(self, saved: Saved) -> None:
        self._take_saved(saved)
        self.source, self.arrival, self.earlier, self.drafts = None, None, None, {}

    def mismatches(self) -> list[str]:
        """What the analysis is still waiting for."""
        if self.source is None:
            ready = tr("The saved analysis is ready. Now load its cohort, or a newer extract.")
            return [ready] if self.proposed else []
        if not self.described.columns or (reading := self._reading_if_any()) is None:
            return []
        absent = (name for name in self.described.columns if name not in reading.kinds)
        missing = columns_in_use(self.saved(), absent)
        lacking = tr(
            "The analysis uses columns that this cohort lacks: {columns}.", columns=listing(missing, 30)
        )
        return [lacking] if missing else []

    # Undoing

    def state(self) -> State:
        return State(
            self.saved(),
            self.source,
            dict(self.others),
            self.life_table,
            self.proposed,
            self.started,
            self.described,
            self.earlier,
        )

    def travel(self, back: bool) -> Step | None:
        """Undo or redo one step, with its files."""
        if back and self.arrival is not None:
            self.arrival = None
            return None
        if (step := self.history.travel(back)) is None:
            return None
        state = step.state
        if state.source is not self.source:
            self.drafts, self.agreed = {}, None
            self.generation += 1
        self._take_analysis(state.analysis)
        self.source, self.others, self.life_table = state.source, dict(state.others), state.life_table
        self.proposed, self.started = state.proposed, state.started
        self.described, self.earlier, self.arrival = state.described, state.earlier, None
        return step


@dataclass
class Desk:
    """What a browser tab comes back to. It outlasts Streamlit's sessions, which end at each reload."""

    workspace: Workspace
    remembered: Remembered | None = None  # the last analysis, which the browser keeps too


def desk() -> Desk:
    if "desk" not in st.session_state:
        french = (st.context.locale or "").lower().startswith("fr")
        st.session_state["desk"] = Desk(
            Workspace(language="fr" if french else "en", locale=st.context.locale)
        )
    return st.session_state["desk"]


def workspace() -> Workspace:
    return desk().workspace


def switch_to(other: Workspace) -> None:
    other.language, other.generation = workspace().language, workspace().generation + 1
    other.locale = workspace().locale
    desk().workspace = other


def open_example(name: str) -> None:
    work = workspace()
    if work.source is not None and work.source.example is None:
        switch_to(Workspace(set_aside=work))
    workspace().start_afresh(example_source(name))


def leave_example() -> None:
    if (earlier := workspace().set_aside) is not None:
        switch_to(earlier)
