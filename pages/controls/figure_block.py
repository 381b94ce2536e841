"""A figure on the page, as a chart or at its printed size, with its downloads."""

import base64
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from pages.controls import inputs
from pages.session.bindings import Binding, draft, in_language
from pages.session.downloads import KEY_PREFIX
from pages.session.workspace import workspace
from pages.shell.layout import layout
from survcore.figures.description import Style
from survcore.figures.figure import Figure
from survcore.figures.looks import POINTS_PER_MM, SIZES
from survcore.figures.panels import Styled
from survcore.figures.screen import plotly_figure
from survcore.runtime.memory import key_of
from survcore.text.i18n import language, tr

_EDITED, _PREVIEW_DPI = "edited figure", 192


def download(
    label: str,
    build: Callable[[], bytes],
    name: str,
    key: str,
    type: Any = "tertiary",
    *,
    icon: str = "download",
    help: str | None = None,
) -> None:
    """Offer a file that is built on the click. Every file goes this way, so that it has what is on screen."""
    st.download_button(
        label,
        in_language(build),
        name,
        key=KEY_PREFIX + key,
        help=help,
        type=type,
        icon=f":material/{icon}:",
        on_click="ignore",  # a rerun would withdraw the file before it is fetched
    )


class _Drawn(go.Figure):
    """Plotly's check and copies of a figure take longer than the analysis, so the tests make that check."""

    def __init__(self, drawn: dict[str, Any]) -> None:
        self._drawn = drawn

    def to_dict(self) -> dict[str, Any]:
        return self._drawn


def draw(figure: Figure, style: Style, room: tuple[float, float], title: str, **options: Any) -> None:
    drawn = plotly_figure(figure, style, room)
    st.plotly_chart(
        _Drawn(drawn),
        theme=None,
        height=drawn["layout"]["height"],
        config={"displayModeBar": False},
        alt=title,
        **options,
    )


def show_thumbnail(figure: Figure, title: str) -> None:
    draw(replace(figure, lines=8.5), Style(y_label=""), (400, math.inf), title)


def _file(panels: Sequence[Styled], extension: str) -> bytes:
    from survcore.figures.files import render_panels  # matplotlib is slow to import

    return render_panels(panels, extension)


def show_printed(panels: Sequence[Styled], title: str) -> None:
    """The very picture of the file, at the size that it has on paper."""
    seen = [(figure, replace(style, dpi=_PREVIEW_DPI)) for figure, style in panels]
    key = (*(id(figure) for figure, _ in seen), key_of([style for _, style in seen], language()))
    # The figures are kept with their picture, so that no other can take their identities.
    picture, _ = workspace().previews.get(key, lambda: (base64.b64encode(_file(seen, "png")).decode(), seen))
    size, alt = SIZES[panels[0][1].size], escape(title)
    image = f'<img alt="{alt}" style="width: {size.width:.1f}pt" src="data:image/png;base64,{picture}">'
    width = tr("At its printed size, {n} mm wide", n=round(size.width / POINTS_PER_MM))
    reachable = f'tabindex="0" role="group" aria-label="{alt}"'
    st.html(f'<div class="printed" {reachable}><p class="small">{width}</p>{image}</div>')


def show_figure(
    figure: Figure,
    name: str,
    title: str,
    style: Style,
    height: float,
    on_click: Callable[[str], None] | None = None,
) -> None:
    if draft(_EDITED).value == name:
        show_printed([(figure, style)], title)
        return
    key, clickable = f"figure {name}", dict[str, Any]()
    if on_click is not None and figure.keys:

        def clicked() -> None:
            for point in st.session_state[key]["selection"]["points"][:1]:
                on_click(figure.keys[min(round(point["y"]), len(figure.keys) - 1)])

        clickable = {"on_select": clicked, "selection_mode": "points"}
    draw(figure, style, (layout().width, height), title, key=key, **clickable)


def figure_downloads(panels: Sequence[Styled], name: str, stem: str) -> None:
    with inputs.menu(tr("Download figure"), f"files {name}") as is_open:
        for extension in ("png", "tiff", "svg", "pdf") if is_open else ():
            label = extension.upper() + f" ({panels[0][1].dpi} dpi)" * (extension in ("png", "tiff"))
            download(label, partial(_file, panels, extension), f"{stem}.{extension}", f"{extension} {name}")


def is_edited(name: str) -> bool:
    """By a switch that this draws. One figure is edited at a time."""
    edited = draft(_EDITED)
    switch = Binding(f"edit {name}", edited.value == name, lambda on: edited.store(name if on else None))
    return inputs.tick(tr("Edit figure"), switch, toggle=True)
