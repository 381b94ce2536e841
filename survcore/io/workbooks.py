"""Excel and OpenDocument workbooks."""

import datetime
import io
import struct
import unicodedata
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from xml.parsers.expat import ExpatError

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from survcore.io.grid import HEAD_ROWS, Cells, Grid, Merge, text_cells
from survcore.io.options import ALL_SHEETS, ReadOptions, refuse_large
from survcore.io.sheet_marks import Marks, archive_marks, sheet_path
from survcore.io.spellings import ERRORS
from survcore.io.strays import without_strays
from survcore.io.xls_marks import xls_marks
from survcore.text.errors import require_choice
from survcore.text.i18n import listing, tr, value_text
from survcore.text.words import mentions

_DAY_ZERO = datetime.datetime(1899, 12, 31)
_OUTCOMES = ("status|statut|event|evenement|outcome|failure|echec|loss|perte", "death|dead|died|deces|decede")
_OF_A_PATIENT = "id|identifiant|identifier|patient|subject|sujet"
_KEY_COLUMNS, _FEWEST_PATIENTS = 4, 10


def _span_text(span: datetime.timedelta) -> str:
    """As a duration that was typed, so that both are read alike."""
    minutes, seconds = divmod(round(abs(span.total_seconds())), 60)
    sign = "-" if span.days < 0 else ""
    return f"{sign}{minutes // 60}h{minutes % 60:02d}" + (f":{seconds:02d}" if seconds else "")


def _with_spans(values: Sequence[Any]) -> Sequence[Any]:
    """In the format h:mm, a day or more comes back as a date of January 1900."""
    kinds = set(map(type, values))
    if not kinds & {datetime.time, datetime.timedelta}:
        return values
    days = [value for value in values if isinstance(value, datetime.date)]
    if any(day.year > 1900 for day in days) or not any(
        isinstance(value, datetime.timedelta | datetime.time) and value != datetime.time() for value in values
    ):
        return [_span_text(value) if isinstance(value, datetime.timedelta) else value for value in values]
    if not days and datetime.timedelta not in kinds:
        return values  # perhaps times of day

    def written(value: Any) -> Any:
        if isinstance(value, datetime.time):
            value = datetime.datetime.combine(_DAY_ZERO, value)
        if isinstance(value, datetime.date):
            value = datetime.datetime.fromisoformat(value.isoformat()) - _DAY_ZERO
        return _span_text(value) if isinstance(value, datetime.timedelta) else value

    return [written(value) for value in values]


def _cells(values: Sequence[Any]) -> Cells:
    numbers, dates = np.full(len(values), np.nan), np.full(len(values), "NaT", "datetime64[s]")
    texts = []
    for i, value in enumerate(_with_spans(values)):
        if isinstance(value, bool):
            value = int(value)
        if isinstance(value, int | float):
            numbers[i] = value
        elif isinstance(value, datetime.date):
            dates[i] = value
        texts.append(unicodedata.normalize("NFC", value) if isinstance(value, str) else value_text(value))
    return Cells(text_cells(texts).text, numbers, dates)


def _rows(sheet: Any) -> list[list[Any]]:
    refuse_large(rows=sheet.height, columns=sheet.width)
    return list(sheet.to_python(skip_empty_area=False)) if sheet.height else []


def _stray_notes(content: bytes, position: int, name: str, strays: dict[str | int, str]) -> list[str]:
    key: str | int = position
    if any(isinstance(stray, str) for stray in strays):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            key = sheet_path(archive, name)
    return [strays[key]] if key in strays else []


def _columns(rows: list[list[Any]]) -> list[Cells]:
    return [_cells(column) for column in zip(*rows)]


