"""Numbers written as text, with either decimal mark."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from survcore.runtime.arrays import Array

BARE_WHOLE = r"-?(?:0|[1-9]\d{0,13})"
_SPACES = " \xa0\u202f\u2009'’"
_WITH_UNIT = re.compile(r"[-+]?\d[\d\s.,]*?\s?(?![eE][-+]?\d)([^\d\s.,\\][^\s\\]{0,11})")
_MARKS = {"decimal-point": (".", ","), "decimal-comma": (",", ".")}


def bare_number(mark: str) -> str:
    """The pattern of a number that needs no judgement: no leading zero, group of thousands or unit."""
    return rf"{BARE_WHOLE}(?:[{mark}]\d+)?(?:e-\d+)?"


def matches(texts: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def _parse(texts: pa.Array, decimal: str, thousands: str) -> Array:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+)"
    valid = matches(texts, rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?")
    plain = texts.filter(valid)
    for mark in thousands + _SPACES + "+":
        plain = pc.replace_substring(plain, mark, "")
    values = np.full(len(texts), np.nan)
    values[valid] = pc.cast(pc.replace_substring(plain, decimal, "."), pa.float64()).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True)
class Readings:
    """A column's texts under each decimal mark; NaN where one does not read as a number."""

    by_mark: dict[str, Array]
    unit: str  # written after the numbers, such as % or kg

    @property
    def readable(self) -> Array:
        return np.isfinite(self.values("decimal-point"))

    @property
    def unclear(self) -> Array:
        """Texts such as 1,234, which are a different number under each mark."""
        point, comma = self.by_mark.values()
        return np.isfinite(point + comma) & (point != comma)

    @property
    def proven(self) -> set[str]:
        """The marks that some text needs."""
        return {
            mark
            for mark, values in self.by_mark.items()
            if (np.isnan(self.by_mark[other_mark(mark)]) & np.isfinite(values)).any()
        }

    def values(self, mark: str) -> Array:
        marked = self.by_mark[mark]
        return np.where(np.isnan(marked), self.by_mark[other_mark(mark)], marked)


def other_mark(mark: str) -> str:
    return next(name for name in _MARKS if name != mark)


def _common_unit(texts: pa.Array) -> str:
    """What follows most of the numbers. Doses of "5 mg" or "10 mg" are too few values to be a measurement."""
    sample = texts.slice(0, 200).to_pylist()
    units = Counter(match[1] for text in sample if (match := _WITH_UNIT.fullmatch(text)))
    unit, count = units.most_common(1)[0] if units else ("", 0)
    return unit if count > len(sample) / 2 and (unit == "%" or count > 6) else ""


def read_numbers(texts: pa.Array) -> Readings:
    if unit := _common_unit(texts):
        texts = pc.replace_substring_regex(texts, rf"[{_SPACES}]*\Q{unit}\E$", "")
    texts = pc.replace_substring(texts, "−", "-")
    # A column that holds one mark and converts at once needs none of the slower pattern matching.
    for mark, (decimal, thousands) in _MARKS.items():
        if (
            len(texts) > 1000
            and not matches(texts.slice(0, 1000), rf"-?[1-9]\d{{0,2}}[{decimal}]\d{{3}}|-?\d+").all()
        ):
            try:
                if not pc.any(pc.match_substring(texts, thousands)).as_py():
                    values = pc.cast(pc.replace_substring(texts, decimal, "."), pa.float64()).to_numpy()
                    if np.isfinite(values).all() and (values % 1 != 0).any():
                        return Readings(
                            {name: values if name == mark else values * np.nan for name in _MARKS}, unit
                        )
            except pa.ArrowInvalid:
                continue
    return Readings({mark: _parse(texts, *symbols) for mark, symbols in _MARKS.items()}, unit)


def whole_if_possible(values: Array) -> pd.Series:
    if (
        len(values)
        and np.all(values[:100] == np.rint(values[:100]))
        and -(2**53) < values.min() <= values.max() < 2**53
    ):
        whole = values.astype(np.int64)
        values = whole if np.array_equal(whole, values) else values
    return pd.Series(values, copy=False)
