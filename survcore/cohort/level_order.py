"""The order in which a reader expects levels: 2 before 10, "<54" before "54-65", and a control first."""

import re
from typing import Any

import pandas as pd

from survcore.cohort.values import few_values
from survcore.text.words import folded

_MOST_LEVELS = 200
_NUMBER = re.compile(r"((?:(?<![\w%])(?<!\d )[-−])?\d+(?:[.,]\d+)?)")
_BELOW = re.compile(r"\s*(?:[<≤]|(?:under|below|less than|up to|moins de|inf[ée]rieure? [àa])\s)", re.I)
_ABOVE = re.compile(r"\s*(?:[>≥]|(?:over|above|more than|plus de|sup[ée]rieure? [àa])\s)", re.I)
_CONTROL = re.compile(
    r"(?:un(?:treated|exposed)|placebo|controle?s?|temoins?|standard|sans|without|none|aucune?|no|non|not)\b"
)


def _place(level: str) -> tuple[Any, ...]:
    bound = _BELOW.match(level) or _ABOVE.match(level)
    side = 0 if bound is None else -1 if bound.re is _BELOW else 1
    first, *rest = _NUMBER.split(
        level[bound.end() :].lstrip("= ") if bound and _NUMBER.search(level) else level
    )
    numbers = [float(text.replace(",", ".").replace("−", "-")) for text in rest[::2]]
    is_control = _CONTROL.match(folded(level)) is not None
    return (
        not is_control,
        folded(first),
        numbers[:1],
        side,
        [*zip(map(folded, rest[1::2]), [*numbers[1:], -1.0])],
        level,
    )


def in_natural_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Text columns whose natural order is not the alphabet's become categories. A file's own order stands."""
    ordered = {}
    for name, values in frame.items():
        if pd.api.types.is_string_dtype(values) and not isinstance(values.dtype, pd.CategoricalDtype):
            levels = few_values(values, _MOST_LEVELS) or []
            if (natural := sorted(levels, key=_place)) != levels:
                ordered[name] = pd.Categorical(values, natural)
    return frame.assign(**ordered)
