"""Imputation is one choice, which every analysis that can take it follows."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.session.bindings import choice
from pages.shell.navigation import head_for
from survcore.analyses.output import Output
from survcore.analyses.registry import METHODS
from survcore.models.regression import Model
from survcore.study.copies import Imputation
from survcore.study.study import Study
from survcore.text.i18n import tr

_ON = "imputation"
_ROWS_WITHOUT_WAITING = 300_000  # over all the copies


def takes_imputation(method: str) -> bool:
    return "imputation" in inspect.signature(METHODS[method].function).parameters


def imputation_form(study: Study) -> Imputation | None:
    if not choice(_ON).value:
        return None
    with inputs.folded(tr("Imputation"), "imputing"):
        inputs.tick(tr("Impute missing values"), choice(_ON))
        copies = inputs.pick(tr("Copies"), (5, 10, 20, 50, 100), choice(f"{_ON}/copies", 20))
        seed = inputs.number(tr("Seed"), choice(f"{_ON}/seed", 1))
        advice = tr(
            "Columns that are not in the model, but go with the missing values or with their absence."
        )
        auxiliary = inputs.pick_many(
            tr("Also predict from"), pickers.covariate_options(study), choice(f"{_ON}/auxiliary"), help=advice
        )
    return Imputation(copies, abs(int(seed or 0)), auxiliary)


def is_long(study: Study, imputation: Imputation, model: Any) -> bool:
    weight = (
        10
        if isinstance(model, Model) and (model.frailty or model.changes_over_time or model.form == "splines")
        else 1
    )
    return weight * imputation.copies * len(study.rows) > _ROWS_WITHOUT_WAITING


def imputation_remedies(method: str, output: Output, model: Any) -> list[tuple[str, Callable[[], None]]]:
    """A view that cannot impute leads to the model's ratios, which can."""

    def start() -> None:
        choice(_ON).store(True)
        st.session_state["requested"] = method if takes_imputation(method) else "model"
        if not takes_imputation(method):
            page, name = (
                ("risk_factors", "risk") if model.population == "none" else ("relative_models", "relative")
            )
            choice(name).store("model")
            head_for(page)

    if output.imputed:
        return [(tr("Use complete cases"), partial(choice(_ON).store, False))]
    if not output.left_out:
        return []
    if takes_imputation(method):
        return (
            []
            if choice(_ON).value
            else [(tr("Impute the missing values ({n} patients)", n=output.left_out), start)]
        )
    return (
        [(tr("See the ratios with imputation ({n} patients)", n=output.left_out), start)]
        if isinstance(model, Model)
        else []
    )
