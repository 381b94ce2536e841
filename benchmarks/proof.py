"""Agreement with the recorded references, and the coverage of 95% intervals in simulation.

python -m benchmarks.proof [agreement | coverage] [REPLICATES]
"""

import json
import re
import sys
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import integrate, linalg, special

import survcore as sc
from benchmarks.common import header, row
from survcore.cohort.simulation import illness_cohort, visit_cohort
from survcore.engine.replicates import replicate
from tests.cohorts import (
    DEAD,
    GOOD,
    ILLNESS,
    MOVES,
    POPULATION,
    STAYS,
    VISITS,
    flat_population,
    population_deaths,
)
from tests.shared import SHARED

ONE, CAUSES = {"time": "t", "event": "e"}, {"time": "t", "cause": "cause"}


def agreement():
    """Each check's largest difference, relative to the largest value that it compares."""

    def path(name):
        return next(
            p
            for folder in ("data", "files")
            for p in (SHARED / folder / name, SHARED / folder / f"{name}.csv")
            if p.is_file()
        )

    found = defaultdict(list)
    for case in (
        case
        for file in sorted((SHARED / "reference").glob("*.json"))
        for case in json.loads(file.read_text(encoding="utf-8"))
    ):
        scope = {"sc": sc, "np": np, "pd": pd, "path": path, "table": lambda name: pd.read_csv(path(name))}
        exec(case["run"], scope)
        name = next((n for n in re.findall(r"sc\.([a-z_]+)\(", case["run"])), "LifeTable")
        name += ", frailty" * ("frailty=" in case["run"]) + ", population" * (
            "population=" in case["run"] and name in ("cox", "parametric", "semi_markov")
        )
        for check in (check for check in case["checks"] if "want" in check):
            got, want = (
                np.nan_to_num(np.asarray(value, float).ravel())
                for value in (eval(check["get"], scope), check["want"])
            )
            within = np.allclose(got, want, check.get("rtol", 1e-6), check.get("atol", 0.0))
            found[name].append((np.abs(got - want).max() / max(np.abs(want).max(), 1e-6), within))
    header("function", "checks within tolerance", "median relative difference", "largest")
    for name, checks in sorted(found.items()):
        differences, within = np.array(checks).T
        row(
            f"`{name}`",
            f"{within.sum():.0f} of {len(checks)}",
            f"{np.median(differences):.0e}",
            f"{differences.max():.0e}",
        )


def cohort(generator, variance=0.0, size=600, draw=None):
    """Deaths are Weibull (8, 1.3) at x = 0 with a log ratio of 0.5, unless `draw` gives them."""
    x, centre = generator.integers(2, size=size), generator.integers(60, size=size)
    risk = np.exp(0.5 * x) * (generator.gamma(1 / variance, variance, 60)[centre] if variance else 1)
    death = 8 * (generator.exponential(size=size) / risk) ** (1 / 1.3) if draw is None else draw(x)
    potential = generator.uniform(3, 14, size)
    return pd.DataFrame(
        {
            "t": np.minimum(death, potential),
            "e": death <= potential,
            "x": x,
            "centre": centre,
            "z": generator.normal(size=size),
        }
    )


def ratio(fit, term=0):
    return fit.coefficients.iloc[[term]]


