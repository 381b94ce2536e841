"""A figure as matplotlib writes it, which needs no browser on the server."""

import io
import threading
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure as Canvas
from matplotlib.transforms import Affine2D, ScaledTranslation

from survcore.errors import require_choice
from survcore.figures.description import (
    Area,
    Arrow,
    Cells,
    Description,
    Line,
    Points,
    Rule,
    Shade,
    Style,
    Words,
)
from survcore.figures.fonts import font_settings, printable
from survcore.figures.layout import SIZES, Layout, lay_out, legend_labels, lines_per_row, wrapped
from survcore.i18n import tr

FORMATS = ("png", "svg", "pdf", "tiff")
_SETTINGS: Any = {
    "text.parse_math": False,  # a dollar in a column's name is a dollar
    "svg.fonttype": "none",
    "svg.hashsalt": "survcore",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
}
_FILE_OPTIONS: dict[str, Any] = {
    "tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_drawing = threading.Lock()  # matplotlib's settings are global, and users draw at the same time


def fold(text: str, width: float) -> str:
    text = printable(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)  # two letters each
    share = len(text) / (len(text) + wide) if wide else 1
    return "\n".join(wrapped(text, int(max(int(width), 8) * share)))


def _draw(axes: Any, layer: Any, layout: Layout, font: float) -> Any:
    """Draw one layer, and return what stands for it in the legend."""
    weight = font / 9
    if isinstance(layer, Line):
        colour, dashes = layout.colour(layer.colour), layout.dashes(layer)
        if layer.lower is not None:
            axes.fill_between(layer.x, layer.lower, layer.upper, color=colour, alpha=0.15, linewidth=0)
        return axes.plot(
            layer.x, layer.y, color=colour, linewidth=1.4 * weight, linestyle=(0, dashes) if dashes else "-"
        )[0]
    if isinstance(layer, Points):
        colour = layout.colour(layer.colour)
        if layer.left is not None and layer.right is not None:
            left, right = np.maximum(layer.left, layout.x.low), np.minimum(layer.right, layout.x.high)
            axes.hlines(layer.y, left, right, color=colour, linewidth=1.2 * weight)
        shape = "soD^"[layer.colour % 4 * layout.style.greyscale]
        marker, size, alpha = {
            "tick": ("|", 4, 1),
            "dot": ("o", 2.5, 0.5),
            "square": (shape, 5, 1),
            "person": (shape if layout.style.greyscale else "o", 8.5, 1),
        }[layer.marker]
        look = {"markersize": size * weight, "markeredgewidth": 0.5 * weight, "alpha": alpha}
        return axes.plot(layer.x, layer.y, linestyle="", marker=marker, color=colour, **look)[0]
    if isinstance(layer, Area):
        return axes.fill_between(
            layer.x,
            layer.lower,
            layer.upper,
            color=layout.colour(layer.colour, fill=True),
            alpha=0.85,
            linewidth=0,
        )
    if isinstance(layer, Shade) and layer.start < layout.x.high:
        return axes.axvspan(layer.start, layout.x.high, color="#eeeeee", linewidth=0, zorder=0)
    if isinstance(layer, Rule):
        (axes.axvline if layer.vertical else axes.axhline)(
            layer.value, color="#777777", linewidth=0.8, linestyle=":"
        )
    elif isinstance(layer, Cells):
        shades = LinearSegmentedColormap.from_list("", ["#ffffff", layout.colour(0)])
        axes.pcolormesh(
            layer.values,
            cmap=shades,
            vmin=0,
            vmax=1,
            transform=Affine2D().translate(-0.5, -0.5) + axes.transData,
        )
    elif isinstance(layer, Arrow):
        axes.annotate("", layer.end, layer.start, arrowprops={"arrowstyle": "-|>", "color": "#444444"})
    elif isinstance(layer, Words):
        on_cells = layout.figure.x.categories is not None
        box = (
            {"boxstyle": "square,pad=0.7", "fc": "#f5f5f5", "ec": "#555555"}
            if layer.boxed
            else {"fc": "white", "ec": "none", "pad": 1}
        )
        look: dict[str, Any] = {"fontsize": 0.65 * font} if on_cells else {"bbox": box}  # type: ignore[no-redef]
        # The box is drawn around the text, so the text starts one margin further.
        margin = ScaledTranslation(0.7 * font / 72 * layer.from_left, 0, axes.figure.dpi_scale_trans)
        axes.text(
            layer.x,
            layer.y,
            fold(layer.text, layer.width),
            transform=axes.transData + margin,
            ha="left" if layer.from_left else "center",
            multialignment="center",
            va="center",
            color="white" if layer.light else "black",
            **look,
        )
    return None


def _frame(axes: Any, layout: Layout, letters: float) -> None:
    for name, along, width in (("x", layout.x, 0.6 * letters), ("y", layout.y, 0.4 * letters)):
        axes.set(
            **{
                f"{name}scale": "log" if along.axis.log else "linear",
                f"{name}label": fold(along.axis.label, width),
            }
        )
        getattr(axes, f"set_{name}ticks")(
            along.ticks, [fold(label, 0.34 * letters) for label in along.labels]
        )
        axes.set(**{f"{name}lim": (along.low, along.high)})
    axes.minorticks_off()
    if layout.x.axis.categories is None:
        axes.grid(axis="y", color="#e8e8e8", linewidth=0.6)
    else:
        for label in axes.get_xticklabels():
            label.set(rotation=45, ha="right", rotation_mode="anchor")
    if layout.x.axis.hidden:
        axes.set_axis_off()
    for row, text in enumerate(layout.figure.margin):
        axes.annotate(
            printable(text),
            (1, row),
            (6, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="center",
        )


def _at_risk_table(axes: Any, layout: Layout, labels: list[str]) -> None:
    lines = np.array([label.count("\n") + 1.3 for label in labels])
    middles = 1.3 + np.cumsum(lines) - lines / 2
    axes.set(
        xscale="log" if layout.x.axis.log else "linear",
        xlim=(layout.x.low, layout.x.high),
        ylim=(1.3 + lines.sum(), 0),
    )
    axes.set_axis_off()
    widest = max((len(counts[0]) for _, _, counts in layout.at_risk if counts), default=1)
    gap = (-(0.35 * widest + 0.8) * matplotlib.rcParams["font.size"], 0)
    beside = {
        "xycoords": ("axes fraction", "data"),
        "textcoords": "offset points",
        "ha": "right",
        "va": "center",
    }
    axes.annotate(tr("At risk"), (0, 0.65), gap, weight="bold", **beside)
    for label, middle, (_, colour, counts) in zip(labels, middles, layout.at_risk):
        axes.annotate(label, (0, middle), gap, color=colour, **beside)
        for tick, count in zip(layout.x.ticks, counts):
            axes.text(tick, middle, count, color=colour, ha="center", va="center")


def draw(figure: Description, style: Style) -> Canvas:
    """The canvas keeps its preset's width, and grows in height until every text has room."""
    layout = lay_out(figure, style)
    _, width, height, font = SIZES[style.size]
    letters, line = width * 72 / (0.6 * font), 1.25 * font / 72
    names = [fold(label, 0.22 * letters) for label, _, _ in layout.at_risk]
    table = line * (1.3 + sum(name.count("\n") + 1.3 for name in names)) if names else 0.0
    labels = legend_labels(layout.figure) if style.legend != "none" else []
    entries = {label: fold(label, (0.4 if style.legend == "top" else 0.22) * letters) for label in labels}
    longest = max((len(part) for entry in entries.values() for part in entry.split("\n")), default=1)
    columns = max(1, int(0.7 * letters // (longest + 7))) if style.legend == "top" else 1
    title = fold(layout.figure.legend_title, (0.6 if style.legend == "top" else 0.25) * letters)
    heading = fold(layout.figure.title, 0.8 * letters)
    legend_height = line * (
        1 + title.count("\n") + sum(entry.count("\n") + 1.4 for entry in entries.values()) / columns
    )
    if figure.y.categories is not None:
        rows = max(
            (fold(label, 0.34 * letters).count("\n") + 1.7 for label in figure.y.categories), default=1
        )
        height = line * (
            6
            + max(rows, lines_per_row(figure) + 0.7) * len(figure.y.categories)
            + 9 * bool(figure.x.categories)
        )
    if figure.lines:
        height = line * 1.15 * figure.lines
    frame = line * (6 + heading.count("\n") + fold(layout.x.axis.label, 0.6 * letters).count("\n"))
    above = legend_height * (style.legend == "top")
    total = max(
        height,
        height * (2 / 3 if style.size == "slide" else 1) + table + above,
        legend_height + table + frame + 2 * line,
    )
    canvas = Canvas((width, total), layout="constrained")
    shares = [total - table - above - frame, table]
    panels = canvas.subplots(2, height_ratios=shares) if names else [canvas.subplots()]
    handles = {
        getattr(layer, "label", ""): _draw(panels[0], layer, layout, font) for layer in layout.figure.layers
    }
    _frame(panels[0], layout, letters)
    if names:
        _at_risk_table(panels[1], layout, names)
    if shown := [label for label in labels if handles[label] is not None]:
        place = (
            {"loc": "lower left", "bbox_to_anchor": (0, 1)}
            if style.legend == "top"
            else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        )
        legend = panels[0].legend(
            [handles[label] for label in shown],
            ["x"] * len(shown),
            ncols=columns,
            title=title,
            frameon=False,
            alignment="left",
            **place,
        )
        # Set afterwards, because matplotlib hides an entry that starts with an underscore.
        for text, label in zip(legend.get_texts(), shown):
            text.set_text(entries[label])
    if heading:
        canvas.suptitle(heading, x=0.01, ha="left")
    return canvas


@contextmanager
def drawing(settings: dict[str, Any]) -> Iterator[None]:
    with _drawing, matplotlib.rc_context(_SETTINGS | settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # it would write the user's text to the log
        yield


def render(figure: Description, style: Style, extension: str) -> bytes:
    extension = {"tif": "tiff"}.get(extension, extension)
    require_choice("format", extension, FORMATS)
    require_choice("dpi", style.dpi, range(50, 1201))
    content = io.BytesIO()
    with drawing({"font.size": SIZES[style.size][3]} | font_settings(figure, style)):
        draw(figure, style).savefig(
            content, format=extension, dpi=style.dpi, **_FILE_OPTIONS.get(extension, {})
        )
    return content.getvalue()
