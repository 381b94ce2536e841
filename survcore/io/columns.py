"""One column's cells to numbers, dates or text. What cannot be decided becomes a question."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from survcore.io import dates
from survcore.io.bounds import bounds_in
from survcore.io.column_cells import FEW_STRAYS, IDENTIFIERS, Habits
from survcore.io.column_dates import ColumnDates
from survcore.io.dates import DATE_WORDS
from survcore.io.day_numbers import (
    EPOCHS,
    counted_dates,
    epoch_question,
    is_named_as_date,
    may_count_days,
    speaks_against_excel,
)
from survcore.io.durations import UNIT_NAMES
from survcore.io.numbers import matches, read_numbers, whole_if_possible
from survcore.io.serials import MEASURES, dates_by_name
from survcore.io.spellings import spellings
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.i18n import listing, mark, tr
from survcore.text.words import mentions

_WITH_GAPS = ("number-or-missing", "number-or-bound")
_AS_NUMBERS = ("decimal-point", "decimal-comma", "number-as-written", *_WITH_GAPS, *EPOCHS)


class Column(ColumnDates):
    @lazy
    def is_numeric(self) -> bool:
        if self._asked(*_AS_NUMBERS) or self.durations:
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
            if not self.kinds and is_named_as_date(self.name):
                habits.counts_days |= speaks_against_excel(self.name, self._plain_numbers("decimal-point"))

    def _with_bounds(self, values: Array, decimal: str) -> Array:
        strays = self.filled & np.isnan(values)
        if not strays.any() or self.durations or self._asked("number-or-missing"):
            return values
        bounds = self._by_row(bounds_in(self.texts, decimal, self.numbers.unit), np.nan)
        if not (bounded := strays & np.isfinite(bounds)).any():
            return values
        if self._asked("number-or-bound"):
            first = int(bounded.argmax())
            self.notes.append(
                tr(
                    "Column “{column}”: values beyond a limit are read as that limit, so that “{text}” is "
                    "{value} (cells: {n}).",
                    column=self.name,
                    text=self.cells.text[first].as_py(),
                    value=float(bounds[first]),
                    n=int(bounded.sum()),
                )
            )
        else:
            problem = tr(
                "these give a limit, where the rest of the column has numbers. Say how to read them."
            )
            self._ask(strays, problem, ["number-or-bound", "number-or-missing", "text"])
        return np.where(bounded, bounds, values)

    def read(self, habits: Habits) -> pd.Series:
        if self._asked("text"):
            return self._read_text()
        if self.date_readings is not None:
            return pd.Series(self._read_dates(self.date_readings, habits))
        if not self.is_numeric:
            return self._read_text()
        decimal = self._decimal_mark(habits)
        values = self._with_bounds(self._plain_numbers(decimal), decimal)
        problem = tr(
            "these are not numbers, though the rest of the column is. Correct the file, or say how to "
            "read it."
        )
        self._settle_strays(self.filled & np.isnan(values), _WITH_GAPS, problem)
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
        return self._as_serials(values, habits)

    def _epoch(self, values: Array, habits: Habits) -> str | None:
        """Return the count of days that the column is read by, unless that is left to its name."""
        if self.kinds or not habits.counts_days or not may_count_days(self.name, values):
            return self._asked(*EPOCHS)
        problem, epochs = epoch_question()
        return self._ask(np.isfinite(values), problem, [*epochs, "number-as-written"], is_safe=True)

    def _as_serials(self, values: Array, habits: Habits) -> pd.Series:
        if epoch := self._epoch(values, habits):
            dated = counted_dates(self.name, values, epoch) if epoch in EPOCHS else None
        else:
            dated = None if self.kinds else dates_by_name(self.name, values)
        if dated is None:
            return whole_if_possible(values)
        self.kind = mark("dates")
        self.notes += dated[1]
        return pd.Series(dated[0])

    def _decimal_mark(self, habits: Habits) -> str:
        if asked := self._asked("decimal-point", "decimal-comma"):
            return asked
        readings = self.numbers
        if len(readings.proven) == 1 or not readings.unclear.any():
            return next(iter(readings.proven or sorted(habits.marks, reverse=True)), "decimal-point")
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
        return self._ask(self._by_row(readings.unclear, False), problem, ["decimal-point", "decimal-comma"])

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
