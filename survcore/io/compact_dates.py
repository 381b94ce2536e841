"""Dates written with no separator and the year last, such as 24022009."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from survcore.io.dates import DATE_KINDS, DATE_WORDS, ORDERS
from survcore.io.grid import Cells
from survcore.io.numbers import matches
from survcore.io.serials import EVENTS, NEVER_DATES
from survcore.text.words import mentions

_DAY, _MONTH = r"(?:0[1-9]|[12]\d|3[01])", r"(?:0[1-9]|1[0-2])"
# A spreadsheet drops the leading zero. No date with its year first fits, since 19 and 20 are not months.
_FULL = rf"(?:(?:{_DAY}|[1-9]){_MONTH}|(?:{_MONTH}|[1-9]){_DAY})(?:19|20)\d\d"
_SAMPLE, _FEWEST_DAYS = 2000, 10


def _numerals(cells: Cells) -> pa.Array:
    """Return the first cells that are digits alone, less the zeros and nines that stand for no date."""
    texts = cells.take(np.flatnonzero(cells.present)[:_SAMPLE]).as_text().text
    return texts.filter(matches(texts, r"\d+") & ~matches(texts, "0+|9+")) if len(texts) else texts


def _has_full_years(name: str, numerals: pa.Array, asked: bool) -> bool:
    share = matches(numerals, _FULL).mean()
    if asked or mentions(name, DATE_WORDS):
        return bool(share > 0.5)
    if share < 0.95 or mentions(name, NEVER_DATES):
        return False
    # Case numbers in a series can fit too, but they share their first digits.
    days = pc.utf8_slice_codeunits(numerals, 0, -4).unique()
    return mentions(name, EVENTS) or len(days) >= _FEWEST_DAYS


def _has_short_years(numerals: pa.Array) -> bool:
    """Six digits may as well be a year and its month."""
    return matches(numerals, r"\d{6}").mean() > 0.5 and not matches(numerals, rf"(?:19|20)\d\d{_MONTH}").all()


def with_separators(name: str, cells: Cells, kinds: Sequence[str]) -> Cells | None:
    """Return the cells as 24/02/2009, which leaves the order open; None unless they are such dates."""
    asked = not DATE_KINDS.isdisjoint(kinds)
    if "text" in kinds or (kinds and not asked) or not len(numerals := _numerals(cells)):
        return None
    if _has_full_years(name, numerals, asked):
        year = r"(?:19|20)\d\d"
    elif not set(ORDERS).isdisjoint(kinds) and _has_short_years(numerals):
        year = r"\d\d"
    else:
        return None
    cells = cells.as_text()
    texts = pc.replace_substring_regex(cells.text, rf"^(\d\d?)(\d\d)({year})$", r"\1/\2/\3")
    if cells.numbers is None:
        return Cells(texts)
    is_changed = pc.not_equal(texts, cells.text).to_numpy(zero_copy_only=False)
    return Cells(texts, np.where(is_changed, np.nan, cells.numbers), cells.dates)
