"""Additive and multiplicative models of relative survival."""

from dataclasses import replace

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.inputs import choice
from pages.widgets.life_tables import with_life_table
from pages.widgets.model_form import grouping_columns, model_form, show_kept_models, show_model
from pages.widgets.results import show
from pages.widgets.text import box
from survcore.analyses.parts.fitting import fit_of
from survcore.analyses.parts.models import ADDITIVE, PROPORTIONAL, Model
from survcore.errors import DataError
from survcore.i18n import tr
from survcore.study.study import Study

NAME = "relative"


def _offer_multiplicative(study: Study, model: Model) -> None:
    try:
        fit = fit_of(study, model)
    except DataError:
        return  # the result itself says why the model cannot be fitted
    if fit.no_excess or not fit.converged or (fit.parameters["estimate"] == 0).any():
        with st.container(horizontal=True, vertical_alignment="center"):
            box(
                "doubt",
                [
                    tr(
                        "Some of these patients die no faster than the population, which an additive "
                        "model cannot describe."
                    )
                ],
            )
            st.button(
                tr("Use the multiplicative model"),
                type="primary",
                on_click=choice(f"{NAME}/kind").store,
                args=("multiplicative",),
            )


def render() -> None:
    st.title(tr("How much of the mortality is due to the disease, and for whom?"))
    study = with_life_table()
    kinds = {
        "multiplicative": tr("Multiplicative: times the population's rate"),
        "additive": tr("Additive: deaths in excess of it"),
    }
    kind = inputs.switch(tr("Kind of model"), kinds, choice(f"{NAME}/kind"))
    model = model_form(study, NAME, ADDITIVE if kind == "additive" else PROPORTIONAL, kind)
    views = {"model": tr("Ratios"), "relative_hazard": tr("Over time"), "term_tests": tr("Tests and fit")}
    views["calibration"] = tr("Calibration")
    views |= (
        {"additive_models": tr("Four models")}
        if model.additive
        else {"sex_ratio": tr("Women and men"), "multiplicative_models": tr("With and without frailty")}
    )
    view = inputs.switch(
        tr("Show"), views | {"selection": tr("Selection"), "kept": tr("Kept models")}, choice(NAME)
    )
    covariates = pickers.labelled(study, model.covariates)
    if model.additive:
        _offer_multiplicative(study, model)
    if view == "model":
        show_model(study, NAME, model)
    elif view == "relative_hazard":
        show(
            view,
            model=model,
            covariate=inputs.pick(tr("Compare by"), covariates, choice(f"{NAME}/by"), nothing=tr("None")),
        )
    elif view == "sex_ratio":
        show(
            view,
            model=model,
            years=inputs.numbers(tr("Years"), choice(f"{NAME}/years"), placeholder=tr("automatic"), most=6),
        )
    elif view == "multiplicative_models":
        frailty = inputs.pick(
            tr("Groups that share a frailty"),
            grouping_columns(study),
            choice(f"{NAME}/groups", model.frailty or study.settings.roles.centre),
            nothing=tr("Choose…"),
        )
        if frailty:
            show(view, model=replace(model, frailty=None, cluster=None), frailty=frailty)
    elif view == "selection":
        show(view, slow=True, model=model, **pickers.selection_options(covariates))
    elif view == "kept":
        show_kept_models(study)
    else:
        show(view, model=model)


if __name__ == "__main__":
    shell.run()
