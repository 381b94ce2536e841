"""Survival and life expectancy of described patients."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.grouping.tails import drawn_end
from survcore.analyses.output import Column, Output, Table, figures, ranges, words
from survcore.analyses.prediction.ageing import can_age, times_are_ages, with_borrowed_table
from survcore.analyses.prediction.expectancy import (
    BEYOND,
    Expectancy,
    Forecast,
    assumed_lifetime_notes,
    assumptions,
    forecast_notes,
    forecast_of,
    forecast_statements,
    outliving_notes,
)
from survcore.analyses.present.axes import survival_axis, survival_label
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.model_checks import of_the_hazard
from survcore.analyses.present.patients import patient_names
from survcore.analyses.present.times import time_axis
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.figures import charts
from survcore.figures.description import Layer, Line, Shade
from survcore.figures.figure import Figure
from survcore.models.fitted import fit_model
from survcore.models.profile_notes import profile_notes
from survcore.models.profiles import Given, Profiles, age_of, full_description, full_profile, start_of
from survcore.models.regression import Model
from survcore.runtime.arrays import Array
from survcore.runtime.options import Moment
from survcore.study.columns import AGE, DATE
from survcore.study.designs import ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import tr, value_text
from survcore.text.statements import paragraph

_OLDEST_DRAWN = 105


def _tabulated_times(study: Study, span: float) -> Array:
    """Whole years, also when they are shown in months."""
    if study.view.unit == "months" and span >= 5 * study.clock.per_year:
        return charts.round_times(span / study.clock.per_year) * study.clock.per_year
    return charts.round_times(span)


def _headline_time(forecast: Forecast, at: Array, start: float, last: float) -> float:
    """Return the tabulated time nearest to 5 years on, or the cap where follow-up has an earlier one."""
    five_years = start + 5 * forecast.study.clock.per_year
    if start < last <= five_years * (1 + 1e-8) and drawn_end(forecast.study) >= last:
        return last
    later = at[at > start] if (at > start).any() else np.array([forecast.horizon])
    return float(later[np.argmin(np.abs(later - min(five_years, (start + last) / 2)))])


def _headline(forecast: Forecast, name: str, expectancy: Expectancy, chance: str, time: float) -> str:
    """A lifetime figure leads only where a life table accounts for ageing."""
    clock, patient = forecast.study.clock, name
    if expectancy.start or clock.landmark:
        patient = tr("{patient}, event-free at {time},", patient=name, time=clock.moment(expectancy.start))

    def shown(table: pd.DataFrame) -> str:
        return formats.interval(table.iloc[0], "fixed", tr("not finite"))

    if expectancy.peers is None:
        return tr(
            "{patient} has a chance of {chance} to be free of the event at {time}, and can expect {mean} "
            "more {unit} without it up to {horizon}.",
            patient=patient,
            chance=chance,
            time=clock.moment(time),
            mean=shown(expectancy.restricted),
            unit=clock.unit_name,
            horizon=clock.moment(forecast.horizon),
        )
    values = {
        "sentence": tr(
            "{patient} can expect to live {value} more {unit}.",
            patient=patient,
            value=shown(expectancy.lifetime),
            unit=clock.unit_name,
        ),
        "peers": formats.number(expectancy.peers, "fixed"),
    }
    lost = expectancy.lost.iloc[0]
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
        lost=shown(expectancy.lost),
    )


def _span(forecast: Forecast, patients: Mapping[str, Given]) -> tuple[float, float, float]:
    """The first time drawn, the last that is well followed, and the last drawn."""
    study, model, per_year = forecast.study, forecast.model, forecast.study.clock.per_year
    completed = [full_profile(study, model, given)[0] for given in patients.values()]
    starts = [forecast.start(given) for given in patients.values()]
    last = min(fit_model(study, model).fit.last_stretch(profile).end for profile in completed)
    if model.population != "none":
        end = max((_OLDEST_DRAWN - profile[AGE]) * per_year for profile in completed)
    elif times_are_ages(study, model):
        end = _OLDEST_DRAWN * per_year
    elif can_age(study, model):
        end = max((_OLDEST_DRAWN - age_of(study, given)) * per_year for given in patients.values())
    else:
        end = min(starts) + 2 * last
    return min(starts), last, max(end, last, forecast.horizon, max(starts) + per_year)


def _curves(
    forecast: Forecast, patients: Mapping[str, Given], at: Array
) -> tuple[Figure, list[Column], list[str]]:
    study, model, fit = forecast.study, forecast.model, fit_model(forecast.study, forecast.model).fit
    first, last, end = _span(forecast, patients)
    layers: list[Layer] = [Shade(max(last, first), tr("Extrapolated"))]
    columns, notes = [], []
    for i, (name, given) in enumerate(patients.items()):
        start, profile = forecast.start(given), full_profile(study, model, given)[0]
        times = np.linspace(start, end, 190)
        layers.append(charts.line(forecast.survival(given, times), name, i))
        columns.append(ranges(name, forecast.survival(given, at), "percent"))
        if model.population == "none":
            continue
        peers = tr("Population like {patient}", patient=name)
        layers.append(
            Line(times, fit.population_survival(profile, times, given=start).to_numpy(), peers, i, dash=1)
        )
        columns.append(
            figures(peers, fit.population_survival(profile, at, given=start).where(at >= start), "percent")
        )
        if fit.population.table.years[-1] < profile[DATE] + end / study.clock.per_year:
            notes.append(
                tr(
                    "Future mortality is taken to be that of the life table's last year, {year}.",
                    year=value_text(fit.population.table.years[-1]),
                )
            )
    return Figure(tuple(layers), time_axis(study, end, first), survival_axis(study)), columns, notes


def _assumptions_table(
    forecast: Forecast, patients: Mapping[str, Given], expectancies: list[Expectancy]
) -> Table:
    ways = assumptions(forecast.study, forecast.model)
    columns = [words(tr("Beyond follow-up"), (tr(BEYOND[way]) for way in ways))]
    for (name, given), chosen in zip(patients.items(), expectancies):
        each = [
            chosen if way == forecast.beyond else replace(forecast, beyond=way).expectancy(given)
            for way in ways
        ]
        columns.append(
            ranges(
                name, pd.concat([expectancy.lifetime for expectancy in each]), "fixed", tr("not estimable")
            )
        )
    return Table(tr("How the lifetime figure depends on the assumption"), columns)


@method("prediction", ONE_EVENT_EACH, imputes=True)
def predict(
    study: Study,
    model: Model,
    profiles: Profiles = ({},),
    lived: float = 0.0,
    horizon: Moment | None = None,
    beyond: str | None = None,
    progress: Progress | None = None,
) -> Output:
    fitted = of_the_hazard(study, model, progress)
    patients, clock = dict(zip(patient_names(len(profiles)), profiles)), study.clock
    forecast = forecast_of(
        study, model, lived, horizon, beyond, max(start_of(study, given) for given in profiles)
    )
    expectancies = [forecast.expectancy(given) for given in patients.values()]
    (first, last, end), latest = (
        _span(forecast, patients),
        max(expectancy.start for expectancy in expectancies),
    )
    at = first + _tabulated_times(study, min(end - first, latest - first + 30 * clock.per_year))
    figure, columns, notes = _curves(forecast, patients, at)
    sentences = []
    for (name, given), expectancy in zip(patients.items(), expectancies):
        time = _headline_time(forecast, at, expectancy.start, last)
        chance = formats.interval(forecast.survival(given, [time]).iloc[0], "percent")
        sentences.append(_headline(forecast, name, expectancy, chance, time))
    descriptions = [full_description(study, model, given) for given in patients.values()]
    tables = [
        Table(
            tr("Time left after {time}", time=clock.moment(first))
            if 0 < first == latest
            else tr("Time left"),
            [words("", patients), words(tr("Description"), descriptions), *forecast.columns(expectancies)],
        ),
        *(
            [_assumptions_table(forecast, patients, expectancies)]
            if forecast.gives_lifetime(expectancies)
            else []
        ),
        Table(
            tr("{name} at chosen times", name=survival_label(study)),
            [words(clock.axis_label, map(formats.time, at)), *columns],
        ),
    ]
    if model.frailty and any(given.get(model.frailty) is None for given in profiles):
        notes.append(tr("With no group chosen, the prediction is the average over groups."))
    words_used = tr(
        "Life expectancy was the area under the predicted survival curve, with a confidence interval by the "
        "delta method."
    )
    output = Output(
        tr("Predicted survival and life expectancy"),
        " ".join(sentences),
        [figure],
        tables,
        [
            *assumed_lifetime_notes(forecast, expectancies),
            *profile_notes(study, model, profiles, from_age=True),
            *outliving_notes(expectancies),
            *forecast_notes(forecast, beyond, expectancies),
            *notes,
        ],
        paragraph(fitted.method, words_used, *forecast_statements(forecast, expectancies)),
        fitted.fit,
    )
    return with_borrowed_table(study, model, resting_on(fitted, output))
