"""The time that a model leaves to one patient, and what that figure assumes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Column, figures, ranges
from survcore.analyses.prediction.ageing import (
    borrowed_table_statement,
    can_age,
    elders_of,
    follows_age,
    longest_life,
    peers_of,
)
from survcore.analyses.present.axes import restricted_label
from survcore.analyses.present.lifetimes import is_mostly_seen, withheld_statement
from survcore.analyses.present.model_checks import of_the_hazard
from survcore.cohort.recoding import recoded_name
from survcore.engine.intervals import within_span
from survcore.estimators.survival.predictions import ELDERS, PEERS
from survcore.figures import charts
from survcore.models.defaults import has_lifetime_model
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
from survcore.population.matching import OLDEST
from survcore.study.columns import AGE
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.notes import doubt
from survcore.text.statements import paragraph

BEYOND = {
    "model": mark("The model goes on"),
    "held": mark("The last well-followed level holds"),
    "population": mark("Mortality returns to that of the population"),
}


def assumptions(study: Study, model: Model) -> list[str]:
    """Those that a model allows beyond follow-up, the default first.

    Cox, steps and splines say nothing there themselves. Where the population can age the patient, a formula
    goes on by default only if it holds the life table and changes slowly: one late death moves a Gompertz
    lifetime by half a year.
    """
    has_table = model.population != "none"
    ways = ["held", *(["population"] if has_table else [])]
    if model.form in ("cox", "piecewise", "splines") or model.additive:
        return ways
    is_steady = has_table and model.form in ("exponential", "weibull")
    return ["model", *ways] if is_steady or not can_age(study, model) else [*ways, "model"]


@dataclass(frozen=True)
class Expectancy:
    start: float
    lifetime: pd.DataFrame  # NaN where it is withheld
    restricted: pd.DataFrame
    peers: float | None  # in the general population
    followed: float  # the well-followed time after `start`

    @property
    def is_mostly_assumed(self) -> bool:
        return bool(self.lifetime["estimate"].item() > 2 * self.followed)

    @property
    def is_withheld(self) -> bool:
        return bool(self.lifetime["estimate"].isna().all())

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

    def _asked(self, given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the profile and the options that the fit takes."""
        profile, options = full_profile(self.study, self.model, given)
        profile[PEERS] = peers_of(self.study, self.model, given)
        if self.beyond == "held" and profile[PEERS] is not None:
            profile[ELDERS] = elders_of(self.study, self.model, given, profile[PEERS])
        return profile, options | {"given": self.start(given), "beyond": self.beyond}

    def survival(self, given: Mapping[str, Any], times: Any) -> pd.DataFrame:
        profile, options = self._asked(given)
        table = fit_model(self.study, self.model).fit.survival(profile, times, **options)
        table.loc[table.index < options["given"] * (1 - 1e-8)] = np.nan
        return table

    def expectancy(self, given: Mapping[str, Any]) -> Expectancy:
        fit, (profile, options) = fit_model(self.study, self.model).fit, self._asked(given)
        start, last = options["given"], fit.last_time(profile)
        lifetime = fit.life_expectancy(profile, **options)
        followed = fit.last_stretch(profile).end
        if profile[PEERS] is not None:
            longest = longest_life(profile[PEERS], start, followed)
        else:
            # Times that pass any human age are not in the declared unit, and bound nothing.
            longest = OLDEST * self.study.clock.per_year - start
            longest = longest if lifetime["estimate"].item() < longest else np.inf
            seen = fit.life_expectancy(profile, last, **options)["estimate"].item() if start < last else 0
            if not is_mostly_seen(seen, lifetime["estimate"].item()):
                lifetime = lifetime * np.nan
        return Expectancy(
            start,
            within_span(lifetime, longest),
            within_span(
                fit.life_expectancy(profile, self.horizon, **options), min(longest, self.horizon - start)
            ),
            None if self.model.population == "none" else fit.population_life_expectancy(profile, given=start),
            max(followed - start, 0.0),
        )

    def gives_lifetime(self, expectancies: list[Expectancy]) -> bool:
        """A mean time to dialysis would run on past death, to figures such as 108 years."""
        return self.study.studies_death and not all(expectancy.is_withheld for expectancy in expectancies)

    def columns(self, expectancies: list[Expectancy]) -> list[Column]:
        study, unit, columns = self.study, self.study.clock.unit_name, []
        if self.gives_lifetime(expectancies):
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
                    tr("not estimable"),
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
        "A negative loss means that the model has the patient outlive the population. It comes from a lower "
        "mortality during follow-up, as in selected patients."
    )
    return [note]


def assumed_lifetime_notes(forecast: Forecast, expectancies: list[Expectancy]) -> list[str]:
    """Doubt a lifetime of which most lies beyond follow-up, since its interval looks too sure."""
    if not forecast.gives_lifetime(expectancies) or not any(each.is_mostly_assumed for each in expectancies):
        return []
    finding = tr(
        "Most of the life expectancy lies beyond follow-up and rests on an assumption that its confidence "
        "interval leaves out. In a young patient it can be wrong by ten years or more."
    )
    remedy = tr("Under “Predict with”, choose the lifetime model, which learns from older patients.")
    return [doubt(finding, remedy if has_lifetime_model(forecast.study) else "")]


def _last_known(study: Study, model: Model) -> float:
    """Return the end of the well-followed time, in the stratum where it comes first."""
    return float(fit_model(study, model).fit.last_stretch().end)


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
    allowed = assumptions(study, model)
    return Forecast(study, model, lived, horizon, beyond if beyond in allowed else allowed[0])


def forecast_statements(forecast: Forecast, expectancies: list[Expectancy]) -> list[str]:
    """Say how the curve was carried past follow-up, for the notes and the methods alike."""
    study, model = forecast.study, forecast.model
    stretch = fit_model(study, model).fit.last_stretch()
    start, end = (study.clock.moment(float(f"{time:.3g}")) for time in stretch.edges[[0, -1]])
    ways = {
        "model": tr("After that, the model was extrapolated."),
        "held": tr(
            "After that, the level seen from {start} to {end} was carried forward.", start=start, end=end
        ),
        "population": tr("After that, the population's mortality was applied."),
    }
    statements = [tr("The model rests on enough patients up to {end}.", end=end), ways[forecast.beyond]]
    if model.strata:
        statements.append(tr("These times are those of the stratum that thins out first; each had its own."))
    if can_age(study, model):
        statements += [borrowed_table_statement(study, model)] if model.population == "none" else []
        if forecast.beyond == "held" and not model.additive:
            statements.append(tr("That level was held as a multiple of the population's mortality."))
        if forecast.beyond == "held" and follows_age(study, model):
            statements.append(
                tr(
                    "As the patient aged, the multiple became the one that the model gives to patients "
                    "of that age."
                )
            )
        if forecast.beyond != "population":
            statements.append(tr("From then on, mortality was never taken below the population's."))
        statements.append(tr("Upper limits were capped at the time left if nobody died before then."))
    elif study.studies_death and any(expectancy.is_withheld for expectancy in expectancies):
        statements.append(withheld_statement())
    return statements


def forecast_notes(forecast: Forecast, asked: str | None, expectancies: list[Expectancy]) -> list[str]:
    study, model = forecast.study, forecast.model
    notes = [
        *fit_model(study, model).fit.notes,
        paragraph(*forecast_statements(forecast, expectancies)),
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
    elif any(expectancy.is_withheld for expectancy in expectancies):
        notes.append(
            doubt(
                tr("Without the patient's age, no life table can carry the curve on."),
                tr("For a life expectancy, put the age in the model."),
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
