"""A model as points, and as a nomogram."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, counts, figures, words
from survcore.analyses.registry import method
from survcore.analyses.validation.scores import (
    Score,
    censoring_notes,
    fit_for,
    needed_columns,
    saved_doubts,
    score_sentence,
)
from survcore.engine.inputs import complete_rows
from survcore.engine.saving import Card
from survcore.estimators.validation.portable import Input, PortableModel, inputs_of, portable
from survcore.figures.description import Axis, Layer, Line, Points, Words
from survcore.figures.figure import Figure
from survcore.figures.scales import round_step
from survcore.models.families.cox import COX
from survcore.models.families.parametric import PROPORTIONAL
from survcore.runtime.arrays import Array
from survcore.runtime.memory import key_of
from survcore.study.columns import TIME
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.study.times import nearest_to_five_years, usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import localised, tr
from survcore.text.notes import remark

_MOST_POINTS = 100
_LETTER = 4.6  # in points, at the narrowest width


def _portable(study: Study, score: Score, times: list[float]) -> tuple[PortableModel, tuple[str, ...]]:
    model = score.model
    is_plain = (
        model.form in COX | PROPORTIONAL
        and model.population == "none"
        and not (model.frailty or model.strata)
    )
    if score.kind not in ("model", "fine-gray") or not is_plain:
        raise DataError(
            tr(
                "A score needs Cox's, Fine and Gray's or another proportional hazards model, with no "
                "strata, frailty or life table."
            )
        )
    sample, per_year = complete_rows(study.rows, [TIME, *needed_columns(study, score)]), study.clock.per_year
    fit, last = fit_for(study, score, sample.frame.index), sample.frame[TIME].max() / per_year
    # Round times, since those of the events are patients' data.
    years = np.union1d(
        np.arange(0, last, 1 / 12), [time / per_year for time in times if time / per_year <= last]
    )
    about: dict[str, Any] = {
        "counts": study.endpoint.counts,
        "competing": score.kind == "fine-gray",
        "landmark": study.clock.landmark,
    }
    labels = {column: study.label(column) for column in model.columns}
    card = Card(study.clock.unit, inputs=inputs_of(fit, sample.frame, labels), **about)
    return portable(fit, card, years), (*sample.notes, *fit.notes)


def portable_of(
    study: Study, score: Score, time: float | None
) -> tuple[PortableModel, list[float], tuple[str, ...]]:
    """With the times that it is shown at, the chosen one first; and its notes."""
    usual = usual_times(study)
    times = list(dict.fromkeys([time or nearest_to_five_years(study, usual), *usual]))
    if score.kind == "saved" and score.saved:
        model, notes = score.saved.checked(), saved_doubts(study, score.saved)
    else:
        model, notes = study.memory.get(
            key_of("portable", score, times), lambda: _portable(study, score, times)
        )
    model.hazard_at(times[0] / study.clock.per_year)
    return model, [own for own in times if own / study.clock.per_year <= model.years[-1]], notes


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
            float(f"{own * step:.10g}")
            for own in np.arange(np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9) + 1)
        ]
    alone = replace(
        model,
        inputs=(source,),
        effects=tuple(own for own in model.effects if own.parts[0][0] == source.column),
        centre=0.0,
    )
    texts = [own if isinstance(own, str) else formats.typed(own) for own in values]
    return _Scale(source, texts, alone.linear(pd.DataFrame({source.column: values})))


def _ruler(row: int, places: Array, texts: list[str]) -> list[Layer]:
    """A tick is named where there is room."""
    named: list[Words] = []
    for place, text in zip(places, texts):
        if all(abs(place - own.x) > _LETTER * (len(text) + len(own.text) + 1) / 2 for own in named):
            named.append(Words(float(place), row - 0.2, text))
    heights = np.full(len(places), row + 0.25)
    return [Line(places, heights), Points(places, heights, marker="tick"), *named]


def _nomogram(scales: list[_Scale], points: list[Array], totals: Array, risks: Array, when: str) -> Figure:
    marks = np.arange(0.0, _MOST_POINTS + 1, 20)
    rows, headings, layers = [tr("Points")], [0], _ruler(0, marks, [f"{own:.0f}" for own in marks])
    for scale, own in zip(scales, points):
        headings.append(len(rows))
        if scale.source.levels is None:
            layers += _ruler(len(rows), own, scale.texts)
        else:
            layers.append(Points(own, len(rows) + 1.0 + np.arange(len(own)), marker="square"))
            layers += [
                Words(float(x) + 2, len(rows) + 1.0 + k, f"{x:.0f}", from_left=True)
                for k, x in enumerate(own)
            ]
        rows += [scale.source.label, *(scale.source.levels or ())]
    places, shares = (
        totals / totals[-1] * _MOST_POINTS,
        [localised(own, ".0%" if own >= 0.01 else ".1%") for own in risks],
    )
    layers += [
        *_ruler(len(rows), places, [f"{own:.0f}" for own in totals]),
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


@method("points_score", FROM_TIME_ZERO)
def points_score(study: Study, score: Score, time: float | None = None) -> Output:
    model, times, notes = portable_of(study, score, time)
    if any(len(own.parts) > 1 for own in model.effects):
        raise DataError(
            tr("Points cannot be added up when the model has an interaction. The calculator can take it.")
        )
    scales = [_scale(model, own) for own in model.inputs]
    if not (point := max(np.ptp(own.effects) for own in scales) / _MOST_POINTS):
        raise DataError(tr("Every patient has the same predicted risk, so there is no curve."))
    points, floor = (
        [(own.effects - own.effects.min()) / point for own in scales],
        sum(own.effects.min() for own in scales),
    )
    most = sum(own.max() for own in points)
    step = round_step(most / 10)
    totals = np.arange(np.ceil(most / step - 1e-9) + 1) * step
    risks = {
        own: -np.expm1(
            -model.hazard_at(own / study.clock.per_year) * np.exp(floor + point * totals - model.centre)
        )
        for own in times
    }
    by_value = [
        words(tr("Covariate"), (own.source.label for own in scales for _ in own.texts)),
        words(tr("Value"), (text for own in scales for text in own.texts)),
        counts(tr("Points"), np.concatenate(points).round()),
    ]
    by_total = (
        figures(tr("Risk at {time}", time=study.clock.moment(own)), risks[own], "percent")
        for own in sorted(times)
    )
    doubling, when = round(np.log(2) / point), study.clock.moment(times[0])
    return Output(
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
        " ".join(
            [
                score_sentence(study, score),
                tr("Its coefficients were scaled to points, with 100 for the widest range of one covariate."),
            ]
        ),
        model,
    )
