"""Numbers as a medical paper prints them."""

import math
from typing import Any

from survcore.text.i18n import localised, tr

BLANK = "–"


_ROUNDED = {"hundredths": "z.0%", "tenths": "z,.1f", "signed": "+z.1f"}


def number(value: float, style: str = "plain") -> str:
    """`style` is count, percent, ratio, fixed or fine (2 or 3 decimals), plain (3 digits), or in _ROUNDED."""
    if not math.isfinite(value):
        return BLANK
    size = abs(value)
    if style == "count":
        return localised(value, ",.0f")
    if style == "percent":
        return localised(value, "z.1%")
    if style in _ROUNDED:
        return localised(value, _ROUNDED[style])
    if size >= 1e7 or 0 < size < 1e-5:
        return localised(value, ".2e")
    if style == "fine":
        return localised(value, "z.3f")
    if style == "fixed" or (style == "ratio" and 0.1 <= size < 100):
        return localised(value, "z,.2f")
    digits = 2 if style == "ratio" and size < 1 else 3
    decimals = max(0, digits - 1 - math.floor(math.log10(size))) if size else 0
    return localised(value, ",.0f" if size >= 10_000 else f".{decimals}f")  # a year has no separator


def interval(row: Any, style: str = "plain", absent: str = BLANK) -> str:
    """An estimate and its limits. `absent` stands for a value that does not exist."""
    if style == "ratio" and (
        0 < row["upper"] - row["lower"] < 0.05 < row["lower"]
        or any(0 < abs(row[end] - 1) < 0.005 for end in ("lower", "upper"))
    ):
        style = "fine"  # two decimals would hide the width, or on which side of 1 a limit lies
    estimate, lower, upper = (
        number(row[name], style) if math.isfinite(row[name]) else absent
        for name in ("estimate", "lower", "upper")
    )
    if estimate == absent or lower == upper == absent:
        return estimate
    return tr("{estimate} ({lower} to {upper})", estimate=estimate, lower=lower, upper=upper)


def p_value(p: float) -> str:
    if not math.isfinite(p):
        return BLANK
    return "< " + localised(0.001) if p < 0.001 else localised(p, ".3f" if p < 0.1 else ".2f")


def p_phrase(p: float) -> str:
    if not math.isfinite(p):
        return tr("no test is possible")
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def time(value: float) -> str:
    return localised(float(value), ".5g")


def typed(value: float) -> str:
    """As a user would type it."""
    return localised(value, ".10g")
