"""The years left, free of illness and in all, by the illness-death model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from survcore.analyses.illness.asking import Asked, ask, range_columns, round_start
from survcore.analyses.illness.prediction import PROBABILITIES
from survcore.analyses.output import Output, Table, words
from survcore.analyses.present.lifetimes import is_mostly_seen, withheld_statement
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.models.families.illness_death import IllnessModel
from survcore.models.profiles import Profiles
from survcore.runtime.options import Seed
from survcore.study.histories import Histories
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.statements import paragraph

EXPECTANCIES = {
    "healthy": mark("Time left free of illness"),
    "total": mark("Time left, if healthy now"),
    "ill": mark("Time left, if ill now"),
    "time_ill": mark("Mean length of an illness to come"),
}


def _horizon(asked: Asked, s: float) -> float:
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
    asked = ask(study, histories, model, profiles, seed, beside, progress)
    fit, unit = asked.fit, study.clock.unit_name
    s = round_start(fit) if s is None else s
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
            [words(tr("Measure"), labels.values()), *range_columns(at, list(labels), "fixed")],
        ),
        Table(
            risk,
            [words(asked.time_axis(), [formats.time(s)]), *range_columns(at, ["lifetime_risk"], "percent")],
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
