"""What the illness-death model predicts for one patient, or for two and their difference."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import for_each
from survcore.analyses.illness.fitting import beside_sentence, both_baselines
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.lifetimes import is_mostly_seen, withheld_statement
from survcore.analyses.present.patients import patient_names, profiles_table
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.figures import charts
from survcore.figures.description import Axis, Shade
from survcore.figures.figure import Figure
from survcore.figures.scales import round_step
from survcore.models.families.illness_death import MOVES, IllnessModel, IllnessOf
from survcore.models.fitted import Fitted, fit_model
from survcore.models.profile_notes import profile_notes
from survcore.models.profiles import Given, Profiles, full_profile, held_note
from survcore.models.regression import Model
from survcore.runtime.options import Seed
from survcore.study.histories import Histories
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import mark, tr
from survcore.text.statements import paragraph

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
EXPECTANCIES = {
    "healthy": mark("Time left free of illness"),
    "total": mark("Time left, if healthy now"),
    "ill": mark("Time left, if ill now"),
    "time_ill": mark("Mean length of an illness to come"),
}


@dataclass(frozen=True)
class _Asked:
    fitted: Fitted[IllnessOf]
    given: tuple[Given, ...]
    seed: int
    fits: Mapping[str, IllnessDeathFit]  # under their names, if there are several to show

    @property
    def study(self) -> Study:
        return self.fitted.study

    @property
    def fit(self) -> IllnessDeathFit:
        return self.fitted.fit

    def each(
        self, predict: Callable[..., pd.DataFrame], *times: Any, difference: bool = True
    ) -> dict[str, pd.DataFrame]:
        """`predict` is a method of the fits. Differences come last."""
        profiles = [
            full_profile(self.study, Model(covariates=tuple(self.fit.columns)), given)[0]
            for given in self.given
        ]
        asked = {name: (profile, None) for name, profile in zip(patient_names(len(profiles)), profiles)}
        if difference and len(profiles) == 2:
            asked[tr("B minus A")] = (profiles[1], profiles[0])  # type: ignore[assignment]
        return {
            baseline
            if baseline and len(profiles) == 1
            else ", ".join(filter(None, [name, baseline])): predict(
                fit, *times, profile, versus=versus, seed=self.seed
            )
            for name, (profile, versus) in asked.items()
            for baseline, fit in self.fits.items()
        }

    @property
    def times_are_ages(self) -> bool:
        return self.fit.first_time > 15 * self.study.clock.per_year

    def time_axis(self) -> str:
        unit = self.study.clock.unit_name
        return tr("Age ({unit})", unit=unit) if self.times_are_ages else tr("Time ({unit})", unit=unit)

    def figure(self, tables: Mapping[str, pd.DataFrame], names: Mapping[str, str], y: Axis) -> Figure:
        lines = [
            charts.line(
                table.loc[key], tr(label) + (f", {patient}" if len(tables) > 1 else ""), colour, dash=dash
            )
            for dash, (patient, table) in enumerate(tables.items())
            for colour, (key, label) in enumerate(names.items())
        ]
        return Figure(
            (Shade(self.fit.last_time, tr("Extrapolated")), *lines), Axis(self.time_axis(), lines[0].x[0]), y
        )

    def output(
        self,
        title: str,
        sentence: str,
        drawn: list[Figure],
        tables: list[Table],
        *shown: Mapping[str, pd.DataFrame],
        notes: tuple[str, ...] = (),
    ) -> Output:
        study, model = self.study, self.fitted.model.model
        doubts = [
            *(note for fit in self.fits.values() for note in fit.notes),
            *notes,
            *(note for each in shown for table in each.values() for note in table.attrs["notes"]),
        ]
        if model.frailty:
            doubts.append(tr("Predictions are for a group whose random effects are 0."))
        if model.changing and (changing := self.fitted.model.changing(study)):
            doubts.append(held_note(study, changing))
        if model.columns:
            tables = [*tables, profiles_table(study, self.given)]
        draws = tr(
            "Confidence intervals of predictions were obtained from 2,000 draws of the parameters (seed "
            "{seed}).",
            seed=str(self.seed),
        )
        statements = paragraph(self.fitted.method, beside_sentence() if len(self.fits) > 1 else "", draws)
        doubts[:0] = profile_notes(study, Model(covariates=tuple(self.fit.columns)), self.given)
        return resting_on(self.fitted, Output(title, sentence, drawn, tables, doubts, statements, self.fit))


def _ask(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    profiles: tuple[Given, ...],
    seed: int,
    beside: bool,
    progress: Progress | None,
) -> _Asked:
    fitted = fit_model(study, IllnessOf(histories, model), progress).converged()
    shown = both_baselines(study, fitted.model, progress) if beside else {"": fitted}
    return _Asked(fitted, profiles, seed, {name: each.converged().fit for name, each in shown.items()})


def _round_start(fit: IllnessDeathFit) -> float:
    """The first round time at which patients are under observation."""
    step = round_step((fit.last_time - fit.first_time) / 8)
    return float(step * np.ceil(fit.first_time / step))


def _columns(predicted: Mapping[str, pd.DataFrame], keys: Any, style: str) -> list[Any]:
    return [ranges(name, table.loc[keys], style) for name, table in predicted.items()]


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
    asked = _ask(study, histories, model, profiles, seed, beside, progress)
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
        *_columns(printed, keys, "plain"),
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


def _by_age(asked: _Asked, s: float, width: float, shown: tuple[str, ...]) -> Output:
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
        *_columns(curves, keys, "percent"),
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
    asked = _ask(study, histories, model, profiles, seed, beside, progress)
    s = _round_start(asked.fit) if s is None else s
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
            *_columns(predicted, list(PROBABILITIES), "percent"),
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


def _horizon(asked: _Asked, s: float) -> float:
    """Return infinity where the model can speak of a whole life, or else a round, well-followed time."""
    fit = asked.fit
    if asked.times_are_ages:
        return np.inf
    if not s < fit.last_time:
        raise DataError(tr("Choose a time within follow-up."))
    seen, whole = (
        asked.each(partial(IllnessDeathFit.lifetime, horizon=horizon), [s], difference=False)
        for horizon in (fit.last_time, np.inf)
    )
    # Splines stop with follow-up, so only the share who have died by then shows what they leave out.
    dead = asked.each(IllnessDeathFit.probabilities, s, fit.last_time, difference=False)
    if all(
        is_mostly_seen(dead[name]["estimate"]["p02"], 1)
        and is_mostly_seen(seen[name]["estimate"]["total", s], whole[name]["estimate"]["total", s])
        for name in whole
    ):
        return np.inf
    end = charts.round_times(fit.well_followed_until())[-1]
    return float(end if s < end else s + charts.round_times(fit.last_time - s)[-1])


@method("illness_expectancies", own_columns=True)
def expectancies(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    profiles: Profiles = ({},),
    s: float | None = None,
    seen_healthy: float | None = None,
    seed: Seed = 1,
    beside: bool = False,
    progress: Progress | None = None,
) -> Output:
    asked = _ask(study, histories, model, profiles, seed, beside, progress)
    fit, unit = asked.fit, study.clock.unit_name
    s = _round_start(fit) if s is None else s
    horizon = _horizon(asked, s)
    is_restricted, span = np.isfinite(horizon), min(horizon, fit.last_time) - fit.first_time
    ages = np.union1d(np.linspace(fit.first_time, fit.first_time + 0.8 * span, 25), s)
    predicted = asked.each(partial(IllnessDeathFit.lifetime, horizon=horizon), ages)
    at, curves = (
        {name: table.xs(s, level="time") for name, table in predicted.items()},
        dict(list(predicted.items())[: len(profiles) * len(asked.fits)]),
    )
    labels = {key: tr(label) for key, label in EXPECTANCIES.items()}
    if seen_healthy is not None:
        unknown = asked.each(
            partial(IllnessDeathFit.unknown_status_expectancy, horizon=horizon), seen_healthy, s
        )
        at = {name: pd.concat([table, unknown[name]]) for name, table in at.items()}
        labels["unknown"] = tr(
            "Time left, if last seen healthy at {time}", time=study.clock.moment(seen_healthy)
        )
    when, risk = study.clock.moment(s), tr("Lifetime risk of illness")
    caption, left = (
        tr("Time left at {time} ({unit})", time=when, unit=unit),
        tr("Life expectancy, {unit}", unit=unit),
    )
    if is_restricted:
        until = study.clock.moment(horizon)
        risk, left = tr("Risk of illness by {time}", time=until), tr("Time left up to {time}", time=until)
        caption = tr("Time left at {time}, up to {horizon}", time=when, horizon=until)
    tables = [
        Table(
            caption,
            [words(tr("Measure"), labels.values()), *_columns(at, list(labels), "fixed")],
        ),
        Table(
            risk, [words(asked.time_axis(), [formats.time(s)]), *_columns(at, ["lifetime_risk"], "percent")]
        ),
    ]
    drawn = [
        asked.figure(
            curves,
            {key: EXPECTANCIES[key] for key in ("healthy", "total", "ill")},
            Axis(left, 0),
        ),
        asked.figure(
            curves,
            {"lifetime_risk": PROBABILITIES["F01"] if is_restricted else mark("Lifetime risk of illness")},
            Axis(risk, 0, percent=True),
        ),
    ]
    sentence = " ".join(
        tr(
            "{patient}, healthy at {time}, can expect {total} more {unit}, of which {healthy} free of "
            "illness.",
            patient=name,
            time=when,
            unit=unit,
            total=formats.interval(at[name].loc["total"], "fixed"),
            healthy=formats.interval(at[name].loc["healthy"], "fixed"),
        )
        for name in curves
    )
    if is_restricted:
        sentence = tr("Counting only up to {time}: {sentence}", time=until, sentence=sentence)
        output = asked.output(left, sentence, drawn, tables, predicted, notes=(withheld_statement(),))
        return replace(output, method=paragraph(output.method, withheld_statement()))
    end = study.clock.moment(fit.last_time)
    ends = {
        "splines": tr("Splines stop at the last knot, so these figures count nothing after it."),
        "weibull": tr("Follow-up ends at {time}; the model is extrapolated after that.", time=end),
    }
    notes = tuple(note for baseline, note in ends.items() if beside or baseline == model.baseline)
    return asked.output(tr("Life expectancies"), sentence, drawn, tables, predicted, notes=notes)
