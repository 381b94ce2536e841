"""Lines that all have the same cells, read by pyarrow.

In a long file, the columns that start with plain numbers are converted as they are read. The first and
last lines stay text, so that headers, totals and decimal marks are judged as in any file.
"""

import re

import numpy as np
import pyarrow as pa
from pyarrow import csv

from survcore.engine.kernels import in_threads
from survcore.io.grid import HEAD_ROWS, Bulk, Cells, text_cells
from survcore.io.numbers import BARE_WHOLE, bare_number

_LONG_FILE = 1 << 22
_TEXT_AT_EACH_END = 1 << 16
_GAPS = {"", "NA", "NC", "ND"}
_TEXT = pa.large_string()


def _table(
    content: bytes,
    part: slice,
    separator: str,
    types: list[pa.DataType],
    mark: str = ".",
    gaps: set[str] = _GAPS,
) -> pa.Table:
    names = [str(j) for j in range(len(types))]
    quoted = content.find(b'"', part.start, part.stop) >= 0
    return csv.read_csv(
        pa.BufferReader(memoryview(content)[part]),
        csv.ReadOptions(column_names=names),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted),
        csv.ConvertOptions(
            column_types=dict(zip(names, types)), check_utf8=False, decimal_point=mark, null_values=list(gaps)
        ),
    )


def _plain_type(sample: set[str], mark: str) -> pa.DataType:
    """Text, unless the sample leaves no doubt."""
    texts = sample - _GAPS
    if all(re.fullmatch(BARE_WHOLE, text) for text in texts):
        lengths = set(map(len, texts))
        # Codes of one length, such as postcodes, may have leading zeros further down.
        return pa.int64() if len(lengths) > 1 or lengths == {1} else _TEXT
    decimal = all(re.fullmatch(bare_number(mark), text) for text in texts)
    proven = any(not re.fullmatch(rf"{BARE_WHOLE}|-?[1-9]\d{{0,2}}[{mark}]\d{{3}}", text) for text in texts)
    return pa.float64() if decimal and proven else _TEXT


def _with_numbers(
    content: bytes, part: slice, separator: str, width: int
) -> tuple[list[pa.Table], str] | None:
    """The first lines, the bulk and the last lines, with the decimal mark."""
    start = content.find(b"\n", part.start + _TEXT_AT_EACH_END) + 1
    stop = content.rfind(b"\n", 0, part.stop - _TEXT_AT_EACH_END) + 1
    if (
        not 0 < start < stop
        or content.count(b'"', part.start, start) % 2
        or content.count(b'"', stop, part.stop) % 2
    ):
        return None
    try:
        first, last = (
            _table(content, span, separator, [_TEXT] * width)
            for span in (slice(part.start, start), slice(stop, part.stop))
        )
        if min(len(first), len(last)) < 2 * HEAD_ROWS:
            return None
        samples = [set(column[HEAD_ROWS:].unique().to_pylist()) for column in first.columns]
        by_mark = {mark: [_plain_type(sample, mark) for sample in samples] for mark in ".,"}
        mark = min(by_mark, key=lambda mark: by_mark[mark].count(_TEXT))
        # Only gaps seen among the first lines are allowed, because those are reported to the user.
        gaps = {""} | (_GAPS & set().union(*samples))
        return [first, _table(content, slice(start, stop), separator, by_mark[mark], mark, gaps), last], mark
    except pa.ArrowInvalid:
        return None


def read_lines(
    content: bytes,
    part: slice,
    separator: str,
    width: int,
    around: tuple[list[list[str]], list[list[str]]],
    as_text: bool,
) -> list[Cells] | None:
    """None if the lines are uneven. `around` holds the short rows above and below them."""
    long = not as_text and len(content) > _LONG_FILE
    try:
        tables, mark = (long and _with_numbers(content, part, separator, width)) or (
            [_table(content, part, separator, [_TEXT] * width)],
            ".",
        )
    except pa.ArrowInvalid:
        return None

    def column(j: int) -> Cells | None:
        above, below = (pa.array([row[j] if j < len(row) else "" for row in rows], _TEXT) for rows in around)
        parts = [table.column(j) for table in tables]
        if all(piece.type == _TEXT for piece in parts):
            return text_cells(
                pa.concat_arrays([above, *(chunk for piece in parts for chunk in piece.chunks), below])
            )
        first, last = (
            text_cells(pa.concat_arrays(chunks)).text
            for chunks in ([above, *parts[0].chunks], [*parts[2].chunks, below])
        )
        numbers = np.concatenate(
            [
                np.full(len(first), np.nan),
                *(chunk.to_numpy(zero_copy_only=False) for chunk in parts[1].chunks),
                np.full(len(last), np.nan),
            ]
        )
        if max(np.fmax.reduce(numbers), -np.fmin.reduce(numbers)) >= 1e15:
            return None  # infinite, or an identifier that would lose digits
        return Cells(
            pa.concat_arrays([first, pa.repeat(pa.scalar("", _TEXT), len(parts[1])), last]),
            bulk=Bulk(numbers, mark),
        )

    columns = [cells for cells in in_threads(column, range(width)) if cells is not None]
    return columns if len(columns) == width else read_lines(content, part, separator, width, around, True)
