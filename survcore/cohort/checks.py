"""What can be wrong with a row."""

from dataclasses import dataclass

from survcore.runtime.arrays import Array
from survcore.text.i18n import mark

CHECKS = {
    "order": mark("Dates out of order"),
    "negative": mark("Negative follow-up"),
    "zero": mark("Follow-up of zero"),
    "after-death": mark("News after the date of death"),
    "undated": mark("Event without its date"),
    "future": mark("Dates in the future"),
    "status": mark("Status with no meaning"),
    "duplicate": mark("Repeated identifier"),
    "copy": mark("Copy of an earlier row"),
    "overlap": mark("Rows of one patient that overlap"),
    "changing-age": mark("Age that changes from row to row"),
    "age": mark("Impossible age"),
    "unit": mark("Unlikely unit of time"),
    "unread": mark("Unreadable date of an event"),
    "never": mark("Zero as the time of an event"),
    "error-cell": mark("Spreadsheet error in place of an event"),
    "hidden": mark("Rows hidden in the sheet"),
    "contradiction": mark("Contradicted by another column"),
    "far": mark("Value far from the others"),
    "spelling": mark("Possible misspelling"),
}


BLOCKING = ("status", "order", "negative", "error-cell")


@dataclass(frozen=True)
class Problem:
    check: str
    column: str
    rows: Array  # a mask
    detail: str
    merge: tuple[str, str] | None = None  # a level, and the one that it may stand for


def flagged(check: str, column: str, rows: Array, detail: str) -> list[Problem]:
    return [Problem(check, column, rows, detail)] if rows.any() else []
