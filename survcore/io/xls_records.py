"""The records of an .xls workbook, after Microsoft's [MS-CFB] and [MS-XLS]."""

import struct
from collections.abc import Iterable, Iterator

import numpy as np

from survcore.runtime.arrays import Array

_END, _SHEET, _BEGIN = 0x0A, 0x85, 0x809
_UNKNOWN = b"\xff\x7f"  # a kind of record that readers pass over
_PIECE = 64  # bytes: the smallest sector, of which the others are multiples


def _chain(sectors: Array, table: list[int], first: int) -> Array:
    """`sectors` has a row for each, with the places of its pieces in the file."""
    places: list[int] = []
    while first >= 0 and len(places) < len(table):
        places.append(first)
        first = table[first]
    return sectors[places].ravel()


class Records:
    """An .xls file is a small file system, with a table of the sector that follows each."""

    def __init__(self, content: bytes) -> None:
        size = 1 << content[30]
        if size not in (512, 4096):
            raise ValueError("not a compound file")
        self._file = np.frombuffer(content + bytes(-len(content) % size), np.uint8).reshape(-1, _PIECE)
        sectors = np.arange(len(self._file)).reshape(-1, size // _PIECE)[1:]
        directory, _, cutoff, small_table, _, more, count = struct.unpack_from("<7i", content, 48)
        places = np.frombuffer(content[76:512], "<i4").tolist()
        for _ in range(min(count, len(sectors))):
            *further, more = self._numbers(sectors[more])
            places += further
        table = self._numbers(sectors[[place for place in dict.fromkeys(places) if place >= 0]].ravel())
        listed = self._file[_chain(sectors, table, directory)].tobytes()
        entries = {
            listed[i : i + 64].decode("utf-16-le", "replace").split("\0")[0].title(): i
            for i in range(0, len(listed) - 127, 128)
        }
        first, length = struct.unpack_from("<iI", listed, (entries.get("Workbook") or entries["Book"]) + 116)
        if length < cutoff:
            small = _chain(sectors, table, *struct.unpack_from("<i", listed, 116))
            sectors, table = small[:, None], self._numbers(_chain(sectors, table, small_table))
        self._pieces = _chain(sectors, table, first)
        self._stream = self._file[self._pieces].tobytes()[:length]
        self._sheets = [
            int.from_bytes(data[:4], "little") for _, kind, data in self._part(0) if kind == _SHEET
        ]

    def _numbers(self, pieces: Array) -> list[int]:
        return list(self._file[pieces].view("<i4").ravel().tolist())

    def _part(self, place: int) -> Iterator[tuple[int, int, bytes]]:
        """The place, kind and data of each record of the part that begins here, without its charts."""
        depth, stream = 0, self._stream
        while place + 4 <= len(stream):
            kind, length = struct.unpack_from("<HH", stream, place)
            depth += (kind == _BEGIN) - (kind == _END)
            if depth <= 0:
                return
            if depth == 1:
                yield place, kind, stream[place + 4 : place + 4 + length]
            place += 4 + length

    @property
    def sheet_count(self) -> int:
        return len(self._sheets)

    def of_sheet(self, position: int) -> Iterator[tuple[int, int, bytes]]:
        return self._part(self._sheets[position])

    def without(self, places: Iterable[int]) -> bytes:
        """The file, in which the records at `places` mean nothing. No other byte moves."""
        file = self._file.copy()
        for place in places:
            for at, byte in enumerate(_UNKNOWN, place):
                file[self._pieces[at // _PIECE], at % _PIECE] = byte
        return file.tobytes()
