"""What every estimator must satisfy: exact derivatives, and no dependence on order, unit or scale."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.simulation import illness_cohort, visit_cohort
from survcore.engine import kernels, optimiser
from survcore.estimators.multistate.reshaping import stays_to_visits
from survcore.figures.figure import Figure
from tests.cohorts import (
    DEAD,
    ILLNESS,
    MOVES,
    POPULATION,
    STAYS,
    VISITS,
    families,
    makeham,
    paired_centres,
    patients,
    stays,
)

PLAIN = patients(variance=0.3)
DATA = {
    "plain": PLAIN.assign(
        upper=PLAIN["t"] + 0.5 * (PLAIN["id"] % 2), other=PLAIN["cause"] == 1, old=PLAIN["age"] > 62
    ),
    "stays": stays()[1],
    "watched": stays_to_visits(stays()[1], **STAYS)[0],
    "families": families(150),
    "makeham": makeham(),
    "centres": paired_centres(25, 25),
    "visits": visit_cohort(size=250).rename(columns={"donor_age": "x"}),
    "illness": illness_cohort(size=600, variance=1.0).rename(columns={"exposed": "x"}),
}
TIMES = ["t", "entry", "upper", "potential", "·start", "·stop", "·at", "years", "left", "right", "time"]
ONE = {"time": "t", "event": "e"}
MODEL = ONE | {"covariates": ["x", "sex"]}
RELATIVE = ONE | {"population": POPULATION}
CAUSES = {"time": "t", "cause": "cause"}

STAY_MOVES = [("start", "rejected"), *product(("start", "rejected"), ("lost", "dead"))]

FITS = {
    "cox": (sc.cox, "plain", MODEL | {"entry": "entry", "strata": "old"}),
    "cox breslow cluster": (sc.cox, "plain", MODEL | {"ties": "breslow", "cluster": "centre"}),
    "cox frailty": (sc.cox, "plain", MODEL | {"frailty": "centre"}),
    "cox population": (sc.cox, "plain", MODEL | RELATIVE | {"entry": "entry"}),
    **{
        baseline: (
            sc.parametric,
            "plain",
            MODEL | {"baseline": baseline, "entry": "entry", "upper": "upper", "strata": "old"},
        )
        for baseline in ("exponential", "weibull", "gompertz", "lognormal", "loglogistic")
    },
    "generalized-weibull": (sc.parametric, "plain", MODEL | {"baseline": "generalized-weibull"}),
    "piecewise": (
        sc.parametric,
        "plain",
        MODEL | {"baseline": "piecewise", "breaks": [0, 2, 5, 15], "upper": "upper"},
    ),
    "splines": (sc.parametric, "plain", MODEL | {"baseline": "splines", "entry": "entry"}),
    **{
        f"frailty {law}": (sc.parametric, "plain", MODEL | {"frailty": "centre", "frailty_law": law})
        for law in ("gamma", "lognormal", "inverse-gaussian", "positive-stable")
    },
    "frailty pvf": (
        sc.parametric,
        "families",
        ONE | {"covariates": ["x"], "frailty": "family", "frailty_law": "pvf"},
    ),
    "makeham": (sc.parametric, "makeham", ONE | {"covariates": ["x"], "baseline": "gompertz-makeham"}),
    "excess entry": (
        sc.excess_hazard,
        "plain",
        MODEL | RELATIVE | {"breaks": [0, 3, 9], "entry": "entry", "varying": ["sex"]},
    ),
    "fine-gray strata": (
        sc.fine_gray,
        "plain",
        CAUSES | {"of": 2, "covariates": ["x"], "strata": "old", "cluster": "centre"},
    ),
    "joint frailty": (sc.joint_frailty, "centres", CAUSES | {"covariates": ["x"], "frailty": "centre"}),
    "stays": (
        sc.semi_markov_stays,
        "stays",
        STAYS | {"covariates": ["x"], "population": POPULATION, "death": "dead"},
    ),
    "markov exact": (
        sc.markov,
        "watched",
        {
            "subject": "·stay",
            "time": "·at",
            "state": "·state",
            "covariates": ["x"],
            "exact_times": True,
            "breaks": [0, 4, 30],
            "transitions": STAY_MOVES,
        },
    ),
    "relative frailty": (sc.parametric, "plain", MODEL | RELATIVE | {"frailty": "centre", "entry": "entry"}),
    **{
        f"excess {method}": (
            sc.excess_hazard,
            "plain",
            MODEL | RELATIVE | {"method": method, "breaks": [0, 3, 9]},
        )
        for method in ("esteve", "poisson", "poisson-actuarial", "binomial", "splines")
    },
    "excess varying": (
        sc.excess_hazard,
        "plain",
        MODEL | RELATIVE | {"breaks": [0, 3, 9], "varying": ["sex"]},
    ),
    "fine-gray": (sc.fine_gray, "plain", CAUSES | {"of": 2, "covariates": ["x"]}),
    "semi-markov": (
        sc.semi_markov,
        "plain",
        CAUSES | {"covariates": ["x"], "population": POPULATION, "death": 2},
    ),
    "multistate cox": (sc.multistate_cox, "stays", STAYS | {"covariates": ["x"], "clock": "reset"}),
    "markov": (
        sc.markov,
        "visits",
        VISITS
        | {
            "transitions": MOVES,
            "covariates": {"1 good->2 impaired": ["x"]},
            "exact_states": [DEAD],
            "breaks": [0, 6, 30],
        },
    ),
    "illness": (sc.illness_death, "illness", ILLNESS | {"covariates": ["x"]}),
    "illness reset": (sc.illness_death, "illness", ILLNESS | {"covariates": ["x"], "clock": "reset"}),
    "illness splines": (
        sc.illness_death,
        "illness",
        ILLNESS | {"covariates": ["x"], "baseline": "splines", "knots": 4},
    ),
    "illness effects": (sc.illness_death, "illness", ILLNESS | {"covariates": ["x"], "frailty": "group"}),
}
CURVES = {
    "kaplan-meier": (sc.kaplan_meier, "plain", ONE | {"by": "sex", "entry": "entry"}),
    "nelson-aalen": (sc.nelson_aalen, "plain", ONE | {"by": "sex"}),
    "additive": (sc.additive_hazards, "plain", MODEL | {"entry": "entry"}),
    "actuarial": (sc.actuarial, "plain", ONE | {"breaks": [0, 2, 5, 9]}),
    "weighted": (sc.weighted_kaplan_meier, "plain", ONE | {"censoring": "other", "covariates": ["x"]}),
    "expected": (
        sc.expected_survival,
        "plain",
        RELATIVE | {"method": "hakulinen", "potential_time": "potential"},
    ),
    "pohar-perme": (sc.relative_survival, "plain", RELATIVE | {"by": "sex"}),
    "ederer table": (sc.relative_survival, "plain", RELATIVE | {"method": "ederer2", "breaks": [0, 2, 5, 9]}),
    "standardised": (
        sc.standardised_net_survival,
        "plain",
        RELATIVE | {"classes": "old", "weights": {True: 2, False: 1}},
    ),
    "crude": (sc.crude_mortality, "plain", RELATIVE),
    "incidence": (sc.cumulative_incidence, "plain", CAUSES | {"by": "sex"}),
    "aalen-johansen": (sc.aalen_johansen, "stays", STAYS),
}
CALLS = FITS | CURVES


def run(name, change=lambda frame: frame, unit=1):
    estimator, kind, options = CALLS[name]
    frame = change(DATA[kind])
    if unit != 1:
        frame = frame.assign(**{column: frame[column] * unit for column in TIMES if column in frame})
        options = options | ({"breaks": [b * unit for b in options["breaks"]]} if "breaks" in options else {})
        options |= {"population": replace(POPULATION, time_unit="days")} if "population" in options else {}
    return estimator(frame, **options)


def numbers(result, unit=1):
    if hasattr(result, "coefficients"):
        return result.coefficients[["coef", "se"]].to_numpy()
    return result.at([2 * unit, 5 * unit])[["estimate", "se", "at_risk"]].to_numpy()


@pytest.mark.parametrize("name", CALLS)
def test_contract(name):
    before = DATA[CALLS[name][1]].copy()
    result = run(name)
    pd.testing.assert_frame_equal(DATA[CALLS[name][1]], before)
    assert np.isfinite(numbers(result)).all()
    assert result.dropped == 0
    assert getattr(result, "converged", True)
    assert "<table" in result._repr_html_()
    assert isinstance(result.plot(), Figure)


@pytest.mark.parametrize("name", CALLS)
def test_row_order_and_time_unit_do_not_matter(name):
    expected = numbers(run(name))
    np.testing.assert_allclose(
        numbers(run(name, lambda frame: frame.sample(frac=1, random_state=1))), expected, rtol=1e-5, atol=1e-8
    )
    np.testing.assert_allclose(numbers(run(name, unit=365.25), 365.25), expected, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("name", FITS)
def test_a_covariate_scales_its_coefficient_only(name):
    fit, scaled = run(name), run(name, lambda frame: frame.assign(x=frame["x"] * 1e6))
    factor = np.where([term.endswith("x") for term in fit.coefficients.index], 1e6, 1)
    np.testing.assert_allclose(numbers(scaled) * factor[:, None], numbers(fit), rtol=1e-4, atol=1e-7)
    assert scaled.loglik == pytest.approx(fit.loglik, abs=1e-5)


def assert_derivatives(objective, point):
    _, gradient, hessian = objective(point)
    shifted = [
        (objective(point + step), objective(point - step))
        for step in 1e-5 * np.diag(np.clip(np.abs(point), 0.05, 1))
    ]
    widths = 2e-5 * np.clip(np.abs(point), 0.05, 1)
    slopes = np.array([up[0] - down[0] for up, down in shifted]) / widths
    bends = np.array([up[1] - down[1] for up, down in shifted]) / widths[:, None]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-5 * np.abs(gradient).max())
    np.testing.assert_allclose(hessian, bends, rtol=1e-4, atol=1e-6 * np.abs(hessian).max())


@pytest.fixture
def last_objective(monkeypatch):
    """Fit, and return the last likelihood that was maximised, with a point near its maximum."""
    seen, evaluate = [], optimiser._evaluate
    monkeypatch.setattr(
        optimiser,
        "_evaluate",
        lambda objective, point: seen.append((objective, point)) or evaluate(objective, point),
    )

    def capture(fit):
        fit()
        objective, point = seen[-1]
        return objective, point * (1 + 0.02 * np.random.default_rng(0).random(len(point))) + 0.01

    return capture


@pytest.mark.parametrize("name", FITS)
def test_derivatives_match_differences(name, last_objective):
    assert_derivatives(*last_objective(lambda: run(name)))


def test_derivatives_with_a_given_smoothing(last_objective):
    assert_derivatives(
        *last_objective(
            lambda: sc.parametric(PLAIN, **ONE, covariates=["x", "sex"], baseline="splines", smoothing=500.0)
        )
    )


def test_derivatives_with_correlated_effects(last_objective):
    options = {"frailty": "group", "frailty_on": ["0->1", "1->2"], "correlated": True}
    assert_derivatives(*last_objective(lambda: sc.illness_death(DATA["illness"], **ILLNESS, **options)))


def test_the_number_of_threads_changes_nothing(monkeypatch):
    large = patients(70_000)
    fits = [sc.cox, sc.parametric]
    threaded = [numbers(fit(large, **MODEL)) for fit in fits]
    monkeypatch.setattr(kernels, "THREADS", 1)
    np.testing.assert_array_equal([numbers(fit(large, **MODEL)) for fit in fits], threaded)


@pytest.mark.parametrize("seed", range(5))
def test_a_lone_term_that_the_strata_determine_is_left_out(seed):
    generator = np.random.default_rng(seed)
    ward = generator.integers(3, size=2000)
    frame = pd.DataFrame(
        {"t": generator.exponential(size=2000), "e": 1, "ward": ward, "beds": 0.37 * ward + 1}
    )
    frame["w"] = generator.uniform(0.5, 2, 2000)
    fit = sc.cox(frame, time="t", event="e", covariates=["beds"], strata="ward", weights="w")
    assert fit.coefficients["coef"].isna().all() and "Left out of the model" in fit.notes[0]