def one_event(generator):
    d, frail = cohort(generator), cohort(generator, 0.4)
    plain, alive, effect, model = (
        d[d["x"] == 0],
        np.exp(-((5 / 8) ** 1.3)),
        np.exp(0.5),
        ONE | {"covariates": ["x"]},
    )
    restricted = integrate.quad(lambda t: np.exp(-((t / 8) ** 1.3)), 0, 10)[0]
    curve, cox, weibull, rate = (
        sc.kaplan_meier(plain, **ONE),
        sc.cox(d, **model),
        sc.parametric(d, **model),
        1.3 / 8 * (5 / 8) ** 0.3,
    )
    yield "Kaplan-Meier", curve.at([5]), alive
    yield "median", curve.median().fillna({"upper": np.inf}), 8 * np.log(2) ** (1 / 1.3)
    yield "restricted mean", curve.rmst(10), restricted
    yield "Nelson-Aalen", sc.nelson_aalen(plain, **ONE).at([5]), -np.log(alive)
    yield "actuarial", sc.actuarial(plain, **ONE, breaks=range(6)).at([5]), alive
    yield "smoothed hazard", sc.smoothed_hazard(plain, **ONE).at([5]), rate
    yield "rate by interval", sc.interval_rates(plain, **ONE, breaks=[4.5, 5.5]), rate
    yield (
        "weighted Kaplan-Meier",
        sc.weighted_kaplan_meier(plain.assign(c=~plain["e"]), **ONE, censoring="c", covariates=["z"]).at([5]),
        alive,
    )
    yield (
        "standardised survival",
        sc.cox(d.assign(half=d.index % 2), **model, strata="half").standardised_survival([5]),
        (alive + alive**effect) / 2,
    )
    yield "Cox: ratio", ratio(cox), effect
    yield "Cox: robust ratio", ratio(sc.cox(d, **model, cluster="centre")), effect
    yield "Cox: survival", cox.survival({"x": 0}, [5]), alive
    yield "Cox: restricted mean", cox.life_expectancy({"x": 0}, 10), restricted
    yield "Weibull: ratio", ratio(weibull), effect
    yield "Weibull: life expectancy", weibull.life_expectancy({"x": 0}), 8 * special.gamma(1 + 1 / 1.3)
    yield "splines: hazard", sc.parametric(d, **model, baseline="splines").hazard({"x": 0}, [5]), rate
    yield (
        "generalised Weibull: ratio",
        ratio(sc.parametric(d, **model, baseline="generalized-weibull")),
        effect,
    )
    for name, estimator in (("Cox", sc.cox), ("Weibull", sc.parametric)):
        fit = estimator(frail, **model, frailty="centre")
        yield f"{name}, frailty: ratio", ratio(fit), effect
        yield f"{name}, frailty: variance", fit.frailty_summary(), 0.4
        yield (
            f"{name}, frailty: marginal survival",
            fit.survival({"x": 0}, [5]),
            (1 - 0.4 * np.log(alive)) ** -2.5,
        )
    draws = {
        "gompertz": lambda x: 5 * np.log1p(generator.exponential(size=len(x)) * 4 / np.exp(0.5 * x)),
        "lognormal": lambda x: np.exp(1.5 + 0.5 * x + generator.normal(size=len(x))),
        "loglogistic": lambda x: np.exp(1.5 + 0.5 * x + 0.6 * generator.logistic(size=len(x))),
    }
    for baseline, draw in draws.items():
        yield (
            f"{baseline}: ratio",
            ratio(sc.parametric(cohort(generator, draw=draw), **model, baseline=baseline)),
            effect,
        )


def against_the_population(generator):
    seed, relative = int(generator.integers(2**31)), ONE | {"population": POPULATION}
    excess, tripled = population_deaths(1000, seed, excess=0.08), population_deaths(1000, seed, ratio=3)
    net = integrate.quad(lambda x: np.exp(-0.4 * np.exp(0.5 * x) - x * x / 2), -8, 8)[0] / np.sqrt(2 * np.pi)
    yield "SMR", sc.smr(tripled, **relative), 3
    for method in ("pohar-perme", "ederer1", "ederer2", "hakulinen"):
        yield (
            f"relative survival: {method}",
            sc.relative_survival(excess, **relative, method=method, potential_time="potential").at([5]),
            net,
        )
    yield (
        "age-standardised net survival",
        sc.standardised_net_survival(
            excess.assign(old=excess["age"] > 65), **relative, classes="old", weights={True: 2, False: 1}
        ).at([5]),
        net,
    )
    for method in ("esteve", "poisson", "poisson-actuarial", "binomial", "splines"):
        yield (
            f"excess ratio: {method}",
            ratio(
                sc.excess_hazard(
                    excess, **relative, covariates=["x"], breaks=[0, 1, 2, 3, 4, 5], method=method
                )
            ),
            np.exp(0.5),
        )
    for name, estimator in (("Cox", sc.cox), ("Weibull", sc.parametric)):
        yield f"{name}, population: ratio", ratio(estimator(tripled, **relative, covariates=["x"])), 1
    flat = cohort(generator, draw=lambda x: generator.exponential(10, len(x))).assign(
        age=50, sex="male", year=2000
    )
    yield (
        "crude probability",
        sc.crude_mortality(flat, **ONE, population=flat_population()).at([5]),
        0.8 * -np.expm1(-0.5),
    )
    yield (
        "Weibull, population: life expectancy",
        sc.parametric(flat, **ONE, population=flat_population()).life_expectancy(flat.iloc[0].to_dict()),
        10,
    )


