"""The errors and hidden rows of an .xls sheet, after Microsoft's [MS-CFB] and [MS-XLS]."""

import struct
from collections.abc import Iterator

import numpy as np

from survcore.io.sheet_marks import Marks

_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!"}
_FORMULA, _END, _SHEET, _CONSTANT, _ROW, _BEGIN = 0x06, 0x0A, 0x85, 0x205, 0x208, 0x809


def _numbers(content: bytes) -> list[int]:
    return list(np.frombuffer(content, "<i4").tolist())


def _chain(sectors: bytes, size: int, table: list[int], first: int) -> bytes:
    parts: list[bytes] = []
    while first >= 0 and len(parts) < len(table):
        parts.append(sectors[first * size : (first + 1) * size])
        first = table[first]
    return b"".join(parts)


def _workbook_stream(content: bytes) -> bytes:
    """An .xls file is a small file system, with a table of the sector that follows each."""
    size = 1 << content[30]
    sectors = content[size:]
    directory, _, cutoff, small_table, _, more, count = struct.unpack_from("<7i", content, 48)
    places = _numbers(content[76:512])
    for _ in range(min(count, len(sectors) // size)):
        *own, more = _numbers(sectors[more * size : (more + 1) * size])
        places += own
    places = [place for place in dict.fromkeys(places) if place >= 0]
    table = _numbers(b"".join(sectors[place * size : (place + 1) * size] for place in places))
    listed = _chain(sectors, size, table, directory)
    entries = {
        listed[i : i + 64].decode("utf-16-le", "replace").split("\0")[0].title(): listed[i + 116 : i + 124]
        for i in range(0, len(listed) - 127, 128)
    }
    first, length = struct.unpack("<iI", entries.get("Workbook") or entries["Book"])
    if length >= cutoff:
        return _chain(sectors, size, table, first)[:length]
    small = _chain(sectors, size, table, _numbers(listed[116:120])[0])
    return _chain(small, 64, _numbers(_chain(sectors, size, table, small_table)), first)[:length]


def _records(stream: bytes, place: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins here, without the charts inside it."""
    depth = 0
    while place + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, place)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[place + 4 : place + 4 + length]
        place += 4 + length


def xls_marks(content: bytes, position: int) -> Marks:
    stream, marks = _workbook_stream(content), Marks()
    starts = [int.from_bytes(data[:4], "little") for kind, data in _records(stream, 0) if kind == _SHEET]
    for kind, data in _records(stream, starts[position]):
        code = None
        if kind == _ROW and data[12] & 0x20:
            row = int.from_bytes(data[:2], "little")
            marks.hidden.append(range(row, row + 1))
        elif kind == _CONSTANT and data[7]:
            code = data[6]
        elif kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
            code = data[8]
        if code in _ERRORS:
            row, column = struct.unpack_from("<HH", data)
            marks.errors[row, column] = _ERRORS[code]
    return marks
