"""Freeing the patients' data of users who have left.

Streamlit drops an expired session only when another user comes or goes: on an idle server, never.
Each private attribute used here is listed in internals.py.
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

from pages.session.internals import NO_CALLBACKS
from pages.session.keeping import drop_expired, is_ousted
from pages.session.workspace import Workspace, switch_to
from survcore.io.confinement import retire_reader
from survcore.runtime.hosting.logs import LOG, log_fault

_SECONDS_BETWEEN_SWEEPS = 5
_SECONDS_TO_REDRAW = 1  # until then, the widgets of the last page still hold the cohort
_TRIES_TO_LIST = 10
_M_ARENA_MAX = -8
_started, _closed, _failing = threading.Lock(), threading.Event(), threading.Event()


def _live_sessions() -> set[AppSession]:
    """Those connected, and those that may still reconnect."""
    manager = runtime.get_instance()._session_mgr

    def listed() -> set[AppSession]:
        with manager._storage_lock:  # type: ignore[attr-defined]
            return {info.session for info in manager.list_sessions()}

    for _ in range(_TRIES_TO_LIST):
        with suppress(RuntimeError):  # a session came or went while they were listed
            return listed()
    return listed()


def _share_one_heap() -> None:
    """Each page runs in a new thread. With a heap for each, what one has freed is of no use to the next."""
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def _return_memory() -> None:
    retire_reader()
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


class _Sweeper:
    def __init__(self) -> None:
        self._known: set[AppSession] = set()
        self._missing: set[AppSession] = set()

    def _empty_sessions(self) -> bool:
        """Whether any had gone."""
        live = _live_sessions()
        # A session that is reconnecting is briefly in no list, so it must be missing twice.
        gone = self._missing - live
        for session in gone:
            session.shutdown()
            # The server's loop keeps hold of the last session, so it is emptied too.
            session._session_state = SessionState()
            session._fragment_storage.clear()
        self._missing, self._known = self._known - live, live
        return bool(gone)

    def sweep(self, closed: bool = False) -> None:
        """A fault is logged, and the server takes no file until a sweep succeeds."""
        try:
            if any([drop_expired(), self._empty_sessions(), closed]):
                _return_memory()
        except Exception as error:
            if not _failing.is_set():
                LOG.error("Patients' data cannot be freed, so no file is taken.")
                log_fault(error)
            _failing.set()
        else:
            _failing.clear()

    def run(self) -> None:
        try:
            while True:
                if closed := _closed.wait(_SECONDS_BETWEEN_SWEEPS):
                    time.sleep(_SECONDS_TO_REDRAW)
                    _closed.clear()
                self.sweep(closed)
        finally:
            _failing.set()


def sweeps_fail() -> bool:
    return _failing.is_set()


def close_cohort() -> None:
    switch_to(Workspace())
    st.session_state["closing"] = True


def forget_old_widgets() -> None:
    """Before a page is drawn. Streamlit keeps every callback that it has seen, and with them the cohort."""
    if (st.session_state.pop("closing", False) or is_ousted()) and (context := get_script_run_ctx()):
        widgets = context.session_state._state._new_widget_state
        for name, widget in widgets.widget_metadata.items():
            widgets.widget_metadata[name] = replace(widget, **NO_CALLBACKS)
        _closed.set()


def sweep_in_background() -> None:
    if runtime.exists() and _started.acquire(blocking=False):
        _share_one_heap()
        threading.Thread(target=_Sweeper().run, name="survcore-departures", daemon=True).start()
