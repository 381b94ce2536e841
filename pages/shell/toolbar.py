"""At the top of every page: undo, redo and save."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import streamlit as st

from pages.session.bindings import in_language
from pages.session.workspace import Workspace, desk, workspace
from pages.shell.navigation import head_for
from survcore.report.remembered import remembered
from survcore.report.saved import dump
from survcore.study.covariates import covariates_of
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def _travel(back: bool) -> None:
    own = workspace()
    if step := own.history.travel(back):
        own.take_state(step.state)
        head_for(step.page)  # so that what is undone is seen


def _saver(own: Workspace) -> Callable[[], bytes]:
    state = own.saved()

    def save() -> bytes:
        """The work counts as saved once its file exists. keeping.js then has the page redrawn."""
        study = None
        with suppress(DataError):  # a file that cannot be read yet still has settings to save
            study = own.study()
        content = dump(replace(state, language="fr" if own.language == "fr" else "en"), study)
        own.history.saved = state
        return content

    return save


def toolbar() -> None:
    own = workspace()
    if own.source is None:
        return
    history = own.history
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
    st.download_button(
        tr("Save changes") if history.unsaved else tr("Save"),
        in_language(_saver(own)),
        "analysis.json",
        key="save",
        help=(tr("There are unsaved changes.") + " " if history.unsaved else "")
        + tr("The file keeps every choice and what you typed, but no patient's row."),
        type="primary" if history.unsaved else "secondary",
        icon=":material/save:",
        on_click="ignore",  # a rerun would withdraw the file before it is fetched
    )


def remember() -> bool:
    """Whether there is work for the browser to keep. Merely opening a file replaces nothing."""
    own = workspace()
    if own.source is None or own.source.example or not (own.history.past or own.history.future):
        return False
    identifiers = {own.settings.roles.patient, *(join.key for join in own.settings.joins)}
    with suppress(DataError):
        timings = covariates_of(own.study()).timings
        identifiers |= {column for column, timing in timings.items() if timing.when == "identifier"}
        identifiers |= {
            c
            for c in own.cohort().everyone
            if c not in own.cohort().variables and own.cohort().everyone[c].dtype.kind != "M"
        }
    desk().remembered = remembered(own.saved(), own.source.digest, set(filter(None, identifiers)))
    return True
