"""Simulated cohorts whose hazard is known over the whole of life, and seen for 12 years at most."""

from functools import cache

import numpy as np
import pandas as pd

import survcore as sc

AGES = np.arange(111)
TABLE = sc.LifeTable.from_frame(
    pd.concat(
        pd.DataFrame(
            {"sex": sex, "year": 2000, "age": AGES, "rate": scale * (3e-4 + 2.5e-5 * np.exp(0.096 * AGES))}
        )
        for sex, scale in (("male", 1.0), ("female", 0.55))
    )
)
POPULATION = sc.Population(TABLE, "age", "sex", "year")
STEP = 0.05

# Each takes the population's rate, the age at the origin and the time.
DESIGNS = {
    "constant ratio": lambda rate, age, t: 2.5 * rate + 0.08 * np.exp(-4 * t),
    "ratio that falls with age": lambda rate, age, t: (
        rate * (1 + 2.5 * np.exp(-0.045 * (age + t - 50))) + 0.08 * np.exp(-4 * t)
    ),
    "transplanted men": lambda rate, age, t: 0.0157 * np.exp(0.0625 * (age + t - 50)),
    "constant excess": lambda rate, age, t: rate + 0.012,
    "excess that grows with age": lambda rate, age, t: rate + 0.012 * np.exp(0.04 * (age + t - 50)),
    "excess set by the age at the origin": lambda rate, age, t: rate + 0.015 * np.exp(0.02 * (age - 50)),
    "cure": lambda rate, age, t: rate + 0.25 * np.exp(0.015 * (age - 50) - 0.4 * t),
    "ratio that rises with time": lambda rate, age, t: rate * 2 * np.exp(0.03 * t),
}


def hazards(design, ages, women, years):
    t = np.arange(0, years, STEP) + STEP / 2
    rates = TABLE.rates[women[:, None].astype(int), 0, np.minimum(ages[:, None] + t, 110).astype(int)]
    return DESIGNS[design](rates, ages[:, None], t) * STEP


def simulated(design, seed, size=2000):
    generator = np.random.default_rng(seed)
    ages, women = generator.uniform(20, 78, size), generator.random(size) < 0.4
    steps = (hazards(design, ages, women, 12.1).cumsum(axis=1) < generator.exponential(size=(size, 1))).sum(
        axis=1
    )
    life, watched = (steps + generator.random(size)) * STEP, generator.uniform(2, 12, size)
    columns = {"age": ages, "sex": np.where(women, "female", "male"), "year": 2005}
    return pd.DataFrame(columns | {"years": np.minimum(life, watched), "death": life <= watched})


@cache
def true_expectancy(design, age):
    """Of a man."""
    steps = hazards(design, np.array([float(age)]), np.array([False]), 110)[0]
    return np.exp(steps / 2 - steps.cumsum()).sum() * STEP
