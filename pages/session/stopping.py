"""Stopping whatever a page is computing."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from pages.controls.text import paragraph
from pages.session.keeping import is_ousted
from pages.session.workspace import Workspace, workspace
from survcore.runtime.interruption import interruptible
from survcore.runtime.memory import key_of
from survcore.text.i18n import tr

_SECONDS_UNANNOUNCED = 1.0


class Stopped(BaseException):
    """No `Exception`, or a bootstrap would take it for a replicate that failed."""


def state_of(work: Workspace, page: str) -> str:
    return key_of(page, work.source and work.source.digest, work.settings, work.choices)


@contextmanager
def stoppable(page: str) -> Iterator[None]:
    """Stop ends the run. The next one draws what is ready, and gives up at the first work that lasts."""
    is_stopped = workspace().stopped is not None and workspace().stopped == state_of(workspace(), page)
    sign, due = st.container(key="working").empty(), time.monotonic() + _SECONDS_UNANNOUNCED

    def check() -> None:
        nonlocal due
        if is_stopped or is_ousted():
            raise Stopped
        if time.monotonic() > due:
            sign.html(f'<span class="working">{tr("Working…")}</span>')
            due = math.inf
        workspace()  # Streamlit ends a run that it was told to stop when the run next reads its state

    with interruptible(check):
        yield
    sign.empty()


def resume() -> None:
    workspace().stopped = None


def offer_to_resume() -> None:
    paragraph(tr("You stopped the work."))
    st.button(tr("Start it again"), type="primary", icon=":material/play_arrow:", on_click=resume)


def stop_button(page: str) -> None:
    """Outside the page's fragment, where a click would wait its turn. `style.css` shows it during work."""

    def stop() -> None:
        workspace().stopped = state_of(workspace(), page)

    st.button(tr("Stop"), key="stop", type="primary", icon=":material/stop_circle:", on_click=stop)
