"""A sheet of cells, before anything is known of their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy

HEAD_ROWS = 60


class Merge(NamedTuple):
    """The first and last row and column of merged cells, from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Bulk:
    """Cells of a long text file that were read straight to numbers, and have no text. NaN elsewhere."""

    numbers: Array
    mark: str


@dataclass(frozen=True)
class Cells:
    """One column. A workbook's numbers and dates are also in `text`, but need no parsing."""

    text: pa.Array
    numbers: Array | None = None
    dates: Array | None = None
    bulk: Bulk | None = None

    @lazy
    def written(self) -> Array:
        """Which cells have text."""
        offsets = np.frombuffer(self.text.buffers()[1], np.int64, len(self.text) + 1, 8 * self.text.offset)
        return offsets[1:] > offsets[:-1]

    @property
    def present(self) -> Array:
        return self.written if self.bulk is None else self.written | ~np.isnan(self.bulk.numbers)

    def as_text(self) -> "Cells":
        if self.bulk is None:
            return self
        spelled = pc.replace_substring(
            pc.cast(pa.array(self.bulk.numbers), pa.large_string()), ".", self.bulk.mark
        )
        return Cells(pc.if_else(np.isnan(self.bulk.numbers), self.text, spelled))

    def copy(self) -> "Cells":
        numbers, dates = (None if values is None else values.copy() for values in (self.numbers, self.dates))
        return Cells(self.text, numbers, dates, self.bulk)

    def take(self, rows: Array) -> "Cells":
        contiguous = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        cut: Any = slice(rows[0], rows[-1] + 1) if contiguous else rows
        return Cells(
            self.text[cut] if contiguous else self.text.take(pa.array(rows, pa.int64())),
            None if self.numbers is None else self.numbers[cut],
            None if self.dates is None else self.dates[cut],
            self.bulk and Bulk(self.bulk.numbers[cut], self.bulk.mark),
        )


@dataclass(frozen=True)
class Grid:
    columns: list[Cells]
    detected: dict[str, str] = field(default_factory=dict)  # by the name of the option that overrides it
    sheets: tuple[str, ...] = ()
    widths: Array | None = None  # the cells that each line of a text file really had
    notes: tuple[str, ...] = ()
    merged: Sequence[Merge] = ()
    hidden: Array | None = None  # by row
    twin_sheets: tuple[str, ...] = ()  # other sheets with the same header

    def head(self, rows: int = HEAD_ROWS) -> list[list[str]]:
        return [
            list(row) for row in zip(*(column.text.slice(0, rows).to_pylist() for column in self.columns))
        ]


def text_cells(values: Sequence[str] | pa.Array) -> Cells:
    return Cells(pc.utf8_trim(pa.array(values, pa.large_string()), " \t\r\n\xa0\u202f\u2009\u200b\ufeff\x1a"))
