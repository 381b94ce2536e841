"""Aalen's additive model and pseudo-values."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.estimators.survival.pseudo import pseudo_values
from tests.cohorts import patients

ONE = {"time": "t", "event": "e"}
SEVEN = pd.DataFrame({"t": [1, 2, 2, 3, 4, 5, 6], "e": [1, 1, 1, 0, 1, 1, 0], "x": [1, 0, 1, 1, 0, 0, 0]})


def test_additive_steps_by_hand():
    """With one binary covariate, a step is each group's Nelson-Aalen one. After time 3, nobody has x = 1."""
    curve = sc.additive_hazards(SEVEN, **ONE, covariates=["x"])
    at = curve.at([2, 5, 7]).set_index(["term", "time"])
    assert at.loc[("intercept", 5), "estimate"] == pytest.approx(1 / 4)
    assert at.loc[("x", 2), "estimate"] == pytest.approx(1 / 3 + 1 / 2 - 1 / 4)
    assert at.loc[("x", 2), "se"] == pytest.approx(np.sqrt(1 / 9 + 1 / 4 + 1 / 16))
    assert np.isnan(at.loc[("x", 7), "estimate"]) and "add nothing: 2, from 4 on" in " ".join(curve.notes)


@pytest.mark.parametrize("of", ["survival", "rmst"])
@pytest.mark.parametrize("at", [1, 2, 3.5, 5, 5.5])
@pytest.mark.parametrize("last", [0, 1])
def test_pseudo_values_are_the_jackknife(of, at, last):
    rows = pd.concat(
        [SEVEN.assign(e=[*SEVEN["e"][:-1], last]), SEVEN.tail(1).assign(e=last)], ignore_index=True
    )

    def estimate(own):
        curve = sc.kaplan_meier(own, **ONE)
        return (curve.at([at]) if of == "survival" else curve.rmst(at))["estimate"].iloc[0]

    expected = [8 * estimate(rows) - 7 * estimate(rows.drop(row)) for row in rows.index]
    assert pseudo_values(rows["t"].to_numpy(float), rows["e"].to_numpy(bool), at, of) == pytest.approx(
        expected
    )


def test_without_censoring_it_is_a_difference_of_shares():
    frame = patients().assign(e=True)
    fit = sc.pseudo_regression(frame, **ONE, covariates=["sex"], at=3)
    alive = (frame["t"] > 3).groupby(frame["sex"])
    assert fit.coefficients["coef"].tolist() == pytest.approx(
        [alive.mean()["female"], alive.mean().diff()["male"]]
    )
    assert fit.coefficients["se"]["sex[male]"] == pytest.approx(
        np.sqrt((alive.var(ddof=0) / alive.size()).sum())
    )


def test_order_unit_and_scale_do_not_matter():
    frame = patients()
    fit = sc.pseudo_regression(frame, **ONE, covariates=["x"], at=4, of="rmst")
    other = frame.sample(frac=1, random_state=0).assign(t=frame["t"] * 12, x=frame["x"] * 12)
    months = sc.pseudo_regression(other, **ONE, covariates=["x"], at=48, of="rmst")
    assert months.coefficients.loc["x", ["coef", "se"]].tolist() == pytest.approx(
        fit.coefficients.loc["x", ["coef", "se"]].tolist()
    )
    assert fit.plot().y.categories == ("x",)


@pytest.mark.parametrize("at", [0.5, 7, -1])
def test_a_time_outside_the_events_is_refused(at):
    with pytest.raises(sc.DataError, match="within follow-up"):
        sc.pseudo_regression(SEVEN, **ONE, at=at)
