"""Files whose columns already have types: SPSS, Stata, SAS, R and Parquet."""

import datetime
import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.io.code_pages import codec, foreign_words, guess_page
from survcore.io.dates import month_note
from survcore.io.options import ReadOptions, refuse_large
from survcore.io.r_files import R_FORMATS, read_r
from survcore.io.time_zones import local_midnights
from survcore.io.typed import DAY, Typed, TypedColumn, dated, elapsed, labelled
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr, value_text

_READSTAT = {
    "sav": ("read_sav", "spss"),
    "zsav": ("read_sav", "spss"),
    "por": ("read_por", "spss"),
    "dta": ("read_dta", "stata"),
    "sas7bdat": ("read_sas7bdat", "sas"),
    "xpt": ("read_xport", "sas"),
}
TYPED_FORMATS = (*_READSTAT, *R_FORMATS, "parquet")
_SIGNATURES = {
    b"$FL2@(#)": "sav",
    b"$FL3@(#)": "zsav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xpt",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas7bdat",
    b"PAR1\x15": "parquet",
}
_SAS_EPOCH, _SPSS_EPOCH = "1960-01-01", "1582-10-14"
# Only its display format tells a date from a number. Each is here with its epoch and its step in seconds.
_DATE_FORMATS: dict[str, list[tuple[str, str, float]]] = {
    "stata": [(r"%-?(?:td|d).*", _SAS_EPOCH, DAY), (r"%-?t[cC].*", _SAS_EPOCH, 1e-3)],
    "spss": [(r"(?:[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS)[\d.]*", _SPSS_EPOCH, 1)],
    "sas": [
        (
            r"(?:DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM[A-Z]*|[A-Z]{3}DFDT|"
            r"(?:[BE]|IS)8601(?:D[NTXZ]|LX))[\d.]*",
            _SAS_EPOCH,
            1,
        ),
        (
            r"(?:DATE|DAY|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MONYY|MONNAME|MONTH|YEAR|"
            r"DOWNAME|JULDAY|JULIAN|PDJUL[GI]|QTRR?|WEEKDAT[EX]|WEEKDAY|(?:YY)?WEEK[UVW]|WORDDAT[EX]|NENGO|"
            r"MINGUO|H(?:EB)?DATE|NLDATE[A-Z]*|(?:[BE]|IS)8601DA|[A-Z]{3}DF(?:D[DEN]|DWN|M[NY]|W[DK]X))[\d.]*",
            _SAS_EPOCH,
            DAY,
        ),
    ],
}
_TIME_FORMATS = r"(?:[DM]?TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM[A-Z]+|(?:[BE]|IS)8601(?:T[MXZ]|LZ))[\d.]*"
_MONTH_FORMATS = r"(?:MOYR|MONYY|YYMON|(?:MMYY|YYMM)[CDNPS]?)[\d.]*"
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}  # in a year


def format_of(content: bytes, extension: str) -> str | None:
    """What the file says that it is, failing which what its name says; None for text and workbooks."""
    signed = next((name for start, name in _SIGNATURES.items() if content.startswith(start)), None)
    if signed is None and content.startswith(b"PK\x03\x04"):
        return None
    return signed or (extension if extension in TYPED_FORMATS else None)


