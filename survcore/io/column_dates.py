"""Whether a column holds dates, and which. What cannot be decided becomes a question."""

import numpy as np
import pyarrow.compute as pc

from survcore.io import dates
from survcore.io.column_cells import FEW_STRAYS, IDENTIFIERS, ColumnCells, Habits
from survcore.io.dates import DATE_WORDS
from survcore.io.numbers import matches
from survcore.io.placeholders import NO_DATE_NUMBERS, placeholder_note, void_texts, without_placeholders
from survcore.io.serials import EVENTS
from survcore.io.time_zones import local_midnights
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.i18n import listing, mark, tr
from survcore.text.words import mentions

_IN_UTC = r".*:\d\d(?:[.,]\d+)? ?(?:Z|UTC|GMT|\+00(?::?00)?)"


class ColumnDates(ColumnCells):
    @lazy
    def _void(self) -> Array:
        """The rows that hold no date, if the column is of dates."""
        void = self._by_row(void_texts(self.texts)[1], False)
        if self.cells.numbers is not None:
            void |= np.isin(self.cells.numbers, NO_DATE_NUMBERS)
        return void | self._by_row(matches(self.texts, r"0+(?:[.,]0+)?|9{8}"), False)

    def _doubtful_months(self) -> bool:
        """Whether 09.2009 or 09/09 is a month here. A decimal number has no leading zero."""
        if not (self._asked(*dates.DATE_KINDS) or mentions(self.name, DATE_WORDS)):
            return False
        sample = self.texts.slice(0, 200)
        shaped = matches(sample, r"(?:0[1-9]|1[0-2])(?:\.\d{4}|/\d\d)")
        return bool(shaped.all() and matches(sample, "0.*").any())

    def _only_look_like_months(self, readings: dates.DateReadings, sample: list[str]) -> bool:
        if not readings.month_only.any() or mentions(self.name, DATE_WORDS):
            return False
        if readings.month_only.sum() < readings.shaped.sum() / 2:
            return False
        numbered = mentions(self.name, IDENTIFIERS) and not mentions(self.name, EVENTS)
        return numbered or not dates.are_months(sample)

    @lazy
    def date_readings(self) -> dates.DateReadings | None:
        """None unless the column holds dates."""
        typed = 0 if self.cells.dates is None else int((~np.isnat(self.cells.dates)).sum())
        asked, doubtful = self._asked(*dates.ORDERS, "date-or-missing"), self._doubtful_months()
        sample = self.texts.slice(0, 50)
        empty = void_texts(sample)[0].any()
        if not (typed or asked or empty or dates.read_dates(sample.to_pylist(), doubtful).shaped.any()):
            return None
        texts = self.texts.to_pylist()
        readings = dates.read_dates(texts, doubtful)
        if asked:
            return readings
        if not typed and self._only_look_like_months(readings, texts[:1000]):
            return None
        readable = self._by_row(readings.readable, False).sum() + typed
        if readable > FEW_STRAYS * self.filled.sum():
            return readings
        filled = self.filled & ~self._void
        serials = np.isfinite(self._plain_numbers("decimal-point")[filled]).sum() if readable else 0
        mostly = readable > serials / 10 and readable + serials > FEW_STRAYS * filled.sum()
        # A stray date among zeros does not make a column of dates, unless its name says so.
        zeros = self._void & (self._plain_numbers("decimal-point") == 0)
        if zeros.any() and readable < 3 and not mentions(self.name, f"{DATE_WORDS}|{EVENTS}"):
            return None
        return readings if mostly or (empty and not filled.any()) else None

    def _date_order(self, readings: dates.DateReadings, habits: Habits) -> str:
        if asked := self._asked(*dates.ORDERS):
            return asked
        fitting = readings.fitting()
        if not fitting:
            wrong = {
                order: self._by_row(readings.shaped & np.isnat(readings.by_order[order]), False)
                for order in dates.ORDERS[:2]
            }
            orders = sorted(wrong, key=lambda order: wrong[order].sum())
            return self._ask(
                wrong[orders[0]],
                tr(
                    "day and month are not in the same order as in the other rows. Correct the file, or "
                    "say which order holds."
                ),
                orders,
            )
        if readings.agree(fitting):
            return fitting[0]
        if len(habits.orders) == 1 and (order := next(iter(habits.orders))) in fitting:
            self.notes.append(
                tr(
                    "Column “{column}”: day and month cannot be told apart, so they are read as in the "
                    "file's other dates.",
                    column=self.name,
                )
            )
            return order
        return self._ask(
            self._by_row(readings.shaped, False),
            tr("day and month cannot be told apart. Say which comes first."),
            fitting,
        )

    def _read_dates(self, readings: dates.DateReadings, habits: Habits) -> Array:
        order = self._date_order(readings, habits)
        values = self._by_row(readings.by_order[order], dates.NOT_A_DATE)
        self.kind = (
            mark("dates")
            if readings.agree(dates.ORDERS[:2])
            else {"day-first": mark("dates, day first"), "month-first": mark("dates, month first")}.get(
                order, "dates"
            )
        )
        is_in_utc = matches(self.texts, _IN_UTC)[readings.shaped]
        if len(is_in_utc) and is_in_utc.all() and (midnights := local_midnights(self.name, values)):
            values = midnights[0]
            self.notes.append(midnights[1])
        self.short_years = self._by_row(readings.short_year, False)
        if self.cells.dates is not None and (real := ~np.isnat(self.cells.dates)).any():
            values = np.where(real, self._real_dates(self.cells.dates, values, readings), values)
        if np.any(self.filled & np.isnat(values)):
            values = self._read_other_cells(values)
        values, notes = without_placeholders(self.name, values, bool(readings.short_year.any()))
        self.notes += notes
        if not readings.month_only.any():
            return values
        monthly = self._by_row(readings.month_only, False) & ~np.isnat(values)
        if monthly.any():
            self.notes.append(dates.month_note(self.name, int(monthly.sum())))
        return np.where(monthly, values + np.timedelta64(14, "D"), values)

    def _read_other_cells(self, values: Array) -> Array:
        """Among dates, a cell may stand for none, or be a number of Excel's."""
        void = self._void & np.isnat(values)
        for tallied in pc.value_counts(self.cells.text.filter(void)).to_pylist():
            self.notes.append(placeholder_note(self.name, tallied["values"], tallied["counts"]))
        if not np.any(self.filled & np.isnat(values) & ~void):
            return values
        numbers = self._plain_numbers("decimal-point")
        # 1998 is a year, not a day of 1905; and 9999 is a code, not a day of 1927.
        serials = dates.from_serials(np.where((numbers > 2200) & (numbers != 9999), numbers, np.nan))
        if (used := np.isnat(values) & ~np.isnat(serials)).any():
            self.notes.append(
                tr(
                    "Column “{column}”: the numbers in rows {rows} are read as Excel dates.",
                    column=self.name,
                    rows=listing(self.rows[used]),
                )
            )
        values = np.where(used, serials, values)
        problem = tr(
            "these are not valid dates, though the rest of the column is. Correct the file, or say how "
            "to read it."
        )
        self._settle_strays(self.filled & np.isnat(values) & ~void, ["date-or-missing"], problem)
        return values

    def _real_dates(self, real: Array, written: Array, readings: dates.DateReadings) -> Array:
        """A spreadsheet in another language converts the dates that it can swap; the rest stay text."""
        if self._asked("swapped-by-excel"):
            return dates.swap_day_and_month(real)
        converted, left = real[~np.isnat(real)], written[~np.isnat(written)]
        suspicious = (
            len(left)
            and len(converted) + len(left) > 5
            and dates.day_of_month(converted).max() <= 12 < dates.day_of_month(left).min()
        )
        if suspicious and not self._asked(*dates.ORDERS) and not readings.agree(dates.ORDERS[:2]):
            problem = tr(
                "only the dates up to the 12th are real dates, so the spreadsheet probably swapped their "
                "day and month. Say whether it did."
            )
            self._ask(~np.isnat(real), problem, ["swapped-by-excel", *readings.fitting()[:1]])
            return dates.swap_day_and_month(real)
        return real
