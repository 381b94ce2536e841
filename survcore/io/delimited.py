"""Text files: their encoding, their separator and their cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import dropwhile, islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from survcore.engine.kernels import blocks
from survcore.io.code_pages import CODE_PAGES, codec, cost_as_utf8, foreign_words, guess_page
from survcore.io.even_lines import read_lines
from survcore.io.grid import HEAD_ROWS, Cells, Grid, text_cells
from survcore.io.options import ReadOptions, refuse_large
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

SEPARATORS = ("\t", ";", ",", "|", " ")
ENCODINGS = ("utf-8", *CODE_PAGES, "gb18030", "iso-8859-15", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 1 << 18


def _is_utf8(content: bytes) -> bool:
    """Without the copy that decoding makes."""
    buffers = [None, pa.py_buffer(np.array([0, len(content)], np.int64)), pa.py_buffer(content)]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, buffers).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _encoding(content: bytes) -> tuple[str, tuple[str, ...]]:
    """With a note where it is a guess."""
    for start, name in _MARKS:
        if content.startswith(start):
            return name, ()
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", ()
    try:
        _is_utf8(content) or content.decode("utf-8")
    except UnicodeDecodeError as error:
        words = foreign_words(content)
        guess = guess_page(words)
        text = content[: 16 * _SAMPLE].decode("utf-8", "replace")
        foreign = len(text) - len(text.encode("ascii", "ignore"))
        # Some Chinese and Korean characters are valid UTF-8 by chance, but then spell nothing.
        if foreign > 3 * text.count("\ufffd") and foreign and cost_as_utf8(words) < guess.cost:
            line = content.count(b"\n", 0, error.start) + 1
            raise DataError(
                tr(
                    "The file is in UTF-8, but row {row} has a damaged character. Correct it, or choose "
                    "the encoding.",
                    row=line,
                )
            ) from None
        return guess.page, guess.notes
    return "utf-8", ()


def _as_utf8(content: bytes, encoding: str) -> bytes:
    try:
        if encoding != "utf-8" or not _is_utf8(content):
            content = content.decode(codec(encoding)).encode()
        if b"\xcc" in content or b"\xcd" in content:  # accents apart from their letters, as a Mac writes them
            content = unicodedata.normalize("NFC", content.decode()).encode()
        while content.startswith(codecs.BOM_UTF8):
            content = content.removeprefix(codecs.BOM_UTF8)
        return content
    except (UnicodeError, LookupError):
        raise DataError(
            tr(
                "The file is not valid {encoding} text. Choose its encoding, or save it as UTF-8.",
                encoding=encoding,
            )
        ) from None


def _lines(text: str, separator: str) -> Iterator[list[str]]:
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").splitlines())
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _separator(sample: str) -> str:
    """The one that cuts most lines alike. A comma may be a decimal mark, so it yields."""

    def agreement(separator: str) -> float:
        try:
            widths = [len(row) for row in islice(_lines(sample, separator), 4 * HEAD_ROWS) if any(row)]
        except csv.Error:
            return 0
        common = Counter(width for width in widths if width > 1).most_common(1)
        return common[0][1] / len(widths) if common else 0

    scores = {separator: agreement(separator) for separator in SEPARATORS}
    best = max(
        SEPARATORS[:-1],
        key=lambda separator: scores[separator] + 0.15 * (separator in "\t;") * (scores[separator] > 0),
    )
    if scores[best] < 0.5 and scores[" "] > 0.8:
        return " "
    return best if scores[best] > 0 else ";"


def _read_even(
    content: bytes, sample: str, separator: str, as_text: bool
) -> tuple[list[Cells], Array] | None:
    """The fast way, for a file whose lines all have the same cells, but for a title and a footer."""
    if separator == " " or f'{separator} "' in sample:
        return None
    head = list(islice(_lines(sample, separator), 4 * HEAD_ROWS))
    width = max(map(len, head), default=0)
    refuse_large(columns=width)
    # Short lines at either end are padded, so that every row keeps its number.
    lines = content[:_SAMPLE].split(b"\n", HEAD_ROWS)[:-1]
    top = next((i for i, row in enumerate(head) if len(row) == width), 0)
    tail = content[-4096:].rstrip(b"\r\n").split(b"\n")[1:][-30:] if len(content) > _SAMPLE else []
    footer = list(dropwhile(lambda line: line.count(separator.encode()) + 1 >= width, tail))
    if top >= len(lines) or any(b'"' in line for line in lines[:top] + footer):
        return None
    begin = sum(len(line) + 1 for line in lines[:top])
    end = len(content.rstrip(b"\r\n")) - sum(len(line) + 1 for line in footer) if footer else len(content)
    above, below = head[:top], list(_lines(b"\n".join(footer).decode(), separator))
    if any(len(row) > width for row in below):
        return None
    columns = read_lines(content, slice(begin, end), separator, width, (above, below), as_text)
    if columns is None:
        return None
    widths = np.full(len(columns[0].text), width)
    widths[: len(above)], widths[len(widths) - len(below) :] = list(map(len, above)), list(map(len, below))
    return columns, widths


def _read_uneven(content: bytes, separator: str) -> tuple[list[Cells], Array]:
    try:
        rows = list(_lines(content.decode(), separator))
    except csv.Error:
        raise DataError(
            tr("The file has a quotation mark that is never closed. Correct it, or save the file again.")
        ) from None
    widths = np.array([len(row) for row in rows], int)
    refuse_large(size=len(rows) * widths.max(initial=0), columns=widths.max(initial=0))
    return [text_cells(column) for column in zip_longest(*rows, fillvalue="")], widths


def _refuse_swallowed_rows(columns: list[Cells], separator: str) -> None:
    """An unclosed quotation mark makes one cell of all the lines that follow it."""
    for column in columns:
        characters = column.text.buffers()[2]
        if characters is None or np.frombuffer(characters, np.uint8).min(initial=32) > 13:
            continue
        cut = pc.greater_equal(pc.count_substring(column.text, separator), max(len(columns) - 1, 1))
        row = pc.index(pc.and_(cut, pc.match_substring_regex(column.text, r"[\r\n]")), True).as_py()
        if row >= 0:
            raise DataError(
                tr("Row {row} has a quotation mark that is never closed. Correct the file.", row=row + 1)
            )


def _refuse_binary(content: bytes) -> None:
    if (place := content.find(0)) >= 0:
        raise DataError(
            tr(
                "This is not a table in a known format: row {row} holds bytes that are not text. Save it "
                "as CSV or xlsx.",
                row=content.count(b"\n", 0, place) + 1,
            )
        )


def read_text(content: bytes, options: ReadOptions) -> Grid:
    if 0 < content[:4096].rstrip(b"\0").count(0) <= len(content[:4096]) / 4 and not content.startswith(
        tuple(start for start, _ in _MARKS)
    ):
        _refuse_binary(content)
    encoding, notes = (options.encoding, ()) if options.encoding else _encoding(content)
    content = _as_utf8(content, encoding).rstrip(b"\x1a\0")
    _refuse_binary(content)
    lines = np.frombuffer(content, np.uint8)
    refuse_large(
        rows=sum(int(np.count_nonzero(lines[cut] == 10)) for cut in blocks(len(lines), _SAMPLE)) - HEAD_ROWS
    )
    separator = options.separator
    if declared := re.match(rb'"?sep=(.)"?[;,\t]*(?=\r|\n)', content):
        separator, content = separator or declared[1].decode(errors="replace"), content[declared.end() :]
    sample = content[:_SAMPLE].decode(errors="ignore")
    separator = separator or _separator(sample)
    try:
        even = _read_even(content, sample, separator, as_text=bool(options.columns))
    except csv.Error:
        even = None
    columns, widths = even or _read_uneven(content, separator)
    if b'"' in content:
        _refuse_swallowed_rows(columns, separator)
    return Grid(columns, {"encoding": encoding, "separator": separator}, widths=widths, notes=notes)
