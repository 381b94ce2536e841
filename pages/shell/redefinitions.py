"""Say which results and kept models a new definition or a new coding changes."""

from contextlib import suppress
from dataclasses import replace

import streamlit as st

from pages.controls.text import box
from pages.session.workspace import workspace
from pages.shell.layout import layout
from survcore.report.items import accepted, stamped, study_of
from survcore.report.migration import UNSETTLED
from survcore.report.saved import NO_ENDPOINT, Item, Kept
from survcore.study.codings import recodings
from survcore.study.definitions import is_outdated
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, enumerated, tr

_DEFINING = (
    *("roles", "events", "endpoints", "kinds", "excluded", "criteria", "confirmed"),
    *("recodes", "steps", "computed", "joins"),
)
_BOX_AND_BUTTONS = 90  # pixels, beside the text


def _study_of(kept: Kept) -> Study:
    return (
        workspace()
        .study(replace(workspace().settings.view, outcome=kept.endpoint))
        .at_landmark(kept.landmark)
    )


def _stamp(accepting: bool) -> None:
    work = workspace()
    for place, item in enumerate(work.report):
        with suppress(DataError):
            work.report[place] = (accepted if accepting else stamped)(item, work.study(item.view))
    for name, kept in work.models.items():
        if accepting or not kept.definition:
            with suppress(DataError):
                work.models[name] = Kept.of(kept.model, _study_of(kept))


def _item_name(number: int, item: Item) -> str:
    title = item.caption or item.title
    return (
        tr("result {n} of the report, “{title}”", n=number, title=title)
        if title
        else tr("result {n} of the report", n=number)
    )


def _announcements() -> list[str]:
    work, redefined, recoded, changes = workspace(), [], [], []
    for number, item in enumerate(work.report, 1):
        study = study_of(item, work.study(item.view))
        if is_outdated(item.definition, study):
            redefined.append(_item_name(number, item))
        with suppress(DataError):  # the Cohort page says why the columns cannot be made
            if item_changes := recodings(work.cohort(), item.codings):
                recoded.append(_item_name(number, item))
                changes += item_changes
    redefined += [
        tr("the kept model “{name}”", name=name)
        for name, kept in work.models.items()
        if is_outdated(kept.definition, _study_of(kept))
    ]
    announcements = []
    if redefined:
        announcements.append(
            tr(
                "The endpoint, the clock or the criteria have been redefined. These change with it: {names}.",
                names=clauses(redefined),
            )
        )
    if recoded:
        announcements.append(
            tr(
                "What has changed: {changes}. These may no longer mean what their captions say: {names}.",
                changes=enumerated(dict.fromkeys(changes)),
                names=clauses(recoded),
            )
        )
    return announcements


def settle_endpoints() -> None:
    """Tie what an older file saved to its endpoint, and remember the settings that everything agrees with."""
    work = workspace()
    _stamp(accepting=False)
    if not _announcements():
        work.agreed = work.settings
    if UNSETTLED in work.styles:
        keys = [NO_ENDPOINT]
        with suppress(DataError):
            keys.append(work.study().endpoint_key)
        styles = work.styles.pop(UNSETTLED)
        work.styles |= {key: dict(styles) for key in keys}


def _go_back() -> None:
    """The landmark stays, since it changes no result that is already there."""
    work = workspace()
    earlier = replace(work.settings, **{name: getattr(work.agreed, name) for name in _DEFINING})
    work.settings = replace(earlier, roles=replace(earlier.roles, landmark=work.settings.roles.landmark))


def _announce(announcements: list[str]) -> None:
    with st.container(key="redefined"):
        box("doubt", announcements)
        with st.container(horizontal=True):
            if workspace().agreed is not None:
                st.button(tr("Go back to the earlier definition"), icon=":material/undo:", on_click=_go_back)
            st.button(tr("Accept the new definition"), on_click=_stamp, args=(True,))


def announce_redefinitions() -> None:
    """It stays in view as the page scrolls. Its place is always kept, or open forms below it would close."""
    with st.container():
        if announcements := _announcements():
            _announce(announcements)


def announce_above_answer() -> None:
    """A reference or a step can be changed from beside any result."""
    page = layout()
    with suppress(DataError), page.answer:  # the page itself says what is wrong
        if workspace().source is not None and (announcements := _announcements()):
            _announce(announcements)
            page.above += page.text_height("\n".join(announcements), 13.5, 28) + _BOX_AND_BUTTONS
