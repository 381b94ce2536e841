"""Regression models of one event, their diagnostics and their selection."""

from functools import partial

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.results import Remedy, show
from pages.controls.wording import wording_form
from pages.forms.exposure_form import besides, exposure_choice, show_subgroups
from pages.forms.model_form import SHARED, covariates_form, model_form
from pages.forms.model_views import show_model_view
from pages.session.bindings import choice
from pages.shell import layout, shell
from survcore.analyses.present.model_checks import disproportionate
from survcore.models.families.cox import COX
from survcore.models.families.parametric import ACCELERATED, PROPORTIONAL
from survcore.models.regression import Model
from survcore.study.columns import ENTRY
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr

NAME = SHARED


def _disproportionate(study: Study, model: Model) -> list[str]:
    try:
        return disproportionate(study, model)
    except DataError:
        return []  # the result itself says why the model cannot be fitted


def _remedies(study: Study, model: Model) -> list[Remedy]:
    """For the first covariate whose hazards are not proportional. The next has its turn after it."""
    remedies: list[Remedy] = []
    for column in _disproportionate(study, model)[:1]:
        label = study.label(column)
        if model.strata is None and pickers.categorical(study, [column]):
            remedies.append(
                (tr("Stratify by {column}", column=label), partial(choice(f"{NAME}/strata").store, column))
            )
        vary = partial(choice(f"{NAME}/varying").store, [*model.varying, column])
        remedies.append((tr("Let {column} change by period", column=label), vary))
    return remedies


def _diagnostics(study: Study, model: Model) -> None:
    checks = {
        "proportionality": tr("Proportional hazards: Schoenfeld residuals"),
        "log_minus_log": tr("Proportional hazards: log-minus-log plot"),
        "martingale": tr("Shape of a number's effect"),
        "influence": tr("Influence of each patient"),
        "calibration": tr("Calibration"),
    }
    check = inputs.pick(tr("Check"), checks, choice("risk/check"))
    if check == "calibration":
        options = {"time": pickers.moment(study, "risk/time")}
    else:
        columns = [
            column
            for column in model.covariates
            if check != "martingale" or study.cohort.levels(column, 6) is None
        ]
        checked = choice("risk/checked", next(iter(_disproportionate(study, model)), None))
        options = {"covariate": inputs.pick(tr("Covariate"), pickers.labelled(study, columns), checked)}
    if check != "calibration" and options["covariate"] is None:
        raise DataError(tr("Tick at least one covariate; the shape of an effect needs a numeric one."))
    remedies = _remedies(study, model) if check in ("proportionality", "log_minus_log") else ()
    show(check, model=None if check == "log_minus_log" else model, remedies=remedies, **options)  # type: ignore[arg-type]


def _absolute(study: Study) -> None:
    kinds = {
        "survival": tr("Survival at one time (pseudo-values)"),
        "rmst": tr("Restricted mean (pseudo-values)"),
        "hazard": tr("Hazard over time (Aalen's model)"),
    }
    kind = inputs.pick(
        tr("Difference in"), kinds, choice("risk/absolute", "hazard" if ENTRY in study.rows else None)
    )
    time = None if kind == "hazard" else pickers.moment(study, "risk/time")
    covariates = covariates_form(study, NAME)
    wording_form(study, covariates)
    if kind == "hazard":
        show("additive_hazards", covariates=covariates, times=pickers.times(study))
    else:
        show("pseudo_regression", covariates=covariates, of=kind, time=time)


def _subgroups(study: Study) -> None:
    exposure, choices = exposure_choice(study), st.container()
    covariates = [column for column in covariates_form(study, NAME) if column in besides(study, exposure)]
    wording_form(study, [exposure, *covariates])
    with choices:
        show_subgroups(study, exposure, covariates)


def render() -> None:
    study = pickers.followed()
    views = {
        "model": tr("Ratios"),
        "level_curves": tr("Adjusted curves"),
        "univariate": tr("Univariate and adjusted"),
        "diagnostics": tr("Diagnostics"),
        "baselines": tr("Choice of baseline"),
        "frailty": tr("Centre effect"),
        "subgroups": tr("Subgroups"),
        "absolute": tr("Absolute differences"),
        "selection": tr("Selection"),
        "kept": tr("Kept models"),
    }
    view, view_choices = layout.views(views, choice(NAME)), st.container()
    if view in ("absolute", "subgroups"):
        (_absolute if view == "absolute" else _subgroups)(study)
        return
    model = model_form(study, NAME, COX | PROPORTIONAL | ACCELERATED)
    with view_choices if view != "model" else st.container():
        if view == "diagnostics":
            _diagnostics(study, model)
        else:
            show_model_view(study, NAME, view, model, _remedies(study, model) if view == "model" else ())


if __name__ == "__main__":
    shell.run()
