import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import survcore as sc
from tests.cohorts import POPULATION, flat_population, patients

ONE = {"time": "t", "event": "e"}
MAN = {"x": 0.0, "sex": "male", "age": 60.0, "year": 2000}


def test_cox_by_hand():
    # With r = exp(b), the likelihood is r / (2r + 1) / (r + 1), highest where 2 r^2 = 1.
    fit = sc.cox(pd.DataFrame({"t": [1, 2, 3], "e": [1, 1, 0], "x": [1, 0, 1]}), **ONE, covariates=["x"])
    r = 0.5**0.5
    assert_allclose(
        fit.coefficients[["ratio", "se"]].iloc[0], [r, (2 * r / (2 * r + 1) ** 2 + r / (r + 1) ** 2) ** -0.5]
    )
    assert fit.loglik == pytest.approx(np.log(r / (2 * r + 1) / (r + 1)))
    assert fit.survival({"x": 0}, [2])["estimate"].iloc[0] == pytest.approx(
        np.exp(-1 / (2 * r + 1) - 1 / (r + 1))
    )
    assert fit.concordance == pytest.approx(1.5 / 3)


def test_tied_events_by_hand():
    tied = pd.DataFrame({"t": [1, 1, 2], "e": [1, 1, 0]})
    assert sc.cox(tied, **ONE).loglik == pytest.approx(-np.log(3 * 2))
    assert sc.cox(tied, **ONE, ties="breslow").loglik == pytest.approx(-np.log(3 * 3))


def test_exponential_and_piecewise_by_hand():
    frame = pd.DataFrame({"t": [1.0, 2, 3, 6], "e": [1, 1, 0, 1]})
    fit = sc.parametric(frame, **ONE, baseline="exponential")
    assert_allclose(fit.parameters.loc["scale"], [4, 4 / np.sqrt(3)])
    assert_allclose(fit.life_expectancy()[["estimate", "se"]].iloc[0], [4, 4 / np.sqrt(3)])
    assert fit.life_expectancy(given=5)["estimate"].iloc[0] == pytest.approx(4)
    steps = sc.parametric(frame, **ONE, baseline="piecewise", breaks=[0, 2, 4, 6])
    assert_allclose(steps.parameters["estimate"], [2 / 7, 0, 1 / 2])
    assert "rate[2]" in " ".join(steps.notes)


def test_life_expectancy_matches_closed_forms():
    frame = patients()
    weibull, logistic = (sc.parametric(frame, **ONE, baseline=name) for name in ("weibull", "loglogistic"))
    scale, shape = weibull.parameters["estimate"]
    assert weibull.life_expectancy()["estimate"].iloc[0] == pytest.approx(
        scale * special.gamma(1 + 1 / shape)
    )
    location, spread = logistic.parameters["estimate"]
    assert logistic.life_expectancy()["estimate"].iloc[0] == pytest.approx(np.exp(location) / np.sinc(spread))


def test_a_cured_fraction_has_no_finite_life_expectancy():
    time = np.random.default_rng(0).exponential(1, 500)
    frame = pd.DataFrame({"t": np.where(np.arange(500) % 2, time, 20), "e": np.arange(500) % 2})
    assert np.isinf(sc.parametric(frame, **ONE, baseline="gompertz").life_expectancy()["estimate"].iloc[0])


def test_splines_recover_the_hazard_and_stop_at_their_last_knot():
    fit = sc.parametric(patients(60_000), **ONE, covariates=["x", "sex"], baseline="splines")
    times = np.array([2.0, 5.0, 8.0])
    assert_allclose(
        fit.hazard({"x": 0, "sex": "female"}, times)["estimate"], 1.3 / 8 * (times / 8) ** 0.3, rtol=0.05
    )
    assert fit.survival(MAN, [50])["estimate"].isna().all()
    assert fit.life_expectancy(MAN)["horizon"].iloc[0] == fit.reach()
    assert 4 < fit.df < 11


def test_automatic_smoothing_ignores_a_covariates_origin():
    frame = patients()
    fits = [
        sc.parametric(frame.assign(x=frame["x"] + shift), **ONE, covariates=["x"], baseline="splines")
        for shift in (0, 2000)
    ]
    assert_allclose(fits[0].coefficients["coef"], fits[1].coefficients["coef"], rtol=1e-6)


