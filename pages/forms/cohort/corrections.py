"""Correcting values, with a log."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.controls import inputs
from pages.controls.figure_block import download
from pages.controls.text import box, paragraph
from pages.forms.cohort.dates import read_back, write_date
from pages.forms.cohort.patients import pick_row, what_is_kept
from pages.forms.cohort.tables import put, say_missing, with_missing, workable_cohort
from pages.session.bindings import Binding, setting
from pages.session.workspace import workspace
from survcore.cohort.anchors import RowInDoubt, cell_text
from survcore.cohort.corrections import corrected, correction_text, is_of_one_row
from survcore.cohort.preparation import Prepared
from survcore.cohort.settings import Correction
from survcore.cohort.workable import workable
from survcore.report.tables import frame_csv
from survcore.text.errors import DataError
from survcore.text.i18n import retranslate, tr

_DRAFT, _WHOSE = "correction", "corrected row"


def _forget_draft() -> None:
    for name in (_DRAFT, _WHOSE):
        workspace().drafts.pop(name, None)


def add_corrections(*new: Correction) -> None:
    setting("corrections").store((*workspace().settings.corrections, *new))


def _apply(place: int, correction: Correction) -> None:
    put("corrections", place, correction)
    _forget_draft()


def _edit(correction: Correction) -> None:
    way = "cell" if is_of_one_row(correction) else "range" if correction.old is None else "value"
    fields = {name: getattr(correction, name) for name in ("column", "old", "new", "low", "high")}
    workspace().drafts[_DRAFT] = fields | {"way": way, "edited": correction}
    finder, rows = workable_cohort().attempted.finder, []
    if way == "cell":
        with suppress(RowInDoubt):
            rows = finder.frame.index[finder.rows(correction)].tolist()
    workspace().drafts[_WHOSE] = {"row": rows[0]} if rows else {"patient": correction.patient}


def _field(name: str, default: Any = None) -> Binding:
    draft = workspace().drafts.setdefault(_DRAFT, {})
    return Binding(f"correction/{name}", draft.get(name, default), partial(draft.__setitem__, name), default)


def _value(values: pd.Series, label: str, name: str, placeholder: str) -> str | None:
    if values.dtype.kind == "M":
        write_date(label, _field(name), placeholder)
        return read_back(_field(name))
    return inputs.write(label, _field(name), placeholder=placeholder).strip()


def _one_cell(values: pd.Series) -> Correction | None:
    if (row := pick_row(_WHOSE)) is None:
        return None
    old = cell_text(values.loc[row])
    with st.columns(2)[0]:
        new = _value(values, tr("In place of “{old}”", old=old or tr("empty")), "new", tr("missing"))
    if new is None or new == old:
        return None
    return workable_cohort().attempted.finder.anchored(Correction(str(values.name), old, new), row)


def _every_cell(values: pd.Series) -> Correction | None:
    first, second = st.columns(2)
    with first:
        old = _value(values, tr("Wherever it is"), "old", tr("empty"))
    with second:
        new = _value(values, tr("Write instead"), "new", tr("missing"))
    return None if old is None or new is None or old == new else Correction(str(values.name), old, new)


def _range(values: pd.Series) -> Correction | None:
    first, second = st.columns(2)
    with first:
        low = inputs.number(tr("Set to missing from"), _field("low"), placeholder=tr("the lowest"))
    with second:
        high = inputs.number(tr("up to"), _field("high"), placeholder=tr("the highest"))
    return None if low is None and high is None else Correction(str(values.name), low=low, high=high)


def _log() -> None:
    attempt = workable_cohort().attempted
    log = attempt.log
    for place, correction in enumerate(workspace().settings.corrections):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                tr("Undo"),
                key=f"undo correction {place}",
                type="tertiary",
                icon=":material/undo:",
                on_click=put,
                args=("corrections", place, None),
            )
            st.button(
                tr("Edit"),
                key=f"edit correction {place}",
                type="tertiary",
                on_click=_edit,
                args=(correction,),
            )
            paragraph(retranslate(log[place]) if place in log else correction_text(correction))
        fault = attempt.faults.get(("corrections", place))
        if fault and not say_missing(attempt.reading.frame, correction.column):
            box("error", [retranslate(fault.args[0])])
    if log:
        lines = pd.DataFrame({tr("Correction"): [retranslate(log[place]) for place in sorted(log)]})
        download(
            tr("Download the log of corrections"), partial(frame_csv, lines), "corrections.csv", "corrections"
        )


def _before(place: int) -> Prepared:
    """The table as the correction at this place finds it."""
    work = workspace()
    if place == len(work.settings.corrections):
        return workable_cohort().attempted
    earlier = replace(work.settings, corrections=work.settings.corrections[:place])
    return workable(work.cohort_with(earlier)).attempted


def corrections_form() -> None:
    _log()
    settings, edited = workspace().settings, _field("edited").value
    is_edit = edited in settings.corrections
    place = settings.corrections.index(edited) if is_edit else len(settings.corrections)
    table, computed = _before(place), [made.name for made in settings.computed]
    frame = table.correctable.frame
    if is_edit:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(tr("Stop editing"), key="cancel correction", on_click=_forget_draft)
            paragraph(tr("You are editing: {step}", step=correction_text(edited)))
    columns = with_missing((name for name in frame if name not in computed), _field("column").value)
    column = inputs.pick(tr("Column to correct"), columns, _field("column"), nothing=tr("None"))
    if column not in frame:
        return
    ways = {"cell": tr("One cell"), "value": tr("A value, in every row")}
    ways |= {"range": tr("A range, to missing")} if frame[column].dtype.kind in "iuf" else {}
    form = {"cell": _one_cell, "value": _every_cell, "range": _range}[
        inputs.switch(tr("Correct"), ways, _field("way"))
    ]
    if (correction := form(frame[column])) is None:
        return
    try:
        paragraph(corrected(table.correctable, correction, table.finder)[1])
    except DataError as error:
        box("error", [str(error)])
        return
    st.button(tr("Apply this correction"), type="primary", on_click=_apply, args=(place, correction))
    if is_of_one_row(correction):
        what_is_kept()
