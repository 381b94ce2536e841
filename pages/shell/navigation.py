"""The pages, grouped by the question that they answer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from survcore.text.i18n import mark, tr

_WHO, _COURSE = mark("Who are the patients?"), mark("How do they fare?")
_PEERS, _EVENTS = mark("Against the population?"), mark("Several events?")
_USE = mark("What can we conclude?")


@dataclass(frozen=True)
class Page:
    group: str
    title: str
    icon: str
    question: str
    form: int = 1  # the columns of choices beside the answer; with none, the page takes the whole width


# By file, which is also the address.
PAGES = {
    "cohort": Page(_WHO, mark("Cohort"), "upload_file", mark("Which patients are we studying?"), 0),
    "explore": Page(_WHO, mark("Explore"), "grid_view", mark("What goes with the outcome?"), 2),
    "describe": Page(_WHO, mark("Describe"), "table_chart", mark("Who is in the cohort?")),
    "survival": Page(
        _COURSE, mark("Survival"), "trending_down", mark("How long do patients stay free of the event?")
    ),
    "hazard": Page(_COURSE, mark("Hazard"), "show_chart", mark("When is the risk highest?")),
    "risk_factors": Page(_COURSE, mark("Risk factors"), "tune", mark("Which factors go with a higher risk?")),
    "treatment": Page(
        _COURSE, mark("Two groups"), "balance", mark("Does one group do better, all else being equal?")
    ),
    "population": Page(
        _PEERS,
        mark("Versus population"),
        "groups",
        mark("Do patients die more often than the general population?"),
    ),
    "relative_models": Page(
        _PEERS,
        mark("Relative models"),
        "stacked_line_chart",
        mark("How much of the mortality is due to the disease, and for whom?"),
    ),
    "competing": Page(
        _EVENTS, mark("Competing events"), "call_split", mark("Which event comes first, and for whom?")
    ),
    "multistate": Page(
        _EVENTS, mark("Multi-state"), "hub", mark("How do patients move from state to state?")
    ),
    "illness": Page(
        _EVENTS,
        mark("Illness-death"),
        "personal_injury",
        mark("Who falls ill, when illness is only seen at visits?"),
    ),
    "prediction": Page(_USE, mark("Prediction"), "person_search", mark("What can this patient expect?")),
    "validation": Page(_USE, mark("Validation"), "fact_check", mark("Can this prediction be trusted?")),
    "report": Page(_USE, mark("Report"), "description", mark("What goes into the report?")),
}


def _streamlit_page(name: str, draw: Callable[[str], None] = lambda name: None) -> Any:
    page, first = PAGES[name], name == "cohort"
    return st.Page(
        partial(draw, name),
        title=tr(page.title),
        icon=f":material/{page.icon}:",
        url_path="home" if first else name,
        default=first,
    )


def current_page(draw: Callable[[str], None], shown: bool) -> tuple[str, Any]:
    """Its name, and what runs it."""
    groups: dict[str, list[Any]] = {}
    for name, page in PAGES.items():
        groups.setdefault(tr(page.group), []).append(_streamlit_page(name, draw))
    # The default page has no address but the root, so a hidden one leads there from /cohort.
    groups[tr(_WHO)].append(
        st.Page(partial(go, "cohort"), title="Survcore", url_path="cohort", visibility="hidden")
    )
    current = st.navigation(groups, expanded=True, position="sidebar" if shown else "hidden")
    return current.url_path or "cohort", current


def link(name: str, label: str | None = None) -> None:
    st.page_link(_streamlit_page(name), label=label)


def head_for(name: str) -> None:
    """From a callback, which cannot change the page itself."""
    st.session_state["destination"] = name


def go(name: str) -> None:
    st.switch_page(_streamlit_page(name))
