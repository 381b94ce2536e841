"""The errors and hidden rows of an .xls sheet, and the places of its cells."""

import struct
from array import array

import numpy as np

from survcore.io.sheet_marks import Marks
from survcore.io.xls_records import Records
from survcore.runtime.arrays import Array

_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!"}
_FORMULA, _NUMBERS, _DIMENSIONS, _CONSTANT, _RESULT, _ROW = 0x06, 0xBD, 0x200, 0x205, 0x207, 0x208
_CELLS = {_FORMULA, _NUMBERS, _CONSTANT, 0xD6, 0xFD, 0x203, 0x204, 0x27E}  # the last five: text or a number


def xls_marks(content: bytes, position: int) -> Marks:
    marks = Marks()
    for _, kind, data in Records(content).of_sheet(position):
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


def xls_cells(records: Records, position: int) -> tuple[Array, Array, list[int]]:
    """Each cell's row, column, height and width; the places of its record and of its formula's text, which
    may be the same; and those of the records that give the sheet's extent.
    """
    fields, extents = array("q"), []
    for place, kind, data in records.of_sheet(position):
        if kind in _CELLS:
            width = (len(data) - 6) // 6 if kind == _NUMBERS else 1
            fields.extend((*struct.unpack_from("<HH", data), 1, width, place, place))
        elif kind == _RESULT and fields:
            fields[-1] = place
        elif kind == _DIMENSIONS:
            extents.append(place)
    cells = np.array(fields, np.int64).reshape(-1, 6)
    return cells[:, :4], cells[:, 4:], extents
