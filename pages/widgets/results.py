"""A result on the page, with the same actions under every one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any, TypeVar

import streamlit as st

from pages.widgets import inputs
from pages.widgets.figure_block import download, figure_actions, show_figure
from pages.widgets.inputs import draft, setting
from pages.widgets.layout import GAP, ROW, layout
from pages.widgets.text import box, paragraph, plain, ranked_notes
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
Remedy = tuple[str, Callable[[], None]]  # a button's label, and what it does
_ROWS_SHOWN = 300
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
    space = st.empty()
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
    if (key, language()) in own.outputs:
        return output()
    with layout().toolbar, st.spinner(tr("Working…")):  # there, it moves nothing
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


def _styles_of(analysis: Analysis) -> dict[str, Style]:
    own = workspace()
    return own.styles.setdefault(own.study().endpoint_key if has_endpoint(analysis) else NO_ENDPOINT, {})


def _analysis_actions(analysis: Analysis, output: Output, more: Callable[[], None] | None) -> None:
    own, study, name = workspace(), workspace().study(), analysis.method
    styles = tuple(_styles_of(analysis).get(f"{name}/{i}", Style()) for i in range(len(output.figures)))
    item = tied_to_endpoint(Item(analysis, study.view, styles=styles), study)
    added = any(key_of(replace(other, caption="", title="")) == key_of(item) for other in own.report)
    item = replace(item, title="".join(output.title))
    label = tr("In the report") if added else tr("Add to report")
    st.button(label, key=f"add {name}", disabled=added, on_click=own.report.append, args=(item,))
    if more is not None:
        more()
    if output.tables:
        table_downloads(output, name, study if item.definition else None)
    with inputs.menu(tr("Method and code"), f"method {name}") as is_open:
        if is_open and own.source is not None:
            paragraph(output.method)
            st.code(snippet(own.source, study, analysis), language="python")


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
    if output.cautions:
        height -= page.text_height(output.notes[0], 13.5, 28) + 14
    return height - _FOLD * bool(output.notes)


def _chosen_figure(output: Output, name: str) -> list[int]:
    """One at a time, so that each is whole, and a click redraws no other."""
    if len(output.figures) < 2:
        return [0] if output.figures else []
    names = [figure.title or figure.y.label or figure.x.label for figure in output.figures]
    labels = {place: f"{place + 1}. {own}" for place, own in enumerate(names)}
    with layout().editor:
        return [
            inputs.pick(tr("Figure ({n} to choose from)", n=len(names)), labels, draft(f"figure of {name}"))
        ]


def show_output(
    output: Output,
    name: str,
    styles: dict[str, Style],
    actions: Callable[[], None],
    on_click: Callable[[str], None] | None = None,
    remedies: Sequence[Remedy] = (),
) -> None:
    """`on_click` hears which row of the figure is clicked."""
    paragraph(output.sentence, "sentence")
    shown = [(output.figures[place], f"{name}/{place}") for place in _chosen_figure(output, name)]
    for figure, key in shown:
        height = _figure_height(output, bool(remedies or output.landmark))
        show_figure(figure, key, output.title, styles, height, on_click)
    doubts = len(output.notes) if output.cautions is None else output.cautions
    ranked_notes(output.notes[:doubts], output.notes[doubts:])
    _remedies(output, name, remedies)
    with st.container(horizontal=True, vertical_alignment="center", key=f"actions-{name}"):
        for figure, key in shown:
            figure_actions(figure, key, output.title, styles)
        actions()
    for table in output.tables:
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
    remedies: Sequence[Remedy] = (),
    doubt: str = "",
    more: Callable[[], None] | None = None,
    elsewhere: int | None = None,
    **options: Any,
) -> Output | None:
    """Run an analysis, and show it in the answer's column.

    `doubt` is one that only the page knows of, `more` draws further actions, and `elsewhere` is the place of
    a table that the page shows itself.
    """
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
        if doubt:
            first = output.cautions or 0
            shown = replace(
                shown, notes=[*output.notes[:first], doubt, *output.notes[first:]], cautions=first + 1
            )
        actions = partial(_analysis_actions, analysis, output, more)
        show_output(shown, method, _styles_of(analysis), actions, on_click, remedies)
    return output


def explain(text: str) -> None:
    """In place of an answer."""
    with layout().answer:
        box("info", [text])
