"""The illness-death model, for an illness that is seen only at visits."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import pandas as pd

from survcore.engine.design import all_columns
from survcore.engine.replicates import Progress
from survcore.engine.results import Fit
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.estimators.illness.histories import TRANSITIONS, read_histories
from survcore.estimators.illness.illness_death import illness_death
from survcore.models.family import Call, Family
from survcore.models.several_events import closing_statements, cluster_option, covariate_statements
from survcore.runtime.options import Bounds, ColumnName, CovariateNames, GroupingName
from survcore.study.analysed import Analysed
from survcore.study.designs import Design
from survcore.study.histories import ROLES, Histories, analysed_histories, changing_columns, patients_of
from survcore.study.study import Study
from survcore.study.subjects import HISTORY, PERSON
from survcore.text.i18n import enumerated, listing, mark, tr
from survcore.text.notes import remark
from survcore.text.statements import cited, paragraph

MOVES = dict(
    zip(TRANSITIONS, (mark("Falling ill"), mark("Death while healthy"), mark("Death after illness")))
)


@dataclass(frozen=True)
class IllnessModel:
    covariates: dict[str, CovariateNames] = field(default_factory=dict)
    baseline: Literal["weibull", "splines"] = "weibull"
    clock: Literal["forward", "reset"] = "forward"
    strata: ColumnName | None = None
    knots: Annotated[int | tuple[float, ...], Bounds(50)] = 7
    spacing: Literal["equidistant", "quantiles"] = "equidistant"
    smoother: dict[str, float] = field(default_factory=dict)  # powers of ten on the automatic smoothing
    frailty: GroupingName | None = None
    frailty_on: tuple[str, ...] = ("0->1",)
    correlated: bool = False
    changing: bool = False  # in a file of visits, covariates take their latest value and not their first

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*all_columns(self.covariates), *filter(None, [self.strata])]))


@dataclass(frozen=True)
class IllnessOf:
    histories: Histories
    model: IllnessModel

    def changing(self, study: Study) -> list[str]:
        return changing_columns(study, self.histories, all_columns(self.model.covariates))

    def with_baseline(self, baseline: Literal["weibull", "splines"]) -> "IllnessOf":
        return replace(self, model=replace(self.model, baseline=baseline))


def move_name(transition: str) -> str:
    return ", ".join(tr(MOVES[part]) for part in transition.split(", "))


def _spline_options(model: IllnessModel) -> dict[str, Any]:
    # Given knots are on the time scale of the study, which a reset clock leaves.
    moves = TRANSITIONS[:2] if model.clock == "reset" else TRANSITIONS
    return {
        "knots": model.knots if isinstance(model.knots, int) else dict.fromkeys(moves, model.knots),
        "spacing": model.spacing,
        "smoothing_factor": {move: 10**power for move, power in model.smoother.items()},
    }


def _details(study: Study, model: IllnessModel, changing: list[str]) -> Iterator[str]:
    if model.baseline == "splines":
        yield tr("The smoothing was chosen by approximate leave-one-out cross-validation.")
        if any(model.smoother.values()):
            yield tr("It was then adjusted by eye.")
    if model.clock == "reset":
        yield tr("Death after illness depended on the time since onset.")
    if model.strata:
        yield tr("The baseline was stratified by {column}.", column=study.label(model.strata))
    if model.frailty:
        yield tr(
            "Normal random effects by {column} were integrated by adaptive Gauss-Hermite quadrature.",
            column=study.label(model.frailty),
        )
    names = enumerated(map(study.label, changing))
    if changing and model.changing:
        yield tr("The latest known value of {columns} held from each visit to the next.", columns=names)
    elif changing:
        yield tr("The value of {columns} was that of the first visit.", columns=names)


class IllnessDeath(Family[IllnessOf]):
    options = IllnessOf
    designs = Design.PLAIN

    def name(self, illness: IllnessOf) -> str:
        return tr("Illness-death model")

    def call(self, study: Study, illness: IllnessOf) -> Call:
        model, changing = illness.model, illness.changing(study)
        patients, options = patients_of(study, illness.histories, changing if model.changing else ())
        options |= {"baseline": model.baseline, "clock": model.clock, "strata": model.strata}
        if model.baseline == "splines":
            options |= _spline_options(model)
        if model.frailty:
            options |= {
                "frailty": model.frailty,
                "frailty_on": model.frailty_on,
                "correlated": model.correlated,
            }
        notes = list(patients.attrs.get("notes", ()))
        if not model.frailty or model.frailty != study.settings.roles.patient:
            options |= cluster_option(patients)
        if changing and not model.changing:
            columns = listing(map(study.label, changing))
            first = tr(
                "{columns} changes between visits; its value at the first one is used.", columns=columns
            )
            notes.append(remark(first))
        return Call(illness_death, patients, options, notes, model.covariates)

    def fit(self, study: Study, illness: IllnessOf, call: Call, progress: Progress | None = None) -> Fit:
        return call.fitted(progress=progress)

    def rows(self, study: Study, illness: IllnessOf) -> pd.DataFrame:
        call, others = (
            self.call(study, illness),
            [*illness.model.columns, illness.model.frailty, HISTORY, PERSON],
        )
        return read_histories(call.data, **{role: call.options[role] for role in ROLES}, others=others).frame

    def analysed(self, study: Study, illness: IllnessOf, rows: pd.DataFrame) -> Analysed:
        return analysed_histories(study, illness.histories, rows)

    def method(self, study: Study, illness: IllnessOf, fit: IllnessDeathFit) -> str:
        model = illness.model
        opening = tr(
            "An illness-death model with {kind} intensities allowed for the interval censoring of illness.",
            kind=tr("Weibull") if model.baseline == "weibull" else tr("penalised M-spline"),
        )
        by_move = dict.fromkeys(TRANSITIONS, ()) | model.covariates
        is_delayed = fit.first_time > 0 or illness.histories.entry
        return paragraph(
            *covariate_statements(study, cited(opening, "joly-2002"), by_move, move_name),
            tr("The illness-death model also allowed for delayed entry.") if is_delayed else "",
            *_details(study, model, illness.changing(study)),
            *closing_statements(study, fit),
        )


FAMILY = IllnessDeath()
