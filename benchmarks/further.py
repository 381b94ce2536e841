"""The methods that the five texts only describe: coverage of their intervals, and size of their tests.

python -m benchmarks.further [REPLICATES]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import survcore as sc
from benchmarks.common import header, row
from survcore.engine.replicates import replicate
from survcore.estimators.illness.goodness import goodness
from tests.cohorts import (
    STRETCHES,
    YEARLY,
    censored,
    fading_effect,
    families,
    flat_population,
    makeham,
    paired_centres,
    yearly_visits,
)
from tests.study.designs import study_of

ONE, CAUSES = {"time": "t", "event": "e", "covariates": ["x"]}, {"time": "t", "cause": "cause"}


def holds(limits, truth):
    return limits["lower"] <= truth <= limits["upper"]


def laws(seed):
    pvf = sc.parametric(families(400, seed), **ONE, frailty="family", frailty_law="pvf")
    stable = families(200, seed, "positive-stable")
    stable = sc.parametric(stable, **ONE, frailty="family", frailty_law="positive-stable")
    joint = sc.joint_frailty(paired_centres(40, 40, seed), **CAUSES, covariates=["x"], frailty="centre")
    apart = sc.joint_frailty(paired_centres(40, 40, seed, 0), **CAUSES, frailty="centre", covariates=["x"])
    summary = pvf.frailty_summary()
    return {
        "power variance: variance": holds(summary.loc["variance"], 1),
        "power variance: never failing": holds(summary.loc["never_failing"], np.exp(-2)),
        "positive stable: tau": holds(stable.frailty_summary().loc["tau"], 0.4),
        "correlated frailties: correlation": holds(joint.correlation().iloc[0], 0.5),
        "test of no correlation": apart.correlation_test().p > 0.05,
    }


def smooth(seed):
    found = {}
    for name, model in {"Cox": {}, "excess": {"form": "esteve", "population": "additive"}}.items():
        for slope in (-0.3, 0):
            frame = fading_effect(1000, seed, slope, bool(model)).rename(
                columns={"t": "years", "cause": "status"}
            )
            study = replace(
                study_of(frame.assign(id=frame.index), view={"life_table": "uploaded"}),
                uploaded_table=flat_population().table,
            )
            tables = sc.analyse(study, "model", model=model | {"covariates": ["x"], "smooth": ["x"]}).tables
            if slope:
                lower, upper = tables[1].frame().iloc[1, 2:]
                found[f"smooth effect, {name}: ratio at 3 years"] = (
                    lower <= np.exp(0.7 + slope * np.log(3)) <= upper
                )
            else:
                found[f"test of a constant effect, {name}"] = tables[2].frame()["p"][0] > 0.05
    return found


def absolute(seed):
    """The hazard is 0.1, plus 0.05 for x = 1."""
    generator = np.random.default_rng(seed)
    x = generator.integers(2, size=600)
    frame = censored(pd.DataFrame({"x": x}), [generator.exponential(1 / (0.1 + 0.05 * x))], generator)
    alive, rates = np.exp(-5 * np.array([0.1, 0.15])), np.array([0.1, 0.15])
    differences = {"survival": np.diff(alive)[0], "rmst": np.diff((1 - alive) / rates)[0]}
    return {
        "Aalen: cumulative coefficient": holds(sc.additive_hazards(frame, **ONE).at([5]).iloc[1], 0.25),
        "Gompertz-Makeham: survival": holds(
            sc.parametric(makeham(1000, seed), **ONE, baseline="gompertz-makeham")
            .survival({"x": 0}, [8])
            .iloc[0],
            np.exp(-0.48 - 0.008 * np.expm1(4)),
        ),
    } | {
        f"pseudo-values: {of}": holds(
            sc.pseudo_regression(frame, **ONE, at=5, of=of).coefficients.loc["x"], truth
        )
        for of, truth in differences.items()
    }


def fine_gray(seed):
    """Fine and Gray's own design, with proportional hazards of cause 1. Pairs share x and their luck."""
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"pair": np.arange(600) // 2, "x": generator.normal(size=300).repeat(2), "era": np.arange(600) % 2}
    )
    drawn = stats.norm.cdf((generator.normal(size=300).repeat(2) + generator.normal(size=600)) / np.sqrt(2))
    baseline = (1 - drawn ** np.exp(-0.5 * frame["x"].to_numpy())) / (0.4 + 0.2 * frame["era"].to_numpy())
    first = np.where(baseline < 1, -4 * np.log1p(-np.minimum(baseline, 1 - 1e-12)), np.inf)
    frame = censored(frame, [first, np.where(baseline < 1, np.inf, generator.exponential(4, 600))], generator)
    fit = sc.fine_gray(frame, **CAUSES, of=1, covariates=["x"], strata="era", cluster="pair")
    return {
        "Fine-Gray, strata and clusters: ratio": holds(fit.coefficients.loc["x"], np.exp(0.5)),
        "test of its proportionality": fit.proportionality().loc["x", "p"] > 0.05,
    }


def stays(seed):
    """After a wait, 40% are bound for death at three times the population's rate, and the others recover."""
    generator, size = np.random.default_rng(seed), 800
    frame = pd.DataFrame(
        {"id": range(size), "x": generator.normal(size=size), "age": 60, "sex": "male", "year": 2000}
    )
    dies = generator.random(size) < 0.4
    death = generator.exponential(size=size) / (3 * 0.1 * np.exp(0.5 * frame["x"]))
    frame = censored(
        frame,
        [np.where(dies, death, np.inf), np.where(dies, np.inf, 2 * generator.weibull(1.5, size))],
        generator,
        20,
    )
    frame = frame.assign(
        start=1.0, stop=frame["t"] + 1, source="ill", target=frame["cause"].map({1: "dead", 2: "well"})
    )
    columns = {name: name for name in ("start", "stop", "source", "target")}
    fit = sc.semi_markov_stays(
        frame, subject="id", **columns, covariates=["x"], population=flat_population(0.1), death="dead"
    )
    return {"stays, with a life table: ratio": holds(fit.coefficients.loc["ill->dead: x"], np.exp(0.5))}


def illness(seed):
    rows = sc.visits_to_illness(yearly_visits(700, seed), **YEARLY, changing=["x"])
    fit = sc.illness_death(rows, **STRETCHES, covariates=["x"])
    found = {"illness-death, changing covariate: ratio": holds(fit.coefficients.loc["0->1: x"], np.exp(0.6))}
    return found | {f"test of its fit, {move}": test.p > 0.05 for move, test in goodness(fit).tests.items()}


def one_cohort_each(generator):
    seed = int(generator.integers(2**31))
    return {
        name: ok
        for study in (laws, smooth, absolute, fine_gray, stays, illness)
        for name, ok in study(seed).items()
    }


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    header("interval, or test of a true hypothesis", f"covers, or does not reject, in {count} cohorts")
    for name, share in pd.DataFrame(replicate(one_cohort_each, count, 18)).mean().items():
        row(name, f"{share:.1%}")