def _periods(name: str, counts: Array, per_year: int) -> TypedColumn:
    """Stata's weeks, months, quarters and half-years since 1960."""
    known = np.isfinite(counts)
    years, within = np.divmod(np.where(known, counts, 0).astype(np.int64), per_year)
    months = 12 * (years - 10) + (0 if per_year == 52 else within * (12 // per_year))
    middle = 7 * within + 3 if per_year == 52 else {12: 14, 4: 45, 2: 91}[per_year]
    days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + middle
    column = dated(name, np.where(known, days, np.nan))
    note = tr(
        "Column “{column}” gives weeks, months or quarters; each is read as its middle day.", column=name
    )
    return replace(column, notes=(note,), stored=counts)


def _formatted(name: str, values: pd.Series, shown: str, program: str) -> TypedColumn | None:
    if values.dtype.kind != "f":
        return None
    counts, shown = values.to_numpy(), shown if program == "stata" else shown.upper()
    if program == "stata" and (period := re.match(r"%-?t([wmqh])", shown)):
        return _periods(name, counts, _STATA_PERIODS[period[1]])
    for pattern, epoch, step in _DATE_FORMATS[program]:
        if re.fullmatch(pattern, shown):
            column = dated(name, counts, epoch, step)
            days = column.values.dropna().dt.day
            if re.fullmatch(_MONTH_FORMATS, shown) and len(days) and (days == 1).all():
                middles = column.values + np.timedelta64(14, "D")
                return replace(column, values=middles, notes=(*column.notes, month_note(name, len(days))))
            return column
    return elapsed(name, counts) if re.fullmatch(_TIME_FORMATS, shown) else None


def _load(content: bytes, extension: str, page: str | None) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    reader = getattr(pyreadstat, _READSTAT[extension][0])
    encoding = {"encoding": codec(page).replace("mac-roman", "macintosh")} if page else {}
    shape = reader(io.BytesIO(content), metadataonly=True, **encoding)[1]
    refuse_large(rows=shape.number_rows or 0, columns=shape.number_columns or 0)
    # Its own conversion knows few formats, and gives up on the file for one impossible date.
    frame, meta = reader(io.BytesIO(content), disable_datetime_conversion=True, **encoding)
    return frame, meta


def _load_in_any_page(
    content: bytes, extension: str, page: str | None
) -> tuple[pd.DataFrame, Any, tuple[str, ...]]:
    """A SAS transport file names no encoding, and others may name the wrong one."""
    from pyreadstat import ReadstatError

    if extension == "por":
        return *_load(content, extension, None), ()
    try:
        return *_load(content, extension, page), ()
    except (UnicodeDecodeError, ReadstatError):
        frame, meta = _load(content, extension, "ISO-8859-1")  # which keeps every byte
    texts = [*frame.columns, *filter(None, meta.column_labels)]
    texts += [
        label for value_labels in meta.variable_value_labels.values() for label in value_labels.values()
    ]
    texts += [
        text for _, values in frame.select_dtypes("str").items() for text in values.dropna().unique()[:500]
    ]
    guess = guess_page(foreign_words("\n".join(texts).encode("latin-1", "ignore")))
    return *_load(content, extension, guess.page), guess.notes


def _read_readstat(content: bytes, extension: str, page: str | None) -> Typed:
    frame, meta, notes = _load_in_any_page(content, extension, page)
    program, columns = _READSTAT[extension][1], []
    for name, series in frame.items():
        values = _plain(str(name), series).values
        column = _formatted(str(name), values, meta.original_variable_types.get(name) or "", program)
        column = column or labelled(str(name), values, meta.variable_value_labels.get(name, {}))
        columns.append(replace(column, label=meta.column_names_to_labels.get(name) or ""))
    return Typed(columns, notes=notes) if program == "spss" else Typed(columns, _SAS_EPOCH, notes)


def _read_parquet(content: bytes) -> Typed:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    unpacked = sum(file.metadata.row_group(i).total_byte_size for i in range(file.metadata.num_row_groups))
    refuse_large(unpacked, file.metadata.num_rows, file.metadata.num_columns)
    frame = file.read().to_pandas()
    frame = frame.reset_index(drop=frame.index.name is None)
    return Typed([_plain(str(name), values) for name, values in frame.items()], "1970-01-01")


def _plain(name: str, values: pd.Series) -> TypedColumn:
    """NumPy types only, so that later steps meet one kind of missing value."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return TypedColumn(name, values.cat.rename_categories(value_text).cat.remove_unused_categories())
    known = values.dropna()
    if values.dtype.kind == "M" or (len(known) and isinstance(known.iloc[0], datetime.date)):
        moments = pd.to_datetime(values)
        plain = moments.dt.tz_localize(None).astype("datetime64[s]")
        if str(moments.dt.tz) == "UTC" and (midnights := local_midnights(name, plain.to_numpy())):
            return TypedColumn(name, pd.Series(midnights[0]), notes=(midnights[1],))
        return TypedColumn(name, plain)
    if values.dtype.kind == "m":
        return elapsed(name, (values / pd.Timedelta(seconds=1)).to_numpy(), "days")
    numeric = ("boolean", "decimal", "integer", "floating")
    if values.dtype.kind in "biuf" or pd.api.types.infer_dtype(known) in numeric:
        return TypedColumn(name, pd.Series(values.to_numpy(dtype=float, na_value=np.nan)))
    return TypedColumn(name, values.astype("str"))


def read_typed(content: bytes, extension: str, options: ReadOptions) -> Typed:
    if extension in R_FORMATS:
        return read_r(content, options)
    if extension == "parquet":
        return _read_parquet(content)
    return _read_readstat(content, extension, options.encoding)
