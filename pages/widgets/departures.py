"""Freeing the patients' data of users who have left.

Streamlit drops an expired session only when another user comes or goes: on an idle server, never.
"""

import ctypes
import gc
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace

import pyarrow
import streamlit as st
from streamlit import runtime
from streamlit.runtime.app_session import AppSession
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState

from pages.widgets.keeping import drop_expired
from pages.widgets.workspace import Workspace, switch_to

_SECONDS_BETWEEN_SWEEPS = 5
_SECONDS_TO_REDRAW = 1  # until then, the widgets of the last page still hold the cohort
_started, _closed = threading.Lock(), threading.Event()


def _live_sessions() -> set[AppSession]:
    """Those connected, and those that may still reconnect."""
    manager = runtime.get_instance()._session_mgr
    with manager._storage_lock:  # type: ignore[attr-defined]
        return {info.session for info in manager.list_sessions()}


def _return_memory() -> None:
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


def _sweep() -> None:
    known: set[AppSession] = set()
    missing: set[AppSession] = set()
    closed = False
    while True:
        with suppress(RuntimeError):  # a session came or went while they were listed
            live = _live_sessions()
            # A session that is reconnecting is briefly in no list, so it must be missing twice.
            gone, missing, known = missing - live, known - live, live
            for session in gone:
                session.shutdown()
                # The server's loop keeps hold of the last session, so it is emptied too.
                session._session_state = SessionState()
                session._fragment_storage.clear()
            if drop_expired() or gone or closed:
                _return_memory()
        if closed := _closed.wait(_SECONDS_BETWEEN_SWEEPS):
            time.sleep(_SECONDS_TO_REDRAW)
            _closed.clear()


def close_cohort() -> None:
    switch_to(Workspace())
    st.session_state["closing"] = True


def forget_old_widgets() -> None:
    """Before a page is drawn. Streamlit keeps every callback that it has seen, and with them the cohort."""
    if st.session_state.pop("closing", False) and (context := get_script_run_ctx()):
        widgets = context.session_state._state._new_widget_state
        for name, widget in widgets.widget_metadata.items():
            widgets.widget_metadata[name] = replace(
                widget, callback=None, callbacks=None, callback_args=None, callback_kwargs=None
            )
        _closed.set()


def sweep_in_background() -> None:
    if runtime.exists() and _started.acquire(blocking=False):
        threading.Thread(target=_sweep, name="survcore-departures", daemon=True).start()
