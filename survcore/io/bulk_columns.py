"""A column of a long text file whose numbers were converted as it was read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.io.column_cells import Habits
from survcore.io.columns import Column
from survcore.io.compact_dates import with_separators
from survcore.io.day_numbers import may_count_days
from survcore.io.grid import Cells
from survcore.io.numbers import bare_number, matches
from survcore.runtime.arrays import Array
from survcore.text.i18n import mark, tr


class BulkColumn(Column):
    """Judged on the cells that have text; the others are numbers already."""

    def __init__(self, name: str, cells: Cells, rows: Array) -> None:
        assert cells.bulk is not None
        self._bulk, self._written = cells.bulk, np.flatnonzero(cells.written)
        super().__init__(name, Cells(cells.text).take(self._written), rows[self._written], ())

    @property
    def is_plain(self) -> bool:
        """Whether those cells are bare numbers, with the bulk's decimal mark."""
        return self.errors is None and bool(matches(self.texts, bare_number(self._bulk.mark)).all())

    def odd_gaps(self, missing: Array) -> Array:
        written = missing & ~np.isnan(self._bulk.numbers)
        written[self._written] = missing[self._written]
        return written if written.sum() < 0.8 * missing.sum() else np.zeros_like(written)

    def observe(self, habits: Habits) -> None:
        super().observe(habits)
        habits.counts_days = False  # its few cells with text do not speak for the rest

    def read(self, habits: Habits) -> pd.Series:
        values = self._bulk.numbers.copy()
        values[self._written] = self._plain_numbers(self._decimal_mark(habits))
        self.kind = mark("numbers")
        return self._as_serials(values, habits)


def column_of(name: str, cells: Cells, rows: Array, kinds: Sequence[str]) -> Column:
    if (dated := with_separators(name, cells, kinds)) is not None:
        column = Column(name, dated, rows, kinds)
        column.notes.append(
            tr("Column “{column}”: its digits are read as dates with no separator.", column=name)
        )
        return column
    # A question quotes its cells, and an answer reads them again, so both need their text.
    needs_text = kinds or (cells.bulk is not None and may_count_days(name, cells.bulk.numbers))
    if cells.bulk is not None and not needs_text and (bulk := BulkColumn(name, cells, rows)).is_plain:
        return bulk
    return Column(name, cells.as_text(), rows, kinds)
