"""Covariates that change at visits, and the check of the fit."""

import numpy as np
import pytest

import survcore as sc
from survcore.estimators.illness.goodness import goodness, survival_since_entry
from tests.cohorts import ILLNESS, STRETCHES, YEARLY, yearly_visits

VISITS = yearly_visits()
WHOLE = {name: f"·{name}" for name in ILLNESS}


def test_stretches_of_a_constant_covariate_give_the_patients_likelihood():
    visits = VISITS.assign(x=VISITS["id"] % 3)
    whole = sc.illness_death(sc.visits_to_illness(visits, **YEARLY), **WHOLE, covariates=["x"])
    parted = sc.illness_death(
        sc.visits_to_illness(visits, **YEARLY, changing=["x"]), **STRETCHES, covariates=["x"]
    )
    assert parted.loglik == pytest.approx(whole.loglik, abs=1e-4) and parted.events == whole.events
    np.testing.assert_allclose(parted.coefficients, whole.coefficients, rtol=1e-3, atol=1e-6)


def test_effects_are_recovered_where_the_first_value_misses_them():
    fit = sc.illness_death(
        sc.visits_to_illness(VISITS, **YEARLY, changing=["x"]), **STRETCHES, covariates=["x"]
    )
    assert (abs(fit.coefficients["coef"] - [0.6, 0, 0.4]) < 3 * fit.coefficients["se"]).all()
    first = sc.illness_death(sc.visits_to_illness(VISITS, **YEARLY), **WHOLE, covariates=["x"])
    assert first.coefficients["coef"].iloc[0] < 0.3
    with pytest.raises(sc.DataError, match="time since onset"):
        sc.illness_death(sc.visits_to_illness(VISITS, **YEARLY, changing=["x"]), **STRETCHES, clock="reset")


def test_the_check_passes_a_true_model_and_finds_a_hump():
    rows = sc.visits_to_illness(VISITS, **YEARLY)
    fit = sc.illness_death(rows, **WHOLE)
    found = goodness(fit)
    totals = found.bands.groupby("transition")[["observed", "expected"]].sum()
    np.testing.assert_allclose(totals["observed"], totals["expected"], rtol=1e-4)
    assert totals["observed"].iloc[1:].sum() == pytest.approx(rows["·dead"].sum())
    assert min(test.p for test in found.tests.values()) > 0.01
    assert survival_since_entry(fit, np.array([4.0]))[0] == pytest.approx(
        1 - fit.probabilities(0, 4).loc["p02", "estimate"], abs=1e-4
    )
    slow = {
        name: np.interp(rows[name], [0, 3, 5, 8], [0, 6, 6.5, 12]) for name in ("·left", "·right", "·time")
    }
    assert goodness(sc.illness_death(rows.assign(**slow), **WHOLE)).tests["1->2"].p < 1e-4
