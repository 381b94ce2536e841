"""Covariate values that look like typing errors. They are reported, never changed."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from survcore.cohort.checks import Problem
from survcore.runtime.arrays import Array
from survcore.text.i18n import listing, tr
from survcore.text.words import folded

_FEWEST_VALUES = 30
_FAR_SHARE = 0.05
_MOST_LEVELS = 30
_RARE, _COMMON = 2, 10  # rows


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
