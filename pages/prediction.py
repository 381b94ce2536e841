"""Predictions for described patients, from any of the models."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.widgets import illness_form, inputs, pickers, shell, states_form
from pages.widgets.figure_block import download
from pages.widgets.inputs import choice, timed, translated
from pages.widgets.results import on_request, show, show_output, table_downloads
from pages.widgets.text import box, paragraph
from pages.widgets.uploads import choose_life_table, upload
from pages.widgets.workspace import workspace
from survcore.analyses.parts.defaults import default_prediction_model
from survcore.analyses.parts.models import AFTER, Model
from survcore.analyses.parts.profiles import profile_columns
from survcore.analyses.parts.times import unit_name
from survcore.analyses.prediction.patient import BEYOND, assumptions
from survcore.analyses.prediction.patient_list import predict_list
from survcore.analyses.registry import key_of
from survcore.cohort.cohort import Cohort
from survcore.errors import DataError
from survcore.i18n import language, listing, tr
from survcore.io.options import ReadOptions
from survcore.io.reading import EXTENSIONS, read_bytes
from survcore.report.tables import frame_csv


def _model(cohort: Cohort) -> Model:
    default, kept = default_prediction_model(cohort), workspace().models
    advice = tr("To use another model, keep it on the Risk factors or Relative models page.")
    name = inputs.pick(tr("Model"), list(kept), choice("prediction/model"), nothing=default.name, help=advice)
    if name is not None:
        return kept[name]
    if cohort.missing_for_population:
        box(
            "info",
            [
                tr(
                    "Comparing with the population needs each patient's {missing}. Choose the columns on "
                    "the Cohort page.",
                    missing=listing(cohort.missing_for_population),
                )
            ],
        )
    with st.expander(tr("Covariates")):
        covariates = inputs.pick_many(
            tr("Covariates"),
            pickers.covariate_options(cohort),
            choice("prediction/covariates", list(default.covariates)),
            ticks=True,
        )
    return replace(default, covariates=covariates)


def _horizon_options(cohort: Cohort, model: Model) -> dict[str, Any]:
    unit, places = unit_name(cohort), st.columns([1, 1, 2])
    with places[0]:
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


def _listed_patients(cohort: Cohort, model: Model, options: dict[str, Any]) -> None:
    def take(files: dict[str, bytes]) -> None:
        for name, content in files.items():
            reading = read_bytes(content, name, ReadOptions())
            if reading.questions:
                raise DataError(str(reading.questions[0]))
            st.session_state["listed"] = reading.frame, object()

    columns = profile_columns(cohort, model)
    paragraph(tr("One row per patient, with these columns: {columns}.", columns=listing(columns, 40)))
    download(
        tr("Empty list to fill in"),
        lambda: frame_csv(cohort.uncoded[columns].iloc[:0]),
        "patients.csv",
        "empty list",
    )
    upload(tr("A list of patients"), "list", EXTENSIONS, take)
    if "listed" not in st.session_state:
        return
    patients, identity = st.session_state["listed"]
    key, outputs = (
        (identity, key_of(workspace().cohort_key(), model, options, language())),
        workspace().outputs,
    )

    def predict(progress: Any = None) -> Any:
        return outputs.get(key, lambda: predict_list(cohort, model, patients, progress=progress, **options))

    if (output := predict() if key in outputs else on_request("list", predict, tr("Run"))) is not None:
        show_output(output, "list")
        table_downloads(output, "list")


def _survival() -> None:
    cohort = pickers.followed()
    model = _model(cohort)
    if model.population != "none":
        choose_life_table()

    def more(name: str) -> dict[str, Any]:
        given: dict[str, Any] = {}
        if (
            model.frailty
            and model.frailty != cohort.settings.roles.patient
            and model.frailty not in profile_columns(cohort, model)
        ):
            given[model.frailty] = inputs.pick(
                cohort.label(model.frailty),
                cohort.levels(model.frailty, 500) or [],
                choice(f"{name}/group"),
                nothing=tr("Average over groups"),
            )
        if model.intermediate:
            given[AFTER] = inputs.number(
                f"{cohort.label(model.intermediate)} ({unit_name(cohort)})",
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
        _listed_patients(cohort, model, _horizon_options(cohort, model))
        return
    profiles = pickers.profiles(cohort, profile_columns(cohort, model), more)
    show("prediction", model=model, profiles=profiles, **_horizon_options(cohort, model))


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
        cohort = pickers.loaded("visits")
        states_form.show_prediction(
            cohort, states_form.with_transitions(cohort, states_form.layout_form(cohort))
        )
    else:
        cohort = pickers.loaded("illness")
        histories = illness_form.histories_form(cohort)
        model = illness_form.illness_model_form(cohort, histories)
        illness_form.show_prediction(
            cohort,
            histories,
            model,
            inputs.switch(
                tr("Show"), translated(illness_form.PREDICTIONS), choice("prediction/illness", "expectancies")
            ),
        )


if __name__ == "__main__":
    shell.run()
