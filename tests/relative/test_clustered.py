"""Errors against the population, where a patient has several rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from tests.cohorts import POPULATION, patients

ROWS = patients(400).assign(
    old=lambda rows: rows["age"] > 60, since=lambda rows: rows["t"] * (rows["id"] % 3) / 4, potential=15.0
)
TWICE = pd.concat([ROWS] * 2, ignore_index=True)
GIVEN = {"time": "t", "event": "e", "population": POPULATION}
TIMES = [0, 1, 4, 8, 100]
STANDARD = {"classes": "old", "weights": {False: 0.3, True: 0.7}}


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (sc.relative_survival, {"by": "sex"}),
        (sc.relative_survival, {"entry": "since"}),
        (sc.relative_survival, {"method": "ederer2", "entry": "since"}),
        (sc.relative_survival, {"method": "hakulinen", "potential_time": "potential"}),
        (sc.relative_survival, {"method": "ederer1", "breaks": [0, 1, 4, 8]}),
        (sc.standardised_net_survival, STANDARD),
        (sc.crude_mortality, {}),
    ],
)
def test_a_curve_gains_nothing_from_repeating_each_row(estimator, options):
    once, twice = (estimator(rows, **GIVEN, **options, cluster="id").at(TIMES) for rows in (ROWS, TWICE))
    assert_allclose(twice[["estimate", "se"]], once[["estimate", "se"]], rtol=1e-6, atol=1e-12)
    assert_allclose(twice["se"], estimator(ROWS, **GIVEN, **options).at(TIMES)["se"], rtol=0.1, atol=1e-12)


@pytest.mark.parametrize(
    ("estimator", "options"),
    [(sc.relative_survival, {"entry": "since"}), (sc.standardised_net_survival, STANDARD)],
)
def test_net_survival_has_the_errors_of_a_slight_change_in_each_clusters_weight(estimator, options):
    rows, copies = ROWS[:60].assign(family=lambda rows: rows["id"] % 6), 100
    many = pd.concat([rows] * copies, ignore_index=True)

    def net(frame, **more):
        return estimator(frame, **GIVEN, **options, **more).at([2, 6])

    more = [net(pd.concat([many, family]))["estimate"] for _, family in rows.groupby("family")]
    slopes = copies * (np.array(more) - net(many)["estimate"].to_numpy())
    assert_allclose(net(rows, cluster="family")["se"], np.linalg.norm(slopes, axis=0), rtol=0.01)


def test_the_drawn_band_follows_the_errors_at_chosen_times():
    curve = sc.relative_survival(TWICE, **GIVEN, cluster="id")
    steps = curve.steps()[50:350:30]
    assert_allclose(steps["se"], curve.at(steps["time"])["se"], rtol=0.01)


def test_each_interval_of_a_life_table_is_clustered():
    options = GIVEN | {"method": "ederer2", "breaks": [0, 1, 2.9]}
    plain = sc.relative_survival(ROWS.assign(e=True), **options)
    twice = sc.relative_survival(TWICE.assign(e=True), **options, cluster="id")
    # With no withdrawal, the sandwich of a proportion is its binomial variance.
    assert_allclose(twice.table()["interval_se"], plain.table()["interval_se"])
    assert_allclose(twice.table()["se"], plain.table()["se"])


def test_the_comparison_allows_for_a_patient_in_both_groups():
    twice = sc.net_survival_test(TWICE, **GIVEN, by="sex", cluster="id")
    assert twice.statistic == pytest.approx(sc.net_survival_test(ROWS, **GIVEN, by="sex").statistic, rel=0.15)
    # The second group repeats the first but for ten rows, so that chance explains less than it seems to.
    paired = TWICE.assign(side=TWICE.index >= len(ROWS)).drop(ROWS.index[ROWS["e"]][:10])
    robust, plain = (sc.net_survival_test(paired, **GIVEN, by="side", cluster=by) for by in ("id", None))
    assert robust.p < 0.05 < plain.p


def test_the_smr_has_the_sandwich_error_and_exact_limits_where_nobody_died():
    rows = ROWS.assign(pair=ROWS["id"] // 2)
    each = sc.smr(rows, **GIVEN, by="pair")
    ratio = sc.smr(rows, **GIVEN, cluster="pair").iloc[0]
    residuals = each["observed"] - ratio["estimate"] * each["expected"]
    assert ratio["se"] == pytest.approx(np.linalg.norm(residuals) / ratio["expected"])
    spared = rows.assign(e=rows["e"] & (rows["t"] < 5))
    robust, plain = (sc.smr(spared, **GIVEN, by="sex", breaks=[0, 5, 9], cluster=by) for by in ("pair", None))
    assert_allclose(robust[1::2], plain[1::2])
    men = sc.smr(spared[spared["sex"] == "male"], **GIVEN, breaks=[0, 5], cluster="pair")
    assert_allclose(robust[2:3], men)
