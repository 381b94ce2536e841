"""Text files of millions of rows, perhaps gzipped, of which a life table needs a few columns."""

import csv
import gzip
import io
import string
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from survcore.io.options import MOST_BYTES, refuse_large
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def is_gzipped(content: bytes) -> bool:
    return content.startswith(b"\x1f\x8b")


def _stream(content: bytes) -> io.BufferedIOBase:
    return gzip.GzipFile(fileobj=io.BytesIO(content)) if is_gzipped(content) else io.BytesIO(content)


def unpacked(content: bytes) -> bytes:
    whole = _stream(content).read(MOST_BYTES + 1)
    refuse_large(size=len(whole))
    return whole


def header_of(content: bytes) -> tuple[list[str], str]:
    """The first line's cells, and their separator."""
    line = next(iter(_stream(content).read(10_000).decode("utf-8-sig", "replace").splitlines()), "")
    separator = "\t" if "\t" in line else max(",;", key=line.count)
    return next(csv.reader([line], delimiter=separator), []), separator


def read_columns(content: bytes, names: Mapping[str, str], values: tuple[str, ...] = ()) -> pd.DataFrame:
    """The columns `names`, renamed. Those in `values` are text; the others repeat, and are categories."""
    stream, repeated = _stream(content), pa.dictionary(pa.int32(), pa.string())
    reader = arrow_csv.open_csv(
        stream,
        parse_options=arrow_csv.ParseOptions(delimiter=header_of(content)[1]),
        convert_options=arrow_csv.ConvertOptions(
            include_columns=list(names),
            column_types={name: pa.string() if new in values else repeated for name, new in names.items()},
        ),
    )
    batches, size = [], 0
    for batch in reader:
        batches.append(batch)
        size += batch.nbytes
        refuse_large(size=size)
    return pa.Table.from_batches(batches, reader.schema).to_pandas().rename(columns=names)


def each_level(texts: pd.Series, meaning: Callable[[str], Any]) -> pd.Series:
    """`meaning` is asked once for each distinct text."""
    codes, levels = pd.factorize(texts, use_na_sentinel=False)
    meant = pd.Categorical([meaning(str(level).strip()) for level in levels])
    return pd.Series(meant.take(codes), index=texts.index)


def numbers_in(texts: pd.Series) -> pd.Series:
    """Without the flags that follow them. A colon or dots are missing."""
    bare = texts.astype("str").str.strip().str.rstrip(string.ascii_lowercase + " ")
    is_number = bare.str.fullmatch(r"-?\d*\.?\d+(?:[eE][-+]?\d+)?")
    if len(unread := bare[~is_number & bare.str.contains(r"\d")]):
        raise DataError(
            tr(
                "The life table has “{value}” for a number. Use the file as it was downloaded.",
                value=str(unread.iloc[0]),
            )
        )
    return bare.where(is_number).astype(float)
