"""A model fitted on a study. It knows what it used, and imputes whenever the study does."""

from dataclasses import dataclass, replace
from typing import Any, Generic

import pandas as pd

from survcore.engine.replicates import Progress
from survcore.estimators.imputation.pooling import pool
from survcore.models.convergence import require_convergence
from survcore.models.family import Call, Family, Options, family_of
from survcore.population.matching import Population
from survcore.runtime.lazy import lazy
from survcore.runtime.memory import key_of
from survcore.runtime.options import Role, declared
from survcore.study.analysed import Analysed
from survcore.study.copies import Copies, copies_of, each_copy, stage
from survcore.study.study import Study

_IMPUTING = 0.4  # of the progress bar


@dataclass(frozen=True, eq=False)
class Fitted(Generic[Options]):
    study: Study
    model: Options
    family: Family[Options]
    calls: list[Call]  # one, or one for each imputed copy
    fit: Any  # the estimator's result, pooled over the copies
    copies: Copies | None

    @property
    def call(self) -> Call:
        return self.calls[0]

    @property
    def population(self) -> Population | None:
        """The link to the life table that it was fitted with, if any."""
        return self.call.options.get("population")

    @lazy
    def rows(self) -> pd.DataFrame:
        """The rows that it used; with imputation, as the first copy completes them."""
        return self.family.rows(self.copies.studies[0] if self.copies else self.study, self.model)

    @lazy
    def analysed(self) -> Analysed:
        analysed = self.family.analysed(self.study, self.model, self.rows)
        parts = declared(self.model, type(self.model), "model")
        columns = tuple(part.value for part in parts if Role.COVARIATE in part.marks and part.value)
        return replace(analysed, columns=columns).matched_with(self.population)

    @property
    def method(self) -> str:
        return self.family.method(self.study, self.model, self.fit)

    @property
    def complete_cases(self) -> "Fitted[Options]":
        return fit_model(self.study.complete_cases, self.model) if self.copies else self

    def converged(self) -> "Fitted[Options]":
        """Return it, or refuse it if it failed: nothing is predicted from such a fit."""
        require_convergence(self.fit)
        return self

    def with_covariates(self, covariates: Any) -> Any:
        """Fit other covariates to the same rows, in each copy."""
        used = self.call.data.index.isin(self.rows.index)
        fits = [call.on(call.data[used]).fitted(covariates) for call in self.calls]
        return pool(fits) if self.copies else fits[0]


def fit_model(study: Study, model: Options, progress: Progress | None = None) -> Fitted[Options]:
    """Fit a model of any family, or return the fit that the study remembers."""
    family = family_of(model)
    study = family.studied(study)

    def fit_copy(copy: Study, progress: Progress | None = None) -> tuple[Call, Any]:
        call = family.call(copy, model)
        return call, family.fit(copy, model, call, progress)

    def fit() -> Fitted[Options]:
        copies = None
        if columns := family.imputed_columns(study, model):
            known = family.imputed_from(study, model)
            copies = copies_of(study, columns, stage(progress, 0, _IMPUTING), known)
        if copies is None:
            call, single = fit_copy(study, progress)
            return Fitted(study, model, family, [call], single, None)
        calls, fits = zip(*each_copy(fit_copy, copies.studies, stage(progress, _IMPUTING, 1)))
        return Fitted(study, model, family, list(calls), pool(fits), copies)

    return study.memory.get(key_of(type(model).__name__, model), fit)
