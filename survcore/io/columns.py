"""One column's cells to numbers, dates or text. What cannot be decided becomes a question."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from survcore.io import dates
from survcore.io.column_cells import FEW_STRAYS, IDENTIFIERS, Habits
from survcore.io.column_dates import ColumnDates
from survcore.io.dates import DATE_WORDS
from survcore.io.durations import UNIT_NAMES
from survcore.io.numbers import matches, read_numbers, whole_if_possible
from survcore.io.serials import MEASURES, dates_by_name
from survcore.io.spellings import spellings
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.i18n import listing, mark, tr
from survcore.text.words import mentions


class Column(ColumnDates):
    @lazy
    def is_numeric(self) -> bool:
        if self._asked("decimal-point", "decimal-comma", "number-or-missing") or self.durations:
            return True
        if (
            len(self.texts) > 200
            and not self.typed.any()
            and not read_numbers(self.texts.slice(0, 200)).readable.any()
        ):
            return False
        padded = pc.any(pc.starts_with(self.texts, "0")).as_py() and matches(self.texts, r"0\d+").any()
        if (
            padded
            and not mentions(self.name, f"{MEASURES}|{DATE_WORDS}")
            and matches(self.texts, r"\w+").all()
        ):
            return False  # codes such as 00042
        if (
            mentions(self.name, IDENTIFIERS)
            and len(self.texts)
            and pc.max(pc.utf8_length(self.texts)).as_py() > 15
        ):
            return False  # too long for a number to keep all its digits
        if np.isfinite(self._plain_numbers("decimal-point")).sum() >= FEW_STRAYS * self.filled.sum():
            return True
        # A laboratory value may be "<5" in most rows, and is a measurement all the same.
        return bool(self.numbers.readable.sum() > max(6, FEW_STRAYS * len(self.texts)))

    def observe(self, habits: Habits) -> None:
        if self._asked("text"):
            return
        if self.date_readings is not None:
            fitting = [order] if (order := self._asked(*dates.ORDERS)) else self.date_readings.fitting()
            habits.orders |= set(fitting) if len(fitting) == 1 else set()
        elif self.is_numeric:
            habits.marks |= self.numbers.proven

    def read(self, habits: Habits) -> pd.Series:
        if self._asked("text"):
            return self._read_text()
        if self.date_readings is not None:
            return pd.Series(self._read_dates(self.date_readings, habits))
        if not self.is_numeric:
            return self._read_text()
        values = self._plain_numbers(self._decimal_mark(habits))
        problem = tr(
            "these are not numbers, though the rest of the column is. Correct the file, or say how to "
            "read it."
        )
        self._settle_strays(self.filled & np.isnan(values), "number-or-missing", problem)
        self.kind = mark("numbers")
        if self.durations:
            self.unit, first = self.durations.unit, np.argmax((self.codes >= 0) & np.isfinite(values))
            self.notes.append(
                tr(
                    "Column “{column}”: its durations are read in {unit}, so that “{text}” is {value:.4g}.",
                    column=self.name,
                    unit=tr(UNIT_NAMES[self.unit]),
                    text=self.cells.text[int(first)].as_py(),
                    value=float(values[first]),
                )
            )
            return whole_if_possible(values)
        if unit := self.numbers.unit:
            self.notes.append(
                tr(
                    "Column “{column}”: the unit is dropped, so that 12 {unit} is read as 12.",
                    column=self.name,
                    unit=unit,
                )
            )
        return self._as_serials(values) if not self.kinds else whole_if_possible(values)

    def _as_serials(self, values: Array) -> pd.Series:
        if (dated := dates_by_name(self.name, values)) is None:
            return whole_if_possible(values)
        self.kind = mark("dates")
        self.notes += dated[1]
        return pd.Series(dated[0])

    def _decimal_mark(self, habits: Habits) -> str:
        if asked := self._asked("decimal-point", "decimal-comma"):
            return asked
        readings = self.numbers
        if len(readings.proven) == 1 or not readings.unclear.any():
            return next(iter(readings.proven), "decimal-point")
        if not readings.proven:
            written = {
                "decimal-point" if "." in text else "decimal-comma"
                for text in self.texts.filter(readings.unclear).slice(0, 1000).to_pylist()
            }
            usual = habits.marks or (
                {"decimal-point"} if habits.separator in (",", "\t", " ", "|") else set()
            )
            # Commas between thousands are common where the file shows decimal points; the reverse is not.
            if len(written) == 1 and (
                usual == written or (habits.marks == {"decimal-point"} and habits.separator == ",")
            ):
                return next(iter(usual))
        problem = tr("the mark could stand for decimals or for thousands. Say which.")
        raise self._ask(self._by_row(readings.unclear, False), problem, ["decimal-point", "decimal-comma"])

    def _read_text(self) -> pd.Series:
        self.kind = mark("text")
        texts = pc.if_else(self.typed | (self.codes >= 0), self.cells.text, None)
        values = pd.Series(pd.array(texts, dtype="str"))
        if len(self.texts) > 2000:
            return values
        merged = spellings(values.value_counts())
        if merged:
            pairs = listing(f"{old} → {new}" for old, new in merged.items())
            self.notes.append(
                tr(
                    "Column “{column}”: different spellings are taken as one level: {pairs}.",
                    column=self.name,
                    pairs=pairs,
                )
            )
        return values.replace(merged) if merged else values
