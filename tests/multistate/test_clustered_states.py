"""States, illness and frailties, where a patient has several histories."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.cohort.simulation import illness_cohort
from survcore.estimators.competing import homogeneity
from survcore.estimators.competing.clustered_homogeneity import clustered_homogeneity_test
from survcore.estimators.illness.goodness import goodness
from survcore.estimators.survival.clustered_frailty import clustered_frailty_cox
from tests.cohorts import ILLNESS, paired_centres, patients
from tests.study.designs import study_of, transplants

STAYS = {"subject": "·patient", "start": "·start", "stop": "·stop", "source": "·from", "target": "·to"}


def stays_of(cohort):
    return sc.wide_to_stays(cohort, time="years", end="end", events={"rejection": "rejection_years"})


def repeated(frame, times=2):
    return pd.concat([frame.assign(id=np.arange(len(frame)))] * times, ignore_index=True)


def test_occupation_has_the_errors_of_survfits_influences_summed_by_cluster():
    stays = stays_of(sc.example()[:600])
    curve = sc.aalen_johansen(
        stays.assign(trio=pd.factorize(stays["·patient"])[0] // 3), **STAYS, cluster="trio"
    )
    assert_allclose(curve.at(8)["se"], [0.0212704150, 0.0148842758, 0.0135764297, 0.0156520322], rtol=1e-7)
    alone = sc.aalen_johansen(stays, **STAYS, cluster="·patient").time_in_states(8)
    assert_allclose(alone["se"], [0.140965858103, 0.117014396400, 0.066748567688, 0.079802052012], rtol=1e-7)


@pytest.mark.parametrize("origin", [None, ("rejection", 1.5)])
def test_occupation_gains_nothing_from_repeating_each_history(origin):
    stays = stays_of(sc.example()[:600]).assign(id=lambda rows: pd.factorize(rows["·patient"])[0])
    stays = stays[(stays["id"] % 2 == 0) | (stays["·from"] == "start") | (stays["·start"] > 1)]
    stays.loc[(stays["id"] % 5 == 0) & (stays["·to"] != "rejection") & (stays["·start"] == 0), "·from"] = (
        "rejection"
    )
    both = pd.concat([stays.assign(**{"·patient": 2 * stays["id"] + k}) for k in range(2)], ignore_index=True)
    plain = sc.aalen_johansen(stays, **STAYS, origin=origin)
    twice = sc.aalen_johansen(both, **STAYS, origin=origin, cluster="id")
    for read in (lambda c: c.at([0, 3, 8, 99]), lambda c: c.time_in_states(8)):
        assert_allclose(read(twice)["se"], read(plain)["se"], rtol=0.03, atol=1e-12)
    hazards = [curve.transition_hazards().query("time < 8")["se"] for curve in (twice, plain)]
    assert_allclose(*hazards, rtol=0.05)


def test_the_illness_death_model_and_its_checks_gain_nothing_from_repeating_each_history():
    cohort, options = illness_cohort(size=500, variance=0), ILLNESS | {"covariates": ["exposed"]}
    plain = sc.illness_death(cohort, **options)
    once, twice = (sc.illness_death(repeated(cohort, n), **options, cluster="id") for n in (1, 2))
    assert_allclose(twice.coefficients["se"], once.coefficients["se"], rtol=1e-4)
    assert_allclose(twice.coefficients["se"], plain.coefficients["se"], rtol=0.2)
    assert_allclose(twice.proportionality()["p"], once.proportionality()["p"], atol=0.02)
    bands = [fit.ratios_over_time("0->1: exposed") for fit in (twice, once)]
    assert_allclose(*(np.log(band["upper"] / band["lower"]) for band in bands), rtol=0.1)
    assert_allclose(*([test.p for test in goodness(fit).tests.values()] for fit in (twice, plain)), atol=0.03)


ONE_EVENT = {"time": "t", "event": "e", "covariates": ["x", "sex"], "frailty": "centre"}


@pytest.mark.parametrize("groups", [6, 60])
@pytest.mark.parametrize(
    ("plain", "robust"), [(sc.cox, clustered_frailty_cox), (sc.parametric, sc.parametric)]
)
def test_a_frailty_by_centre_gains_nothing_from_repeating_each_row(plain, robust, groups):
    rows = patients(1200, variance=0.3, groups=groups)
    twice = robust(repeated(rows), **ONE_EVENT, cluster="id")
    assert_allclose(twice.coefficients["se"], plain(rows, **ONE_EVENT).coefficients["se"], rtol=0.2)
    assert twice.robust and any("likeness" in note for note in twice.notes)


@pytest.mark.parametrize("groups", [6, 60])
def test_correlated_frailties_gain_nothing_from_repeating_each_row(groups):
    rows, options = (
        paired_centres(groups, 1200 // groups),
        {"time": "t", "cause": "cause", "frailty": "centre"},
    )
    plain = sc.joint_frailty(rows, **options, covariates=["x"])
    twice = sc.joint_frailty(repeated(rows), **options, covariates=["x"], cluster="id")
    assert_allclose(twice.coefficients["se"], plain.coefficients["se"], rtol=0.2)


def test_random_effects_on_illness_gain_nothing_from_repeating_each_history():
    cohort = illness_cohort(size=1600).assign(centre=lambda rows: pd.factorize(rows["group"])[0] % 8)
    options = ILLNESS | {"covariates": {"0->1": ["exposed"], "0->2": ["exposed"]}, "frailty": "centre"}
    plain, twice = (
        sc.illness_death(cohort, **options),
        sc.illness_death(repeated(cohort), **options, cluster="id"),
    )
    assert_allclose(twice.coefficients["se"], plain.coefficients["se"], rtol=0.15)


@pytest.mark.parametrize("form", ["cox", "weibull"])
def test_a_declared_patient_clusters_a_model_with_a_frailty_by_centre(form):
    model = {"form": form, "covariates": ["x"], "frailty": "centre"}
    output = sc.analyse(study_of(pd.concat([transplants()] * 2)), "model", model=model)
    assert output.result.robust and "robust to clustering by patient" in output.method
    assert output.result.survival({"x": 0, "centre": "A"}, [5])["se"].item() > 0


def test_the_homogeneity_test_draws_whole_patients(monkeypatch):
    def in_this_process(draw, count, seed, progress):
        return [draw(generator) for generator in np.random.default_rng(seed).spawn(count)]

    monkeypatch.setattr(homogeneity, "replicate", in_this_process)
    rows, options = patients(300).assign(potential=15.0), {"time": "t", "cause": "cause", "cluster": "id"}
    asked = {"cluster": "id", "potential_time": "potential", "by": None, "intervals": 2, "progress": None}
    once, twice = (
        clustered_homogeneity_test(
            sc.semi_markov(repeated(rows, n), **options), **asked, replicates=10, seed=1
        )
        for n in (1, 2)
    )
    assert_allclose(twice.replicates / twice.statistic, once.replicates / once.statistic, rtol=0.01)
