"""Navigation, the sidebar, and the last guard against a traceback."""

import logging
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from importlib import import_module
from typing import Any

import streamlit as st
from starlette.formparsers import MultiPartParser

from pages.widgets.departures import forget_old_widgets, sweep_in_background
from pages.widgets.keeping import is_greeted, talk_to_browser
from pages.widgets.layout import SIDEBAR, is_narrow, laid_out
from pages.widgets.navigation import PAGES, current_page, go, link
from pages.widgets.pickers import NeedsExample
from pages.widgets.sidebar import sidebar
from pages.widgets.text import STYLE, box, uploader_words
from pages.widgets.toolbar import remember, toolbar
from pages.widgets.workspace import open_example, workspace
from survcore.errors import DataError
from survcore.i18n import speaking, tr
from survcore.io.options import MOST_BYTES
from survcore.warm_up import WarmUp

# Without an icon of ours, the browser fetches each page's from Google.
_TAB_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path d="M1 3h4v4h5v6h5" fill="none" stroke="#0072B2" stroke-width="2"/></svg>'
)
_warm_up = WarmUp()
# The web server would otherwise write any upload over 1 MB to a temporary file.
MultiPartParser.spool_max_size = 2 * MOST_BYTES


def _guarded(draw: Callable[[], None], place: Any = None) -> None:
    """An error is shown in `place`, where the answer would be."""
    place = place or nullcontext()
    try:
        draw()
    except NeedsExample as lack:
        with place:
            box("info" if workspace().source is None else "error", [str(lack)])
            with st.container(horizontal=True, vertical_alignment="center"):
                st.button(tr("Use the simulated example"), on_click=open_example, args=(lack.example,))
                link("cohort")
    except DataError as error:
        with place:
            box("error", [str(error)])
    except Exception as error:
        # An exception's message may quote patients' values, so only its type and place are logged.
        logging.getLogger("survcore").error(
            "%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__))
        )
        with place:
            box(
                "error",
                [
                    tr(
                        "Survcore failed here, through a fault of its own. Your work is kept: try other "
                        "options."
                    )
                ],
            )


def _question(name: str) -> str:
    if name == "cohort" and workspace().source is None:
        return tr("Survcore: survival analysis for clinicians")
    return tr(PAGES[name].question)


def _render(name: str) -> None:
    with laid_out(PAGES[name], _question(name)) as page:
        with page.form:
            _guarded(import_module(f"pages.{name}").render, page.answer)
        workspace().history.settle(workspace().saved())
        with page.toolbar:
            _guarded(toolbar)


def _sidebar_state() -> tuple[Any, ...]:
    own = workspace()
    return own.generation, own.source and own.source.digest, own.settings, own.history.unsaved


def _page(name: str) -> None:
    with _warm_up.after_page(), speaking(workspace().language):
        if (destination := st.session_state.pop("destination", name)) != name:
            go(destination)
        workspace().history.record(workspace().saved(), name)
        if st.session_state.get("sidebar") != _sidebar_state():
            st.rerun()
        _render(name)
        with st.container(key="unseen"):
            talk_to_browser(remember())


def _draw(name: str) -> None:
    """A click on the page redraws the page alone. That interrupts nothing, so long work forgoes it."""
    (_page if "requested" in st.session_state else st.fragment(_page))(name)


def run() -> None:
    forget_old_widgets()
    greeted = is_greeted()
    side: Any = "collapsed" if is_narrow() else SIDEBAR
    st.set_page_config("Survcore", _TAB_ICON, "wide", side if greeted else None)
    with _warm_up.after_page(), speaking(workspace().language):
        name, current = current_page(_draw, greeted)
        st.html(f"<style>{STYLE}{uploader_words()}</style>")
        if greeted:
            workspace().history.record(workspace().saved(), name)
            _guarded(sidebar)
            workspace().history.settle(workspace().saved())
            st.session_state["sidebar"] = _sidebar_state()
            current.run()
        else:
            talk_to_browser()
    sweep_in_background()
