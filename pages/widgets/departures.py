"""Freeing the patients' data of users who have left."""

import ctypes
import gc
import sys
import threading
import time
from contextlib import suppress

import pyarrow
from streamlit import runtime

_SECONDS_BETWEEN_SWEEPS = 10
_started = threading.Lock()


def _stored_sessions() -> int:
    """Streamlit drops expired sessions only when its store is touched; on an idle server, never."""
    manager = runtime.get_instance()._session_mgr
    with manager._storage_lock:  # type: ignore[attr-defined]
        return len(manager._session_storage._cache)  # type: ignore[attr-defined]


def _return_memory() -> None:
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


def _sweep() -> None:
    stored = 0
    while True:
        time.sleep(_SECONDS_BETWEEN_SWEEPS)
        before, stored = stored, _stored_sessions()
        if before:
            _return_memory()


def sweep_in_background() -> None:
    if runtime.exists() and _started.acquire(blocking=False):
        threading.Thread(target=_sweep, name="survcore-departures", daemon=True).start()
