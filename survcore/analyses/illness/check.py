"""Whether the illness-death model describes the cohort."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from survcore.analyses.grouping.tails import last_of_many
from survcore.analyses.illness.baselines import baselines
from survcore.analyses.illness.proportionality import proportionality
from survcore.analyses.output import Output, Table, figures, words
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.tables import tests_table
from survcore.analyses.present.times import interval_column
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.estimators.illness.goodness import Goodness, goodness, survival_since_entry
from survcore.estimators.survival.curves import kaplan_meier
from survcore.figures import charts
from survcore.figures.description import NEUTRAL, Axis, Line, Points
from survcore.figures.figure import Figure
from survcore.models.families.illness_death import IllnessModel, IllnessOf, move_name
from survcore.models.fitted import Fitted, fit_model
from survcore.study.columns import EVENT, SUBJECT, TIME
from survcore.study.histories import Histories
from survcore.study.study import Study
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt, remark
from survcore.text.statements import paragraph


def _survival(study: Study, fit: IllnessDeathFit) -> Figure:
    """Death is seen whatever the visits, so its Kaplan-Meier curve owes nothing to the model."""
    seen = fit._histories
    rows = pd.DataFrame({TIME: seen.time - seen.entry, EVENT: seen.dead, SUBJECT: fit._clusters})
    curve = kaplan_meier(rows, time=TIME, event=EVENT, cluster=SUBJECT if fit.robust else None)
    (part,), steps = curve.parts.values(), curve.steps()
    end = last_of_many(study, part.counts.time, part.counts.at_risk)
    times = np.linspace(0, end, 13)
    lines = (
        charts.line(steps[steps["time"] <= end], "Kaplan-Meier", NEUTRAL, step=True),
        Line(times, np.append(1, survival_since_entry(fit, times[1:])), tr("Model")),
    )
    x = Axis(tr("Time since entry ({unit})", unit=study.clock.unit_name), 0)
    return Figure(lines, x, Axis(tr("Survival"), 0, 1.02, percent=True))


def _moves(bands: pd.DataFrame) -> Figure:
    points = (
        Points(made["expected"].to_numpy(), made["observed"].to_numpy(), move_name(move), colour, "square")
        for colour, (move, made) in enumerate(bands.groupby("transition"))
    )
    ends = np.array([0, 1.05 * bands[["observed", "expected"]].max(axis=None)])
    return Figure(
        (Line(ends, ends, colour=NEUTRAL, dash=1), *points),
        Axis(tr("Moves expected"), 0),
        Axis(tr("Moves made"), 0),
    )


def _verdict(agreement: Goodness) -> str:
    if not agreement.tests:
        return tr(
            "Splines follow the data over time by themselves, so there is no test. Compare the curves and "
            "the counts."
        )
    if poor := list(map(move_name, agreement.poorly_described)):
        return doubt(
            tr("The Weibull shape does not describe: {moves}.", moves=listing(poor)), tr("Try splines.")
        )
    return tr("Allowing for three tests, nothing speaks against the Weibull shape of the intensities.")


def _moves_made(fitted: Fitted[IllnessOf]) -> Output:
    study, fit, agreement = fitted.study, fitted.fit, goodness(fitted.fit)
    bands, tests = agreement.bands, {move_name(move): test for move, test in agreement.tests.items()}
    columns = [
        words(tr("Transition"), map(move_name, bands["transition"])),
        interval_column(study, bands),
        figures(tr("Moves made"), bands["observed"], "tenths"),
        figures(tr("Moves expected"), bands["expected"], "tenths"),
        figures(tr("Observed / expected"), bands["observed"] / bands["expected"], "fixed"),
    ]
    in_stretches = fitted.model.model.changing and fitted.model.changing(study)
    unseen = tr(
        "A move that nobody saw, such as an illness just before death, is counted by its probability under "
        "the model."
    )
    return Output(
        tr("Fit of the illness-death model"),
        _verdict(agreement),
        [*([] if in_stretches else [_survival(study, fit)]), _moves(bands)],
        [
            Table(tr("Moves made and expected"), columns),
            *([tests_table(tr("Test of each intensity's shape"), tests)] if tests else []),
        ],
        [*fit.notes, remark(unseen)],
        paragraph(
            fitted.method,
            tr("Its fit was checked by comparing the moves made and expected in four bands of time."),
            tr("Each transition had a score test, with Bonferroni's correction.") if tests else "",
        ),
        agreement,
    )


@method("illness_check", own_columns=True)
def check(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    progress: Progress | None = None,
    checked: Literal["moves", "proportionality", "baseline"] = "moves",
) -> Output:
    illness = IllnessOf(histories, replace(model, frailty=None))
    if checked == "baseline":
        output = baselines(study, illness, progress)
    else:
        fitted = fit_model(study, illness, progress).converged()
        output = resting_on(fitted, _moves_made(fitted) if checked == "moves" else proportionality(fitted))
    notes = [tr("This checks the model without its random effects.")] if model.frailty else []
    return replace(output, notes=[*output.notes, *notes])
