"""Offering the analysis that the browser has kept, when its file returns."""

import streamlit as st

from pages.controls.text import box
from pages.session.bindings import draft
from pages.session.workspace import desk, workspace
from survcore.report.remembered import Remembered
from survcore.report.saved import Saved
from survcore.text.i18n import clauses, mark, tr

_LEFT_OUT = {
    "corrections": mark("corrections of single patients"),
    "criteria": mark("rules that name patients"),
    "patients": mark("described patients, and their results in the report"),
    "table": mark("the uploaded life table"),
}


def offered() -> Remembered | None:
    """It is looked for once, since work on the file then replaces it."""
    work, kept = workspace(), desk().remembered
    is_same = kept is not None and work.source is not None and kept.digest == work.source.digest
    is_new = not work.has_work
    return work.drafts.setdefault("offer", kept if is_same and is_new else None)


def offer_remembered() -> None:
    if (kept := offered()) is None:
        return

    def resume() -> None:
        draft("offer").store(None)
        workspace().restore(kept.saved())
        workspace().history.saved = Saved()  # it is in no file yet

    said = [tr("This browser has kept your last analysis of this file.")]
    if lost := [tr(text) for name, text in _LEFT_OUT.items() if name in kept.left_out]:
        said.append(
            tr("It does not keep these, which you would have to enter again: {things}.", things=clauses(lost))
        )
    box("info", said)
    with st.container(horizontal=True):
        st.button(tr("Resume that analysis"), type="primary", on_click=resume)
        st.button(tr("Start afresh"), on_click=draft("offer").store, args=(None,))
