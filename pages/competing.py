"""Competing events, and the semi-Markov model."""

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.inputs import choice
from pages.widgets.results import show
from pages.widgets.uploads import choose_life_table
from survcore.analyses.competing.mixture import MixtureModel
from survcore.analyses.parts.defaults import default_covariates
from survcore.cohort.cohort import Cohort
from survcore.errors import DataError
from survcore.i18n import localised, tr


def _homogeneity(cohort: Cohort, model: MixtureModel) -> None:
    by = pickers.groups(cohort, "mixture/groups", label=tr("Also count by"))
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


def _mixture(cohort: Cohort) -> None:
    kinds = {kind: cohort.event_name(kind) for kind in cohort.kinds}
    covariates = pickers.covariates_by_part(
        pickers.covariate_options(cohort), kinds, "mixture", default_covariates(cohort)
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
        pickers.labelled(cohort, model.as_model.covariates),
    )
    if view == "homogeneity":
        _homogeneity(cohort, model)
    elif view == "mixture":
        show(view, slow=len(cohort.data) > 30_000, model=model)
    elif not ticked:
        raise DataError(tr("Tick at least one covariate."))
    elif view == "mixture_curves":
        show(view, model=model, covariate=inputs.pick(tr("Covariate"), ticked, choice("mixture/by")))
    else:
        show(view, slow=True, model=model, **pickers.selection_options(ticked))


def render() -> None:
    st.title(tr("Which event comes first, and for whom?"))
    cohort = pickers.followed()
    if cohort.until_death:
        raise DataError(tr("With this outcome nothing competes with death. Choose another in the sidebar."))
    if len(cohort.kinds) < 2:
        raise pickers.NeedsExample(
            tr(
                "This needs two kinds of event, such as death and return to dialysis. Say which is which "
                "on the Cohort page."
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
        _mixture(cohort)
        return
    kind = None
    if cohort.outcome == "either" and view != "weighted_kaplan_meier":
        kind = inputs.pick(
            tr("Event"), {kind: cohort.event_name(kind) for kind in cohort.kinds}, choice("competing/kind")
        )
    if view == "cumulative_incidence":
        by = pickers.groups(cohort)
        with st.expander(tr("More options")):
            times = pickers.times(cohort)
        show(view, by=by, kind=kind, times=times)
        return
    covariates = inputs.pick_many(
        tr("Covariates"),
        pickers.covariate_options(cohort),
        choice("competing/covariates", list(default_covariates(cohort))),
        ticks=True,
    )
    by = pickers.groups(cohort) if view == "weighted_kaplan_meier" else None
    show(
        view,
        covariates=covariates,
        kind=kind,
        by=by,
        profiles=pickers.profiles(cohort, covariates) if view == "predicted_incidence" else None,
    )


if __name__ == "__main__":
    shell.run()
