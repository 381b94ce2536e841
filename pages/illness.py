"""The illness-death model (Touraine 2013)."""

import streamlit as st

from pages.widgets import layout, pickers, shell
from pages.widgets.bindings import choice
from pages.widgets.illness_form import (
    histories_form,
    illness_model_form,
    is_slow,
    show_prediction,
)
from pages.widgets.results import show
from survcore.i18n import tr


def render() -> None:
    study, patient, choices = pickers.loaded("illness"), st.container(), st.container()
    histories = histories_form(study)
    views = {"cases": tr("What was seen"), "model": tr("Risk factors"), "intensities": tr("Intensities")}
    if (view := layout.views(views, choice("illness"))) == "cases":
        show("illness_cases", histories=histories)
        return
    with choices:
        model = illness_model_form(study, histories)
    if view == "model":
        show("illness_death", slow=is_slow(study, model), histories=histories, model=model)
    else:
        with patient:
            show_prediction(study, histories, model, view)


if __name__ == "__main__":
    shell.run()
