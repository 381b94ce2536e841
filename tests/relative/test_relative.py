import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.estimators.relative.sex_ratio import observed_ratio
from survcore.estimators.survival.predictions import design_of
from survcore.population.matching import match
from tests.cohorts import FRANCE, POPULATION, flat_population, patients, population_deaths

ONE = {"time": "t", "event": "e"}
TWO = pd.DataFrame(
    {
        "t": [1.0, 3.0],
        "e": [1, 0],
        "sex": ["male", "female"],
        "age": 50,
        "year": 2000,
        "potential": [2.0, 3.0],
    }
)
FLAT = flat_population(male=0.2, female=0.1)


def test_follow_up_is_cut_at_birthdays_and_new_years():
    cells = pd.MultiIndex.from_product([["male"], [2000, 2001], [50, 51]], names=["sex", "year", "age"])
    table = sc.LifeTable.from_frame(pd.DataFrame({"rate": [0.01, 0.02, 0.04, 0.08]}, cells).reset_index())
    one = pd.DataFrame({"t": [3.0], "e": 1, "sex": "H", "age": 50.75, "year": 2000})
    found = sc.smr(one, **ONE, population=sc.Population(table, age="age", sex="sex", date="year"))
    assert found["expected"].iloc[0] == pytest.approx(0.25 * 0.01 + 0.25 * 0.02 + 2.5 * 0.08)
    assert "50.0% of the follow-up lies outside the life table's years" in found.attrs["notes"][0]


def test_expected_survival_by_hand():
    mean = (np.exp(-0.4) + np.exp(-0.2)) / 2
    by_hand = {
        "ederer1": (np.exp(-0.6) + np.exp(-0.3)) / 2,
        "ederer2": np.exp(-0.15 - 0.2),
        "hakulinen": mean * np.exp(-0.1),
    }
    for method, expected in by_hand.items():
        assert sc.expected_survival(
            TWO, **ONE, population=FLAT, method=method, potential_time="potential"
        ).at([3])["estimate"][0] == pytest.approx(expected)


def test_pohar_perme_by_hand_is_not_clipped():
    man, woman = np.exp(0.2), np.exp(0.1)
    at = sc.relative_survival(TWO, **ONE, population=FLAT).at([0.5, 3, 4])
    assert_allclose(at["estimate"], [(np.sqrt(man) + np.sqrt(woman)) / 2, woman / 2 * np.exp(0.2), np.nan])
    assert at["se"][1] == pytest.approx(at["estimate"][1] * man / (man + woman))


def test_the_series_equals_the_direct_sum_over_patients():
    frame = patients(60).assign(age=lambda d: d["age"] + 25)
    times, matched = np.array([0.3, 4.0, 19.5]), match(frame, POPULATION)
    direct = [np.exp(-matched.follow(None, np.full(60, time))[0]).mean() for time in times]
    assert_allclose(
        sc.expected_survival(frame, **ONE, population=POPULATION, method="ederer1").at(times)["estimate"],
        direct,
        rtol=1e-12,
    )


def test_excess_rate_by_hand():
    frame = pd.DataFrame({"t": [1.0, 1, 2], "e": [1, 1, 0], "sex": "male", "age": 50, "year": 2000})
    for method in ("esteve", "poisson"):
        fit = sc.excess_hazard(frame, **ONE, population=FLAT, breaks=[0, 2], method=method)
        assert fit.parameters.loc["rate[1]", "estimate"] == pytest.approx(2 / 4 - 0.2)
        assert fit.survival(frame.iloc[0].to_dict(), [2])["estimate"].iloc[0] == pytest.approx(np.exp(-1))
    assert fit.deviance().statistic == pytest.approx(0, abs=1e-10)
    idle = sc.excess_hazard(frame, **ONE, population=FLAT, breaks=[0, 2], knots=4)
    assert "knots were not used" in " ".join(idle.notes)


def test_a_cohort_drawn_from_the_table_has_no_excess():
    frame = population_deaths(20_000, seed=1)
    ratio = sc.smr(frame, **ONE, population=POPULATION).iloc[0]
    assert ratio["lower"] < 1 < ratio["upper"] < 1.06
    for method in ("pohar-perme", "ederer1", "ederer2", "hakulinen"):
        at = sc.relative_survival(
            frame, **ONE, population=POPULATION, method=method, potential_time="potential"
        ).at([2, 5, 8])
        assert_allclose(at["estimate"], 1, atol=0.012)


@pytest.mark.parametrize("method", ["esteve", "poisson", "binomial", "splines"])
def test_a_known_excess_is_recovered(method):
    frame = population_deaths(15_000, seed=2, excess=0.08)
    fit = sc.excess_hazard(
        frame, **ONE, population=POPULATION, covariates=["x"], breaks=[0, 1, 2, 3, 4], method=method
    )
    assert fit.coefficients.loc["x", "coef"] == pytest.approx(0.5, abs=0.05)
    assert_allclose(fit.model_hazard({"x": 0}, [0.5, 3.5])["estimate"], 0.08, rtol=0.12)


@pytest.mark.parametrize("estimator", [sc.cox, sc.parametric])
def test_a_known_ratio_is_recovered(estimator):
    fit = estimator(
        population_deaths(15_000, seed=3, ratio=3), **ONE, population=POPULATION, covariates=["sex"]
    )
    woman, man = ({"sex": sex, "age": 70, "year": 1995} for sex in ("female", "male"))
    assert_allclose(fit.model_hazard(man, [2, 5])["estimate"], 3, rtol=0.08)
    table = FRANCE.rate(sex="female", age=70, year=1995) / FRANCE.rate(sex="male", age=70, year=1995)
    assert observed_ratio(fit, design_of(fit), [woman], [man])["estimate"][0] == pytest.approx(
        table / fit.coefficients["ratio"].iloc[0]
    )


def test_a_healthier_cohort_is_said_to_have_no_excess():
    fit = sc.excess_hazard(
        population_deaths(3000, seed=4, ratio=0.5),
        **ONE,
        population=POPULATION,
        covariates=["sex"],
        breaks=[0, 3, 8],
    )
    assert fit.no_excess == (1, 2)
    assert fit.unstable == ("sex[male]",)
    assert "no faster than the population" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sex": [1, 2]}, "“sex”, rows 0, 1: “1, 2” is not a sex"),
        ({"age": [18262, 50]}, "“age”, rows 0: .* not in days"),
        ({"t": [365.0, 1095.0]}, "Check the unit of time"),
        ({"year": [36526, 36527]}, "not a calendar year"),
        ({"year": ["03/04/2000", "05/06/2000"]}, "not a date"),
    ],
)
def test_patients_who_cannot_be_matched_are_refused(change, message):
    with pytest.raises(sc.DataError, match=message):
        sc.smr(TWO.assign(**change), **ONE, population=FLAT)
