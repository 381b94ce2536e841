import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.estimators.survival.jackknife import at_time
from survcore.estimators.treatment.effect import e_value
from survcore.estimators.treatment.matching import closest_pairs, matched_pairs, matches
from tests.cohorts import POPULATION, confounded, patients

ONE, FRAME = {"time": "t", "event": "e"}, confounded(300)
ASKED = ONE | {"exposure": "treated", "covariates": ["age", "marker"]}
FIVE = pd.DataFrame({"t": [1, 2, 2, 3, 4], "e": [1, 1, 0, 1, 0], "w": [2, 1, 1, 3, 1]})


def test_weighted_kaplan_meier_by_hand():
    at = sc.kaplan_meier(FIVE, **ONE, weights="w").at([1, 3])
    assert at["estimate"].tolist() == pytest.approx([6 / 8, 6 / 8 * 5 / 6 * 1 / 4]) and at[
        "at_risk"
    ].tolist() == [5, 2]
    # The first height is a weighted share of survivors: its influences are w (alive - 3/4) / 8.
    assert at["se"][0] == pytest.approx(np.sqrt((2 * 0.75) ** 2 + 12 * 0.25**2) / 8)


@pytest.mark.parametrize(
    "estimate",
    [
        lambda d: sc.kaplan_meier(d, **ONE, entry="entry", weights="w").at([5]).iloc[0],
        lambda d: sc.kaplan_meier(d, **ONE, entry="entry", weights="w").rmst(6).iloc[0],
        lambda d: (
            sc.cumulative_incidence(d, time="t", cause="cause", entry="entry", weights="w").at([5]).iloc[1]
        ),
        lambda d: (
            sc.cox(d, **ONE, covariates=["x"], weights="w", ties="breslow")
            .coefficients.iloc[0]
            .rename({"coef": "estimate"})
        ),
    ],
)
def test_errors_are_the_derivatives_in_the_weights(estimate):
    frame = patients(40).assign(w=lambda own: own["age"] / 50, t=lambda own: np.ceil(own["t"]))
    found = estimate(frame)
    slopes = [
        (
            estimate(frame.assign(w=frame["w"] * (1 + 1e-5 * (frame.index == row))))["estimate"]
            - found["estimate"]
        )
        / 1e-5
        for row in frame.index
    ]
    assert found["se"] == pytest.approx(np.linalg.norm(slopes), rel=1e-3)


def test_whole_weights_are_copies_of_rows_with_robust_errors():
    frame = patients(200).assign(w=lambda own: 1 + own["id"] % 3)
    options = ONE | {"covariates": ["x", "sex"], "ties": "breslow", "population": POPULATION}
    weighted, copied = (
        sc.cox(frame, **options, weights="w"),
        sc.cox(frame.loc[frame.index.repeat(frame["w"])], **options, cluster="id"),
    )
    np.testing.assert_allclose(weighted.coefficients, copied.coefficients, rtol=1e-6)
    assert weighted.concordance == pytest.approx(copied.concordance)


@pytest.mark.parametrize("target", ["ate", "att", "overlap"])
@pytest.mark.parametrize("method", ["weighting", "standardisation"])
@pytest.mark.parametrize("competing", [None, "other"])
def test_errors_agree_with_leaving_patients_out(method, target, competing):
    frame, asked = confounded(600), ASKED | {"method": method, "target": target, "competing": competing}
    frame = frame.assign(other=~frame["e"] & (frame["id"] % 2 == 0))
    fit = sc.treatment_effect(frame, **asked)
    assert fit.at([5])["estimate"].diff().iloc[-1] == pytest.approx(
        fit.difference_at(5)["estimate"].iloc[0], abs=1e-9
    )
    influence = np.subtract(
        *(arm.influence(*at_time(arm.times, 5))[1] for arm in list(fit.parts.values())[::-1])
    )
    rows = np.arange(0, 600, 60)
    moves = [
        (fit.difference_at(5) - sc.treatment_effect(frame.drop(row), **asked).difference_at(5))[
            "estimate"
        ].iloc[0]
        for row in rows
    ]
    assert np.linalg.norm(moves - influence[rows]) < 0.1 * np.linalg.norm(moves)


@pytest.mark.parametrize("method", ["weighting", "matching", "standardisation"])
def test_order_unit_and_scale_do_not_matter(method):
    fit = sc.treatment_effect(FRAME, **ASKED, method=method)
    other = sc.treatment_effect(
        FRAME.assign(t=FRAME["t"] * 12, age=FRAME["age"] * 1e3).iloc[::-1], **ASKED, method=method
    )
    np.testing.assert_allclose(other.hazard_ratio, fit.hazard_ratio, rtol=1e-5)
    np.testing.assert_allclose(
        other.rmst_difference(60).iloc[:, :4] / 12, fit.rmst_difference(5).iloc[:, :4], rtol=1e-5
    )
    drawn = fit.steps().query("group == 1 and time < 8").iloc[5::7]
    np.testing.assert_allclose(drawn["se"], fit.at(drawn["time"]).query("group == 1")["se"], rtol=0.03)


