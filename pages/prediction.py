"""Predictions for described patients, from any of the models."""

from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.inputs import translated
from pages.controls.life_tables import choose_life_table, is_table_asked_first
from pages.controls.results import show
from pages.controls.text import paragraph
from pages.forms import illness_form, states_form
from pages.forms.competing_form import competing_covariates, competing_study, event_kind
from pages.forms.model_form import SHARED, covariates_form, model_form, relative_model_form
from pages.forms.model_views import models_of
from pages.forms.prediction.common import time_options, usable_covariates
from pages.forms.prediction.lifetime import lifetime_form, lifetime_views
from pages.forms.prediction.listed import listed_patients
from pages.session.bindings import choice, timed
from pages.shell import layout, shell
from pages.shell.redefinitions import announce_redefinitions
from survcore.analyses.prediction.ageing import can_age
from survcore.analyses.prediction.expectancy import BEYOND, assumptions
from survcore.analyses.prediction.patient_list import predict_list
from survcore.models.defaults import default_prediction_model, has_lifetime_model
from survcore.models.families.cox import COX
from survcore.models.families.parametric import ACCELERATED, PROPORTIONAL
from survcore.models.profiles import profile_columns
from survcore.models.regression import AFTER, Model
from survcore.study.matching import missing_for_population
from survcore.study.study import Study
from survcore.text.i18n import listing, tr

_OWN, _RELATIVE = "·risk", "·relative"  # beside the names of the kept models


def _weibull(study: Study) -> Model:
    if missing := missing_for_population(study):
        note = tr(
            "Comparing with the population needs each patient's {missing}. Choose the columns on the Cohort "
            "page.",
            missing=listing(missing),
        )
        paragraph(note, "small")
    elif not study.studies_death and "death" in study.cohort.history.when:
        paragraph(
            tr("For life expectancy, choose an endpoint that counts death alone, in the sidebar."), "small"
        )
    with inputs.folded(tr("Covariates"), "predictor"):
        covariates = usable_covariates(study, covariates_form(study, "prediction"))
    return default_prediction_model(study, covariates)


def _horizon_options(study: Study, model: Model) -> dict[str, Any]:
    with inputs.folded(tr("More options"), "horizon"):
        ways = {way: tr(BEYOND[way]) for way in assumptions(study, model)}
        return time_options(study) | {
            "beyond": inputs.pick(tr("Beyond follow-up"), ways, choice("prediction/beyond"))
        }


def _other_model(study: Study, model: Model) -> None:
    def more(name: str) -> dict[str, Any]:
        given: dict[str, Any] = {}
        if (
            model.frailty
            and model.frailty != study.settings.roles.patient
            and model.frailty not in profile_columns(study, model)
        ):
            given[model.frailty] = inputs.pick(
                study.label(model.frailty),
                study.cohort.levels(model.frailty, 500) or [],
                choice(f"{name}/group"),
                nothing=tr("Average over groups"),
            )
        if model.intermediate:
            given[AFTER] = inputs.number(
                f"{study.label(model.intermediate)} ({study.clock.unit_name})",
                timed(f"{name}/event"),
                placeholder=tr("never"),
            )
        return given

    columns = profile_columns(study, model, from_age=True)
    if (
        layout.views({"described": tr("One patient"), "listed": tr("A list")}, choice("prediction/who"))
        == "listed"
    ):
        listed_patients(study, columns, predict_list, {"model": model, **_horizon_options(study, model)})
    else:
        profiles = pickers.profiles(study, columns, more)
        show("prediction", model=model, profiles=profiles, **_horizon_options(study, model))


def _chosen_model(study: Study, name: str | None) -> Model:
    if name is None:
        return _weibull(study)
    if name not in (_OWN, _RELATIVE):
        with layout.layout().answer:
            announce_redefinitions()
        return models_of(study)[name]
    with inputs.folded(tr("Covariates and options"), "predictor"):
        if name == _OWN:
            return model_form(study, SHARED, COX | PROPORTIONAL | ACCELERATED)
        kinds = {"multiplicative": tr("Multiplicative"), "additive": tr("Additive")}
        return relative_model_form(study, inputs.pick(tr("Kind of model"), kinds, choice("relative/kind")))


def _survival() -> None:
    study = pickers.followed()
    lifetime, models = has_lifetime_model(study), {_OWN: tr("That of Risk factors")}
    if study.studies_death and not missing_for_population(study):
        models[_RELATIVE] = tr("That of Relative models")
    usual = tr("Lifetime model") if lifetime else default_prediction_model(study).name
    patient = st.container()
    name = inputs.pick(
        tr("Predict with"),
        models | {kept: kept for kept in models_of(study)},
        choice("prediction/model"),
        nothing=usual,
    )
    if name is None and lifetime:
        covariates = lifetime_form(study)
        with patient:
            if is_table_asked_first():
                choose_life_table()
            lifetime_views(study, covariates)
        return
    model = _chosen_model(study, name)
    if model.population != "none" or can_age(study, model):
        with patient if is_table_asked_first() else st.container():
            choose_life_table()
    with patient:
        _other_model(study, model)


def _competing() -> None:
    study, patient = competing_study(), st.container()
    kind, covariates = event_kind(study), competing_covariates(study)
    with patient:
        show(
            "predicted_incidence",
            covariates=covariates,
            kind=kind,
            profiles=pickers.profiles(study, covariates),
        )


def _illness() -> None:
    study, patient, choices = pickers.loaded("illness"), st.container(), st.container()
    histories = illness_form.histories_form(study)
    view = layout.views(translated(illness_form.PREDICTIONS), choice("prediction/illness"))
    with choices:
        model = illness_form.illness_model_form(study, histories)
    with patient:
        illness_form.show_prediction(study, histories, model, view)


def render() -> None:
    kinds = {
        "survival": tr("Survival"),
        "competing": tr("Competing events"),
        "states": tr("Multi-state"),
        "illness": tr("Illness-death"),
    }
    kind = layout.views(kinds, choice("prediction"), tr("Kind of model"))
    if kind == "states":
        states_form.show_prediction(pickers.loaded("visits"))
    else:
        {"survival": _survival, "competing": _competing, "illness": _illness}[kind]()


if __name__ == "__main__":
    shell.run()
