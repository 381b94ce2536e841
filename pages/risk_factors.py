"""Regression models of one event, their diagnostics and their selection."""

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.inputs import choice, timed
from pages.widgets.model_form import model_form, show_kept_models, show_model
from pages.widgets.results import show
from pages.widgets.text import box, plain
from survcore.analyses.parts.model_checks import disproportionate
from survcore.analyses.parts.models import ACCELERATED, PROPORTIONAL, Model
from survcore.errors import DataError
from survcore.i18n import tr
from survcore.study.study import Study

NAME = "risk"


def _disproportionate(study: Study, model: Model) -> list[str]:
    try:
        return disproportionate(study, model)
    except DataError:
        return []  # the result itself says why the model cannot be fitted


def _remedies(study: Study, model: Model) -> None:
    """One click for each covariate whose hazards are not proportional."""
    for column in _disproportionate(study, model):
        label = study.label(column)
        with st.container(horizontal=True, vertical_alignment="center"):
            box("doubt", [tr("The effect of {column} changes over time.", column=label)])
            if model.strata is None and pickers.categorical(study, [column]):
                st.button(
                    plain(tr("Stratify by it")),
                    key=f"stratify {column}",
                    on_click=choice(f"{NAME}/strata").store,
                    args=(column,),
                )
            st.button(
                tr("Let it change by period"),
                key=f"vary {column}",
                on_click=choice(f"{NAME}/varying").store,
                args=([*model.varying, column],),
            )


def _diagnostics(study: Study, model: Model) -> None:
    checks = {
        "proportionality": tr("Proportional hazards: Schoenfeld residuals"),
        "log_minus_log": tr("Proportional hazards: log-minus-log plot"),
        "martingale": tr("Shape of a number's effect"),
        "influence": tr("Influence of each patient"),
        "calibration": tr("Calibration"),
    }
    first, second = st.columns(2)
    with first:
        check = inputs.pick(tr("Check"), checks, choice("risk/check"))
    with second:
        if check == "calibration":
            options = {
                "time": inputs.number(
                    tr("At time ({unit})", unit=study.clock.unit_name),
                    timed("risk/time"),
                    placeholder=tr("automatic"),
                )
            }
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
    show(check, model=None if check == "log_minus_log" else model, **options)  # type: ignore[arg-type]


def render() -> None:
    st.title(tr("Which factors go with a higher risk?"))
    study = pickers.followed()
    model = model_form(study, NAME, PROPORTIONAL | ACCELERATED)
    views = {
        "model": tr("Ratios"),
        "univariate": tr("Univariate and adjusted"),
        "diagnostics": tr("Diagnostics"),
        "baselines": tr("Choice of baseline"),
        "selection": tr("Selection"),
        "kept": tr("Kept models"),
    }
    view = inputs.switch(tr("Show"), views, choice(NAME))
    if view in ("model", "diagnostics"):
        _remedies(study, model)
    if view == "model":
        show_model(study, NAME, model)
    elif view == "diagnostics":
        _diagnostics(study, model)
    elif view == "selection":
        show(
            view,
            slow=True,
            model=model,
            **pickers.selection_options(pickers.labelled(study, model.covariates)),
        )
    elif view == "kept":
        show_kept_models(study)
    else:
        show(view, slow=len(study.rows) > 50_000, model=model)


if __name__ == "__main__":
    shell.run()
