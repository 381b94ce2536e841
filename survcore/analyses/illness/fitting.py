"""An illness-death cohort and its model as values, and the call that fits them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import pandas as pd

from survcore.cohort.recoding import as_category
from survcore.cohort.settings import Unit
from survcore.engine.design import all_columns
from survcore.engine.inputs import require_columns
from survcore.engine.replicates import Progress
from survcore.estimators.illness.histories import TRANSITIONS
from survcore.estimators.illness.illness_death import illness_death
from survcore.estimators.multistate.reshaping import visits_to_illness
from survcore.models.family import Call
from survcore.runtime.memory import key_of
from survcore.runtime.options import Bounds, ColumnName, CovariateNames, GroupingName
from survcore.study.own_columns import in_display_unit, since_first_date
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, enumerated, listing, mark, tr
from survcore.text.notes import remark

MOVES = dict(
    zip(TRANSITIONS, (mark("Falling ill"), mark("Death while healthy"), mark("Death after illness")))
)


ROLES = ("entry", "left", "right", "ill", "time", "dead")


@dataclass(frozen=True)
class Histories:
    """With `subject`, rows are visits at `time`, and `ill` holds the state seen."""

    time: ColumnName | None = None
    entry: ColumnName | None = None
    left: ColumnName | None = None
    right: ColumnName | None = None
    ill: ColumnName | None = None
    dead: ColumnName | None = None
    ill_values: tuple[str, ...] = ()
    dead_values: tuple[str, ...] = ()
    subject: ColumnName | None = None
    origin: ColumnName | None = None  # the date that dates are counted from
    unit: Unit = "years"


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
        return tuple(
            dict.fromkeys(
                [
                    *(column for own in self.covariates.values() for column in own),
                    *filter(None, [self.strata]),
                ]
            )
        )


def move_name(transition: str) -> str:
    return ", ".join(tr(MOVES[part]) for part in transition.split(", "))


def _flag(values: pd.Series, meaning: tuple[str, ...]) -> pd.Series:
    return as_category(values).isin(meaning).astype(float).where(values.notna())


def patients_of(
    study: Study, given: Histories, changing: Sequence[str] = ()
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row per patient, or per visit if covariates are `changing`, and the arguments for its columns."""
    table, origin = study.own_rows(given.subject, given.time), None
    needed = (
        [given.time, given.ill]
        if given.subject
        else [given.time, given.left, given.right, given.ill, given.dead]
    )
    if None in needed or not (given.ill_values and given.dead_values):
        raise DataError(tr("Choose a column for each role, and the values that mean illness and death."))
    require_columns(table, [*needed, given.entry, given.origin])
    if given.origin and table[given.origin].dtype.kind == "M":
        origin = table[given.origin]
    if given.subject:
        origin = since_first_date(table, given.subject, str(given.time)) if origin is None else origin
        visits = in_display_unit(study, table, [str(given.time)], given.unit, origin).assign(
            **{"·state": as_category(table[given.ill])}
        )
        patients = visits_to_illness(
            visits,
            subject=given.subject,
            time=str(given.time),
            state="·state",
            ill=given.ill_values,
            dead=given.dead_values,
            changing=changing,
        )
        return patients, {role: f"·{role}" for role in ROLES} | (
            {"ill_at_entry": "·was_ill"} if changing else {}
        )
    times = {role: getattr(given, role) for role in ("entry", "left", "right", "time")}
    patients = in_display_unit(study, table, list(filter(None, times.values())), given.unit, origin)
    flags = {
        "·ill": _flag(table[given.ill], given.ill_values),
        "·dead": _flag(table[given.dead], given.dead_values),
    }
    return patients.assign(**flags), times | {"ill": "·ill", "dead": "·dead"}


def changing_columns(study: Study, histories: Histories, model: IllnessModel) -> list[str]:
    """The covariates that differ between the visits of some patient."""
    columns = all_columns(model.covariates)
    if not histories.subject or not columns:
        return []
    visits = study.own_rows(histories.subject, histories.time)
    distinct = (
        visits[require_columns(visits, columns)].groupby(visits[histories.subject], observed=True).nunique()
    )
    return [column for column in columns if distinct[column].max() > 1]


def illness_call(study: Study, histories: Histories, model: IllnessModel) -> Call:
    changing = changing_columns(study, histories, model)
    patients, options = patients_of(study, histories, changing if model.changing else ())
    options |= {"baseline": model.baseline, "clock": model.clock, "strata": model.strata}
    if model.baseline == "splines":
        # Given knots are on the time scale of the study, which a reset clock leaves.
        moves = TRANSITIONS[: 3 - (model.clock == "reset")]
        options |= {
            "knots": model.knots if isinstance(model.knots, int) else dict.fromkeys(moves, model.knots),
            "spacing": model.spacing,
            "smoothing_factor": {move: 10**power for move, power in model.smoother.items()},
        }
    if model.frailty:
        options |= {"frailty": model.frailty, "frailty_on": model.frailty_on, "correlated": model.correlated}
    notes = list(patients.attrs.get("notes", ()))
    if changing and not model.changing:
        notes.append(
            remark(
                tr(
                    "{columns} changes between visits; its value at the first one is used.",
                    columns=listing(map(study.label, changing)),
                )
            )
        )
    return Call(illness_death, patients, options, notes)


def illness_fit(
    study: Study, histories: Histories, model: IllnessModel, progress: Progress | None = None
) -> Any:
    return study.memory.get(
        key_of("illness", histories, model),
        lambda: illness_call(study, histories, model).fitted(model.covariates, progress=progress),
    )


def both_baselines(model: IllnessModel) -> dict[str, IllnessModel]:
    return {
        tr("Weibull"): replace(model, baseline="weibull"),
        tr("Splines"): replace(model, baseline="splines"),
    }


def beside_sentence() -> str:
    return tr("It was fitted both with Weibull and with penalised M-spline intensities.")


def illness_method(study: Study, histories: Histories, model: IllnessModel) -> str:
    kind = tr("Weibull") if model.baseline == "weibull" else tr("penalised M-spline")
    parts = [
        tr(
            "An illness-death model with {kind} intensities allowed for the interval censoring of illness.",
            kind=kind,
        )
    ]
    if illness_fit(study, histories, model).first_time > 0 or histories.entry:
        parts.append(tr("The illness-death model also allowed for delayed entry."))
    if model.baseline == "splines":
        parts.append(tr("The smoothing was chosen by approximate leave-one-out cross-validation."))
        if any(model.smoother.values()):
            parts.append(tr("It was then adjusted by eye."))
    if model.clock == "reset":
        parts.append(tr("Death after illness depended on the time since onset."))
    if model.strata:
        parts.append(tr("The baseline was stratified by {column}.", column=study.label(model.strata)))
    if model.frailty:
        parts.append(
            tr(
                "Normal random effects by {column} were integrated by adaptive Gauss-Hermite quadrature.",
                column=study.label(model.frailty),
            )
        )
    if changing := changing_columns(study, histories, model):
        names = enumerated(map(study.label, changing))
        parts.append(
            tr("The latest known value of {columns} held from each visit to the next.", columns=names)
            if model.changing
            else tr("The value of {columns} was that of the first visit.", columns=names)
        )
    if (
        len(own := {move: columns for move, columns in model.covariates.items() if columns})
        and len({*map(frozenset, own.values())}) + (len(own) < 3) > 1
    ):
        named = (
            f"{enumerated(map(study.label, columns))} ({move_name(move).lower()})"
            for move, columns in own.items()
        )
        parts.append(tr("The covariates were, by transition: {columns}.", columns=clauses(named)))
    return " ".join(parts)
