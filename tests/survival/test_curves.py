import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from tests.cohorts import patients

ONE = {"time": "t", "event": "e"}
# At risk 6, 4 and 2 at the events of times 1, 3 and 5.
SIX = pd.DataFrame({"t": [1, 2, 3, 3, 5, 6], "e": [1, 0, 1, 0, 1, 0], "g": list("aababb")})


def test_kaplan_meier_by_hand():
    curve = sc.kaplan_meier(SIX, **ONE)
    at = curve.at([0.5, 3, 5, 7])
    assert_allclose(at["estimate"], [1, 5 / 8, 5 / 16, np.nan])
    assert at["se"][1] == pytest.approx(5 / 8 * np.sqrt(1 / 30 + 1 / 12))
    assert at["at_risk"].tolist() == [6, 4, 2, 0]
    assert curve.median()["estimate"].iloc[0] == 5
    assert curve.rmst(5)["estimate"].iloc[0] == pytest.approx(1 + 2 * 5 / 6 + 2 * 5 / 8)
    assert np.isnan(curve.rmst(7)["estimate"].iloc[0])


def test_nelson_aalen_by_hand():
    at = sc.nelson_aalen(SIX, **ONE).at([3])
    assert_allclose(at[["estimate", "se"]].iloc[0], [1 / 6 + 1 / 4, np.hypot(1 / 6, 1 / 4)])


def test_actuarial_by_hand():
    assert_allclose(
        sc.actuarial(SIX, **ONE, breaks=[0, 3, 6]).at([3, 6])["estimate"], [4.5 / 5.5, 4.5 / 5.5 * 1.5 / 3.5]
    )


def test_rates_by_hand():
    table = sc.interval_rates(SIX, **ONE, breaks=[0, 3, 6])
    assert_allclose(table[["events", "exposure", "estimate"]], [[2, 15, 2 / 15], [1, 5, 1 / 5]])
    assert table["lower"][1] == pytest.approx(-np.log(0.975) / 5)


def test_logrank_by_hand():
    # Group a holds 3 of 6, 1 of 4, then none of those at risk, and has one event.
    assert sc.logrank(SIX, **ONE, by="g").statistic == pytest.approx((1 - 3 / 4) ** 2 / (1 / 4 + 3 / 16))


def test_differences_between_groups_by_hand():
    curve = sc.kaplan_meier(SIX, **ONE, by="g")
    assert curve.rmst_difference(3).loc["b", "estimate"] == pytest.approx(3 - (1 + 2 * 2 / 3))
    assert curve.difference_at(3).loc["b", "se"] == pytest.approx(np.sqrt(2) * 2 / 3 / np.sqrt(6))
    assert curve.test_at(3).statistic == pytest.approx(0)


def test_the_smoothed_hazard_is_unbiased_at_both_ends():
    time = 2 * np.log1p(np.random.default_rng(0).exponential(size=100_000) / 0.2)  # hazard 0.1 exp(t / 2)
    at = sc.smoothed_hazard(pd.DataFrame({"t": np.minimum(time, 4), "e": time < 4}), **ONE, bandwidth=1.5).at(
        [0, 2, 4, 5]
    )
    assert_allclose(at["estimate"], [0.1, 0.1 * np.e, 0.1 * np.e**2, np.nan], rtol=0.04)


def test_weighting_removes_the_bias_of_dependent_censoring():
    generator = np.random.default_rng(0)
    x = generator.random(20_000) < 0.5
    death, dialysis = generator.exponential(np.where(x, 3, 20)), generator.exponential(np.where(x, 4, 30))
    frame = pd.DataFrame(
        {"t": np.minimum(death, dialysis), "e": death < dialysis, "c": death >= dialysis, "x": x}
    )
    truth = (np.exp(-5 / 3) + np.exp(-5 / 20)) / 2
    assert sc.weighted_kaplan_meier(frame, **ONE, censoring="c", covariates=["x"]).at([5])["estimate"][
        0
    ] == pytest.approx(truth, abs=0.012)
    assert sc.kaplan_meier(frame, **ONE).at([5])["estimate"][0] > truth + 0.04


def test_with_no_covariate_the_weights_cancel():
    frame = patients().assign(c=lambda d: d["cause"] == 1)
    weighted = sc.weighted_kaplan_meier(frame, **ONE, censoring="c", covariates=[], by="sex")
    pd.testing.assert_frame_equal(weighted.at([2, 6]), sc.kaplan_meier(frame, **ONE, by="sex").at([2, 6]))
