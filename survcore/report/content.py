"""A report as every format prints it. Its figures and tables are numbered once, so the formats agree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from survcore.analyses.output import Output, Table
from survcore.figures.panels import Styled
from survcore.text.i18n import tr
from survcore.text.notes import as_note
from survcore.text.words import file_stem


@dataclass(frozen=True)
class Plate:
    """A figure, of one panel or several."""

    number: int
    panels: Sequence[Styled]
    name: str
    legend: str

    @property
    def label(self) -> str:
        return tr("Figure {n}.", n=self.number)

    @property
    def stem(self) -> str:
        return f"{file_stem(self.label)}-{file_stem(self.name)}"


@dataclass(frozen=True)
class NumberedTable:
    number: int
    table: Table
    legend: str

    @property
    def label(self) -> str:
        return tr("Table {n}.", n=self.number)

    @property
    def stem(self) -> str:
        return f"{file_stem(self.label)}-{file_stem(self.table.title)}"

    @property
    def captioned(self) -> Table:
        return replace(self.table, title=f"{self.label} {self.legend}")


@dataclass(frozen=True)
class Section:
    heading: str
    output: Output
    figures: Sequence[Styled] = ()  # those that are printed
    failed: bool = False
    joined: bool = False
    merged: bool = False  # it is the patient flow, which opens the results anyway
    plates: Sequence[Plate] = ()
    shares: Plate | None = None  # the figure of an earlier result, of which it is a panel
    tables: Sequence[NumberedTable] = ()
    notes: Sequence[str] = ()
    variant: Sequence[str] = ()  # its endpoint, landmark or imputation, where the report's results differ

    @property
    def full_heading(self) -> str:
        return " – ".join([self.heading, *self.variant])

    @property
    def findings(self) -> list[str]:
        """All its notes without their advice, for where it is read apart from the other results."""
        return [as_note(note).finding for note in self.output.notes]


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    methods: Sequence[str]  # paragraphs
    flow: Section
    sections: Sequence[Section]  # one per item
    references: Sequence[str]
    checklist: Table
    trace: Sequence[str]

    @property
    def numbered_references(self) -> list[str]:
        return [f"{number}. {paper}" for number, paper in enumerate(self.references, 1)]

    @property
    def results(self) -> list[Section]:
        return [self.flow, *(section for section in self.sections if not section.merged)]

    @property
    def plates(self) -> Iterator[Plate]:
        return (plate for section in self.results for plate in section.plates)

    @property
    def tables(self) -> Iterator[NumberedTable]:
        return (table for section in self.results for table in section.tables)
