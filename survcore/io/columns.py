"""One column's cells to numbers, dates or text. What cannot be decided becomes a question."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from survcore.arrays import Array
from survcore.i18n import listing, mark, tr
from survcore.io import dates
from survcore.io.dates import DATE_WORDS
from survcore.io.durations import UNIT_NAMES, Durations, read_durations
from survcore.io.grid import Cells
from survcore.io.numbers import Readings, matches, read_numbers, whole_if_possible
from survcore.io.options import Ambiguous
from survcore.io.placeholders import NO_DATE_NUMBERS, placeholder_note, void_texts, without_placeholders
from survcore.io.serials import EVENTS, MEASURES, dates_by_name
from survcore.io.spellings import ERRORS, MISSING, MISSING_AMONG_NUMBERS, spellings
from survcore.lazy import lazy
from survcore.words import mentions

_IDENTIFIERS = r"id|ipp|nip|n|no|num|numero|number|code|patient|dossier|identifiant|zip|cp|postal"
_FEW_STRAYS = 0.5


@dataclass
class Habits:
    """What the file's unambiguous columns show, which settles its ambiguous ones."""

    marks: set[str] = field(default_factory=set)
    orders: set[str] = field(default_factory=set)
    separator: str = ""


class Column:
    """Works on the distinct texts only; `codes` maps the rows to them."""

    def __init__(self, name: str, cells: Cells, rows: Array, kinds: Sequence[str]) -> None:
        self.name, self.cells, self.rows, self.kinds = name, cells, rows, kinds
        self.notes: list[str] = []
        self.strays: Array | None = None  # the cells that the user chose to read as missing
        self.unit = ""  # of time, where the cells state one
        self.kind, self.short_years = mark("text"), np.zeros(len(rows), bool)
        self.typed = np.zeros(len(rows), bool)
        if cells.numbers is not None and cells.dates is not None:
            self.typed = np.isfinite(cells.numbers) | ~np.isnat(cells.dates)
        source = pc.if_else(self.typed, "", cells.text) if self.typed.any() else cells.text
        if len(source) > 5000 and len(source.slice(0, 5000).unique()) > 4500:
            texts, codes = (
                source,
                np.arange(len(source)),
            )  # nearly all distinct: looking for repeats gains nothing
        else:
            encoded = source.dictionary_encode()
            texts, codes = encoded.dictionary, encoded.indices.to_numpy()
        lowered = pc.utf8_lower(texts)
        blank = pc.is_in(lowered, pa.array(MISSING + ERRORS, pa.large_string())).to_numpy(
            zero_copy_only=False
        )
        self.vague = np.append(
            pc.is_in(lowered, pa.array(MISSING_AMONG_NUMBERS, pa.large_string())).to_numpy(
                zero_copy_only=False
            )[~blank],
            False,
        )
        markers = [text for text in texts.filter(blank).unique().to_pylist() if text]
        self.markers = [text for text in markers if text.lower() not in ERRORS]
        self.errors: Array | None = None  # the cells whose formula failed
        if len(self.markers) < len(markers):
            failed = pc.is_in(lowered, pa.array(ERRORS, pa.large_string()))
            self.errors = failed.to_numpy(zero_copy_only=False)[codes]
        self._spellings, self._blank = codes, pc.index(texts, "").as_py()
        self.texts = texts.filter(~blank) if blank.any() else texts
        self.codes = np.where(blank, -1, np.cumsum(~blank) - 1)[codes]
        self.filled = ((self.codes >= 0) & ~self.vague[self.codes]) | self.typed

    def odd_gaps(self, missing: Array) -> Array:
        """The missing cells that are not written like the rest: "unknown" or 01/01/1900 among blanks."""
        gaps = missing if self.errors is None else missing & ~self.errors
        ways = np.where(self.typed, -2, self._spellings)
        if not (written := gaps & (ways != self._blank)).any() or written.sum() < 0.8 * gaps.sum():
            return written
        seen, counts = np.unique(ways[written], return_counts=True)
        return written & (ways != seen[counts.argmax()])

    def _by_row(self, values: Array, blank: object) -> Array:
        return np.append(values, np.array([blank], values.dtype))[self.codes]

    @lazy
    def durations(self) -> Durations | None:
        return read_durations(self.name, self.texts, len(self.rows))

    @lazy
    def numbers(self) -> Readings:
        return self.durations.readings if self.durations else read_numbers(self.texts)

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

    def _only_look_like_months(self, found: dates.DateReadings, sample: list[str]) -> bool:
        if not found.month_only.any() or mentions(self.name, DATE_WORDS):
            return False
        if found.month_only.sum() < found.shaped.sum() / 2:
            return False
        numbered = mentions(self.name, _IDENTIFIERS) and not mentions(self.name, EVENTS)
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
        found = dates.read_dates(texts, doubtful)
        if asked:
            return found
        if not typed and self._only_look_like_months(found, texts[:1000]):
            return None
        readable = self._by_row(found.readable, False).sum() + typed
        if readable > _FEW_STRAYS * self.filled.sum():
            return found
        filled = self.filled & ~self._void
        serials = np.isfinite(self._plain_numbers("decimal-point")[filled]).sum() if readable else 0
        mostly = readable > serials / 10 and readable + serials > _FEW_STRAYS * filled.sum()
        # A stray date among zeros does not make a column of dates, unless its name says so.
        zeros = self._void & (self._plain_numbers("decimal-point") == 0)
        if zeros.any() and readable < 3 and not mentions(self.name, f"{DATE_WORDS}|{EVENTS}"):
            return None
        return found if mostly or (empty and not filled.any()) else None

    def _asked(self, *kinds: str) -> str | None:
        return next((kind for kind in kinds if kind in self.kinds), None)

    def _plain_numbers(self, decimal: str) -> Array:
        values = self._by_row(self.numbers.values(decimal), np.nan)
        if self.cells.numbers is None:
            return values
        unitless = self.durations is not None and self.durations.mixed
        bare = np.where(self.cells.numbers == 0, 0, np.nan) if unitless else self.cells.numbers
        return np.where(self.typed, bare, values)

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
            mentions(self.name, _IDENTIFIERS)
            and len(self.texts)
            and pc.max(pc.utf8_length(self.texts)).as_py() > 15
        ):
            return False  # too long for a number to keep all its digits
        if np.isfinite(self._plain_numbers("decimal-point")).sum() >= _FEW_STRAYS * self.filled.sum():
            return True
        # A laboratory value may be "<5" in most rows, and is a measurement all the same.
        return bool(self.numbers.readable.sum() > max(6, _FEW_STRAYS * len(self.texts)))

    def observe(self, habits: Habits) -> None:
        if self._asked("text"):
            return
        if self.date_readings is not None:
            fitting = [order] if (order := self._asked(*dates.ORDERS)) else self.date_readings.fitting()
            habits.orders |= set(fitting) if len(fitting) == 1 else set()
        elif self.is_numeric:
            habits.marks |= self.numbers.proven

    def _ask(self, rows: Array, problem: str, answers: Sequence[str]) -> Ambiguous:
        where = np.flatnonzero(rows)
        examples = listing(self.cells.text.take(pa.array(where[:200])).unique().to_pylist(), 3)
        message = tr(
            "Column “{column}”, rows {rows} ({examples}): {problem}",
            column=self.name,
            rows=listing(self.rows[where]),
            examples=examples,
            problem=problem,
        )
        return Ambiguous(message, self.name, answers)

    def _settle_strays(self, strays: Array, answer: str, problem: str) -> None:
        if not strays.any():
            return
        if not self._asked(answer):
            raise self._ask(strays, problem, [answer, "text"])
        self.strays = strays
        self.notes.append(
            tr(
                "Column “{column}”: read as missing, as you chose, in rows {rows}.",
                column=self.name,
                rows=listing(self.rows[strays]),
            )
        )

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
        if (found := dates_by_name(self.name, values)) is None:
            return whole_if_possible(values)
        self.kind = mark("dates")
        self.notes += found[1]
        return pd.Series(found[0])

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

    def _date_order(self, found: dates.DateReadings, habits: Habits) -> str:
        if asked := self._asked(*dates.ORDERS):
            return asked
        fitting = found.fitting()
        if not fitting:
            wrong = min(
                (
                    self._by_row(found.shaped & np.isnat(found.by_order[order]), False)
                    for order in dates.ORDERS[:2]
                ),
                key=np.sum,
            )
            raise self._ask(
                wrong,
                tr(
                    "day and month are not in the same order as in the other rows. Correct the file, or "
                    "say which order holds."
                ),
                dates.ORDERS[:2],
            )
        if found.agree(fitting):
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
        raise self._ask(
            self._by_row(found.shaped, False),
            tr("day and month cannot be told apart. Say which comes first."),
            fitting,
        )

    def _read_dates(self, found: dates.DateReadings, habits: Habits) -> Array:
        order = self._date_order(found, habits)
        values = self._by_row(found.by_order[order], dates.NOT_A_DATE)
        self.kind = (
            mark("dates")
            if found.agree(dates.ORDERS[:2])
            else {"day-first": mark("dates, day first"), "month-first": mark("dates, month first")}.get(
                order, "dates"
            )
        )
        self.short_years = self._by_row(found.short_year, False)
        if self.cells.dates is not None and (real := ~np.isnat(self.cells.dates)).any():
            values = np.where(real, self._real_dates(self.cells.dates, values, found), values)
        if np.any(self.filled & np.isnat(values)):
            values = self._read_other_cells(values)
        values, notes = without_placeholders(self.name, values, bool(found.short_year.any()))
        self.notes += notes
        if not found.month_only.any():
            return values
        monthly = self._by_row(found.month_only, False) & ~np.isnat(values)
        if monthly.any():
            self.notes.append(dates.month_note(self.name, int(monthly.sum())))
        return np.where(monthly, values + np.timedelta64(14, "D"), values)

    def _read_other_cells(self, values: Array) -> Array:
        """Among dates, a cell may stand for none, or be a number of Excel's."""
        void = self._void & np.isnat(values)
        for found in pc.value_counts(self.cells.text.filter(void)).to_pylist():
            self.notes.append(placeholder_note(self.name, found["values"], found["counts"]))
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
        self._settle_strays(self.filled & np.isnat(values) & ~void, "date-or-missing", problem)
        return values

    def _real_dates(self, real: Array, written: Array, found: dates.DateReadings) -> Array:
        """A spreadsheet in another language converts the dates that it can swap; the rest stay text."""
        if self._asked("swapped-by-excel"):
            return dates.swap_day_and_month(real)
        converted, left = real[~np.isnat(real)], written[~np.isnat(written)]
        suspicious = (
            len(left)
            and len(converted) + len(left) > 5
            and dates.day_of_month(converted).max() <= 12 < dates.day_of_month(left).min()
        )
        if suspicious and not self._asked(*dates.ORDERS) and not found.agree(dates.ORDERS[:2]):
            problem = tr(
                "only the dates up to the 12th are real dates, so the spreadsheet probably swapped their "
                "day and month. Say whether it did."
            )
            raise self._ask(~np.isnat(real), problem, ["swapped-by-excel", *found.fitting()[:1]])
        return real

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
