"""A figure on the page, with its downloads and its editor."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.widgets import inputs
from pages.widgets.inputs import Binding, in_language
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
        inputs.write(tr("Title"), field("title"), placeholder=figure.title, help=tr("Type a space for none."))
        for letter, axis, label in (
            ("x", figure.x, tr("Horizontal axis")),
            ("y", figure.y, tr("Vertical axis")),
        ):
            first, *others = st.columns([3, 1, 1, 1])
            with first:
                inputs.write(label, field(f"{letter}_label"), placeholder=axis.label)
            limits = {"low": tr("From"), "high": tr("To")} | ({} if axis.log else {"step": tr("Tick every")})
            for place, (part, text) in zip(
                others, limits.items() if axis.categories is None and not axis.hidden else ()
            ):
                with place:
                    inputs.number(
                        text + " (%)" * axis.percent, field(f"{letter}_{part}"), placeholder=tr("automatic")
                    )
        places = st.columns(4, vertical_alignment="bottom")
        with places[0]:
            inputs.pick(
                tr("Legend"),
                {"top": tr("Above"), "right": tr("On the right"), "none": tr("Hidden")},
                field("legend"),
            )
        with places[1]:
            inputs.pick(
                tr("Size of the file"), {key: tr(size[0]) for key, size in SIZES.items()}, field("size")
            )
        with places[2]:
            inputs.pick(tr("Resolution"), {dpi: f"{dpi} dpi" for dpi in (300, 600)}, field("dpi"))
        with places[3]:
            inputs.tick(tr("Greyscale"), field("greyscale"))
        if labels := legend_labels(figure):
            places = st.columns(4)
            with places[0]:
                inputs.write(
                    tr("Title of the legend"), field("legend_title"), placeholder=figure.legend_title
                )
        for i, label in enumerate(labels, 1):

            def rename(text: str, old: str = label) -> None:
                update(
                    labels={
                        key: value
                        for key, value in {**styles.get(name, Style()).labels, old: text}.items()
                        if value
                    }
                )

            with places[i % 4]:
                inputs.write(
                    label,
                    Binding(f"{name}/label/{label}", style.labels.get(label), rename),
                    placeholder=label,
                )
        st.button(
            tr("Undo all edits"),
            key=f"reset {name}",
            on_click=styles.__setitem__,
            args=(name, Style()),
        )


def _file(figure: Figure, style: Style, extension: str) -> Callable[[], bytes]:
    def build() -> bytes:
        from survcore.figures.files import render  # matplotlib is slow to import

        return render(figure, style, extension)

    return build


def show_thumbnail(figure: Figure, title: str) -> None:
    drawn = plotly_figure(replace(figure, lines=8.5), Style(y_label=""))
    st.plotly_chart(
        drawn, theme=None, height=drawn["layout"]["height"], config={"displayModeBar": False}, alt=title
    )


def show_figure(
    figure: Figure,
    name: str,
    title: str,
    styles: dict[str, Style],
    on_click: Callable[[str], None] | None = None,
) -> None:
    style, key = styles.get(name, Style()), f"figure {name}"
    clickable: dict[str, Any] = {}
    if on_click is not None and figure.keys:

        def clicked() -> None:
            for point in st.session_state[key]["selection"]["points"][:1]:
                on_click(figure.keys[min(round(point["y"]), len(figure.keys) - 1)])

        clickable = {"on_select": clicked, "selection_mode": "points"}
    drawn = plotly_figure(figure, style)
    st.plotly_chart(
        drawn,
        theme=None,
        key=key,
        height=drawn["layout"]["height"],
        config={"displayModeBar": False},
        alt=title,
        **clickable,
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.popover(tr("Download figure"), icon=":material/image:", key=f"files {name}"):
            for extension in ("png", "tiff", "svg", "pdf"):
                label = extension.upper() + f" ({style.dpi} dpi)" * (extension in ("png", "tiff"))
                download(
                    label,
                    _file(figure, style, extension),
                    f"{file_stem(title)}.{extension}",
                    f"{extension} {name}",
                )
        editing = st.toggle(tr("Edit figure"), key=f"edit {name}")
    if editing:
        _editor(figure, name, styles)
