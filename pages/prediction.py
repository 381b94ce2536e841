"""Predictions for described patients, from any of the models."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.prediction_forms.lifetime import VIEWS, lifetime_form, lifetime_views
from pages.prediction_forms.listed import listed_patients
from pages.widgets import illness_form, inputs, pickers, shell, states_form
from pages.widgets.inputs import choice, timed, translated
from pages.widgets.life_tables import choose_life_table
from pages.widgets.model_form import models_of
from pages.widgets.redefinitions import announce_redefinitions
from pages.widgets.results import show
from pages.widgets.text import box
from survcore.analyses.parts.defaults import default_prediction_model, has_lifetime_model
from survcore.analyses.parts.models import AFTER, Model
from survcore.analyses.parts.profiles import profile_columns
from survcore.analyses.prediction.expectancy import BEYOND, assumptions
from survcore.analyses.prediction.patient_list import predict_list
from survcore.i18n import listing, tr
from survcore.study.matching import missing_for_population
from survcore.study.study import Study


def _weibull(study: Study) -> Model:
    default = default_prediction_model(study)
    if missing := missing_for_population(study):
        note = tr(
            "Comparing with the population needs each patient's {missing}. Choose the columns on the Cohort "
            "page.",
            missing=listing(missing),
        )
        box("info", [note])
    elif not study.studies_death and "death" in study.cohort.history.when:
        box("info", [tr("For life expectancy, choose an endpoint that counts death alone, in the sidebar.")])
    with st.expander(tr("Covariates")):
        chosen = choice("prediction/covariates", list(default.covariates))
        covariates = inputs.pick_many(tr("Covariates"), pickers.covariate_options(study), chosen, ticks=True)
    return replace(default, covariates=covariates)


def _horizon_options(study: Study, model: Model) -> dict[str, Any]:
    unit, places = study.clock.unit_name, st.columns([1, 1, 2])
    with places[0]:
        if study.clock.age_scale:
            label = tr("Age already reached ({unit})", unit=unit)
            lived = inputs.number(label, timed("prediction/reached"), placeholder=tr("automatic"))
        else:
            lived = inputs.number(tr("Already survived ({unit})", unit=unit), timed("prediction/lived", 0.0))
    with places[1]:
        horizon = inputs.number(
            tr("Restricted mean up to ({unit})", unit=unit),
            timed("prediction/horizon"),
            placeholder=tr("automatic"),
        )
    with places[2]:
        beyond = inputs.pick(
            tr("Beyond follow-up"),
            {way: tr(BEYOND[way]) for way in assumptions(model)},
            choice("prediction/beyond"),
        )
    return {"lived": lived or 0.0, "horizon": horizon, "beyond": beyond}


def _other_model(study: Study, model: Model) -> None:
    if model.population != "none":
        choose_life_table()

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

    if (
        inputs.switch(
            tr("Patients"),
            {"described": tr("Describe a patient"), "listed": tr("Upload a list")},
            choice("prediction/who"),
        )
        == "listed"
    ):
        options = {"model": model, **_horizon_options(study, model)}
        listed_patients(study, profile_columns(study, model, from_age=True), predict_list, options)
        return
    profiles = pickers.profiles(study, profile_columns(study, model, from_age=True), more)
    show("prediction", model=model, profiles=profiles, **_horizon_options(study, model))


def _survival(views: Any) -> None:
    study, chosen = pickers.followed(), choice("prediction/model")
    kept, lifetime = models_of(study), has_lifetime_model(study)

    if kept or not lifetime:
        advice = tr("To use another model, keep it on the Risk factors or Relative models page.")
        usual = tr("Lifetime model") if lifetime else default_prediction_model(study).name
        inputs.pick(tr("Model"), list(kept), chosen, nothing=usual, help=advice)
    if chosen.value in list(kept):
        announce_redefinitions()
        _other_model(study, kept[chosen.value])
    elif lifetime:
        with views:
            # A widget that is drawn inside a closed popover forgets its value.
            label = tr("Covariates and life table")
            with st.popover(label, icon=":material/tune:", key="lifetime", on_change="rerun") as popover:
                if popover.open:
                    with st.container(width=560):
                        lifetime_form(study)
            view = inputs.switch(tr("Show"), translated(VIEWS), choice("prediction/who"))
        form, answer = st.columns([1, 2], gap="medium")
        lifetime_views(study, view, form, answer)
    else:
        _other_model(study, _weibull(study))


def render() -> None:
    st.title(tr("How long can this patient expect to live?"))
    views = st.container(horizontal=True, horizontal_alignment="distribute")
    with views:
        kind = inputs.switch(
            tr("Kind of model"),
            {"survival": tr("Survival"), "states": tr("Multi-state"), "illness": tr("Illness-death")},
            choice("prediction"),
        )
    if kind == "survival":
        _survival(views)
    elif kind == "states":
        study = pickers.loaded("visits")
        states_form.show_prediction(
            study, states_form.with_transitions(study, states_form.layout_form(study))
        )
    else:
        study = pickers.loaded("illness")
        histories = illness_form.histories_form(study)
        model = illness_form.illness_model_form(study, histories)
        illness_form.show_prediction(
            study,
            histories,
            model,
            inputs.switch(
                tr("Show"), translated(illness_form.PREDICTIONS), choice("prediction/illness", "expectancies")
            ),
        )


if __name__ == "__main__":
    shell.run()
