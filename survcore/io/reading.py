"""Reading any supported file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from survcore.engine.kernels import in_threads
from survcore.io.bulk_columns import column_of
from survcore.io.column_cells import Habits
from survcore.io.columns import Column
from survcore.io.confinement import Allowance, confined
from survcore.io.dates import BIRTH_WORDS
from survcore.io.delimited import read_text
from survcore.io.grid import Grid, text_cells
from survcore.io.headers import unique_names
from survcore.io.missing_codes import without_codes
from survcore.io.numbers import whole_if_possible
from survcore.io.options import KINDS, MOST_BYTES, Ambiguous, ReadOptions, refuse_large
from survcore.io.placeholders import without_placeholders
from survcore.io.serials import dates_by_values
from survcore.io.statistical import TYPED_FORMATS, format_of, read_typed
from survcore.io.table import Body, find_table
from survcore.io.typed import as_asked, unformatted_dates
from survcore.io.workbooks import read_workbook
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, mark, tr
from survcore.text.words import folded, mentions

EXTENSIONS = ("csv", "tsv", "txt", "xlsx", "xlsm", "xls", "ods", *TYPED_FORMATS)
_TRUTHS = {"true": True, "false": False, "vrai": True, "faux": False}


@dataclass(frozen=True)
class Reading:
    """A file as read. The frame's index is the row number that a spreadsheet shows."""

    frame: pd.DataFrame
    kinds: Mapping[str, str]  # marked texts
    labels: Mapping[str, str]
    detected: Mapping[str, str]
    sheets: tuple[str, ...]
    notes: tuple[str, ...]
    questions: tuple[Ambiguous, ...]  # until one is answered, its column is read by its first answer
    unread: Mapping[str, Array]  # by column of dates, the cells read as missing that are unlike the others
    units: Mapping[str, str] = field(default_factory=dict)  # "hours" to "years", where the file states one
    errors: Mapping[str, Array] = field(default_factory=dict)  # by column, the cells that held #REF! or such
    hidden: Array | None = None  # the rows that the sheet hides, if any; they are in the frame
    twin_sheets: tuple[str, ...] = ()  # other sheets with the same header
    digest: str = ""  # SHA-256, of the file


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def extension_of(name: str) -> str:
    return Path(name).suffix.lower().lstrip(".")


