"""Models of moves between states."""

import streamlit as st

from pages.widgets import inputs, pickers, shell, states_form
from pages.widgets.inputs import choice, timed
from pages.widgets.results import show
from survcore.analyses.states.records import records_of
from survcore.i18n import tr


def render() -> None:
    st.title(tr("How do patients move from state to state?"))
    study = pickers.loaded("visits")
    layout = states_form.with_transitions(study, states_form.layout_form(study))
    if layout.kind == "visits":
        views = {"markov": tr("Markov model"), "prevalence": tr("Observed and expected")}
    else:
        views = {
            "occupation": tr("Share in each state"),
            "transition_hazards": tr("Hazards"),
            "transition_cox": tr("Risk factors"),
        }
    view = inputs.switch(
        tr("Show"),
        {"state_diagram": tr("Diagram"), **views, "prediction": tr("For a patient")},
        choice("states"),
    )
    if view == "prediction":
        states_form.show_prediction(study, layout)
    elif view == "occupation":
        by = pickers.groups(
            study,
            "states/groups",
            None if layout.kind == "wide" else pickers.labelled(study, study.cohort.variables),
        )
        with st.expander(tr("More options")):
            start = states_form.starting_point(study, records_of(study, layout), tr("As observed"))
            horizon = inputs.number(
                tr("Mean time in each state up to ({unit})", unit=study.clock.unit_name),
                timed("states/horizon"),
                placeholder=tr("automatic"),
            )
        show(view, layout=layout, by=by, horizon=horizon, **start)
    elif view in ("state_diagram", "transition_hazards"):
        show(view, layout=layout)
    else:
        show(view, layout=layout, **states_form.model_options(study, layout))


if __name__ == "__main__":
    shell.run()
