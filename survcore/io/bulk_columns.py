"""A column of a long text file whose numbers were converted as it was read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.io.column_cells import Habits
from survcore.io.columns import Column
from survcore.io.grid import Cells
from survcore.io.numbers import bare_number, matches
from survcore.runtime.arrays import Array
from survcore.text.i18n import mark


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

    def read(self, habits: Habits) -> pd.Series:
        values = self._bulk.numbers.copy()
        values[self._written] = self._plain_numbers(self._decimal_mark(habits))
        self.kind = mark("numbers")
        return self._as_serials(values)


def column_of(name: str, cells: Cells, rows: Array, kinds: Sequence[str]) -> Column:
    if cells.bulk is not None and (column := BulkColumn(name, cells, rows)).is_plain:
        return column
    return Column(name, cells.as_text(), rows, kinds)
