"""Fine and Gray's model with delayed entry."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from tests.cohorts import patients

MODEL = {"time": "t", "cause": "cause", "of": 2, "entry": "entry"}


def tied_cohort():
    rows = patients(400, 3).assign(t=lambda frame: np.ceil(frame["t"] * 4) / 4)
    entry = np.floor(rows["t"] * np.random.default_rng(0).uniform(0, 0.9, 400) * 4) / 4
    return rows.assign(entry=entry * (rows["id"] % 4 > 0))


ROWS = tied_cohort()


def test_it_agrees_with_finegray_and_coxph_in_r():
    fit = sc.fine_gray(ROWS, **MODEL, covariates=["x", "sex"])
    assert fit.coefficients["coef"].tolist() == pytest.approx([0.338170245, 0.276203305])
    # R takes the weights as known.
    assert fit.coefficients["se"].tolist() == pytest.approx([0.0829403, 0.1608718], rel=2e-3)
    incidence = fit.incidence({"x": 1, "sex": "male"}, [2, 6])["estimate"]
    assert incidence.tolist() == pytest.approx([0.512810617, 0.746217338])
    apart = sc.fine_gray(ROWS, **MODEL, covariates=["x"], strata="sex", cluster="centre")
    assert apart.coefficients["coef"].iloc[0] == pytest.approx(0.335585277)


def test_its_error_is_the_jackknifes_weights_included():
    """One copy more of a row, among many copies of the cohort, moves the estimate by the row's influence."""
    rows, copies = ROWS.iloc[:60], 200
    many = pd.concat([rows] * copies)

    def coefficient(frame):
        return sc.fine_gray(frame, **MODEL, covariates=["x"]).coefficients["coef"].iloc[0]

    moves = [coefficient(pd.concat([many, rows.iloc[[k]]])) for k in range(len(rows))] - coefficient(many)
    se = sc.fine_gray(rows, **MODEL, covariates=["x"]).coefficients["se"].iloc[0]
    assert se == pytest.approx(copies * np.linalg.norm(moves), rel=2e-3)


def test_cutting_a_patients_row_in_two_changes_nothing():
    middle = (ROWS["entry"] + ROWS["t"]) / 2
    halves = pd.concat([ROWS.assign(t=middle, cause=0), ROWS.assign(entry=middle)])
    whole, cut = (sc.fine_gray(rows, **MODEL, covariates=["x"], cluster="id") for rows in (ROWS, halves))
    np.testing.assert_allclose(cut.coefficients, whole.coefficients, rtol=1e-6)
    np.testing.assert_allclose(cut.proportionality(), whole.proportionality(), rtol=1e-6)


def test_entry_at_0_is_no_entry():
    fit = sc.fine_gray(ROWS.assign(entry=0), **MODEL, covariates=["x"])
    plain = sc.fine_gray(ROWS, time="t", cause="cause", of=2, covariates=["x"])
    np.testing.assert_allclose(fit.coefficients, plain.coefficients)


def test_a_competing_event_among_the_first_to_enter_is_doubted_or_refused():
    early = pd.DataFrame({"entry": 0, "t": [0.5, 3, 3], "cause": [1, 0, 0], "x": [0, 1, 0]})
    later = ROWS.assign(entry=ROWS["entry"] + 1, t=ROWS["t"] + 1)[list(early)]
    assert (
        "one patient counts for"
        in sc.fine_gray(pd.concat([early, later]), **MODEL, covariates=["x"]).notes[0]
    )
    with pytest.raises(sc.DataError, match=r"At time 0\.5, everyone at risk"):
        sc.fine_gray(pd.concat([early[:1], later]), **MODEL, covariates=["x"])


def test_an_effect_by_period_is_refused():
    rows = ROWS.assign(
        period=ROWS["entry"] >= 2, t=ROWS["t"].where(ROWS["entry"] >= 2, ROWS["t"].clip(upper=2))
    )
    with pytest.raises(sc.DataError, match="cannot change by period"):
        sc.fine_gray(rows, **MODEL, covariates=[sc.Within("x", "period")])
