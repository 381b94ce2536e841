"""One column's cells, and the questions and notes that reading them gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from survcore.io.durations import Durations, read_durations
from survcore.io.grid import Cells
from survcore.io.numbers import Readings, read_numbers
from survcore.io.options import Ambiguous
from survcore.io.spellings import ERRORS, MINUSES, MISSING, MISSING_AMONG_NUMBERS, NEGATIVES, PLUSES
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.i18n import listing, mark, tr

IDENTIFIERS = r"id|ipp|nip|n|no|num|numero|number|code|patient|dossier|identifiant|zip|cp|postal"
FEW_STRAYS = 0.5


@dataclass
class Habits:
    """What the file's unambiguous columns show, which settles its ambiguous ones."""

    marks: set[str] = field(default_factory=set)
    orders: set[str] = field(default_factory=set)
    separator: str = ""
    counts_days: bool = False  # some dates are numbers that Excel's count does not fit


def _among(texts: pa.Array, words: Sequence[str]) -> Array:
    return pc.is_in(texts, pa.array(words, pa.large_string())).to_numpy(zero_copy_only=False)


def _blanks(lowered: pa.Array) -> Array:
    """Opposite a plus, a minus is a result, unless the negatives are written in words."""
    blank = _among(lowered, MISSING + ERRORS)
    if blank.any() and _among(lowered, PLUSES).any() and not _among(lowered, NEGATIVES).any():
        return blank & ~_among(lowered, MINUSES)
    return blank


class ColumnCells:
    """Works on the distinct texts only; `codes` maps the rows to them."""

    def __init__(self, name: str, cells: Cells, rows: Array, kinds: Sequence[str]) -> None:
        self.name, self.cells, self.rows, self.kinds = name, cells, rows, kinds
        self.notes: list[str] = []
        self.question: Ambiguous | None = None
        self.unit = ""  # of time, where the cells state one
        self.kind, self.short_years = mark("text"), np.zeros(len(rows), bool)
        self.typed = np.zeros(len(rows), bool)
        if cells.numbers is not None and cells.dates is not None:
            self.typed = np.isfinite(cells.numbers) | ~np.isnat(cells.dates)
        source = pc.if_else(self.typed, "", cells.text) if self.typed.any() else cells.text
        if len(source) > 5000 and len(source.slice(0, 5000).unique()) > 4500:
            # Nearly all are distinct, so looking for repeats gains nothing.
            texts, codes = source, np.arange(len(source))
        else:
            encoded = source.dictionary_encode()
            texts, codes = encoded.dictionary, encoded.indices.to_numpy()
        lowered = pc.utf8_lower(texts)
        blank = _blanks(lowered)
        self.vague = np.append(_among(lowered, MISSING_AMONG_NUMBERS)[~blank], False)
        markers = [text for text in texts.filter(blank).unique().to_pylist() if text]
        self.markers = [text for text in markers if text.lower() not in ERRORS]
        self.errors: Array | None = None  # the cells whose formula failed
        if len(self.markers) < len(markers):
            self.errors = _among(lowered, ERRORS)[codes]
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

    def _asked(self, *kinds: str) -> str | None:
        return next((kind for kind in kinds if kind in self.kinds), None)

    def _plain_numbers(self, decimal: str) -> Array:
        values = self._by_row(self.numbers.values(decimal), np.nan)
        if self.cells.numbers is None:
            return values
        unitless = self.durations is not None and self.durations.mixed
        bare = np.where(self.cells.numbers == 0, 0, np.nan) if unitless else self.cells.numbers
        return np.where(self.typed, bare, values)

    def _ask(self, rows: Array, problem: str, answers: Sequence[str], is_safe: bool = False) -> str:
        """Keep the column's first question, and return the answer that holds for now."""
        where = np.flatnonzero(rows)
        examples = listing(self.cells.text.take(pa.array(where[:200])).unique().to_pylist(), 3)
        message = tr(
            "Column “{column}”, rows {rows} ({examples}): {problem}",
            column=self.name,
            rows=listing(self.rows[where]),
            examples=examples,
            problem=problem,
        )
        if self.question is None or (self.question.is_safe and not is_safe):
            self.question = Ambiguous(message, self.name, answers, is_safe)
        return answers[0]

    def _settle_strays(self, strays: Array, answers: Sequence[str], problem: str) -> None:
        """Any of the `answers` lets these cells be missing."""
        if not strays.any():
            return
        if not self._asked(*answers):
            self._ask(strays, problem, [answers[0], "text"])
            return
        self.notes.append(
            tr(
                "Column “{column}”: read as missing, as you chose, in rows {rows}.",
                column=self.name,
                rows=listing(self.rows[strays]),
            )
        )
