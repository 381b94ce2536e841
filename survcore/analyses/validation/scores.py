"""What is judged: a model to fit, a saved one, or a column."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore.engine.inputs import numbers
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.validation.horizon import STUDIED
from survcore.estimators.validation.optimism import fitted
from survcore.estimators.validation.portable import PortableModel
from survcore.models.families.lifetime import lifetime_options
from survcore.models.family import Call, family_of
from survcore.models.fitted import fit_model
from survcore.models.regression import Model
from survcore.population.matching import population_columns
from survcore.runtime.options import CovariateName
from survcore.study.columns import KIND, TIME
from survcore.study.definitions import covariate_words
from survcore.study.study import Study
from survcore.study.tables import with_kinds
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import enumerated, mark, tr
from survcore.text.notes import doubt

_MANY_OUTSIDE = 0.2
MEANINGS = {
    "higher": mark("A score: higher is riskier"),
    "lower": mark("A score: lower is riskier"),
    "risk": mark("A risk, from 0 to 1"),
    "percent": mark("A risk, in %"),
}
Predictor = Callable[[pd.DataFrame, float], pd.Series]


@dataclass(frozen=True)
class Score:
    kind: Literal["model", "fine-gray", "lifetime", "column", "saved"] = "model"
    model: Model = field(default_factory=Model)  # the second and third kinds take its covariates
    selection: bool = False
    column: CovariateName | None = None
    meaning: Literal["higher", "lower", "risk", "percent"] = "higher"
    saved: PortableModel | None = None

    @property
    def is_fitted(self) -> bool:
        return self.kind not in ("column", "saved")

    @property
    def is_risk(self) -> bool:
        return self.kind != "column" or self.meaning in ("risk", "percent")

    @property
    def sign(self) -> int:
        return -1 if self.kind == "column" and self.meaning == "lower" else 1

    @property
    def allows_for_competing(self) -> bool:
        return self.saved.competing if self.kind == "saved" and self.saved else self.kind != "model"

    @property
    def columns(self) -> list[str]:
        if self.is_fitted:
            return [*self.model.columns, *filter(None, [self.model.strata])]
        return self.saved.columns if self.kind == "saved" and self.saved else [*filter(None, [self.column])]

    def name(self, study: Study) -> str:
        if self.kind == "column":
            return study.label(str(self.column))
        names = {"fine-gray": tr("Fine-Gray"), "lifetime": tr("Lifetime model"), "saved": tr("Saved model")}
        return names.get(self.kind, self.model.name)


def call_for(study: Study, score: Score) -> Call:
    """Of a model, or of Fine and Gray's."""
    model = score.model
    if not model.terms:
        raise DataError(tr("Tick at least one covariate."))
    if model.changes_over_time or model.upper:
        raise DataError(
            tr(
                "Validation takes no interval censoring, and no effect or covariate that changes over time. "
                "Remove that option."
            )
        )
    if score.kind == "model":
        return family_of(model).call(study, model)
    if model.frailty:
        raise DataError(
            tr(
                "This model ({model}) cannot take {option}. Remove that option, or choose another model.",
                model=score.name(study),
                option=tr("a frailty"),
            )
        )
    options = {"time": TIME, "cause": KIND, "of": STUDIED, "strata": model.strata, "cluster": model.cluster}
    return Call(fine_gray, with_kinds(study.rows, True), options, [])


def fit_for(study: Study, score: Score, labels: pd.Index) -> Any:
    """On the rows that have these labels, which may repeat."""
    if score.kind == "lifetime":
        lifetime = fit_model(study, lifetime_options(study, score.model.covariates))
        return lifetime.call.on(
            lifetime.rows.loc[labels[labels.isin(lifetime.rows.index)]].reset_index(drop=True)
        ).fitted()
    call = call_for(study, score)
    return fitted(
        call.estimator,
        call.data.loc[labels].reset_index(drop=True),
        score.model.terms,
        score.selection,
        **call.options,
    )


