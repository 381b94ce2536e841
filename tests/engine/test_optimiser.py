import numpy as np
import pytest
from scipy import integrate, stats

from survcore.engine.frailty import kendall_tau, log_integral, posterior_limits
from survcore.engine.jets import variables
from survcore.engine.optimiser import maximise


def of_formula(formula):
    def objective(point):
        found = formula(*variables(point))
        return float(found.value[0]), found.first[:, 0], found.second[..., 0]

    return objective


def test_it_follows_a_curved_valley():
    found = maximise(
        of_formula(lambda x, y: (y - x * x) * (y - x * x) * -100 - (1 - x) * (1 - x)), np.array([-1.2, 1.0])
    )
    assert found.converged
    np.testing.assert_allclose(found.point, [1, 1], atol=1e-7)


def test_a_bound_holds_and_has_no_variance():
    found = maximise(
        of_formula(lambda x, y: (x + 1) * (x + 1) * -1 - (y - x - 2) * (y - x - 2)),
        np.ones(2),
        lower=np.array([0, -np.inf]),
    )
    np.testing.assert_allclose(found.point, [0, 2])
    np.testing.assert_allclose(found.covariance, [[0, 0], [0, 0.5]])


def test_a_maximum_at_infinity_is_not_called_converged():
    found = maximise(of_formula(lambda x, y: -(-x).softplus() - y * y), np.ones(2))
    assert (found.converged, found.drifting.tolist()) == (False, [True, False])


LAWS = {
    "gamma": stats.gamma(2, scale=0.5),
    "lognormal": stats.lognorm(0.5**0.5),
    "inverse-gaussian": stats.invgauss(0.5, scale=2),
}


@pytest.mark.parametrize("law", LAWS)
def test_frailty_integrals_against_direct_integration(law):
    def mass(end, events=3, hazard=1.7):
        return integrate.quad(lambda w: w**events * np.exp(-hazard * w) * LAWS[law].pdf(w), 0, end)[0]

    events, hazard = np.array([3]), np.array([1.7])
    assert log_integral(law, events, hazard, 0.5**0.5).value[0] == pytest.approx(
        np.log(mass(np.inf)), abs=1e-8
    )
    assert log_integral(law, events, hazard, 0.0).value[0] == pytest.approx(-1.7, abs=1e-10)
    limits = posterior_limits(law, events, hazard, 0.5**0.5, 0.95)[:, 0]
    assert [mass(end) / mass(np.inf) for end in limits] == pytest.approx([0.025, 0.975], abs=2e-3)


@pytest.mark.parametrize("law", LAWS)
def test_kendalls_tau_is_that_of_simulated_pairs(law):
    generator = np.random.default_rng(0)
    times = generator.exponential(size=(2, 100_000)) / LAWS[law].rvs(100_000, random_state=generator)
    assert kendall_tau(law, 0.5) == pytest.approx(stats.kendalltau(*times).statistic, abs=0.006)
