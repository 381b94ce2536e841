"""The patients that some scores can be given to, and a score's model fitted to some of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.framing.admission import admitted
from survcore.analyses.registry import Request
from survcore.analyses.validation.scores import Score, counts_competing, is_lifetime, saved_notes
from survcore.engine.design import covariate_columns
from survcore.engine.inputs import complete_rows, numbers
from survcore.engine.replicates import Progress
from survcore.estimators.imputation.pooling import pool
from survcore.estimators.survival.predicting import PredictingFit
from survcore.estimators.survival.selection import select_covariates
from survcore.models.convergence import require_maximum
from survcore.models.families.lifetime import LIFETIME, lifetime_options
from survcore.models.family import Call, family_of
from survcore.models.fitted import Fitted
from survcore.models.one_event import OneEvent
from survcore.models.profiles import demographic_columns
from survcore.models.regression import AFTER, Model
from survcore.runtime.lazy import lazy
from survcore.runtime.memory import key_of
from survcore.study.columns import AGE, TIME
from survcore.study.copies import Copies, can_impute, copies_of
from survcore.study.definitions import covariate_words
from survcore.study.life_table_words import life_table_sentence
from survcore.study.matching import matched_population
from survcore.study.study import Study
from survcore.study.tables import with_kinds
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import enumerated, tr
from survcore.text.notes import doubt
from survcore.text.statements import cited, continued, papers_in, paragraph


def _unpredictable() -> DataError:
    return DataError(
        tr(
            "Validation takes no interval censoring, and no intermediate event, which is unknown at time 0. "
            "Remove that option."
        )
    )


def model_of(study: Study, score: Score) -> tuple[OneEvent, Model]:
    """Return the family and the options of a score that is fitted here."""
    model = score.modelled
    if model.form == LIFETIME:
        if not study.studies_death:
            raise DataError(
                tr("For life expectancy, choose an endpoint that counts death alone, in the sidebar.")
            )
        model = lifetime_options(study, model.covariates)
    elif not model.terms and not model.strata and model.population == "none":
        raise DataError(tr("Tick at least one covariate."))
    if model.intermediate or model.upper:
        raise _unpredictable()
    family = family_of(model)
    assert isinstance(family, OneEvent)
    return family, model


def score_statements(study: Study, score: Score) -> str:
    """Return what the methods say of a score."""
    if not score.is_fitted:
        return tr("The score ({name}) was fixed beforehand.", name=score.name(study))
    family, model = model_of(study, score)
    opening = tr(
        "Risks were predicted by a model ({name}) of {columns}.",
        name=cited(score.name(study), *papers_in(family.phrase(model))),
        columns=enumerated(covariate_words(study, column) for column in score.columns) or tr("age"),
    )
    selected = tr("Covariates were screened (p < 0.20) and removed one by one (p > 0.05), anew in every fit.")
    return paragraph(
        continued(opening, *family.details(study, model)),
        "" if model.population == "none" else life_table_sentence(study),
        selected if score.selects else "",
    )


@dataclass(frozen=True, eq=False)
class Refitted(Fitted[Model]):
    """A model of some of the study's rows. Its calls hold the covariates that any selection kept."""

    labels: pd.Index

    @lazy
    def rows(self) -> pd.DataFrame:
        rows = self.family.rows(self.copies.studies[0] if self.copies else self.study, self.model)
        return rows[rows.index.isin(self.labels)]

    @property
    def fits(self) -> Sequence[PredictingFit]:
        """One for each imputed copy."""
        return self.fit.fits if self.copies else [self.fit]

    @property
    def covariates(self) -> str:
        """Those that it includes, in words."""
        kept = [*covariate_columns(self.call.covariates), self.model.strata]
        columns = [column for column in (*self.model.columns, self.model.strata) if column and column in kept]
        names = [covariate_words(self.study, column) for column in dict.fromkeys(columns)]
        return enumerated([tr("age"), *names] if self.model.form == LIFETIME else names) or tr("no covariate")


