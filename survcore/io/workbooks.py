"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from survcore.errors import require_choice
from survcore.i18n import tr, value_text
from survcore.io.grid import Cells, Grid, text_cells
from survcore.io.options import MOST_BYTES, ReadOptions, refuse_large


def _refuse_large_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_large(size=sum(entry.file_size for entry in archive.infolist()))
        # The reader fills the whole rectangle, so one far cell in a small file would take all the memory.
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                letters = set(re.findall(rb'<(?:\w+:)?c r="([A-Z]{2,})\d+"[^>/]*>', sheet))
                width = max(
                    (sum((c - 64) * 26**i for i, c in enumerate(name[::-1])) for name in letters), default=26
                )
                height = max(
                    map(int, re.findall(rb'<(?:\w+:)?c r="[A-Z]+(\d+)"[^>/]*>', sheet[-100_000:])), default=0
                )
                refuse_large(size=MOST_BYTES * (width * height > 10**8) * 2, columns=width)


def _cells(values: Sequence[Any]) -> Cells:
    numbers, dates = np.full(len(values), np.nan), np.full(len(values), "NaT", "datetime64[s]")
    texts = []
    for i, value in enumerate(values):
        if isinstance(value, bool):
            value = int(value)
        elif isinstance(value, datetime.timedelta):
            value = value.total_seconds() / 86_400
        if isinstance(value, int | float):
            numbers[i] = value
        elif isinstance(value, datetime.date):
            dates[i] = value
        texts.append(unicodedata.normalize("NFC", value) if isinstance(value, str) else value_text(value))
    return Cells(text_cells(texts).text, numbers, dates)


def _grid(sheet: Any, **known: Any) -> Grid:
    refuse_large(rows=sheet.height, columns=sheet.width)
    rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    return Grid([_cells(column) for column in zip(*rows)], **known)


def _open(content: bytes) -> tuple[Any, list[str]]:
    if content.startswith(b"PK"):
        _refuse_large_archive(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return book, [
        sheet.name for sheet in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    ]


def every_sheet(content: bytes) -> Iterator[tuple[str, Grid]]:
    book, names = _open(content)
    return ((name, _grid(book.get_sheet_by_name(name))) for name in names)


def read_workbook(content: bytes, options: ReadOptions) -> Grid:
    """Unless one is chosen, the sheet is the visible one with most filled cells."""
    book, names = _open(content)
    if options.sheet is not None:
        require_choice("sheet", options.sheet, names)
    shown = {sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible}
    sheets = {name: book.get_sheet_by_name(name) for name in ([options.sheet] if options.sheet else names)}

    def size(name: str) -> tuple[bool, float]:
        sample = sheets[name].to_python(nrows=200) if sheets[name].height else []
        cells = sum(cell != "" for row in sample for cell in row)
        return name in shown and cells > 0, cells * sheets[name].height / max(len(sample), 1)

    chosen = max(sheets, key=size)
    note = tr("The workbook has several sheets; “{sheet}”, the fullest, was read.", sheet=chosen)
    return _grid(
        sheets[chosen], detected={"sheet": chosen}, sheets=tuple(names), notes=(note,) * (len(sheets) > 1)
    )
