"""Cells far from a sheet's table. The reader fills the whole rectangle, so they are removed before it."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from survcore.io.options import refuse_large
from survcore.io.sheet_marks import column_number
from survcore.io.xls_marks import xls_cells
from survcore.io.xls_records import Records
from survcore.runtime.arrays import Array
from survcore.text.i18n import listing, tr

_FAR_ROWS, _FAR_COLUMNS, _MOST_STRAYS, _LONE = 1000, 50, 100, 3
_BYTES_OF_A_CELL, _BYTES_OF_A_GAP = 25, 5  # as they count towards the unpacked size

_EXCEL_CELL = re.compile(rb'<((?:\w+:)?)c [^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>(.*?)</\1c>', re.S)
_EXCEL_LETTERS = re.compile(rb'r=["\']([A-Z]{2,})\d+["\'][^>/]*>')
_EXCEL_ROW = re.compile(rb'r=["\'][A-Z]+(\d+)["\'][^>/]*>')
_OPEN_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)>")
_OPEN_FAR = re.compile(
    rb'rows-repeated="\d{4}(?:(?!</table:table>).)*?value-type='
    rb'|columns-repeated="\d{2}(?:(?!</table:table-row>).)*?(?:value-type=|<text:p)',
    re.S,
)


@dataclass(frozen=True)
class _Filled:
    """A sheet's cells that hold a value. One may stand for a block of equal ones."""

    blocks: Array  # each one's first row and column, from 0, and its height and width
    spans: list[tuple[int, int]]  # in the XML


def _beyond_a_gap(starts: Array, sizes: Array, counts: Array, gap: int) -> Array:
    """Along the rows, or along the columns. A line that holds several values may be a patient or a column."""
    order = np.argsort(starts, kind="stable")
    reached = np.maximum.accumulate(np.append(0, (starts + sizes)[order][:-1]))
    is_few = np.cumsum(counts[order][::-1])[::-1] <= np.clip(counts.sum() / 2, _LONE, _MOST_STRAYS)
    edges = starts[order][(starts[order] - reached >= gap) & is_few]
    lines = np.unique(starts, return_inverse=True)[1]
    in_line = np.bincount(lines, counts)[lines]
    is_lone = in_line <= np.clip(in_line.max() // 4, 1, _LONE)
    return is_lone & (starts >= edges.min(initial=np.iinfo(np.int64).max))


def _far_from_the_table(blocks: Array) -> Array:
    """A few lone cells, beyond many empty rows or columns."""
    top, left, height, width = blocks.T
    if not len(blocks):
        return np.zeros(len(blocks), bool)
    below = _beyond_a_gap(top, height, height * width, _FAR_ROWS)
    return below | _beyond_a_gap(left, width, height * width, _FAR_COLUMNS)


def _reference(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def _stray_note(blocks: Array) -> str:
    cells = listing(_reference(row, column) for row, column in blocks[:, :2].tolist())
    return tr("Left out because they lie far from the table: cells {cells}.", cells=cells)


def _excel_cells(xml: bytes) -> _Filled | None:
    """None if the sheet is too full to have strays that matter, which spares a large one the search."""
    width = 1 + max(
        (column_number(letters.decode()) for letters in set(_EXCEL_LETTERS.findall(xml))), default=25
    )
    height = max(map(int, _EXCEL_ROW.findall(xml[-100_000:])), default=2**20)
    rows, cells = xml.count(b"row>"), xml.count(b"v>") / 2
    if height - rows < _FAR_ROWS and (width <= _FAR_COLUMNS or width * height < 5 * cells):
        refuse_large(size=_BYTES_OF_A_GAP * width * height, columns=width)
        return None
    matches = [cell for cell in _EXCEL_CELL.finditer(xml) if re.search(rb"[<:](?:v|t)[ >]", cell[4])]
    blocks = [(int(cell[3]) - 1, column_number(cell[2].decode()), 1, 1) for cell in matches]
    return _Filled(np.array(blocks, np.int64).reshape(-1, 4), [cell.span() for cell in matches])


def _repeats(attributes: bytes, side: bytes) -> int:
    match = re.search(side + rb'-repeated="(\d+)"', attributes)
    return min(int(match[1][:12]), 10**8) if match else 1


def _open_document_cells(xml: bytes) -> Iterator[_Filled]:
    """Sheet by sheet."""
    sheets: list[tuple[list[Any], list[Any]]] = []
    top = height = left = 0
    for tag in _OPEN_TAG.finditer(xml):
        if tag[1] == b"table":
            sheets.append(([], []))
            top = height = 0
        elif tag[1] == b"table-row":
            top, height, left = top + height, _repeats(tag[2], b"rows"), 0
        else:
            width = _repeats(tag[2], b"columns")
            if b"value-type=" in tag[2] and sheets:
                closing = b"</table:" + tag[1] + b">"
                end = tag.end() if tag[2].endswith(b"/") else xml.index(closing, tag.end()) + len(closing)
                sheets[-1][0].append((top, left, height, width))
                sheets[-1][1].append((tag.start(), end))
            left += width
    return (_Filled(np.array(blocks, np.int64).reshape(-1, 4), spans) for blocks, spans in sheets)


def _without(xml: bytes, spans: list[tuple[int, int]], filler: bytes) -> bytes:
    edges = [0, *(edge for span in sorted(spans) for edge in span), len(xml)]
    return filler.join(xml[start:stop] for start, stop in zip(edges[::2], edges[1::2]))


def _sheets_in(name: str, xml: bytes) -> dict[str | int, _Filled | None]:
    if name != "content.xml":
        return {name: _excel_cells(xml)}
    return dict(enumerate(_open_document_cells(xml))) if _OPEN_FAR.search(xml) else {}


def _xls_without_strays(content: bytes) -> tuple[bytes, dict[str | int, str]]:
    places, notes = list[int](), dict[str | int, str]()
    try:
        records = Records(content)
        for position in range(records.sheet_count):
            blocks, cell_places, extents = xls_cells(records, position)
            if (far := _far_from_the_table(blocks)).any():
                notes[position] = _stray_note(blocks[far])
                places += [*cell_places[far].ravel().tolist(), *extents]
    except (LookupError, ValueError, struct.error):
        return content, {}  # the reader says whether it is damaged
    return records.without(places) if places else content, notes


def without_strays(content: bytes) -> tuple[bytes, dict[str | int, str]]:
    """The workbook, and a note for each sheet that lost cells, by its path or by its place."""
    if not content.startswith(b"PK"):
        return _xls_without_strays(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_large(size=sum(entry.file_size for entry in archive.infolist()))
        changed, notes = {}, {}
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml|content\.xml", name):
                continue
            xml, spans = archive.read(name), list[tuple[int, int]]()
            for key, cells in _sheets_in(name, xml).items():
                if cells is None or not len(cells.blocks):
                    continue
                far = _far_from_the_table(cells.blocks)
                top, left, height, width = cells.blocks[~far].T.astype(float)
                rows, columns = int((top + height).max(initial=0)), int((left + width).max(initial=0))
                size = max(_BYTES_OF_A_CELL * int(height @ width), _BYTES_OF_A_GAP * rows * columns)
                refuse_large(size, rows, columns)
                if far.any():
                    notes[key] = _stray_note(cells.blocks[far])
                    spans += [cells.spans[place] for place in np.flatnonzero(far)]
            if spans:
                changed[name] = _without(xml, spans, b"<table:table-cell/>" * (name == "content.xml"))
        if not changed:
            return content, notes
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, changed.get(name) or archive.read(name))
    return packed.getvalue(), notes
