"""What is judged: a model to fit, a saved one, or a column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from survcore.engine.saving import MOST_BYTES
from survcore.estimators.imputation.pooling import PooledLifetimeFit
from survcore.estimators.lifetime.fit import LifetimeFit
from survcore.estimators.saved.loading import from_bytes
from survcore.estimators.survival.predicting import PredictingFit
from survcore.estimators.validation.portable import PortableFit, PortableModel
from survcore.models.families.fine_gray import FINE_GRAY
from survcore.models.families.lifetime import LIFETIME
from survcore.models.regression import Model
from survcore.population.matching import PER_YEAR, Population
from survcore.runtime.lazy import lazy
from survcore.runtime.options import Bounds, CovariateName
from survcore.study.columns import DATE
from survcore.study.matching import matched_population
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.notes import doubt

_MANY_OUTSIDE = 0.2
MEANINGS = {
    "higher": mark("A score: higher is riskier"),
    "lower": mark("A score: lower is riskier"),
    "risk": mark("A risk, from 0 to 1"),
    "percent": mark("A risk, in %"),
}


@dataclass(frozen=True)
class Score:
    kind: Literal["model", "fine-gray", "lifetime", "column", "saved"] = "model"
    model: Model = field(default_factory=Model)  # the second and third kinds stand in for its form
    selection: bool = False
    column: CovariateName | None = None
    meaning: Literal["higher", "lower", "risk", "percent"] = "higher"
    # The text of a saved model's file, or the `model` in a file of version 1.
    saved: Annotated[PortableModel | str | None, Bounds(MOST_BYTES)] = None

    @property
    def is_fitted(self) -> bool:
        return self.kind not in ("column", "saved")

    @property
    def modelled(self) -> Model:
        """Its options, as the families take them."""
        if self.kind == "model":
            return self.model
        if self.kind == LIFETIME:
            return Model(LIFETIME, "multiplicative", self.model.covariates)
        return replace(self.model, form=FINE_GRAY, population="none")

    @property
    def selects(self) -> bool:
        return self.selection and self.is_fitted and self.modelled.form != LIFETIME

    @lazy
    def loaded(self) -> PredictingFit:
        """Its saved model, of either version."""
        if self.saved is None:
            raise DataError(tr("Upload a saved model."))
        if not isinstance(fit := from_bytes(self.file()), PredictingFit):
            raise DataError(tr("This saved model has several states. Validation takes a model of one event."))
        return fit

    def population(self, study: Study) -> Population | None:
        """Return the link to the life table that it predicts with. A saved model has its own."""
        if self.kind == "saved":
            return self.loaded.population
        return matched_population(study) if self.is_fitted and self.modelled.population != "none" else None

    def file(self) -> bytes:
        """Return its saved model's file."""
        return self.saved.file() if isinstance(self.saved, PortableModel) else str(self.saved).encode()

    def per_year(self, study: Study) -> float:
        """Return the length of a year in its saved model's unit, or else in the study's."""
        unit, population = self.loaded.card.unit, self.loaded.population
        if unit is not None and unit not in PER_YEAR:
            raise DataError(tr("This is not a saved Survcore model, or it is damaged."))
        return PER_YEAR[unit or (population.time_unit if population else study.clock.unit)]

    @property
    def is_risk(self) -> bool:
        return self.kind != "column" or self.meaning in ("risk", "percent")

    @property
    def sign(self) -> int:
        return -1 if self.kind == "column" and self.meaning == "lower" else 1

    @property
    def allows_for_competing(self) -> bool:
        if self.kind == "saved":
            return self.loaded.competing or is_lifetime(self.loaded)
        return self.kind == "column" or self.modelled.form in (FINE_GRAY, LIFETIME)

    @property
    def columns(self) -> list[str]:
        if self.is_fitted:
            return [*self.model.columns, *filter(None, [self.model.strata])]
        return self.loaded.columns if self.kind == "saved" else [*filter(None, [self.column])]

    def name(self, study: Study) -> str:
        if self.is_fitted:
            return self.modelled.name
        return tr("Saved model") if self.kind == "saved" else study.label(str(self.column))


def is_lifetime(fit: PredictingFit) -> bool:
    return isinstance(fit, LifetimeFit | PooledLifetimeFit)


def score_in(content: bytes) -> Score:
    """Return the score of a saved model's file."""
    score = Score("saved", saved=content.decode("utf-8-sig", "replace"))
    return replace(score, saved=score.loaded.form) if isinstance(score.loaded, PortableFit) else score


def saved_notes(study: Study, score: Score) -> list[str]:
    """Return the doubts on judging a saved model with this cohort, or refuse to."""
    card, notes = score.loaded.card, list(score.loaded.notes)
    if card.age_scale:
        raise DataError(tr("This model has age as its time scale, so it gives no risk from the origin."))
    if card.unit is not None and not np.isclose(card.landmark, study.clock.landmark):
        raise DataError(
            tr(
                "This model predicts from {years:.3g} years after the origin. Set that landmark on the "
                "Cohort page, or none if it is 0.",
                years=card.landmark,
            )
        )
    if card.unit is None and score.loaded.population is None:
        finding = tr(
            "The saved model does not give its unit of time, which was taken as {unit}.",
            unit=study.clock.unit_name,
        )
        notes.append(doubt(finding, tr("If it is another, show times in that unit, in the sidebar.")))
    if set(card.counts) != set(study.endpoint.counts):
        finding = tr("The saved model does not say what event it predicts, nor from what time.")
        if card.counts:
            finding = tr("The saved model was fitted to another kind of endpoint.")
        notes.append(doubt(finding, tr("Check that it is the same event.")))
    # The date only places a patient in the life table, and later ones are expected.
    inputs = (source for source in card.inputs if source.column in study.rows and source.column != DATE)
    spans = {source.column: source.span for source in inputs if source.span}
    return [*notes, *range_doubts(study.rows, spans)]


def range_doubts(rows: pd.DataFrame, spans: Mapping[str, tuple[float, float]]) -> list[str]:
    shares = {
        name: float((~pd.to_numeric(rows[name], errors="coerce").dropna().between(*span)).mean())
        for name, span in spans.items()
    }
    return [
        doubt(
            tr(
                "For {share:.0%} of these patients, {column} lies outside the model's range.",
                share=share,
                column=name,
            ),
            tr("Check its unit."),
        )
        for name, share in shares.items()
        if share > _MANY_OUTSIDE
    ]


def counts_competing(scores: Sequence[Score]) -> bool:
    """Whether a competing event is an outcome, or censors. A marker suits both, so the risks decide."""
    risks = [score for score in scores if score.is_risk]
    return any(score.allows_for_competing for score in risks or scores)


def censoring_notes(study: Study, competing: bool) -> list[str]:
    if competing or not study.endpoint.competing:
        return []
    return [
        tr("Patients are censored at a competing event, so these figures are for someone who never has it.")
    ]
