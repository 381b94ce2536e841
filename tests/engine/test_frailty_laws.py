import numpy as np
import pytest
from scipy import integrate, stats

import survcore as sc
from survcore.engine.frailty import FrailtyLaw, kendall_tau, log_integral
from survcore.engine.power_variance import pvf_tau
from tests.cohorts import families, patients

EVENTS, HAZARD = np.array([0, 1, 3, 40, 900]), np.array([0.3, 2.0, 1.1, 35.0, 950.0])
ONE = {"time": "t", "event": "e", "covariates": ["x"]}


@pytest.mark.parametrize(("index", "law"), [(0.0, "gamma"), (0.5, "inverse-gaussian")])
def test_the_power_variance_law_holds_two_others(index, law):
    found, known = (
        FrailtyLaw("pvf", index).log_integral(EVENTS, HAZARD, np.array([0.8])),
        log_integral(law, EVENTS, HAZARD, 0.8),
    )
    for name in ("value", "first", "second"):
        np.testing.assert_allclose(getattr(found, name), getattr(known, name), rtol=1e-6, atol=1e-7)
    assert pvf_tau(0.64, index) == pytest.approx(kendall_tau(law, 0.64), abs=1e-8)


def test_the_stable_law_of_index_one_half_is_levys():
    found = FrailtyLaw("positive-stable").log_integral(EVENTS[:3], HAZARD[:3], np.array([1.0])).value
    for value, d, hazard in zip(found, EVENTS, HAZARD):
        area = integrate.quad(
            lambda w, d=d, s=hazard: w**d * np.exp(-w * s) * stats.levy.pdf(w, scale=0.5), 0, np.inf
        )[0]
        assert value == pytest.approx(np.log(area))


def test_the_laws_recover_their_parameters():
    fit = sc.parametric(families(1500), **ONE, frailty="family", frailty_law="pvf")
    own = fit.parameters.loc[["frailty_variance", "frailty_index"]]
    assert (abs(own["estimate"] - [1, -1]) < 3 * own["se"]).all()
    never = fit.frailty_summary().loc["never_failing"]
    assert never["lower"] < np.exp(-2) < never["upper"]
    assert fit.survival({"x": 0}, [1e6])["estimate"].iloc[0] == pytest.approx(never["estimate"], rel=1e-3)
    stable = sc.parametric(
        families(1500, law="positive-stable"), **ONE, frailty="family", frailty_law="positive-stable"
    )
    assert stable.frailty_summary().loc["tau", "lower"] < 0.4 < stable.frailty_summary().loc["tau", "upper"]
    groups = stable.frailties()
    assert ((groups["lower"] < groups["estimate"]) & (groups["estimate"] < groups["upper"])).all()


def test_what_the_data_cannot_tell_is_said():
    with pytest.raises(sc.DataError, match="has two events"):
        sc.parametric(patients(), **ONE, frailty="id", frailty_law="positive-stable")
    with pytest.raises(sc.DataError, match="An index belongs"):
        sc.parametric(patients(), **ONE, frailty="centre", frailty_index=0.3)
    fit = sc.parametric(patients(variance=0.1, groups=4, seed=1), **ONE, frailty="centre", frailty_law="pvf")
    assert fit.converged and np.isnan(fit.parameters.loc["frailty_index", "se"])
    assert any("do not determine the index" in note for note in fit.notes)
