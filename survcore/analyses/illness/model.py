"""The illness-death model: its data, its fit, and the naive answers beside it."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, counts, words
from survcore.analyses.parts.forests import ratio_forest, side_by_side
from survcore.analyses.parts.own_columns import in_display_unit, since_first_date
from survcore.analyses.parts.ratios import fit_summary, parameter_table, ratio_rows, ratio_table, strongest
from survcore.analyses.parts.tables import tests_table
from survcore.analyses.registry import key_of, method
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import Unit
from survcore.engine.inputs import require_columns
from survcore.engine.replicates import Progress
from survcore.errors import DataError
from survcore.figures import charts
from survcore.i18n import mark, tr
from survcore.illness.histories import TRANSITIONS, read_histories
from survcore.illness.illness_death import illness_death
from survcore.illness.naive import naive_fits
from survcore.multistate.reshaping import visits_to_illness
from survcore.study.study import Study

MOVES = dict(
    zip(TRANSITIONS, (mark("Falling ill"), mark("Death while healthy"), mark("Death after illness")))
)
_ROLES = ("entry", "left", "right", "ill", "time", "dead")
_CASES = (
    mark("Never diagnosed, alive"),
    mark("Fell ill between two visits, alive"),
    mark("Fell ill at a known time, alive"),
    mark("Fell ill between two visits, died"),
    mark("Fell ill at a known time, died"),
    mark("Never diagnosed, died"),
)


@dataclass(frozen=True)
class Histories:
    """With `subject`, rows are visits at `time`, and `ill` holds the state seen."""

    time: str | None = None
    entry: str | None = None
    left: str | None = None
    right: str | None = None
    ill: str | None = None
    dead: str | None = None
    ill_values: tuple[str, ...] = ()
    dead_values: tuple[str, ...] = ()
    subject: str | None = None
    origin: str | None = None  # the date that dates are counted from
    unit: Unit = "years"


@dataclass(frozen=True)
class IllnessModel:
    covariates: dict[str, tuple[str, ...]] = field(default_factory=dict)
    baseline: Literal["weibull", "splines"] = "weibull"
    clock: Literal["forward", "reset"] = "forward"
    strata: str | None = None
    knots: int | tuple[float, ...] = 7
    spacing: Literal["equidistant", "quantiles"] = "equidistant"
    smoother: dict[str, float] = field(default_factory=dict)  # powers of ten on the automatic smoothing
    frailty: str | None = None
    frailty_on: tuple[str, ...] = ("0->1",)
    correlated: bool = False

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


def patients_of(study: Study, given: Histories) -> tuple[pd.DataFrame, dict[str, Any]]:
    """One row per patient, and the arguments that name its columns."""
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
        )
        return patients, {role: f"·{role}" for role in _ROLES}
    times = {role: getattr(given, role) for role in ("entry", "left", "right", "time")}
    patients = in_display_unit(study, table, list(filter(None, times.values())), given.unit, origin)
    flags = {
        "·ill": _flag(table[given.ill], given.ill_values),
        "·dead": _flag(table[given.dead], given.dead_values),
    }
    return patients.assign(**flags), times | {"ill": "·ill", "dead": "·dead"}


def illness_fit(
    study: Study, histories: Histories, model: IllnessModel, progress: Progress | None = None
) -> Any:
    def fit() -> Any:
        patients, options = patients_of(study, histories)
        if model.baseline == "splines":
            # Given knots are on the time scale of the study, which a reset clock leaves.
            knots = (
                model.knots
                if isinstance(model.knots, int)
                else dict.fromkeys(TRANSITIONS[: 3 - (model.clock == "reset")], model.knots)
            )
            options |= {
                "knots": knots,
                "spacing": model.spacing,
                "smoothing_factor": {move: 10**power for move, power in model.smoother.items()},
            }
        if model.frailty:
            options |= {
                "frailty": model.frailty,
                "frailty_on": model.frailty_on,
                "correlated": model.correlated,
            }
        found = illness_death(
            patients,
            **options,
            covariates=model.covariates,
            baseline=model.baseline,
            clock=model.clock,
            strata=model.strata,
            progress=progress,
        )
        return replace(found, notes=(*found.notes, *patients.attrs.get("notes", ())))

    return study.memory.get(key_of("illness", histories, model), fit)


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
    return " ".join(parts)


@method("illness_cases", own_columns=True)
def cases(study: Study, histories: Histories) -> Output:
    patients, columns = patients_of(study, histories)
    found = read_histories(patients, *(columns[role] for role in _ROLES), others=[])  # type: ignore[misc]
    n, unseen = (
        np.bincount(found.cases, minlength=7),
        int(np.sum(found.dead & ~found.ill & (found.time > found.left))),
    )
    listed = [
        words(tr("Case"), range(1, 7)),
        words(tr("Description"), map(tr, _CASES)),
        counts(tr("Patients"), n[1:]),
    ]

    def label(sign: str, *own: int) -> str:
        return f"{sign} {formats.number(n[list(own)].sum(), 'count')}\n" + "\n".join(
            tr("case {case}: {n}", case=case, n=n[case]) for case in own if n[case]
        )

    states = [tr("Healthy") + "\n" + tr("case {case}: {n}", case=1, n=n[1]), tr("Ill"), tr("Dead")]
    return Output(
        tr("What was seen"),
        tr(
            "{n} patients died undiagnosed some time after their last visit: some of them may have been ill.",
            n=unseen,
        ),
        [
            charts.diagram(
                states, {(0, 1): label("≥", 2, 3, 4, 5), (0, 2): label("≤", 6), (1, 2): label("≥", 4, 5)}
            )
        ],
        [Table(tr("What was seen"), listed)],
        [*found.notes, *patients.attrs.get("notes", ())],
    )


@method("illness_death", own_columns=True)
def illness_model(
    study: Study, histories: Histories, model: IllnessModel, progress: Progress | None = None
) -> Output:
    fit, name = illness_fit(study, histories, model, progress), tr("Hazard ratio")
    rows = ratio_rows(study, fit, part_name=move_name)
    drawn, tables = ratio_forest(study, name, rows), ratio_table(name, rows)
    if onset := model.covariates.get("0->1"):
        patients, columns = patients_of(study, histories)
        used = read_histories(
            patients, *(columns[role] for role in _ROLES), others=[*model.columns, model.frailty]
        )  # type: ignore[misc]
        own = replace(
            fit,
            terms=tuple(replace(term, prefix="") if term.prefix == "0->1" else term for term in fit.terms),
        )
        series = {tr("Illness-death"): ratio_rows(study, own)[[term.prefix == "0->1" for term in fit.terms]]}
        series |= {
            tr(label): ratio_rows(study, naive)
            for label, naive in naive_fits(used, onset, model.strata).items()
        }
        more = side_by_side(
            study, tr("Falling ill: this model against those that ignore death"), name, series
        )
        drawn, tables = (
            [*drawn, *(replace(figure, title=more[1][0].title) for figure in more[0])],
            [*tables, *more[1]],
        )
    if model.frailty:
        tests = {}
        for move in model.frailty_on or TRANSITIONS[:1]:
            tests[move_name(move)] = fit.frailty_test(move)
            if progress is not None:
                progress(len(tests) / max(len(model.frailty_on), 1))
        tables.append(tests_table(tr("Test of each random effect (mixture of chi-squares)"), tests))
    title = tr("Illness-death model")
    return Output(
        title,
        strongest(name, rows),
        drawn,
        [*tables, fit_summary({title: fit}), *parameter_table(study, fit, move_name)],
        fit.notes,
        illness_method(study, histories, model),
        fit,
    )
