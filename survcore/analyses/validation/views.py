"""A trial as figures and tables: discrimination, calibration and decisions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, figures, p_values, ranges, words
from survcore.analyses.present.tables import spread_table
from survcore.analyses.validation.scores import Score
from survcore.analyses.validation.trial import SCORES, Trial
from survcore.estimators.validation.horizon import STUDIED
from survcore.figures import charts
from survcore.figures.description import NEUTRAL, Axis, Line, Points, Rule
from survcore.figures.figure import Figure
from survcore.figures.scales import round_step
from survcore.study.columns import KIND, TIME
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.notes import remark
from survcore.text.statements import cited

_MEASURES = {
    "auc": mark("Area under the ROC curve (AUC)"),
    "uno_c": mark("Uno's concordance"),
    "brier": mark("Brier score"),
    "scaled_brier": mark("Scaled Brier score"),
    "observed_expected": mark("Observed over expected"),
    "slope": mark("Calibration slope"),
}
_MOST_CORNERS = 400


@dataclass(frozen=True)
class Shown:
    study: Study
    trial: Trial

    @property
    def scores(self) -> Sequence[Score]:
        return self.trial.scores

    @property
    def when(self) -> str:
        return self.study.clock.moment(self.trial.time)

    @property
    def names(self) -> dict[str, str]:
        first, *others = (score.name(self.study) for score in self.scores)
        return dict(zip(SCORES, [first, *(f"{name} (2)" if name == first else name for name in others)]))

    @property
    def risks(self) -> dict[str, str]:
        if not self.scores[0].is_risk:
            raise DataError(tr("This needs a predicted risk. If the column holds one, say so beside it."))
        return {key: name for (key, name), score in zip(self.names.items(), self.scores) if score.is_risk}

    def measure(self, name: str) -> str:
        return formats.interval(
            self.trial.performance.measures.loc[SCORES[0], name], "fixed", tr("not estimable")
        )


def _diagonal(top: float) -> Line:
    return Line(np.array([0, top]), np.array([0, top]), colour=NEUTRAL, dash=1)


def measures_table(shown: Shown, title: str) -> Table:
    measures = shown.trial.performance.measures
    known = [name for name in _MEASURES if measures["estimate"].xs(name, level=1).notna().any()]
    columns = (ranges(name, measures.loc[key].loc[known], "fine") for key, name in shown.names.items())
    return Table(
        title,
        [words(tr("Measure at {time}", time=shown.when), (tr(_MEASURES[name]) for name in known)), *columns],
    )


def centres_table(shown: Shown) -> Table:
    trial, centre, measures = shown.trial, str(shown.study.settings.roles.centre), {}
    first = replace(trial, values={SCORES[0]: trial.values[SCORES[0]]})
    for name, rows in trial.rows.groupby(centre, observed=True):
        try:
            measures[name] = first.performance_in(trial.rows.index.isin(rows.index)).measures.loc[SCORES[0]]
        except DataError:
            measures[name] = trial.performance.measures.loc[SCORES[0]] * np.nan
    table = pd.concat(measures)
    columns = (
        ranges(tr(_MEASURES[name]), table.xs(name, level=1), "fixed", tr("not estimable"))
        for name in ("auc", "observed_expected", "slope")
    )
    return Table(tr("In each centre left out"), [words(shown.study.label(centre), measures), *columns])


def roc_figure(shown: Shown, marks: Sequence[Points] = ()) -> Figure:
    lines, roc = [], shown.trial.performance.roc()
    for colour, (key, name) in enumerate(shown.names.items()):
        curve = roc[roc["risk"] == key]
        curve = curve.iloc[:: len(curve) // _MOST_CORNERS + 1]
        lines.append(
            Line(np.append(1 - curve["specificity"], 0), np.append(curve["sensitivity"], 0), name, colour)
        )
    axes = (
        Axis(tr("1 − specificity"), 0, 1, percent=True),
        Axis(tr("Sensitivity at {time}", time=shown.when), 0, 1, percent=True),
    )
    return Figure((_diagonal(1), *lines, *marks), *axes, title=tr("ROC curve"))


def discrimination(shown: Shown) -> Output:
    trial, performance, tables = shown.trial, shown.trial.performance, []
    first = trial.rows[TIME][trial.rows[KIND] == STUDIED].nsmallest(10).max()
    last = trial.rows[TIME].quantile(0.9)
    over = performance.auc_at(np.union1d(np.linspace(min(first, last), last, 20), [trial.time]))
    lines = (
        charts.line(over[over["risk"] == key], name, colour)
        for colour, (key, name) in enumerate(shown.names.items())
    )
    drawn = [
        roc_figure(shown),
        Figure(
            (Rule(0.5), *lines),
            Axis(shown.study.clock.axis_label, 0),
            Axis(tr(_MEASURES["auc"]), high=1),
            tr("AUC over time"),
        ),
    ]
    sentence = tr("the AUC at {time} is {auc}.", time=shown.when, auc=shown.measure("auc"))
    if len(shown.scores) > 1:
        gap, (a, b) = performance.auc_difference(*SCORES), shown.names.values()
        sentence += " " + tr(
            "Its difference from that of {name} is {gap}, {p}.",
            name=b,
            gap=formats.interval(gap.iloc[0], "fine"),
            p=formats.p_phrase(gap["p"].iloc[0]),
        )
        tables.append(
            Table(
                tr("Difference in AUC"),
                [
                    words(tr("Scores"), [f"{a} − {b}"]),
                    ranges(tr("Difference in AUC"), gap, "fine"),
                    p_values(gap["p"]),
                ],
            )
        )
    notes = [
        remark(
            tr(
                "An AUC of 0.5 is chance, and 1 is a perfect ranking. It says nothing of whether the risks "
                "are right."
            )
        )
    ]
    return Output(tr("Discrimination"), sentence, drawn, tables, notes)


def calibration(shown: Shown) -> Output:
    curves = {name: shown.trial.performance.calibration(key) for key, name in shown.risks.items()}
    top = min(1.05 * max(max(curve.index.max(), curve["estimate"].max()) for curve in curves.values()), 1)
    lines = (
        charts.line(curve.assign(time=curve.index), name, colour)
        for colour, (name, curve) in enumerate(curves.items())
    )
    highest = min(max(top, *(1.02 * curve["upper"].max() for curve in curves.values())), 1.5 * top, 1)
    axes = (
        Axis(tr("Predicted risk at {time}", time=shown.when), 0, top, percent=True),
        Axis(tr("Observed risk at {time}", time=shown.when), 0, highest, percent=True),
    )
    sentence = tr(
        "at {time}, the observed risk is {ratio} times that predicted, and the calibration slope is {slope}.",
        time=shown.when,
        ratio=shown.measure("observed_expected"),
        slope=shown.measure("slope"),
    )
    return Output(
        tr("Calibration"),
        sentence,
        [Figure((_diagonal(top), *lines), *axes)],
        [
            spread_table(
                tr("Predicted risk at {time}", time=shown.when),
                tr("Scores"),
                {name: np.sort(shown.trial.values[key]).mean(axis=0) for key, name in shown.risks.items()},
            )
        ],
        [
            remark(
                tr(
                    "Both should be 1. A slope below 1 means that high risks are too high, and low ones too "
                    "low."
                )
            )
        ],
        cited(
            tr(
                "The calibration curve was a restricted cubic spline of the complementary log-log of the "
                "predicted risk."
            ),
            "durrleman-1989",
        ),
    )


def decision(shown: Shown) -> Output:
    names, risks = shown.risks, shown.trial.rows[SCORES[0]]
    top = float(np.clip(risks.quantile(0.99), 1e-3, 0.9))
    step = round_step(top / 40)
    cuts = np.arange(1, int(top / step) + 1) * step
    table = shown.trial.performance.net_benefit(cuts)
    curves = {name: table["estimate"][table["risk"] == key].to_numpy() for key, name in names.items()}
    everyone, first = table["treat_all"].to_numpy()[: len(cuts)], next(iter(curves.values()))
    lines = [Line(cuts, values, name, colour) for colour, (name, values) in enumerate(curves.items())]
    lines += [
        Line(cuts, everyone, tr("Act on everyone"), NEUTRAL, dash=1),
        Line(cuts, 0 * cuts, tr("Act on nobody"), NEUTRAL, dash=2),
    ]
    high = 1.1 * max(everyone[0], first.max(), 1e-3)
    better = np.flatnonzero(first > np.maximum(everyone, 0) + 0.01 * high)
    sentence = tr("acting on the predicted risk gains nothing over acting on everyone or on nobody.")
    if len(better):
        longest = max(np.split(better, np.flatnonzero(np.diff(better) > 1) + 1), key=len)
        low, last = (formats.number(cuts[place], "percent") for place in longest[[0, -1]])
        sentence = tr(
            "acting on the predicted risk does better than acting on everyone or on nobody, at thresholds "
            "from {low} to {high}.",
            low=low,
            high=last,
        )
    axis = tr("Risk at {time} from which one would act", time=shown.when)
    some = slice(4, None, 5) if len(cuts) > 9 else slice(None)
    columns = (
        figures(name, values[some], "fine")
        for name, values in (curves | {tr("Act on everyone"): everyone}).items()
    )
    return Output(
        tr("Decision curve"),
        sentence,
        [Figure(tuple(lines), Axis(axis, 0, top, percent=True), Axis(tr("Net benefit"), -high / 5, high))],
        [Table(tr("Net benefit"), [figures(axis, cuts[some], "percent"), *columns])],
        [
            remark(
                tr(
                    "Net benefit is the share of patients rightly picked, less the false alarms, weighed by "
                    "the threshold."
                )
            )
        ],
        cited(tr("Clinical usefulness was judged by the net benefit of a decision curve."), "vickers-2008"),
    )
