"""Simulation studies: the homogeneity test's level and power, and Touraine's tables II.1 and IV.1.

python -m benchmarks.studies [homogeneity | bias | effects] [REPLICATES]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from joblib import parallel_config

import survcore as sc
from benchmarks.common import header, row
from survcore.cohort.simulation import illness_cohort
from survcore.engine.replicates import replicate
from survcore.estimators.illness.histories import read_histories
from survcore.estimators.illness.naive import naive_fits
from tests.cohorts import ILLNESS

PAQUID = ((11.12, 90.7), (8.82, 93.1), (6.44, 72.4))  # her Weibull fit, annex A


def mean_and_error(values, spec=".3f"):
    return f"{np.mean(values):{spec}} ± {np.std(values) / np.sqrt(len(values)):{spec}}"


def homogeneity_p(trend, generator):
    """A mixture of two Weibulls. With a trend, the hazard of cause 1 is tripled from year 3 to year 5."""
    size = 1000
    x, first, exposure = (
        generator.random(size) < 0.5,
        generator.random(size) < 0.45,
        generator.exponential(size=size),
    )
    clock = np.where(first, 4 * (exposure / np.exp(0.5 * x)) ** (1 / 1.2), 7 * exposure ** (1 / 0.9))
    time = np.where(first & trend, np.interp(clock, [0, 3, 9, 1e4], [0, 3, 5, 1e4 - 4]), clock)
    potential = generator.uniform(2, 18, size)
    frame = pd.DataFrame(
        {
            "t": np.minimum(time, potential),
            "cause": np.where(time <= potential, 2 - first, 0),
            "x": x,
            "potential": potential,
        }
    )
    with parallel_config(backend="sequential"):
        fit = sc.semi_markov(frame, time="t", cause="cause", covariates=["x"])
        return fit.homogeneity_test(
            potential_time="potential", replicates=99, seed=int(generator.integers(2**32))
        ).p


def homogeneity(count=300):
    header("cohorts of 1,000", "cohorts", "rejected at 5%")
    for name, trend, cohorts in (
        ("under the model", False, count),
        ("with a strong time trend", True, count // 5),
    ):
        row(
            name,
            cohorts,
            mean_and_error(np.array(replicate(partial(homogeneity_p, trend), cohorts, 1)) <= 0.05, ".1%"),
        )


def effect_estimates(generator):
    frame = illness_cohort(generator, variance=0)
    fits = naive_fits(read_histories(frame, *ILLNESS, others=["exposed"]), ["exposed"])
    fits["Illness-death"] = sc.illness_death(frame, **ILLNESS, covariates=["exposed"])
    return {name: fit.coefficients[["coef", "se"]].iloc[0].tolist() for name, fit in fits.items()}


def bias(count=500):
    printed = {
        "Cox at the midpoint": "0.07, 25.0%",
        "Interval-censored Weibull": "0.08, 27.2%",
        "Illness-death": "0.50, 96.4%",
    }
    found = replicate(effect_estimates, count, 2)
    header("table II.1, scenario 4 (true effect 0.5)", "mean", "coverage", "Touraine")
    for name, hers in printed.items():
        coef, se = np.array([own[name] for own in found]).T
        row(name, mean_and_error(coef), mean_and_error(np.abs(coef - 0.5) < 1.96 * se, ".1%"), hers)


def variance_estimate(variance, generator):
    frame = illness_cohort(generator, 3000, (-0.4, -0.2, 0.2), variance, 10, PAQUID)
    fit = sc.illness_death(frame, **ILLNESS, covariates=["exposed"], frailty="group")
    return fit.parameters.loc["0->1: frailty_variance", "estimate"], fit.frailty_test().p


def effects(count=100):
    header("table IV.1, 300 groups of 10", "mean", "variance", "p < 0.05", "Touraine")
    for variance, hers in ((0.5, "0.547, 0.0078, 100%"), (0.1, "0.1004, 0.00108, 98.5%")):
        found, p = np.array(replicate(partial(variance_estimate, variance), count, 3)).T
        row(
            f"true variance {variance}",
            mean_and_error(found),
            f"{found.var():.4f}",
            mean_and_error(p < 0.05, ".0%"),
            hers,
        )


if __name__ == "__main__":
    for study in sys.argv[1:2] or ("homogeneity", "bias", "effects"):
        {"homogeneity": homogeneity, "bias": bias, "effects": effects}[study](*map(int, sys.argv[2:]))
        print()
