"""Naming one patient, and asking which one a correction or an exclusion was made for."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.controls import inputs
from pages.controls.text import box, paragraph, plain
from pages.forms.cohort.tables import put, workable_cohort
from pages.session.bindings import Binding, draft
from pages.session.workspace import workspace
from survcore.cohort.anchors import Finder, RowInDoubt, cell_text
from survcore.cohort.corrections import ValueInDoubt, by_row_number, correction_text
from survcore.cohort.settings import UNKNOWN_FILE, Anchor, Correction
from survcore.text.i18n import clauses, listing, retranslate, tr

_CELLS_SHOWN = 6


def _finder() -> Finder:
    return workable_cohort().attempted.finder


def row_name(row: int) -> str:
    finder = _finder()
    return finder.whose(finder.frame.index == row)


def row_summary(row: int) -> str:
    """Enough of the row to recognise the patient."""
    finder = _finder()
    roles, frame = finder.roles, finder.frame
    telling = [roles.birth, roles.age, roles.sex, roles.origin, roles.entry, roles.last_news, roles.time]
    columns = [name for name in dict.fromkeys([*telling, *frame]) if name in frame and name != roles.patient]
    cells = [(name, text) for name in columns if (text := cell_text(frame.at[row, name]))]
    return clauses(f"{name} {text}" for name, text in cells[:_CELLS_SHOWN])


def pick_row(name: str, whole_patient: bool = False) -> int | None:
    """By identifier or by number. The draft `name` holds one or the other."""
    finder, chosen = _finder(), draft(name, {})

    def field(key: str) -> Binding:
        return Binding(f"{name}/{key}", chosen.value.get(key), lambda value: chosen.store({key: value}))

    patient, places = "", st.columns(2)
    if finder.has_identifier:
        with places[0]:
            patient = inputs.write(tr("Patient's identifier"), field("patient")).strip()
    with places[finder.has_identifier]:
        label = tr("Or row of the file") if finder.has_identifier else tr("Row of the file")
        row = inputs.number(label, field("row"))
    numbers = finder.frame.index
    if patient:
        theirs = numbers[finder.rows_of(patient)]
        if len(theirs) == 0:
            box("error", [tr("No patient has the identifier “{patient}”.", patient=patient)])
        elif len(theirs) > 1 and not whole_patient:
            box("info", [tr("This patient has the rows {rows}. Give one of them.", rows=listing(theirs, 30))])
        else:
            row = theirs[0]
    if row is None:
        return None
    if row not in numbers:
        box(
            "error",
            [tr("The rows run from {first} to {last}.", first=str(numbers[0]), last=str(numbers[-1]))],
        )
        return None
    paragraph(f"{row_name(int(row))} – {row_summary(int(row))}", "small")
    return int(row)


def _tie_to_patients() -> None:
    work, finder = workspace(), _finder()
    work.settings = replace(
        work.settings,
        corrections=tuple(map(finder.refreshed, work.settings.corrections)),
        exclusions=tuple(map(finder.refreshed, work.settings.exclusions)),
    )


def _trust_row_numbers() -> None:
    work, finder = workspace(), _finder()
    corrections = (
        finder.anchored(new, new.row)
        if new != old and new.row is not None and new.row in finder.frame.index
        else old
        for old, new in zip(work.settings.corrections, by_row_number(work.settings).corrections)
    )
    work.settings = replace(work.settings, corrections=tuple(corrections))


def _offer_rows(change: Any, doubt: RowInDoubt, store: Callable[[Any], None]) -> None:
    def choose(row: int) -> None:
        store(_finder().anchored(change, row))
        workspace().drafts.pop("meant", None)

    for row in doubt.rows[:10]:
        with st.container(horizontal=True, vertical_alignment="center"):
            label = tr("It is this one: {who}", who=row_name(row))
            st.button(plain(label), key=f"meant {row}", on_click=choose, args=(row,))
            paragraph(row_summary(row), "small")
    if (other := pick_row("meant", whole_patient=not isinstance(change, Correction))) is not None:
        st.button(tr("It is that one"), type="primary", on_click=choose, args=(other,))
    if change.anchor == Anchor(UNKNOWN_FILE) and _finder().has_identifier:
        advice = tr(
            "If in doubt, load the file that it was made on and answer there. It then follows the patient."
        )
        paragraph(advice, "small")


def ask_about_rows() -> bool:
    """Ask about the first change that is in doubt, and say whether there is one."""
    _tie_to_patients()
    settings, faults = workspace().settings, workable_cohort().attempted.faults
    doubts = [(step, fault) for step, fault in faults.items() if isinstance(fault, RowInDoubt | ValueInDoubt)]
    if not doubts:
        return False
    (kind, place), doubt = doubts[0]
    change, store = getattr(settings, kind)[place], partial(put, kind, place)
    question = (
        tr("Is this correction still right? {correction}.", correction=correction_text(change))
        if isinstance(doubt, ValueInDoubt)
        else tr("Whose is this correction? {correction}.", correction=correction_text(change))
        if kind == "corrections"
        else tr("Which patient is to be left out?")
    )
    with st.container(border=True):
        box("doubt", [question, retranslate(doubt.args[0])])
        if isinstance(doubt, RowInDoubt):
            _offer_rows(change, doubt, store)
        with st.container(horizontal=True, vertical_alignment="center"):
            if isinstance(doubt, ValueInDoubt):
                st.button(
                    tr("Correct it all the same"), on_click=store, args=(replace(change, old=doubt.value),)
                )
            elif len(doubts) > 1 and by_row_number(settings) != settings:
                st.button(tr("This is the file that they were all made on"), on_click=_trust_row_numbers)
            dropping = tr("Drop this correction") if kind == "corrections" else tr("Drop this exclusion")
            st.button(dropping, on_click=store, args=(None,))
            if doubts[1:]:
                paragraph(tr("Questions left after this one: {n}.", n=len(doubts) - 1), "small")
    return True


def what_is_kept() -> None:
    paragraph(
        tr("It follows this patient into a newer extract, so a saved analysis will hold the identifier.")
        if _finder().has_identifier
        else tr("With no identifier, a newer extract may need you to say again which row this is."),
        "small",
    )
