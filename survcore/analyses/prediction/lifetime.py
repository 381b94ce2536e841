"""A described patient's life expectancy, from the lifetime model."""

from collections.abc import Mapping

import numpy as np

from survcore.analyses.output import Column, Output, Table, figures, ranges, words
from survcore.analyses.prediction.lifetime_fit import lifetime_of
from survcore.analyses.prediction.lifetime_patient import LifetimeForecast, Prognosis
from survcore.analyses.prediction.spoken import lifetime_cautions, spoken
from survcore.analyses.prediction.what_if import assumptions_table, characteristics_table
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.patients import patient_names
from survcore.analyses.present.times import time_axis
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.figures import charts
from survcore.figures.description import NEUTRAL, Axis, Layer, Line, Shade
from survcore.figures.figure import Figure
from survcore.models.defaults import LIFETIME_DESIGNS
from survcore.models.family import idle_notes
from survcore.models.profile_notes import profile_notes
from survcore.models.profiles import Profiles, full_description, stated
from survcore.runtime.options import CovariateNames, Moment
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark

_PICTURED, _TABULATED = np.array([5.0, 10, 20]), np.array([1.0, 5, 10, 15, 20, 30])
_OLDEST_DRAWN = 100


def _curves(prognoses: Mapping[str, Prognosis]) -> Figure:
    first = next(iter(prognoses.values()))
    study, fit, alone = first.lifetime.study, first.lifetime.fit, len(prognoses) == 1
    end = first.start + max(10, *(_OLDEST_DRAWN - prognosis.age for prognosis in prognoses.values()))
    years = first.start + (end - first.start) * np.linspace(0, 1, 110) ** 1.5
    times = years * fit.per_year
    layers: list[Layer] = [Shade(max(fit.last_time(), times[0]), tr("Extrapolated"))]
    for i, (name, prognosis) in enumerate(prognoses.items()):
        course = prognosis.course(years)
        layers.append(
            charts.line(prognosis.ranged(course.alive, "log-log", times), tr("Alive") if alone else name, i)
        )
        if alone and prognosis.lifetime.has_dialysis:
            layers.append(Line(times, course.with_graft[0, 0], tr("With a working graft"), 2))
        peers = tr("General population") if alone else tr("Population like {patient}", patient=name)
        layers.append(Line(times, prognosis.peers(years).alive[0, 0], peers, NEUTRAL if alone else i, dash=1))
    return Figure(
        tuple(layers),
        time_axis(study, times[-1], times[0]),
        Axis(tr("Probability"), 0, 1, percent=True),
        lines=15,
        assumed=True,
    )


def _hundred(prognosis: Prognosis, title: str) -> Figure:
    course = prognosis.course(prognosis.start + _PICTURED)
    shares = (
        {
            tr("With a working graft"): course.with_graft,
            tr("Alive after a return to dialysis"): course.on_dialysis,
        }
        if prognosis.lifetime.has_dialysis
        else {tr("Alive"): course.alive}
    )
    headings = [tr("In {n} years", n=int(years)) for years in _PICTURED]
    return charts.hundred_people(
        headings, {name: share[0, 0] for name, share in shares.items()}, tr("Dead"), title
    )


def _chances(prognoses: Mapping[str, Prognosis]) -> Table:
    first = next(iter(prognoses.values()))
    clock, years = first.lifetime.study.clock, first.start + _TABULATED
    columns: list[Column] = [words(clock.axis_label, map(formats.time, years * clock.per_year))]
    for name, prognosis in prognoses.items():
        course = prognosis.course(years)
        parts = {tr("Alive"): course.alive} | (
            {tr("With a working graft"): course.with_graft} if prognosis.lifetime.has_dialysis else {}
        )
        for label, values in parts.items():
            header = label if len(prognoses) == 1 else f"{name} – {label}"
            columns.append(ranges(header, prognosis.ranged(values, "log-log"), "hundredths", assumed=True))
        columns.append(
            figures(
                tr("Population like {patient}", patient=name),
                prognosis.peers(years).alive[0, 0],
                "hundredths",
            )
        )
    return Table(tr("Chances at chosen times"), columns)


@method("lifetime", LIFETIME_DESIGNS, imputes=True)
def lifetime(
    study: Study,
    covariates: CovariateNames | None = None,
    profiles: Profiles = ({},),
    lived: float = 0.0,
    horizon: Moment | None = None,
    dialysis_multiple: float | None = None,
    progress: Progress | None = None,
) -> Output:
    if not 1 <= len(profiles) <= 2:
        raise DataError(tr("Describe one or two patients."))
    fitted = lifetime_of(study, covariates, dialysis_multiple, progress)
    forecast, patients = LifetimeForecast.of(fitted, lived, horizon), dict(zip(patient_names(2), profiles))
    prognoses = {name: forecast.expectancy(given) for name, given in patients.items()}
    sentences = [
        spoken(prognosis) if len(patients) == 1 else tr("{name}: {text}", name=name, text=spoken(prognosis))
        for name, prognosis in prognoses.items()
    ]
    descriptions = [full_description(study, fitted.model, given) for given in profiles]
    titles = [tr("100 people like {patient}", patient=name) for name in patients]
    cautions = [
        *profile_notes(study, fitted.model, profiles, by_age=True),
        *lifetime_cautions(list(prognoses.values())),
    ]
    followed = tr(
        "Few patients are followed beyond {time}. What comes after rests on assumptions, which the ranges "
        "cover.",
        time=study.clock.moment(float(f"{fitted.fit.last_time():.2g}")),
    )
    idle = idle_notes(["dialysis_multiple"] if dialysis_multiple and not fitted.has_dialysis else [])
    output = Output(
        tr("Life expectancy"),
        "\n".join(sentences),
        [_curves(prognoses), *map(_hundred, prognoses.values(), titles)],
        [
            Table(
                tr("Time left"),
                [
                    words("", patients),
                    words(tr("Description"), descriptions),
                    *forecast.columns(list(prognoses.values())),
                ],
                upright=True,
            ),
            characteristics_table(next(iter(prognoses.values())), stated(profiles[0])),
            _chances(prognoses),
            assumptions_table(prognoses),
        ],
        [*cautions, remark(followed), *fitted.remarks, *map(remark, idle)],
        fitted.method,
        fitted.fit,
        endpoint=fitted.endpoint,
    )
    return resting_on(fitted.fitted, output)
