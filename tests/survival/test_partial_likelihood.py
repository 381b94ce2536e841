"""The short cuts of Cox's fit against its plain formulas."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.estimators.survival.cox_frailty import GammaFrailtyCox
from survcore.estimators.survival.partial_likelihood import State
from tests.study.designs import transplants

FRAME = transplants().assign(
    dead=lambda own: own["status"] == 1,
    years=lambda own: np.ceil(own["years"] * 4) / 4,
    entry=lambda own: own["years"] * (own["id"] % 3) / 4,
    weight=lambda own: 1 + own["id"] % 4,
)
MODEL = {"time": "years", "event": "dead", "covariates": ["x", "arm"]}
FRANCE = sc.Population(sc.LifeTable.builtin("france"), age="age", sex="sex", date="year")
OPTIONS = [{}, {"ties": "breslow", "entry": "entry"}, {"strata": "sex", "population": FRANCE}]


@pytest.mark.parametrize("options", [*OPTIONS, {"weights": "weight"}])
def test_one_pass_gives_what_the_state_gives(options):
    likelihood = sc.cox(FRAME.assign(year=2000), **MODEL, **options)._likelihood
    beta = np.linspace(-0.5, 0.4, len(likelihood.x))
    state = State(likelihood, beta @ likelihood.x)
    for ours, theirs in zip(likelihood(beta), (state.loglik, state.score(), -state.information())):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_derivatives_of_the_frailtys_likelihood(options):
    plain = sc.cox(FRAME.assign(year=2000), **MODEL, **options)
    marginal = GammaFrailtyCox(plain._likelihood, np.arange(plain.n) % 37, plain._optimum)._marginal
    point = np.append(plain._optimum.point + 0.1, np.log(0.7))
    _, gradient, hessian = marginal(point)
    pairs = [(marginal(point + step), marginal(point - step)) for step in 1e-3 * np.eye(len(point))]
    np.testing.assert_allclose([(up[0] - down[0]) / 2e-3 for up, down in pairs], gradient, rtol=1e-4)
    np.testing.assert_allclose(
        [(up[1] - down[1]) / 2e-3 for up, down in pairs], hessian, rtol=1e-3, atol=1e-3
    )


def test_splitting_counts_the_rows_that_it_leaves_out():
    frame = pd.DataFrame({"t": [2.0, None, 3], "e": [1, 1, 0], "at": 1.0})
    for rows in (
        sc.split_periods(frame, time="t", event="e", cuts=[1]),
        sc.split_at_event(frame, time="t", event="e", at="at"),
    ):
        assert len(rows) == 4 and "missing value: 1" in rows.attrs["notes"][0]
