"""The report."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.figure_block import download
from pages.controls.figure_editor import Edited, file_options
from pages.controls.results import explain, show_table
from pages.controls.text import box, paragraph
from pages.forms.report.result import show_result
from pages.session.bindings import Binding, choice, in_language
from pages.session.stopping import Stopped, offer_to_resume
from pages.session.workspace import workspace
from pages.shell import shell
from pages.shell.layout import layout, views
from survcore.analyses.output import Output
from survcore.figures.description import Style
from survcore.report.building import build_report
from survcore.report.content import Report
from survcore.report.exports import EXPORTS
from survcore.report.saved import Item
from survcore.report.standard import standard_items
from survcore.runtime.memory import key_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import language, mark, tr

_FILES = {
    "docx": mark("Word document"),
    "pptx": mark("PowerPoint slides"),
    "html": mark("HTML page"),
    "zip": mark("Zip of figures and tables"),
}


def _built() -> Report:
    work, bar, stopped = workspace(), layout().answer.empty(), list[Item]()

    def remember(item: Item, study: Study, compute: Callable[[], Output]) -> Output:
        key = key_of(work.study_key(study.settings), item.analysis, language())
        if key not in work.sections:
            bar.progress(
                work.report.index(item) / len(work.report) if item in work.report else 1.0, tr("Working…")
            )
        try:
            return work.sections.get(key, compute)
        except Stopped:  # the list is still drawn, so that the result can be removed
            stopped.append(item)
            raise DataError(tr("You stopped the work.")) from None

    report = build_report(work.study(), work.report, work.title, None, remember, work.house_style)
    bar.empty()
    if stopped:
        with layout().answer:
            offer_to_resume()
    for index, section in enumerate(report.sections):
        if not section.failed:
            work.report[index] = replace(work.report[index], title="".join(section.output.title))
    return report


def _add_standard() -> None:
    work = workspace()
    present = [key_of(item.analysis, item.view, item.landmark) for item in work.report]
    try:
        work.report.extend(
            item
            for item in standard_items(work.study())
            if key_of(item.analysis, item.view, item.landmark) not in present
        )
    except DataError as error:
        st.session_state["refused report"] = str(error)


def _whole_report() -> None:
    work = workspace()
    inputs.write(
        tr("Title of the report"),
        Binding("title", work.title, lambda text: setattr(work, "title", text)),
        placeholder=tr("Survival analysis"),
    )
    one_style = Binding(
        "one style",
        work.house_style is not None,
        lambda on: setattr(work, "house_style", Style() if on else None),
    )
    if inputs.tick(tr("One style for every figure"), one_style):
        file_options(
            Edited("house", lambda: work.house_style or Style(), partial(setattr, work, "house_style"))
        )


def _show(report: Report) -> None:
    names = {"results": tr("Results"), "methods": tr("Methods"), "strobe": "STROBE"}
    view = views(names, choice("report"))
    with layout().views, st.container(horizontal=True, width="content", key="exports"):
        for extension, label in _FILES.items():
            kind: Any = "primary" if extension == "docx" else "secondary"
            download(
                tr(label),
                partial(EXPORTS[extension][0], report),
                f"report.{extension}",
                f"report {extension}",
                kind,
            )
    if view == "results":
        show_result(report)
    _whole_report()
    with layout().answer:
        if view == "strobe":
            show_table(report.checklist)
        for text in report.methods if view == "methods" else ():
            paragraph(text)
        for text in [*report.numbered_references, *report.trace] if view == "methods" else ():
            paragraph(text, "small")


def render() -> None:
    work = workspace()
    with layout().answer:
        box("doubt", work.mismatches())
        pickers.loaded()
        box("error", filter(None, [st.session_state.pop("refused report", None)]))
    if work.report:
        _show(_built())
    else:
        explain(tr("The report is empty. Click “Add to report” under any result."))
    kind: Any = "secondary" if work.report else "primary"
    st.button(
        tr("Add a standard report of this cohort"), type=kind, wrap=True, on_click=in_language(_add_standard)
    )
    if work.report:
        st.button(tr("Empty the report"), on_click=work.report.clear)


if __name__ == "__main__":
    shell.run()
