"""Results and models belong to their endpoint: say which of them a new definition changes."""

from contextlib import suppress
from dataclasses import replace

import streamlit as st

from pages.controls.text import box
from pages.session.workspace import workspace
from survcore.analyses.catalogue import has_endpoint
from survcore.report.building import tied_to_endpoint
from survcore.report.migration import UNSETTLED
from survcore.report.saved import NO_ENDPOINT, Item, Kept
from survcore.study.definitions import definition_of, is_outdated
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, tr

_DEFINING = ("roles", "events", "endpoints", "kinds", "excluded", "criteria", "confirmed")


def _study_of(kept: Kept) -> Study:
    own = workspace()
    return own.study(replace(own.settings.view, outcome=kept.endpoint))


def _restamp(only_unstamped: bool) -> None:
    own = workspace()
    for i, item in enumerate(own.report):
        if not (only_unstamped and item.definition) and has_endpoint(item.analysis):
            with suppress(DataError):
                own.report[i] = tied_to_endpoint(item, own.study(item.view))
    for name, kept in own.models.items():
        if not (only_unstamped and kept.definition):
            with suppress(DataError):
                study = _study_of(kept)
                own.models[name] = Kept(kept.model, study.endpoint_key, definition_of(study))


def _outdated() -> tuple[list[tuple[int, Item]], list[str]]:
    own = workspace()
    return (
        [
            (n, item)
            for n, item in enumerate(own.report, 1)
            if is_outdated(item.definition, own.study(item.view))
        ],
        [name for name, kept in own.models.items() if is_outdated(kept.definition, _study_of(kept))],
    )


def settle_endpoints() -> None:
    """Tie what an older file saved to its endpoint, and remember the settings that everything agrees with."""
    own = workspace()
    _restamp(only_unstamped=True)
    if not any(_outdated()):
        own.agreed = own.settings
    if UNSETTLED in own.styles:
        keys = [NO_ENDPOINT]
        with suppress(DataError):
            keys.append(own.study().endpoint_key)
        styles = own.styles.pop(UNSETTLED)
        own.styles |= {key: dict(styles) for key in keys}


def _go_back() -> None:
    own = workspace()
    own.settings = replace(own.settings, **{name: getattr(own.agreed, name) for name in _DEFINING})


def _item_name(number: int, item: Item) -> str:
    title = item.caption or item.title
    return (
        tr("result {n} of the report, “{title}”", n=number, title=title)
        if title
        else tr("result {n} of the report", n=number)
    )


def announce_redefinitions() -> None:
    """It stays in view as the page scrolls. Its place is always kept, or open forms below it would close."""
    place, (items, models) = st.container(), _outdated()
    if not items and not models:
        return
    names = [
        *(_item_name(*item) for item in items),
        *(tr("the kept model “{name}”", name=name) for name in models),
    ]
    with place.container(key="redefined"):
        box(
            "doubt",
            [
                tr(
                    "The endpoint, the clock or the criteria have been redefined. These change with it: "
                    "{names}.",
                    names=clauses(names),
                )
            ],
        )
        with st.container(horizontal=True):
            if workspace().agreed is not None:
                st.button(tr("Go back to the earlier definition"), icon=":material/undo:", on_click=_go_back)
            st.button(tr("Accept the new definition"), on_click=_restamp, args=(False,))
