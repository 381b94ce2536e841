"""Scores and the patients that they are judged on: those fitted, later ones, other centres, another file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore.analyses.validation.scores import (
    Score,
    call_for,
    counts_competing,
    needed_columns,
    predictor,
    range_doubts,
)
from survcore.engine.inputs import complete_rows
from survcore.engine.replicates import Progress
from survcore.estimators.validation.horizon import STUDIED
from survcore.estimators.validation.optimism import optimism_of, validate
from survcore.estimators.validation.performance import Performance, link, score_performance
from survcore.runtime.arrays import Array
from survcore.study.columns import EVENT, KIND, TIME
from survcore.study.study import Study
from survcore.study.tables import with_kinds
from survcore.study.times import nearest_to_five_years, usual_times
from survcore.text.errors import DataError
from survcore.text.i18n import listing, mark, tr
from survcore.text.notes import doubt

Scheme = Literal["bootstrap", "apparent", "later", "centres"]
SCHEMES = {
    "bootstrap": mark("Same patients, by bootstrap"),
    "later": mark("Later years"),
    "centres": mark("Each centre left out in turn"),
    "apparent": mark("Same patients, uncorrected"),
}
SCORES = "·score", "·rival"
_MOST_CENTRES, _FEWEST_BEYOND, _FEW_UNKNOWN, _UNLIKE_SHARES = 60, 20, 0.2, 0.2


@dataclass(frozen=True)
class Trial:
    rows: pd.DataFrame  # those judged, with their scores
    time: float
    performance: Performance
    scheme: str  # also "fixed" for a score that was not fitted here, and "file" for another file
    fitted_to: int
    first_year: int | None
    notes: tuple[str, ...]


def years_of_origin(study: Study) -> pd.Series:
    if (origin := study.settings.roles.origin) is None:
        raise DataError(tr("This needs each patient's date or year of origin. Choose it on the Cohort page."))
    values = study.cohort.reading.frame[origin].iloc[study.places].set_axis(study.rows.index)
    return values.dt.year if values.dtype.kind == "M" else values // 1


def _default_time(study: Study, rows: pd.DataFrame, limit: float) -> float:
    """The usual time nearest to 5 years that enough of these patients go beyond."""
    end = min(float(rows[TIME].nlargest(min(_FEWEST_BEYOND, len(rows) // 5 + 1)).min()), limit)
    times = [time for time in usual_times(study) if time <= end] or [float(f"{0.8 * end:.2g}")]
    return nearest_to_five_years(study, times)


def _folds(
    study: Study, rows: pd.DataFrame, scheme: str, year: int | None
) -> tuple[list[tuple[pd.Index, pd.DataFrame]], int | None]:
    """The labels to fit, and the rows to judge; and the first of the later years."""
    if scheme == "later":
        years = years_of_origin(study)[rows.index]
        year = year or int(min(years.quantile(0.6, "lower") + 1, years.max()))
        if not ((years < year).any() and (years >= year).any()):
            raise DataError(
                tr(
                    "The first later year must be from {low} to {high}.",
                    low=f"{years.min() + 1:.0f}",
                    high=f"{years.max():.0f}",
                )
            )
        return [(rows.index[years < year], rows[years >= year])], year
    if scheme == "centres":
        centre = study.settings.roles.centre
        if centre is None or not 1 < rows[centre].nunique() <= _MOST_CENTRES:
            raise DataError(tr("This needs from 2 to 60 centres. Choose their column on the Cohort page."))
        return [
            (rows.index.difference(own.index), own) for _, own in rows.groupby(centre, observed=True)
        ], None
    return [(rows.index, rows)], None


def _differences(first: pd.DataFrame, second: pd.DataFrame, columns: list[str]) -> tuple[str, ...]:
    """Signs that a second file has other units or codes, or the same patients."""
    spans = {
        own: (first[own].quantile(0.01), first[own].quantile(0.99))
        for own in columns
        if first[own].dtype.kind in "iuf"
    }
    keys = [
        pd.MultiIndex.from_frame(own[list(dict.fromkeys([TIME, *columns]))].astype(str))
        for own in (first, second)
    ]
    repeated = tr(
        "Most rows of the second file are also in the first, so this may be no external validation."
    )
    doubts = range_doubts(second, spans)
    if keys[1].isin(keys[0]).mean() > 0.5:
        doubts.append(repeated)
    here, there = (float(own[EVENT].mean()) for own in (first, second))
    if abs(here - there) > max(_UNLIKE_SHARES, 2 * abs(1 - here - there)):
        doubts.append(
            doubt(
                tr(
                    "{there:.0%} of the second file's patients have the event, against {here:.0%} of the "
                    "first's.",
                    here=here,
                    there=there,
                ),
                tr("Check that its status is not coded the other way round."),
            )
        )
    return tuple(doubts)


def _with_known_levels(
    fitted: pd.DataFrame, judged: pd.DataFrame, scores: Sequence[Score], notes: list[str]
) -> pd.DataFrame:
    """A few patients whom the model cannot describe are left out."""
    for column in (own for score in scores if score.is_fitted for own in score.columns):
        if fitted[column].dtype.kind in "iuf":
            continue
        unknown = ~judged[column].astype(str).isin(fitted[column].astype(str).unique())
        if unknown.mean() > _FEW_UNKNOWN:
            raise DataError(
                tr(
                    "{n} of the patients judged have a level of {column} that the model was not fitted to "
                    "({levels}). Untick it, or make its levels agree.",
                    n=int(unknown.sum()),
                    column=column,
                    levels=listing(judged[column][unknown].unique()),
                )
            )
        if unknown.any():
            notes.append(
                tr(
                    "Patients left out for a level of {column} that the model was not fitted to ({levels}): "
                    "{n}.",
                    column=column,
                    levels=listing(judged[column][unknown].unique()),
                    n=int(unknown.sum()),
                )
            )
            judged = judged[~unknown]
    return judged


def performance_on(rows: pd.DataFrame, scores: Sequence[Score], time: float) -> Performance:
    markers = [name for name, score in zip(SCORES, scores) if not score.is_risk]
    return score_performance(
        rows, time=TIME, cause=KIND, of=STUDIED, risk=SCORES[: len(scores)], at=time, markers=markers
    )


def trial_of(
    study: Study,
    scores: Sequence[Score],
    scheme: str,
    time: float | None,
    year: int | None,
    progress: Progress | None,
    other: Study | None = None,
) -> Trial:
    """With `other`, the scores are fitted to the study and judged on that one."""
    if study.dependent_rows:
        raise DataError(tr("This comparison takes one row per patient, and these patients have several."))
    if time is None and any(score.kind == "column" and score.is_risk for score in scores):
        raise DataError(tr("Type the time that this column's risk is for."))
    is_fitted, centre = any(score.is_fitted for score in scores), study.settings.roles.centre
    scheme = "file" if other else scheme if is_fitted else "fixed"
    columns = [column for score in scores for column in needed_columns(study, score)]
    if scheme == "centres" and any(
        str(centre) in map(study.cohort.source_of, score.columns) for score in scores
    ):
        raise DataError(
            tr("“{column}” names the centres, so it cannot be a covariate. Untick it.", column=centre)
        )

    def usable(own: Study) -> tuple[pd.DataFrame, tuple[str, ...]]:
        sample = complete_rows(own.rows, [TIME, *columns, centre if scheme == "centres" else None])
        return with_kinds(own.rows.loc[sample.frame.index], counts_competing(scores)), sample.notes

    (rows, notes), said = usable(study), list[str]()
    folds, year = _folds(study, rows, scheme, year)
    if other is not None:
        outside, notes = usable(other)
        notes += _differences(rows, outside, [own for score in scores for own in score.columns])
        folds = [(rows.index, outside)]
    limits = [
        own.saved.years[-1] * study.clock.per_year for own in scores if own.kind == "saved" and own.saved
    ]
    at = time or _default_time(study, pd.concat([own for _, own in folds]), min(limits, default=np.inf))

    def scored(labels: pd.Index, judged: pd.DataFrame) -> pd.DataFrame:
        judged = _with_known_levels(rows.loc[labels], judged, scores, said)
        for name, score in zip(SCORES, scores):
            predict, doubts = predictor(study, score, labels)
            judged = judged.assign(**{name: predict(judged, at)})
            said.extend(doubts if len(folds) == 1 else ())
        if progress is not None and len(folds) > 1:
            progress((len(found) + 1) / len(folds))
        return judged

    found: list[pd.DataFrame] = []
    for fold in folds:
        found.append(scored(*fold))
    judged = pd.concat(found)
    if judged[list(SCORES[: len(scores)])].isna().any(axis=None):
        raise DataError(tr("The model gives no risk for some patients at this time. Choose an earlier one."))
    performance = performance_on(judged, scores, at)
    return Trial(judged, at, performance, scheme, len(folds[0][0]), year, (*notes, *said, *performance.notes))


def optimism_for(
    study: Study, score: Score, trial: Trial, replicates: int, seed: int, progress: Progress | None
) -> pd.DataFrame:
    labels = trial.rows.index
    if score.kind == "lifetime":

        def learn(places: Array) -> Array:
            return link(predictor(study, score, labels[places])[0](trial.rows, trial.time).to_numpy())

        return optimism_of(learn, trial.performance._horizon, replicates, seed, progress)
    call = call_for(study, score)
    asked: dict[str, Any] = {
        "at": trial.time,
        "replicates": replicates,
        "seed": seed,
        "select": score.selection,
        "progress": progress,
    }
    return validate(
        call.estimator, call.data.loc[labels], covariates=score.model.terms, **asked | call.options
    )


def standing(trial: Trial) -> tuple[str, str]:
    """What kind of figure it gives, and the sentence of the methods."""
    year = str(trial.first_year)
    if trial.scheme == "later":
        return tr("External, on {n} patients from {year} on", n=len(trial.rows), year=year), tr(
            "The model was fitted to the {early} patients before {year}, and validated on the {n} later "
            "ones.",
            early=trial.fitted_to,
            year=year,
            n=len(trial.rows),
        )
    if trial.scheme == "centres":
        return tr("External, on each centre left out"), tr(
            "Each centre's risks came from a model fitted to the other centres, and were then pooled."
        )
    if trial.scheme == "file":
        return tr("External, on the {n} patients of the second file", n=len(trial.rows)), tr(
            "The model was fitted to {early} patients, and validated on {n} others.",
            early=trial.fitted_to,
            n=len(trial.rows),
        )
    if trial.scheme == "fixed":
        return tr("External, unless the score was built on these patients"), ""
    return tr("Apparent, on the patients fitted"), ""
