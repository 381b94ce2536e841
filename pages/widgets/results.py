"""A result on the page, with the same actions under every one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import streamlit as st

from pages.widgets.figure_block import download, show_figure
from pages.widgets.inputs import setting
from pages.widgets.text import box, paragraph, plain
from pages.widgets.workspace import workspace
from survcore.analyses.catalogue import has_endpoint, run
from survcore.analyses.output import Output, Table
from survcore.analyses.registry import Analysis, key_of
from survcore.engine.replicates import Progress
from survcore.errors import DataError
from survcore.figures.description import Style
from survcore.i18n import language, tr
from survcore.report import tables as table_files
from survcore.report.building import tied_to_endpoint
from survcore.report.saved import NO_ENDPOINT, Item
from survcore.report.snippets import snippet
from survcore.report.tables import frame_csv
from survcore.study.analysed_rows import analysed_rows
from survcore.study.clock import Clock
from survcore.study.study import Study
from survcore.words import file_stem

Value = TypeVar("Value")
_ROWS_SHOWN = 300


def show_table(table: Table) -> None:
    st.html(f'<div class="scroll">{table.html(_ROWS_SHOWN)}</div>')
    if len(table.rows) > _ROWS_SHOWN:
        paragraph(
            tr(
                "The first {shown} of {n} rows; the download has them all.",
                shown=_ROWS_SHOWN,
                n=len(table.rows),
            ),
            "small",
        )


def on_request(name: str, work: Callable[[Progress], Value], label: str) -> Value | None:
    """Long work waits for a click. Any other click stops it, at its next report of progress."""
    space = st.empty()
    if not space.button(label, key=f"run {name}", type="primary", icon=":material/play_arrow:"):
        return None
    with space.container():
        bar = st.progress(0.0, tr("Working…"))
        st.button(tr("Stop"), key=f"stop {name}")

    def progress(share: float) -> None:
        bar.progress(min(share, 1.0), tr("Working…"))

    try:
        found = work(progress)
    except DataError:
        space.empty()
        raise
    space.empty()
    return found


def computed_output(analysis: Analysis, slow: bool) -> Output | None:
    own, study = workspace(), workspace().study()
    key = key_of(own.study_key(), analysis)

    def output(progress: Progress | None = None) -> Output:
        found = own.outputs.get(
            (key, language()), lambda: replace(run(study, analysis, progress), result=None)
        )
        own.finished |= {key} if slow else set()
        return found

    if slow and key not in own.finished:
        return on_request(analysis.method, output, tr("Run"))
    with st.spinner(tr("Working…")):
        return output()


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
    stem, notes = file_stem(output.title), [output.context, *output.notes]
    with st.popover(tr("Download table"), icon=":material/table:", key=f"tables {name}"):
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


def _styles_of(analysis: Analysis) -> dict[str, Style]:
    own = workspace()
    return own.styles.setdefault(own.study().endpoint_key if has_endpoint(analysis) else NO_ENDPOINT, {})


def _actions(analysis: Analysis, output: Output, adding: str | None) -> None:
    own, study, name = workspace(), workspace().study(), analysis.method
    styles = tuple(_styles_of(analysis).get(f"{name}/{i}", Style()) for i in range(len(output.figures)))
    item = tied_to_endpoint(Item(analysis, study.view, styles=styles), study)
    added = any(key_of(replace(other, caption="", title="")) == key_of(item) for other in own.report)
    item = replace(item, title="".join(output.title))
    with st.container(horizontal=True):
        if output.tables:
            table_downloads(output, name, study if item.definition else None)
        label, icon = (
            (tr("In the report"), ":material/check:")
            if added
            else (adding or tr("Add to report"), ":material/note_add:")
        )
        st.button(
            label, key=f"add {name}", icon=icon, disabled=added, on_click=own.report.append, args=(item,)
        )
        with st.popover(tr("Method and Python code"), icon=":material/code:", key=f"method {name}"):
            paragraph(output.method)
            assert own.source is not None
            st.code(snippet(own.source, study, analysis), language="python")


def show_output(
    output: Output,
    name: str,
    styles: dict[str, Style],
    on_click: Callable[[str], None] | None = None,
    detail: Callable[[], None] | None = None,
) -> None:
    """`on_click` hears which row of the first figure is clicked, and `detail` draws the answer near it."""
    notes = [note for note in output.notes if note not in workspace().said]
    if output.cautions is not None:
        paragraph(output.sentence, "sentence")
        box("doubt", notes[: output.cautions])
    if output.figures:
        show_figure(output.figures[0], f"{name}/0", output.title, styles, on_click)
    if output.cautions is None:
        paragraph(output.sentence, "sentence")
        box("doubt", notes)
    elif folded := notes[output.cautions :]:
        with st.expander(tr("Other things to know ({n})", n=len(folded))):
            box("info", folded)
    if output.landmark:
        label = tr("Start follow-up at {landmark}", landmark=Clock(landmark=output.landmark).landmark_name)
        st.button(
            label,
            key=f"landmark {name}",
            on_click=setting("roles", "landmark").store,
            args=(output.landmark,),
        )
    if detail is not None:
        detail()
    for i, figure in enumerate(output.figures[1:], 1):
        show_figure(figure, f"{name}/{i}", output.title, styles)
    for table in output.tables:
        show_table(table)
    paragraph(output.context, "small")


def show(
    method: str,
    *,
    slow: bool = False,
    on_click: Callable[[str], None] | None = None,
    detail: Callable[[], None] | None = None,
    adding: str | None = None,
    elsewhere: int | None = None,
    **options: Any,
) -> Output | None:
    """Run an analysis and show it. Options that are None or empty are left at their default.

    `elsewhere` is the place of a table that the page shows itself.
    """
    analysis = Analysis(
        method, {name: value for name, value in options.items() if value is not None and value != ()}
    )
    try:
        output = computed_output(analysis, slow)
    except DataError as error:
        box("error", [str(error)])
        return None
    if output is not None:
        tables = [table for place, table in enumerate(output.tables) if place != elsewhere]
        show_output(replace(output, tables=tables), method, _styles_of(analysis), on_click, detail)
        _actions(analysis, output, adding)
    return output
