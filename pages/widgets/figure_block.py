"""A figure on the page, with its downloads and its editor."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from pages.widgets import inputs
from pages.widgets.inputs import Binding, draft, in_language
from pages.widgets.layout import layout
from pages.widgets.text import paragraph
from survcore.figures.description import Style
from survcore.figures.figure import Figure
from survcore.figures.layout import SIZES, legend_labels
from survcore.figures.screen import plotly_figure
from survcore.i18n import tr
from survcore.words import file_stem


def download(label: str, build: Callable[[], bytes], name: str, key: str, type: Any = "tertiary") -> None:
    """The file is built on the click, and the click does not rerun the page."""
    st.download_button(
        label, in_language(build), name, key=key, on_click="ignore", type=type, icon=":material/download:"
    )


def _editor(figure: Figure, name: str, styles: dict[str, Style]) -> None:
    style = styles.get(name, Style())

    def update(**changes: Any) -> None:
        styles[name] = replace(styles.get(name, Style()), **changes)

    def field(attribute: str) -> Binding:
        return Binding(
            f"{name}/{attribute}",
            getattr(style, attribute),
            lambda value: update(**{attribute: None if value == "" else value}),
        )

    with st.container(border=True):
        paragraph(tr("Edit figure"), "sentence")
        inputs.write(tr("Title"), field("title"), placeholder=figure.title, help=tr("Type a space for none."))
        for letter, axis, label in (
            ("x", figure.x, tr("Horizontal axis")),
            ("y", figure.y, tr("Vertical axis")),
        ):
            inputs.write(label, field(f"{letter}_label"), placeholder=axis.label)
            limits = {"low": tr("From"), "high": tr("To")} | ({} if axis.log else {"step": tr("Tick every")})
            if axis.categories is None and not axis.hidden:
                for place, (part, text) in zip(
                    st.columns(3, gap="xsmall", vertical_alignment="bottom", wrap=False), limits.items()
                ):
                    with place:
                        inputs.number(text + " (%)" * axis.percent, field(f"{letter}_{part}"))
        inputs.pick(
            tr("Legend"),
            {"top": tr("Above"), "right": tr("On the right"), "none": tr("Hidden")},
            field("legend"),
        )
        if labels := legend_labels(figure):
            inputs.write(tr("Title of the legend"), field("legend_title"), placeholder=figure.legend_title)
        for label in labels:

            def rename(text: str, old: str = label) -> None:
                renamed = {**styles.get(name, Style()).labels, old: text}
                update(labels={key: value for key, value in renamed.items() if value})

            inputs.write(
                label, Binding(f"{name}/label/{label}", style.labels.get(label), rename), placeholder=label
            )
        inputs.pick(tr("Size of the file"), {key: tr(size[0]) for key, size in SIZES.items()}, field("size"))
        inputs.pick(tr("Resolution"), {dpi: f"{dpi} dpi" for dpi in (300, 600)}, field("dpi"))
        inputs.tick(tr("Greyscale"), field("greyscale"))
        st.button(
            tr("Undo all edits"), key=f"reset {name}", on_click=styles.__setitem__, args=(name, Style())
        )


def _file(figure: Figure, style: Style, extension: str) -> Callable[[], bytes]:
    def build() -> bytes:
        from survcore.figures.files import render  # matplotlib is slow to import

        return render(figure, style, extension)

    return build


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


def show_figure(
    figure: Figure,
    name: str,
    title: str,
    styles: dict[str, Style],
    height: float,
    on_click: Callable[[str], None] | None = None,
) -> None:
    key, clickable = f"figure {name}", dict[str, Any]()
    if on_click is not None and figure.keys:

        def clicked() -> None:
            for point in st.session_state[key]["selection"]["points"][:1]:
                on_click(figure.keys[min(round(point["y"]), len(figure.keys) - 1)])

        clickable = {"on_select": clicked, "selection_mode": "points"}
    draw(figure, styles.get(name, Style()), (layout().width, height), title, key=key, **clickable)


def figure_actions(figure: Figure, name: str, title: str, styles: dict[str, Style]) -> None:
    """One figure is edited at a time, at the top of the choices, so that it stays in view."""
    style, edited = styles.get(name, Style()), draft("edited figure")
    with inputs.menu(tr("Download figure"), f"files {name}") as is_open:
        for extension in ("png", "tiff", "svg", "pdf") if is_open else ():
            label = extension.upper() + f" ({style.dpi} dpi)" * (extension in ("png", "tiff"))
            download(
                label,
                _file(figure, style, extension),
                f"{file_stem(title)}.{extension}",
                f"{extension} {name}",
            )
    editing = Binding(f"edit {name}", edited.value == name, lambda on: edited.store(name if on else None))
    if inputs.tick(tr("Edit figure"), editing, toggle=True):
        with layout().editor:
            _editor(figure, name, styles)
