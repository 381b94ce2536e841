"""Leaving out single patients."""

import streamlit as st

from pages.controls import inputs
from pages.controls.text import paragraph
from pages.forms.cohort.patients import pick_row, what_is_kept
from pages.forms.cohort.tables import put, workable_cohort
from pages.session.bindings import draft, setting
from pages.session.workspace import workspace
from survcore.cohort.settings import Exclusion
from survcore.text.i18n import retranslate, tr

_DRAFT = "excluding"


def _add(exclusion: Exclusion) -> None:
    put("exclusions", len(workspace().settings.exclusions), exclusion)
    workspace().drafts.pop(_DRAFT, None)


def _whom(place: int, exclusion: Exclusion) -> str:
    attempt = workable_cohort().attempted
    if fault := attempt.faults.get(("exclusions", place)):
        return str(retranslate(fault.args[0]))
    if not attempt.excluded[place].any():
        return tr("Patient {patient} is not in this file.", patient=exclusion.patient)
    return attempt.finder.whose(attempt.excluded[place])


def exclusions_form() -> None:
    st.markdown(f"**{tr('Single patients to leave out')}**")
    for place, exclusion in enumerate(workspace().settings.exclusions):
        who, why, removing = st.columns([4, 5, 2], vertical_alignment="bottom")
        with who:
            paragraph(_whom(place, exclusion))
        with why:
            reason = setting("exclusions", str(place), "reason")
            inputs.write(tr("Reason, for the flow chart"), reason, placeholder=tr("Excluded individually"))
        removing.button(
            tr("Put back"), key=f"put back {place}", on_click=put, args=("exclusions", place, None)
        )
    if _DRAFT not in workspace().drafts:
        st.button(tr("Leave out a patient"), icon=":material/add:", on_click=draft(_DRAFT).store, args=({},))
    elif (row := pick_row(_DRAFT, whole_patient=True)) is not None:
        exclusion = workable_cohort().attempted.finder.anchored(Exclusion(), row)
        st.button(tr("Leave out this patient"), type="primary", on_click=_add, args=(exclusion,))
        what_is_kept()