def needed_columns(study: Study, score: Score) -> list[str]:
    if score.kind == "lifetime":
        if not study.studies_death:
            raise DataError(
                tr("For life expectancy, choose an endpoint that counts death alone, in the sidebar.")
            )
        return fit_model(study, lifetime_options(study, score.model.covariates)).fit.columns
    if not score.is_fitted:
        return score.columns
    options = call_for(study, score).options
    groups = (options.get(name) for name in ("frailty", "cluster"))
    return [
        *score.columns,
        *(str(own) for own in groups if own in study.rows),
        *population_columns(options.get("population")),
    ]


def _column_values(score: Score, rows: pd.DataFrame) -> pd.Series:
    if score.column is None:
        raise DataError(tr("Choose the column that holds the score."))
    values = numbers(rows, score.column) / (100 if score.meaning == "percent" else 1)
    outside = score.is_risk & ((values < 0) | (values > 1))
    refuse_rows(
        outside,
        rows.index,
        score.column,
        tr("this is not a risk on that scale."),
        tr("Change what the column holds."),
    )
    return pd.Series(score.sign * values, rows.index)


def predictor(study: Study, score: Score, labels: pd.Index) -> tuple[Predictor, tuple[str, ...]]:
    """Fitted to the rows at `labels`, with the fit's notes. Higher means riskier."""
    if score.kind == "column":
        is_small = score.meaning == "percent" and _column_values(score, study.rows.loc[labels]).max() <= 0.01
        unit = doubt(
            tr("No value is above 1%."), tr("If the column is a risk from 0 to 1, say so beside it.")
        )
        return lambda rows, _: _column_values(score, rows), (unit,) * bool(is_small)
    if score.kind == "saved":
        if (saved := score.saved) is None:
            raise DataError(tr("Upload a saved model."))
        return lambda rows, time: saved.risk(rows, time / study.clock.per_year), saved_doubts(
            study, saved.checked()
        )
    fit = fit_for(study, score, labels)
    more = {"with_graft": "dialysis" in study.endpoint.competing} if score.kind == "lifetime" else {}
    return partial(fit.risk, **more), fit.notes


def saved_doubts(study: Study, saved: PortableModel) -> tuple[str, ...]:
    if not np.isclose(saved.landmark, study.clock.landmark):
        raise DataError(
            tr(
                "This model predicts from {years:.3g} years after the origin. Set that landmark on the "
                "Cohort page, or none if it is 0.",
                years=saved.landmark,
            )
        )
    doubts = []
    if set(saved.counts) != set(study.endpoint.counts):
        doubts.append(
            doubt(
                tr("The saved model was fitted to another kind of endpoint."),
                tr("Check that it is the same event."),
            )
        )
    spans = {own.column: own.span for own in saved.inputs if own.span and own.column in study.rows}
    return (*doubts, *range_doubts(study.rows, spans))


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


def score_sentence(study: Study, score: Score) -> str:
    if not score.is_fitted:
        return tr("The score ({name}) was fixed beforehand.", name=score.name(study))
    sentence = tr(
        "Risks were predicted by a model ({name}) of {columns}.",
        name=score.name(study),
        columns=enumerated(covariate_words(study, column) for column in score.columns) or tr("Age").lower(),
    )
    selected = tr("Covariates were screened (p < 0.20) and removed one by one (p > 0.05), anew in every fit.")
    return f"{sentence} {selected}" if score.selection and score.kind != "lifetime" else sentence


def counts_competing(scores: Sequence[Score]) -> bool:
    """Whether a competing event is an outcome, or censors. A marker suits both, so the risks decide."""
    return any(score.allows_for_competing for score in [own for own in scores if own.is_risk] or scores)


def censoring_notes(study: Study, competing: bool) -> list[str]:
    if competing or not study.endpoint.competing:
        return []
    return [
        tr("Patients are censored at a competing event, so these figures are for someone who never has it.")
    ]
