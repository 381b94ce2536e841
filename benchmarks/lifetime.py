"""How well the lifetime model extrapolates: python -m benchmarks.lifetime [simulated cohorts per design]"""

import sys

import numpy as np
import pandas as pd

import survcore as sc
from survcore.estimators.lifetime.back_test import back_test, cut_at, thirds_of_age
from survcore.estimators.lifetime.hazards import LOOSE_PRIOR, STRICT_PRIOR
from tests.lifetime.known_lifetimes import DESIGNS, POPULATION, simulated, true_expectancy
from tests.shared import SHARED, r_data

CUT = 5
COHORTS = {
    "colorectal": ("slovenia", "date", 18),
    "infarction": ("slovenia", "date", 12),
    "divat1": ("france", "year", 11),
    "divat3": ("france", "year", 10),
}
# Of R's survival package: the table, the horizon, and the columns as we name them.
IN_R = {
    "mgus2": ("united-states", 20, "male = sex == 'M'; year = dxyr; years = futime / 12"),
    "flchain": ("united-states", 13, "male = sex == 'M'; year = `sample.yr`; years = futime / 365.25"),
    "nafld1": ("united-states", 15, "year = 2005; years = futime / 365.25; death = status"),
    "rotterdam": ("finland", 14, "male = 0; years = dtime / 365.25"),
    "pbc": (
        "united-states",
        10,
        "male = sex == 'm'; year = 1980; years = time / 365.25; death = status == 2",
    ),
}
AGES = (25, 35, 50, 65)


def real(name):
    if name in IN_R:
        (country, horizon, columns), date = IN_R[name], "year"
        table, cohort = sc.LifeTable.builtin(country), r_data(name).eval(columns.replace("; ", "\n"))
        cohort["sex"] = np.where(cohort["male"], "male", "female")
    else:
        country, date, horizon = COHORTS[name]
        table = sc.LifeTable.read(SHARED / "data" / f"rates_{country}.csv")
        cohort = pd.read_csv(SHARED / "data" / f"{name}.csv")
    options = {"time": "years", "event": "death", "covariates": ["age", "sex"]}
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


def under_other_priors(name):
    cohort, options, _ = real(name)
    fit = sc.lifetime_model(cohort, **options)
    outlook = fit.outlook(fit.patient({"age": 35, "sex": "male", "year": 2005}))
    years, places = outlook.course([np.inf]).years.ravel(), outlook.variants.places
    return years[[places[STRICT_PRIOR], places[LOOSE_PRIOR]]] - years[0]


def coverage(design, cohorts, size):
    rows = []
    for seed in range(cohorts):
        fit = sc.lifetime_model(
            simulated(design, seed, size),
            time="years",
            event="death",
            covariates=["age", "sex"],
            population=POPULATION,
        )
        for age in AGES:
            years = fit.life_expectancy({"age": age, "sex": "male", "year": 2005}).iloc[0]
            truth = true_expectancy(design, age)
            holds = years["lower"] <= truth <= years["upper"]
            rows.append((age, truth, years["estimate"] - truth, years["upper"] - years["lower"], holds))
    return pd.DataFrame(rows, columns=["age", "truth", "bias", "width", "covered"]).groupby("age").mean()


if __name__ == "__main__":
    errors = pd.DataFrame(
        {name: back_test_errors(name) for name in COHORTS | IN_R}, ["youngest", "middle", "oldest"]
    )
    print(f"Predicted less observed restricted mean, from {CUT} years of follow-up\n{errors.T.round(2)}")
    print(f"Mean {np.abs(errors).mean(axis=None):.2f}, worst {np.abs(errors).max(axis=None):.2f}\n")
    for name in ("divat1", "divat3"):
        print("{}: a man of 50 loses {:.1f} years ({:.1f} to {:.1f})".format(name, *years_lost_at_50(name)))
        print("  other priors move a man of 35 by {:.1f} and {:.1f}".format(*under_other_priors(name)))
    cohorts = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for size, count in {2000: cohorts, 15_000: cohorts // 10}.items():
        table = pd.concat({design: coverage(design, count, size) for design in DESIGNS})
        print(f"\n{count} cohorts of {size:,} patients\n{table.round(2)}")
