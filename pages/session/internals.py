"""What we use of Streamlit and Starlette beyond their public interface.

A new version may rename any of it, and patients' data would then stay in memory or reach the disk.

In the browser, downloads.js reads the attribute `data-test-script-state`. Without it a download would still
be right, but would stop long work instead of waiting for it.
"""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from starlette.formparsers import MultiPartParser
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState
from streamlit.runtime.state.common import WidgetMetadata

from pages.shell.faults import CALLBACK_RUNNER
from survcore.io.options import MOST_BYTES

NO_CALLBACKS: dict[str, Any] = dict.fromkeys(("callback", "callbacks", "callback_args", "callback_kwargs"))


def keep_uploads_in_memory() -> None:
    """The web server would otherwise write any upload over 1 MB to a temporary file."""
    if hasattr(MultiPartParser, "spool_max_size"):  # setting it would hide that it has been renamed
        MultiPartParser.spool_max_size = 2 * MOST_BYTES


def _lacking(holder: Any, *paths: str) -> Iterator[str]:
    for path in paths:
        try:
            attrgetter(path)(holder)
        except AttributeError:
            yield path


def missing_internals() -> list[str]:
    """From a page of a running server, since most are attributes of its objects."""
    server, context = runtime.get_instance(), get_script_run_ctx()
    assert context is not None
    missing = [
        *_lacking(MultiPartParser, "spool_max_size"),
        *_lacking(SessionState, CALLBACK_RUNNER),
        *_lacking(WidgetMetadata, *NO_CALLBACKS),
        *_lacking(context, "session_state._state._new_widget_state.widget_metadata"),
        *_lacking(
            server,
            "is_active_session",
            "uploaded_file_mgr.remove_file",
            "_session_mgr._storage_lock",
            "_session_mgr.list_sessions",
            "_session_mgr.get_session_info",
        ),
    ]
    if not missing and (session_info := server._session_mgr.get_session_info(context.session_id)):
        missing += _lacking(
            session_info, "session.shutdown", "session._session_state", "session._fragment_storage.clear"
        )
    return missing
