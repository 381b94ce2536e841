"""A figure with a row per category, such as a forest plot: its labels and columns beside the plot."""

from dataclasses import dataclass
from itertools import pairwise

from survcore.figures.description import Description, Points, TextColumn
from survcore.figures.ruler import Ruler

_LEAST_PLOT, _LEAST_LABELS = 0.2, 0.24  # of the width


@dataclass(frozen=True)
class Cell:
    text: str
    x: float  # of its left edge if it is a label, else of its right edge
    row: int
    is_label: bool = False
    bold: bool = False


@dataclass(frozen=True)
class Rows:
    left: float  # the room on each side of the plot
    right: float
    cells: list[Cell]
    headers: list[Cell]
    pitch: float  # the least distance between two rows


def _column_width(column: TextColumn, ruler: Ruler) -> float:
    words = (ruler.width(word, bold=True) for word in column.header.split(" "))
    return max([*map(ruler.width, column.cells), *words])


def rows_of(figure: Description, width: float, ruler: Ruler) -> Rows:
    labels, gap, columns = figure.y.categories or (), 0.7 * ruler.size, list(figure.columns)
    indents = [0.8 * ruler.size * (row in figure.indented) for row in range(len(labels))]
    natural = max(
        (ruler.width(label, row in figure.headings) + indents[row] for row, label in enumerate(labels)),
        default=0,
    )

    def free() -> float:
        return width - sum(_column_width(column, ruler) + gap for column in columns) - 2 * gap

    if free() < _LEAST_PLOT * width + min(natural, _LEAST_LABELS * width):
        columns = [column for column in columns if not column.dispensable]
    room = max(free() - max(_LEAST_PLOT * width, 0.42 * free()), _LEAST_LABELS * width / 2)
    # One folded label makes every row taller, so the plot gives way if that spares all but the headings.
    unfolded = max(
        (ruler.width(label) + indents[row] for row, label in enumerate(labels) if row not in figure.headings),
        default=0,
    )
    room = min(natural, max(room, unfolded if unfolded <= free() - _LEAST_PLOT * width else 0)) + 0.01
    before = [column for column in columns if column.before]
    left = room + sum(_column_width(column, ruler) + gap for column in before) + gap
    cells, headers = [], []
    for row, label in enumerate(labels):
        # A heading whose row holds nothing else may run on over the columns.
        is_bare = row in figure.headings and not any(column.cells[row] for column in before)
        folded = ruler.fold(label, (left - gap if is_bare else room) - indents[row], row in figure.headings)
        cells.append(Cell(folded, indents[row], row, True, row in figure.headings))
    right = sum(_column_width(column, ruler) + gap for column in columns if not column.before) + gap / 2
    for edge, side in ((room, before), (width - right + gap / 2, [c for c in columns if not c.before])):
        for column in side:
            needed = _column_width(column, ruler)
            edge += needed + gap
            cells += [Cell(text, edge, row) for row, text in enumerate(column.cells) if text]
            headers.append(Cell(ruler.fold(column.header, needed + 0.01, bold=True), edge, -1, bold=True))
    heights = [max(ruler.height(cell.text), ruler.line) for cell in cells[: len(labels)]]
    series = len({layer.colour for layer in figure.layers if isinstance(layer, Points)})
    neighbours = [(a + b) / 2 for a, b in pairwise(heights)]
    pitch = max([*neighbours, *heights[:1], *heights[-1:], 0.7 * series * ruler.line])
    return Rows(left, right, cells, headers, pitch + 0.1 * ruler.line)
