"""A result on the page, with the same actions under every one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any, TypeVar

import streamlit as st

from pages.controls import inputs
from pages.controls.figure_block import download, figure_downloads, is_edited, show_figure
from pages.controls.figure_editor import Edited, edit_figure
from pages.controls.imputing import imputation_form, imputation_remedies, is_long, uses_imputation
from pages.controls.styles import Styles, styles_of
from pages.controls.text import box, paragraph, plain, ranked_notes
from pages.controls.unsettled import ask_under_result
from pages.session.bindings import choice, draft, setting
from pages.session.findings import add_to_report
from pages.session.stopping import Stopped, resume
from pages.session.workspace import workspace
from pages.shell.layout import GAP, ROW, layout
from survcore.analyses.bounds import require_bounded
from survcore.analyses.catalogue import run
from survcore.analyses.output import Output, Table
from survcore.analyses.registry import Analysis
from survcore.engine.replicates import Progress
from survcore.report import tables as table_files
from survcore.report.items import tied_to
from survcore.report.saved import Item
from survcore.report.snippets import snippet
from survcore.report.tables import frame_csv
from survcore.runtime.memory import key_of
from survcore.study.analysed_rows import analysed_rows
from survcore.study.clock import Clock
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import language, tr
from survcore.text.notes import as_note
from survcore.text.words import file_stem

Value = TypeVar("Value")
Remedy = tuple[str, Callable[[], None]]  # a button's label, and what it does
Remedies = Sequence[Remedy] | Callable[[Output], Sequence[Remedy]]
_ROWS_SHOWN, _DETAILED = 300, "coefficients"
_FOLD = 28  # pixels, for the line that unfolds the other notes


def show_table(table: Table) -> None:
    reachable = f'tabindex="0" role="group" aria-label="{escape(table.title)}"'  # to scroll it by keyboard
    st.html(f'<div class="scroll" {reachable}>{table.html(_ROWS_SHOWN)}</div>')
    if len(table.rows) > _ROWS_SHOWN:
        paragraph(
            tr(
                "The first {shown} of {n} rows; the download has them all.",
                shown=_ROWS_SHOWN,
                n=len(table.rows),
            ),
            "small",
        )


def _request(name: str) -> None:
    resume()
    st.session_state["requested"] = name
    st.rerun()  # the whole page, whose run a click can stop


def on_request(name: str, work: Callable[[Progress], Value], label: str) -> Value | None:
    """Long work waits for a click. Any other click stops it, at its next report of progress."""
    if st.session_state.pop("requested", None) != name:
        paragraph(tr("This takes a while, so it waits for your click."))
        st.button(
            label,
            key=f"run {name}",
            type="primary",
            icon=":material/play_arrow:",
            on_click=_request,
            args=(name,),
        )
        return None
    return _with_progress(work)


def _with_progress(work: Callable[[Progress], Value]) -> Value:
    bar = st.progress(0.0, tr("Working…"))

    def progress(share: float) -> None:
        bar.progress(min(share, 1.0), tr("Working…"))

    try:
        outcome = work(progress)
    except (DataError, Stopped):
        bar.empty()
        raise
    bar.empty()
    return outcome


def computed_output(analysis: Analysis, slow: bool) -> Output | None:
    work, study = workspace(), workspace().study()
    key = key_of(work.study_key(), analysis)

    def output(progress: Progress | None = None) -> Output:
        result = work.outputs.get(
            (key, language()), lambda: replace(run(study, analysis, progress), result=None)
        )
        work.finished |= {key} if slow else set()
        return result

    if not (is_ready := (key, language()) in work.outputs):
        require_bounded(analysis)  # or it could be saved, and not opened again
    if slow and key not in work.finished:
        return on_request(analysis.method, output, tr("Run"))
    if is_ready:
        return output()
    if uses_imputation(study, analysis.method):
        st.session_state.pop("requested", None)
        return _with_progress(output)
    with layout().toolbar, st.spinner(tr("Working…")):  # there, it moves nothing
        return output()


def _tables(output: Output) -> list[Table]:
    return [table.detailed() if choice(_DETAILED).value else table for table in output.tables]


def _word_tables(output: Output, notes: list[str]) -> bytes:
    from survcore.report.word import tables_document  # slow to import

    return tables_document(output.tables, notes)


def download_rows(study: Study, key: str) -> None:
    download(
        tr("The rows analysed, for a statistician"),
        lambda: frame_csv(analysed_rows(study)),
        "analysed-rows.csv",
        key,
    )


def table_downloads(output: Output, name: str, study: Study | None = None) -> None:
    """With a `study`, its rows can be had too."""
    stem, notes = file_stem(output.title), [output.whom, *(as_note(note).finding for note in output.notes)]
    output = replace(output, tables=_tables(output))
    with inputs.menu(tr("Download table"), f"tables {name}") as is_open:
        if not is_open:
            return
        download("Excel", partial(table_files.workbook, output.tables, notes), f"{stem}.xlsx", f"xlsx {name}")
        download("Word", partial(_word_tables, output, notes), f"{stem}.docx", f"docx {name}")
        for i, table in enumerate(output.tables):
            download(
                plain(f"CSV – {table.title}"),
                partial(table_files.table_csv, table),
                f"{file_stem(table.title)}.csv",
                f"csv {name} {i}",
            )
        if study is not None:
            download_rows(study, f"rows {name}")


def method_and_code(study: Study, analysis: Analysis, output: Output) -> None:
    with inputs.menu(tr("Method and code"), f"method {analysis.method}") as is_open:
        if is_open and (source := workspace().source) is not None:
            paragraph(output.method)
            st.code(snippet(source, study, analysis), language="python")


def _analysis_actions(
    analysis: Analysis, output: Output, styles: Styles, more: Callable[[], None] | None
) -> None:
    work, study, name = workspace(), workspace().study(), analysis.method
    shown = (_shown_place(output, name),) if len(output.figures) > 1 else None
    item = Item(analysis, styles=tuple(map(styles.of, range(len(output.figures)))), figures=shown)
    item = tied_to(replace(item, detailed=bool(choice(_DETAILED).value)), study)
    added = any(
        key_of(replace(other, caption="", title="", joined=False)) == key_of(item) for other in work.report
    )
    item = replace(item, title="".join(output.title))
    label = tr("In the report") if added else tr("Add to report")
    st.button(label, key=f"add {name}", disabled=added, on_click=add_to_report, args=(work, item, output))
    if more is not None:
        more()
    if output.tables:
        table_downloads(output, name, study if item.definition else None)
    method_and_code(study, analysis, output)


def _remedies(output: Output, name: str, offered: Sequence[Remedy]) -> None:
    remedies = list(offered)
    if output.landmark:
        label = tr("Start follow-up at {landmark}", landmark=Clock(landmark=output.landmark).landmark_name)
        remedies.insert(0, (label, partial(setting("roles", "landmark").store, output.landmark)))
    if remedies:
        with st.container(horizontal=True, key=f"remedies-{name}"):
            for place, (label, mend) in enumerate(remedies):
                st.button(
                    plain(label),
                    key=f"remedy {name} {place}",
                    icon=":material/build:",
                    type="tertiary",
                    on_click=mend,
                )


def _figure_height(output: Output, has_remedies: bool) -> float:
    """What is left by the sentence above it, and by the first doubt and the actions under it."""
    page = layout()
    height = page.height_left - page.text_height(output.sentence, 15.5) - 2 * GAP - ROW * (1 + has_remedies)
    if output.doubts:
        height -= page.text_height(output.doubts[0], 13.5, 28) + 14
    return height - 2 * ROW * bool(output.unsettled) - _FOLD * bool(output.notes)


def _shown_place(output: Output, name: str) -> int:
    place = draft(f"figure of {name}").value
    return place if place in range(len(output.figures)) else 0


def _choose_figure(output: Output, name: str) -> None:
    """One at a time, so that each is whole, and a click redraws no other."""
    names = [figure.name for figure in output.figures]
    if len(names) > 1:
        labels = {place: f"{place + 1}. {title}" for place, title in enumerate(names)}
        with layout().editor:
            inputs.pick(tr("Figure ({n} to choose from)", n=len(names)), labels, draft(f"figure of {name}"))


def show_output(
    output: Output,
    styles: Styles,
    actions: Callable[[], None],
    on_click: Callable[[str], None] | None = None,
    remedies: Sequence[Remedy] = (),
) -> None:
    """`on_click` hears which row of the figure is clicked."""
    name, place = styles.method, _shown_place(output, styles.method)
    edited = Edited(f"{name}/{place}", partial(styles.of, place), partial(styles.store, place))
    paragraph(output.sentence, "sentence")
    _choose_figure(output, name)
    for figure in output.figures[place : place + 1]:
        height = _figure_height(output, bool(remedies or output.landmark))
        show_figure(figure, edited.name, output.title, edited.read(), height, on_click)
    ranked_notes(output.doubts, output.remarks)
    if output.unsettled:
        ask_under_result(output.unsettled[0], name)
    _remedies(output, name, remedies)
    with st.container(horizontal=True, vertical_alignment="center", key=f"actions-{name}"):
        for figure in output.figures[place : place + 1]:
            figure_downloads([(figure, edited.read())], edited.name, file_stem(output.title))
            if is_edited(edited.name):
                with layout().editor:
                    edit_figure(figure, edited)
        actions()
    if any(table.further for table in output.tables):
        inputs.tick(tr("Coefficients and standard errors"), choice(_DETAILED))
    for table in _tables(output):
        show_table(table)
    paragraph(output.context, "small")


def analysis_of(method: str, **options: Any) -> Analysis:
    """Options that are None or empty are left at their default."""
    return Analysis(
        method, {name: value for name, value in options.items() if value is not None and value != ()}
    )


def show(
    method: str,
    *,
    slow: bool = False,
    on_click: Callable[[str], None] | None = None,
    remedies: Remedies = (),
    more: Callable[[], None] | None = None,
    elsewhere: int | None = None,
    **options: Any,
) -> Output | None:
    """Run an analysis, and show it in the answer's column.

    `more` draws further actions, and `elsewhere` is the place of a table that the page shows itself.
    """
    if uses_imputation(workspace().study(), method):
        imputation_form(workspace().study())
        slow = slow or is_long(workspace().study(), options.get("model"))
    analysis = analysis_of(method, **options)
    with layout().answer:
        try:
            output = computed_output(analysis, slow)
        except DataError as error:
            box("error", [str(error)])
            return None
        if output is None:
            return None
        shown = replace(
            output, tables=[table for place, table in enumerate(output.tables) if place != elsewhere]
        )
        styles = styles_of(analysis)
        remedies = [
            *imputation_remedies(method, output),
            *(remedies(output) if callable(remedies) else remedies),
        ]
        show_output(
            shown, styles, partial(_analysis_actions, analysis, output, styles, more), on_click, remedies
        )
    return output


def explain(text: str) -> None:
    """In place of an answer."""
    with layout().answer:
        box("info", [text])
