import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.estimators.competing.homogeneity import simulate
from tests.cohorts import POPULATION, patients

CAUSES = {"time": "t", "cause": "cause"}


def test_incidence_by_hand():
    at = sc.cumulative_incidence(pd.DataFrame({"t": [1, 2, 3, 4, 5], "cause": [1, 0, 2, 1, 0]}), **CAUSES).at(
        [1, 4]
    )
    assert_allclose(at["estimate"], [1 / 5, 1 / 5 + 8 / 15 / 2, 0, 4 / 5 / 3])
    assert at["se"][0] == pytest.approx(np.sqrt(0.2 * 0.8 / 5))


def test_with_one_cause_the_usual_methods_return():
    frame = patients().assign(cause=lambda d: d["e"] * 1, t=lambda d: d["t"] + d["id"] * 1e-6)
    incidence, survival = (
        sc.cumulative_incidence(frame, **CAUSES).at([5]),
        sc.kaplan_meier(frame, time="t", event="e").at([5]),
    )
    assert_allclose([1 - incidence["estimate"], incidence["se"]], [survival["estimate"], survival["se"]])
    cox = sc.cox(frame, time="t", event="e", covariates=["x"], cluster="id")
    assert_allclose(
        sc.fine_gray(frame, **CAUSES, of=1, covariates=["x"]).coefficients, cox.coefficients, rtol=1e-6
    )


def test_fine_gray_by_hand():
    # The first patient stays in both risk sets: r / (3r + 1) / (2r + 1) is highest where 6 r^2 = 1.
    frame = pd.DataFrame({"t": [1, 2, 3, 4], "cause": [2, 1, 1, 0], "x": [1, 1, 0, 1]})
    assert sc.fine_gray(frame, **CAUSES, of=1, covariates=["x"]).coefficients["ratio"].iloc[
        0
    ] == pytest.approx(6**-0.5)


def test_semi_markov_by_hand_without_censoring():
    fit = sc.semi_markov(
        pd.DataFrame({"t": [1.0, 3, 2, 4, 9], "cause": [1, 1, 2, 2, 2]}), **CAUSES, baseline="exponential"
    )
    assert_allclose(fit.parameters["estimate"], [0.4, 2, 0.6, 5])
    assert_allclose(fit.incidence({}, [2])["estimate"], [0.4 * -np.expm1(-1), 0.6 * -np.expm1(-0.4)])
    assert "poorly identified" in " ".join(fit.notes)


def test_simulated_times_follow_the_fitted_incidence():
    frame = patients()
    fit = sc.semi_markov(frame, **CAUSES, covariates=["x"], population=POPULATION, death=2)
    copies = fit._mixture.take(np.zeros(200_000, int))
    time, causes = simulate(copies, fit._optimum.point, np.full(200_000, 9.0), np.random.default_rng(0))
    drawn = [np.mean((causes == cause) & (time <= limit)) for cause in (0, 1) for limit in (0.3, 2.5, 8)]
    assert_allclose(drawn, fit.incidence(frame.iloc[0].to_dict(), [0.3, 2.5, 8])["estimate"], atol=0.004)


def test_homogeneity_is_seeded_reports_progress_and_detects_a_surge():
    frame, shares = patients(800), []
    fit = sc.semi_markov(frame, **CAUSES, covariates=["x", "sex"])
    test = fit.homogeneity_test(
        potential_time="potential", replicates=60, seed=3, by="sex", progress=shares.append
    )
    assert shares[-1] == 1 and len(test.replicates) + test.failed == 60
    assert test.cells["expected"].sum() == pytest.approx(test.cells["observed"].sum(), rel=0.03)
    np.testing.assert_array_equal(
        test.replicates,
        fit.homogeneity_test(potential_time="potential", replicates=60, seed=3, by="sex").replicates,
    )
    surge = frame.assign(t=frame["t"].mask((frame["cause"] == 1) & (frame["t"] < 6), 2 + frame["t"] / 20))
    assert (
        sc.semi_markov(surge, **CAUSES)
        .homogeneity_test(potential_time="potential", replicates=60, intervals=8)
        .p
        < 0.05
    )


def test_a_dask_cluster_gives_the_same_replicates():
    distributed, joblib = pytest.importorskip("distributed"), pytest.importorskip("joblib")
    fit = sc.semi_markov(patients(), **CAUSES)
    options = {"potential_time": "potential", "replicates": 40, "seed": 5}
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        spread = fit.homogeneity_test(**options)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    np.testing.assert_array_equal(spread.replicates, fit.homogeneity_test(**options).replicates)


def test_events_all_at_the_end_have_no_weibull_shape():
    frame = pd.DataFrame({"t": 2.0, "cause": [0, 1, 2] * 10})
    with pytest.raises(sc.DataError, match="Use the exponential"):
        sc.semi_markov(frame, time="t", cause="cause")
