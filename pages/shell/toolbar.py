"""At the top of every page: undo, redo and save."""

from collections.abc import Callable
from contextlib import suppress

import streamlit as st

from pages.controls.figure_block import download
from pages.session.findings import saved_file
from pages.session.workspace import Workspace, desk, workspace
from pages.shell.navigation import head_for
from survcore.report.remembered import remembered
from survcore.study.covariates import covariates_of
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def _travel(back: bool) -> None:
    if step := workspace().travel(back):
        head_for(step.page)  # so that what is undone is seen


def _saver(work: Workspace) -> Callable[[], bytes]:
    state = work.saved()

    def save() -> bytes:
        """The work counts as saved once its file exists. downloads.js then has the page redrawn."""
        content = saved_file(work, state)
        work.history.saved = state
        return content

    return save


def toolbar() -> None:
    work = workspace()
    if work.source is None and not (work.history.past or work.history.future):
        return
    history = work.history
    for label, icon, steps in ((tr("Undo"), "undo", history.past), (tr("Redo"), "redo", history.future)):
        st.button(
            label,
            key=icon,
            icon=f":material/{icon}:",
            type="tertiary",
            disabled=not steps,
            on_click=_travel,
            args=(icon == "undo",),
        )
    download(
        tr("Save changes") if history.unsaved else tr("Save"),
        _saver(work),
        "analysis.json",
        key="save",
        help=(tr("There are unsaved changes.") + " " if history.unsaved else "")
        + tr(
            "The file keeps every choice and what you typed, and the identifier of any patient whom you "
            "corrected or excluded, but no patient's row."
        ),
        type="primary" if history.unsaved else "secondary",
        icon="save",
    )


def remember() -> bool:
    """Whether there is work for the browser to keep. Merely opening a file replaces nothing."""
    work = workspace()
    if work.source is None or work.source.example or not work.has_edits:
        return False
    identifiers = {work.settings.roles.patient, *(join.key for join in work.settings.joins)}
    with suppress(DataError):
        timings = covariates_of(work.study()).timings
        identifiers |= {column for column, timing in timings.items() if timing.when == "identifier"}
        identifiers |= {
            c
            for c in work.cohort().everyone
            if c not in work.cohort().variables and work.cohort().everyone[c].dtype.kind != "M"
        }
    desk().remembered = remembered(work.saved(), work.source.digest, set(filter(None, identifiers)))
    return True
