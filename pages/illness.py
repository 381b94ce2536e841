"""The illness-death model (Touraine 2013)."""

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.illness_form import (
    PREDICTIONS,
    histories_form,
    illness_model_form,
    is_slow,
    show_prediction,
)
from pages.widgets.inputs import choice, translated
from pages.widgets.results import show
from survcore.i18n import tr


def render() -> None:
    st.title(tr("Who falls ill, when illness is only seen at visits?"))
    study = pickers.loaded("illness")
    histories = histories_form(study)
    view = inputs.switch(
        tr("Show"),
        {"cases": tr("What was seen"), "model": tr("Risk factors")} | translated(PREDICTIONS),
        choice("illness"),
    )
    if view == "cases":
        show("illness_cases", histories=histories)
        return
    model = illness_model_form(study, histories)
    if view == "model":
        show("illness_death", slow=is_slow(study, model), histories=histories, model=model)
    else:
        show_prediction(study, histories, model, view)


if __name__ == "__main__":
    shell.run()
