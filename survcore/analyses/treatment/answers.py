"""One method's comparison of two groups, pooled over any imputed copies."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.treatment.question import (
    COMPETING,
    Question,
)
from survcore.engine.intervals import estimates
from survcore.engine.replicates import Progress
from survcore.estimators.imputation.pooling import pooled_estimates
from survcore.estimators.treatment.effect import treatment_effect
from survcore.models.clusters import patient_cluster
from survcore.runtime.memory import key_of
from survcore.study.columns import EVENT, TIME
from survcore.study.copies import each_copy

_SCALED, _DRAWN = ["estimate", "se", "lower", "upper"], 400


@dataclass(frozen=True)
class Answer:
    ratio: pd.DataFrame  # one row
    risk: pd.DataFrame  # the difference, by time, in percentage points
    lived: pd.DataFrame  # one row
    at: pd.DataFrame  # each arm's curve at those times
    curves: pd.DataFrame | None
    kept: pd.Index  # the rows that weigh something
    notes: tuple[str, ...]


def _of_copy(
    question: Question, options: dict[str, Any], times: list[float], drawn: bool, frame: pd.DataFrame
) -> Answer:
    competing = COMPETING if question.is_incidence else None
    fit = treatment_effect(
        frame,
        **question.study.follow_up,
        cluster=patient_cluster(question.study),
        exposure=question.exposure,
        competing=competing,
        order="closest",
        **options,
    )
    risk, curves = fit.difference_at(times), None
    risk[_SCALED] *= 100
    if competing is None:  # from survival to risk
        risk = risk.assign(estimate=-risk["estimate"], lower=-risk["upper"], upper=-risk["lower"])
    if drawn:  # copies need common times
        ends = question.analysed[TIME]
        common = np.union1d(
            [question.start, *ends.groupby(question.analysed[question.exposure], observed=True).max()],
            ends[question.analysed[EVENT]].quantile(np.linspace(0, 1, _DRAWN), "lower"),
        )
        curves = fit.steps() if question.copies is None else fit.at(common)
        curves = curves[curves["time"] >= question.start * (1 - 1e-8)]
    ratio = fit.hazard_ratio.rename(columns={"ratio": "estimate"})
    return Answer(
        ratio,
        risk,
        fit.rmst_difference(times[0]),
        fit.at(times),
        curves,
        fit.weights.index[fit.weights > 0],
        fit.notes,
    )


def _pooled(each: list[Answer], is_incidence: bool) -> Answer:
    def curve(tables: list[pd.DataFrame]) -> pd.DataFrame:
        pooled = pooled_estimates(tables, 0.95)
        limits = estimates(pooled["estimate"], pooled["se"], 0.95, "cloglog" if is_incidence else "log-log")
        return tables[0].assign(**limits)

    ratio = pooled_estimates([copy.ratio for copy in each], 0.95, "coef")
    ratio[["estimate", "lower", "upper"]] = np.exp(ratio[["estimate", "lower", "upper"]])
    return replace(
        each[0],
        ratio=ratio,
        risk=pooled_estimates([copy.risk for copy in each], 0.95),
        lived=pooled_estimates([copy.lived for copy in each], 0.95),
        at=curve([copy.at for copy in each]),
        curves=None if each[0].curves is None else curve([copy.curves for copy in each]),
    )


def answer_to(
    question: Question,
    options: dict[str, Any],
    times: list[float],
    drawn: bool = False,
    progress: Progress | None = None,
) -> Answer:
    """The first of `times` is the horizon of the restricted mean."""

    def compute() -> Answer:
        frames = question.frames if options["covariates"] else [question.analysed]
        each = each_copy(partial(_of_copy, question, options, times, drawn), frames, progress)
        return each[0] if len(each) == 1 else _pooled(each, question.is_incidence)

    return question.study.memory.get(key_of("treatment", question.key, options, times, drawn), compute)
