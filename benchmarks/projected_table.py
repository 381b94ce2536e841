"""The error of the projected French table against INSEE's yearly one: python -m benchmarks.projected_table"""

import pandas as pd

import survcore as sc
from tests.shared import SHARED

NAMES = ("yearly", "france-projected", "france")


def table_of(name):
    return (
        sc.LifeTable.read(SHARED / "data" / "rates_france.csv")
        if name == "yearly"
        else sc.LifeTable.builtin(name)
    )


def smr(cohort, name):
    population = sc.Population(table_of(name), "age", "sex", "year")
    rows = pd.read_csv(SHARED / "data" / f"{cohort}.csv")
    return sc.smr(rows, time="years", event="death", population=population)["estimate"].item()


if __name__ == "__main__":
    print(
        pd.DataFrame(
            {name: {cohort: smr(cohort, name) for cohort in ("divat1", "divat3")} for name in NAMES}
        ).round(3)
    )
    tables = {name: table_of(name) for name in NAMES}
    left = {
        name: {
            (sex, year): table.life_expectancy(sex=sex, age=50, year=year)
            for sex in ("male", "female")
            for year in (1980, 1995, 2010, 2019)
        }
        for name, table in tables.items()
    }
    print(f"Life expectancy at 50\n{pd.DataFrame(left).round(1)}")
