"""Finding a view by clinical words of either language."""

import re
from contextlib import suppress
from difflib import SequenceMatcher

import streamlit as st

from pages.controls.text import paragraph, plain
from pages.session.bindings import setting
from pages.session.workspace import workspace
from pages.shell.destinations import DESTINATIONS, Destination
from pages.shell.navigation import PAGES, head_for
from survcore.cohort.settings import Imputation
from survcore.text.errors import DataError
from survcore.text.i18n import LANGUAGES, speaking, tr
from survcore.text.words import folded

_MOST_FOUND = 5
_IDLE = re.compile("an?|the|of|for|by|in|to|and|with|is|d[eu]?|des|l[ae]?|les|une?|par|pour|en|et|au")


def _stems(text: str) -> list[str]:
    return [
        word.removesuffix("s") if len(word) > 3 else word
        for word in folded(text).split()
        if not _IDLE.fullmatch(word)
    ]


def _phrases(destination: Destination) -> list[list[str]]:
    names = []
    for code in LANGUAGES:
        with speaking(code):
            names.append(tr(destination.title))
    return [_stems(phrase) for phrase in (*names, *destination.words.split(","))]


def _likeness(typed: str, known: str) -> float:
    if typed == known:
        return 1.0
    if len(typed) > 2 and known.startswith(typed):
        return 0.8
    near = len(typed) > 4 and typed[0] == known[0] and SequenceMatcher(None, typed, known).ratio() > 0.82
    return 0.6 if near else 0.0


def _score(query: list[str], phrases: list[list[str]]) -> float:
    """The words found anywhere count first, then how nearly one phrase is the query."""
    likenesses = [
        [max((_likeness(word, known) for known in phrase), default=0) for word in query] for phrase in phrases
    ]
    anywhere = sum(map(max, zip(*likenesses)))
    return anywhere + max(
        sum(matches) / max(len(phrase), len(query)) for matches, phrase in zip(likenesses, phrases)
    )


def search(text: str) -> list[Destination]:
    if not (query := _stems(text)):
        return []
    scores = [(_score(query, _phrases(destination)), destination) for destination in DESTINATIONS]
    best = max(score for score, _ in scores)
    return [
        destination for score, destination in sorted(scores, key=lambda pair: -pair[0]) if score > best / 2
    ][:_MOST_FOUND]


def _open(destination: Destination) -> None:
    work = workspace()
    work.choices |= destination.choices
    work.history.looks |= set(destination.choices)
    work.unfolded |= set(destination.unfolds)
    if destination.imputes and work.settings.view.imputation is None:
        setting("view", "imputation").store(Imputation())
    if work.source is not None and destination.counts:
        with suppress(DataError):
            endpoints = work.study().endpoints
            if keys := [key for key, endpoint in endpoints.items() if endpoint.counts == destination.counts]:
                setting("view", "outcome").store(min(keys, key=lambda key: len(endpoints[key].competing)))
    st.session_state["search"] = ""
    head_for(destination.page)
    st.rerun()


@st.fragment
def search_box() -> None:
    with speaking(workspace().language):  # a fragment also runs by itself, outside the shell
        hint = tr("Search: graft, SMR…")
        text = st.text_input(
            tr("Search"),
            key="search",
            type="search",
            placeholder=hint,
            label_visibility="collapsed",
            live=True,
        )
        if not (text and text.strip()):
            return
        with st.container(key="found"):
            for place, destination in enumerate(matches := search(text)):
                label = plain(f"{tr(PAGES[destination.page].title)} › {tr(destination.title)}")
                st.button(
                    label,
                    key=f"found {place}",
                    type="tertiary",
                    width="stretch",
                    wrap=True,
                    on_click=_open,
                    args=(destination,),
                )
            if not matches:
                paragraph(tr("Nothing is found. Try another word, in French or English."), "small")
