"""What is said beside a result. A note is text, and also knows its kind, its severity and its remedy."""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import NewType

from survcore.text.i18n import Message, made

Kind = NewType("Kind", str)  # declared beside the code that raises the note, where other code looks for it
GENERAL = Kind("general")


class Severity(Enum):
    DOUBT = auto()  # it can change the conclusion
    REMARK = auto()  # it explains the result, and a page may fold it away


class Note(Message):
    """The finding, then the remedy. A report prints the finding alone, since its reader cannot act."""

    finding: str
    remedy: str
    kind: Kind
    severity: Severity

    @property
    def is_doubt(self) -> bool:
        return self.severity is Severity.DOUBT

    def reworded(self, reword: Callable[[str], str]) -> "Note":
        return _note(reword(self.finding), reword(self.remedy), self.kind, self.severity)


def _note(finding: str, remedy: str, kind: Kind, severity: Severity) -> Note:
    if isinstance(finding, Note):
        remedy, kind = remedy or finding.remedy, finding.kind if kind == GENERAL else kind
        finding = finding.finding
    note = made(Note, f"{finding} {remedy}" if remedy else finding, _note, finding, remedy, kind, severity)
    note.finding, note.remedy, note.kind, note.severity = finding, remedy, kind, severity
    return note


def doubt(finding: str, remedy: str = "", kind: Kind = GENERAL) -> Note:
    """Make a note that can change the conclusion. A note given as `finding` keeps its remedy and kind."""
    return _note(finding, remedy, kind, Severity.DOUBT)


def remark(finding: str, remedy: str = "", kind: Kind = GENERAL) -> Note:
    """Make a note that only explains. A note given as `finding` keeps its remedy and kind."""
    return _note(finding, remedy, kind, Severity.REMARK)


def as_note(text: str) -> Note:
    """Take plain text for a doubt, so that nothing is folded away by oversight."""
    return text if isinstance(text, Note) else doubt(text)


def of_kind(notes: Iterable[str], *kinds: Kind) -> list[Note]:
    return [note for note in map(as_note, notes) if note.kind in kinds]


def without_kind(notes: Iterable[str], *kinds: Kind) -> list[Note]:
    return [note for note in map(as_note, notes) if note.kind not in kinds]
