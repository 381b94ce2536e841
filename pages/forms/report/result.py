"""One result of the report: its place, caption and figures, and how it will be printed."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.controls import inputs
from pages.controls.figure_block import figure_downloads, is_edited, show_printed
from pages.controls.figure_editor import Edited, edit_figure
from pages.controls.results import method_and_code, show_table
from pages.controls.text import box, paragraph
from pages.session.bindings import Binding, draft
from pages.session.workspace import workspace
from pages.shell.layout import layout
from survcore.figures.description import Style
from survcore.figures.panels import LETTERS
from survcore.report.building import style_of
from survcore.report.content import Report, Section
from survcore.report.items import moved_to_landmark, study_of
from survcore.study.clock import Clock
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_CHOSEN = "report/result"


def _field(index: int, name: str, convert: Any = lambda value: value) -> Binding:
    def store(value: Any) -> None:
        items = workspace().report
        items[index] = replace(items[index], **{name: convert(value)})

    return Binding(f"item/{index}/{name}", getattr(workspace().report[index], name), store)


def _move(index: int, step: int) -> None:
    items = workspace().report
    items.insert(index + step, items.pop(index))
    draft(_CHOSEN).store(index + step)


def _remove(index: int) -> None:
    items = workspace().report
    if not items.pop(index).joined and index < len(items):  # its panels must not fall to another figure
        items[index] = replace(items[index], joined=False)


def _entry(number: int, section: Section) -> str:
    plate = section.shares or next(iter(section.plates), None)
    if plate is None or len(plate.panels) == 1:
        return f"{number}. {section.full_heading}"
    letter = LETTERS[[figure is section.figures[0][0] for figure, _ in plate.panels].index(True)]
    return f"{number}. {section.full_heading} ({plate.label.rstrip('.')}{letter})"


def _offer_landmark(index: int) -> None:
    """A result stays at its landmark until the user moves it."""
    items, study = workspace().report, workspace().study()
    if items[index].landmark == study.clock.landmark:
        return

    def move() -> None:
        with suppress(DataError):  # the Cohort page says what is wrong
            items[index] = moved_to_landmark(items[index], study)

    start, wanted = (
        Clock(landmark=years).landmark_name if years else tr("the origin")
        for years in (items[index].landmark, study.clock.landmark)
    )
    paragraph(tr("This result starts at {start}.", start=start), "small")
    st.button(tr("Start it at {start} instead", start=wanted), wrap=True, on_click=move)


def _options(report: Report, index: int) -> None:
    items, section = workspace().report, report.sections[index]
    with st.container(horizontal=True):
        st.button(tr("Up"), disabled=index == 0, on_click=_move, args=(index, -1))
        st.button(tr("Down"), disabled=index == len(items) - 1, on_click=_move, args=(index, 1))
        st.button(tr("Remove"), on_click=_remove, args=(index,))
    inputs.write(tr("Caption"), _field(index, "caption"), placeholder=section.output.title)
    if (
        section.figures
        and not section.merged
        and any(earlier.figures and not earlier.merged for earlier in report.sections[:index])
    ):
        advice = tr("Up to six results make one figure, lettered A, B, C. The first gives its size.")
        inputs.tick(tr("A panel of the figure before"), _field(index, "joined"), help=advice)
    if len(figures := section.output.figures) > 1:
        names = {i: f"{i + 1}. {figure.name}" for i, figure in enumerate(figures)}
        printed = _field(index, "figures", lambda places: tuple(sorted(places)))
        inputs.pick_many(
            tr("Figures"),
            names,
            replace(printed, value=list(names) if printed.value is None else printed.value),
        )
    if items[index].detailed or any(table.further for table in section.output.tables):
        inputs.tick(tr("Coefficients and standard errors"), _field(index, "detailed"))
    _offer_landmark(index)


def _edited(index: int, place: int) -> Edited:
    def store(style: Style) -> None:
        item = workspace().report[index]
        styles = [style_of(item, i, None) for i in range(max(len(item.styles), place + 1))]
        _field(index, "styles").store((*styles[:place], style, *styles[place + 1 :]))

    return Edited(f"item/{index}/{place}", lambda: style_of(workspace().report[index], place, None), store)


def _preview(report: Report, index: int) -> None:
    section = report.sections[index]
    if section.failed:
        box("error", section.output.notes)
        return
    section = report.flow if section.merged else section
    paragraph(section.output.sentence, "sentence")
    plates = [*filter(None, [section.shares]), *section.plates]
    for plate, (figure, _) in zip(plates, section.figures):
        edited = _edited(index, [other is figure for other in section.output.figures].index(True))
        with st.container(horizontal=True, vertical_alignment="center"):
            figure_downloads(plate.panels, edited.name, plate.stem)
            if is_edited(edited.name):
                with layout().editor:
                    edit_figure(
                        figure, edited, workspace().house_style is None and plate is not section.shares
                    )
        show_printed(plate.panels, plate.name)
        paragraph(f"{plate.label} {plate.legend}", "small")
    for table in section.tables:
        show_table(table.captioned)
    box("info", section.notes)
    item = workspace().report[index]
    method_and_code(study_of(item, workspace().study()), item.analysis, report.sections[index].output)


def show_result(report: Report) -> None:
    entries = {i: _entry(i + 1, section) for i, section in enumerate(report.sections)}
    index = inputs.pick_listed(tr("Results"), entries, draft(_CHOSEN))
    _options(report, index)
    with layout().answer:
        _preview(report, index)