@contextmanager
def reading_errors(name: str) -> Iterator[None]:
    """Each format's library fails in its own way on a damaged file."""
    try:
        yield
    except (DataError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        refuse_large(size=MOST_BYTES + 1)
    except BaseException as error:  # a panic in a Rust reader is not an Exception
        raise DataError(
            tr(
                "“{name}” cannot be read: it is damaged, protected by a password, or not what its name "
                "says. Save it again as CSV or xlsx.",
                name=name,
            )
        ) from error


def read_grid(content: bytes, name: str, options: ReadOptions) -> Grid:
    if not is_workbook(content):
        return read_text(content, options)
    with reading_errors(name):
        return read_workbook(content, options)


def _holds_births(name: str, dates: pd.Series, others: list[pd.Series]) -> bool:
    """In French, "DDN" is also the date of last news, which hardly ever precedes the row's other dates."""
    if not others or not mentions(name, BIRTH_WORDS):
        return False
    if mentions(folded(name).replace("ddn", ""), BIRTH_WORDS):
        return True
    return bool((dates < pd.concat(others, axis=1).min(axis=1)).sum() > dates.count() / 10)


def _mend_centuries(values: dict[str, pd.Series], columns: Sequence[Column]) -> Iterator[str]:
    """A birth in "25" that follows the patient's other dates was in 1925."""
    dated = [name for name, series in values.items() if series.dtype.kind == "M"]
    for column in columns:
        if column.name not in dated or not column.short_years.any():
            continue
        others = [values[name] for name in dated if name != column.name]
        if _holds_births(column.name, values[column.name], others):
            late = column.short_years & (values[column.name] > pd.concat(others, axis=1).min(axis=1))
            values[column.name] = values[column.name].mask(
                late, values[column.name] - pd.DateOffset(years=100)
            )
        first, last = values[column.name].min(), values[column.name].max()
        if pd.notna(first):
            yield tr(
                "Column “{column}”: two-digit years are read as {first} to {last}.",
                column=column.name,
                first=str(first.year),
                last=str(last.year),
            )


def _more_dates(values: dict[str, pd.Series], columns: Sequence[Column]) -> Iterator[str]:
    """Excel's serial numbers under a name that does not announce a date."""
    others = [series.to_numpy() for series in values.values() if series.dtype.kind == "M"]
    for column in columns:
        if not others or column.kind != "numbers" or column.kinds or column.unit:
            continue
        if dated := dates_by_values(column.name, values[column.name].to_numpy(), others):
            values[column.name], column.kind = pd.Series(dated[0]), mark("dates")
            yield from dated[1]


def _error_notes(columns: Sequence[Column]) -> Iterator[str]:
    for column in columns:
        if column.errors is not None:
            yield tr(
                "Column “{column}”, rows {rows}: a spreadsheet error ({errors}) is read as missing. A value "
                "may be lost there.",
                column=column.name,
                rows=listing(column.rows[column.errors]),
                errors=listing(column.cells.text.filter(column.errors).unique().to_pylist(), 3),
            )


def read_body(body: Body, options: ReadOptions) -> Reading:
    habits = Habits(separator=body.grid.detected.get("separator", ""))

    def prepare(name: str) -> tuple[Column, Habits]:
        column = column_of(name, body.columns[name], body.rows, options.columns.get(name, ()))
        column_habits = Habits()
        column.observe(column_habits)
        return column, column_habits

    prepared = in_threads(prepare, body.columns)
    columns = [column for column, _ in prepared]
    for _, column_habits in prepared:
        habits.marks |= column_habits.marks
        habits.orders |= column_habits.orders
        habits.counts_days |= column_habits.counts_days
    values = dict(zip(body.columns, in_threads(lambda column: column.read(habits), columns)))
    notes = [
        *body.grid.notes,
        *(note for column in columns for note in column.notes),
        *_error_notes(columns),
        *_mend_centuries(values, columns),
        *_more_dates(values, columns),
    ]
    if markers := sorted({marker for column in columns for marker in column.markers}):
        notes.append(tr("Read as missing values: {markers}.", markers=listing(markers)))
    frame = pd.DataFrame(values, index=range(len(body.rows)), copy=False).set_axis(body.rows)
    dated = {name for name, series in values.items() if series.dtype.kind == "M"}
    questions = tuple(column.question for column in columns if column.question)
    return Reading(
        frame,
        {c.name: c.kind for c in columns},
        body.labels,
        body.grid.detected,
        body.grid.sheets,
        tuple(notes),
        questions,
        {
            c.name: odd
            for c in columns
            if c.name in dated and (odd := c.odd_gaps(values[c.name].isna().to_numpy())).any()
        },
        {c.name: unit for c in columns if c.kind == "numbers" and (unit := c.unit or body.units.get(c.name))},
        {c.name: c.errors for c in columns if c.errors is not None},
        body.hidden,
        body.grid.twin_sheets,
    )


def _read_typed(content: bytes, name: str, extension: str, options: ReadOptions) -> Reading:
    with reading_errors(name):
        typed = read_typed(content, extension, options)
    if not typed.columns or not len(typed.columns[0].values):
        raise DataError(tr("The file is empty."))
    rows = np.arange(1, len(typed.columns[0].values) + 1)
    refuse_large(rows=len(rows), columns=len(typed.columns))
    names, renamed = unique_names([column.name for column in typed.columns], tidy=False)
    columns = {
        header: as_asked(column, options.columns.get(header, ()), typed.epoch)
        for header, column in zip(names, typed.columns)
    }
    # Text columns may still hold dates, decimal commas or NC.
    texts = {
        header: text_cells(column.values.fillna("").to_numpy(object))
        for header, column in columns.items()
        if column.values.dtype == "str"
    }
    from_text = read_body(Body(texts, rows, Grid([])), options)
    values, kinds, notes = {}, dict(from_text.kinds), [*typed.notes, *renamed]
    for header, column in columns.items():
        series = column.values
        notes += column.notes
        if header in texts:
            values[header] = from_text.frame[header]
            continue
        if series.dtype.kind == "M":
            days, more = without_placeholders(header, series.to_numpy("datetime64[s]"))
            series, kinds[header] = pd.Series(days), mark("dates")
            notes += more
        elif series.dtype.kind == "f":
            series, kinds[header] = whole_if_possible(series.to_numpy()), mark("numbers")
        else:
            kinds[header] = mark("text")
        values[header] = series.set_axis(rows)
    unanswered = {header: column for header, column in columns.items() if not options.columns.get(header)}
    return Reading(
        pd.DataFrame(values, index=rows),
        kinds,
        {header: column.label for header, column in columns.items() if column.label},
        {"sheet": typed.chosen} if typed.objects else {},
        typed.objects,
        (*notes, *from_text.notes),
        (*from_text.questions, *unformatted_dates(unanswered)),
        from_text.unread,
        {**from_text.units, **{header: column.unit for header, column in columns.items() if column.unit}},
        from_text.errors,
    )


def read_bytes(content: bytes, name: str, options: ReadOptions) -> Reading:
    refuse_large(size=len(content))
    for kind in (kind for kinds in options.columns.values() for kind in kinds):
        require_choice("columns", kind, KINDS)
    if extension := format_of(content, extension_of(name)):
        return _read_typed(content, name, extension, options)
    body = find_table(read_grid(content, name, options), options.header_row)
    refuse_large(rows=len(body.rows))
    return read_body(body, options)


def read_confined(content: bytes, name: str, options: ReadOptions) -> Reading:
    """For a server, which must outlive any file."""
    return confined(name, Allowance.of(len(content)), read_bytes, content, name, options)


def file_bytes(path: str | PathLike[str]) -> bytes:
    refuse_large(size=Path(path).stat().st_size)
    return Path(path).read_bytes()


def _is_boolean(texts: pd.Series) -> bool:
    return bool(texts.notna().any() and texts.dropna().str.lower().isin(_TRUTHS).all())


def _with_argument(question: Ambiguous) -> str:
    return f"{question} (columns={{{question.column!r}: {' or '.join(map(repr, question.answers))}}})"


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header_row: int | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
) -> pd.DataFrame:
    """Read a cohort from a file, with numbers as numbers, dates as dates and gaps as missing values.

    A column that can be read in several ways raises `DataError`, whose message gives the `columns` that
    settles it.

    Args:
        path: A delimited text file, a workbook, or a file from SPSS, Stata, SAS or R.
        sheet: The name of a workbook's sheet, or "*" to stack those with the same columns. By default, the
            fullest, unless that lists the visits of another sheet's patients.
        encoding: That of a text file, such as "cp1252". Detected by default.
        separator: That of a text file, such as ";". Detected by default.
        header_row: The row of the column names, counted from 1, or 0 if there is none. Detected by default.
        columns: How to read some columns, such as `{"date": "day-first"}`. Each takes one or a list of
            "text", "decimal-point", "decimal-comma", "day-first", "month-first", "year-first",
            "swapped-by-excel", "days-from-1960" (SAS, Stata), "days-from-1970" (R), "days-from-1900" (Excel),
            "number-as-written" (-99 is then no code), "number-or-bound" ("<5" is 5), "number-or-missing" and
            "date-or-missing". The last three blank the cells that do not fit.

    Returns:
        A DataFrame. `.attrs["notes"]` lists what was skipped or interpreted; `.attrs["labels"]` and
        `.attrs["units"]` hold what the file says of its columns.

    Example:
        >>> sc.example().to_csv("simulated.csv", sep=";", decimal=",", index=False)
        >>> cohort = sc.read_table("simulated.csv")
        >>> cohort["years"].head(3).round(2).tolist()
        [16.83, 14.69, 16.82]
    """
    kinds = {name: [kind] if isinstance(kind, str) else kind for name, kind in (columns or {}).items()}
    reading = read_bytes(
        file_bytes(path), Path(path).name, ReadOptions(encoding, separator, sheet, header_row, kinds)
    )
    if unsafe := [question for question in reading.questions if not question.is_safe]:
        raise DataError("\n".join(map(_with_argument, unsafe)))
    frame, coded = without_codes(reading.frame.reset_index(drop=True), kinds)
    notes = (*reading.notes, *map(_with_argument, reading.questions), *(n.finding for n in coded.values()))
    for name in frame.select_dtypes("str"):
        if name not in kinds and _is_boolean(frame[name].dropna().iloc[:100]) and _is_boolean(frame[name]):
            truth = frame[name].str.lower().map(_TRUTHS)
            frame[name] = truth.astype("boolean" if truth.hasnans else bool)
    frame.attrs = {"notes": notes, "labels": dict(reading.labels), "units": dict(reading.units)}
    return frame
