"""Fitting a table to a page or a slide, in Arial, so that no number or interval wraps."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from survcore.analyses.output import Column, Table

# Arial's widths, in sizes of the font. Digits and most small letters are 0.556.
_WIDTHS = (
    dict.fromkeys(" .,:;'/\u00a0\u202fftijl", 0.28)
    | dict.fromkeys("()-r", 0.34)
    | dict.fromkeys("%mwMW", 0.9)
)
_LONGEST_WORD, _LONGEST_TEXT = 9.0, 22.0  # in sizes of the font; beyond, a text may break or wrap


@dataclass(frozen=True)
class Fitted:
    table: Table
    widths: list[float]  # in points
    size: float


def text_width(text: str) -> float:
    return 1.04 * sum(
        _WIDTHS.get(letter, 0.72 if letter.isupper() else 1.0 if letter > "\u2e7f" else 0.57)
        for letter in text
    )


def _needs(column: Column) -> tuple[float, float]:
    """The least width, and that at which nothing wraps."""
    header = 1.08 * min(max(map(text_width, column.header.split(" "))), _LONGEST_WORD)
    whole = max(map(text_width, column.shown), default=0)
    is_numeric = all(re.search(r"^\W*\d|^$", cell) for cell in column.shown[1:]) and whole < 13
    if column.style != "text" or is_numeric:
        return max(header, whole), max(whole, min(1.08 * text_width(column.header), _LONGEST_WORD))
    word = max((text_width(word) for cell in column.shown for word in cell.split(" ")), default=0)
    least = max(header, min(word, _LONGEST_WORD), min(whole, 7.0))
    return least, max(least, min(whole, _LONGEST_TEXT))


def fitted(table: Table, width: float, sizes: tuple[float, ...], margins: float) -> Iterator[Fitted]:
    """At the largest of `sizes` that fits; or else in several parts, which repeat the first columns."""
    table = table.turned() if table.upright else table
    needs = np.array([_needs(column) for column in table.columns])
    size = next((size for size in sizes if (needs[:, 0] * size + margins).sum() <= width), sizes[-1])
    least, wanted = (needs * size + margins).T
    keys = list(
        takewhile(lambda j: j == 0 or (j < 2 and table.columns[j].style == "text"), range(len(needs)))
    )
    parts = [list(keys)]
    for j in range(len(keys), len(needs)):
        # A p stays beside its estimate.
        together = [j, j + 1] if j + 1 < len(needs) and table.columns[j + 1].style == "p" else [j]
        if (
            len(parts[-1]) > len(keys)
            and table.columns[j].style != "p"
            and least[[*parts[-1], *together]].sum() > width
        ):
            parts.append(list(keys))
        parts[-1].append(j)
    for part in parts:
        # What is left goes first to what would wrap, then to all alike. A narrow table is not spread out.
        lacking, spare = wanted[part] - least[part], max(width - least[part].sum(), 0)
        widths = least[part] + lacking * min(1, spare / max(lacking.sum(), 1e-9))
        widths += np.clip((width - widths.sum()) / len(part), 0, 4 * size)
        yield Fitted(
            replace(table, columns=[table.columns[j] for j in part]),
            (widths * min(1, width / widths.sum())).tolist(),
            size,
        )
