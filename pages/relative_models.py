"""Additive and multiplicative models of relative survival."""

from functools import partial

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.life_tables import with_life_table
from pages.controls.results import Remedy, show
from pages.controls.text import paragraph
from pages.forms.model_form import relative_model_form
from pages.forms.model_views import show_frailty, show_model_view
from pages.session.bindings import choice
from pages.shell import layout, shell
from survcore.analyses.output import Output
from survcore.analyses.present.model_checks import NO_EXCESS
from survcore.models.regression import Model
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.notes import of_kind

NAME = "relative"


def _remedies(output: Output) -> list[Remedy]:
    remedy = tr("Use the multiplicative model"), partial(choice(f"{NAME}/kind").store, "multiplicative")
    return [remedy] if of_kind(output.notes, NO_EXCESS) else []


def _views(kind: str) -> dict[str, str]:
    views = {"model": tr("Ratios"), "level_curves": tr("Adjusted curves"), "relative_hazard": tr("Over time")}
    views |= {"term_tests": tr("Tests and fit"), "calibration": tr("Calibration")}
    if kind == "additive":
        views["additive_models"] = tr("Four models")
    else:
        views |= {"sex_ratio": tr("Women and men"), "frailty": tr("Centre effect")}
    return views | {"selection": tr("Selection"), "kept": tr("Kept models")}


def _show(study: Study, view: str, model: Model) -> None:
    if view == "relative_hazard":
        covariates = pickers.labelled(study, model.covariates)
        show(
            view,
            model=model,
            covariate=inputs.pick(tr("Compare by"), covariates, choice(f"{NAME}/by"), nothing=tr("None")),
        )
    elif view == "sex_ratio":
        years = inputs.numbers(tr("Years"), choice(f"{NAME}/years"), placeholder=tr("automatic"), most=6)
        show(view, model=model, years=years)
    elif view == "frailty":
        show_frailty(study, NAME, model, {"multiplicative_models": tr("With and without frailty")})
    else:
        show_model_view(study, NAME, view, model, _remedies)


def render() -> None:
    with with_life_table() as study:
        kinds = {"multiplicative": tr("Multiplicative"), "additive": tr("Additive")}
        kind = layout.views(kinds, choice(f"{NAME}/kind"), tr("Kind of model"))
        view = layout.views(_views(kind), choice(NAME))
        paragraph(
            tr("Additive: deaths in excess of the population's.")
            if kind == "additive"
            else tr("Multiplicative: times the population's rate."),
            "small",
        )
        view_choices = st.container()
        model = relative_model_form(study, kind)
        with view_choices if view != "model" else st.container():
            _show(study, view, model)


if __name__ == "__main__":
    shell.run()
