"""Large cohorts are worked in blocks, and by short cuts, which must change nothing."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import survcore as sc
from survcore.cohort.simulation import illness_cohort
from survcore.engine.kernels import BLOCK, weighted_gram
from survcore.engine.ties import distinct_values
from survcore.estimators.illness import likelihood as illness_likelihood
from tests.cohorts import ILLNESS, POPULATION, population_deaths


@pytest.mark.parametrize("terms", [0, 3, 30])
def test_the_gram_matrix_of_several_blocks(terms):
    generator = np.random.default_rng(0)
    x, weights = generator.normal(size=(terms, 2 * BLOCK + 7)), generator.random(2 * BLOCK + 7)
    np.testing.assert_allclose(weighted_gram(x, weights), (x * weights) @ x.T, atol=1e-8)


@pytest.mark.parametrize(
    "values", [[3, 0, 3, 7], [1, 0, 2], [2.0, 5.0, 2.0], [0.5, 2.0], [-1, 4], [10**9, 1]]
)
def test_distinct_values_are_those_of_a_sort(values):
    found, places = np.unique(values, return_inverse=True)
    assert [part.tolist() for part in distinct_values(np.array(values))] == [places.tolist(), found.tolist()]


@pytest.mark.parametrize("population", [None, POPULATION])
@pytest.mark.parametrize(("estimator", "options"), [(sc.cox, {"ties": "breslow"}), (sc.parametric, {})])
def test_a_hundred_copies_give_the_same_fit_with_a_tenth_of_the_error(estimator, options, population):
    frame, threads = population_deaths(500, 0, ratio=5), threadpool_info()
    one, many = (
        estimator(
            pd.concat([frame] * n),
            time="t",
            event="e",
            covariates=["x", "age", "sex"],
            strata="centre",
            population=population,
            **options,
        ).coefficients
        for n in (1, 100)
    )
    np.testing.assert_allclose(many[["coef", "se"]], one[["coef", "se"]] * [1, 0.1], rtol=1e-4)
    assert threadpool_info() == threads


def test_illness_blocks_prepared_again_give_the_same_fit(monkeypatch):
    frame = illness_cohort(size=800)
    kept = sc.illness_death(frame, **ILLNESS).loglik
    monkeypatch.setattr(illness_likelihood, "_BLOCKS_KEPT", 1)
    assert sc.illness_death(frame, **ILLNESS).loglik == kept
