"""Models of moves between states."""

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.results import show
from pages.forms import states_form
from pages.session.bindings import choice, timed
from pages.shell import shell
from pages.shell.layout import views
from survcore.analyses.grouping.groups import By
from survcore.study.records import Layout, records_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def _groups(study: Study, layout: Layout) -> By | None:
    options = None if layout.kind == "wide" else pickers.labelled(study, study.cohort.variables)
    return pickers.groups(study, "states/groups", options)


def _model(study: Study, layout: Layout, view: str) -> None:
    family, view_choices = states_form.model_family(layout, every=view != "selection"), st.container()
    options = states_form.model_options(study, layout, family)
    if view == "selection":
        if not (ticked := pickers.labelled(study, states_form.chosen_covariates(options))):
            raise DataError(tr("Tick at least one covariate."))
        with view_choices:
            options |= pickers.selection_options(ticked)
        show(
            "markov_selection" if family == "markov" else "transition_selection",
            slow=True,
            layout=layout,
            **options,
        )
    elif view == "prevalence":
        show(view, layout=layout, **options)
    elif family == "markov":
        show(family, layout=layout, until=states_form.matrix_at(study, tr("automatic")), **options)
    elif family == "semi_markov":
        show("semi_markov_stays", slow=len(study.cohort.everyone) > 20_000, layout=layout, **options)
    else:
        show("transition_cox", layout=layout, **options)


def _views(study: Study, layout: Layout) -> None:
    if layout.kind == "visits":
        kinds = {"markov": tr("Markov model"), "prevalence": tr("Observed and expected")}
    else:
        kinds = {
            "occupation": tr("Share in each state"),
            "transition_hazards": tr("Hazards"),
            "transition_cox": tr("Risk factors"),
        }
    view = views({"state_diagram": tr("Diagram"), **kinds, "selection": tr("Selection")}, choice("states"))
    if view == "occupation":
        by = _groups(study, layout)
        with inputs.folded(tr("More options")):
            start = states_form.starting_point(study, records_of(study, layout), tr("As observed"))
            horizon = inputs.number(
                tr("Mean time in each state up to ({unit})", unit=study.clock.unit_name),
                timed("states/horizon"),
                placeholder=tr("automatic"),
            )
        show(view, layout=layout, by=by, horizon=horizon, **start)
    elif view == "transition_hazards":
        show(view, layout=layout, by=_groups(study, layout))
    elif view == "state_diagram":
        show(view, layout=layout)
    else:
        _model(study, layout, view)


def render() -> None:
    study = pickers.loaded("visits")
    choices, layout = st.container(), states_form.described_layout(study)
    with choices:
        _views(study, layout)


if __name__ == "__main__":
    shell.run()
