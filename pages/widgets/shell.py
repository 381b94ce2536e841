"""Navigation, the sidebar, and the last guard against a traceback."""

import logging
import traceback
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import streamlit as st
from starlette.formparsers import MultiPartParser

from pages.widgets.departures import sweep_in_background
from pages.widgets.pickers import NeedsExample
from pages.widgets.sidebar import sidebar
from pages.widgets.text import STYLE, box, uploader_words
from pages.widgets.workspace import open_example, workspace
from survcore.errors import DataError
from survcore.i18n import mark, speaking, tr
from survcore.io.options import MOST_BYTES
from survcore.warm_up import WarmUp

# By file, which is also the address.
PAGES = {
    "cohort": (mark("Cohort"), "upload_file"),
    "describe": (mark("Describe"), "table_chart"),
    "survival": (mark("Survival"), "trending_down"),
    "hazard": (mark("Hazard"), "show_chart"),
    "risk_factors": (mark("Risk factors"), "tune"),
    "population": (mark("Versus population"), "groups"),
    "relative_models": (mark("Relative models"), "stacked_line_chart"),
    "prediction": (mark("Prediction"), "person_search"),
    "competing": (mark("Competing events"), "call_split"),
    "multistate": (mark("Multi-state"), "hub"),
    "illness": (mark("Illness-death"), "personal_injury"),
    "report": (mark("Report"), "description"),
}
# Without an icon of ours, the browser fetches each page's from Google.
_TAB_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path d="M1 3h4v4h5v6h5" fill="none" stroke="#0072B2" stroke-width="2"/></svg>'
)
_warm_up = WarmUp()
# The web server would otherwise write any upload over 1 MB to a temporary file.
MultiPartParser.spool_max_size = 2 * MOST_BYTES


def _guarded(draw: Callable[[], None]) -> None:
    try:
        draw()
    except NeedsExample as lack:
        box("info" if workspace().source is None else "error", [str(lack)])
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(tr("Use the simulated example"), on_click=open_example, args=(lack.example,))
            link("cohort")
    except DataError as error:
        box("error", [str(error)])
    except Exception as error:
        # An exception's message may quote patients' values, so only its type and place are logged.
        logging.getLogger("survcore").error(
            "%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__))
        )
        box(
            "error",
            [tr("Survcore failed here, through a fault of its own. Your work is kept: try other options.")],
        )


def _render(name: str) -> None:
    workspace().said = ()
    _guarded(import_module(f"pages.{name}").render)


def _page(name: str) -> Any:
    title, icon = PAGES[name]
    first = name == "cohort"
    return st.Page(
        partial(_render, name),
        title=tr(title),
        icon=f":material/{icon}:",
        url_path="home" if first else name,
        default=first,
    )


def link(name: str) -> None:
    st.page_link(_page(name))


def run() -> None:
    st.set_page_config(page_title="Survcore", page_icon=_TAB_ICON, layout="wide")
    with _warm_up.after_page(), speaking(workspace().language):
        # The default page has no address but the root, so a hidden one leads there from /cohort.
        alias = st.Page(
            lambda: st.switch_page(_page("cohort")), title="Survcore", url_path="cohort", visibility="hidden"
        )
        current = st.navigation([*map(_page, PAGES), alias], expanded=True)
        st.html(f"<style>{STYLE}{uploader_words()}</style>")
        _guarded(sidebar)
        current.run()
    sweep_in_background()
