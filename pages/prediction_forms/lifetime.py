"""The lifetime model's views: the choices in a narrow column, and the answer beside them."""

from functools import partial
from typing import Any

import streamlit as st

from pages.prediction_forms.listed import listed_patients
from pages.widgets import inputs, pickers
from pages.widgets.figure_block import download
from pages.widgets.inputs import Binding, choice, timed
from pages.widgets.life_tables import choose_life_table
from pages.widgets.results import show, show_table
from pages.widgets.text import paragraph
from survcore.analyses.output import Output
from survcore.analyses.parts.defaults import lifetime_covariates
from survcore.analyses.parts.profiles import demographic_columns, profile_columns
from survcore.analyses.prediction.lifetime_fit import Lifetime, dialysis_sentence, lifetime_of
from survcore.analyses.prediction.patient_list import lifetime_list
from survcore.i18n import localised, mark, tr
from survcore.study.columns import AGE, DATE
from survcore.study.covariates import covariates_of
from survcore.study.study import Study

VIEWS = {
    "described": mark("One patient"),
    "cohort": mark("Whole cohort"),
    "trust": mark("Can I trust it?"),
    "listed": mark("A list"),
}


def _covariates(study: Study) -> tuple[Binding, dict[str, str]]:
    """Until they are chosen here, those of Risk factors that are known at the origin."""
    demographic, timings = demographic_columns(study), covariates_of(study).timings
    options = {
        column: label
        for column, label in pickers.covariate_options(study).items()
        if study.cohort.source_of(column) != demographic[AGE] and timings[column].when != "changing"
    }
    ticked = choice("risk/covariates").value
    usual = lifetime_covariates(study) if not isinstance(ticked, list | tuple) else ticked
    start = [
        column
        for column in usual
        if column in options
        and column in covariates_of(study).main
        and study.cohort.source_of(column) != demographic[DATE]
    ]
    return choice("prediction/covariates", start), options


def _multiple(lifetime: Lifetime) -> float | None:
    if lifetime.fit.graft is None:
        return None
    multiple = inputs.number(
        tr("Mortality on dialysis, as a multiple of that with a graft"),
        choice("prediction/dialysis"),
        placeholder=localised(lifetime.fit.graft.multiple, ".2g"),
    )
    if multiple is None:
        paragraph(dialysis_sentence(lifetime), "small")
    return multiple


def _handout(output: Output) -> bytes:
    from survcore.report.handout import handout_pdf  # matplotlib is slow to import

    return handout_pdf(output)


def _times(study: Study) -> dict[str, Any]:
    unit = study.clock.unit_name
    lived = inputs.number(tr("Already survived ({unit})", unit=unit), timed("prediction/lived", 0.0))
    horizon = inputs.number(
        tr("Restricted mean up to ({unit})", unit=unit),
        timed("prediction/horizon"),
        placeholder=tr("automatic"),
    )
    return {"lived": lived or 0.0, "horizon": horizon}


def _one_patient(study: Study, lifetime: Lifetime, form: Any, answer: Any) -> None:
    with form:
        profiles = pickers.profiles(study, profile_columns(study, lifetime.model), across=2)
        effects, multiple = st.container(), _multiple(lifetime)
        with st.expander(tr("More options")):
            times = _times(study)
    with answer:
        options = {"covariates": list(lifetime.model.covariates), "dialysis_multiple": multiple, **times}
        output = show("lifetime", profiles=profiles, elsewhere=1, **options)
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


def _trust(study: Study, covariates: list[str], form: Any, answer: Any) -> None:
    checks = {"back_test": tr("Back-test"), "lifetime_calibration": tr("Calibration")}
    with form:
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
                tr("The model is shown only the first years of your cohort, and must predict the rest."),
                "small",
            )
    with answer:
        show(check, covariates=covariates, **time)


def lifetime_form(study: Study) -> None:
    chosen, options = _covariates(study)
    inputs.pick_many(tr("Covariates, besides age"), options, chosen, ticks=True)
    choose_life_table()


def lifetime_views(study: Study, view: str, form: Any, answer: Any) -> None:
    chosen, options = _covariates(study)
    covariates = tuple(
        column for column in options if isinstance(chosen.value, list | tuple) and column in chosen.value
    )
    with answer:
        lifetime = lifetime_of(study.using(covariates), covariates)
    if view == "described":
        _one_patient(study, lifetime, form, answer)
    elif view == "trust":
        _trust(study, list(covariates), form, answer)
    elif view == "cohort":
        with form:
            by, multiple = pickers.groups(study, stacked=True), _multiple(lifetime)
        with answer:
            show("years_lost", covariates=list(covariates), by=by, dialysis_multiple=multiple)
    else:
        with form:
            asked = {"covariates": covariates, "dialysis_multiple": _multiple(lifetime), **_times(study)}
        with answer:
            listed_patients(study, profile_columns(study, lifetime.model), lifetime_list, asked)
