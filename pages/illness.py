"""The illness-death model (Touraine 2013)."""

import streamlit as st

from pages.controls import pickers
from pages.controls.results import show
from pages.forms.illness_form import histories_form, illness_model_form, show_model, show_prediction
from pages.session.bindings import choice
from pages.shell import layout, shell
from survcore.engine.design import all_columns
from survcore.models.families.illness_death import IllnessModel
from survcore.study.histories import Histories
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def _check(study: Study, histories: Histories, model: IllnessModel) -> None:
    checks = {
        "moves": tr("Moves made and expected"),
        "proportionality": tr("Proportionality"),
        "baseline": tr("Weibull or splines"),
    }
    checked = layout.views(checks, choice("illness/checked"))
    slow = len(study.cohort.everyone) > 10_000
    # The first check goes without its option, so that the edits saved for its figures are found.
    show(
        "illness_check",
        slow=slow,
        histories=histories,
        model=model,
        checked=None if checked == "moves" else checked,
    )


def render() -> None:
    study, patient, choices = pickers.loaded("illness"), st.container(), st.container()
    histories = histories_form(study)
    views = {
        "cases": tr("What was seen"),
        "model": tr("Risk factors"),
        "intensities": tr("Intensities"),
        "check": tr("Fit"),
        "selection": tr("Selection"),
    }
    if (view := layout.views(views, choice("illness"))) == "cases":
        show("illness_cases", histories=histories)
        return
    with choices:
        model = illness_model_form(study, histories)
    with patient:
        if view == "model":
            show_model(study, "illness_death", histories, model)
        elif view == "check":
            _check(study, histories, model)
        elif view == "selection":
            if not (ticked := pickers.labelled(study, all_columns(model.covariates))):
                raise DataError(tr("Tick at least one covariate."))
            show(
                "illness_selection",
                slow=True,
                histories=histories,
                model=model,
                **pickers.selection_options(ticked),
            )
        else:
            show_prediction(study, histories, model, view)


if __name__ == "__main__":
    shell.run()
