"""Colours, dashes and sizes."""

from dataclasses import dataclass

from survcore.text.i18n import mark

# Okabe and Ito's colours, then Tol's: all distinct to colour-blind readers.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#117733",
    "#000000",
    "#888888",
)


GREYS = ("#000000", "#666666", "#333333", "#8c8c8c", "#4d4d4d")


GREY_FILLS = ("#404040", "#d9d9d9", "#8c8c8c", "#f0f0f0", "#666666", "#b3b3b3")


DASHES = ((), (5, 2), (1, 1.5), (6, 2, 1, 2), (10, 3), (5, 2, 1, 2, 1, 2))


HATCHES = ("/", "\\", ".", "|", "-", "x")  # of the bands in greyscale
POINTS_PER_MM = 72 / 25.4


@dataclass(frozen=True)
class Size:
    label: str
    width: float  # in points, like the font
    font: float


SIZES = {
    "85-mm": Size(mark("One column (85 mm)"), 85 * POINTS_PER_MM, 7),
    "one-column": Size(mark("One column (89 mm)"), 3.5 * 72, 7),
    "180-mm": Size(mark("Two columns (180 mm)"), 180 * POINTS_PER_MM, 9),
    "two-columns": Size(mark("Two columns (183 mm)"), 7.2 * 72, 9),
    "slide": Size(mark("Slide (16:9)"), 960, 16),
}
