"""The font that a figure asks for, and the installed ones that its words need beyond it."""

import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from survcore.figures.description import Description, Style, Words
from survcore.figures.ruler import printable
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt

_BUNDLED = "DejaVu Sans"
# Latin, Greek and Cyrillic, with the punctuation and signs that go with them.
_COVERED = re.compile("[\0-\u052f\u1e00-\u22ff]")
# Each with the free fonts that have its metrics.
FONTS = {
    "arial": ("Arial", "Liberation Sans", "Arimo", "Helvetica"),
    "times": ("Times New Roman", "Liberation Serif", "Tinos"),
    "dejavu": (_BUNDLED,),
}
_searching = threading.Lock()  # matplotlib's list of fonts is global


def drawn_texts(figure: Description, style: Style) -> list[str]:
    """The texts that are drawn, as the user edited them."""
    groups = [row.label for row in figure.at_risk]
    edited = [(style.title, figure.title), (style.x_label, figure.x.label), (style.y_label, figure.y.label)]
    if style.legend != "none":
        groups += [getattr(layer, "label", "") for layer in figure.layers]
        edited.append((style.legend_title, figure.legend_title))
    texts = [
        *(original if edit is None else edit for edit, original in edited),
        *(style.labels.get(label, label) for label in groups),
        *(layer.text for layer in figure.layers if isinstance(layer, Words)),
        *(figure.x.categories or ()),
        *(figure.y.categories or ()),
        *(text for column in figure.columns for text in column.cells),
    ]
    return list(dict.fromkeys(texts))


def _unusual(text: str) -> set[int]:
    return set(map(ord, _COVERED.sub("", printable(text))))


def _manager() -> Any:
    from matplotlib import font_manager

    manager = font_manager.fontManager
    # Its list is kept on disk, and lacks the fonts that were installed since.
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    return manager


@cache
def family_of(font: str) -> str:
    """The one that stands for a key of FONTS on this machine."""
    with _searching:
        names = {font.name for font in _manager().ttflist}
    return next(
        (name for name in FONTS[font] if name in names), "DejaVu Serif" if font == "times" else _BUNDLED
    )


@cache
def _installed() -> dict[str, tuple[frozenset[int], bool]]:
    """By family: its characters, and whether its outlines are TrueType."""
    from matplotlib import font_manager

    manager = _manager()
    families = {}
    upright = [font for font in manager.ttflist if font.style == "normal"]
    # Each family at its most regular weight: matplotlib logs a warning for one that it lacks.
    weights = {font.name: font.weight for font in sorted(upright, key=lambda font: font.weight == 400)}
    for name, weight in sorted(weights.items()):
        if "lastresort" in name.lower().replace(" ", ""):
            continue  # it has a box for every character
        with suppress(OSError, RuntimeError, ValueError):
            path = manager.findfont(
                font_manager.FontProperties(family=[name], weight=weight),
                fallback_to_default=False,
                rebuild_if_missing=False,
            )
            font = font_manager.get_font(path)
            if font.scalable:
                profile = font.get_sfnt_table("maxp")
                families[name] = frozenset(font.get_charmap()), bool(profile and profile["version"][0] == 1)
    return families


def _fallbacks(needed: set[int]) -> tuple[dict[str, bool], set[int]]:
    """Few families that cover these characters, each with whether it is TrueType; and those left over."""
    if not needed:
        return {}, needed
    with _searching:
        fonts = _installed()
    chosen, needed = {}, needed - fonts[_BUNDLED][0]
    while needed:
        best = max(fonts, key=lambda name: (len(needed & fonts[name][0]), "Sans" in name, "Mono" not in name))
        if not needed & fonts[best][0]:
            break
        chosen[best], needed = fonts[best][1], needed - fonts[best][0]
    return chosen, needed


def fonts_for(text: str, font: str = "dejavu") -> dict[str, Any]:
    """For matplotlib, which takes each character from the first family that has it."""
    families, _ = _fallbacks(_unusual(text))
    # A PDF's type 42 holds TrueType outlines only.
    return {
        "font.family": list(dict.fromkeys([family_of(font), _BUNDLED, *families, "sans-serif"])),
        "pdf.fonttype": 42 if all(families.values()) else 3,
    }


def undrawable(figure: Description, style: Style) -> list[str]:
    """The labels that would have boxes in a PNG, TIFF or PDF file, because no installed font has them."""
    labels = drawn_texts(figure, style)
    _, lacking = _fallbacks(_unusual("".join(labels)))
    return [label for label in labels if _unusual(label) & lacking]


def font_warning(labels: Sequence[str]) -> list[str]:
    if not labels:
        return []
    return [
        doubt(
            tr(
                "No font on the server can draw {labels}, so exported figures show boxes there.",
                labels=listing(dict.fromkeys(labels), 3),
            ),
            tr("Rename them in the figure, export as SVG, or install a font for that script."),
        )
    ]
