"""What python-calamine does not tell of an .xlsx or .ods sheet: errors, hidden rows and more."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

from survcore.io.grid import Merge

_MONTH_AND_YEAR = "17"  # Excel's built-in mmm-yy


@dataclass
class Marks:
    """Rows and columns count from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden: list[range] = field(default_factory=list)
    merged: list[Merge] = field(default_factory=list)
    months: list[tuple[int, int]] = field(default_factory=list)  # cells that show a month without its day


def _local(name: str) -> str:
    return name.rpartition(":")[2].rpartition("}")[2]


def _scan(xml: bytes, start: Callable[[str, dict[str, str]], None], text: Callable[[str], None]) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.Parse(xml, True)


def _elements(xml: bytes, name: str) -> list[ElementTree.Element]:
    return [element for element in ElementTree.fromstring(xml).iter() if _local(element.tag) == name]


def sheet_path(archive: zipfile.ZipFile, name: str) -> str:
    sheet = next(
        element
        for element in _elements(archive.read("xl/workbook.xml"), "sheet")
        if element.get("name") == name
    )
    key = next(value for attribute, value in sheet.items() if _local(attribute) == "id")
    links = _elements(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _month_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles, formats = archive.read("xl/styles.xml"), {_MONTH_AND_YEAR}
    for element in _elements(styles, "numFmt"):
        letters = set(re.sub(r'"[^"]*"|\[[^]]*]|\\.', "", element.get("formatCode", "")).lower())
        if {"m", "y"} <= letters and "d" not in letters:
            formats.add(element.get("numFmtId", ""))
    cells = [style for group in _elements(styles, "cellXfs") for style in group]
    return {str(i) for i, style in enumerate(cells) if style.get("numFmtId") in formats}


def column_number(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - 64
    return number - 1


class _ExcelScan:
    def __init__(self, month_styles: set[str]) -> None:
        self.marks, self._month_styles = Marks(), month_styles
        self._row, self._reference, self._after = -1, "", 0
        self._in_error = self._in_value = False

    def _place(self) -> tuple[int, int]:
        """A cell with no reference follows the one before it."""
        return self._row, column_number(self._reference) + self._after

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        self._in_value = name == "v"
        if name == "c":
            self._reference, self._after = (
                (attributes["r"], 0) if "r" in attributes else (self._reference, self._after + 1)
            )
            self._in_error = attributes.get("t") == "e"
            if attributes.get("s") in self._month_styles:
                self.marks.months.append(self._place())
        elif name == "row":
            self._row, self._reference, self._after = int(attributes.get("r", self._row + 2)) - 1, "", 0
            if attributes.get("hidden") in ("1", "true") or attributes.get("ht") == "0":
                self.marks.hidden.append(range(self._row, self._row + 1))

    def text(self, text: str) -> None:
        if self._in_error and self._in_value and text.strip():
            self.marks.errors[self._place()] = text.strip()


def _xlsx_marks(archive: zipfile.ZipFile, name: str) -> Marks:
    xml, styles = archive.read(sheet_path(archive, name)), _month_styles(archive)
    scan = _ExcelScan(styles)
    signs = ['t="e"', 'hidden="1"', 'hidden="true"', ' ht="0"', *(f' s="{style}"' for style in styles)]
    # Most sheets have none of these, and are spared a second parse.
    if any(sign.replace('"', quote).encode() in xml for sign in signs for quote in "\"'"):
        _scan(xml, scan.start, scan.text)
    return scan.marks


class _OpenDocumentScan:
    def __init__(self, sheet: str) -> None:
        self.marks, self._sheet, self._inside = Marks(), sheet, False
        self._rows = self._columns = range(0)
        self._in_error = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name, by_name = _local(name), {_local(key): value for key, value in attributes.items()}
        if name == "table":
            self._inside, self._rows = by_name.get("name") == self._sheet, range(0)
        elif self._inside and name == "table-row":
            self._rows = range(self._rows.stop, self._rows.stop + int(by_name.get("number-rows-repeated", 1)))
            self._columns = range(0)
            if by_name.get("visibility") in ("collapse", "filter"):
                self.marks.hidden.append(self._rows)
        elif self._inside and name in ("table-cell", "covered-table-cell"):
            top, left = self._rows.start, self._columns.stop
            self._columns = range(left, left + int(by_name.get("number-columns-repeated", 1)))
            self._in_error = "error" in attributes.values() and "value-type" in by_name
            height, width = (int(by_name.get(f"number-{side}-spanned", 1)) for side in ("rows", "columns"))
            if height * width > 1:
                self.marks.merged.append(Merge(top, left, top + height - 1, left + width - 1))

    def text(self, text: str) -> None:
        if self._inside and self._in_error and text.strip():
            self._in_error = False
            self.marks.errors |= {(i, j): text.strip() for i in self._rows for j in self._columns}


def archive_marks(content: bytes, sheet: str) -> Marks:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" not in archive.namelist():
            return _xlsx_marks(archive, sheet)
        xml, scan = archive.read("content.xml"), _OpenDocumentScan(sheet)
    if any(sign in xml for sign in (b"-spanned=", b":visibility=", b'"error"')):
        _scan(xml, scan.start, scan.text)
    return scan.marks
