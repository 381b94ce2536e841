"""Two eyes are not two patients. The values are those of R's survival package on `retinopathy`."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.estimators.survival.step_fit import clustered_curves
from survcore.figures.description import Style
from survcore.text.statements import papers_in
from tests.cohorts import patients
from tests.shared import needs_r, r_data
from tests.study.designs import study_of, transplants

EYES = {"time": "futime", "event": "status", "cluster": "id"}
ROBUST = "Standard errors were robust to clustering by patient."
close = partial(pytest.approx, rel=1e-7)


@pytest.fixture(scope="module")
def eyes():
    return r_data("retinopathy")


@pytest.fixture(scope="module")
def study(eyes):
    roles = {"time": "futime", "unit": "months", "meanings": {"0": "censored", "1": "other"}}
    return study_of(eyes, roles | dict.fromkeys(["origin", "age", "sex"]), {"unit": "months"})


@needs_r
def test_curves_have_the_errors_of_survfit(eyes):
    survival, hazard = (
        curve(eyes, by="type", **EYES).at([12, 48]) for curve in (sc.kaplan_meier, sc.nelson_aalen)
    )
    assert survival["se"].tolist() == close([0.02980213597, 0.04025782175, 0.02759796050, 0.04047911783])
    assert hazard["se"].tolist() == close([0.03507191512, 0.06778533025, 0.03313452063, 0.06785029537])
    causes = eyes.assign(cause=eyes["status"] * (1 + (eyes["risk"] > 9)))
    incidence = sc.cumulative_incidence(causes, time="futime", cause="cause", cluster="id")
    assert incidence.at(48)["se"].tolist() == close([0.01990864486, 0.02362236560])
    with pytest.raises(sc.DataError, match="clusters"):
        incidence.gray_test(1)


@needs_r
def test_differences_allow_for_a_patient_in_both_groups(eyes):
    curve = sc.kaplan_meier(eyes, by="trt", **EYES)
    assert curve.difference_at(48)["se"].item() == close(0.04599635073)
    assert curve.rmst_difference(48)["se"].item() == close(1.478867915)


@needs_r
def test_the_logrank_test_is_the_robust_score_test(eyes):
    assert sc.logrank(eyes, by="trt", **EYES).statistic == close(26.33341878)
    crossed = eyes.assign(group=eyes["type"] + eyes["trt"].astype(str))
    assert sc.logrank(crossed, by="group", strata="laser", **EYES).statistic == close(30.4671586)
    late = eyes.assign(entry=eyes["futime"] * (eyes["id"] % 5) / 10)
    assert sc.logrank(late, by="trt", entry="entry", **EYES).statistic == close(26.30594595)
    assert sc.kaplan_meier(late, entry="entry", **EYES).at(48)["se"].item() == close(0.03218715207)


@needs_r
def test_a_declared_identifier_reaches_every_number(study):
    arm = {"column": "trt"}
    curves = sc.analyse(study, "kaplan_meier", by=arm)
    assert curves.tables[2].frame()["Chi-square"].item() == close(26.33341878)
    assert "0.46 (0.34 to 0.61)" in curves.plot().facts["ratio"](Style())[1]
    assert "Greenwood" not in curves.method and "197 patients in 394 rows" in curves.context
    crossed = sc.analyse(study, "kaplan_meier", by=arm | {"crossed": {"column": "type"}})
    assert crossed.tables[3].frame()["p"].item() == pytest.approx(0.005337, abs=5e-7)
    assert sc.analyse(study, "screening", columns=["trt"]).result["p"].item() == pytest.approx(
        1.3887e-7, rel=1e-3
    )
    rates = sc.analyse(study, "interval_rates", breaks=[0, 100]).result
    assert rates["lower"].item() == pytest.approx(1200 * 0.009219343, rel=1e-6)  # from glm's residuals


@pytest.mark.parametrize(
    "estimate",
    [
        lambda rows, **options: sc.kaplan_meier(rows, **options).at([2, 6]),
        lambda rows, **options: sc.kaplan_meier(rows, **options).rmst(6),
        lambda rows, **options: sc.nelson_aalen(rows, **options).at([2, 6]),
        lambda rows, **options: sc.actuarial(rows, breaks=[0, 2, 6], **options).at([2, 6]),
        lambda rows, **options: sc.smoothed_hazard(rows, bandwidth=2, **options).at([2, 4]),
        lambda rows, **options: sc.interval_rates(rows, breaks=[1, 2, 6], **options),
    ],
)
def test_a_copy_of_each_row_adds_no_precision(estimate):
    frame, options = patients(1500), {"time": "t", "event": "e", "by": "sex"}
    twice = pd.concat([frame, frame]).sample(frac=1, random_state=0)
    plain, once = estimate(frame, **options), estimate(frame, **options, cluster="id")
    assert estimate(twice, **options, cluster="id")["se"].tolist() == pytest.approx(
        once["se"].tolist(), rel=5e-3
    )
    assert once["se"].tolist() == pytest.approx(plain["se"].tolist(), rel=0.06)


def test_a_weighted_test_of_independent_rows_is_near_the_plain_one():
    options = {"time": "t", "event": "e", "by": "sex", "rho": 1}
    plain, robust = (sc.logrank(patients(1500), **options, cluster=cluster) for cluster in (None, "id"))
    assert robust.statistic == pytest.approx(plain.statistic, rel=0.05)


PAIRS = transplants().assign(id=lambda frame: frame["id"] // 2)


@pytest.mark.parametrize(
    "method",
    [
        *("kaplan_meier", "group_comparison", "actuarial", "smoothed_hazard", "nelson_aalen"),
        *("interval_rates", "cumulative_incidence", "follow_up", "screening"),
    ],
)
def test_the_methods_say_that_errors_are_clustered(method):
    options = {"columns": ["x"]} if method == "screening" else {"by": {"column": "arm"}}
    output = sc.analyse(study_of(PAIRS), method, **options)
    assert ROBUST in output.method and "lin-1989" in papers_in(output.method)
    assert (output.analysed.patients, output.analysed.rows) == (201, 400)


@pytest.mark.parametrize(
    "method",
    [
        *("relative_survival", "relative_methods", "relative_life_table"),
        *("standardised_net_survival", "crude_mortality", "smr"),
    ],
)
def test_comparisons_with_the_population_gain_no_precision_from_repeating_each_patient(method):
    twice, thrice = (sc.analyse(study_of(pd.concat([transplants()] * n)), method) for n in (2, 3))
    assert ROBUST in twice.method and not any("independent" in note for note in twice.doubts)
    limits = [output.tables[0].frame().filter(regex="(?i)lower|upper") for output in (twice, thrice)]
    assert limits[0].size
    np.testing.assert_allclose(*limits, rtol=1e-6)


def test_adjusted_curves_gain_no_precision_from_repeating_each_patient():
    def adjusted(frame):
        asked = {"by": {"column": "arm"}, "covariates": ["x"], "times": [0, 2, 5, 500]}
        return sc.analyse(study_of(frame), "standardised_survival", **asked)

    frame = transplants()
    once, twice, thrice = (adjusted(pd.concat([frame] * n, ignore_index=True)) for n in (1, 2, 3))
    assert ROBUST in twice.method and not any("independent" in note for note in twice.doubts)
    plain, robust, more = (
        output.figures[0].layers[0].upper - output.figures[0].layers[0].lower
        for output in (once, twice, thrice)
    )
    np.testing.assert_allclose(robust[20:100], plain[20:100], rtol=0.05)
    np.testing.assert_allclose(robust[20:100], more[20:100], rtol=0.01)


def test_clustered_adjusted_curves_have_the_errors_of_the_jackknife():
    frame, times = patients(240).assign(pair=np.arange(240) // 6), np.array([0.0, 1.0, 1e6])
    frame["x"] = np.random.default_rng(0).normal(size=240) - np.log(frame["t"] + 0.1) / 3
    times[1] = frame["t"].median()

    def fitted(rows):
        return sc.cox(rows, time="t", event="e", covariates=["x"], strata="sex", cluster="pair")

    without = [fitted(frame[frame["pair"] != k]).standardised_survival(times)["estimate"] for k in range(40)]
    expected = np.std(without, axis=0) * np.sqrt(39)
    np.testing.assert_allclose(clustered_curves(fitted(frame), times, frame.index)["se"], expected, rtol=0.06)


def test_rows_that_enter_together_lie_side_by_side():
    late = PAIRS.assign(since=PAIRS.groupby("id")["years"].transform("min") / 5)
    study = study_of(late, {"entry": "since"})
    assert study.dependent_rows and len(study.rows) == len(late)
    assert ROBUST in sc.analyse(study, "kaplan_meier").method
