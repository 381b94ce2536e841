"""The inclusion criteria, in their order."""

import streamlit as st

from pages.controls import inputs
from pages.controls.text import paragraph
from pages.forms.cohort.conditions import conditions_form
from pages.forms.cohort.exclusions import exclusions_form
from pages.forms.cohort.tables import workable_cohort
from pages.session.bindings import setting
from pages.session.workspace import workspace
from survcore.cohort.rules import is_complete
from survcore.cohort.settings import Condition, Criterion
from survcore.study.sieve import gated
from survcore.study.study import Study
from survcore.study.subgroups import criterion_text
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def _move(place: int, to: int | None) -> None:
    criteria = list(workspace().settings.criteria)
    moved = criteria.pop(place)
    if to is not None:
        criteria.insert(to, moved)
    setting("criteria").store(tuple(criteria))


def _counts(study: Study) -> list[str]:
    """Of each stated criterion, whatever the follow-up."""
    try:
        steps = gated(study.cohort, study.gates).left_out
    except DataError:
        return []
    left, counts = int(study.cohort.identity.patient.max()) + 1, []
    for step in steps:
        left -= step.patients
        text = tr("Leaves out {n} patients; {left} remain.", n=step.patients, left=left)
        counts.append(
            text + (" " + tr("Left out for a missing value: {n}.", n=step.unknown) if step.unknown else "")
        )
    return counts


def criteria_form(study: Study) -> None:
    criteria, cohort = study.settings.criteria, workable_cohort()
    frame = cohort.everyone
    counts = iter(_counts(study))
    paragraph(
        tr("Patients are analysed if they meet every criterion. The flow chart below follows this order."),
        "small",
    )
    for place, criterion in enumerate(criteria):
        with st.container(border=True):
            with st.container(horizontal=True, vertical_alignment="bottom"):
                usual = criterion_text(cohort, criterion)
                inputs.write(
                    tr("Name of criterion {n}", n=place + 1),
                    setting("criteria", str(place), "name"),
                    placeholder=usual,
                )
                for label, to in ((tr("Up"), place - 1), (tr("Down"), place + 1), (tr("Remove"), None)):
                    st.button(
                        label,
                        key=f"move criterion {place} {to}",
                        disabled=to in (-1, len(criteria)),
                        on_click=_move,
                        args=(place, to),
                    )
            conditions_form(frame, f"criterion/{place}", criterion, setting("criteria", str(place)).store)
            if any(map(is_complete, criterion.rules)):
                paragraph(next(counts, ""), "small")
    st.button(
        tr("Add a criterion"),
        icon=":material/add:",
        on_click=setting("criteria").store,
        args=((*criteria, Criterion(rules=(Condition(),))),),
    )
    exclusions_form()
