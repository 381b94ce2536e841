"""Scores and the patients that they are judged on: those fitted, later ones, other centres, another file."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, cycle, islice

import numpy as np
import pandas as pd

from survcore.analyses.validation.fitting import Cases, cases_of, fixed_notes, fixed_values, risks_of
from survcore.analyses.validation.schemes import Plan, model_notes, plan_of
from survcore.analyses.validation.scores import Score, range_doubts
from survcore.engine.inputs import Sample
from survcore.engine.replicates import Progress
from survcore.estimators.validation.horizon import STUDIED, Horizon, read_horizon
from survcore.estimators.validation.optimism import learner_of, optimism_of
from survcore.estimators.validation.performance import Performance, performance_of
from survcore.models.clusters import patient_cluster
from survcore.models.families.cox import COX
from survcore.models.families.fine_gray import FINE_GRAY
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.study.analysed import Analysed, analysed_in
from survcore.study.columns import ENTRY, EVENT, KIND, SUBJECT, TIME
from survcore.study.copies import each_copy, stage
from survcore.study.study import Study
from survcore.study.tables import count_patients, with_kinds
from survcore.study.times import nearest_to_five_years, usual_times
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt

SCORES = "·score", "·rival"
_FEWEST_BEYOND, _FEW_UNKNOWN, _UNLIKE_SHARES = 20, 0.2, 0.2
_IMPUTING = 0.5  # of the progress bar


@dataclass(frozen=True)
class Trial:
    scores: Sequence[Score]
    plan: Plan
    judged: Cases  # those of the plan, or those of another file
    rows: pd.DataFrame  # those that were judged, with their scores in the first copy
    values: dict[str, Array]  # of each score, with a row for each imputed copy
    time: float
    scheme: str  # also "fixed" for a score that was not fitted here, and "file" for another file
    notes: tuple[str, ...]

    def performance_in(self, part: Array | slice) -> Performance:
        """Return how the scores fare in some of the rows."""
        cluster = patient_cluster(self.judged.study)
        sample, horizon = horizon_of(self.rows[part], self.time, cluster)
        markers = [name for name, score in zip(SCORES, self.scores) if not score.is_risk]
        values = {name: copies[:, part] for name, copies in self.values.items()}
        return performance_of(sample, horizon, values, markers, cluster)

    @lazy
    def performance(self) -> Performance:
        return self.performance_in(slice(None))

    @property
    def analysed(self) -> Analysed:
        """Those judged. The patients who only served to fit the model lack no value."""
        study = self.judged.study
        incomplete = len(study.patients) - count_patients(self.judged.rows)
        populations = (score.population(study) for score in self.scores)
        return replace(analysed_in(study, self.rows), left_out=incomplete).matched_with(*populations)


def horizon_of(rows: pd.DataFrame, time: float, cluster: str | None = None) -> tuple[Sample, Horizon]:
    entry = ENTRY if ENTRY in rows else None
    return read_horizon(rows, time, [cluster], time=TIME, cause=KIND, of=STUDIED, entry=entry)


def _reach(study: Study, score: Score, rows: pd.DataFrame) -> float:
    """Return the last time at which a score gives every patient a risk."""
    if score.kind == "saved":
        fit = score.loaded
        last = min(fit.reach(), fit.last_times.min()) if np.isfinite(fit.reach()) else np.inf
        return last / score.per_year(study) * study.clock.per_year
    if score.is_fitted and score.modelled.strata and score.modelled.form in (*COX, FINE_GRAY):
        return float(rows.groupby(score.modelled.strata, observed=True)[TIME].max().min())
    return np.inf


def _default_time(study: Study, scores: Sequence[Score], fitted: pd.DataFrame, judged: pd.DataFrame) -> float:
    """Return the usual time nearest to 5 years that enough of the patients judged reach."""
    enough = float(judged[TIME].nlargest(min(_FEWEST_BEYOND, len(judged) // 5 + 1)).min())
    end = min(enough, *(_reach(study, score, fitted) for score in scores))
    times = [time for time in usual_times(study) if time <= end * (1 + 1e-8)] or [float(f"{0.8 * end:.2g}")]
    return nearest_to_five_years(study, times)


def _differences(first: pd.DataFrame, second: pd.DataFrame, columns: list[str]) -> tuple[str, ...]:
    """Signs that a second file has other units or codes, or the same patients."""
    spans = {
        name: (first[name].quantile(0.01), first[name].quantile(0.99))
        for name in columns
        if first[name].dtype.kind in "iuf"
    }
    keys = [
        pd.MultiIndex.from_frame(rows[list(dict.fromkeys([TIME, *columns]))].astype(str))
        for rows in (first, second)
    ]
    repeated = tr(
        "Most rows of the second file are also in the first, so this may be no external validation."
    )
    doubts = range_doubts(second, spans)
    if keys[1].isin(keys[0]).mean() > 0.5:
        doubts.append(repeated)
    here, there = (float(rows[EVENT].mean()) for rows in (first, second))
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
    fold: tuple[pd.Index, pd.Index], copies: Sequence[tuple[pd.DataFrame, pd.DataFrame]], score: Score
) -> tuple[pd.Index, list[str]]:
    """Leave out a few patients whom the model cannot describe. `copies` hold the rows to fit and to judge."""
    (fitted_labels, labels), notes = fold, list[str]()
    for column in score.columns if score.is_fitted else ():
        if copies[0][0][column].dtype.kind in "iuf" and column != score.model.strata:
            continue
        pairs = ((fitted[column][fitted_labels], judged[column][labels]) for fitted, judged in copies)
        unknown = pd.concat(new[~new.astype(str).isin(old.astype(str).unique())] for old, new in pairs)
        facts = {"column": column, "levels": listing(unknown.unique()), "n": unknown.index.nunique()}
        if unknown.index.nunique() > _FEW_UNKNOWN * len(labels):
            raise DataError(
                tr(
                    "{n} of the patients judged have a level of {column} that the model was not fitted to "
                    "({levels}). Untick it, or make its levels agree.",
                    **facts,
                )
            )
        if len(unknown):
            notes.append(
                tr(
                    "Patients left out for a level of {column} that the model was not fitted to ({levels}): "
                    "{n}.",
                    **facts,
                )
            )
            labels = labels[~labels.isin(unknown.index)]
    return labels, notes


def _scored(
    plan: Plan, judged: Cases, fold: tuple[pd.Index, pd.Index], scores: Sequence[Score], time: float
) -> tuple[pd.Index, Array, list[str]]:
    """Return the rows that a fold judges, their values by score and copy, and the notes."""
    cases, (fitted_labels, labels), notes = plan.cases, fold, list[str]()
    study, count = cases.study, max(len(cases.frames), len(judged.frames))
    # One of two files may have no gap, and then stands for each of its copies.
    copies = list(islice(zip(cycle(cases.frames), cycle(judged.frames)), count))
    for score in scores:
        if judged is not cases or not labels.equals(fitted_labels):
            labels, unknown = _with_known_levels((fitted_labels, labels), copies, score)
            notes += unknown
    frames, values, is_alone = [frame.loc[labels] for _, frame in copies], [], len(plan.folds) == 1
    for score in scores:
        if score.is_fitted:
            fitted = (cases.remembered if is_alone else cases.fitted)(score, fitted_labels)
            values.append([risks_of(study, fit, rows, time) for fit, rows in zip(cycle(fitted.fits), frames)])
            notes += fitted.fit.notes if is_alone else ()
        else:
            notes += fixed_notes(study, score, frames[0] if is_alone else judged.rows)
            values.append([fixed_values(study, score, rows, time) for rows in frames])
    return labels, np.array(values), notes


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
    if time is None and any(score.kind == "column" and score.is_risk for score in scores):
        raise DataError(tr("Type the time that this column's risk is for."))
    scheme = "file" if other else scheme if any(score.is_fitted for score in scores) else "fixed"
    share = _IMPUTING if study.view.imputation else 0
    plan = plan_of(study, scores, scheme, year, stage(progress, 0, share))
    judged = cases_of(other, scores) if other else plan.cases
    folds, notes = plan.folds, list(judged.notes)
    if other:
        columns = [column for score in scores for column in score.columns]
        notes += _differences(plan.cases.rows, judged.rows, columns)
        folds = [(plan.cases.rows.index, judged.rows.index)]
    everyone = judged.rows.loc[np.concatenate([labels for _, labels in folds])]
    at = time or _default_time(study, scores, plan.cases.rows, everyone)
    bar = stage(progress, share, 1) if len(folds) > 1 else None
    labels, each, said = zip(*each_copy(lambda fold: _scored(plan, judged, fold, scores, at), folds, bar))
    if np.isnan(values := np.concatenate(each, axis=-1)).any():
        raise DataError(tr("The model gives no risk for some patients at this time. Choose an earlier one."))
    rows = judged.rows.loc[np.concatenate(labels)].assign(**dict(zip(SCORES, values[:, 0])))
    notes += chain(*said)
    with suppress(DataError):  # the model of all the patients is no part of this validation
        notes += model_notes(study, scores, scheme, year)
    return Trial(scores, plan, judged, rows, dict(zip(SCORES, values)), at, scheme, tuple(notes))


def optimism_for(trial: Trial, replicates: int, seed: int, progress: Progress | None) -> pd.DataFrame:
    """Bootstrap the first score, on the outcome that it was fitted to."""
    cases, score, labels = trial.judged, trial.scores[0], trial.rows.index
    study, calls = cases.study, cases.calls(score, labels)
    # A model that takes no event on day 0 has moved it.
    times = np.fmax(trial.rows[TIME], calls[0].data[TIME].groupby(level=0).max().reindex(labels))
    rows = with_kinds(trial.rows.assign(**{TIME: times}), score.allows_for_competing)
    horizon = horizon_of(rows, trial.time)[1]
    patients = rows[SUBJECT].to_numpy() if SUBJECT in rows else np.arange(len(rows))
    learners = [
        learner_of(
            call.estimator,
            call.data,
            call.options | {"covariates": call.covariates},
            score.selects,
            (labels, horizon, patients),
            partial(risks_of, study, rows=frame, time=trial.time),
        )
        for call, frame in zip(calls, cases.frames)
    ]
    return optimism_of(learners, horizon, patients, replicates, seed, progress)


def standing(trial: Trial) -> tuple[str, str]:
    """Return what kind of figure it gives, and the sentence of the methods."""
    plan, judged = trial.plan, count_patients(trial.rows)
    year, fitted = str(plan.first_year), count_patients(plan.cases.rows.loc[plan.folds[0][0]])
    if trial.scheme == "later":
        return tr("External, on {n} patients from {year} on", n=judged, year=year), tr(
            "The model was fitted to the {early} patients before {year}, and validated on the {n} later "
            "ones.",
            early=fitted,
            year=year,
            n=judged,
        )
    if trial.scheme == "centres":
        return tr("External, on each centre left out"), tr(
            "Each centre's risks came from a model fitted to the other centres, and were then pooled."
        )
    if trial.scheme == "file":
        return tr("External, on the {n} patients of the second file", n=judged), tr(
            "The model was fitted to {early} patients, and validated on {n} others.", early=fitted, n=judged
        )
    if trial.scheme == "fixed":
        return tr("External, unless the score was built on these patients"), ""
    return tr("Apparent, on the patients fitted"), ""
