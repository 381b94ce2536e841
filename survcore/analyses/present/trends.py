"""Residuals with their trend, and what is said of proportional hazards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.present.shapes import constancy_sentence
from survcore.estimators.survival.smooth_hazard import local_line
from survcore.figures import charts
from survcore.figures.description import NEUTRAL, Axis, Points, Rule
from survcore.figures.figure import Figure
from survcore.runtime.arrays import Array
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import listing, tr


def trend(x: Array, y: Array, x_label: str, y_label: str, reference: float) -> Figure:
    layers = (Points(x, y, colour=NEUTRAL), Rule(reference), charts.line(local_line(x, y), tr("Trend")))
    return Figure(layers, Axis(x_label), Axis(y_label))


def terms_of(rows: pd.DataFrame, covariate: str) -> pd.DataFrame:
    return rows[(rows["column"] == covariate) & rows["coef"].notna()].head(6)


def schoenfeld_figures(
    study: Study, residuals: pd.DataFrame, rows: pd.DataFrame, covariate: str
) -> list[Figure]:
    x, labels = residuals.index.to_numpy(), (study.clock.axis_label, tr("Log hazard ratio over time"))
    return [
        replace(trend(x, residuals[term].to_numpy() * row["step"], *labels, row["coef"]), title=row["label"])
        for term, row in terms_of(rows, covariate).iterrows()
    ]


def proportionality_sentence(
    study: Study, tests: pd.DataFrame, covariate: str, columns: Sequence[str]
) -> str:
    sentences = [
        constancy_sentence(study.label(covariate), tests["p"].get(covariate, np.nan)),
        tr("A flat trend means a constant effect."),
    ]
    if len(tests) > 2:
        sentences.append(
            tr("{test}: {p}.", test=tr("All together"), p=formats.p_phrase(tests.loc["global", "p"]))
        )
    if others := [column for column in columns if column != covariate and tests["p"].get(column, 1) < 0.05]:
        sentences.append(tr("Look also at {columns}.", columns=listing(map(study.label, others))))
    return " ".join(sentences)
