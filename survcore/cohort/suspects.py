"""Covariate values that look like typing errors or codes. They are reported, never changed."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import takewhile

import numpy as np
import pandas as pd

from survcore.cohort.checks import Problem
from survcore.runtime.arrays import Array
from survcore.text.i18n import listing, tr
from survcore.text.notes import Note, doubt
from survcore.text.words import folded

_FEWEST_VALUES = 30
_FAR_SHARE = 0.05
_MOST_LEVELS = 30
_RARE, _COMMON = 2, 10  # rows
_CODE = re.compile(r"9*[789]|9+\.9+|8{2,}|7{2,}|-(?:[1-9]|9+[5-9]|8+|7+)")


def far_values(values: Array) -> Array:
    """The few at either end that lie beyond a gap of twice the range of the others."""
    known = np.sort(values[np.isfinite(values)])
    far = np.zeros(len(values), bool)
    if len(known) < _FEWEST_VALUES or np.count_nonzero(np.diff(known)) < 10:
        return far
    few = max(1, int(_FAR_SHARE * len(known)))
    for sign, ordered in ((1, known), (-1, -known[::-1])):
        top, spread = ordered[-few - 1 :], ordered[-few - 1 : -1] - ordered[few]
        # A rare event among zeros, such as an antibody level, is no error.
        beyond = top[1:][(np.diff(top) > 2 * spread) & (ordered[-few - 1] > ordered[len(ordered) // 2])]
        far |= sign * values >= beyond.min(initial=np.inf)
    return far


def _stand_apart(codes: Array, others: Array, repeats: int) -> bool:
    """Both hold distinct values, from the end of the column where the codes are."""
    gap, spread = abs(codes[-1] - others[0]), np.ptp(others)
    if codes[0] < 0:
        if others[0] < 0 or codes[0] == -others[-1]:  # a scale that has two signs
            return bool(gap > spread and gap > 2)
        return bool(gap > 1 or (len(codes) == 1 and spread >= 10))
    if codes[0] < 9 or gap <= 2:
        return False
    is_heap = repeats >= 5 and gap > max(0.1 * codes[-1], 3 * abs(np.diff(others[:10])).max())
    return bool(is_heap or gap >= spread / 2)


def likely_codes(values: Array) -> list[float]:
    """Return the repeated values, such as 999 or -1, that stand apart at either end of a column."""
    distinct, sizes = np.unique(values[np.isfinite(values)], return_counts=True)
    codes: list[float] = []
    for sign in (-1, 1):
        ordered, counts = distinct[::-sign], sizes[::-sign]
        run = list(takewhile(lambda value: _CODE.fullmatch(f"{value:.12g}"), ordered[:-2]))
        for n in range(np.count_nonzero(sign * np.array(run) > 0), 0, -1):
            if (repeats := counts[:n].max()) > 1 and _stand_apart(ordered[:n], ordered[n:], repeats):
                codes += ordered[:n].tolist()
                break
        kept = ~np.isin(distinct, codes)
        distinct, sizes = distinct[kept], sizes[kept]
    return sorted(codes)


def code_doubts(column: str, values: pd.Series) -> Iterator[Note]:
    if values.dtype.kind in "iuf" and (codes := likely_codes(values.to_numpy(float, na_value=np.nan))):
        is_code = values.isin(codes)
        finding = tr(
            "Column “{column}”: {codes} stands apart from the other values ({low} to {high}) and may mean "
            "“unknown”, but is analysed as a number (cells: {n}).",
            column=column,
            codes=listing(codes),
            low=float(values[~is_code].min()),
            high=float(values[~is_code].max()),
            n=int(is_code.sum()),
        )
        remedy = tr(
            "If it is a code, set it to missing under “Correct values” on the Cohort page. If it is a real "
            "value, read the column as “Numbers, codes included”."
        )
        yield doubt(finding, remedy)


def misspellings(values: pd.Series) -> dict[str, str]:
    """Each rare level that is nearly a common one, with that one. A or B, and HLA-1 or HLA-2, are not."""
    if values.iloc[:5000].nunique() > _MOST_LEVELS:
        return {}
    sizes = values.value_counts()
    common = {folded(level): str(level) for level in sizes.index[sizes >= _COMMON]}
    corrections = {}
    for level in sizes.index[sizes.between(1, _RARE)]:
        word = folded(level)
        if word.isalpha() and (close := get_close_matches(word, [c for c in common if len(c) > 2], 1, 0.75)):
            corrections[str(level)] = common[close[0]]
    return corrections


def suspect_values(frame: pd.DataFrame, columns: Sequence[str]) -> Iterator[Problem]:
    for column in columns:
        values = frame[column]
        if values.dtype.kind in "iuf":
            if (far := far_values(values.to_numpy(float, na_value=np.nan))).any():
                detail = tr(
                    "{values} is far from the other values ({low} to {high}). If it is an error or stands "
                    "for “unknown”, correct it or set it to missing.",
                    values=listing(values[far].unique(), 3),
                    low=float(values[~far].min()),
                    high=float(values[~far].max()),
                )
                yield Problem("far", column, far, detail)
        elif values.dtype.kind == "O":
            for rare, usual in misspellings(values).items():
                detail = tr("“{rare}” may stand for “{usual}”.", rare=rare, usual=usual)
                yield Problem("spelling", column, (values == rare).to_numpy(), detail, (rare, usual))
