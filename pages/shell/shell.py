"""Navigation, the sidebar, and the last guard against a traceback."""

from collections.abc import Callable
from contextlib import nullcontext
from importlib import import_module
from typing import Any

import streamlit as st
from streamlit import runtime

from pages.controls.pickers import NeedsExample
from pages.controls.text import STYLE, box, uploader_words
from pages.session.departures import forget_old_widgets, sweep_in_background, sweeps_fail
from pages.session.downloads import release_downloads
from pages.session.internals import keep_uploads_in_memory, missing_internals
from pages.session.keeping import is_greeted, is_ousted, talk_to_browser
from pages.session.stopping import Stopped, offer_to_resume, stop_button, stoppable
from pages.session.workspace import open_example, workspace
from pages.shell.faults import guard_callbacks, has_failed_callback, show_failed_callback, show_fault
from pages.shell.layout import SIDEBAR, is_narrow, laid_out
from pages.shell.navigation import PAGES, current_page, go, link
from pages.shell.other_tab import wait_for_other_tab
from pages.shell.redefinitions import announce_above_answer
from pages.shell.sidebar import sidebar
from pages.shell.toolbar import remember, toolbar
from survcore.analyses.framing.naming import in_the_files_words
from survcore.runtime.hosting.logs import LOG, log_fault
from survcore.text.errors import DataError
from survcore.text.i18n import speaking, tr
from survcore.warm_up import WarmUp

# Without an icon of ours, the browser fetches each page's from Google.
_TAB_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path d="M1 3h4v4h5v6h5" fill="none" stroke="#0072B2" stroke-width="2"/></svg>'
)
_warm_up = WarmUp()
keep_uploads_in_memory()
guard_callbacks()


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
    except Stopped:
        with place:
            offer_to_resume()
    except DataError as error:
        with place:  # an estimator that a page calls by itself names the columns that were added for it
            box(
                "error",
                [in_the_files_words(workspace().study(), str(error)) if "·" in str(error) else str(error)],
            )
    except Exception as error:
        log_fault(error)
        with place:
            show_fault()


def _can_free_data() -> bool:
    if not runtime.exists():  # a test, with no server
        return True
    if "missing internals" not in st.session_state:
        missing = st.session_state["missing internals"] = missing_internals()
        if missing:
            LOG.error("Streamlit or Starlette lacks %s. Install requirements.txt.", ", ".join(missing))
    return not (st.session_state["missing internals"] or sweeps_fail())


def _refuse() -> None:
    with speaking(workspace().language):
        refusal = tr(
            "Survcore cannot be sure to erase patients' data on this server, so it takes no file. Ask "
            "whoever runs it to read its log, and to install the versions in requirements.txt."
        )
        box("error", [refusal])


def _question(name: str) -> str:
    if name == "cohort" and workspace().source is None:
        return tr("Survcore: survival analysis for clinicians")
    return tr(PAGES[name].question)


def _render(name: str) -> None:
    with laid_out(PAGES[name], _question(name)) as page, stoppable(name):
        if has_failed_callback():
            with page.answer:
                show_failed_callback()
        if PAGES[name].form:  # the Cohort page places it among its forms
            _guarded(announce_above_answer, page.answer)
        with page.form:
            _guarded(import_module(f"pages.{name}").render, page.answer)
        workspace().history.settle(workspace().state())
        with page.toolbar:
            _guarded(toolbar)


def _sidebar_state() -> tuple[Any, ...]:
    work = workspace()
    return work.generation, work.source and work.source.digest, work.settings, work.history.unsaved


def _page(name: str) -> None:
    if is_ousted():
        st.rerun()
    with _warm_up.after_page(), speaking(workspace().language):
        if (destination := st.session_state.pop("destination", name)) != name:
            go(destination)
        workspace().history.record(workspace().state(), name)
        if st.session_state.get("sidebar") != _sidebar_state() or sweeps_fail():
            st.rerun()
        _render(name)
        with st.container(key="unseen"):
            talk_to_browser(remember())
            release_downloads()


def _draw(name: str) -> None:
    """A click on the page redraws the page alone. That interrupts nothing, so long work forgoes it."""
    if "requested" in st.session_state:
        with st.container():  # as a fragment has, or the last page's parts would fall into the toolbar
            _page(name)
    else:
        st.fragment(_page)(name)


def run() -> None:
    if not _can_free_data():
        _refuse()
        return
    sweep_in_background()
    forget_old_widgets()
    greeted = is_greeted()
    side: Any = "collapsed" if is_narrow() else SIDEBAR
    st.set_page_config("Survcore", _TAB_ICON, "wide", side if greeted else None)
    with _warm_up.after_page(), speaking(workspace().language):
        name, current = current_page(_draw, greeted and not is_ousted())
        st.html(f"<style>{STYLE}{uploader_words()}</style>")
        if is_ousted():
            wait_for_other_tab()
        elif greeted:
            workspace().history.record(workspace().state(), name)
            stop_button(name)
            _guarded(sidebar)
            workspace().history.settle(workspace().state())
            st.session_state["sidebar"] = _sidebar_state()
            current.run()
        else:
            talk_to_browser()
