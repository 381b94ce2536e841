"""Delayed entry and dependent rows, in the comparison of two groups and in absolute differences."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.estimators.survival.jackknife import at_time
from tests.cohorts import confounded
from tests.shared import needs_r, r_data

ONE, COVARIATES = {"time": "t", "event": "e"}, {"covariates": ["age", "marker"]}
ASKED, EYES = (
    ONE | COVARIATES | {"exposure": "treated"},
    {"time": "futime", "event": "status", "cluster": "id"},
)
FRAME = confounded(600).assign(other=lambda rows: ~rows["e"] & (rows["id"] % 2 == 0))
LATE = FRAME.assign(entry=FRAME["id"] % 3 * FRAME["id"] % 7 / 3).query("entry < t")


@needs_r
def test_two_eyes_are_clustered_as_in_r():
    eyes = r_data("retinopathy")
    subgroups = sc.subgroup_effects(eyes, **EYES, exposure="type", subgroups=["trt"])
    assert subgroups["p_homogeneity"].iloc[0] == pytest.approx(0.00573246, rel=1e-5)  # coxph, strata(trt)
    pseudo = sc.pseudo_regression(eyes, **EYES, covariates=["trt", "risk"], at=48)
    assert pseudo.coefficients["se"]["trt"] == pytest.approx(0.0462, abs=5e-5)
    additive = sc.additive_hazards(eyes, **EYES, covariates=["trt", "risk"])
    assert additive.at(48)["se"].tolist() == pytest.approx([0.283805466, 0.084647113, 0.029642659])  # aareg
    # Nobody is censored in this way until 70 months, so the curve is survfit's.
    eyes["lost"] = (eyes["status"] == 0) & (eyes["futime"] > 70)
    weighted = sc.weighted_kaplan_meier(eyes, **EYES, censoring="lost", covariates=["risk"])
    assert weighted.at(48)["se"].iloc[0] == pytest.approx(0.028765267)


@needs_r
@pytest.mark.parametrize(
    ("method", "outcome", "expected"),
    [
        ("weighting", {"event": "either"}, [0.711757221, 0.589488121]),
        ("weighting", {"event": "died", "competing": "pstat"}, [0.257030144, 0.376405712]),
        ("standardisation", {"event": "either"}, [0.703135508, 0.613608388]),
        ("standardisation", {"event": "died", "competing": "pstat"}, [0.269860518, 0.348550848]),
    ],
)
def test_late_entry_gives_the_curves_of_r(method, outcome, expected):
    """By survfit with weights, or the mean of the curves of coxph, after finegray if an event competes."""
    cohort = r_data("mgus2")
    cohort = cohort.assign(
        entry=np.where(cohort["id"] % 3 == 0, cohort["id"] % 50 + 0.5, 0),
        either=cohort["pstat"] | cohort["death"],
        died=cohort["death"] > cohort["pstat"],
    ).query("entry < ptime")
    effect = sc.treatment_effect(
        cohort, time="ptime", **outcome, entry="entry", exposure="sex", covariates=["age"], method=method
    )
    assert effect.at(60)["estimate"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("method", ["weighting", "standardisation"])
@pytest.mark.parametrize("competing", [None, "other"])
def test_under_late_entry_errors_agree_with_leaving_patients_out(method, competing):
    def effect(rows):
        return sc.treatment_effect(rows, **ASKED, entry="entry", method=method, competing=competing)

    whole, places = effect(LATE), np.arange(0, len(LATE), 61)
    control, treated = (arm.influence(*at_time(arm.times, 5))[1] for arm in whole.parts.values())
    without = [effect(LATE.drop(label)).difference_at(5)["estimate"].iloc[0] for label in LATE.index[places]]
    moves = whole.difference_at(5)["estimate"].iloc[0] - np.array(without)
    assert np.linalg.norm(moves - (treated - control)[places]) < 0.1 * np.linalg.norm(moves)


def test_matching_under_late_entry_is_the_analysis_of_its_pairs():
    effect = sc.treatment_effect(LATE, **ASKED, entry="entry", method="matching")
    pairs = effect.pairs.to_numpy()
    matched = LATE.loc[pairs.ravel()].assign(pair=np.arange(pairs.size) // 2)
    fit = sc.cox(matched, **ONE, entry="entry", covariates=["treated"], cluster="pair")
    np.testing.assert_allclose(effect.hazard_ratio, fit.coefficients, rtol=1e-6)
    curves = sc.kaplan_meier(matched, **ONE, entry="entry", by="treated")
    np.testing.assert_allclose(effect.at(5)["estimate"], curves.at(5)["estimate"])


def test_a_group_that_enters_after_the_others_events_is_doubted():
    rows = FRAME.assign(entry=2.0 * FRAME["treated"]).query("entry < t")
    assert "nobody at risk until 2" in " ".join(sc.treatment_effect(rows, **ASKED, entry="entry").notes)
    assert not sc.treatment_effect(LATE, **ASKED, entry="entry").notes


@pytest.mark.parametrize(
    "table",
    [
        lambda rows: sc.treatment_effect(rows, **ASKED, entry="entry", cluster="id").difference_at(5),
        lambda rows: sc.treatment_effect(
            rows, **ASKED, competing="other", method="standardisation", target="overlap", cluster="id"
        ).at(5),
        lambda rows: sc.additive_hazards(rows, **ONE, **COVARIATES, entry="entry", cluster="id").at([2, 5]),
        lambda rows: sc.weighted_kaplan_meier(
            rows, **ONE, **COVARIATES, censoring="other", by="treated", entry="entry", cluster="id"
        ).at([2, 5]),
    ],
)
def test_a_patients_row_given_twice_adds_no_precision(table):
    once, twice = table(LATE), table(pd.concat([LATE, LATE[::-1]], ignore_index=True))
    np.testing.assert_allclose(twice[["estimate", "se"]], once[["estimate", "se"]], rtol=1e-6)


def test_matching_refuses_dependent_rows():
    with pytest.raises(sc.DataError, match="one row per patient"):
        sc.treatment_effect(FRAME, **ASKED, method="matching", cluster="id")


def test_the_weighted_curve_under_late_entry_is_that_of_rows_cut_at_each_weight():
    rows = LATE.head(80)
    model = sc.cox(rows, time="t", event="other", entry="entry", **COVARIATES, ties="breslow")
    edges = [0, *np.sort(rows["t"][rows["other"]]), np.inf]
    pieces = pd.concat(
        rows.assign(
            entry=rows["entry"].clip(lower=low),
            t=rows["t"].clip(upper=high),
            e=rows["e"] & (rows["t"] <= high),
            w=1 / (1 - model.risk(rows, low)),
        ).query("entry < t")
        for low, high in pairwise(edges)
    )
    expected = sc.kaplan_meier(pieces, **ONE, entry="entry", weights="w").at([2, 5, 8])
    curve = sc.weighted_kaplan_meier(rows, **ONE, **COVARIATES, censoring="other", entry="entry")
    np.testing.assert_allclose(curve.at([2, 5, 8])["estimate"], expected["estimate"])
