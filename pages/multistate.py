"""Models of moves between states."""

import streamlit as st

from pages.widgets import inputs, pickers, shell, states_form
from pages.widgets.bindings import choice, timed
from pages.widgets.layout import views
from pages.widgets.results import show
from survcore.analyses.states.records import Layout, records_of
from survcore.i18n import tr
from survcore.study.study import Study


def _views(study: Study, layout: Layout) -> None:
    if layout.kind == "visits":
        kinds = {"markov": tr("Markov model"), "prevalence": tr("Observed and expected")}
    else:
        kinds = {
            "occupation": tr("Share in each state"),
            "transition_hazards": tr("Hazards"),
            "transition_cox": tr("Risk factors"),
        }
    view = views(
        {"state_diagram": tr("Diagram"), **kinds},
        choice("states"),
    )
    if view == "occupation":
        by = pickers.groups(
            study,
            "states/groups",
            None if layout.kind == "wide" else pickers.labelled(study, study.cohort.variables),
        )
        with inputs.folded(tr("More options")):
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


def render() -> None:
    study = pickers.loaded("visits")
    choices, layout = st.container(), states_form.described_layout(study)
    with choices:
        _views(study, layout)


if __name__ == "__main__":
    shell.run()
