"""The time that a model leaves to one patient, and what that figure assumes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Column, figures, ranges
from survcore.analyses.present.axes import restricted_label
from survcore.analyses.present.model_checks import of_the_hazard
from survcore.cohort.recoding import recoded_name
from survcore.figures import charts
from survcore.models.family import idle_notes
from survcore.models.fitted import fit_model
from survcore.models.profiles import (
    age_of,
    demographic_columns,
    full_profile,
    held_notes,
    profile_columns,
    start_of,
)
from survcore.models.regression import Model
from survcore.study.columns import AGE
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr

BEYOND = {
    "model": mark("The model goes on"),
    "held": mark("The level of the last third of follow-up holds"),
    "population": mark("Mortality returns to that of the population"),
}


def assumptions(model: Model) -> list[str]:
    """Those that a model allows beyond follow-up. Cox, steps and splines say nothing there themselves."""
    allowed = (
        ["held"] if model.form in ("cox", "piecewise", "splines") or model.additive else ["model", "held"]
    )
    return allowed if model.population == "none" else [*allowed, "population"]


@dataclass(frozen=True)
class Expectancy:
    start: float
    lifetime: pd.DataFrame
    restricted: pd.DataFrame
    peers: float | None  # in the general population

    @property
    def lost(self) -> pd.DataFrame:
        return (self.peers - self.lifetime).rename(columns={"lower": "upper", "upper": "lower"})


@dataclass(frozen=True)
class Forecast:
    """What is asked of a model, for any patient."""

    study: Study
    model: Model
    lived: float
    horizon: float
    beyond: str

    def start(self, given: Mapping[str, Any]) -> float:
        entry, clock = start_of(self.study, given), self.study.clock
        if clock.age_scale and 0 < self.lived < clock.start(age_of(self.study, given)):
            raise DataError(
                tr(
                    "Age is the time scale, so give the age that the patient has reached, from {age} on.",
                    age=clock.moment(entry),
                )
            )
        if not max(entry, self.lived) < self.horizon:
            raise DataError(
                tr(
                    "The prediction starts at {start}, so the restricted mean must run to a later time than "
                    "{time}.",
                    start=clock.moment(max(entry, self.lived)),
                    time=clock.moment(self.horizon),
                )
            )
        return max(entry, self.lived)

    def survival(self, given: Mapping[str, Any], times: Any) -> pd.DataFrame:
        profile, options = full_profile(self.study, self.model, given)
        start, fit = self.start(given), fit_model(self.study, self.model).fit
        table = fit.survival(profile, times, given=start, beyond=self.beyond, **options)
        table.loc[table.index < start * (1 - 1e-8)] = np.nan
        return table

    def expectancy(self, given: Mapping[str, Any]) -> Expectancy:
        fit, (profile, options) = (
            fit_model(self.study, self.model).fit,
            full_profile(self.study, self.model, given),
        )
        start = self.start(given)
        return Expectancy(
            start,
            fit.life_expectancy(profile, given=start, beyond=self.beyond, **options),
            fit.life_expectancy(profile, self.horizon, given=start, beyond=self.beyond, **options),
            None if self.model.population == "none" else fit.population_life_expectancy(profile, given=start),
        )

    def columns(self, expectancies: list[Expectancy]) -> list[Column]:
        study, unit, columns = self.study, self.study.clock.unit_name, []
        # A mean time to dialysis would run on past death, to figures such as 108 years.
        if study.studies_death:
            name = (
                tr("Life expectancy, {unit}", unit=unit)
                if study.endpoint.counts == ("death",)
                else tr("Mean time free of the event, {unit}", unit=unit)
            )
            columns.append(
                ranges(
                    name,
                    pd.concat([expectancy.lifetime for expectancy in expectancies]),
                    "fixed",
                    tr("not finite"),
                )
            )
        starts = {expectancy.start for expectancy in expectancies}
        restricted = restricted_label(study.clock, starts.pop() if len(starts) == 1 else 0, self.horizon)
        columns.append(
            ranges(restricted, pd.concat([expectancy.restricted for expectancy in expectancies]), "fixed")
        )
        if self.model.population != "none":
            columns += [
                figures(
                    tr("Life expectancy in the population"),
                    (expectancy.peers or 0.0 for expectancy in expectancies),
                    "fixed",
                ),
                ranges(
                    tr("Life lost, {unit}", unit=unit),
                    pd.concat([expectancy.lost for expectancy in expectancies]),
                    "fixed",
                ),
            ]
        return columns


def outliving_notes(expectancies: list[Expectancy]) -> list[str]:
    if not any(
        expectancy.peers is not None and expectancy.lost["estimate"].iloc[0] < 0
        for expectancy in expectancies
    ):
        return []
    note = tr(
        "A negative loss means that the model has the patient outlive the population. That usually comes "
        "from extending an early fall in risk over a whole life: try another assumption beyond follow-up."
    )
    return [note]


def _last_known(study: Study, model: Model) -> float:
    fit = fit_model(study, model).fit
    return min(float(fit.last_times.min()), fit.reach() if model.strata is None else np.inf)


def forecast_of(
    study: Study, model: Model, lived: float, horizon: float | None, beyond: str | None, latest_start: float
) -> Forecast:
    of_the_hazard(study, model).converged()
    last, start = _last_known(study, model), max(lived, latest_start)
    span = 10 * study.clock.per_year if study.clock.age_scale else last
    unit = study.clock.per_year if study.clock.age_scale else 1.0
    horizon = horizon or float(
        max([t for t in charts.round_times(last / unit) * unit if t > start], default=start + span)
    )
    allowed = assumptions(model)
    return Forecast(study, model, lived, horizon, beyond if beyond in allowed else allowed[0])


def forecast_notes(forecast: Forecast, asked: str | None) -> list[str]:
    study, model = forecast.study, forecast.model
    notes = [
        *fit_model(study, model).fit.notes,
        tr(
            "Follow-up ends at {time}. Any figure beyond it rests on an assumption: “{assumption}”.",
            time=study.clock.moment(_last_known(study, model)),
            assumption=tr(BEYOND[forecast.beyond]),
        ),
        *idle_notes([] if asked in (None, forecast.beyond) else ["beyond"]),
        *held_notes(study, model.columns),
    ]
    if study.endpoint.competing:
        notes.append(
            tr(
                "Patients are censored at a competing event, so these figures are for someone who never "
                "has it."
            )
        )
    if not study.studies_death:
        notes.append(
            tr("No lifetime figure is given for this outcome, since it would ignore ageing and death.")
        )
    elif model.population == "none" and not study.clock.age_scale:
        notes.append(
            tr(
                "This model has no life table, so it ignores ageing after follow-up and overstates life "
                "expectancy."
            )
        )
    age = demographic_columns(study)[AGE]
    if any(r.cuts and r.column == age and recoded_name(r) in model.columns for r in study.settings.recodes):
        notes.append(
            tr("Age enters this model in classes, so the prediction jumps from one class to the next.")
        )
    if study.clock.landmark and age in profile_columns(study, model, from_age=True):
        notes.append(
            tr(
                "The patient's age and year are those at the origin; the prediction starts at {time}.",
                time=study.clock.landmark_name,
            )
        )
    return notes
