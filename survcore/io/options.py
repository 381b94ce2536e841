"""What the user may override when a file is read, and the questions that reading may raise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr

MOST_BYTES = 500 * 1024**2
MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 250_000_000  # as many as the largest CSV could hold

# How a column may be read. Those that end in "-or-missing" blank the cells that do not fit.
KINDS = {
    "text": mark("Text"),
    "number-or-missing": mark("Numbers; other cells are missing"),
    "number-or-bound": mark("Numbers; “<5” is 5 and “negative” is 0"),
    "number-as-written": mark("Numbers, codes included"),
    "decimal-point": mark("Numbers, with a decimal point"),
    "decimal-comma": mark("Numbers, with a decimal comma"),
    "day-first": mark("Dates, day first"),
    "month-first": mark("Dates, month first"),
    "year-first": mark("Dates, year first"),
    "date-or-missing": mark("Dates; other cells are missing"),
    "swapped-by-excel": mark("Dates whose day and month the spreadsheet swapped"),
    "days-from-1960": mark("Days from 1960 (SAS, Stata)"),
    "days-from-1970": mark("Days from 1970 (R)"),
    "days-from-1900": mark("Days from 1900 (Excel)"),
}


ALL_SHEETS = "*"  # those with the columns of the fullest; no sheet can have this name


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to detection. `header_row` counts from 1; 0 means that there is none."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each column's KINDS
    # For a newer extract, the analysis's own names: of the file's headers, and by column of its levels.
    names: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


class Ambiguous(DataError):
    """A column that can be read in several ways. One of `answers`, which are KINDS, settles it.

    The first answer holds until then. If it `is_safe`, it keeps every value and every duration, so that
    nothing needs to wait.
    """

    def __init__(
        self, message: str, column: str = "", answers: Sequence[str] = (), is_safe: bool = False
    ) -> None:
        super().__init__(message)
        self.column, self.answers, self.is_safe = column, tuple(answers), is_safe


def refuse_large(size: int = 0, rows: int = 0, columns: int = 0) -> None:
    if size > MOST_BYTES or rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise DataError(
            tr(
                "The file is too large: the limits are 500 MB once unpacked, 5 million rows, 2,000 columns "
                "and 250 million cells. Keep only what you need."
            )
        )
