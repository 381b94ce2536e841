"""Survival and life expectancy of described patients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, figures, ranges, words
from survcore.analyses.parts.axes import survival_axis, survival_label
from survcore.analyses.parts.fitting import fit_of, method_of
from survcore.analyses.parts.model_checks import require_convergence
from survcore.analyses.parts.models import Model
from survcore.analyses.parts.profiles import (
    Given,
    demographic_columns,
    describe_profile,
    full_profile,
    outside_notes,
    patient_names,
    profile_columns,
)
from survcore.analyses.parts.times import time_label, time_text, unit_name
from survcore.analyses.registry import method
from survcore.arrays import Array
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import AGE, DATE
from survcore.cohort.recoding import recoded_name
from survcore.figures import charts
from survcore.figures.description import Axis, Layer, Line, Shade
from survcore.figures.figure import Figure
from survcore.i18n import mark, tr, value_text

BEYOND = {
    "model": mark("The model goes on"),
    "held": mark("The level of the last third of follow-up holds"),
    "population": mark("Mortality returns to that of the population"),
}


def assumptions(model: Model) -> list[str]:
    """Those that a model allows beyond follow-up. Cox, steps and splines say nothing there themselves."""
    extends = model.form not in ("cox", "piecewise", "splines") and not model.additive
    return ["model"] * extends + ["held"] + ["population"] * (model.population != "none")


def outliving_notes(found: list[dict[str, Any]]) -> list[str]:
    note = tr(
        "A negative loss means that the model has the patient outlive the population. That usually comes "
        "from extending an early fall in risk over a whole life: try another assumption beyond follow-up."
    )
    return [note] * any(own["lost"]["estimate"].iloc[0] < 0 for own in found if "lost" in own)


def expectancies(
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


def expectancy_columns(
    cohort: Cohort, found: list[dict[str, Any]], lived: float, horizon: float
) -> list[Any]:
    def stacked(name: str) -> pd.DataFrame:
        return pd.concat([own[name] for own in found])

    unit = unit_name(cohort)
    name = (
        tr("Life expectancy, {unit}", unit=unit)
        if cohort.outcome == "death"
        else tr("Mean time free of the event, {unit}", unit=unit)
    )
    restricted = tr("Restricted mean to {time}", time=time_text(cohort, horizon))
    if lived:
        restricted = tr(
            "Restricted mean from {start} to {time}",
            start=formats.time(lived),
            time=time_text(cohort, horizon),
        )
    # A mean time to dialysis would run on past death, to figures such as 108 years.
    columns = [ranges(name, stacked("lifetime"), "fixed", tr("not finite"))] * cohort.studies_death
    columns.append(ranges(restricted, stacked("restricted"), "fixed"))
    if "peers" in found[0]:
        columns += [
            figures(tr("Life expectancy in the population"), (own["peers"] for own in found), "fixed"),
            ranges(tr("Life lost, {unit}", unit=unit), stacked("lost"), "fixed"),
        ]
    return columns


def prediction_setting(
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
            "Follow-up ends at {time}. Any figure beyond it rests on an assumption: “{assumption}”.",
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
    if not cohort.studies_death:
        notes.append(
            tr("No lifetime figure is given for this outcome, since it would ignore ageing and death.")
        )
    elif model.population == "none":
        notes.append(
            tr(
                "This model has no life table, so it ignores ageing after follow-up and overstates life "
                "expectancy."
            )
        )
    age = demographic_columns(cohort)[AGE]
    if any(r.cuts and r.column == age and recoded_name(r) in model.columns for r in cohort.settings.recodes):
        notes.append(
            tr("Age enters this model in classes, so the prediction jumps from one class to the next.")
        )
    return lived, horizon, str(beyond), notes


def _headline(
    cohort: Cohort,
    model: Model,
    name: str,
    found: dict[str, Any],
    horizon: float,
    lived: float,
    chance: str,
    time: float,
) -> str:
    """A lifetime figure leads only where a life table accounts for ageing."""
    patient = (
        tr("{patient}, event-free at {time},", patient=name, time=time_text(cohort, lived)) if lived else name
    )
    shown = {
        key: formats.interval(own.iloc[0], "fixed", tr("not finite"))
        for key, own in found.items()
        if key != "peers"
    }
    if model.population == "none":
        return tr(
            "{patient} has a chance of {chance} to be free of the event at {time}, and can expect {mean} "
            "more {unit} without it up to {horizon}.",
            patient=patient,
            chance=chance,
            time=time_text(cohort, time),
            mean=shown["restricted"],
            unit=unit_name(cohort),
            horizon=time_text(cohort, horizon),
        )
    values = {
        "sentence": tr(
            "{patient} can expect to live {value} more {unit}.",
            patient=patient,
            value=shown["lifetime"],
            unit=unit_name(cohort),
        ),
        "peers": formats.number(found["peers"], "fixed"),
    }
    lost = found["lost"].iloc[0]
    if lost["estimate"] < 0 <= lost["upper"]:
        return tr("{sentence} That cannot be told from the general population's {peers}.", **values)
    if lost["estimate"] < 0:
        return tr(
            "{sentence} That is more than the general population's {peers}, which is doubtful: see the note.",
            **values,
        )
    return tr(
        "{sentence} In the general population it is {peers}, so the loss is {lost}.",
        **values,
        lost=shown["lost"],
    )


def _tabulated_times(cohort: Cohort, span: float) -> Array:
    """Whole years, also when they are shown in months."""
    if cohort.settings.view.unit == "months" and span >= 5 * cohort.per_year:
        return charts.round_times(span / cohort.per_year) * cohort.per_year
    return charts.round_times(span)


@method("prediction")
def predict(
    cohort: Cohort,
    model: Model,
    profiles: tuple[Given, ...] = ({},),
    lived: float = 0.0,
    horizon: float | None = None,
    beyond: str | None = None,
) -> Output:
    lived, horizon, beyond, notes = prediction_setting(cohort, model, lived, horizon, beyond)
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
        lived + _tabulated_times(cohort, min(end - lived, 30 * cohort.per_year)),
    )
    layers: list[Layer] = [Shade(max(last, lived), tr("Extrapolated"))]
    columns, chances = [], []
    row = int(np.argmin(np.abs(at - min(lived + 5 * cohort.per_year, (lived + last) / 2))))
    for i, (name, (profile, options)) in enumerate(zip(names, completed)):
        layers.append(
            charts.line(fit.survival(profile, times, given=lived, beyond=beyond, **options), name, i)
        )
        columns.append(
            ranges(name, fit.survival(profile, at, given=lived, beyond=beyond, **options), "percent")
        )
        chances.append(columns[-1])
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
        way: [expectancies(cohort, model, given, lived, horizon, way) for given in profiles]
        for way in assumptions(model)
    }
    main = expectancy_columns(cohort, found[beyond], lived, horizon)
    sentences = [
        _headline(cohort, model, name, own, horizon, lived, survival.shown[row], at[row])
        for name, own, survival in zip(names, found[beyond], chances)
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
        *[Table(tr("How the lifetime figure depends on the assumption"), ways)] * cohort.studies_death,
        Table(
            tr("{name} at chosen times", name=survival_label(cohort)),
            [words(time_label(cohort), map(formats.time, at)), *columns],
        ),
    ]
    if model.frailty and any(given.get(model.frailty) is None for given in profiles):
        notes.append(tr("With no group chosen, the prediction is the average over groups."))
    return Output(
        tr("Predicted survival and life expectancy"),
        " ".join(sentences),
        [Figure(tuple(layers), Axis(time_label(cohort), lived, end), survival_axis(cohort))],
        tables,
        [*outside_notes(cohort, profiles), *outliving_notes(found[beyond]), *notes],
        method_of(cohort, model)
        + " "
        + tr(
            "Life expectancy is the area under the predicted survival curve, with an interval by the "
            "delta method."
        ),
        fit,
    )
