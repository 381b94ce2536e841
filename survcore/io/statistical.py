"""Files whose columns already have types: SPSS, Stata, SAS, R and Parquet."""

import datetime
import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.errors import DataError, require_choice
from survcore.i18n import tr, value_text
from survcore.io.options import refuse_large
from survcore.io.r_files import R_FORMATS, read_r_objects

_READSTAT = {
    "sav": "read_sav",
    "zsav": "read_sav",
    "por": "read_por",
    "dta": "read_dta",
    "sas7bdat": "read_sas7bdat",
    "xpt": "read_xport",
}
TYPED_FORMATS = (*_READSTAT, *R_FORMATS, "parquet")


@dataclass(frozen=True)
class Typed:
    frame: pd.DataFrame
    labels: Mapping[str, str]
    objects: tuple[str, ...] = ()  # the tables of an R workspace
    chosen: str = ""


def _labelled(values: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Codes to their labels, in the codes' order. A measurement with a few labelled values stays a number."""
    codes = sorted(values.dropna().unique())
    if sum(code not in labels for code in codes) > len(labels):
        return values
    names = {code: labels.get(code) or value_text(code) for code in codes}
    return values.map(names).astype(pd.CategoricalDtype(list(dict.fromkeys(names.values()))))


def _read_readstat(content: bytes, extension: str) -> Typed:
    import pyreadstat

    reader = getattr(pyreadstat, _READSTAT[extension])
    shape = reader(io.BytesIO(content), metadataonly=True)[1]
    refuse_large(rows=shape.number_rows or 0, columns=shape.number_columns or 0)
    frame, meta = reader(io.BytesIO(content))
    for name, labels in meta.variable_value_labels.items():
        frame[name] = _labelled(frame[name], labels)
    return Typed(frame, {name: label for name, label in meta.column_names_to_labels.items() if label})


def _read_r(content: bytes, wanted: str | None) -> Typed:
    tables = {
        name: value for name, value in read_r_objects(content).items() if isinstance(value, pd.DataFrame)
    }
    if not tables:
        raise DataError(tr("The R file holds no data frame."))
    chosen = wanted or max(tables, key=lambda name: tables[name].size)
    require_choice("sheet", chosen, tables)
    return Typed(tables[chosen], {}, tuple(tables) if len(tables) > 1 else (), chosen)


def _read_parquet(content: bytes) -> Typed:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    unpacked = sum(file.metadata.row_group(i).total_byte_size for i in range(file.metadata.num_row_groups))
    refuse_large(unpacked, file.metadata.num_rows, file.metadata.num_columns)
    frame = file.read().to_pandas()
    return Typed(frame.reset_index(drop=frame.index.name is None), {})


def _plain(values: pd.Series) -> pd.Series:
    """NumPy types only, so that later steps meet one kind of missing value."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.rename_categories(value_text).cat.remove_unused_categories()
    known = values.dropna()
    if values.dtype.kind == "M" or (len(known) and isinstance(known.iloc[0], datetime.date)):
        return pd.to_datetime(values).dt.tz_localize(None).astype("datetime64[s]")
    if values.dtype.kind == "m":
        return values / pd.Timedelta(days=1)
    if values.dtype.kind in "biuf" or pd.api.types.infer_dtype(known) in (
        "boolean",
        "decimal",
        "integer",
        "floating",
    ):
        return pd.Series(values.to_numpy(dtype=float, na_value=np.nan))
    return values.astype("str")


def read_typed(content: bytes, extension: str, wanted: str | None) -> Typed:
    found = (
        _read_r(content, wanted)
        if extension in R_FORMATS
        else _read_parquet(content)
        if extension == "parquet"
        else _read_readstat(content, extension)
    )
    frame = found.frame.reset_index(drop=True)
    refuse_large(rows=len(frame), columns=frame.shape[1])
    return Typed(
        pd.DataFrame({str(name): _plain(values) for name, values in frame.items()}),
        found.labels,
        found.objects,
        found.chosen,
    )