def several_events(generator):
    size = 800
    x, uniform, potential = (
        generator.integers(2, size=size),
        generator.random(size),
        generator.uniform(1, 6, size),
    )
    reach = -np.expm1(np.exp(0.5 * x) * np.log(0.6))  # Fine and Gray's design, with 40% at x = 0
    first = -np.log1p(np.expm1(np.log1p(-np.minimum(uniform, reach - 1e-12)) / np.exp(0.5 * x)) / 0.4)
    time = np.where(uniform < reach, first, generator.exponential(2, size))
    d = pd.DataFrame(
        {
            "t": np.minimum(time, potential),
            "cause": np.where(time <= potential, 2 - (uniform < reach), 0),
            "x": x,
        }
    )
    gray, plain, incidence = (
        sc.fine_gray(d, **CAUSES, of=1, covariates=["x"]),
        d[d["x"] == 0],
        0.4 * -np.expm1(-2),
    )
    yield "cumulative incidence", sc.cumulative_incidence(plain, **CAUSES).at([2]), incidence
    yield "Fine-Gray: ratio", ratio(gray), np.exp(0.5)
    yield "Fine-Gray: incidence", gray.incidence({"x": 0}, [2]), incidence
    yield "semi-Markov: incidence", sc.semi_markov(plain, **CAUSES).incidence({}, [2]), incidence
    rejection, death = generator.exponential(4, size), generator.exponential(5, size)
    wide = pd.DataFrame(
        {"t": np.minimum(death, potential), "end": np.where(death <= potential, "dead", None), "x": x}
    )
    stays = sc.wide_to_stays(
        wide.assign(r=np.where(rejection < wide["t"], rejection, np.nan)),
        time="t",
        end="end",
        events={"rejected": "r"},
    )
    curve, rejected = sc.aalen_johansen(stays, **STAYS), np.exp(-0.6) * -np.expm1(-0.75)
    yield "Aalen-Johansen", curve.at([3])[1:], rejected
    yield "time in a state", curve.time_in_states(3), -np.expm1(-1.35) / 0.45
    yield (
        "Cox by transition: prediction",
        sc.multistate_cox(stays, **STAYS, covariates=["x"]).occupation("start", 0, [3], {"x": 1})[1:],
        rejected,
    )
    rates = np.array([[0, 0.15, 0, 0.02], [0.12, 0, 0.2, 0.05], [0, 0.1, 0, 0.25], [0, 0, 0, 0]])
    lists = {f"{a}->{b}": ["sex"] if b == DEAD else ["donor_age"] * (a < b) for a, b in MOVES}
    fit, profile = (
        sc.markov(
            visit_cohort(generator), **VISITS, transitions=MOVES, exact_states=[DEAD], covariates=lists
        ),
        {"donor_age": 45, "sex": "female"},
    )
    yield "Markov: ratio", ratio(fit), np.exp(0.02)
    yield (
        "Markov: probability",
        fit.occupation(GOOD, 0, [5], profile, draws=400),
        linalg.expm(5 * (rates - np.diag(rates.sum(axis=1))))[0, 0],
    )
    fit = sc.illness_death(illness_cohort(generator, 1000, variance=0), **ILLNESS, covariates=["exposed"])

    def healthy(t):
        return np.exp((70 / 100) ** 12 + (70 / 91) ** 13 - (t / 100) ** 12 - (t / 91) ** 13)

    yield "illness-death: ratio", ratio(fit), np.exp(0.5)
    yield "illness-death: probability", fit.probability_curves(70, [85], {"exposed": 0}), healthy(85)
    yield (
        "illness-death: healthy life expectancy",
        fit.life_expectancies(70, {"exposed": 0}),
        integrate.quad(healthy, 70, 130)[0],
    )


def covered(generator):
    found = (
        entry for family in (one_event, against_the_population, several_events) for entry in family(generator)
    )
    return {name: table["lower"].iloc[0] <= truth <= table["upper"].iloc[0] for name, table, truth in found}


def coverage(count=400):
    header("interval", f"coverage in {count} cohorts")
    for name, share in pd.DataFrame(replicate(covered, count, 9)).mean().items():
        row(name, f"{share:.1%}")


if __name__ == "__main__":
    for study in sys.argv[1:2] or ("agreement", "coverage"):
        {"agreement": agreement, "coverage": coverage}[study](*map(int, sys.argv[2:]))
        print()
