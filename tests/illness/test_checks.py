"""Proportionality, and the choice of a baseline, under interval censoring."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.cohort.simulation import illness_cohort
from survcore.estimators.illness.bands import band_edges, banded_courses
from survcore.estimators.illness.proportionality import _shift_derivatives
from survcore.text.statements import papers_in
from tests.cohorts import ILLNESS
from tests.study.designs import study_of

COHORT = illness_cohort(size=600, variance=0)
# The exposed fall ill sooner at first, then later: their Weibull has another shape.
CROSSING = pd.concat(
    [
        illness_cohort(seed, 500, (0, 0, 0), 0, weibulls=(onset, (13, 91), (14, 87))).assign(exposed=seed)
        for seed, onset in enumerate([(16, 90), (3, 90)])
    ],
    ignore_index=True,
)
HISTORIES = ILLNESS | {"ill_values": ["1"], "dead_values": ["1"]}
NO_ROLES = dict.fromkeys(("time", "status", "origin", "age", "sex", "patient")) | {
    "meanings": {},
    "sexes": {},
}


def checked(frame, what, **model):
    model = {"covariates": {"0->1": ["exposed"], "0->2": ["exposed"]}} | model
    return sc.analyse(
        study_of(frame, NO_ROLES), "illness_check", histories=HISTORIES, model=model, checked=what
    )


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_the_score_and_information_are_those_of_the_model_with_shifts(clock):
    fit = sc.illness_death(COHORT[:150], **ILLNESS, covariates=["exposed"], clock=clock)
    parts, point = (fit._model, fit._patients, fit._histories), fit._optimum.point
    scores, information = _shift_derivatives(*parts, point)
    score = scores[len(point) :].sum(axis=1)
    generator = np.random.default_rng(0)
    move, shift = generator.normal(size=len(point)) / 10, generator.normal(size=len(score))

    def loglik(along_parameters, along_shifts):
        ((terms, _, bands),) = banded_courses(*parts, point + along_parameters * move)
        logs = terms.constant.copy()
        for band, (level, coef) in zip(bands, along_shifts * shift.reshape(-1, 2)):
            linear = level + coef * band.hazard.rows.x[0]
            logs += band.made * linear - band.hazard.value * np.exp(linear)
        return terms.mix(logs)[0].sum()

    h = 1e-4
    assert (loglik(0, h) - loglik(0, -h)) / (2 * h) == pytest.approx(score @ shift, rel=1e-4)
    bend = (loglik(0, h) - 2 * loglik(0, 0) + loglik(0, -h)) / h**2
    assert -bend == pytest.approx(shift @ information[len(point) :] @ shift, rel=1e-3)
    cross = (loglik(h, h) - loglik(h, -h) - loglik(-h, h) + loglik(-h, -h)) / (4 * h**2)
    assert -cross == pytest.approx(move @ information[: len(point)] @ shift, rel=1e-3)


def test_the_tests_do_not_depend_on_row_order_the_unit_of_time_or_a_covariates_scale():
    times = ["entry", "left", "right", "time"]
    other = COHORT[::-1].assign(**COHORT[times] * 10, exposed=5 - 3 * COHORT["exposed"])
    first, second = (sc.illness_death(rows, **ILLNESS, covariates=["exposed"]) for rows in (COHORT, other))
    assert list(first.proportionality()["df"]) == [1, 1, 1, 3]
    assert_allclose(first.proportionality(), second.proportionality(), rtol=1e-4)
    assert list(first.ratios_over_time("0->1: exposed")["stop"]) == list(
        band_edges(first._histories, False)[0][1:]
    )


def test_a_ratio_that_fades_is_named_with_its_transition():
    output = checked(CROSSING, "proportionality")
    assert output.sentence.startswith(
        "The association of exposed with falling ill changes over time (p < 0.001"
    )
    assert output.result.loc["0->2: exposed", "p"] > 0.05
    ratios = output.tables[1].frame()["Hazard ratio"]
    assert ratios[0] > 2 and ratios[3] < 1
    assert "stratify" in output.doubts[-1].remedy
    assert "holm-1979" in papers_in(output.method)


def test_constant_ratios_pass_and_a_model_without_any_is_refused():
    assert checked(COHORT, "proportionality").sentence.startswith("No hazard ratio clearly changes over time")
    with pytest.raises(sc.DataError, match="at least one covariate"):
        checked(COHORT, "proportionality", covariates={})


def test_splines_are_preferred_only_where_no_weibull_fits():
    assert checked(COHORT, "baseline", knots=5).sentence.startswith("Nothing clearly favours splines")
    early = illness_cohort(1, 300, (0, 0, 0), 0, weibulls=((20, 74), (13, 91), (14, 87)))
    output = checked(pd.concat([COHORT, early], ignore_index=True), "baseline", knots=5)
    assert output.sentence.startswith("Splines describe these patients clearly better")
    assert "commenges-2007" in papers_in(output.method)
