"""How well the lifetime model extrapolates: python -m benchmarks.lifetime [simulated cohorts per design]"""

import sys

import numpy as np
import pandas as pd

import survcore as sc
from survcore.estimators.lifetime.back_test import back_test, cut_at, thirds_of_age
from tests.lifetime.known_lifetimes import DESIGNS, POPULATION, simulated, true_expectancy
from tests.shared import SHARED

CUT = 5
COHORTS = {
    "colorectal": ("slovenia", "date", 18),
    "infarction": ("slovenia", "date", 12),
    "divat1": ("france", "year", 11),
    "divat3": ("france", "year", 10),
}
AGES = (35, 50, 65)


def real(name):
    country, date, horizon = COHORTS[name]
    table = sc.LifeTable.read(SHARED / "data" / f"rates_{country}.csv")
    options = {"time": "years", "event": "death", "covariates": ["age", "sex"]}
    cohort = pd.read_csv(SHARED / "data" / f"{name}.csv")
    return cohort, options | {"population": sc.Population(table, "age", "sex", date)}, horizon


def back_test_errors(name):
    cohort, options, horizon = real(name)
    fit = sc.lifetime_model(cut_at(cohort, "years", ["death"], CUT), **options)
    thirds = thirds_of_age(cohort["age"], "{}-{}".format)
    return [test.error for test in back_test(fit, cohort, "years", "death", thirds, horizon).values()]


def years_lost_at_50(name):
    cohort, options, _ = real(name)
    fit, man = sc.lifetime_model(cohort, **options), {"age": 50, "sex": "male", "year": 2005}
    return (
        fit.population_life_expectancy(man) - fit.life_expectancy(man).iloc[0][["estimate", "upper", "lower"]]
    )


def coverage(design, cohorts):
    rows = []
    for seed in range(cohorts):
        fit = sc.lifetime_model(
            simulated(design, seed),
            time="years",
            event="death",
            covariates=["age", "sex"],
            population=POPULATION,
        )
        for age in AGES:
            found = fit.life_expectancy({"age": age, "sex": "male", "year": 2005}).iloc[0]
            truth = true_expectancy(design, age)
            holds = found["lower"] <= truth <= found["upper"]
            rows.append((age, truth, found["estimate"] - truth, found["upper"] - found["lower"], holds))
    return pd.DataFrame(rows, columns=["age", "truth", "bias", "width", "covered"]).groupby("age").mean()


if __name__ == "__main__":
    errors = pd.DataFrame(
        {name: back_test_errors(name) for name in COHORTS}, ["youngest", "middle", "oldest"]
    )
    print(f"Predicted less observed restricted mean, from {CUT} years of follow-up\n{errors.T.round(2)}")
    print(f"Mean {np.abs(errors).mean(axis=None):.2f}, worst {np.abs(errors).max(axis=None):.2f}\n")
    for name in ("divat1", "divat3"):
        print("{}: a man of 50 loses {:.1f} years ({:.1f} to {:.1f})".format(name, *years_lost_at_50(name)))
    cohorts = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(pd.concat({design: coverage(design, cohorts) for design in DESIGNS}).round(2))
