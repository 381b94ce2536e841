"""The objects in an R .rds or .rda file. No R code in it is ever run."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.io.options import MOST_BYTES, refuse_large

R_FORMATS = ("rds", "rda", "rdata")


@dataclass(frozen=True)
class RateTable:
    """An R `ratetable`: daily hazards, and its attributes."""

    values: Any
    attributes: Mapping[str, Any]


def _unpacked(content: bytes) -> bytes:
    for start, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if content.startswith(start):
            with module.open(io.BytesIO(content)) as file:
                content = file.read(MOST_BYTES + 1)
    refuse_large(size=len(content))
    return content


def read_r_objects(content: bytes) -> dict[str, Any]:
    import rdata
    from rdata.parser._xdr import ParserXDR

    def moments(unit: str) -> Any:
        return lambda values, _: pd.to_datetime(
            np.ma.filled(np.ma.asarray(values).astype(float), np.nan), unit=unit
        )

    def plain(values: Any, _: Any) -> Any:
        return values

    class DataOnly(rdata.conversion.SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            code = (
                rdata.parser.RObjectType.CLO,
                rdata.parser.RObjectType.EXTPTR,
                rdata.parser.RObjectType.ENV,
            )
            return (
                None
                if isinstance(data, rdata.parser.RObject) and data.info.type in code
                else super()._convert_next(data)
            )

    class Parser(ParserXDR):
        def parse_R_object(self, *args: Any, **options: Any) -> Any:
            # A rate table's summary function holds the codes 250 and 252, which rdata does not know.
            position = self.file.tell()
            if options.get("info_int") is None and self.file.read(4) in (b"\0\0\0\xfa", b"\0\0\0\xfc"):
                self.file.seek(position)
                self.file.write(b"\0\0\0\xfd")  # the global environment
            self.file.seek(position)
            return super().parse_R_object(*args, **options)

    content = _unpacked(content)
    classes: dict[str | bytes, Any] = {
        "Date": moments("D"),
        "POSIXct": moments("s"),
        "ratetable": RateTable,
        "date": plain,
        "difftime": plain,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that have no Python counterpart
        if b"ratetable" in content and (start := content.find(b"X\n", 0, 8)) >= 0:
            parsed = Parser(
                memoryview(content)[start + 2 :],
                expand_altrep=True,
                altrep_constructor_dict=rdata.parser.DEFAULT_ALTREP_MAP,
            ).parse_all()
        else:
            parsed = rdata.parser.parse_data(
                content, extension=".rda" if content.startswith(b"RD") else ".rds"
            )
        found = DataOnly({**rdata.conversion.DEFAULT_CLASS_MAP, **classes}, default_encoding="utf-8").convert(
            parsed
        )
    return {str(name): value for name, value in found.items()} if content.startswith(b"RD") else {"": found}
