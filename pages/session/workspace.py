"""One user's work. It lives in the server's memory and nowhere else."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from pages.session.history import History
from survcore.cohort.cohort import Cohort
from survcore.cohort.settings import Join, Settings, View
from survcore.cohort.sources import Source, example_source
from survcore.figures.description import Style
from survcore.io.options import ReadOptions
from survcore.io.reading import Reading
from survcore.population.countries import table_for_locale
from survcore.population.life_table import LifeTable
from survcore.report.remembered import Remembered
from survcore.report.saved import Item, Kept, Saved, differences
from survcore.runtime.memory import Memory, key_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import language, tr

_SAME_FILE = 0.8  # the share of columns that a mended file has in common with the first


@dataclass
class Workspace:
    language: str = "en"
    locale: str | None = None  # the browser's, such as fr-BE
    source: Source | None = None
    refused: tuple[Source, str] | None = None  # an upload that could not be read, and why
    settings: Settings = field(default_factory=Settings)
    proposed: bool = False  # whether the settings have been fitted to the file
    known_columns: frozenset[str] = frozenset()
    restored: Saved | None = None  # a saved analysis, until its cohort is loaded
    expected: dict[str, list[str] | None] = field(default_factory=dict)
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
    readings: Memory = field(default_factory=lambda: Memory(1))
    unreadable: dict[tuple[str, str], str] = field(default_factory=dict)  # why; a refusal may take a minute
    other_readings: Memory = field(default_factory=lambda: Memory(4))
    cohorts: Memory = field(default_factory=lambda: Memory(2))
    studies: Memory = field(default_factory=lambda: Memory(4))
    outputs: Memory = field(default_factory=lambda: Memory(16))
    previews: Memory = field(default_factory=lambda: Memory(4))
    sections: Memory = field(default_factory=lambda: Memory(60))  # the report's results

    def _read(self, source: Source, options: ReadOptions) -> Reading:
        key = key_of(source.digest, options)
        if (key, language()) not in self.unreadable:
            try:
                return self.readings.get(key, lambda: source.read(options))
            except DataError as error:
                self.unreadable[key, language()] = str(error)
        raise DataError(self.unreadable[key, language()])

    def reading(self) -> Reading:
        assert self.source is not None
        reading = self._read(self.source, self.settings.reading)
        if not self.proposed:
            proposed = self.source.proposed_settings(reading)
            self.settings = replace(proposed, reading=self.settings.reading, readable=True)
            if self.source.example is None:
                guess = table_for_locale(self.locale)
                view = replace(self.settings.view, life_table=guess)
                self.settings = replace(self.settings, view=view, guessed_life_table=guess)
            self.proposed, self.known_columns = True, frozenset(reading.frame)
        return reading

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

    def start_afresh(self, source: Source, options: ReadOptions | None = None) -> None:
        self.source, self.refused, self.proposed, self.expected = source, None, False, {}
        self.settings, self.choices, self.agreed = Settings(reading=options or ReadOptions()), {}, None
        self.others, self.drafts, self.history = {}, {}, History()
        self.generation += 1

    def _has_known_columns(self, source: Source) -> bool:
        try:
            names = set(self._read(source, self.settings.reading).kinds)
        except DataError:
            return False
        return len(names & self.known_columns) >= _SAME_FILE * len(names | self.known_columns)

    def open(self, source: Source) -> None:
        """A mended file, or the cohort of a saved analysis, keeps the settings. A bad one changes nothing."""
        self.unreadable.clear()
        keeps = self.restored is not None or (self.proposed and self._has_known_columns(source))
        try:
            reading = self._read(source, self.settings.reading if keeps else ReadOptions())
        except DataError as error:
            self.refused = source, str(error)
            return
        self.cohorts, self.studies, self.outputs = Memory(2), Memory(4), Memory(16)
        if keeps:
            self.source = source
            self.refused = None
            self.restored = None
            self.known_columns = frozenset(reading.kinds)
        else:
            self.start_afresh(source)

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

    def take_state(self, saved: Saved) -> None:
        self.settings, self.title, self.report = saved.settings, saved.title, list(saved.report)
        self.models = dict(saved.models)
        self.choices = dict(saved.choices)
        self.house_style = saved.house_style
        self.styles = {endpoint: dict(styles) for endpoint, styles in saved.styles.items()}

    def restore(self, saved: Saved) -> None:
        table = saved.life_table.life_table() if saved.life_table else None
        if self.source is None and saved.example:
            self.source = example_source(saved.example)
        self.take_state(saved)
        self.life_table, self.history.saved, self.refused = table, None, None
        self.proposed, self.expected, self.restored, self.agreed = True, saved.columns, saved, None
        if self.source is not None and not self.mismatches():
            self.restored, self.known_columns = None, frozenset(self.reading().kinds)
        self.generation += 1

    def mismatches(self) -> list[str]:
        """How the cohort differs from that of the saved analysis."""
        if self.source is None:
            return (
                [tr("The saved analysis is ready. Now load its cohort, or a newer extract.")]
                if self.restored
                else []
            )
        try:
            return differences(self.expected, self.reading().frame)
        except DataError as error:
            return [str(error)] if self.expected else []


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
    workspace().restored = None


def leave_example() -> None:
    if (earlier := workspace().set_aside) is not None:
        switch_to(earlier)
