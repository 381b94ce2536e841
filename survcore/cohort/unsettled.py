"""Columns that can be read in several ways. Only the outcome's must be settled before anything is shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from survcore.cohort.cohort import Cohort
from survcore.cohort.joins import name_in_cohort
from survcore.cohort.lineage import with_inputs
from survcore.cohort.names import name_of
from survcore.cohort.settings import Settings
from survcore.io.options import KINDS, Ambiguous, ReadOptions
from survcore.io.reading import Reading
from survcore.text.i18n import retranslate, tr
from survcore.text.notes import Note, doubt
from survcore.text.statements import paragraph


@dataclass(frozen=True)
class Unsettled:
    question: Ambiguous
    join: int | None = None  # the place of the join that brings the column, if one does

    @property
    def note(self) -> Note:
        finding = paragraph(
            tr("To confirm: {question}", question=retranslate(self.question.args[0])),
            tr("Taken for now: {answer}.", answer=tr(KINDS[self.question.answers[0]])),
        )
        return doubt(finding)

    def is_like(self, other: "Unsettled") -> bool:
        """Return whether one answer can serve both."""
        ours, theirs = self.question, other.question
        return self.join == other.join and ours.answers[:1] == theirs.answers[:1]


def _is_from(name: str, column: str, settings: Settings) -> bool:
    """With a row per endpoint, a column of the file gives one for each."""
    return name == column or name.startswith(f"{column} ({settings.roles.row_per} = ")


def blocking_questions(reading: Reading, settings: Settings) -> list[Ambiguous]:
    """Return those on the follow-up, and on the dates of events while these are still to be chosen."""
    roles = settings.roles
    outcome = with_inputs(settings, [*settings.outcome_columns, roles.patient, roles.row_per])
    is_open = settings.confirmed is not None and "status" not in settings.confirmed

    def blocks(column: str) -> bool:
        is_rival = reading.frame[column].dtype.kind == "M" and name_of(column).has("death", "last")
        return (is_open and is_rival) or any(_is_from(name, column, settings) for name in outcome)

    return [question for question in reading.questions if not question.is_safe and blocks(question.column)]


def unsettled_columns(cohort: Cohort) -> dict[str, Unsettled]:
    """Return the open questions, by the name that their column has in the cohort."""
    settings, frame = cohort.settings, cohort.laid_out.frame
    unsettled = {
        name: Unsettled(question)
        for question in cohort.file.questions
        for name in frame
        if _is_from(name, question.column, settings)
    }
    for place, (join, joined) in enumerate(zip(settings.joins, cohort.prepared.joins)):
        for question in cohort.others[join.file].questions:
            brought = [column for column in join.columns if question.column in (column, join.when)]
            names = (name_in_cohort(frame, column, join) for column in brought)
            unsettled |= dict.fromkeys(names, Unsettled(question, place))
        frame = frame.assign(**joined.columns)
    return unsettled


def alike_groups(unsettled: Iterable[Unsettled]) -> list[list[Unsettled]]:
    groups: list[list[Unsettled]] = []
    for entry in dict.fromkeys(unsettled):
        if group := next((group for group in groups if group[0].is_like(entry)), None):
            group.append(entry)
        else:
            groups.append([entry])
    return groups


def _with_kind(options: ReadOptions, column: str, answer: str) -> ReadOptions:
    kinds: Mapping[str, Sequence[str]] = {column: [*options.columns.get(column, ()), answer]}
    return replace(options, columns={**options.columns, **kinds})


def answered(settings: Settings, group: Iterable[Unsettled], answer: str) -> Settings:
    """Return the settings with this answer for each column of the group that can take it."""
    joins = list(settings.joins)
    for entry in (entry for entry in group if answer in entry.question.answers):
        if entry.join is None:
            settings = replace(settings, reading=_with_kind(settings.reading, entry.question.column, answer))
        else:
            reading = _with_kind(joins[entry.join].reading, entry.question.column, answer)
            joins[entry.join] = replace(joins[entry.join], reading=reading)
    return replace(settings, joins=tuple(joins))
