import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import survcore as sc
from survcore.cohort.simulation import illness_cohort
from survcore.engine.baselines import LAWS, FormulaBaseline
from survcore.estimators.illness.predictions import Intensity, Patient
from tests.cohorts import ILLNESS

COHORT = illness_cohort(size=1000, variance=0)


@pytest.mark.parametrize("reset", [False, True])
def test_predictions_by_hand_with_constant_intensities(reset):
    a, b, c = 0.1, 0.2, 0.5
    patient = Patient(
        *(
            Intensity(FormulaBaseline(LAWS["weibull"], 1.0), np.log([[rate, 1]]), np.ones((1, 1)))
            for rate in (a, b, c)
        ),
        reset,
    )
    p00, p01 = np.exp(-0.6), a / (c - a - b) * (np.exp(-0.6) - np.exp(-1))
    assert_allclose(
        patient.probabilities(1, 3)[0, [0, 1, 5, 7]], [p00, p01, np.exp(-1), (1 - p00) / 3], rtol=1e-5
    )
    found = {name: values[0, 0] for name, values in patient.expectancies(np.array([1.0])).items()}
    assert found == pytest.approx(
        {"healthy": 10 / 3, "total": 4, "ill": 2, "lifetime_risk": 1 / 3, "time_ill": 2}, rel=1e-5
    )
    assert patient.unknown_status(1, 3)[0] == pytest.approx((4 * p00 + 2 * p01) / (p00 + p01), rel=1e-3)


def test_the_likelihood_is_touraines_integral():
    frame = COHORT[:200]
    fit = sc.illness_death(frame, **ILLNESS)
    scale, shape = fit.parameters["estimate"].to_numpy().reshape(3, 2).T

    def contribution(p):
        def total(t):
            return (t / scale) ** shape

        def rate(t):
            return total(t) * shape / t

        def through_illness(u):
            return (
                np.exp(-total(u)[:2].sum() - total(p.time)[2] + total(u)[2])
                * rate(u)[0]
                * rate(p.time)[2] ** p.dead
            )

        direct = 0 if p.ill else np.exp(-total(p.time)[:2].sum()) * rate(p.time)[1] ** p.dead
        return (
            np.log(direct + integrate.quad(through_illness, p.left, p.right if p.ill else p.time)[0])
            + total(p.entry)[:2].sum()
        )

    assert fit.loglik == pytest.approx(sum(map(contribution, frame.itertuples())), abs=1e-6)
    assert fit.cases.sum() == 200


def test_a_difference_is_that_of_the_same_draws():
    fit = sc.illness_death(COHORT, **ILLNESS, covariates=["exposed"])
    one, other = ({"exposed": value} for value in (1, 0))
    difference = fit.life_expectancies(75, one, versus=other)
    assert_allclose(
        difference["estimate"],
        fit.life_expectancies(75, one)["estimate"] - fit.life_expectancies(75, other)["estimate"],
    )
    assert (fit.probabilities(70, 80, one, versus=one) == 0).all(axis=None)
    assert "extrapolates" in fit.probabilities(50, 80, one).attrs["notes"][0]
    curves = fit.probability_curves(70, [75, 85], one).xs(85, level="time")
    assert_allclose(curves["estimate"], fit.probabilities(70, 85, one)["estimate"], atol=3e-4)


def test_splines_agree_with_the_true_weibull_and_stay_within_their_knots():
    splines, weibull = (
        sc.illness_death(COHORT, **ILLNESS, covariates=["exposed"], baseline=name)
        for name in ("splines", "weibull")
    )
    assert_allclose(splines.coefficients["coef"], weibull.coefficients["coef"], atol=0.15)
    smoother = sc.illness_death(
        COHORT, **ILLNESS, covariates=["exposed"], baseline="splines", smoothing_factor=100
    )
    assert smoother.df < splines.df
    with pytest.raises(sc.DataError, match="where its knots lie"):
        splines.probabilities(70, 120, {"exposed": 0})


def test_random_effects_are_found_on_their_own_transition():
    fit = sc.illness_death(
        illness_cohort(size=2000, variance=1.0),
        **ILLNESS,
        covariates=["exposed"],
        frailty="group",
        frailty_on=["0->1", "0->2"],
    )
    variance, se = fit.parameters.loc["0->1: frailty_variance"]
    assert abs(variance - 1) < 2.5 * se
    assert fit.frailty_test("0->1").p < 1e-6
    assert fit.frailty_test("0->2").p > 0.05


def test_a_negative_age_is_refused_in_plain_words():
    with pytest.raises(sc.DataError, match="cannot be negative"):
        sc.illness_death(COHORT, **ILLNESS).probabilities(-1, 70)


def test_histories_from_visits():
    visits = pd.DataFrame(
        {
            "id": list("aaaabbc"),
            "t": [70, 72, 75, 76, 70, 74, 71],
            "state": ["well", "well", "ill", "dead", "well", "dead", "ill"],
        }
    )
    found = sc.visits_to_illness(visits, subject="id", time="t", state="state", ill=["ill"], dead=["dead"])
    assert found.filter(like="·").to_numpy().tolist() == [
        [70, 72, 75, True, 76, True],
        [70, 70, 70, False, 74, True],
    ]
    assert "patients c" in found.attrs["notes"][0]


def test_bad_histories_get_a_clear_message():
    with pytest.raises(sc.DataError, match=r"“left”, rows 3: this time comes before the one in “entry”"):
        sc.illness_death(COHORT.assign(left=COHORT["left"].mask(COHORT.index == 3, 10)), **ILLNESS)
    with pytest.raises(sc.DataError, match=r"Too few deaths after illness \(0\)"):
        sc.illness_death(COHORT.assign(dead=COHORT["dead"] * (1 - COHORT["ill"])), **ILLNESS)
