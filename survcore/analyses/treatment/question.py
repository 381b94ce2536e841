"""Two groups to compare: who they are, their confounders, and whom the answer is for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from survcore.analyses.framing.hindsight import require_known_at_start
from survcore.analyses.grouping.common_start import from_common_start, start_notes
from survcore.analyses.grouping.groups import By, Groups, grouped
from survcore.analyses.grouping.whole_rows import require_whole_rows
from survcore.cohort.recoding import as_category
from survcore.engine.inputs import complete_rows, require_columns
from survcore.engine.replicates import Progress
from survcore.estimators.treatment.propensity import arms_of
from survcore.models.profiles import demographic_columns
from survcore.runtime.lazy import lazy
from survcore.runtime.memory import key_of
from survcore.runtime.options import Role
from survcore.study.analysed import Analysed
from survcore.study.columns import CAUSE, EVENT
from survcore.study.copies import Copies, copies_of, stage
from survcore.study.covariates import covariates_of
from survcore.study.study import Study
from survcore.study.tables import count_patients
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr, value_text
from survcore.text.notes import doubt
from survcore.text.words import mentions

Target = Literal["ate", "att", "overlap"]
# {exposure: level}. As a profile does, it follows a level that is renamed.
Control = Annotated[dict[str, str | float], Role.REFERENCES]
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
    rows: pd.DataFrame  # with the exposure's levels as text, the control's first
    copies: Copies | None
    notes: tuple[str, ...] = ()
    start: float = 0.0  # under delayed entry, the time from which both groups are followed

    @lazy
    def frames(self) -> list[pd.DataFrame]:
        return [self.rows] if self.copies is None else self.copies.filled(self.rows)

    @lazy
    def analysed(self) -> pd.DataFrame:
        return self.frames[0].dropna(subset=[self.exposure, *self.covariates])

    def groups(self, data: pd.DataFrame | None = None) -> Groups:
        groups = grouped(self.study, By(self.exposure), self.analysed if data is None else data)
        return replace(groups, start=self.start or None)

    def from_common_start(self) -> "Question":
        """Return it for those at risk once both groups have entered. Until then, one would be immortal."""
        require_whole_rows(self.study)
        if not (start := from_common_start(self.groups()).start):
            return self
        later = from_common_start(grouped(self.study, None, self.rows), start)
        return replace(self, rows=later.data, notes=(*self.notes, *start_notes(later)), start=start)

    @property
    def sizes(self) -> Analysed:
        return self.groups(self.frames[0]).analysed(*self.covariates)

    @property
    def is_incidence(self) -> bool:
        return bool(self.rows[COMPETING].any())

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
        return key_of(
            self.exposure, self.levels, self.covariates, self.start, self.copies and self.copies.options
        )


def _control_first(
    study: Study, groups: pd.Series, exposure: str, control: Control
) -> tuple[pd.Series, tuple[str, ...]]:
    """Return the groups in order, and a doubt if the control that was asked for is not one of them."""
    levels = list(groups.cat.categories)
    if not control:
        return groups, ()
    if (chosen := value_text(control.get(exposure, ""))) in levels:
        return groups.cat.reorder_categories(sorted(levels, key=lambda level: level != chosen)), ()
    finding = tr(
        "The control group that was chosen is not a level of {column}, so the control is “{level}”.",
        column=study.label(exposure),
        level=levels[0],
    )
    return groups, (doubt(finding, tr("Check the direction of the comparison.")),)


def question_of(
    study: Study, exposure: str, covariates: Sequence[str], control: Control | None, progress: Progress | None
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
    groups, notes = _control_first(study, as_category(rows[exposure]), exposure, control or {})
    rows = rows.assign(**{exposure: groups, COMPETING: (rows[CAUSE] > 0) & ~rows[EVENT]})
    copies = copies_of(study, covariates, stage(progress, 0, 0.3), [exposure])
    if copies is None:
        complete_rows(rows, [exposure, *covariates])  # it says why, if nobody is left
    question = Question(study, exposure, tuple(covariates), rows, copies, notes)
    for level, name in zip(question.levels, question.names):
        if (
            size := count_patients(question.analysed[question.analysed[exposure] == level])
        ) < _FEWEST_IN_GROUP:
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
        key=lambda column: (
            not mentions(column, _LIKELY),
            mentions(column, _AGE_CLASS),
            study.cohort.source_of(column) in fixed,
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
