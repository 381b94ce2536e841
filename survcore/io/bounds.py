"""What a laboratory writes for a value beyond its range: "<5", ">90" or "negative"."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from survcore.io.numbers import matches, read_numbers
from survcore.runtime.arrays import Array

_SIGN = r"(?i)^(?:[<>]=?|=[<>]|[≤≥⩽⩾]|(?:inf|sup)(?:[ée]rieure?|\.)?(?: [àa])?)\s*"
_NOTHING = (
    r"(?i:n[ée]g(?:atif|ative|\.)?|[iu]nd[ée]tectable|undetected|no[nt] d[ée]tect(?:ed|[ée]e?|able)|absente?)"
)


def bounds_in(texts: pa.Array, mark: str, unit: str = "") -> Array:
    """Return the number at which each text's range ends, or NaN for a text that is no bound."""
    bare = pc.replace_substring_regex(texts, _SIGN, "")
    is_signed = pc.not_equal(bare, texts).to_numpy(zero_copy_only=False)
    if unit:
        bare = pc.replace_substring_regex(bare, rf"\s*\Q{unit}\E$", "")
    numbers = np.where(is_signed, read_numbers(bare).values(mark), np.nan)
    return np.where(matches(texts, _NOTHING), 0.0, numbers)
