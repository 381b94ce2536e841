"""The lifetime model as its views ask for it: perhaps with a chosen mortality on dialysis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from survcore.engine.replicates import Progress
from survcore.estimators.lifetime.fit import LifetimeFit
from survcore.estimators.lifetime.terms import REDUCED_EVENTS
from survcore.models.families.lifetime import (
    FAMILY,
    RETURNED,
    dialysis_statement,
    later_deaths,
    lifetime_options,
)
from survcore.models.fitted import Fitted, fit_model
from survcore.models.regression import Model
from survcore.runtime.lazy import lazy
from survcore.study.columns import SEX
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark
from survcore.text.words import sexes_of

_HIGHEST_MULTIPLE = 20.0


@dataclass(frozen=True)
class Lifetime:
    fitted: Fitted[Model]
    fit: LifetimeFit  # a pooled one predicts alike
    has_chosen_multiple: bool = False

    @property
    def study(self) -> Study:
        return self.fitted.study

    @property
    def model(self) -> Model:
        return self.fitted.model

    @property
    def rows(self) -> pd.DataFrame:
        return self.fitted.rows

    @property
    def has_dialysis(self) -> bool:
        return self.fit.graft is not None

    @lazy
    def sexes(self) -> set[str | None]:
        return set(sexes_of(self.rows[SEX].unique()).values())

    @lazy
    def later_deaths(self) -> int:
        """The deaths on dialysis that the multiple is estimated from."""
        return 0 if self.has_chosen_multiple else later_deaths(self.rows)

    @property
    def dialysis(self) -> str:
        """What is said of the mortality on dialysis."""
        if self.fit.graft is None:
            return ""
        return dialysis_statement(self.fit.graft.multiple, self.later_deaths, self.has_chosen_multiple)

    @property
    def endpoint(self) -> str:
        """What stands in for the study's, which leaves out either dialysis or the deaths after it."""
        return tr("death, with a working graft or after a return to dialysis") if self.has_dialysis else ""

    @property
    def method(self) -> str:
        return FAMILY.method(self.study, self.model, self.fit, self.dialysis)

    @property
    def remarks(self) -> list[str]:
        weight = tr(
            "In the model's average, the multiple of the population's mortality weighs {weight:.0%}, and the "
            "excess over it the rest.",
            weight=self.fit.weights["multiplicative"],
        )
        notes = [*self.fit.notes, weight]
        if self.has_dialysis:
            notes += [
                self.dialysis,
                tr("Years after a return to dialysis include those with any later graft."),
            ]
        if self.has_dialysis and (returns := int(self.rows[RETURNED].sum())) < REDUCED_EVENTS:
            notes.append(
                tr("Only {n} patients returned to dialysis, so the figures on it are rough.", n=returns)
            )
        if set(self.study.endpoint.competing) - {"dialysis"}:
            notes.append(
                tr(
                    "Patients are censored at a competing event, so these figures are for someone who never "
                    "has it."
                )
            )
        return list(map(remark, notes))


def lifetime_of(
    study: Study,
    covariates: Sequence[str] | None,
    multiple: float | None = None,
    progress: Progress | None = None,
) -> Lifetime:
    fitted = fit_model(study, lifetime_options(study, covariates), progress)
    lifetime = Lifetime(fitted, fitted.fit)
    if multiple is None or not lifetime.has_dialysis:
        return lifetime
    if not 1 <= multiple <= _HIGHEST_MULTIPLE:
        raise DataError(tr("Mortality on dialysis must be from 1 to 20 times that with a working graft."))
    return replace(lifetime, fit=lifetime.fit.with_multiple(multiple), has_chosen_multiple=True)