def _write_marks(rows: list[list[Any]], marks: Marks) -> list[str]:
    """Put errors and months into their cells, as a CSV would have them. Returns notes."""
    width = len(rows[0]) if rows else 0
    months = {
        (i, j): day
        for i, j in marks.months
        if i < len(rows) and j < width and isinstance(day := rows[i][j], datetime.date)
    }
    # Excel makes the 1st of a month that is typed without a day. Other days show that the days are known.
    exact = {j for (_, j), day in months.items() if day.day != 1}
    for (i, j), day in months.items():
        if j not in exact:
            rows[i][j] = f"{day.year}-{day.month:02d}"
    errors = {place: text for place, text in marks.errors.items() if text.upper() not in ("#N/A", "#NULL!")}
    # Formulas dragged below the table make no patients.
    bare = {i for i, _ in errors if i >= len(rows) or all(value == "" for value in rows[i])}
    for (i, j), text in errors.items():
        if i not in bare and j < width:
            rows[i][j] = text if text.lower() in ERRORS else "#ERROR!"
    if not bare:
        return []
    numbers = listing(sorted(i + 1 for i in bare))
    return [tr("Left out because they hold only spreadsheet errors: rows {rows}.", rows=numbers)]


def _marked(
    content: bytes, book: Any, sheet: Any, strays: dict[str | int, str]
) -> tuple[list[list[Any]], Grid]:
    """A sheet's rows, and a grid that lacks only its columns."""
    rows, is_archive, position = _rows(sheet), content.startswith(b"PK"), book.sheet_names.index(sheet.name)
    notes = _stray_notes(content, position, sheet.name, strays)
    try:
        marks = archive_marks(content, sheet.name) if is_archive else xls_marks(content, position)
    except (LookupError, ValueError, SyntaxError, StopIteration, ExpatError, struct.error):
        marks = Marks()  # the cells were read, so the file is not damaged
        notes.append(tr("This workbook could not be checked for hidden rows or errors such as #REF!."))
    notes += _write_marks(rows, marks)
    hidden = np.zeros(len(rows), bool)
    for run in marks.hidden:
        hidden[run.start : run.stop] = True
    merged = [*marks.merged, *(Merge(*first, *last) for first, last in sheet.merged_cell_ranges or ())]
    return rows, Grid([], notes=tuple(notes), merged=merged, hidden=hidden)


def _header_of(rows: list[list[Any]]) -> tuple[int, list[str]]:
    """The place and the words of the first row that has several, and nothing else."""
    for place, row in enumerate(rows[:HEAD_ROWS]):
        filled = [cell for cell in row if cell != ""]
        if len(filled) >= 3 and all(isinstance(cell, str) for cell in filled):
            return place, [cell.strip().casefold() for cell in row[: row.index(filled[-1]) + 1]]
    return -1, []


def _keys(rows: list[list[Any]]) -> list[list[str]]:
    """Return the filled cells of the first columns, where an identifier would be."""
    body = rows[_header_of(rows)[0] + 1 :]
    columns = zip(*(row[:_KEY_COLUMNS] for row in body))
    return [[value_text(cell).strip().lstrip("0") for cell in cells if cell != ""] for cells in columns]


def _outcome_rank(rows: list[list[Any]]) -> int:
    header = " ".join(title for title in _header_of(rows)[1] if not mentions(title, "donor|donneur"))
    return max((rank for rank, words in enumerate(_OUTCOMES, 1) if mentions(header, words)), default=0)


def _lists_patients_of(sheet: Any, head: list[list[Any]], longer: Any, longer_head: list[list[Any]]) -> bool:
    """Return whether a sheet has one row for each identifier that a longer one repeats.

    So has a list of centres beside the cohort, but the outcome is then in the longer sheet.
    """
    if not _FEWEST_PATIENTS < sheet.height < longer.height:
        return False
    rank, longer_rank = _outcome_rank(head), _outcome_rank(longer_head)
    titles, longer_titles = _header_of(head)[1], _header_of(longer_head)[1]
    key = titles[0] if titles and titles[:1] == longer_titles[:1] else ""
    is_identifier = mentions(key, _OF_A_PATIENT) and not mentions(key, "centre|center|site|hospital|hopital")
    is_likelier = bool(key) and (len(titles) > len(longer_titles) or is_identifier)
    if rank <= longer_rank and not (is_likelier and longer_rank == 0):
        return False
    identifiers = [set(keys) for keys in _keys(_rows(sheet)) if len(set(keys)) > 0.8 * (sheet.height - 5)]
    return any(
        sum(key in known for key in keys) > 0.8 * len(keys) > 0
        for keys in _keys(longer_head)
        for known in identifiers
    )


