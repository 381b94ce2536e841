"""A sheet of cells, before anything is known of their meaning, and the table found in it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from survcore.arrays import Array
from survcore.engine.kernels import in_threads
from survcore.errors import DataError
from survcore.i18n import listing, tr
from survcore.lazy import lazy
from survcore.words import folded

HEAD_ROWS = 60
_LOOKS_LIKE_DATA = re.compile(r"[-+−]?[\d.,][\d\s.,:/'’-]*(?:[eE][-+]?\d+|T[\d:.]+Z?)?%?")
_SUMMARY = re.compile(
    r"(grand |sous |sub ?)?(totals?|totaux|somme|sum|moyennes?|means?|average|medianes?|median|ecart type|"
    r"effectif|count)( general)?( \d+)?"
)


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

    def head(self, rows: int = HEAD_ROWS) -> list[list[str]]:
        return [
            list(row) for row in zip(*(column.text.slice(0, rows).to_pylist() for column in self.columns))
        ]


def text_cells(values: Sequence[str] | pa.Array) -> Cells:
    return Cells(pc.utf8_trim(pa.array(values, pa.large_string()), " \t\r\n\xa0\u202f\u2009\u200b\ufeff\x1a"))


@dataclass(frozen=True)
class Body:
    columns: dict[str, Cells]
    rows: Array  # as a spreadsheet numbers them
    grid: Grid


def _is_data(cell: str) -> bool:
    return _LOOKS_LIKE_DATA.fullmatch(cell) is not None


def find_header(head: list[list[str]]) -> int:
    """The index of the last wide row of words before the data; -1 if the data come first."""
    filled = [sum(map(bool, row)) for row in head]
    usual = max(filled, default=0)
    wide = [i for i, n in enumerate(filled) if n > usual / 2 or n >= max(usual - 1, 2)]
    if not wide:
        return 0
    wordy = {i: sum(bool(cell) and not _is_data(cell) for cell in head[i]) for i in wide}
    first_data = next(
        (
            i
            for i in wide
            if wordy[i] < filled[i] and (i > wide[0] or wordy[i] <= filled[i] / 2 or _like_next(head, wide))
        ),
        None,
    )
    if first_data is None:
        return wide[0]
    above = [i for i in wide if i < first_data]
    if not above:
        named = wordy[wide[0]] and len(wide) > 1 and not _like_next(head, wide)
        return wide[0] if named else -1
    fullest = max(filled[i] for i in above)
    return next(i for i in above if filled[i] == fullest)


def _like_next(head: list[list[str]], wide: list[int]) -> bool:
    """Whether the first wide row has no word above a number, as a header would."""
    below = [head[i] for i in wide[1:6]]
    return bool(below) and not any(
        cell
        and not _is_data(cell)
        and len(cell) > 0
        and folded(cell) not in ("na", "nc", "nd")
        and any(_is_data(row[j]) for row in below)
        for j, cell in enumerate(head[wide[0]])
    )


def _names(header: list[str]) -> tuple[list[str], list[str]]:
    names: list[str] = []
    renamed = []
    for position, cell in enumerate(header, 1):
        base = name = " ".join(cell.split()) or f"column {position}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{base} ({copy})"
        names.append(name)
        renamed += [name] * (copy > 1)
    return names, [
        tr("Several columns had the same name; the later ones are now {names}.", names=listing(renamed))
    ] * bool(renamed)


def _footer(grid: Grid, rows: Array, filled: Array, width: int) -> int:
    """How many of the last rows are totals or remarks, and not patients."""
    count = 0
    for row in rows[:0:-1][:30]:
        cells = [column.text[int(row)].as_py() for column in grid.columns]
        position, first = next((j, cell) for j, cell in enumerate(cells) if cell)
        above = [
            cell
            for cell in grid.columns[position].text.take(pa.array(rows[rows < row][:200])).to_pylist()
            if cell
        ]
        among_numbers = sum(map(_is_data, above)) > 0.8 * len(above)
        summary = _SUMMARY.fullmatch(folded(first)) is not None and above.count(first) == 0
        remark = (
            not _is_data(first)
            and filled[row] <= max(1, width // 4)
            and width > 1
            and (among_numbers or len(first.split()) > 2)
        )
        if not (summary or remark or _is_total(grid, rows[rows < row], cells, filled[row] < width)):
            break
        count += 1
    return count


def _is_total(grid: Grid, above: Array, cells: list[str], has_gaps: bool) -> bool:
    """A row with no label whose numbers are the sums of their columns."""
    if not has_gaps or len(above) < 3 or not all(_is_data(cell) for cell in cells if cell):
        return False
    try:
        for column, cell in zip(grid.columns, cells):
            if cell:
                texts = pc.replace_substring(column.take(above).as_text().text, ",", ".")
                total = pc.sum(pc.cast(texts.filter(pc.not_equal(texts, "")), pa.float64())).as_py()
                if not total or abs(total - float(cell.replace(",", "."))) > 1e-6 * abs(total):
                    return False
    except ValueError:
        return False
    return True


def find_table(grid: Grid, header_row: int | None) -> Body:
    present = in_threads(lambda column: column.present, grid.columns)
    if not any(cells.any() for cells in present):
        raise DataError(tr("The file is empty."))
    header = find_header(grid.head()) if header_row is None else header_row - 1
    filled = np.add.reduce(present, dtype=np.int16)
    rows = np.flatnonzero(filled)
    rows = rows[rows > header]
    if not len(rows):
        raise DataError(tr("The file has a header but no row of data under it."))
    titles = [column.text[header].as_py() if header >= 0 else "" for column in grid.columns]
    notes = list(grid.notes)
    if header < 0:
        notes.append(tr("The file has no header, so its columns are numbered."))
    elif filled[:header].any():
        notes.append(tr("The rows above the header, which is row {row}, were skipped.", row=header + 1))
    width = Counter(filled[rows[:1000]].tolist()).most_common(1)[0][0]
    if count := _footer(grid, rows, filled, width):
        notes.append(
            tr("Taken for totals or remarks, and left out: rows {rows}.", rows=listing(rows[-count:] + 1))
        )
        rows = rows[:-count]
    repeats = _repeated_headers(grid, titles, rows)
    if repeats.any():
        notes.append(
            tr("Left out because they repeat the header: rows {rows}.", rows=listing(rows[repeats] + 1))
        )
        rows = rows[~repeats]
    if grid.widths is not None and header >= 0:
        notes += _check_widths(grid.widths, header, rows, present, titles)
    used = [j for j, cells in enumerate(present) if titles[j] or cells[rows].any()]
    names, renamed = _names([titles[j] for j in used])
    grid = replace(grid, notes=(*notes, *renamed), detected=grid.detected | {"header_row": str(header + 1)})
    return Body({name: grid.columns[j].take(rows) for name, j in zip(names, used)}, rows + 1, grid)


def _repeated_headers(grid: Grid, titles: list[str], rows: Array) -> Array:
    same = np.full(len(rows), sum(map(bool, titles)) > 1)
    for column, title in zip(grid.columns, titles):
        if title and same.any():
            same &= pc.equal(column.text, title).to_numpy(zero_copy_only=False)[rows]
    return same


def _check_widths(
    widths: Array, header: int, rows: Array, present: list[Array], titles: list[str]
) -> list[str]:
    """A line with too many cells has its values under the wrong names."""
    spilled = np.zeros(len(rows), bool)
    for cells in present[widths[header] :]:
        spilled |= cells[rows]
    if spilled.any():
        raise DataError(
            tr(
                "Rows {rows} have more cells than the header. A value probably holds the separator, or a "
                "column has no name: correct the file.",
                rows=listing(rows[spilled] + 1),
            )
        )
    named = max(j for j, title in enumerate(titles) if title) + 1 if any(titles) else 0
    short = rows[widths[rows] < named] + 1
    return [
        tr(
            "Rows {rows} have fewer cells than the header; their last columns are missing. Check them.",
            rows=listing(short),
        )
    ] * bool(len(short))
