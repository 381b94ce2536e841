"""Predictions for described patients, from any of the models."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.widgets import illness_form, inputs, pickers, shell, states_form
from pages.widgets.figure_block import download
from pages.widgets.inputs import choice, timed, translated
from pages.widgets.model_form import models_of
from pages.widgets.redefinitions import announce_redefinitions
from pages.widgets.results import on_request, show, show_output, table_downloads
from pages.widgets.text import box, paragraph
from pages.widgets.uploads import choose_life_table, upload
from pages.widgets.workspace import workspace
from survcore.analyses.parts.defaults import default_prediction_model
from survcore.analyses.parts.models import AFTER, Model
from survcore.analyses.parts.profiles import profile_columns
from survcore.analyses.prediction.expectancy import BEYOND, assumptions
from survcore.analyses.prediction.patient_list import predict_list
from survcore.analyses.registry import key_of
from survcore.errors import DataError
from survcore.i18n import language, listing, tr
from survcore.io.options import ReadOptions
from survcore.io.reading import EXTENSIONS, read_bytes
from survcore.report.tables import frame_csv
from survcore.study.matching import missing_for_population
from survcore.study.study import Study


def _model(study: Study) -> Model:
    default, kept = default_prediction_model(study), models_of(study)
    advice = tr("To use another model, keep it on the Risk factors or Relative models page.")
    name = inputs.pick(tr("Model"), list(kept), choice("prediction/model"), nothing=default.name, help=advice)
    if name is not None:
        announce_redefinitions()
        return kept[name]
    if missing_for_population(study):
        box(
            "info",
            [
                tr(
                    "Comparing with the population needs each patient's {missing}. Choose the columns on "
                    "the Cohort page.",
                    missing=listing(missing_for_population(study)),
                )
            ],
        )
    with st.expander(tr("Covariates")):
        covariates = inputs.pick_many(
            tr("Covariates"),
            pickers.covariate_options(study),
            choice("prediction/covariates", list(default.covariates)),
            ticks=True,
        )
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


def _listed_patients(study: Study, model: Model, options: dict[str, Any]) -> None:
    def take(files: dict[str, bytes]) -> None:
        for name, content in files.items():
            reading = read_bytes(content, name, ReadOptions())
            if reading.questions:
                raise DataError(str(reading.questions[0]))
            st.session_state["listed"] = reading.frame, object()

    columns = profile_columns(study, model, from_age=True)
    paragraph(tr("One row per patient, with these columns: {columns}.", columns=listing(columns, 40)))
    download(
        tr("Empty list to fill in"),
        lambda: frame_csv(study.cohort.uncoded[columns].iloc[:0]),
        "patients.csv",
        "empty list",
    )
    upload(tr("A list of patients"), "list", EXTENSIONS, take)
    if "listed" not in st.session_state:
        return
    patients, identity = st.session_state["listed"]
    key, outputs = (
        (identity, key_of(workspace().study_key(), model, options, language())),
        workspace().outputs,
    )

    def predict(progress: Any = None) -> Any:
        return outputs.get(key, lambda: predict_list(study, model, patients, progress=progress, **options))

    if (output := predict() if key in outputs else on_request("list", predict, tr("Run"))) is not None:
        show_output(output, "list", {})
        table_downloads(output, "list")


def _survival() -> None:
    study = pickers.followed()
    model = _model(study)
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
        _listed_patients(study, model, _horizon_options(study, model))
        return
    profiles = pickers.profiles(study, profile_columns(study, model, from_age=True), more)
    show("prediction", model=model, profiles=profiles, **_horizon_options(study, model))


def render() -> None:
    st.title(tr("How long can this patient expect to live?"))
    kind = inputs.switch(
        tr("Kind of model"),
        {"survival": tr("Survival"), "states": tr("Multi-state"), "illness": tr("Illness-death")},
        choice("prediction"),
    )
    if kind == "survival":
        _survival()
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
