"""Describing the cohort (Rousseau 2008, chapter 1)."""

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.results import show
from pages.forms.states_form import column_choices, has_visits, unit_choice, visit_roles
from pages.session.bindings import choice
from pages.shell import layout, shell
from survcore.analyses.describe.visits import VisitColumns
from survcore.analyses.grouping.groups import BY_OUTCOME
from survcore.study.covariates import covariates_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def _show(study: Study, view: str, visits: VisitColumns | None) -> None:
    if visits is None:
        options, main = pickers.covariate_options(study), list(covariates_of(study).main)
    else:
        main = [column for column in study.cohort.variables if column not in (visits.subject, visits.time)]
        options = pickers.labelled(study, main)
    if view == "follow_up" and visits:
        show("visit_summary", visits=visits)
    elif view == "follow_up":
        show(view, by=pickers.groups(study, "describe/events", options))
    else:
        outcome = {} if visits else {BY_OUTCOME: tr("Outcome")}
        by = pickers.groups(study, "describe/groups", outcome | options) if view == "table_one" else None
        columns = pickers.covariates(tr("Covariates"), options, choice("describe/columns", main[:20]), main)
        show(view, columns=columns, by=by, first_visit=visits)


def _visit_columns(study: Study) -> VisitColumns:
    chosen = column_choices(study, "states/visits", visit_roles(study))
    if not (chosen["subject"] and chosen["stop"]):
        raise DataError(tr("Choose a different column for each role."))
    return VisitColumns(
        chosen["subject"], chosen["stop"], chosen["source"], unit_choice(study, "states", chosen["stop"])
    )


def render() -> None:
    study, choices, visits = pickers.loaded(), st.container(), None
    if has_visits(study) and inputs.tick(tr("One row per visit"), choice("describe/visits", True)):
        visits = _visit_columns(study)
    else:
        study = pickers.followed()
    views = {
        "table_one": tr("Table 1"),
        "follow_up": tr("Visits and follow-up") if visits else tr("Events and follow-up"),
        "missing_values": tr("Missing values"),
        "associations": tr("Associations"),
    }
    with choices:
        _show(study, layout.views(views, choice("describe")), visits)


if __name__ == "__main__":
    shell.run()
