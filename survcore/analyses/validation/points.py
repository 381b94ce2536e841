"""A model as points, and as a nomogram."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, counts, figures, words
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.registry import method
from survcore.analyses.validation.fitting import Refitted, score_statements
from survcore.analyses.validation.schemes import Models, Scheme, models_of
from survcore.analyses.validation.scores import (
    Score,
    censoring_notes,
    saved_notes,
)
from survcore.engine.replicates import Progress
from survcore.estimators.survival.predicting import PredictingFit
from survcore.estimators.validation.horizon import late_start_notes
from survcore.estimators.validation.portable import Input, PortableModel, portable
from survcore.figures.description import Axis, Layer, Line, Points, Words
from survcore.figures.figure import Figure
from survcore.figures.scales import round_step
from survcore.models.saving import card_of, saved_file
from survcore.runtime.arrays import Array
from survcore.study.designs import FROM_ORIGIN
from survcore.study.study import Study
from survcore.study.times import nearest_to_five_years, usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import localised, tr
from survcore.text.notes import remark
from survcore.text.statements import paragraph

FittedTo = Literal["all", "validated"]
_MOST_POINTS = 100
_LETTER = 4.6  # in points, at the narrowest width


@dataclass(frozen=True)
class Handed:
    """A model that is handed on as points, a calculator or a file."""

    study: Study
    score: Score
    models: Models | None = None  # None for a saved one
    is_validated: bool = False

    @property
    def fitted(self) -> Refitted | None:
        if self.models is None:
            return None
        return self.models.validated if self.is_validated and self.models.validated else self.models.whole

    @property
    def fit(self) -> PredictingFit:
        return self.fitted.fit if self.fitted else self.score.loaded

    def file(self) -> bytes:
        return saved_file(self.fitted) if self.fitted else self.score.file()

    def plain(self, time: float | None) -> tuple[PortableModel, list[float]]:
        """Return its plain form, and the times that it is shown at, the chosen one first."""
        usual, per_year = usual_times(self.study), self.study.clock.per_year
        times = list(dict.fromkeys([time or nearest_to_five_years(self.study, usual), *usual]))
        last = self.fit.last_time() / (per_year if self.fitted else self.score.per_year(self.study))
        shown = np.array(times) / per_year
        # Round times, since those of the events are patients' data.
        years = np.union1d(np.arange(0, last, 1 / 12), shown[shown <= last * (1 + 1e-8)])
        model = portable(self.fit, card_of(self.fitted) if self.fitted else self.fit.card, years)
        model.hazard_at(shown[0])
        return model, [time for time in times if time / per_year <= model.years[-1]]

    @property
    def whose(self) -> str:
        """The sentence that says to whom it was fitted, and with what. A saved model has none."""
        if self.fitted is None:
            return ""
        return tr(
            "The points are those of the model fitted to {n} patients, with {columns}.",
            n=self.fitted.analysed.patients,
            columns=self.fitted.covariates,
        )

    @property
    def notes(self) -> list[str]:
        if self.models is None or self.fitted is None:
            return saved_notes(self.study, self.score)
        return [*self.models.incomplete, *self.fit.notes, remark(self.whose), *self.models.notes]


def handed_on(
    study: Study,
    score: Score,
    fitted_to: FittedTo = "all",
    scheme: str = "apparent",
    first_year: int | None = None,
    rival: Score | None = None,
    progress: Progress | None = None,
) -> Handed:
    if score.kind == "column":
        raise DataError(
            tr("A column is already a score. Choose a model, to save it or to make points of it.")
        )
    if score.kind == "saved":
        return Handed(study, score)
    models = models_of(study, score, scheme, first_year, rival, progress)
    return Handed(study, score, models, fitted_to == "validated")


@dataclass(frozen=True)
class _Scale:
    source: Input
    texts: list[str]
    effects: Array


def _scale(model: PortableModel, source: Input) -> _Scale:
    values: list[str] | list[float] = list(source.levels or ())
    if source.levels is None:
        low, high = source.span or (0.0, 1.0)
        step = max(round_step((high - low) / 6 or 1), 1.0 * (high - low == 1 and low % 1 == 0))
        values = [
            float(f"{count * step:.10g}")
            for count in np.arange(np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9) + 1)
        ]
    alone = replace(
        model,
        inputs=(source,),
        effects=tuple(effect for effect in model.effects if effect.parts[0][0] == source.column),
        centre=0.0,
    )
    texts = [value if isinstance(value, str) else formats.typed(value) for value in values]
    return _Scale(source, texts, alone.linear(pd.DataFrame({source.column: values})))


def _ruler(row: int, places: Array, texts: list[str]) -> list[Layer]:
    """A tick is named where there is room."""
    named: list[Words] = []
    for place, text in zip(places, texts):
        if all(abs(place - other.x) > _LETTER * (len(text) + len(other.text) + 1) / 2 for other in named):
            named.append(Words(float(place), row - 0.2, text))
    heights = np.full(len(places), row + 0.25)
    return [Line(places, heights), Points(places, heights, marker="tick"), *named]


def _nomogram(scales: list[_Scale], points: list[Array], totals: Array, risks: Array, when: str) -> Figure:
    marks = np.arange(0.0, _MOST_POINTS + 1, 20)
    rows, headings, layers = [tr("Points")], [0], _ruler(0, marks, [f"{mark:.0f}" for mark in marks])
    for scale, ruler in zip(scales, points):
        headings.append(len(rows))
        if scale.source.levels is None:
            layers += _ruler(len(rows), ruler, scale.texts)
        else:
            layers.append(Points(ruler, len(rows) + 1.0 + np.arange(len(ruler)), marker="square"))
            layers += [
                Words(float(x) + 2, len(rows) + 1.0 + k, f"{x:.0f}", from_left=True)
                for k, x in enumerate(ruler)
            ]
        rows += [scale.source.label, *(scale.source.levels or ())]
    places = totals / totals[-1] * _MOST_POINTS
    shares = [localised(risk, ".0%" if risk >= 0.01 else ".1%") for risk in risks]
    layers += [
        *_ruler(len(rows), places, [f"{total:.0f}" for total in totals]),
        *_ruler(len(rows) + 1, places, shares),
    ]
    headings += [len(rows), len(rows) + 1]
    rows += [tr("Total of the points"), tr("Risk at {time}", time=when)]
    x = Axis("", -12, _MOST_POINTS + 14, hidden=True)
    return Figure(
        tuple(layers),
        x,
        Axis(categories=tuple(rows)),
        headings=tuple(headings),
        indented=tuple(set(range(len(rows))) - set(headings)),
    )


def _resting_on(handed: Handed, output: Output) -> Output:
    """Say whom the model rests on. A saved one uses no patient of this cohort."""
    if handed.models is None or (fitted := handed.fitted) is None:
        return output
    analysed = replace(fitted.analysed, left_out=handed.models.whole.analysed.left_out)
    return with_imputation(handed.study, fitted.copies, replace(output, analysed=analysed), checks=False)


@method("points_score", FROM_ORIGIN, imputes=True)
def points_score(
    study: Study,
    score: Score,
    time: float | None = None,
    fitted_to: FittedTo = "all",
    scheme: Scheme = "apparent",
    first_year: int | None = None,
    rival: Score | None = None,
    progress: Progress | None = None,
) -> Output:
    """`scheme`, `first_year` and `rival` are those of a validation, whose model `fitted_to` may choose."""
    handed = handed_on(study, score, fitted_to, scheme, first_year, rival, progress)
    notes, (model, times) = handed.notes, handed.plain(time)
    if handed.fitted:
        notes += late_start_notes(study.first_time, times[0])
    if handed.is_validated:
        notes.append(
            tr("Its validation holds only at the time that was judged, which may be earlier than this.")
        )
    if any(len(effect.parts) > 1 for effect in model.effects):
        raise DataError(
            tr("Points cannot be added up when the model has an interaction. The calculator can take it.")
        )
    scales = [_scale(model, source) for source in model.inputs]
    if not (point := max(np.ptp(scale.effects) for scale in scales) / _MOST_POINTS):
        raise DataError(tr("Every patient has the same predicted risk, so there is no curve."))
    points = [(scale.effects - scale.effects.min()) / point for scale in scales]
    floor = sum(scale.effects.min() for scale in scales)
    most = sum(ruler.max() for ruler in points)
    step = round_step(most / 10)
    totals = np.arange(np.ceil(most / step - 1e-9) + 1) * step
    risks = {
        moment: -np.expm1(
            -model.hazard_at(moment / study.clock.per_year) * np.exp(floor + point * totals - model.centre)
        )
        for moment in times
    }
    by_value = [
        words(tr("Covariate"), (scale.source.label for scale in scales for _ in scale.texts)),
        words(tr("Value"), (text for scale in scales for text in scale.texts)),
        counts(tr("Points"), np.concatenate(points).round()),
    ]
    by_total = (
        figures(tr("Risk at {time}", time=study.clock.moment(moment)), risks[moment], "percent")
        for moment in sorted(times)
    )
    doubling, when = round(np.log(2) / point), study.clock.moment(times[0])
    output = Output(
        tr("Points score and nomogram"),
        tr(
            "Add up a patient's points, and read the risk at {time} under the total. Every {n} points about "
            "double a low risk.",
            time=when,
            n=doubling,
        ),
        [_nomogram(scales, points, totals, risks[times[0]], when)],
        [
            Table(tr("Points"), by_value),
            Table(tr("Risk by total of points"), [counts(tr("Total of the points"), totals), *by_total]),
        ],
        [
            *notes,
            *censoring_notes(study, score.allows_for_competing),
            remark(
                tr(
                    "Between two values of a number, take the points in proportion. Validate the score "
                    "before anyone relies on it."
                )
            ),
        ],
        paragraph(
            score_statements(study, score),
            handed.whose,
            tr("Its coefficients were scaled to points, with 100 for the widest range of one covariate."),
        ),
        model,
    )
    return _resting_on(handed, output)
