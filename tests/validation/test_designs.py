"""Delayed entry, patients with several rows, and follow-up that stops at the horizon."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survcore as sc
from survcore.engine.replicates import resample
from survcore.estimators.validation.centres import outside_by_chance, pool_centres

ONE, SEVERAL = {"time": "t", "event": "e"}, {"time": "t", "cause": "kind", "of": 1}
MODEL = {"covariates": ["x"], "at": 3, "replicates": 8}


def cohort(size, seed=0):
    """Half the patients would enter late, if they last until then. `risk` is too spread out."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=size)
    times = [generator.uniform(4, 9, size), *generator.exponential([5 * np.exp(-x), 12 + 0 * x])]
    return pd.DataFrame(
        {
            "id": np.arange(size),
            "x": x,
            "risk": 1 - np.exp(-0.5 * np.exp(1.3 * x)).clip(1e-6),
            "t": np.min(times, axis=0),
            "kind": np.argmin(times, axis=0),
            "e": np.argmin(times, axis=0) > 0,
            "since": generator.uniform(0, 4, size) * (generator.random(size) < 0.7),
            "centre": generator.integers(6, size=size),
        }
    )


SMALL = cohort(300)
LATE, TWINS = SMALL.query("since < t"), pd.concat([SMALL, SMALL], ignore_index=True)


def test_delayed_entry_by_hand():
    """Survival is 2/3 after time 1 and 4/9 after time 3, so the cases stand for 1/3 and 2/9 of the cohort."""
    frame = pd.DataFrame(
        {"since": [0, 0, 0, 2, 4.5], "t": [1, 3, 5, 6, 7], "e": [1, 1, 0, 0, 1], "r": [9, 3, 4, 1, 5]}
    )
    judged = sc.score_performance(frame.assign(r=frame["r"] / 10), **ONE, entry="since", risk="r", at=4)
    measures = judged.measures.loc["r", "estimate"]
    assert measures["auc"] == pytest.approx((1 / 3 + 2 / 9 / 2) / (5 / 9))
    assert measures["brier"] == pytest.approx(0.01 / 3 + 2 / 9 * (0.49 + 0.16 + 0.01))
    assert measures["uno_c"] == pytest.approx((2 / 9 + 4 / 81) / (2 / 9 + 8 / 81))
    assert measures["observed_expected"] == pytest.approx(5 / 9 / (0.9 / 3 + 2 / 9 * 0.8))


@pytest.mark.parametrize("outcome", [ONE, SEVERAL])
def test_a_truncated_cohort_gives_the_measures_of_the_whole(outcome):
    frame, asked = cohort(20_000), outcome | {"risk": "risk", "at": 3}
    seen = frame.query("since < t")
    whole, naive = (sc.score_performance(rows, **asked) for rows in (frame, seen))
    weighed = sc.score_performance(seen, **asked, entry="since")
    gaps = (weighed.measures["estimate"] - whole.measures["estimate"]).abs()
    assert (gaps < 2.5 * weighed.measures["se"]).all() and gaps["risk"].iloc[:3].max() < 0.008
    assert naive.measures["estimate"].iloc[4] < 0.9 * whole.measures["estimate"].iloc[4]
    np.testing.assert_allclose(
        *(each.net_benefit([0.3, 0.6])["estimate"] for each in (weighed, whole)), atol=0.01
    )
    curve, true = weighed.calibration("risk")["estimate"], whole.calibration("risk")["estimate"]
    np.testing.assert_allclose(curve, np.interp(curve.index, true.index, true), atol=0.03)


@pytest.mark.parametrize("outcome", [ONE, SEVERAL])
def test_errors_under_delayed_entry_are_the_jackknifes(outcome):
    def measures(frame):
        judged = sc.score_performance(frame, **outcome, entry="since", risk="risk", at=3)
        return pd.concat(judged.measure("risk", name) for name in ("auc", "brier", "observed_expected"))

    frame = LATE.head(120)
    left_out = np.array([measures(frame.drop(row))["estimate"] for row in frame.index])
    np.testing.assert_allclose(measures(frame)["se"], left_out.std(axis=0) * np.sqrt(119), rtol=0.1)


def test_cutting_a_patients_row_in_two_changes_nothing():
    middle = (LATE["since"] + LATE["t"]) / 2
    pieces = pd.concat([LATE.assign(t=middle, e=False), LATE.assign(since=middle)], ignore_index=True)
    asked = ONE | {"entry": "since", "cluster": "id"}
    whole, cut = (sc.score_performance(rows, **asked, risk="risk", at=3).measures for rows in (LATE, pieces))
    np.testing.assert_allclose(cut, whole, rtol=1e-6)
    whole, cut = (sc.validate(sc.cox, rows, **asked, **MODEL) for rows in (LATE, pieces))
    np.testing.assert_allclose(cut["apparent"], whole["apparent"])
    assert whole.loc["concordance", "apparent"] == pytest.approx(
        sc.cox(LATE, **asked, covariates=["x"]).concordance
    )


