"""Small files for the tests of reading."""

import io

import openpyxl

from survcore.io.options import ReadOptions
from survcore.io.reading import read_bytes
from tests.shared import ROOT

FILES = ROOT / "tests" / "io" / "files"


def read(content, name="cohort.csv", **options):
    return read_bytes(content.encode() if isinstance(content, str) else content, name, ReadOptions(**options))


def column(name, *values, **options):
    return read("\n".join([f"n;{name}", *(f"{i};{value}" for i, value in enumerate(values))]), **options)


def days(reading, name="d"):
    return reading.frame[name].dt.strftime("%Y-%m-%d").fillna("").tolist()


def said(reading):
    return " ".join(reading.notes)


def sheet(rows, merge=(), hide=(), formats=None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merge:
        book.active.merge_cells(cells)
    for row in hide:
        book.active.row_dimensions[row].hidden = True
    for letter, shown in (formats or {}).items():
        for cell in book.active[letter][1:]:
            cell.number_format = shown
    book.save(content)
    return content.getvalue()
