"""Whether an illness-death model describes its data. Touraine names the want of such a check as a limit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.engine.kernels import sum_by
from survcore.engine.results import Test, score_test
from survcore.estimators.illness.bands import band_edges, banded_courses, courses_at
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.estimators.illness.histories import TRANSITIONS
from survcore.runtime.arrays import Array

_MOST_PREDICTED = 2000
# With its effective parameters, a spline fit's AIC is the approximate likelihood cross-validation, times 2n.
# Its three smoothings are tuned on that very score, so each is charged as a parameter against a Weibull fit.
CLEAR_GAIN = 6


@dataclass(frozen=True)
class Goodness:
    bands: pd.DataFrame  # transition, start, stop, observed, expected
    tests: dict[str, Test]  # by transition; none under a penalty, whose fit follows the bands by itself

    @property
    def poorly_described(self) -> list[str]:
        """The transitions whose test rejects, after Bonferroni's correction."""
        return [move for move, test in self.tests.items() if test.p < 0.05 / len(self.tests)]


def goodness(fit: IllnessDeathFit) -> Goodness:
    """By band of time, the moves made and expected. What was not seen is shared among the possible courses.

    Their difference is the score for a rate of the band's own, whose variance is the patients' empirical one.
    """
    edges, made, expected, scores = band_edges(fit._histories, fit._model.reset), [], [], []
    for terms, shares, parts in banded_courses(fit._model, fit._patients, fit._histories, fit._optimum.point):
        scores.append(terms.by_patient(terms.slopes() * shares))
        made.append(terms.by_patient(np.array([band.made for band in parts]) * shares))
        expected.append(terms.by_patient(np.array([band.hazard.value for band in parts]) * shares))
    observed, predicted, score = (np.hstack(columns) for columns in (made, expected, scores))
    bands = pd.concat(
        [
            pd.DataFrame({"transition": name, "start": limits[:-1], "stop": limits[1:]})
            for name, limits in zip(TRANSITIONS, edges)
        ],
        ignore_index=True,
    ).assign(observed=observed.sum(axis=1), expected=predicted.sum(axis=1))
    if fit.smoothing:
        return Goodness(bands, {})
    residuals = observed - predicted
    if fit._clusters is not None:
        residuals, score = (
            sum_by(fit._clusters, part, fit._clusters.max() + 1) for part in (residuals, score)
        )
    residuals = residuals.T
    residuals -= score.T @ np.linalg.lstsq(score.T, residuals, rcond=None)[0]
    # A transition's bands add up to the score of its level, so one of them says nothing more.
    by_move = {name: residuals[:, bands["transition"] == name][:, 1:] for name in TRANSITIONS}
    return Goodness(
        bands, {name: score_test(each.sum(axis=0), each.T @ each) for name, each in by_move.items()}
    )


def survival_since_entry(fit: IllnessDeathFit, times: Array) -> Array:
    """The mean chance of being alive so long after entry: the likelihood of someone never seen again."""
    h = fit._histories
    firsts = np.argsort(h.entry, kind="stable")[:: len(h.entry) // _MOST_PREDICTED + 1]
    patients, entry, nobody = (
        [rows.take(firsts) for rows in fit._patients],
        h.entry[firsts],
        np.zeros(len(firsts), bool),
    )
    alive = []
    for time in times:
        unseen = replace(
            h,
            entry=entry,
            left=entry,
            right=entry + time,
            time=entry + time,
            ill=nobody,
            dead=nobody,
            was_ill=nobody,
        )
        logs = [
            terms.mix(terms.constant - terms.exposure.sum(axis=0))[0]
            for *_, terms in courses_at(fit._model, patients, unseen, fit._optimum.point, 8)
        ]
        alive.append(np.exp(np.concatenate(logs)).mean())
    return np.array(alive)
