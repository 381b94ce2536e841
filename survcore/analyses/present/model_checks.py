"""Whether a fitted model can be relied on."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from survcore.analyses.output import Table
from survcore.analyses.present.ratios import covariate_label
from survcore.analyses.present.tables import tests_table
from survcore.engine.design import Within, covariate_name
from survcore.engine.replicates import Progress
from survcore.models.families.fine_gray import FINE_GRAY
from survcore.models.families.lifetime import LIFETIME
from survcore.models.families.parametric import ACCELERATED
from survcore.models.fitted import Fitted, fit_model
from survcore.models.profiles import demographic_columns
from survcore.models.regression import Model
from survcore.runtime.memory import key_of
from survcore.study.columns import EVENT
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text
from survcore.text.notes import Kind, doubt


def _refuse_form(model: Model, *forms: str) -> None:
    if model.form in forms:
        raise DataError(
            tr("This view is not made for this model ({model}). Choose another.", model=model.name)
        )


def with_ratios(study: Study, model: Model, progress: Progress | None = None) -> Fitted[Model]:
    """Fit a model for a view of its coefficients."""
    _refuse_form(model, LIFETIME)
    return fit_model(study, model, progress)


def of_the_hazard(study: Study, model: Model, progress: Progress | None = None) -> Fitted[Model]:
    """Fit a model for a view that needs the hazard itself, and its likelihood."""
    _refuse_form(model, FINE_GRAY, LIFETIME)
    return fit_model(study, model, progress)


def proportionality_tests(study: Study, model: Model) -> pd.DataFrame:
    """Test the complete cases, since a pooled fit has no residuals."""
    fitted = fit_model(study.complete_cases, model)
    return fitted.study.memory.get(key_of("proportionality", model), fitted.fit.proportionality)


def proportionality_table(study: Study, model: Model) -> Table:
    fit = fit_model(study, model).fit
    tests = proportionality_tests(study, model).rename(
        lambda name: covariate_label(study, name, fit, model.intermediate)
    )
    return tests_table(tr("Test of proportional hazards"), tests)


def checked_by(model: Model) -> Model:
    """Return the model whose residuals check this one: Cox's with the same covariates, if it has none."""
    if model.form == FINE_GRAY:
        return model
    return replace(model.with_frailty(model.frailty), form="cox", breaks=())


def _rejected(study: Study, model: Model) -> list[str]:
    """Name the tests of proportionality with p < 0.05, in the Cox model that has the same covariates."""
    if (
        model.form in ACCELERATED
        or model.additive
        or (model.form != "cox" and (model.upper or model.frailty))
    ):
        return []
    model = checked_by(model)
    with suppress(DataError):  # with imputation, there may be no complete case
        if model.covariates and fit_model(study.complete_cases, model).fit.converged:
            tests = proportionality_tests(study, model)
            return [name for name, p in tests["p"].items() if p < 0.05]
    return []


def disproportionate(study: Study, model: Model) -> list[str]:
    """Return the covariates that are given one ratio, though it changes over time."""
    return [name for name in _rejected(study, model) if name in model.covariates]


def _still_changing(study: Study, model: Model) -> list[str]:
    by_period = (term for term in model.terms if isinstance(term, Within) and term.column in model.varying)
    return [term.column for term in by_period if covariate_name(term) in _rejected(study, model)]


def _empty_references(study: Study, model: Model) -> list[str]:
    """A reference level with no event spoils the ratios of all the others, which then take the blame."""
    fit = fit_model(study, model).fit
    if not fit.unstable:
        return []
    used = fit_model(study, model).rows
    factors = {term.factors[0] for term in fit.terms if term.name in fit.unstable and term.factors[0].levels}
    return [
        doubt(
            tr(
                "The reference level “{level}” of {column} has no event.",
                level=value_text(factor.levels[0]),
                column=study.label(factor.column),
            ),
            tr("Choose another reference, or merge it under “Recode covariates” on the Cohort page."),
        )
        for factor in sorted(factors, key=lambda factor: factor.column)
        if factor.column in used and not used[EVENT][used[factor.column] == factor.levels[0]].any()
    ]


def demography_notes(study: Study, columns: Sequence[str]) -> list[str]:
    """For the covariates of a hazard that multiplies the life table."""
    if not set(map(study.cohort.source_of, columns)) & set(demographic_columns(study).values()):
        return []
    note = tr(
        "Age, sex and year act both in the life table and in the model. Their ratios compare "
        "mortality relative to the population, and may point the other way than in a plain "
        "model: older patients die more, but their peers do too."
    )
    return [note]


NO_EXCESS = Kind("no excess")


def no_excess_notes(study: Study, model: Model) -> list[str]:
    """Doubt an additive model whose complete cases show no excess of deaths somewhere."""
    finding = tr(
        "Some of these patients die no faster than the population, which an additive model cannot describe."
    )
    with suppress(DataError):  # the complete cases may be too few
        if model.additive:
            fit = fit_model(study.complete_cases, model).fit
            if fit.no_excess or not fit.converged or (fit.parameters["estimate"] == 0).any():
                return [doubt(finding, kind=NO_EXCESS)]
    return []


def model_notes(study: Study, model: Model) -> list[str]:
    notes = list(fit_model(study, model).fit.notes)
    notes += _empty_references(study, model)
    notes += demography_notes(study, model.columns) if model.population == "multiplicative" else []
    if columns := disproportionate(study, model):
        notes.append(
            tr(
                "Hazards are not proportional for {columns} (p < 0.05): the ratio shown is an average "
                "over follow-up.",
                columns=listing(map(study.label, columns)),
            )
        )
    if model.varying and (columns := _still_changing(study, model)):
        finding = tr(
            "The ratio of {columns} still changes within the periods (p < 0.05): each ratio shown is an "
            "average over its period.",
            columns=listing(map(study.label, columns)),
        )
        notes.append(doubt(finding, tr("Cut time into more periods.")))
    if (copies := fit_model(study, model).copies) and set(model.shaped) & set(copies.completed[0]):
        notes.append(
            tr(
                "The imputation takes each covariate's effect as straight and constant, which weakens any "
                "curve, interaction or change over time."
            )
        )
    return [*notes, *interaction_notes(model)]


def interaction_notes(model: Model) -> list[str]:
    note = tr(
        "With an interaction, each of its covariates' own ratio holds where the other is at its "
        "reference level, or at the value named."
    )
    return [note] if model.interactions else []
