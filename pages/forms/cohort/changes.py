"""What changed since the last extract."""

from functools import partial

import streamlit as st

from pages.controls import inputs
from pages.controls.results import show_table
from pages.controls.text import box, paragraph, plain
from pages.session.findings import result_of
from pages.session.workspace import workspace
from survcore.analyses.output import Output
from survcore.report.changes import Earlier, cohort_changes, result_changes
from survcore.runtime.memory import key_of
from survcore.text.errors import DataError
from survcore.text.i18n import language, retranslate, tr


def _changes(earlier: Earlier) -> Output:
    work = workspace()
    try:
        key = earlier, key_of(work.study_key(), language())
        return work.outputs.get(key, lambda: cohort_changes(earlier, work.study()))
    except DataError:  # the page says why, just below
        return Output("", notes=earlier.notes)


def _comparison(earlier: Earlier) -> None:
    work, changes = workspace(), _changes(earlier)
    numbers, words = st.columns(2) if changes.tables else (st.container(), st.container())
    with numbers:
        for table in changes.tables:
            show_table(table)
    with words:
        box("doubt", map(retranslate, changes.doubts))
        paragraph(" ".join(map(retranslate, changes.remarks)))
    if changes.tables and work.report:
        label = tr("Compare the report's results ({n})", n=len(work.report))
        with inputs.folded(label, "compared results") as is_open:
            if is_open:
                show_table(result_changes(earlier, work.study(), work.report, partial(result_of, work)))


def show_changes() -> None:
    work = workspace()
    if (earlier := work.earlier) is None:
        if not work.has_edits and work.history.past and work.history.past[-1].state.source is not None:
            box("info", [tr("This is a new analysis. Undo brings back the earlier one, with its file.")])
        return
    title = tr("What changed since the last extract")
    if earlier.extract.name:
        title = tr("What changed since {file}", file=earlier.extract.name)
    with st.expander(plain(title), True, key=f"changes-{work.generation}", on_change="rerun") as section:
        if section.open:
            _comparison(earlier)