@dataclass(frozen=True, eq=False)
class Cases:
    """The rows that have all that some scores need, once any imputation has filled their gaps."""

    study: Study
    copies: Copies | None
    studies: list[Study]  # one, or one for each imputed copy
    frames: list[pd.DataFrame]  # those rows, in each of them
    notes: tuple[str, ...]

    @property
    def rows(self) -> pd.DataFrame:
        return self.frames[0]

    def calls(self, score: Score, labels: pd.Index) -> list[Call]:
        """Return how to fit a score to the rows at `labels`, in each copy."""
        family, model = model_of(self.study, score)
        calls = (family.call(family.studied(copy), model) for copy in self.studies)
        return [call.on(call.data[call.data.index.isin(labels)]) for call in calls]

    def fitted(self, score: Score, labels: pd.Index) -> Refitted:
        """Fit a score to the rows at `labels`. A selection tests the pooled fits, so all copies agree."""
        (family, model), calls = model_of(self.study, score), self.calls(score, labels)

        def fit(_: Any, covariates: Any) -> Any:
            fits = [call.fitted(covariates) for call in calls]
            return pool(fits) if self.copies else fits[0]

        if score.selects:
            kept = select_covariates(fit, calls[0].data, covariates=calls[0].covariates).kept[1]
            calls = [replace(call, covariates=kept) for call in calls]
        require_maximum(final := fit(None, None))
        return Refitted(family.studied(self.study), model, family, calls, final, self.copies, labels)

    def remembered(self, score: Score, labels: pd.Index) -> Refitted:
        """Return `fitted`, once for the validation, the points and the saved file."""
        whom = int(pd.util.hash_pandas_object(labels).sum())
        key = key_of("refitted", score, whom, self.copies and self.copies.predictors)
        return self.study.memory.get(key, lambda: self.fitted(score, labels))


def as_analysed(study: Study, request: Request) -> Study:
    """Return the study that the catalogue would give an analysis, for work that goes without it."""
    study = admitted(study, request)
    return study if can_impute(study) else study.complete_cases


def cases_of(
    study: Study, scores: Sequence[Score], centre: str | None = None, progress: Progress | None = None
) -> Cases:
    """With `centre`, the rows need one too."""
    needed, imputed, known = [TIME], list[str](), list[str]()
    for score in scores:
        if score.is_fitted:
            family, model = model_of(study, score)
            needed += family.needed(study, model)
            imputed += family.imputed_columns(study, model)
            known += family.imputed_from(study, model)
            continue
        if AFTER in score.columns:
            raise _unpredictable()
        if AGE in score.columns:
            matched_population(study)
            known += [column for column in demographic_columns(study).values() if column]
        needed += score.columns
        imputed += [column for column in score.columns if column in study.cohort.everyone]
    copies = copies_of(study, imputed, progress, known) if imputed else None
    studies = copies.studies if copies else [study]
    sample = complete_rows(studies[0].rows, [*needed, centre])
    frames = [with_kinds(copy.rows.loc[sample.frame.index], counts_competing(scores)) for copy in studies]
    return Cases(study, copies, studies, frames, sample.notes)


def risks_of(study: Study, fit: PredictingFit, rows: pd.DataFrame, time: float) -> pd.Series:
    """Return the risks of the study's endpoint. A lifetime model knows two kinds of death."""
    if is_lifetime(fit):
        return fit.risk(rows, time, with_graft="dialysis" in study.endpoint.competing)  # type: ignore[call-arg]
    return fit.risk(rows, time)


def fixed_values(study: Study, score: Score, rows: pd.DataFrame, time: float) -> pd.Series:
    """Return the values of a column, or the risks of a saved model. Higher means riskier."""
    if score.kind == "saved":
        years, reach = time / study.clock.per_year, score.loaded.reach() / score.per_year(study)
        if years > reach * (1 + 1e-8):
            raise DataError(
                tr("This model predicts up to {years:.3g} years. Choose an earlier time.", years=reach)
            )
        return risks_of(study, score.loaded, rows, years * score.per_year(study))
    if score.column is None:
        raise DataError(tr("Choose the column that holds the score."))
    values = numbers(rows, score.column) / (100 if score.meaning == "percent" else 1)
    refuse_rows(
        score.is_risk & ((values < 0) | (values > 1)),
        rows.index,
        score.column,
        tr("this is not a risk on that scale."),
        tr("Change what the column holds."),
    )
    return pd.Series(score.sign * values, rows.index)


def fixed_notes(study: Study, score: Score, rows: pd.DataFrame) -> list[str]:
    """Return the doubts on a column, or on a saved model."""
    if score.kind == "saved":
        return saved_notes(study, score)
    if score.meaning != "percent" or np.max(fixed_values(study, score, rows, 0)) > 0.01:
        return []
    return [doubt(tr("No value is above 1%."), tr("If the column is a risk from 0 to 1, say so beside it."))]
