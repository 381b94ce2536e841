"""Stopping whatever a page is computing."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import streamlit as st

from pages.widgets.workspace import workspace
from survcore.i18n import tr
from survcore.interruption import interruptible


def stoppable() -> AbstractContextManager[None]:
    """Streamlit ends a run that it has been told to stop when the run next reads its state."""
    return interruptible(lambda: "desk" in st.session_state)


@contextmanager
def working_on(key: str) -> Iterator[None]:
    """An interrupted run leaves its key behind, for the Stop button to find."""
    own = workspace()
    own.running = key
    yield
    own.running = None


def _stop() -> None:
    own = workspace()
    if own.running is not None:
        own.stopped.add(own.running)


def stop_button() -> None:
    """Outside the page's fragment, where a click would wait its turn. `style.css` shows it during work."""
    st.button(tr("Stop"), key="stop", type="primary", icon=":material/stop_circle:", on_click=_stop)