def test_matching_is_the_greedy_rule():
    generator = np.random.default_rng(0)
    logits, treated = generator.integers(40, size=150) / 4, generator.random(150) < 0.45
    free, expected = list(np.flatnonzero(~treated)), []
    for row in sorted(np.flatnonzero(treated), key=lambda own: -logits[own]):
        nearest = min(free, key=lambda own, row=row: abs(logits[own] - logits[row]), default=None)
        if nearest is not None and abs(logits[nearest] - logits[row]) <= 0.2 * logits.std(ddof=1):
            expected.append((row, free.pop(free.index(nearest))))
    assert list(zip(*matched_pairs(logits, treated, 0.2))) == expected


def test_scores_of_one_category_are_its_shares():
    frame = FRAME.assign(old=FRAME["age"] > 55)
    fit = sc.propensity(frame, exposure="treated", covariates=["old"])
    np.testing.assert_allclose(fit.scores, frame.groupby("old")["treated"].transform("mean"))
    assert fit.balance.loc["old", "after"] == pytest.approx(0, abs=1e-8)


def test_the_e_value_of_the_paper():
    assert e_value(3.9, 0.01) == pytest.approx(7.26, abs=0.005) == e_value(1 / 3.9, 0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"treated": 1}, "nobody to compare"),
        ({"treated": FRAME["id"] % 3}, "has 3 values"),
        ({"treated": FRAME["age"] > 55}, "with certainty"),
        ({"marker": np.nan}, "marker"),
    ],
)
def test_what_cannot_be_compared_is_said(change, message):
    with pytest.raises(sc.DataError, match=message):
        sc.treatment_effect(FRAME.assign(**change), **ASKED)


def test_the_closest_pairs_come_first():
    generator = np.random.default_rng(0)
    logits, treated = generator.normal(size=120), generator.random(120) < 0.45
    pairs = [(a, b) for a in np.flatnonzero(treated) for b in np.flatnonzero(~treated)]
    taken, expected = set(), set()
    for a, b in sorted(pairs, key=lambda pair: abs(logits[pair[0]] - logits[pair[1]])):
        if not {a, b} & taken and abs(logits[a] - logits[b]) <= 0.2 * logits.std(ddof=1):
            taken |= {a, b}
            expected.add((a, b))
    assert set(zip(*closest_pairs(logits, treated, 0.2))) == expected


def test_a_file_sorted_by_follow_up_is_matched_like_any_other():
    frame = FRAME.assign(age=FRAME["age"] // 5, marker=FRAME["marker"] > 0)
    asked = {
        "time": "t",
        "event": "e",
        "exposure": "treated",
        "covariates": ["age", "marker"],
        "method": "matching",
    }
    fits = [sc.treatment_effect(own, **asked, order="closest") for own in (frame, frame.sort_values("t"))]
    pd.testing.assert_frame_equal(fits[0].hazard_ratio, fits[1].hazard_ratio)
    assert "order of the rows" in " ".join(sc.treatment_effect(frame, **asked).notes)


def test_equal_scores_share_their_matches():
    found = matches(
        np.array([0.0, 0, 0, 0, 5, 5.1, 9]), np.array([1, 0, 0, 0, 1, 0, 1], bool), 0.2, "closest"
    )
    assert found.weights.tolist() == pytest.approx([1, 1 / 3, 1 / 3, 1 / 3, 1, 1, 0])
    # Three controls share one pair, so it takes their summed influence, and their spread adds nothing.
    terms = found.by_unit(np.arange(6), np.array([1.0, 2, 3, 4, 5, 6]))
    assert terms @ terms == pytest.approx(10**2 + 11**2)


def test_tied_scores_leave_matchings_errors_true():
    generator, found = np.random.default_rng(0), []
    for _ in range(250):
        grade = generator.integers(4, size=300)
        time, end = generator.exponential(30 * np.exp(-grade)), generator.uniform(0, 15, 300)
        treated = generator.random(300) < 0.15 + 0.15 * grade
        frame = pd.DataFrame(
            {"t": np.minimum(time, end), "e": time < end, "treated": treated, "grade": grade}
        )
        asked = {"exposure": "treated", "covariates": ["grade"], "method": "matching", "order": "closest"}
        found.append(sc.treatment_effect(frame, time="t", event="e", **asked).hazard_ratio.iloc[0])
    fits = pd.DataFrame(found)
    assert fits["se"].mean() / fits["coef"].std() == pytest.approx(1, abs=0.1)
