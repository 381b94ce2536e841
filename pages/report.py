"""The report."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.figure_block import download, draw
from pages.widgets.inputs import Binding, in_language
from pages.widgets.layout import layout
from pages.widgets.redefinitions import announce_redefinitions
from pages.widgets.results import show_table
from pages.widgets.text import box, paragraph
from pages.widgets.workspace import workspace
from survcore.analyses.registry import key_of
from survcore.errors import DataError
from survcore.i18n import language, tr
from survcore.report.building import Report, Section, build_report
from survcore.report.exports import EXPORTS
from survcore.report.standard import standard_items


def _move(index: int, step: int) -> None:
    items = workspace().report
    items.insert(index + step, items.pop(index))


def _item(index: int, section: Section) -> None:
    items = workspace().report

    def caption(text: str) -> None:
        items[index] = replace(items[index], caption=text)

    with st.container(border=True, key=f"item-{index}"):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            inputs.write(
                tr("Caption of result {n}", n=index + 1),
                Binding(f"caption/{index}", items[index].caption, caption),
                placeholder=section.output.title if items[index].caption else section.heading,
            )
            st.button(tr("Up"), key=f"up {index}", disabled=index == 0, on_click=_move, args=(index, -1))
            st.button(
                tr("Down"),
                key=f"down {index}",
                disabled=index == len(items) - 1,
                on_click=_move,
                args=(index, 1),
            )
            st.button(tr("Remove"), key=f"remove {index}", on_click=items.__delitem__, args=(index,))
        paragraph(section.output.sentence)
        paragraph(section.output.context, "small")
        box("error", section.output.notes if section.failed else ())
        if not section.failed and st.toggle(tr("Preview"), key=f"preview {index}"):
            for i, (figure, style) in enumerate(section.figures):
                draw(figure, style, (layout().width, math.inf), section.heading, key=f"preview {index} {i}")
            for table in section.output.tables:
                show_table(table)


def _built() -> Report:
    own, bar = workspace(), st.empty()

    def progress(share: float) -> None:
        bar.progress(share, tr("Working…"))

    report = build_report(
        own.study(),
        own.study,
        own.report,
        own.title,
        progress,
        lambda item, compute: own.sections.get(
            key_of(own.study_key(item.view), item.analysis, language()), compute
        ),
    )
    bar.empty()
    return report


def _add_standard() -> None:
    own = workspace()
    present = [key_of(item.analysis, item.view) for item in own.report]
    try:
        own.report.extend(
            item for item in standard_items(own.study()) if key_of(item.analysis, item.view) not in present
        )
    except DataError as error:
        st.session_state["refused report"] = str(error)


def _report() -> None:
    own = workspace()
    with st.container(horizontal=True):
        kind: Any = "secondary" if own.report else "primary"
        st.button(tr("Add a standard report of this cohort"), type=kind, on_click=in_language(_add_standard))
        if own.report:
            st.button(tr("Empty the report"), on_click=own.report.clear)
    if refused := st.session_state.pop("refused report", None):
        box("error", [refused])
    if not own.report:
        box("info", [tr("The report is empty. Click “Add to report” under any result.")])
        return
    inputs.write(
        tr("Title"),
        Binding("title", own.title, in_language(lambda text: setattr(own, "title", text))),
        placeholder=tr("Survival analysis"),
    )
    report = _built()
    with st.container(horizontal=True):
        for (extension, (export, _)), label in zip(
            EXPORTS.items(), (tr("Word document"), tr("HTML page"), tr("Zip of figures and tables"))
        ):
            download(
                label,
                partial(export, report),
                f"report.{extension}",
                f"report {extension}",
                type="primary" if extension == "docx" else "secondary",
            )
    with st.expander(report.sections[1].heading):
        paragraph(report.sections[1].output.sentence)
    for index, section in enumerate(report.sections[2:]):
        if not section.failed:
            own.report[index] = replace(own.report[index], title="".join(section.output.title))
        _item(index, section)


def render() -> None:
    box("doubt", workspace().mismatches())
    pickers.loaded()
    announce_redefinitions()
    _report()


if __name__ == "__main__":
    shell.run()
