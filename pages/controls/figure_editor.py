"""Editing a figure, in the narrow column beside it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

from pages.controls import inputs
from pages.controls.inputs import translated
from pages.controls.text import box, paragraph
from pages.session.bindings import Binding
from survcore.figures.description import Area, Axis, Description, Line, Points, Style
from survcore.figures.fonts import family_of, font_warning, undrawable
from survcore.figures.layout import can_zoom, lay_out, legend_labels
from survcore.figures.looks import COLOURS, SIZES
from survcore.figures.places import inset_box
from survcore.text.i18n import mark, tr

_FACTS = {
    "ratio": mark("Hazard ratio"),
    "p": mark("p-value"),
    "medians": mark("Medians"),
    "at": mark("Estimate at a time"),
}
_ENDED = {"events": mark("Cumulative events"), "censored": mark("Cumulative censorings")}
_LEGENDS = {
    "top": mark("Above"),
    "right": mark("On the right"),
    "ends": mark("At the ends of the curves"),
    "none": mark("Hidden"),
}
_FONTS = {"arial": "Arial", "times": "Times New Roman", "dejavu": "DejaVu Sans"}


@dataclass(frozen=True)
class Edited:
    name: str
    read: Callable[[], Style]
    store: Callable[[Style], None]

    def update(self, **changes: Any) -> None:
        self.store(replace(self.read(), **changes))

    def field(
        self, attribute: str, convert: Callable[[Any], Any] = lambda value: None if value == "" else value
    ) -> Binding:
        return Binding(
            f"{self.name}/{attribute}",
            getattr(self.read(), attribute),
            lambda value: self.update(**{attribute: convert(value)}),
        )

    def member(self, attribute: str, member: str) -> Binding:
        """Whether a tuple holds it."""

        def store(ticked: bool) -> None:
            others = tuple(other for other in getattr(self.read(), attribute) if other != member)
            self.update(**{attribute: (*others, member) if ticked else others})

        return Binding(f"{self.name}/{attribute}/{member}", member in getattr(self.read(), attribute), store)

    def entry(self, attribute: str, key: str, usual: str = "") -> Binding:
        def store(value: str) -> None:
            entries = {**getattr(self.read(), attribute), key: value}
            self.update(**{attribute: {name: text for name, text in entries.items() if text}})

        return Binding(
            f"{self.name}/{attribute}/{key}", getattr(self.read(), attribute).get(key, usual), store
        )


def _additions(figure: Description, edited: Edited) -> None:
    for name in (name for name in _FACTS if name in figure.facts):
        if inputs.tick(tr(_FACTS[name]), edited.member("facts", name)) and name == "at":
            inputs.number(figure.x.label, edited.field("at_time"), placeholder=tr("automatic"))
    for name, label in _ENDED.items():
        if figure.at_risk and all(name in row.ended for row in figure.at_risk):
            inputs.tick(tr(label), edited.member("ended", name))
    if figure.y.complement:
        # What was set for the vertical axis would be false of its opposite.
        afresh = {"y_label": None, "y_low": None, "y_high": None, "y_step": None, "y_ticks": ()}
        turned = replace(edited.field("complement"), store=lambda on: edited.update(complement=on, **afresh))
        inputs.tick(tr("One minus survival"), turned)
    if (
        can_zoom(figure)
        and inputs.tick(tr("Zoomed inset"), edited.field("inset"))
        and not inset_box(lay_out(figure, edited.read()))
    ):
        paragraph(tr("The curves leave no room for an inset. Narrow the vertical axis instead."), "small")


def _axis(edited: Edited, letter: str, axis: Axis, label: str) -> None:
    if axis.hidden or axis.categories is not None:
        return
    inputs.write(label, edited.field(f"{letter}_label"), placeholder=axis.label)
    unit = " (%)" if axis.percent else ""
    limits = {"low": tr("From"), "high": tr("To")} | ({} if axis.log else {"step": tr("Tick every")})
    for place, (part, text) in zip(
        st.columns(3, gap="xsmall", vertical_alignment="bottom", wrap=False), limits.items()
    ):
        with place:
            inputs.number(text + unit, edited.field(f"{letter}_{part}"))
    inputs.numbers(tr("Or ticks at") + unit, edited.field(f"{letter}_ticks", tuple), most=40)


def _groups(figure: Description, edited: Edited) -> None:
    colours = {
        layer.label: layer.colour
        for layer in figure.layers
        if isinstance(layer, Line | Points | Area) and layer.label
    }
    inputs.pick(tr("Legend"), translated(_LEGENDS), edited.field("legend"))
    inputs.write(tr("Title of the legend"), edited.field("legend_title"), placeholder=figure.legend_title)
    for label, colour in colours.items():
        with st.container(horizontal=True, wrap=False, vertical_alignment="bottom"):
            inputs.write(label, edited.entry("labels", label), placeholder=label)
            inputs.colour(
                tr("Colour of {group}", group=label),
                edited.entry("colours", label, COLOURS[colour % len(COLOURS)]),
            )
    if len(colours) > 1 and figure.y.categories is None:
        inputs.pick_many(tr("Show first, in this order"), list(colours), edited.field("order", tuple))


def file_options(edited: Edited) -> None:
    inputs.pick(
        tr("Size of the file"), {key: tr(size.label) for key, size in SIZES.items()}, edited.field("size")
    )
    inputs.tick(tr("Greyscale"), edited.field("greyscale"))
    font = inputs.pick(tr("Font"), _FONTS, edited.field("font"))
    if inputs.is_drawing() and (family := family_of(font)) != _FONTS[font]:
        paragraph(tr("This server draws it as {family}.", family=family), "small")
    inputs.pick(tr("Resolution"), {dpi: f"{dpi} dpi" for dpi in (300, 600, 1200)}, edited.field("dpi"))


def edit_figure(figure: Description, edited: Edited, has_file: bool = True) -> None:
    """Without `has_file`, its size and font are set elsewhere."""
    with st.container(border=True, key="figure-editor"):
        box("doubt", font_warning(undrawable(figure, edited.read())))
        _additions(figure, edited)
        with inputs.folded(tr("Title and axes"), "axes") as is_open:
            if is_open:
                inputs.write(
                    tr("Title"),
                    edited.field("title"),
                    placeholder=figure.title,
                    help=tr("Type a space for none."),
                )
                _axis(edited, "x", figure.x, tr("Horizontal axis"))
                _axis(
                    edited,
                    "y",
                    lay_out(figure, Style(complement=edited.read().complement)).figure.y,
                    tr("Vertical axis"),
                )
        if legend_labels(figure):
            with inputs.folded(tr("Groups and legend"), "legend") as is_open:
                if is_open:
                    _groups(figure, edited)
        if has_file:
            file_options(edited)
        st.button(tr("Undo all edits"), key=f"reset {edited.name}", on_click=edited.store, args=(Style(),))
