"""Imputation is a property of the study: one choice, which every page follows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.session.bindings import Binding, draft, setting
from pages.session.workspace import workspace
from survcore.analyses.output import Output
from survcore.analyses.registry import METHODS
from survcore.cohort.settings import Imputation
from survcore.models.regression import Model
from survcore.study.copies import can_impute
from survcore.study.study import Study
from survcore.text.i18n import tr

_ROWS_WITHOUT_WAITING = 300_000  # over all the copies


def uses_imputation(study: Study, method: str) -> bool:
    return study.view.imputation is not None and METHODS[method].imputes


def _switch() -> Binding:
    """Switched off and on again, to compare the two answers, it comes back as it was set."""
    imputation, earlier = setting("view", "imputation"), draft("imputation", Imputation())

    def store(is_on: bool) -> None:
        if imputation.value is not None:
            earlier.store(imputation.value)
        imputation.store((imputation.value or earlier.value) if is_on else None)

    return replace(imputation, value=imputation.value is not None, store=store)


def imputation_form(study: Study) -> None:
    seed = setting("view", "imputation", "seed")
    with inputs.folded(tr("Imputation"), "imputing"):
        inputs.tick(tr("Impute missing values"), _switch(), help=tr("It holds on every page."))
        inputs.pick(tr("Copies"), (5, 10, 20, 50, 100), setting("view", "imputation", "copies"))
        inputs.number(tr("Seed"), replace(seed, store=lambda value: seed.store(abs(int(value or 0)))))
        advice = tr(
            "Columns that are not in the model, but go with the missing values or with their absence."
        )
        auxiliary = setting("view", "imputation", "auxiliary")
        as_tuple = replace(auxiliary, store=lambda columns: auxiliary.store(tuple(columns)))
        inputs.pick_many(tr("Also predict from"), pickers.covariate_options(study), as_tuple, help=advice)


def is_long(study: Study, model: Any) -> bool:
    is_heavy = isinstance(model, Model) and (
        model.frailty or model.changes_over_time or model.form == "splines"
    )
    copies = study.view.imputation.copies if study.view.imputation else 1
    return (10 if is_heavy else 1) * copies * len(study.rows) > _ROWS_WITHOUT_WAITING


def imputation_remedies(method: str, output: Output) -> list[tuple[str, Callable[[], None]]]:
    def start() -> None:
        _switch().store(True)
        st.session_state["requested"] = method

    study = workspace().study()
    if output.imputed:
        return [(tr("Use complete cases"), lambda: _switch().store(False))]
    if output.left_out and METHODS[method].imputes and study.view.imputation is None and can_impute(study):
        return [(tr("Impute the missing values ({n} patients)", n=output.left_out), start)]
    return []
