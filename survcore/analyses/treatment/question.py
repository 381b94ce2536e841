"""Two groups to compare: who they are, their confounders, and whom the answer is for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from survcore.analyses.framing.hindsight import require_known_at_start
from survcore.analyses.grouping.groups import By, Groups, grouped
from survcore.cohort.recoding import as_category
from survcore.engine.inputs import complete_rows, require_columns
from survcore.engine.replicates import Progress
from survcore.estimators.treatment.propensity import arms_of
from survcore.models.profiles import demographic_columns
from survcore.runtime.lazy import lazy
from survcore.runtime.memory import key_of
from survcore.study.columns import CAUSE, EVENT
from survcore.study.copies import Copies, copies_of, stage
from survcore.study.covariates import covariates_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.words import mentions

Target = Literal["ate", "att", "overlap"]
Adjustment = Literal["weighting", "matching", "standardisation"]
TARGETS = {
    "ate": mark("everyone"),
    "att": mark("the treated"),
    "overlap": mark("those who could have had either"),
}
ADJUSTMENTS = {
    "weighting": mark("Weighting"),
    "matching": mark("Matching"),
    "standardisation": mark("Standardisation"),
}
COMPETING = "·competing"
CALIPER = 0.2
_LIKELY = r"treat\w*|trait\w*|arm|bras|ecd|induction|expos\w*|donor type|type de donneur|group|groupe"
_AGE_CLASS = r"age(?:\d+|groupe?|gr|cat|class)"
_MAYBE_A_CONSEQUENCE = r"dgf|delayed|retard\w*|reje[ct]\w*|complication\w*|post\w*"
_MOST_CONFOUNDERS, _FEWEST_IN_GROUP = 8, 5
_NEARLY_COMPLETE, _MOST_PATIENTS = 0.9, 2 / 3


@dataclass(frozen=True)
class Question:
    study: Study
    exposure: str
    covariates: tuple[str, ...]
    rows: pd.DataFrame  # with the exposure's levels as text
    copies: Copies | None

    @lazy
    def frames(self) -> list[pd.DataFrame]:
        return [self.rows] if self.copies is None else self.copies.filled(self.rows)

    @lazy
    def analysed(self) -> pd.DataFrame:
        return self.frames[0].dropna(subset=[self.exposure, *self.covariates])

    def groups(self, data: pd.DataFrame | None = None) -> Groups:
        return grouped(self.study, By(self.exposure), self.analysed if data is None else data)

    @lazy
    def levels(self) -> list[str]:
        """The control's, then the treated's."""
        return arms_of(self.analysed, self.exposure)[1]

    @lazy
    def names(self) -> list[str]:
        label = self.study.label(self.exposure)
        return [f"{label} = {level}" if level[0].isalnum() else f"{label} {level}" for level in self.levels]

    @property
    def key(self) -> str:
        return key_of(self.exposure, self.covariates, self.copies and self.copies.options)

    def whom(self, target: str, adjustment: str) -> str:
        if adjustment == "matching":
            return tr("the matched patients")
        if target == "att":
            return tr("patients like those with {group}", group=self.names[1])
        return tr(TARGETS[target])


def question_of(
    study: Study,
    exposure: str,
    covariates: Sequence[str],
    progress: Progress | None,
) -> Question:
    source = study.cohort.source_of
    if repeated := [column for column in covariates if source(column) == source(exposure)]:
        raise DataError(
            tr(
                "“{column}” is the exposure, so it cannot also be a confounder. Untick it.",
                column=study.label(repeated[0]),
            )
        )
    require_known_at_start(study, covariates)
    rows = study.rows
    for column in require_columns(rows, [exposure, *covariates]):
        if rows[column].isna().all():
            raise DataError(
                tr("Column “{column}” is empty for these patients. Choose another.", column=column)
            )
    arms_of(rows[[exposure]].dropna(), exposure)
    rows = rows.assign(**{exposure: as_category(rows[exposure]), COMPETING: (rows[CAUSE] > 0) & ~rows[EVENT]})
    copies = copies_of(study, covariates, stage(progress, 0, 0.3), [exposure])
    if copies is None:
        complete_rows(rows, [exposure, *covariates])  # it says why, if nobody is left
    question = Question(study, exposure, tuple(covariates), rows, copies)
    for level, name in zip(question.levels, question.names):
        if (size := int((question.analysed[exposure] == level).sum())) < _FEWEST_IN_GROUP:
            raise DataError(
                tr(
                    "Fewer than 5 patients have {group} ({n}), too few to compare. Choose another exposure, "
                    "or widen the subgroup.",
                    group=name,
                    n=size,
                )
            )
        if unseen := [c for c in covariates if rows.loc[rows[exposure] == level, c].isna().all()]:
            raise DataError(
                tr(
                    "No patient with {group} has a value of {column}, so imputation cannot make the groups "
                    "alike in it. Untick it.",
                    group=name,
                    column=study.label(unseen[0]),
                )
            )
    return question


def usual_exposure(study: Study) -> str | None:
    binary = [
        column for column in covariates_of(study).main if len(study.cohort.levels(column, 2) or ()) == 2
    ]
    fixed = demographic_columns(study).values()
    return min(
        binary,
        key=lambda own: (
            not mentions(own, _LIKELY),
            mentions(own, _AGE_CLASS),
            study.cohort.source_of(own) in fixed,
        ),
        default=None,
    )


def possible_confounders(study: Study, exposure: str) -> list[str]:
    """Age and sex first. Numbers stay whole: classes leave confounding."""
    source, known, first = study.cohort.source_of, covariates_of(study), demographic_columns(study).values()
    columns = dict.fromkeys(
        source(column) if source(column) in known.offered else column for column in known.main
    )
    usable = [
        column
        for column in columns
        if column != source(exposure)
        and study.patients[column].nunique() > 1
        and len(study.cohort.levels(column, 2) or ()) <= 12
        and (column in first or not mentions(column, f"{_AGE_CLASS}|{_MAYBE_A_CONSEQUENCE}"))
    ]
    return sorted(usable, key=lambda column: column not in first)


def usual_confounders(study: Study, exposure: str) -> list[str]:
    """A gap is no reason to leave one out, so long as most patients still have them all."""
    known = study.patients[possible_confounders(study, exposure)].notna()
    shares, complete, chosen = known.mean(), np.ones(len(known), bool), list[str]()
    for column in sorted(known, key=lambda column: -min(shares[column], _NEARLY_COMPLETE)):
        left = complete & known[column].to_numpy()
        if shares[column] > _NEARLY_COMPLETE or left.mean() >= _MOST_PATIENTS:
            complete, chosen = left, [*chosen, column]
    return [column for column in known if column in chosen[:_MOST_CONFOUNDERS]]
