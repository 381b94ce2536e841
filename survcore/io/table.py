"""The table in a sheet: its header, its rows of patients, and what is neither."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from survcore.engine.kernels import in_threads
from survcore.io.grid import HEAD_ROWS, Cells, Grid
from survcore.io.headers import Header, is_data, single_header, unique_names, whole_header
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.words import folded

_LOWEST_HEADER = 10_000
_SUMMARY = re.compile(
    r"(grand |sous |sub ?)?(totals?|totaux|somme|sum|moyennes?|means?|average|medianes?|median|ecart type|"
    r"effectif|count)( general)?( \d+)?"
)


@dataclass(frozen=True)
class Body:
    columns: dict[str, Cells]
    rows: Array  # as a spreadsheet numbers them
    grid: Grid
    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  # of time, from a row of units
    hidden: Array | None = None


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
        among_numbers = sum(map(is_data, above)) > 0.8 * len(above)
        summary = _SUMMARY.fullmatch(folded(first)) is not None and above.count(first) == 0
        remark = (
            not is_data(first)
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
    if not has_gaps or len(above) < 3 or not all(is_data(cell) for cell in cells if cell):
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


def _header(grid: Grid, header_row: int | None, filled: Array) -> Header:
    """A row that the user names is the whole header, which is the way to undo a wrong join."""
    if header_row is None:
        # A table may start far down a sheet, so empty rows do not count.
        seen = np.flatnonzero(filled[:_LOWEST_HEADER])[:HEAD_ROWS]
        return whole_header(grid.head(max(HEAD_ROWS, int(seen.max(initial=0)) + 1)), grid.merged)
    if header_row > len(grid.columns[0].text):
        raise DataError(tr("The file has a header but no row of data under it."))
    row = header_row - 1
    return single_header([column.text[row].as_py() if row >= 0 else "" for column in grid.columns], row)


def _header_notes(header: Header, filled: Array) -> list[str]:
    if header.row < 0:
        return [tr("The file has no header, so its columns are numbered.")]
    notes = []
    if filled[: header.rows.start].any():
        notes.append(
            tr("The rows above the header, which is row {row}, were skipped.", row=header.rows.start + 1)
        )
    if len(header.rows) > 1:
        notes.append(
            tr(
                "Rows {rows} are read as one header, and joined into the columns' names or labels.",
                rows=listing(row + 1 for row in header.rows),
            )
        )
    return notes


def _fill_merged(grid: Grid, rows: Array, filled: Array) -> tuple[Grid, list[int]]:
    """Give a merged value to each of its cells in these rows. Also returns the columns that changed."""
    texts: dict[int, Array] = {}
    columns = list(grid.columns)
    for top, left, bottom, right in grid.merged:
        if not rows[0] <= top <= rows[-1] or left >= len(columns) or not grid.columns[left].written[top]:
            continue
        if right > left and filled[top] == 1:
            continue  # the heading of a section, and no column's value
        source = grid.columns[left]
        for j in range(left, min(right + 1, len(columns))):
            merged = rows[np.searchsorted(rows, top + (j == left)) : np.searchsorted(rows, bottom + 1)]
            if not len(merged):
                continue
            if j not in texts:
                texts[j] = columns[j].text.to_numpy(zero_copy_only=False)
                columns[j] = columns[j].copy()
            texts[j][merged] = source.text[top].as_py()
            for target, values in ((columns[j].numbers, source.numbers), (columns[j].dates, source.dates)):
                if target is not None and values is not None:
                    target[merged] = values[top]
    for j, merged in texts.items():
        columns[j] = replace(columns[j], text=pa.array(merged, pa.large_string()))
    return replace(grid, columns=columns), sorted(texts)


def find_table(grid: Grid, header_row: int | None) -> Body:
    present = in_threads(lambda column: column.present, grid.columns)
    if not any(cells.any() for cells in present):
        raise DataError(tr("The file is empty."))
    filled = np.add.reduce(present, dtype=np.int16)
    header = _header(grid, header_row, filled)
    rows = np.flatnonzero(filled)
    rows = rows[rows >= header.rows.stop]
    if not len(rows):
        raise DataError(tr("The file has a header but no row of data under it."))
    notes = [*grid.notes, *_header_notes(header, filled)]
    width = Counter(filled[rows[:1000]].tolist()).most_common(1)[0][0]
    if count := _footer(grid, rows, filled, width):
        notes.append(
            tr("Taken for totals or remarks, and left out: rows {rows}.", rows=listing(rows[-count:] + 1))
        )
        rows = rows[:-count]
    repeats = np.zeros(len(rows), bool)
    for row in header.rows:
        repeats |= _repeated_headers(grid, [column.text[row].as_py() for column in grid.columns], rows)
    if repeats.any():
        notes.append(
            tr("Left out because they repeat the header: rows {rows}.", rows=listing(rows[repeats] + 1))
        )
        rows = rows[~repeats]
    if grid.widths is not None and header.row >= 0:
        notes += _check_widths(grid.widths, header, rows, present)
    used = [j for j, cells in enumerate(present) if header.titles[j] or cells[rows].any()]
    unique, renamed = unique_names([header.titles[j] for j in used])
    names = dict(zip(used, unique))
    grid, changed = _fill_merged(grid, rows, filled) if len(rows) else (grid, [])
    if merged := [names[j] for j in changed if j in names]:
        notes.append(tr("A merged value fills each of its cells, in {columns}.", columns=listing(merged)))
    hidden = grid.hidden[rows] if grid.hidden is not None and grid.hidden[rows].any() else None
    if hidden is not None:
        notes.append(
            tr(
                "Rows hidden or filtered out in the sheet are read like the others: {rows} ({n} in all).",
                rows=listing(rows[hidden] + 1),
                n=int(hidden.sum()),
            )
        )
    return Body(
        {name: grid.columns[j].take(rows) for j, name in names.items()},
        rows + 1,
        replace(grid, notes=(*notes, *renamed), detected=grid.detected | {"header_row": str(header.row + 1)}),
        {names[j]: " ".join(label.split()) for j, label in header.labels.items() if j in names},
        {names[j]: unit for j, unit in header.units.items() if j in names},
        hidden,
    )


def _repeated_headers(grid: Grid, titles: list[str], rows: Array) -> Array:
    same = np.full(len(rows), sum(map(bool, titles)) > 1)
    for column, title in zip(grid.columns, titles):
        if title and same.any():
            same &= pc.equal(column.text, title).to_numpy(zero_copy_only=False)[rows]
    return same


def _check_widths(widths: Array, header: Header, rows: Array, present: list[Array]) -> list[str]:
    """A line with too many cells has its values under the wrong names."""
    spilled = np.zeros(len(rows), bool)
    for cells in present[widths[header.rows].max() :]:
        spilled |= cells[rows]
    if spilled.any():
        raise DataError(
            tr(
                "Rows {rows} have more cells than the header. A value probably holds the separator, or a "
                "column has no name: correct the file.",
                rows=listing(rows[spilled] + 1),
            )
        )
    named = max((j + 1 for j, title in enumerate(header.titles) if title), default=0)
    short = rows[widths[rows] < named] + 1
    return [
        tr(
            "Rows {rows} have fewer cells than the header; their last columns are missing. Check them.",
            rows=listing(short),
        )
    ] * bool(len(short))