def _stacked(parts: dict[str, tuple[list[list[Any]], Grid]]) -> Grid:
    """One under the other, with a last column for the sheet's name."""
    width = max(len(rows[0]) for rows, _ in parts.values())
    stack: list[list[Any]] = []
    hidden, merged = [], []
    notes = [
        tr(
            "The sheets {sheets} are read one under the other, and their rows are numbered on.",
            sheets=listing(parts, 20),
        )
    ]
    for name, (rows, grid) in parts.items():
        header = _header_of(rows)[0]
        first = header + 1 if stack else 0
        shift = len(stack) - first
        merged += [
            Merge(merge.top + shift, merge.left, merge.bottom + shift, merge.right)
            for merge in grid.merged
            if merge.top >= first
        ]
        for place, row in enumerate(rows[first:], first):
            label = (
                "Sheet"
                if place == header
                else name
                if place > header and any(cell != "" for cell in row)
                else ""
            )
            stack.append([*row, *[""] * (width - len(row)), label])
        hidden.append(np.asarray(grid.hidden)[first:])
        notes += grid.notes
    refuse_large(rows=len(stack))
    return Grid(_columns(stack), notes=tuple(notes), merged=merged, hidden=np.concatenate(hidden))


def _open(content: bytes) -> tuple[Any, list[str]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return book, [
        sheet.name for sheet in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    ]


def every_sheet(content: bytes) -> Iterator[tuple[str, Grid]]:
    book, names = _open(without_strays(content)[0])
    return ((name, Grid(_columns(_rows(book.get_sheet_by_name(name))))) for name in names)


def read_workbook(content: bytes, options: ReadOptions) -> Grid:
    """Unless one is chosen, the sheet is the visible one with most filled cells, or that of its patients."""
    content, strays = without_strays(content)
    book, names = _open(content)
    named = None if options.sheet == ALL_SHEETS else options.sheet
    if named is not None:
        require_choice("sheet", named, names)
    shown = {sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible}
    sheets = {name: book.get_sheet_by_name(name) for name in ([named] if named else names)}
    heads: dict[str, list[list[Any]]] = {
        name: sheet.to_python(nrows=200) if sheet.height else [] for name, sheet in sheets.items()
    }

    def size(name: str) -> tuple[bool, float]:
        cells = sum(cell != "" for row in heads[name] for cell in row)
        return name in shown and cells > 0, cells * sheets[name].height / max(len(heads[name]), 1)

    fullest, *others = sorted(sheets, key=size, reverse=True)
    of_patients = (
        name
        for name in others
        if name in shown and _lists_patients_of(sheets[name], heads[name], sheets[fullest], heads[fullest])
    )
    chosen = next(of_patients, fullest)
    header = _header_of(heads[chosen])[1]
    twins = tuple(
        name
        for name in sheets
        if header
        and name != chosen
        and name in shown
        and _header_of(heads[name])[1] == header
        and sheets[name].start[1] == sheets[chosen].start[1]
    )
    if options.sheet == ALL_SHEETS and twins:
        grid = _stacked(
            {name: _marked(content, book, sheets[name], strays) for name in names if name in (chosen, *twins)}
        )
    else:
        rows, grid = _marked(content, book, sheets[chosen], strays)
        note = tr("The workbook has several sheets; “{sheet}”, the fullest, was read.", sheet=chosen)
        if chosen != fullest:
            note = tr(
                "The sheet “{sheet}” was read, since it has one row per patient and “{other}” has several.",
                sheet=chosen,
                other=fullest,
            )
        grid = replace(
            grid, columns=_columns(rows), notes=(note, *grid.notes) if len(sheets) > 1 else grid.notes
        )
    return replace(grid, detected={"sheet": chosen}, sheets=tuple(names), twin_sheets=twins)
