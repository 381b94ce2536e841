"""The covariates as tiles. They are one element, since a hundred charts would take many seconds."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path

import streamlit as st

from pages.session.bindings import Binding
from survcore.analyses.output import Tile
from survcore.figures.looks import COLOURS
from survcore.text import formats
from survcore.text.i18n import tr

_HERE = Path(__file__)
_tiles = st.components.v2.component(
    "survcore_tiles",
    html='<div class="tiles"></div>',
    css=_HERE.with_suffix(".css").read_text(encoding="utf-8"),
    js=_HERE.with_suffix(".js").read_text(encoding="utf-8"),
)


def show_tiles(tiles: Sequence[Tile], chosen: Binding, modelled: Collection[str]) -> None:
    """The curves of all tiles share their axes, so that they can be compared."""
    curves = [heights for tile in tiles for _, heights in tile.curves if heights]

    def clicked() -> None:
        if isinstance(column := st.session_state["tiles"].get("clicked"), str):
            chosen.store(column)

    def marks(tile: Tile) -> str:
        said = {tr("stands out"): tile.clear, tr("in the model"): tile.column in modelled}
        return " · ".join(mark for mark, holds in said.items() if holds)

    def coloured(tile: Tile) -> list[tuple[str, Sequence[float]]]:
        return [(COLOURS[i % len(COLOURS)], heights) for i, heights in tile.curves]

    drawn = [vars(tile) | {"curves": coloured(tile), "marks": marks(tile)} for tile in tiles]
    floor, points = math.floor(10 * min([0.99, *map(min, curves)])) / 10, max([2, *map(len, curves)])
    scale = formats.number(floor, "hundredths")
    _tiles(
        key="tiles",
        data={"tiles": drawn, "chosen": chosen.value, "floor": floor, "scale": scale, "points": points},
        on_clicked_change=clicked,
    )
