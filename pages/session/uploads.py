"""Taking files from the user."""

from collections.abc import Callable, Sequence

import streamlit as st
from streamlit import runtime

from pages.controls.text import box
from pages.session.bindings import in_language
from pages.session.keeping import session_id
from pages.session.workspace import leave_example, workspace
from survcore.io.confinement import Allowance, confined, prepare_reader
from survcore.report.saved import load
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def upload(
    label: str,
    name: str,
    types: Sequence[str],
    take: Callable[[dict[str, bytes]], None],
    *,
    several: bool = False,
) -> None:
    """`take` gets the files by name. The widget is then emptied, so the same name can be sent again."""
    turn = st.session_state.setdefault(f"uploads {name}", 0)
    key = f"upload-{name}-{turn}"

    def received() -> None:
        files = st.session_state[key] if several else [st.session_state[key]]
        st.session_state[f"uploads {name}"] = turn + 1
        for file in filter(None, files):  # or Streamlit keeps its copy until the session ends
            runtime.get_instance().uploaded_file_mgr.remove_file(session_id(), file.file_id)  # type: ignore[attr-defined]
        try:
            take({file.name: file.getvalue() for file in files if file is not None})
        except DataError as error:
            st.session_state[f"refused {name}"] = str(error)

    prepare_reader()
    with st.container(key=f"upload-{name}"):
        st.file_uploader(
            label, list(types), accept_multiple_files=several, key=key, on_change=in_language(received)
        )
    if refused := st.session_state.pop(f"refused {name}", None):
        box("error", [refused])


def open_saved_analysis() -> None:
    def take(files: dict[str, bytes]) -> None:
        for name, content in files.items():
            saved = confined(name, Allowance.of(len(content)), load, content)
            if not saved.example:
                leave_example()
            workspace().restore(saved)

    upload(tr("Open a saved analysis"), "analysis", ["json"], take)
