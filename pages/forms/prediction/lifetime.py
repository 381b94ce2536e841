"""The lifetime model's views."""

from functools import partial
from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.figure_block import download
from pages.controls.inputs import translated
from pages.controls.life_tables import choose_life_table, is_table_asked_first
from pages.controls.results import show, show_table
from pages.controls.text import paragraph
from pages.forms.model_form import covariates_form
from pages.forms.prediction.common import time_options, usable_covariates
from pages.forms.prediction.listed import listed_patients
from pages.session.bindings import choice, timed
from pages.shell.layout import views
from survcore.analyses.output import Output
from survcore.analyses.prediction.lifetime_fit import Lifetime, lifetime_of
from survcore.analyses.prediction.patient_list import lifetime_list
from survcore.models.profiles import demographic_columns, profile_columns
from survcore.study.columns import AGE
from survcore.study.study import Study
from survcore.text.i18n import localised, mark, tr

VIEWS = {
    "described": mark("One patient"),
    "cohort": mark("Whole cohort"),
    "trust": mark("Can I trust it?"),
    "listed": mark("A list"),
}


def _multiple(lifetime: Lifetime) -> float | None:
    if lifetime.fit.graft is None:
        return None
    multiple = inputs.number(
        tr("Mortality on dialysis, as a multiple of that with a graft"),
        choice("prediction/dialysis"),
        placeholder=localised(lifetime.fit.graft.multiple, ".2g"),
    )
    if multiple is None and inputs.is_drawing():
        paragraph(lifetime.dialysis, "small")
    return multiple


def _handout(output: Output) -> bytes:
    from survcore.report.handout import handout_pdf  # matplotlib is slow to import

    return handout_pdf(output)


def _one_patient(study: Study, lifetime: Lifetime) -> None:
    profiles = pickers.profiles(study, profile_columns(study, lifetime.model))
    effects = st.container()
    with inputs.folded(tr("More options")):
        options = {"dialysis_multiple": _multiple(lifetime), **time_options(study)}
    output = show(
        "lifetime", profiles=profiles, elsewhere=1, covariates=list(lifetime.model.covariates), **options
    )
    if output is not None:
        with effects:
            show_table(output.tables[1])
            download(
                tr("One page to print (PDF)"),
                partial(_handout, output),
                "life-expectancy.pdf",
                "handout",
                "secondary",
            )


def _trust(study: Study, covariates: list[str]) -> None:
    checks = {"back_test": tr("Back-test"), "lifetime_calibration": tr("Calibration")}
    check, unit = inputs.pick(tr("Check"), checks, choice("prediction/check")), study.clock.unit_name
    name, label = (
        ("cut", tr("Cut follow-up at ({unit})", unit=unit))
        if check == "back_test"
        else ("time", tr("At time ({unit})", unit=unit))
    )
    time: dict[str, Any] = {
        name: inputs.number(label, timed(f"prediction/{name}"), placeholder=tr("automatic"))
    }
    if check == "back_test":
        paragraph(
            tr("The model is shown only the first years of your cohort, and must predict the rest."), "small"
        )
    show(check, covariates=covariates, **time)


def lifetime_form(study: Study) -> tuple[str, ...]:
    """Its covariates, besides the age, which is always in it."""
    age = demographic_columns(study)[AGE]
    with inputs.folded(tr("Covariates and life table"), "predictor") as is_open:
        usable = usable_covariates(study, covariates_form(study, "prediction"))
        if is_open:
            paragraph(tr("Age is always in the lifetime model."), "small")
            if not is_table_asked_first():  # the page then asks for it, above the patient
                choose_life_table()
    return tuple(column for column in usable if study.cohort.source_of(column) != age)


def lifetime_views(study: Study, covariates: tuple[str, ...]) -> None:
    view = views(translated(VIEWS), choice("prediction/who"))
    lifetime = lifetime_of(study.complete_cases.using(covariates), covariates)
    if view == "described":
        _one_patient(study, lifetime)
    elif view == "trust":
        _trust(study, list(covariates))
    elif view == "cohort":
        show(
            "years_lost",
            covariates=list(covariates),
            by=pickers.groups(study),
            dialysis_multiple=_multiple(lifetime),
        )
    else:
        first = st.container()
        asked = {"covariates": covariates, "dialysis_multiple": _multiple(lifetime), **time_options(study)}
        with first:
            listed_patients(study, profile_columns(study, lifetime.model), lifetime_list, asked)
