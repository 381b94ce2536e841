"""Large numbers by period, one absurd value, robust errors, and fits that fail."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from tests.cohorts import POPULATION, patients, population_deaths

FRAME = patients(600, 1).assign(era=lambda frame: frame["year"] - 2000)
OUTCOME = {"time": "t", "event": "e"}
SPLIT = sc.split_periods(FRAME, **OUTCOME, cuts=[3])
DEATHS = population_deaths(1500, 2, excess=0.05).assign(era=lambda frame: frame["year"] - 2000)
FITTERS = {
    "cox": lambda terms: sc.cox(SPLIT, **OUTCOME, entry="start", covariates=terms),
    "weibull": lambda terms: sc.parametric(SPLIT, **OUTCOME, entry="start", covariates=terms),
    "lognormal": lambda terms: sc.parametric(
        SPLIT, **OUTCOME, entry="start", covariates=terms, baseline="lognormal"
    ),
    "steps": lambda terms: sc.parametric(
        SPLIT, **OUTCOME, entry="start", covariates=terms, baseline="piecewise", breaks=[0, 3, 14]
    ),
}
TERMS = {
    "by period": lambda year: [sc.Within(year, "period"), "x"],
    "product with the period": lambda year: [year, (year, "period")],
    "and the period itself": lambda year: [sc.Within(year, "period"), "period"],
    "product": lambda year: [year, "sex", (year, "sex")],
}


def assert_alike(near_2000, near_0):
    assert near_2000.converged and near_0.converged
    assert near_2000.loglik == pytest.approx(near_0.loglik, abs=1e-6)
    slopes = [
        fit.coefficients.filter(regex=name, axis=0)[["coef", "se"]]
        for fit, name in ((near_2000, "year"), (near_0, "era"))
    ]
    np.testing.assert_allclose(*slopes, rtol=1e-4)
    np.testing.assert_allclose(near_2000.risk(FRAME, 6), near_0.risk(FRAME, 6), atol=1e-6)


# Outside Cox's model a product with the period is fitted as written, and so depends on the number's origin.
@pytest.mark.parametrize(
    ("family", "terms"),
    [
        (family, terms)
        for family in FITTERS
        for terms in TERMS
        if family == "cox" or terms != "product with the period"
    ],
)
def test_years_near_2000_fit_as_years_near_0(family, terms):
    assert_alike(*(FITTERS[family](TERMS[terms](year)) for year in ("year", "era")))


@pytest.mark.parametrize("method", ["esteve", "poisson", "splines"])
def test_so_they_do_in_an_excess_model(method):
    model = {**OUTCOME, "population": POPULATION, "breaks": [0, 3, 10], "method": method}
    assert_alike(*(sc.excess_hazard(DEATHS, **model, varying=[year]) for year in ("year", "era")))


def test_steps_keep_their_rates_at_0_and_a_smooth_baseline_names_its_origin():
    by_hand = SPLIT.assign(
        early=SPLIT["age"] * (SPLIT["start"] == 0), late=SPLIT["age"] * (SPLIT["start"] > 0)
    )
    plain = sc.parametric(
        by_hand,
        **OUTCOME,
        entry="start",
        covariates=["early", "late"],
        baseline="piecewise",
        breaks=[0, 3, 14],
    )
    steps, smooth = (FITTERS[family]([sc.Within("age", "period")]) for family in ("steps", "weibull"))
    np.testing.assert_allclose(steps.parameters, plain.parameters, rtol=1e-4)
    assert not steps.notes and f"“age” is {FRAME['age'].mean():.5g}" in smooth.notes[0]


def test_a_prediction_follows_the_periods():
    fit = FITTERS["steps"]([sc.Within("x", "period")])
    hazards = fit.parameters["estimate"].to_numpy() * np.exp(2 * fit.coefficients["coef"].to_numpy())
    assert fit.columns == ["x"]
    assert fit.risk(pd.DataFrame({"x": [2]}), 5)[0] == pytest.approx(1 - np.exp(-hazards @ [3, 2]))
    assert fit.hazard({"x": 2}, [3, 3.1])["estimate"].tolist() == pytest.approx(hazards)


def test_an_effect_within_groups_is_not_taken_for_one_by_period():
    fit = sc.cox(FRAME, **OUTCOME, entry="entry", covariates=[sc.Within("age", "sex")])
    by_hand = FRAME.assign(**{sex: FRAME["age"] * (FRAME["sex"] == sex) for sex in ("female", "male")})
    plain = sc.cox(by_hand, **OUTCOME, entry="entry", covariates=["female", "male"])
    assert fit.columns == ["age", "sex"]
    np.testing.assert_allclose(fit.coefficients, plain.coefficients)


@pytest.mark.parametrize("absurd", [999, 99_999, 9_999_999])
@pytest.mark.parametrize("dies", [True, False])
@pytest.mark.parametrize(
    "estimator",
    [
        lambda rows, **model: sc.cox(rows, event="e", **model),
        lambda rows, **model: sc.fine_gray(rows, cause="cause", of=2, **model),
    ],
)
def test_an_absurd_value_that_leaves_first_changes_nothing(absurd, dies, estimator):
    first = {"t": [1e-4], "e": dies, "cause": 2 * dies, "x": absurd, "sex": "male"}
    rows = pd.concat([pd.DataFrame(first), FRAME[list(first)]], ignore_index=True)
    fit, without = (estimator(each, time="t", covariates=["x", "sex"]) for each in (rows, rows[1:]))
    assert fit.converged
    np.testing.assert_allclose(
        fit.coefficients[["coef", "se"]], without.coefficients[["coef", "se"]], rtol=1e-3
    )
    np.testing.assert_allclose(fit.risk(FRAME, 5), without.risk(FRAME, 5), atol=1e-5)


def test_an_absurd_value_that_stays_at_risk_costs_its_full_likelihood():
    rows = pd.DataFrame({"t": [1, 2, 3], "e": 1, "x": [0.0, 1000.0, 1.0]})
    fit = sc.cox(rows, **OUTCOME, covariates=["x"])
    # At a coefficient of 1, the first death is e^-1000 times as likely as the second patient's.
    assert fit._likelihood(fit._design.scale)[0] == pytest.approx(-1000)


def test_a_failed_fit_gives_no_test_and_is_not_saved():
    item = sc.Within("x", "period")
    good = sc.cox(SPLIT, **OUTCOME, entry="start", covariates=[item], frailty="centre")
    failed = replace(good, converged=False)
    gray = replace(sc.fine_gray(FRAME, time="t", cause="cause", of=2, covariates=["x"]), converged=False)
    tables = (
        failed.wald_tests(),
        failed.proportionality(),
        gray.proportionality(),
        sc.pool([good, failed]).wald_tests(),
    )
    assert all(table[["statistic", "p"]].isna().all(axis=None) for table in tables)
    tests = (
        failed.constancy_test(item),
        failed.frailty_test(),
        sc.likelihood_ratio(FITTERS["cox"]([]), failed),
    )
    assert np.isnan([(test.statistic, test.p) for test in tests]).all()
    assert good.constancy_test(item).p > 0
    with pytest.raises(sc.DataError, match="did not converge"):
        failed.to_bytes()


def test_selection_removes_nothing_on_the_word_of_a_failed_fit():
    def failing(data, covariates):
        return replace(sc.cox(data, **OUTCOME, covariates=covariates), converged="x" not in covariates)

    selection = sc.select_covariates(failing, FRAME, covariates=["x", "age"])
    assert selection.kept == {1: ["x"], 2: ["x", "age"]}
    assert "x, age could not be tested" in selection.notes[0]


def test_a_term_that_separates_leaves_the_others_their_tests():
    fit = sc.cox(FRAME.assign(spared=~FRAME["e"] & (FRAME["id"] < 30)), **OUTCOME, covariates=["x", "spared"])
    assert not fit.converged and not fit.failed
    assert fit.wald_tests()["p"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "estimator",
    [
        lambda rows, **more: sc.parametric(rows, **OUTCOME, covariates=["x"], strata="sex", **more),
        lambda rows, **more: sc.parametric(
            rows.assign(u=rows["t"] + 1), **OUTCOME, covariates=["x"], upper="u", **more
        ),
        lambda rows, **more: sc.excess_hazard(
            rows, **OUTCOME, population=POPULATION, breaks=[0, 3, 10], varying=["x"], **more
        ),
    ],
)
def test_robust_errors_see_through_a_doubled_cohort(estimator):
    rows = DEATHS.assign(id=DEATHS.index)
    once, twice = estimator(rows, cluster="id"), estimator(pd.concat([rows, rows]), cluster="id")
    assert twice.robust
    np.testing.assert_allclose(twice.coefficients["se"], once.coefficients["se"], rtol=1e-5)
    np.testing.assert_allclose(once.coefficients["se"], estimator(rows).coefficients["se"], rtol=0.1)
