"""The intensities and probabilities that the illness-death model predicts."""

from dataclasses import replace
from typing import Literal

import numpy as np

from survcore.analyses.grouping.groups import for_each
from survcore.analyses.illness.asking import Asked, ask, range_columns, round_start
from survcore.analyses.output import Output, Table, words
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.figures.scales import round_step
from survcore.models.families.illness_death import MOVES, IllnessModel
from survcore.models.profiles import Profiles
from survcore.runtime.options import Seed
from survcore.study.histories import Histories
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import mark, tr

PROBABILITIES = {
    "p00": mark("Healthy → still healthy"),
    "p01": mark("Healthy → alive and ill"),
    "p02": mark("Healthy → dead"),
    "p02_0": mark("Healthy → dead without illness"),
    "p02_1": mark("Healthy → dead after illness"),
    "p11": mark("Ill → still alive"),
    "p12": mark("Ill → dead"),
    "F01": mark("Healthy → has fallen ill"),
    "F0": mark("Healthy → ill or dead"),
}


@method("illness_intensities", own_columns=True)
def intensities(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    profiles: Profiles = ({},),
    seed: Seed = 1,
    beside: bool = False,
    progress: Progress | None = None,
) -> Output:
    asked = ask(study, histories, model, profiles, seed, beside, progress)
    first, last, name = asked.fit.first_time, asked.fit.last_time, tr("Intensity per year")
    times = np.linspace(first + (last - first) / 100 * (first == 0), last, 100)
    curves = {
        patient: table * study.clock.per_year
        for patient, table in asked.each(IllnessDeathFit.intensities, times, difference=False).items()
    }
    printed = {
        patient: table * study.clock.per_year
        for patient, table in asked.each(IllnessDeathFit.intensities, times[::20]).items()
    }
    keys = next(iter(printed.values())).index
    columns = [
        words(tr("Transition"), (tr(MOVES[move]) for move, _ in keys)),
        words(asked.time_axis(), (formats.number(time) for _, time in keys)),
        *range_columns(printed, keys, "plain"),
    ]
    notes = (tr("Death after illness is drawn for an onset at the start of the axis."),) * (
        model.clock == "reset"
    )
    sentence = tr("Each intensity is the yearly rate of a move among those in its first state.")
    return asked.output(
        tr("Intensities"),
        sentence,
        [asked.figure(curves, MOVES, Axis(name, 0))],
        [Table(name, columns)],
        notes=notes,
    )


def _by_age(asked: Asked, s: float, width: float, shown: tuple[str, ...]) -> Output:
    """Over a window of fixed length, by the time at which it starts (Touraine, figures III.6 and III.10)."""
    clock, first, last = asked.study.clock, asked.fit.first_time, asked.fit.last_time - width
    if not first <= s <= last:
        raise DataError(tr("Choose a time within follow-up."))
    step = round_step((last - first) / 6) if last > first else 1.0
    ages = np.union1d(step * np.arange(np.ceil(first / step), last // step + 1), s)
    grid = np.union1d(np.linspace(first, last, 15), ages)
    curves = asked.each(IllnessDeathFit.probability_curves, grid, grid + width, difference=False)
    span = f"{formats.time(width)} {clock.unit_name}"
    name, keys = tr("Probability within {span}", span=span), [(key, age) for key in shown for age in ages]
    columns = [
        words(tr("At the start, then at the end"), (tr(PROBABILITIES[key]) for key, _ in keys)),
        words(asked.time_axis(), (formats.time(age) for _, age in keys)),
        *range_columns(curves, keys, "percent"),
    ]
    values = for_each(
        (label, formats.interval(table.loc["F01", s], "percent")) for label, table in curves.items()
    )
    figure = asked.figure(curves, {key: PROBABILITIES[key] for key in shown}, Axis(name, 0, percent=True))
    return asked.output(
        tr("Probabilities of illness and death"),
        tr(
            "{span}, the risk of falling ill is {values}.",
            span=tr("From {s} to {t}", s=clock.moment(s), t=clock.moment(s + width)),
            values=values,
        ),
        [replace(figure, layers=figure.layers[1:])],
        [Table(name, columns)],
        curves,
    )


@method("illness_probabilities", own_columns=True)
def probabilities(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    profiles: Profiles = ({},),
    s: float | None = None,
    t: float | None = None,
    along: Literal["s", "t", "window"] = "t",
    shown: tuple[str, ...] = ("p00", "p01", "p02"),
    seed: Seed = 1,
    beside: bool = False,
    progress: Progress | None = None,
) -> Output:
    asked = ask(study, histories, model, profiles, seed, beside, progress)
    s = round_start(asked.fit) if s is None else s
    left, five_years = asked.fit.last_time - s, 5 * study.clock.per_year
    if t is None:
        t = s + (
            five_years
            if along == "window" and left > 2 * five_years
            else float(charts.round_times(left)[1::-1][0])
        )
    if not s < t:
        raise DataError(tr("The second time, {t}, must not come before the first, {s}.", s=s, t=t))
    for key in shown:
        require_choice("shown", key, PROBABILITIES)
    if along == "window":
        return _by_age(asked, s, t - s, shown or ("F01",))
    grid = np.linspace(s, t, 21)
    curves = asked.each(
        IllnessDeathFit.probability_curves, *((s, grid) if along == "t" else (grid, t)), difference=False
    )
    predicted = asked.each(IllnessDeathFit.probabilities, s, t)
    drawn = [
        asked.figure(
            curves,
            {key: PROBABILITIES[key] for key in shown or ["p00"]},
            Axis(tr("Probability"), 0, 1.02, percent=True),
        )
    ]
    for patient, table in curves.items():
        stacked = charts.stack(
            grid,
            {
                tr(PROBABILITIES[key]): table.loc[key, "estimate"].to_numpy()
                for key in ("p00", "p01", "p02_1", "p02_0")
            },
            asked.time_axis(),
        )
        drawn.append(Figure(stacked.layers, stacked.x, stacked.y, patient))
    span = tr("From {s} to {t}", s=study.clock.moment(s), t=study.clock.moment(t))
    table = Table(
        span,
        [
            words(tr("At the start, then at the end"), map(tr, PROBABILITIES.values())),
            *range_columns(predicted, list(PROBABILITIES), "percent"),
        ],
    )
    values = for_each(
        (name, formats.interval(table.loc["F01"], "percent")) for name, table in predicted.items()
    )
    return asked.output(
        tr("Probabilities of illness and death"),
        tr("{span}, the risk of falling ill is {values}.", span=span, values=values),
        drawn,
        [table],
        predicted,
    )
