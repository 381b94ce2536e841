"""Competing events, and the semi-Markov model."""

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.inputs import choice
from pages.widgets.life_tables import choose_life_table
from pages.widgets.results import show
from survcore.analyses.competing.mixture import MixtureModel
from survcore.analyses.parts.defaults import default_covariates
from survcore.errors import DataError
from survcore.i18n import localised, tr
from survcore.study.study import Study


def _homogeneity(study: Study, model: MixtureModel) -> None:
    by = pickers.groups(study, "mixture/groups", label=tr("Also count by"))
    places = st.columns(3)
    with places[0]:
        intervals = inputs.pick(tr("Intervals of time"), range(2, 11), choice("mixture/intervals", 4))
    with places[1]:
        replicates = inputs.pick(
            tr("Replicates"),
            {n: localised(n, ",") for n in (100, 200, 500, 1000, 5000, 10_000)},
            choice("mixture/replicates", 1000),
        )
    with places[2]:
        seed = inputs.number(tr("Seed"), choice("mixture/seed", 1))
    show(
        "homogeneity",
        slow=True,
        model=model,
        by=by,
        intervals=intervals,
        replicates=replicates,
        seed=abs(int(seed or 0)),
    )


def _mixture(study: Study) -> None:
    kinds = {kind: study.cohort.event_name(kind) for kind in study.kinds}
    covariates = pickers.covariates_by_part(
        pickers.covariate_options(study), kinds, "mixture", default_covariates(study)
    )
    with st.expander(tr("More options")):
        exponential = inputs.pick_many(
            tr("Exponential in place of Weibull for"), kinds, choice("mixture/exponential"), ticks=True
        )
        population = "death" in kinds and inputs.tick(
            tr("The hazard of death is a multiple of the population's"), choice("mixture/population")
        )
        if population:
            choose_life_table()
    model = MixtureModel(covariates, exponential, population)
    views = {
        "mixture": tr("Ratios"),
        "mixture_curves": tr("Curves"),
        "mixture_selection": tr("Selection"),
        "homogeneity": tr("Test of homogeneity"),
    }
    view, ticked = (
        inputs.switch(tr("Show"), views, choice("mixture")),
        pickers.labelled(study, model.as_model.covariates),
    )
    if view == "homogeneity":
        _homogeneity(study, model)
    elif view == "mixture":
        show(view, slow=len(study.rows) > 30_000, model=model)
    elif not ticked:
        raise DataError(tr("Tick at least one covariate."))
    elif view == "mixture_curves":
        show(view, model=model, covariate=inputs.pick(tr("Covariate"), ticked, choice("mixture/by")))
    else:
        show(view, slow=True, model=model, **pickers.selection_options(ticked))


def render() -> None:
    st.title(tr("Which event comes first, and for whom?"))
    study = pickers.followed()
    if len(study.kinds) < 2 <= len(study.cohort.history.when):
        raise DataError(tr("Nothing competes with this endpoint. Choose another in the sidebar."))
    if len(study.kinds) < 2:
        raise pickers.NeedsExample(
            tr(
                "This needs an endpoint with two kinds of event, such as death and return to dialysis. "
                "Choose one in the sidebar, or say which is which on the Cohort page."
            )
        )
    views = {
        "cumulative_incidence": tr("Cumulative incidence"),
        "competing_regressions": tr("Cox and Fine-Gray"),
        "predicted_incidence": tr("For a patient"),
        "weighted_kaplan_meier": tr("Weighted Kaplan-Meier"),
        "mixture": tr("Semi-Markov model"),
    }
    view = inputs.switch(tr("Show"), views, choice("competing"))
    if view == "mixture":
        _mixture(study)
        return
    kind = None
    if len(study.endpoint.counts) > 1 and view != "weighted_kaplan_meier":
        kind = inputs.pick(
            tr("Event"),
            {kind: study.cohort.event_name(kind) for kind in study.kinds},
            choice("competing/kind"),
        )
    if view == "cumulative_incidence":
        by = pickers.groups(study)
        with st.expander(tr("More options")):
            times, start = pickers.times(study), pickers.common_start(study)
        show(view, by=by, kind=kind, times=times, start=start)
        return
    covariates = inputs.pick_many(
        tr("Covariates"),
        pickers.covariate_options(study),
        choice("competing/covariates", list(default_covariates(study))),
        ticks=True,
    )
    by = pickers.groups(study) if view == "weighted_kaplan_meier" else None
    show(
        view,
        covariates=covariates,
        kind=kind,
        by=by,
        profiles=pickers.profiles(study, covariates) if view == "predicted_incidence" else None,
    )


if __name__ == "__main__":
    shell.run()
