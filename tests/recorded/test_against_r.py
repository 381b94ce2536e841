"""Methods with no case in the shared references, against answers recorded by record.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc

HERE = Path(__file__).parent
R = json.loads((HERE / "answers.json").read_text())
COHORT = pd.read_csv(HERE / "cohort.csv", parse_dates=["date"])
ONE = {"time": "days", "event": "e"}


def population(name):
    return sc.Population(sc.LifeTable.builtin(name), age="age", sex="sex", date="date", time_unit="days")


def assert_same_fit(fit, recorded):
    assert_allclose(fit.coefficients[["coef", "se"]].T, [recorded["coef"], recorded["se"]], rtol=1e-6)
    assert fit.loglik == pytest.approx(recorded["loglik"], abs=1e-6)


def test_residuals_and_concordance_with_delayed_entry():
    fit = sc.cox(COHORT, **ONE, entry="entry", covariates=["x", "sex"])
    assert_allclose(fit.martingale()[:20], R["martingale"], rtol=1e-6)
    assert_allclose(fit.influence()[:20], R["dfbeta"], rtol=1e-5)
    assert_allclose(fit.schoenfeld().abs().sum(), R["schoenfeld_sums"], rtol=1e-6)
    assert fit.concordance == pytest.approx(R["concordance"])


def test_a_spline_spans_the_natural_splines():
    fit = sc.cox(COHORT, **ONE, covariates=["x", sc.Spline("age")])
    assert fit.loglik == pytest.approx(R["spline"]["loglik"], abs=1e-6)
    assert fit.coefficients.loc["x", "coef"] == pytest.approx(R["spline"]["coef"][0])


def test_an_intermediate_event():
    rows = sc.split_at_event(COHORT, **ONE, at="rejection")
    assert_same_fit(sc.cox(rows, **ONE, entry="start", covariates=["x", "after"]), R["intermediate"])


def test_effects_by_period():
    rows = sc.split_periods(COHORT, **ONE, cuts=[500, 1500])
    assert_same_fit(sc.cox(rows, **ONE, entry="start", covariates=[sc.Within("x", "period")]), R["periods"])


def test_pairwise_tests():
    assert_allclose(sc.pairwise_logrank(COHORT, **ONE, by="arm")["adjusted_p"], R["holm"], rtol=1e-6)


def test_standardised_survival():
    found = sc.cox(COHORT, **ONE, covariates=["x"], strata="sex").standardised_survival([1500])
    assert_allclose(found["estimate"], R["standardised"], rtol=1e-6)


def test_fine_gray_error_and_prediction():
    fit = sc.fine_gray(COHORT, time="days", cause="cause", of=2, covariates=["x"])
    assert fit.coefficients.loc["x", "se"] == pytest.approx(R["fine_gray"]["se"], rel=1e-5)
    assert_allclose(
        fit.incidence({"x": 0.5}, [500, 2000])["estimate"], R["fine_gray"]["incidence"], rtol=1e-6
    )


def test_net_survival_test():
    # relsurv integrates day by day, with years of 365.241 days.
    found = sc.net_survival_test(COHORT, **ONE, population=population("slovenia"), by="arm")
    assert (found.statistic, found.df) == (pytest.approx(R["net_test"], rel=2e-3), 2)


def test_crude_probabilities():
    found = sc.crude_mortality(COHORT, **ONE, population=population("slovenia")).at([1000, 2500])
    assert_allclose(found["estimate"], np.ravel(R["crude"]["estimate"]), atol=2e-4)
    assert_allclose(found["se"], np.sqrt(np.ravel(R["crude"]["variance"])), rtol=0.02)


def test_age_standardised_net_survival():
    # popEpi works on half-month intervals, and we in continuous time.
    classes = COHORT.assign(band=np.digitize(COHORT["age"], [60, 70]))
    curve = sc.standardised_net_survival(
        classes, **ONE, population=population("finland"), classes="band", weights={0: 2, 1: 3, 2: 5}
    )
    assert_allclose(curve.at([5 * 365.25])[["estimate", "se"]].iloc[0], R["age_standardised"], atol=2e-3)
