"""Which patients a model is fitted to and which it is judged on, and how that differs from the one saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from survcore.analyses.validation.fitting import Cases, Refitted, cases_of
from survcore.analyses.validation.scores import Score
from survcore.engine.refusals import require_centre_apart
from survcore.engine.replicates import Progress
from survcore.study.columns import SUBJECT
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.notes import doubt, remark

Scheme = Literal["bootstrap", "apparent", "later", "centres"]
SCHEMES = {
    "bootstrap": mark("Same patients, by bootstrap"),
    "later": mark("Later years"),
    "centres": mark("Each centre left out in turn"),
    "apparent": mark("Same patients, uncorrected"),
}
_MOST_CENTRES = 60


@dataclass(frozen=True)
class Plan:
    cases: Cases
    folds: list[tuple[pd.Index, pd.Index]]  # the labels of the rows to fit, and of those to judge
    first_year: int | None = None  # of the later patients


def _years_of_origin(study: Study) -> pd.Series:
    if (origin := study.settings.roles.origin) is None:
        raise DataError(tr("This needs each patient's date or year of origin. Choose it on the Cohort page."))
    values = study.cohort.reading.frame[origin].iloc[study.places].set_axis(study.rows.index)
    return values.dt.year if values.dtype.kind == "M" else values // 1


def _by_patient(rows: pd.DataFrame, values: pd.Series, pick: str) -> pd.Series:
    """Give a patient's rows one value, so that they stay on one side of a fold."""
    return values.groupby(rows[SUBJECT]).transform(pick) if SUBJECT in rows else values


def _later(cases: Cases, year: int | None) -> Plan:
    labels = cases.rows.index
    years = _by_patient(cases.rows, _years_of_origin(cases.study)[labels], "min")
    year = year or int(min(years.quantile(0.6, "lower") + 1, years.max()))
    if not ((years < year).any() and (years >= year).any()):
        raise DataError(
            tr(
                "The first later year must be from {low} to {high}.",
                low=f"{years.min() + 1:.0f}",
                high=f"{years.max():.0f}",
            )
        )
    return Plan(cases, [(labels[years < year], labels[years >= year])], year)


def plan_of(
    study: Study, scores: Sequence[Score], scheme: str, year: int | None, progress: Progress | None = None
) -> Plan:
    centre = study.settings.roles.centre if scheme == "centres" else None
    require_centre_apart(
        centre, (study.cohort.source_of(column) for score in scores for column in score.columns)
    )
    cases = cases_of(study, scores, centre, progress)
    rows = cases.rows
    if scheme == "later":
        return _later(cases, year)
    if scheme != "centres":
        return Plan(cases, [(rows.index, rows.index)])
    if centre is None or not 1 < rows[centre].nunique() <= _MOST_CENTRES:
        raise DataError(tr("This needs from 2 to 60 centres. Choose their column on the Cohort page."))
    centres = rows.groupby(_by_patient(rows, rows[centre], "first"), observed=True)
    return Plan(cases, [(rows.index.difference(part.index), part.index) for _, part in centres])


@dataclass(frozen=True)
class Models:
    """The models that can be handed on."""

    whole: Refitted  # fitted to every patient who has its covariates
    incomplete: tuple[str, ...]  # the note on the others
    validated: Refitted | None = None  # where the one that was judged rests on fewer
    first_year: int | None = None

    @property
    def notes(self) -> list[str]:
        """Say which is which, where there are two."""
        if self.validated is None:
            return []
        facts = {
            "n": self.validated.analysed.patients,
            "columns": self.validated.covariates,
            "total": self.whole.analysed.patients,
            "others": self.whole.covariates,
        }
        if self.first_year:
            finding = tr(
                "The model validated was fitted to the {n} patients before {year}, with {columns}. The one "
                "fitted to all {total} patients, with {others}, gives other risks.",
                year=str(self.first_year),
                **facts,
            )
        else:
            finding = tr(
                "The model validated was fitted to the {n} patients who have both scores, with {columns}. "
                "The one fitted to all {total} patients, with {others}, gives other risks.",
                **facts,
            )
        note = remark if facts["columns"] == facts["others"] else doubt
        return [note(finding, tr("Either can be saved, under “Points and calculator”."))]


def models_of(
    study: Study,
    score: Score,
    scheme: str = "apparent",
    year: int | None = None,
    rival: Score | None = None,
    progress: Progress | None = None,
) -> Models:
    cases = cases_of(study, [score], progress=progress)
    whole = cases.remembered(score, cases.rows.index)
    if scheme == "centres" or (scheme != "later" and rival is None):
        return Models(whole, cases.notes)
    plan = plan_of(study, [score, *filter(None, [rival])], scheme, year)
    if len(labels := plan.folds[0][0]) == len(whole.labels):
        return Models(whole, cases.notes)
    return Models(whole, cases.notes, plan.cases.remembered(score, labels), plan.first_year)


def model_notes(study: Study, scores: Sequence[Score], scheme: str, year: int | None) -> list[str]:
    """Say which model a validation judged, wherever that is not evident."""
    score, *rivals = scores
    if not score.is_fitted or not (score.selects or rivals or scheme in ("later", "centres")):
        return []
    models = models_of(study, score, scheme, year, rivals[0] if rivals else None)
    facts = {"n": models.whole.analysed.patients, "columns": models.whole.covariates}
    if scheme == "centres":
        finding = tr(
            "Each centre was judged by a model of its own, fitted to the other centres. The model that can "
            "be saved is fitted to all {n} patients, with {columns}.",
            **facts,
        )
        return [remark(finding)]
    if models.validated is None and score.selects:
        finding = tr(
            "The model validated is the one that can be saved. It is fitted to {n} patients, and the "
            "selection left it with {columns}.",
            **facts,
        )
        return [remark(finding)]
    return models.notes
