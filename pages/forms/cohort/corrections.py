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
from pages.forms.cohort.tables import best_frame
from pages.session.bindings import Binding, setting
from pages.session.workspace import workspace
from survcore.cohort.corrections import cell_text, corrected, correction_text
from survcore.cohort.settings import Correction
from survcore.report.tables import frame_csv
from survcore.text.errors import DataError
from survcore.text.i18n import retranslate, tr

_DRAFT = "correction"


def add_corrections(*new: Correction) -> None:
    setting("corrections").store((*workspace().settings.corrections, *new))
    workspace().drafts.pop(_DRAFT, None)


def _field(name: str, default: Any = None) -> Binding:
    draft = workspace().drafts.setdefault(_DRAFT, {})
    return Binding(f"correction/{name}", draft.get(name, default), partial(draft.__setitem__, name), default)


def _one_cell(values: pd.Series) -> Correction | None:
    first, second = st.columns(2)
    with first:
        row = inputs.number(tr("Row of the file"), _field("row"))
    if row is None:
        return None
    if row not in values.index:
        box(
            "error",
            [
                tr(
                    "The rows run from {first} to {last}.",
                    first=str(values.index[0]),
                    last=str(values.index[-1]),
                )
            ],
        )
        return None
    old = cell_text(values.loc[int(row)])
    with second:
        new = inputs.write(tr("In place of “{old}”", old=old), _field("new"), placeholder=tr("missing"))
    return Correction(str(values.name), old, new, int(row))


def _every_cell(values: pd.Series) -> Correction | None:
    first, second = st.columns(2)
    with first:
        old = inputs.write(tr("Wherever it is"), _field("old"), placeholder=tr("empty"))
    with second:
        new = inputs.write(tr("Write instead"), _field("new"), placeholder=tr("missing"))
    return Correction(str(values.name), old.strip(), new) if old.strip() or new.strip() else None


def _range(values: pd.Series) -> Correction | None:
    first, second = st.columns(2)
    with first:
        low = inputs.number(tr("Set to missing from"), _field("low"), placeholder=tr("the lowest"))
    with second:
        high = inputs.number(tr("up to"), _field("high"), placeholder=tr("the highest"))
    return None if low is None and high is None else Correction(str(values.name), low=low, high=high)


def _log() -> None:
    corrections, log = workspace().settings.corrections, dict[int, str]()
    with suppress(DataError):  # the top of the page says which one no longer applies
        log = workspace().cohort().prepared.log
    for place, correction in enumerate(corrections):
        with st.container(horizontal=True, vertical_alignment="center"):
            others = (*corrections[:place], *corrections[place + 1 :])
            st.button(
                tr("Undo"),
                key=f"undo correction {place}",
                type="tertiary",
                icon=":material/undo:",
                on_click=setting("corrections").store,
                args=(others,),
            )
            paragraph(retranslate(log[place]) if place in log else correction_text(correction))
    if log:
        lines = pd.DataFrame({tr("Correction"): [retranslate(log[place]) for place in sorted(log)]})
        download(
            tr("Download the log of corrections"), partial(frame_csv, lines), "corrections.csv", "corrections"
        )


def corrections_form() -> None:
    _log()
    frame, computed = best_frame(), [made.name for made in workspace().settings.computed]
    column = inputs.pick(
        tr("Column to correct"),
        [name for name in frame if name not in computed],
        _field("column"),
        nothing=tr("None"),
    )
    if column is None:
        return
    ways = {"cell": tr("One cell"), "value": tr("A value, in every row")}
    ways |= {"range": tr("A range, to missing")} if frame[column].dtype.kind in "iuf" else {}
    form = {"cell": _one_cell, "value": _every_cell, "range": _range}[
        inputs.switch(tr("Correct"), ways, _field("way"))
    ]
    if (correction := form(frame[column])) is None:
        return
    try:
        paragraph(corrected(replace(workspace().reading(), frame=frame, unread={}, errors={}), correction)[1])
    except DataError as error:
        box("error", [str(error)])
        return
    st.button(tr("Apply this correction"), type="primary", on_click=add_corrections, args=(correction,))
