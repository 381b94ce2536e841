from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import survcore as sc
from survcore.estimators.competing import paired_effects
from tests.cohorts import FRANCE, POPULATION, STAYS, flat_population, paired_centres, patients, stays

CAUSES = {"time": "t", "cause": "cause"}


def test_a_groups_likelihood_against_a_plain_grid():
    events, hazards, (one, other, angle) = np.array([[3], [0]]), np.array([[1.5], [0.7]]), (0.8, 0.5, 0.6)
    between = one * other * np.sin(angle)
    grid = np.array(list(product(np.linspace(-6, 6, 301), repeat=2)))
    logs = stats.multivariate_normal([0, 0], [[one**2, between], [between, other**2]]).logpdf(grid)
    logs += grid @ events[:, 0] - np.exp(grid) @ hazards[:, 0]
    found = paired_effects.log_integral(events, hazards, np.array([one, other, angle]), 13)
    assert found.value[0] == pytest.approx(special.logsumexp(logs) + 2 * np.log(0.04), abs=1e-6)


@pytest.mark.parametrize("correlation", [0.7, -0.7])
def test_the_correlation_is_recovered_with_its_sign(correlation):
    fit = sc.joint_frailty(
        paired_centres(80, 60, correlation=correlation), **CAUSES, covariates=["x"], frailty="centre"
    )
    found = fit.correlation().iloc[0]
    assert found["lower"] < correlation < found["upper"] and fit.correlation_test().p < 0.001
    assert (
        np.corrcoef(*(np.log(fit.frailties().loc[cause, "estimate"]) for cause in (1, 2)))[0, 1] * correlation
        > 0
    )


def test_groups_that_do_not_differ_have_no_correlation():
    frame = patients(200)
    same = frame.loc[frame.index.repeat(5)].assign(centre=list(range(5)) * 200)
    fit = sc.joint_frailty(same, **CAUSES, frailty="centre")
    assert fit.converged and np.isnan(fit.parameters.loc["frailty_correlation", "estimate"])
    assert fit.correlation_test().p == pytest.approx(1, abs=1e-2)


def test_strata_that_are_copies_halve_the_variance_and_clusters_restore_it():
    frame, options = patients(), CAUSES | {"of": 2, "covariates": ["x", "sex"]}
    twice = frame.loc[frame.index.repeat(2)].assign(copy=[1, 2] * len(frame))
    twice["t"] *= twice["copy"]
    alone = sc.fine_gray(frame, **options)
    apart, clustered = (sc.fine_gray(twice, **options, strata="copy", cluster=own) for own in (None, "id"))
    np.testing.assert_allclose(2 * apart.covariance, alone.covariance)
    np.testing.assert_allclose(clustered.coefficients, alone.coefficients)
    copies = sc.fine_gray(twice.assign(t=twice["t"] / twice["copy"]), **options, strata="copy", cluster="id")
    np.testing.assert_allclose(copies.proportionality(), alone.proportionality())
    profile = {"x": 1, "sex": "male", "copy": 2}
    assert apart.incidence(profile, [8])["estimate"].iloc[0] == pytest.approx(
        alone.incidence(profile, [4])["estimate"].iloc[0]
    )


def test_stays_out_of_one_state_are_the_mixture_model():
    frame = patients().assign(
        start=2.0, source="graft", target=lambda own: own["cause"].map({1: "a", 2: "b"})
    )
    columns = {"subject": "id", "start": "start", "stop": "stop", "source": "source", "target": "target"}
    general = sc.semi_markov_stays(
        frame.assign(stop=frame["t"] + 2),
        **columns,
        covariates=["x"],
        population=sc.Population(FRANCE, "age", "sex", "year"),
        death="b",
    )
    later = frame.assign(age=frame["age"] + 2, year=frame["year"] + 2)
    mixture = sc.semi_markov(later, **CAUSES, covariates=["x"], population=POPULATION, death=2)
    assert general.loglik == pytest.approx(mixture.loglik)
    np.testing.assert_allclose(general.parameters, mixture.parameters, rtol=1e-3)


def test_a_constant_population_rate_only_rescales_the_deaths():
    rows = stays()[1]
    plain = sc.semi_markov_stays(rows, **STAYS, covariates=["x"])
    relative = sc.semi_markov_stays(
        rows, **STAYS, covariates=["x"], population=flat_population(), death="dead"
    )
    assert relative.loglik == pytest.approx(plain.loglik)


def test_a_stay_in_two_rows_is_refused():
    frame = patients(50).assign(start=0.0, source=0, target=lambda own: own["cause"].replace(0, np.nan))
    halves = frame.loc[[0, *frame.index]].reset_index(drop=True)
    halves.loc[0, ["t", "target"]], halves.loc[1, "start"] = (0.001, np.nan), 0.001
    with pytest.raises(sc.DataError, match="cut into several rows"):
        sc.semi_markov_stays(halves, subject="id", start="start", stop="t", source="source", target="target")
