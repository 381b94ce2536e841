"""What a user sees of a fault, in a page or in a widget's callback."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st
from streamlit.runtime.state import SessionState

from pages.controls.text import box
from pages.session.keeping import is_ousted
from pages.session.workspace import workspace
from survcore.runtime.hosting.logs import log_fault
from survcore.text.errors import DataError
from survcore.text.i18n import mark, speaking, tr

_FAULT = mark("Survcore failed here, through a fault of its own. Your work is kept: try other options.")
_FAILED = "failed callback"
CALLBACK_RUNNER = "_run_callback_and_record_rerun"


def show_fault() -> None:
    with speaking(workspace().language):
        box("error", [tr(_FAULT)])


def has_failed_callback() -> bool:
    return _FAILED in st.session_state


def show_failed_callback() -> None:
    box("error", [st.session_state.pop(_FAILED)])


def _guarded(callback: Callable[[], None]) -> None:
    if is_ousted():  # its widgets are those of an earlier state, perhaps of another cohort
        return
    with speaking(workspace().language):
        try:
            callback()
            return
        except DataError as error:
            st.session_state[_FAILED] = str(error)
        except Exception as error:
            log_fault(error)
            st.session_state[_FAILED] = tr(_FAULT)
    st.rerun()  # the whole page: the widget's fragment may not be the one that shows the message


def guard_callbacks() -> None:
    """All of them, in the one place where Streamlit calls them. After a fault, it would draw no page."""
    if usual := getattr(SessionState, CALLBACK_RUNNER, None):  # its absence is for internals.py to report

        def run(state: SessionState, votes: Any, callback: Callable[[], None]) -> None:
            usual(state, votes, partial(_guarded, callback))

        setattr(SessionState, CALLBACK_RUNNER, run)
