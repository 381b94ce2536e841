"""What an analysis shows, on a page or in a report."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.unsettled import Unsettled
from survcore.figures.figure import Figure
from survcore.study.analysed import Analysed
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr, value_text
from survcore.text.notes import Note, as_note
from survcore.text.printing import printable, printable_repr
from survcore.text.topics import Statement

_INTERVAL = (mark("{name} (95% CI)"), mark("{name}, lower 95% limit"), mark("{name}, upper 95% limit"))
_RANGE = (mark("{name} (range)"), mark("{name}, low end of the range"), mark("{name}, high end of the range"))


@dataclass(frozen=True)
class Column:
    """The texts that are shown, and the numbers behind them under their own headers."""

    header: str
    shown: list[str]
    values: tuple[tuple[str, list[Any]], ...]
    style: str = "text"
    absent: Sequence[str] = ()  # by row, what a missing number means, such as "not reached"

    __repr__ = printable_repr


def words(header: str, values: Iterable[Any]) -> Column:
    texts = [value_text(value) for value in values]
    return Column(header, texts, ((header, texts),))


def figures(header: str, values: Iterable[float], style: str = "plain") -> Column:
    """`style` is one of those of `formats.number`, or "p"."""
    plain = [float(value) for value in values]
    shown = [formats.p_value(value) if style == "p" else formats.number(value, style) for value in plain]
    return Column(header, shown, ((header, plain),), style)


def counts(header: str, values: Iterable[float]) -> Column:
    return figures(header, values, "count")


def p_values(values: Iterable[float], header: str = "p") -> Column:
    return figures(header, values, "p")


def ranges(
    header: str,
    table: pd.DataFrame,
    style: str = "plain",
    absent: str | Sequence[str] = formats.BLANK,
    assumed: bool = False,
) -> Column:
    """Estimates with their 95% limits, or with a range that also covers what is `assumed`.

    `absent` stands for a number that does not exist, in every row or in each.
    """
    numbers = table[["estimate", "lower", "upper"]].astype(float)
    whole, lower, upper = (tr(text, name=header) for text in (_RANGE if assumed else _INTERVAL))
    meanings = [absent] * len(table) if isinstance(absent, str) else absent
    shown = [formats.interval(row, style, text) for row, text in zip(numbers.to_dict("records"), meanings)]
    stands_alone = (np.isfinite(numbers) == [True, False, False]).all(axis=1)
    return Column(
        whole,
        shown,
        tuple(zip((header, lower, upper), numbers.to_numpy().T.tolist())),
        style,
        ["" if is_alone or text == formats.BLANK else text for text, is_alone in zip(meanings, stands_alone)],
    )


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    private: bool = False  # its rows are patients, so it stays out of reports
    upright: bool = False  # on a page, its few rows stand as columns
    further: Mapping[int, Sequence[Column]] = field(default_factory=dict)  # on request, before these places

    def detailed(self) -> "Table":
        """With the coefficients and their standard errors, where it has ratios."""
        columns = [
            part for i, column in enumerate(self.columns) for part in (*self.further.get(i, ()), column)
        ]
        return replace(self, columns=columns, further={})

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.shown for column in self.columns)))

    def frame(self) -> pd.DataFrame:
        """The numbers at full precision."""
        pairs = [pair for column in self.columns for pair in column.values]
        frame = pd.DataFrame(dict(enumerate(values for _, values in pairs))).set_axis(
            [header for header, _ in pairs], axis=1
        )
        return frame.replace([np.inf, -np.inf], np.nan)

    def worded(self, printed: bool = False) -> list[tuple[str, list[Any], str]]:
        """For a spreadsheet: each header, its numbers or what their absence means, and their style.

        With `printed`, an interval also comes as the text that a report shows.
        """
        worded = []
        for column in self.columns:
            if printed and len(column.values) > 1:
                worded.append((column.header, list[Any](column.shown), "text"))
            for header, values in column.values:
                cells = [
                    (meaning or None) if isinstance(value, float) and not math.isfinite(value) else value
                    for value, meaning in zip_longest(values, column.absent)
                ]
                worded.append((header, cells, column.style))
        return worded

    def turned(self) -> "Table":
        labels = words("", (column.header for column in self.columns[1:]))
        return Table(self.title, [labels, *(Column(name, cells, ()) for name, *cells in self.rows)])

    def html(self, most: int | None = None) -> str:
        if self.upright:
            return self.turned().html()
        sides = ["left" if column.style == "text" else "right" for column in self.columns]

        def row(cells: Iterable[str], tag: str) -> str:
            tags = ((tag if cell else "td", side, escape(cell)) for cell, side in zip(cells, sides))
            drawn = "".join(f'<{name} class="{side}">{cell}</{name}>' for name, side, cell in tags)
            return f"<tr>{drawn}</tr>"

        head = row((column.header for column in self.columns), "th")
        body = "".join(row(cells, "td") for cells in self.rows[:most])
        caption = f"<caption>{escape(self.title)}</caption>"
        return f'<table class="result">{caption}<thead>{head}</thead><tbody>{body}</tbody></table>'

    def __str__(self) -> str:
        headers = [printable(column.header) for column in self.columns]
        shown = pd.DataFrame([list(map(printable, row)) for row in self.rows], columns=headers)
        return f"{printable(self.title)}\n{shown.to_string(index=False)}"

    __repr__ = printable_repr
    _repr_html_ = html


TABLE_STYLE = """
table.result { border-collapse: collapse; width: 100%; font-size: 0.92rem; }
table.result td { font-variant-numeric: tabular-nums; }
table.result caption { caption-side: top; text-align: left; font-weight: 600; color: inherit; }
table.result thead tr > * { border-top: 2px solid #444; border-bottom: 1px solid #444; }
table.result th { vertical-align: bottom; }
table.result td { border-bottom: 1px solid #e4e4e4; }
table.result th, table.result td { padding: 0.28rem 0.6rem; }
table.result .left { text-align: left; white-space: pre-wrap; }
table.result .right { text-align: right; }
table.result td.right { white-space: nowrap; }
"""


@dataclass(frozen=True)
class Tile:
    """A covariate at a glance."""

    column: str
    title: str
    contrast: str  # what its ratios compare
    lines: Sequence[str]
    clear: bool  # whether its association survives the correction for multiple tests
    curves: Sequence[tuple[int, Sequence[float]]]  # each group's colour, and its survival at even times

    __repr__ = printable_repr


@dataclass(frozen=True, repr=False)
class Output:
    title: str
    sentence: str = ""
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    method: str = ""  # a statement, or a paragraph of them
    result: Any = field(default=None, compare=False)  # the estimator's own
    context: str = ""  # the outcome, the subgroup and the patients
    landmark: float | None = None  # the one that its later covariates need, in years
    analysed: Analysed | None = None  # None stands for all the study's patients
    endpoint: str = ""  # in words, where it is not the study's
    tiles: Sequence[Tile] = ()
    design: Sequence[Statement] = ()  # the sentences of `method` on the patients, the endpoint and the clock
    whom: str = ""  # for a caption: the endpoint, the subgroup, and the numbers analysed
    seed: int | None = None  # if it draws random numbers
    imputed: bool = False
    thresholds: Sequence[float] = ()  # for a slider: the one used, then others
    unsettled: Sequence[Unsettled] = ()  # the open questions on how its columns are read, which open `notes`

    @property
    def doubts(self) -> list[Note]:
        """The notes that can change the conclusion."""
        return [note for note in map(as_note, self.notes) if note.is_doubt]

    @property
    def remarks(self) -> list[Note]:
        """The notes that only explain the result."""
        return [note for note in map(as_note, self.notes) if not note.is_doubt]

    @property
    def cautions(self) -> int:
        """The number of doubts, which open `notes`."""
        return len(self.doubts)

    @property
    def left_out(self) -> int:
        """The number of patients left out for a missing value."""
        return self.analysed.left_out if self.analysed else 0

    def plot(self) -> Figure:
        """The first of `figures`."""
        if not self.figures:
            raise DataError(tr("This result has no figure."))
        return self.figures[0]

    def __repr__(self) -> str:
        return printable("\n\n".join([self.title, self.sentence, *map(str, self.tables), *self.notes]))

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{escape(text)}</p>" for text in (self.sentence, *self.notes))
        return f"<h4>{escape(self.title)}</h4>{paragraphs}" + "".join(table.html() for table in self.tables)
