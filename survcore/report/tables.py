"""Tables as CSV and Excel files, and the template of a cohort."""

import datetime
import io
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xlsxwriter

from survcore.analyses.output import Table
from survcore.text.i18n import language, tr

_FORMATS = {
    "percent": "0.0%",
    "hundredths": "0%",
    "tenths": "0.0",
    "signed": "+0.0;-0.0",
    "count": "#,##0",
    "fixed": "0.00",
    "fine": "0.000",
    "ratio": "0.00",
    "p": '[<0.001]"< "0.000;0.000',
    "plain": "0.000",
}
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


def _write_column(sheet: Any, row: int, column: int, values: Sequence[Any], look: Any = None) -> None:
    """Text stays text. Left to guess, some versions of XlsxWriter take “{=1+1}” for a formula."""
    for place, value in enumerate(values, row):
        write = sheet.write_string if isinstance(value, str) and value else sheet.write
        write(place, column, value, look)


def workbook(tables: Sequence[Table], notes: Sequence[str] = (), names: Sequence[str] = ()) -> bytes:
    """One sheet per table, with real numbers in their display format."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, _OPTIONS) as book:
        header = book.add_format({"bold": True, "top": 2, "bottom": 1, "text_wrap": True, "valign": "bottom"})
        for number, table in enumerate(tables, 1):
            usual = f"{number} " + re.sub(r"[\[\]:*?/\\']", " ", table.title)[:26].strip()
            sheet = book.add_worksheet(names[number - 1] if names else usual)
            sheet.write_string(0, 0, table.title, book.add_format({"bold": True, "font_size": 13}))
            for j, (name, values, style) in enumerate(table.worded()):
                look = book.add_format({"num_format": _FORMATS[style]} if style in _FORMATS else {})
                sheet.write_string(2, j, name, header)
                _write_column(sheet, 3, j, values, look)
                sheet.set_column(
                    j, j, 16 if style in _FORMATS else min(60, max(14, 2 + max(map(len, values), default=0)))
                )
            _write_column(sheet, len(table.rows) + 4, 0, notes)
            sheet.freeze_panes(3, 0)
    return content.getvalue()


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