@pytest.mark.parametrize(
    ("estimator", "options"), [(sc.cox, {}), (sc.parametric, {}), (sc.parametric, {"baseline": "splines"})]
)
def test_frailty_is_recovered_among_many_groups(estimator, options):
    fit = estimator(
        patients(6000, variance=0.5, groups=1000), **ONE, covariates=["x", "sex"], frailty="centre", **options
    )
    summary = fit.frailty_summary()
    assert summary.loc["variance", "lower"] < 0.5 < summary.loc["variance", "upper"]
    assert fit.coefficients.loc["x", "coef"] == pytest.approx(0.5, abs=0.06)
    if not options:  # exact at the maximum, unless a penalty pulls on the baseline
        assert fit.frailties()["estimate"].mean() == pytest.approx(1, abs=1e-6)
    assert fit.frailty_test().p < 1e-10


def test_frailty_predictions_by_formula():
    fit = sc.parametric(patients(variance=0.5), **ONE, frailty="centre")
    scale, shape, variance = fit.parameters["estimate"]
    total, rate, own = (
        (5 / scale) ** shape,
        shape / 5 * (5 / scale) ** shape,
        fit.frailties().loc[3, "estimate"],
    )
    assert fit.survival({}, [5])["estimate"].iloc[0] == pytest.approx(
        (1 + variance * total) ** (-1 / variance)
    )
    assert fit.hazard({}, [5])["estimate"].iloc[0] == pytest.approx(rate / (1 + variance * total), rel=1e-4)
    assert fit.survival({"centre": 3}, [5])["estimate"].iloc[0] == pytest.approx(np.exp(-own * total))


@pytest.mark.parametrize("estimator", [sc.cox, sc.parametric])
def test_identical_groups_have_no_frailty(estimator):
    frame = pd.concat([patients(100).assign(centre=centre) for centre in range(3)])
    fit = estimator(frame, **ONE, covariates=["x"], frailty="centre")
    assert (fit.parameters.loc["frailty_variance", "estimate"], fit.frailty_test().statistic) == (0, 0)
    assert fit.loglik == estimator(frame, **ONE, covariates=["x"]).loglik
    assert "only 3 groups" in " ".join(fit.notes)


def test_assumptions_beyond_follow_up_by_hand():
    frame = pd.DataFrame({"t": [1.0, 2, 3, 4], "e": [1, 0, 0, 0], "age": 50, "sex": "male", "year": 2000})
    fit = sc.parametric(frame, **ONE, baseline="exponential", population=flat_population())
    found = {
        way: fit.life_expectancy(MAN, beyond=way)["estimate"].iloc[0]
        for way in ("model", "held", "population")
    }
    # The assumption takes over at 3, the last time with a third of the patients.
    assert found == pytest.approx(
        {"model": 10, "held": 10, "population": 10 * -np.expm1(-0.3) + 50 * np.exp(-0.3)}
    )
    assert fit.population_life_expectancy(MAN) == pytest.approx(50)


def test_cox_and_weibull_predict_alike_when_the_weibull_is_true():
    frame = patients(20_000)
    cox, weibull = (fit(frame, **ONE, covariates=["x", "sex"]) for fit in (sc.cox, sc.parametric))
    assert_allclose(
        cox.life_expectancy(MAN, 10)[["estimate", "se"]],
        weibull.life_expectancy(MAN, 10)[["estimate", "se"]],
        atol=0.02,
    )
    assert_allclose(cox.hazard(MAN, [4, 7])["estimate"], weibull.hazard(MAN, [4, 7])["estimate"], rtol=0.06)
    assert np.isnan(cox.survival(MAN, [20])["estimate"].iloc[0])


def test_a_profile_that_changes_adds_up_its_hazards():
    fit = sc.cox(patients(), **ONE, covariates=["x"], population=POPULATION)
    changed = fit.survival(MAN, [6], changes=[(2, {"x": 1})])["estimate"].iloc[0]
    assert changed == pytest.approx(
        fit.survival(MAN, [2])["estimate"].iloc[0]
        * fit.survival(MAN | {"x": 1}, [6], given=2)["estimate"].iloc[0]
    )


def test_an_event_at_time_zero_is_refused_where_it_has_no_density():
    with pytest.raises(sc.DataError, match="rows 0: an event at time 0"):
        sc.parametric(pd.DataFrame({"t": [0, 1, 2], "e": 1}), **ONE)
