import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.estimators.validation.centres import funnel_limits
from tests.cohorts import confounded

ONE, FRAME = {"time": "t", "event": "e"}, confounded(500)
FRAME = FRAME.assign(
    risk=(1 - np.exp(-5 * FRAME["rate"])).round(2), kind=FRAME["e"] * (1 + (FRAME["id"] % 3 == 0))
)
TERMS = ["age", "marker", "treated"]


def test_five_patients_by_hand():
    """The censoring at 2 leaves G = 3/4, so the cases weigh 1 and 4/3, and each control 4/3."""
    frame = pd.DataFrame({"t": [1, 2, 3, 5, 6], "e": [1, 0, 1, 0, 1], "r": [0.9, 0.5, 0.3, 0.4, 0.1]})
    found = sc.score_performance(frame, **ONE, risk="r", at=4)
    measures, risk = found.measures.loc["r", "estimate"], 7 / 15
    assert measures["auc"] == pytest.approx((1 + 4 / 3 / 2) / (7 / 3))
    assert measures["uno_c"] == pytest.approx((4 + 16 / 9) / (4 + 32 / 9))
    assert measures["brier"] == pytest.approx((0.01 + 4 / 3 * (0.49 + 0.16 + 0.01)) / 5)
    assert measures["observed_expected"] == pytest.approx(risk / 0.44)
    assert found.roc([0.4]).iloc[0, 2:].tolist() == pytest.approx([3 / 7, 1 / 2, 3 / 7, 1 / 2])
    assert found.net_benefit([0.4]).iloc[0, 2:].tolist() == pytest.approx(
        [0.6 * (1 / 3 - 4 / 9), risk - (1 - risk) * 2 / 3]
    )


@pytest.mark.parametrize("outcome", [ONE, {"time": "t", "cause": "kind", "of": 1}])
def test_errors_are_the_jackknifes(outcome):
    def measures(frame):
        return sc.score_performance(frame, **outcome, risk="risk", at=5).measures.iloc[
            :4
        ]  # observed over expected takes the mean risk as known

    frame = FRAME.iloc[:90].assign(t=lambda own: own["t"].round(1) + 0.1)
    left_out = np.array([measures(frame.drop(row))["estimate"] for row in frame.index])
    np.testing.assert_allclose(measures(frame)["se"], left_out.std(axis=0) * np.sqrt(89), rtol=0.08)


def test_order_unit_and_scale_do_not_matter():
    found = sc.score_performance(FRAME, **ONE, risk=["risk", "age"], at=5).measures
    other = FRAME.assign(t=FRAME["t"] * 12, age=np.exp(FRAME["age"] / 9)).iloc[::-1]
    np.testing.assert_allclose(
        sc.score_performance(other, **ONE, risk=["risk", "age"], at=60).measures, found, rtol=1e-6
    )


def test_the_true_risk_is_calibrated_and_a_doubled_one_is_not():
    frame = confounded(8000).assign(
        true=lambda own: 1 - np.exp(-5 * own["rate"]), double=lambda own: 1 - np.exp(-10 * own["rate"])
    )
    found = sc.score_performance(frame, **ONE, risk=["true", "double"], at=5)
    true, double = (found.calibration(name) for name in ("true", "double"))
    np.testing.assert_allclose(true["estimate"], true.index, atol=0.03)
    np.testing.assert_allclose(double["estimate"], 1 - np.sqrt(1 - double.index), atol=0.03)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sc.cox, {"strata": "treated"}),
        (sc.cox, {"frailty": "group"}),
        (sc.parametric, {"frailty": "group"}),
        (sc.parametric, {"baseline": "loglogistic"}),
    ],
)
def test_each_rows_risk_is_its_prediction(model, options):
    frame = FRAME.assign(group=FRAME["marker"].rank() // 30)
    fit, rows = model(frame, **ONE, covariates=["age"], **options), frame[["age", "treated"]].head(4)
    expected = [1 - fit.survival(own, [5])["estimate"].iloc[0] for own in rows.to_dict("records")]
    assert fit.risk(rows, 5).tolist() == pytest.approx(expected)
    assert fit.risk(rows.assign(age=np.nan), 5).isna().all()


def test_the_quick_bootstrap_is_the_general_one():
    asked = ONE | {"covariates": TERMS, "at": 5, "replicates": 5}
    tied = FRAME.assign(t=np.ceil(FRAME["t"]))
    general = sc.validate(lambda *data, **options: sc.cox(*data, **options), tied, **asked)
    np.testing.assert_allclose(sc.validate(sc.cox, tied, **asked), general, atol=1e-6)
    assert general.loc["concordance", "apparent"] == pytest.approx(
        sc.cox(tied, **ONE, covariates=TERMS).concordance
    )


def test_selection_among_noise_is_corrected_to_chance():
    noise = pd.DataFrame(np.random.default_rng(3).normal(size=(150, 8))).add_prefix("x")
    found = sc.validate(
        sc.cox,
        FRAME[["t", "e"]].head(150).join(noise),
        **ONE,
        covariates=list(noise),
        at=5,
        replicates=20,
        select=True,
    )
    assert (
        found.loc["concordance", "optimism"] > 0.03
        and abs(found.loc["concordance", "corrected"] - 0.5) < 0.06
    )


def test_two_centres_by_hand():
    frame = pd.DataFrame({"t": [1, 2, 3, 4], "e": [1, 1, 0, 1], "c": list("abab")})
    found = sc.compare_centres(frame, **ONE, centre="c", horizon=3.5)
    assert found["observed"].tolist() == [1, 1] and found["expected"].tolist() == pytest.approx(
        [5 / 6, 7 / 6]
    )


def test_centres_that_do_not_differ_stay_within_the_limits():
    frame = confounded(30_000).assign(centre=lambda own: own["id"] % 600)
    found = sc.compare_centres(frame, **ONE, centre="centre", covariates=TERMS, horizon=5)
    assert 0.01 < (found["p"] < 0.05).mean() < 0.06
    (x, below), (z, above) = funnel_limits(40, 0.95)
    outside = (found["estimate"] < np.interp(found["expected"], x, below)) | (
        found["estimate"] > np.interp(found["expected"], z, above)
    )
    assert (outside == (found["p"] < 0.05)).all()
