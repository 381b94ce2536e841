import numpy as np

import survcore as sc
from tests.cohorts import patients

ONE = {"time": "t", "event": "e"}
FRAME = patients(1500).assign(
    noise=np.random.default_rng(5).normal(size=1500),
    ward=np.random.default_rng(6).choice(list("abc"), 1500),
    gappy=np.where(np.arange(1500) % 10, np.arange(1500) % 7, np.nan),
)


def test_both_strategies_keep_the_true_covariates_on_the_same_patients():
    found = sc.select_covariates(sc.cox, FRAME, **ONE, covariates=["noise", "x", "ward", "sex", "gappy"])
    assert found.kept == {1: ["x", "sex"], 2: ["x", "sex"]}
    assert found.fits[1].n == 1350
    assert set(found.steps.query("strategy == 2")["removed"]) == {"noise", "ward", "gappy"}


def test_forced_covariates_and_main_effects_stay():
    frame = FRAME.assign(shifted=FRAME["x"] * FRAME["noise"], sign=1 / FRAME["noise"])
    found = sc.select_covariates(
        sc.parametric,
        frame,
        **ONE,
        covariates=["shifted", "sign", ("shifted", "sign"), "ward"],
        forced=["ward"],
    )
    assert found.kept[1] == found.kept[2] == ["shifted", "sign", ("shifted", "sign"), "ward"]


def test_a_removal_that_moves_another_coefficient_is_flagged():
    frame = FRAME.assign(near=FRAME["x"] + 0.03 * FRAME["noise"])
    steps = sc.select_covariates(sc.cox, frame, **ONE, covariates=["x", "near"]).steps
    assert steps["confounding"].all() and len(steps) == 2


def test_selection_by_cause():
    found = sc.select_covariates(
        sc.semi_markov, FRAME, time="t", cause="cause", covariates={1: ["noise"], 2: ["x", "noise"]}
    )
    assert found.kept[1] == {1: [], 2: ["x"]}
