"""Predicted against observed risk, in groups of predicted risk."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.grouping.dependence import count_header
from survcore.analyses.grouping.groups import GROUP
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.engine.intervals import one_minus
from survcore.estimators.survival.curves import kaplan_meier
from survcore.figures.description import NEUTRAL, Axis, Line, Points
from survcore.figures.figure import Figure
from survcore.models.clusters import patient_cluster, patient_cluster_statement
from survcore.study.analysed import analysed_in
from survcore.study.columns import EVENT
from survcore.study.study import Study
from survcore.study.tables import count_patients
from survcore.study.times import usual_times
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import doubt
from survcore.text.statements import cited, paragraph


def calibration_time(study: Study, time: float | None) -> float:
    return time or usual_times(study)[len(usual_times(study)) // 2]


def calibration_output(study: Study, rows: pd.DataFrame, risk: pd.Series, time: float) -> Output:
    """`rows` are those of the model. `risk` is missing where it predicts nothing at this time."""
    analysed, risk = analysed_in(study, rows), risk.dropna()
    if risk.empty:
        raise DataError(tr("Choose a time within follow-up."))
    notes = [
        tr("The model is judged on the patients that it was fitted to, so it will do less well on others.")
    ]
    if len(risk) < len(rows):
        short = tr(
            "Patients left out because follow-up in their stratum ends before {time}: {n}.",
            time=study.clock.moment(time),
            n=analysed.patients - count_patients(rows.loc[risk.index]),
        )
        notes.insert(0, doubt(short, tr("Choose an earlier time.")))
        rows = rows.loc[risk.index]
        analysed = replace(analysed_in(study, rows), left_out=analysed.left_out)
    classes = (
        risk.round(8)  # so that rounding noise does not part patients who are alike
        .rank(method="min", pct=True)
        .mul(np.clip(rows[EVENT][risk.index].sum() // 25, 3, 10))
        .pipe(np.ceil)
        .rank(method="dense")
        .astype(int)
    )
    seen = kaplan_meier(
        rows.assign(**{GROUP: classes}), **study.follow_up, by=GROUP, cluster=patient_cluster(study)
    ).at([time])
    observed = one_minus(seen)
    predicted, when = risk.groupby(classes).mean().to_numpy(), study.clock.moment(time)
    top = float(np.nanmax([*observed["upper"], *predicted])) * 1.05
    points = Points(
        observed["estimate"].to_numpy(),
        predicted,
        marker="square",
        left=observed["lower"].to_numpy(),
        right=observed["upper"].to_numpy(),
    )
    names = tr("Observed risk at {time}", time=when), tr("Predicted risk at {time}", time=when)
    diagonal = Line(np.array([0, top]), np.array([0, top]), colour=NEUTRAL, dash=1)
    columns = [
        words(tr("Risk group"), seen["group"]),
        counts(
            tr("Rows") if study.dependent_rows else count_header(study), classes.value_counts().sort_index()
        ),
        figures(names[1], predicted, "percent"),
        ranges(names[0], observed, "percent"),
    ]
    method = tr(
        "Calibration compared mean predicted risk with the Kaplan-Meier risk in quantiles of predicted risk."
    )
    return Output(
        tr("Calibration"),
        tr("Points on the diagonal mean that predicted and observed risks agree."),
        [
            Figure(
                (diagonal, points), Axis(names[0], 0, top, percent=True), Axis(names[1], 0, top, percent=True)
            )
        ],
        [Table(tr("Calibration"), columns)],
        notes,
        paragraph(cited(method, "kaplan-1958"), patient_cluster_statement(study)),
        analysed=analysed,
    )