def test_a_start_that_nobody_covers_is_doubted_or_refused():
    judged = sc.score_performance(LATE.query("since > 1"), **ONE, entry="since", risk="x", at=3)
    assert "Nobody is followed before time 1" in judged.notes[0]
    frame = pd.DataFrame({"since": [0, 2, 2], "t": [1, 3, 6], "e": [1, 1, 0], "x": [3, 2, 1]})
    with pytest.raises(sc.DataError, match="risk from time 0 is unknown"):
        sc.score_performance(frame, **ONE, entry="since", risk="x", at=4)


def test_a_patient_is_drawn_whole():
    patients = np.array([0, 1, 0, 2, 1, 0])
    times = np.bincount(resample(np.random.default_rng(1), patients), minlength=6)
    assert (times == times[[0, 1, 0, 3, 1, 0]]).all() and times[[0, 1, 3]].sum() == 3


def test_a_copy_of_each_row_adds_nothing_once_the_patient_is_named():
    once, twice = (
        sc.score_performance(rows, **ONE, risk="risk", at=3, cluster="id").measures for rows in (SMALL, TWINS)
    )
    np.testing.assert_allclose(twice, once, rtol=0.01)
    asked = ONE | MODEL | {"ties": "breslow"}
    once, twice = sc.validate(sc.cox, SMALL, **asked), sc.validate(sc.cox, TWINS, **asked, cluster="id")
    np.testing.assert_allclose(twice.iloc[:2], once.iloc[:2], atol=1e-6)
    once, twice = (
        sc.compare_centres(rows, **ONE, centre="centre", covariates=["x"], cluster="id")
        for rows in (SMALL, TWINS)
    )
    np.testing.assert_allclose(twice[["lower", "upper", "p"]], once[["lower", "upper", "p"]], rtol=1e-6)


def test_a_few_centres_are_not_resampled_as_patients():
    clustered = sc.validate(sc.cox, SMALL, **ONE, **MODEL, cluster="centre")
    np.testing.assert_allclose(clustered, sc.validate(sc.cox, SMALL, **ONE, **MODEL))
    assert "too few groups" in clustered.attrs["notes"][0]


@pytest.mark.parametrize("outcome", [ONE, SEVERAL])
def test_follow_up_that_stops_at_the_horizon_gives_the_same_measures(outcome):
    capped = SMALL.assign(
        t=SMALL["t"].clip(upper=3), **{name: SMALL[name] * (SMALL["t"] < 3) for name in ("e", "kind")}
    )
    whole, cut = (
        sc.score_performance(rows, **outcome, risk="risk", at=3).measures for rows in (SMALL, capped)
    )
    np.testing.assert_allclose(cut, whole, rtol=1e-6)


def test_no_interval_leaves_its_range():
    frame = pd.DataFrame(
        {"t": range(1, 11), "e": 1, "r": [0.99, 0.98, 0.97, 0.96, 0.4, 0.5, 0.04, 0.03, 0.02, 0.01]}
    )
    judged = sc.score_performance(frame.assign(reverse=1 - frame["r"]), **ONE, risk=["r", "reverse"], at=5)
    limits = judged.measures[["lower", "upper"]]
    assert limits.loc[("r", "auc"), "upper"] == 1 and limits.loc[("reverse", "auc"), "lower"] == 0
    assert limits.loc[("r", "brier"), "lower"] == 0 and limits.loc[("r", "scaled_brier"), "upper"] == 1
    assert limits.loc[("r", "uno_c"), "upper"] == 1 == judged.auc_difference("r", "reverse")["upper"].iloc[0]
    assert judged.auc_at([4, 5, 6])["upper"].max() == 1


def test_centres_with_delayed_entry_by_hand():
    """The risk sets are {a, b} at 1, and {b, a, b} at 3. The last patient enters after the horizon."""
    frame = pd.DataFrame(
        {"since": [0, 0, 2, 2, 4], "t": [1, 3, 5, 6, 7], "e": [1, 1, 0, 1, 1], "c": list("ababa")}
    )
    table = sc.compare_centres(frame, **ONE, entry="since", centre="c", horizon=4)
    assert table["expected"].tolist() == pytest.approx([5 / 6, 7 / 6]) and table["n"].tolist() == [2, 2]


def test_chance_comes_from_the_exact_limits():
    """With 1 event expected, only 4 or more lie outside; with 10, 3 or fewer and 18 or more."""
    outside = stats.poisson.sf(3, 1) + stats.poisson.cdf(3, 10) + stats.poisson.sf(17, 10)
    assert outside_by_chance(np.array([1.0, 10.0, 0.0]), 0.95) == pytest.approx(outside)


def test_copies_that_disagree_widen_a_centres_limits():
    table = sc.compare_centres(SMALL, **ONE, centre="centre")
    pooled = pool_centres([table.assign(expected=table["expected"] + shift) for shift in (-3, 3)])
    np.testing.assert_allclose(pooled["estimate"], table["estimate"])
    np.testing.assert_allclose(pooled["dispersion"], 1 + 1.5 * 18 / table["expected"])
    assert (pooled["upper"] > table["upper"]).all() and (pooled["lower"] < table["lower"]).all()
