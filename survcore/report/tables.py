"""Tables as CSV and Excel files, and the template of a cohort."""

import datetime
import io
import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import pandas as pd
import xlsxwriter

from survcore.analyses.output import Table
from survcore.report.content import Report
from survcore.text import formats
from survcore.text.i18n import language, speaking, tr

# A small p rounds to 0.00, and the 1 is added as text, so the decimal mark stays that of the reader.
_P_FORMAT = '[<0.001]"< "0.00"1";0.000'
_OPTIONS = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}


def _inert(value: Any) -> Any:
    """A spreadsheet that opens a CSV runs what starts like a formula, unless a quote comes first."""
    risky = (
        isinstance(value, str)
        and value.lstrip().startswith(("=", "+", "-", "@"))
        and not re.fullmatch(r"[-+][\d\s.,()%]+", value)
    )
    return f"'{value}" if risky else value


def frame_csv(frame: pd.DataFrame) -> bytes:
    """As the spreadsheets of the user's language expect it."""
    marks = {"sep": ";", "decimal": ","} if language() == "fr" else {}
    return (
        frame.map(_inert)
        .rename(columns=_inert)
        .to_csv(index=False, float_format="%.12g", **marks)
        .encode("utf-8-sig")
    )


def table_csv(table: Table, printed: bool = False) -> bytes:
    """A column may mix numbers with words such as "not reached", so each number is written here."""
    columns, mark = table.worded(printed), "," if language() == "fr" else "."
    cells = {
        j: [
            f"{value:.12g}".replace(".", mark) if isinstance(value, float) else _inert(value)
            for value in values
        ]
        for j, (_, values, _) in enumerate(columns)
    }
    frame = pd.DataFrame(cells).set_axis([_inert(header) for header, _, _ in columns], axis=1)
    return frame.to_csv(index=False, sep=";" if mark == "," else ",").encode("utf-8-sig")


def _number_format(value: float, style: str) -> str:
    """Return the format that shows a number with the digits that it has on the page."""
    if style == "p":
        return _P_FORMAT
    with speaking("en"):
        shown = formats.number(value, "fine" if style == "ratio" and abs(value - 1) < 0.05 else style)
    digits, _, exponent = shown.partition("e")
    decimals = "0" * len(digits.partition(".")[2].removesuffix("%"))
    pattern = ("#,##0" if "," in digits else "0") + (decimals and f".{decimals}")
    pattern += "E+00" if exponent else "%" if "%" in digits else ""
    if style == "signed":
        return f"+{pattern};-{pattern}"
    return pattern if shown.startswith("-") or value >= 0 else f"{pattern};{pattern}"  # no "-0.0"


def _add_sheet(book: xlsxwriter.Workbook, name: str, table: Table, notes: Sequence[str]) -> None:
    """Text is written as such. Left to guess, some versions of XlsxWriter take “{=1+1}” for a formula."""
    sheet, look = book.add_worksheet(name), cache(lambda pattern: book.add_format({"num_format": pattern}))
    header = book.add_format({"bold": True, "top": 2, "bottom": 1, "text_wrap": True, "valign": "bottom"})
    sheet.write_string(0, 0, table.title, book.add_format({"bold": True, "font_size": 13}))
    for column, (title, values, style) in enumerate(table.worded()):
        sheet.write_string(2, column, title, header)
        for row, value in enumerate(values, 3):
            if isinstance(value, str) and value:
                sheet.write_string(row, column, value)
            elif isinstance(value, float | int):
                sheet.write_number(row, column, value, look(_number_format(value, style)))
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        sheet.set_column(column, column, min(60, max(16, 2 + longest)))
    for row, note in enumerate(filter(None, notes), len(table.rows) + 4):
        sheet.write_string(row, 0, note)
    sheet.freeze_panes(3, 0)


def _book(sheets: Iterable[tuple[str, Table, Sequence[str]]]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, _OPTIONS) as book:
        for sheet in sheets:
            _add_sheet(book, *sheet)
    return content.getvalue()


def workbook(tables: Sequence[Table], notes: Sequence[str] = ()) -> bytes:
    """Return one sheet per table, with real numbers in their display format."""
    titles = (re.sub(r"[\[\]:*?/\\']", " ", table.title)[:26].strip() for table in tables)
    return _book((f"{n} {title}", table, notes) for n, (title, table) in enumerate(zip(titles, tables), 1))


def report_workbook(report: Report) -> bytes:
    """A sheet is read alone, so each repeats its result's notes."""
    return _book(
        (table.label.rstrip("."), table.captioned, [*section.findings, *report.trace])
        for section in report.results
        for table in section.tables
    )


def template() -> bytes:
    """Three made-up patients in the layout that needs no setting."""
    day = datetime.date
    columns = {
        tr("Patient"): ["A001", "A002", "A003"],
        tr("Date of birth"): [day(1950, 3, 14), day(1968, 11, 30), day(1941, 7, 22)],
        tr("Sex"): ["M", "F", "F"],
        tr("Date of transplant"): [day(1998, 6, 23), day(2001, 1, 15), day(2003, 9, 18)],
        tr("Date of dialysis"): [None, day(2005, 4, 19), None],
        tr("Date of death"): [None, None, day(2006, 2, 27)],
        tr("Date of last news"): [day(2006, 10, 31), day(2005, 4, 19), day(2006, 2, 27)],
        tr("Centre"): ["A", "A", "B"],
        tr("Donor age"): [42, 57, None],
    }
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, _OPTIONS | {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet(tr("Patients"))
        sheet.write_row(0, 0, list(columns), book.add_format({"bold": True, "bottom": 1}))
        for j, values in enumerate(columns.values()):
            sheet.write_column(1, j, values)
        sheet.set_column(0, len(columns), 24)
        advice = [
            tr(
                "One row per patient, with the names of the columns in the first row. The three patients "
                "here are made up."
            ),
            tr("Leave a cell empty where a value is unknown, or where the event did not happen."),
            tr(
                "Add one column per covariate. A duration and a status may replace the dates of events "
                "and of last news."
            ),
        ]
        book.add_worksheet(tr("How to fill it in")).write_column(0, 0, advice)
    return content.getvalue()
