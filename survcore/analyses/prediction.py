"""Survival and life expectancy of described patients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.groups import survival_axis, survival_label, time_label, time_text, unit_name
from survcore.analyses.models import AFTER, Model, fit_of, full_profile, method_of, profile_columns
from survcore.analyses.output import Output, Table, figures, ranges, words
from survcore.analyses.registry import method
from survcore.analyses.regression import require_convergence
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import AGE, DATE
from survcore.cohort.recoding import apply_recode, recoded_name
from survcore.engine.inputs import require_columns
from survcore.engine.replicates import Progress
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.description import Axis, Figure, Layer, Line, Shade
from survcore.i18n import listing, mark, tr, value_text

BEYOND = {
    "model": mark("The model goes on"),
    "held": mark("The level of the last third of follow-up holds"),
    "population": mark("Mortality returns to that of the population"),
}
MOST_LISTED = 2000
Given = dict[str, str | float | None]


def assumptions(model: Model) -> list[str]:
    """Those that a model allows beyond follow-up. Cox, steps and splines say nothing there themselves."""
    extends = model.form not in ("cox", "piecewise", "splines") and not model.additive
    return ["model"] * extends + ["held"] + ["population"] * (model.population != "none")


def describe_profile(cohort: Cohort, profile: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{cohort.label(column)} = {value_text(value)}"
        for column, value in profile.items()
        if value is not None and column != AFTER
    )


def patient_names(count: int) -> list[str]:
    return [tr("Patient {letter}", letter=letter) for letter in "AB"[:count]]


def profiles_table(cohort: Cohort, profiles: tuple[Given, ...]) -> Table:
    described = (describe_profile(cohort, profile) or tr("Typical patient") for profile in profiles)
    return Table(
        tr("Patients described"),
        [words("", patient_names(len(profiles))), words(tr("Description"), described)],
    )


def outside_notes(cohort: Cohort, profiles: tuple[Given, ...]) -> list[str]:
    outside = {
        cohort.label(column)
        for profile in profiles
        for column, value in profile.items()
        if isinstance(value, float)
        and column in cohort.table
        and cohort.table[column].dtype.kind in "iuf"
        and not cohort.table[column].min() <= value <= cohort.table[column].max()
    }
    return [
        tr(
            "No patient of the cohort has such a value of {columns}, so the model extrapolates.",
            columns=listing(sorted(outside)),
        )
    ] * bool(outside)


def _expectancies(
    cohort: Cohort, model: Model, given: Mapping[str, Any], lived: float, horizon: float, beyond: str
) -> dict[str, Any]:
    fit, (profile, options) = fit_of(cohort, model), full_profile(cohort, model, given)
    found = {
        "lifetime": fit.life_expectancy(profile, given=lived, beyond=beyond, **options),
        "restricted": fit.life_expectancy(profile, horizon, given=lived, beyond=beyond, **options),
    }
    if model.population != "none":
        peers, own = fit.population_life_expectancy(profile, given=lived), found["lifetime"]
        found |= {"peers": peers, "lost": (peers - own).rename(columns={"lower": "upper", "upper": "lower"})}
    return found


def _expectancy_columns(cohort: Cohort, found: list[dict[str, Any]], horizon: float) -> list[Any]:
    def stacked(name: str) -> pd.DataFrame:
        return pd.concat([own[name] for own in found])

    unit = unit_name(cohort)
    name = (
        tr("Life expectancy, {unit}", unit=unit)
        if cohort.outcome == "death"
        else tr("Mean time free of the event, {unit}", unit=unit)
    )
    columns = [
        ranges(name, stacked("lifetime"), "fixed", tr("not finite")),
        ranges(
            tr("Restricted mean to {time}", time=time_text(cohort, horizon)), stacked("restricted"), "fixed"
        ),
    ]
    if "peers" in found[0]:
        columns += [
            figures(tr("In the population"), (own["peers"] for own in found), "fixed"),
            ranges(tr("Life lost, {unit}", unit=unit), stacked("lost"), "fixed"),
        ]
    return columns


def _setting(
    cohort: Cohort, model: Model, lived: float, horizon: float | None, beyond: str | None
) -> tuple[float, float, str, list[str]]:
    fit = fit_of(cohort, model)
    require_convergence(fit)
    last, lived = (
        min(float(fit.last_times.min()), fit.reach() if model.strata is None else np.inf),
        max(lived, cohort.first_time),
    )
    horizon = horizon or float(max([t for t in charts.round_times(last) if t > lived], default=lived + last))
    beyond = beyond if beyond in assumptions(model) else assumptions(model)[0]
    notes = [
        *fit.notes,
        tr(
            "Follow-up ends at {time}. The lifetime figures rest on an assumption after that: "
            "“{assumption}”.",
            time=time_text(cohort, last),
            assumption=tr(BEYOND[str(beyond)]),
        ),
    ]
    if len(cohort.kinds) > 1 and cohort.outcome != "either":
        notes.append(
            tr(
                "Patients are censored at a competing event, so these figures are for someone who never "
                "has it."
            )
        )
    if model.population == "none" and cohort.outcome == "death":
        notes.append(
            tr(
                "This model has no life table, so it ignores ageing after follow-up and overstates life "
                "expectancy."
            )
        )
    return lived, horizon, str(beyond), notes


@method("prediction")
def predict(
    cohort: Cohort,
    model: Model,
    profiles: tuple[Given, ...] = ({},),
    lived: float = 0.0,
    horizon: float | None = None,
    beyond: str | None = None,
) -> Output:
    lived, horizon, beyond, notes = _setting(cohort, model, lived, horizon, beyond)
    fit, names = fit_of(cohort, model), patient_names(len(profiles))
    completed = [full_profile(cohort, model, given) for given in profiles]
    last = min(fit.last_time(profile) for profile, _ in completed)
    end = (
        lived + 2 * last
        if model.population == "none"
        else max((105 - profile[AGE]) * cohort.per_year for profile, _ in completed)
    )
    end = max(end, horizon, lived + cohort.per_year)
    times, at = (
        np.linspace(lived, end, 190),
        lived + charts.round_times(min(end - lived, 30 * cohort.per_year)),
    )
    layers: list[Layer] = [Shade(max(last, lived), tr("Extrapolated"))]
    columns = []
    for i, (name, (profile, options)) in enumerate(zip(names, completed)):
        layers.append(
            charts.line(fit.survival(profile, times, given=lived, beyond=beyond, **options), name, i)
        )
        columns.append(
            ranges(name, fit.survival(profile, at, given=lived, beyond=beyond, **options), "percent")
        )
        if model.population != "none":
            peers = tr("Population like {patient}", patient=name)
            layers.append(
                Line(times, fit.population_survival(profile, times, given=lived).to_numpy(), peers, i, dash=1)
            )
            columns.append(figures(peers, fit.population_survival(profile, at, given=lived), "percent"))
            if fit.population.table.years[-1] < profile[DATE] + end / cohort.per_year:
                notes.append(
                    tr(
                        "Future mortality is taken to be that of the life table's last year, {year}.",
                        year=value_text(fit.population.table.years[-1]),
                    )
                )
    found = {
        way: [_expectancies(cohort, model, given, lived, horizon, way) for given in profiles]
        for way in assumptions(model)
    }
    main = _expectancy_columns(cohort, found[beyond], horizon)
    sentences = [
        tr(
            "{patient} can expect {value} more {unit} without the event.",
            patient=name,
            value=value,
            unit=unit_name(cohort),
        )
        if cohort.outcome != "death"
        else tr(
            "{patient} can expect to live {value} more {unit}.",
            patient=name,
            value=value,
            unit=unit_name(cohort),
        )
        for name, value in zip(names, main[0].shown)
    ]
    if model.population != "none":
        sentences = [
            tr(
                "{sentence} In the general population it is {peers}, so the loss is {lost}.",
                sentence=sentence,
                peers=peers,
                lost=lost,
            )
            for sentence, peers, lost in zip(sentences, main[2].shown, main[3].shown)
        ]
    ways = [words(tr("Beyond follow-up"), (tr(BEYOND[way]) for way in found))]
    ways += [
        ranges(name, pd.concat([own[i]["lifetime"] for own in found.values()]), "fixed", tr("not finite"))
        for i, name in enumerate(names)
    ]
    described = [
        describe_profile(cohort, {c: profile[c] for c in profile_columns(cohort, model)} | given)
        for given, (profile, _) in zip(profiles, completed)
    ]
    tables = [
        Table(
            tr("Time left after {time}", time=time_text(cohort, lived)) if lived else tr("Time left"),
            [words("", names), words(tr("Description"), described), *main],
        ),
        Table(tr("How the lifetime figure depends on the assumption"), ways),
        Table(
            tr("{name} at chosen times", name=survival_label(cohort)),
            [words(time_label(cohort), map(formats.time, at)), *columns],
        ),
    ]
    if any(own["lost"]["estimate"].iloc[0] < 0 for own in found[beyond] if "lost" in own):
        notes.append(
            tr(
                "A negative loss means that the model has the patient outlive the population. That "
                "usually comes from extending an early fall in risk over a whole life: try another "
                "assumption beyond follow-up."
            )
        )
    if model.frailty and any(given.get(model.frailty) is None for given in profiles):
        notes.append(tr("With no group chosen, the prediction is the average over groups."))
    return Output(
        tr("Predicted survival and life expectancy"),
        " ".join(sentences),
        [Figure(tuple(layers), Axis(time_label(cohort), lived, end), survival_axis(cohort))],
        tables,
        [*notes, *outside_notes(cohort, profiles)],
        method_of(cohort, model)
        + " "
        + tr(
            "Life expectancy is the area under the predicted survival curve, with an interval by the "
            "delta method."
        ),
        fit,
    )


def predict_list(
    cohort: Cohort,
    model: Model,
    patients: pd.DataFrame,
    lived: float,
    horizon: float | None,
    beyond: str | None,
    progress: Progress,
) -> Output:
    """Not a registered analysis: its input and its result are patients' rows, which are never saved."""
    lived, horizon, beyond, notes = _setting(cohort, model, lived, horizon, beyond)
    columns = require_columns(patients, profile_columns(cohort, model))
    if len(patients) > MOST_LISTED:
        raise DataError(
            tr(
                "The list has {n} patients; at most {most} are predicted at once.",
                n=len(patients),
                most=MOST_LISTED,
            )
        )
    patients = patients.assign(
        **{r.column: apply_recode(patients, r) for r in cohort.settings.recodes if recoded_name(r) in columns}
    )
    found, survival, rows, fit = [], [], [], fit_of(cohort, model)
    for i, (row, given) in enumerate(
        patients[columns + [c for c in [model.frailty] if c in patients and c not in columns]]
        .to_dict("index")
        .items()
    ):
        try:
            if absent := [column for column in columns if pd.isna(given[column])]:
                raise DataError(tr("The profile needs a value for “{column}”.", column=absent[0]))
            profile, options = full_profile(cohort, model, given)
            found.append(_expectancies(cohort, model, given, lived, horizon, beyond))
            survival.append(fit.survival(profile, [horizon], given=lived, beyond=beyond, **options))
            rows.append(row)
        except (DataError, ValueError) as error:
            notes.append(
                tr(
                    "Row {row} has no prediction. {reason}",
                    row=str(row),
                    reason=str(error) if isinstance(error, DataError) else tr("A value is not a number."),
                )
            )
        progress((i + 1) / len(patients))
    if not rows:
        raise DataError(notes[-1])
    named = [column for column in patients if column in columns or column == cohort.settings.roles.patient]
    listed = [
        words(tr("Row of the file"), rows),
        *(words(cohort.label(column), patients.loc[rows, column]) for column in named),
    ]
    listed += [
        ranges(tr("Survival at {time}", time=time_text(cohort, horizon)), pd.concat(survival), "percent"),
        *_expectancy_columns(cohort, found, horizon),
    ]
    sentence = tr("{n} of {listed} patients have a prediction.", n=len(rows), listed=len(patients))
    notes += outside_notes(
        cohort,
        tuple(
            {c: float(patients[c].agg(end)) for c in columns if patients[c].dtype.kind in "iuf"}
            for end in ("min", "max")
        ),
    )
    return Output(
        tr("Predictions for a list of patients"),
        sentence,
        tables=[Table(tr("Predictions for a list of patients"), listed, private=True)],
        notes=notes[:20],
    )
