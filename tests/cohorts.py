"""Small simulated cohorts with known parameters."""

import numpy as np
import pandas as pd

import survcore as sc

FRANCE = sc.LifeTable.builtin("france")
POPULATION = sc.Population(FRANCE, age="age", sex="sex", date="year")


def flat_table(male=0.02, female=0.02):
    cells = pd.DataFrame({"sex": ["male", "female"], "year": 2000, "age": 0, "rate": [male, female]})
    return sc.LifeTable.from_frame(cells)


def flat_population(male=0.02, female=0.02):
    return sc.Population(flat_table(male, female), age="age", sex="sex", date="year")


def patients(size=400, seed=0, variance=0.0, groups=20):
    """Weibull deaths (scale 8, shape 1.3; 0.5 for x, 0.4 for men), and a competing cause 1."""
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "id": np.arange(size),
            "x": generator.normal(size=size).round(3),
            "sex": generator.choice(["female", "male"], size),
            "age": generator.uniform(45, 80, size).round(2),
            "year": generator.integers(1990, 2003, size),
            "centre": generator.integers(groups, size=size),
        }
    )
    frailty = generator.gamma(1 / variance, variance, groups)[frame["centre"]] if variance else 1
    risk = frailty * np.exp(0.5 * frame["x"] + 0.4 * (frame["sex"] == "male"))
    death = 8 * (generator.exponential(size=size) / risk) ** (1 / 1.3)
    other, potential = generator.exponential(15, size), generator.uniform(3, 14, size)
    time = np.minimum.reduce([death, other, potential])
    cause = np.select([time == death, time == other], [2, 1], 0)
    frame = frame.assign(
        t=np.ceil(time * 365.25) / 365.25,
        cause=cause,
        e=cause == 2,
        potential=np.ceil(potential * 365.25) / 365.25,
    )
    return frame.assign(entry=frame["t"] * generator.uniform(0, 0.6, size) * (generator.random(size) < 0.4))


def population_deaths(size, seed, ratio=1.0, excess=0.0):
    """Deaths drawn from the French table by thinning, which shares no code with the integration."""
    generator = np.random.default_rng(seed)
    frame = patients(size, seed)[["x", "sex", "age", "year", "centre"]]
    sex, ceiling = (frame["sex"] == "female").to_numpy(int), 0.4 * ratio
    now, death = np.zeros(size), np.full(size, np.inf)
    while (now < 10).any():
        now += generator.exponential(1 / ceiling, size)
        year = (frame["year"] + 0.5 + now >= 2001).to_numpy(int)
        rate = FRANCE.rates[sex, year, np.minimum(frame["age"] + now, 100).astype(int)] * ratio
        death = np.where(np.isinf(death) & (generator.random(size) < rate / ceiling), now, death)
    if excess:
        death = np.minimum(death, generator.exponential(size=size) / (excess * np.exp(0.5 * frame["x"])))
    potential = generator.uniform(5, 10, size)
    return frame.assign(t=np.minimum(death, potential), e=death <= potential, potential=potential)


def stays(size=400, seed=0):
    frame = patients(size, seed)
    generator = np.random.default_rng(seed + 1)
    when = np.ceil(generator.exponential(6, size) * 365.25) / 365.25
    frame = frame.assign(
        rejection=np.where(when < frame["t"], when, np.nan), end=frame["cause"].map({1: "lost", 2: "dead"})
    )
    return frame, sc.wide_to_stays(frame, time="t", end="end", events={"rejected": "rejection"})


STAYS = {"subject": "·patient", "start": "·start", "stop": "·stop", "source": "·from", "target": "·to"}
VISITS = {"subject": "patient", "time": "years", "state": "state"}
GOOD, IMPAIRED, POOR, DEAD = "1 good", "2 impaired", "3 poor", "4 dead"
MOVES = [
    (GOOD, IMPAIRED),
    (GOOD, DEAD),
    (IMPAIRED, GOOD),
    (IMPAIRED, POOR),
    (IMPAIRED, DEAD),
    (POOR, IMPAIRED),
    (POOR, DEAD),
]
ILLNESS = {name: name for name in ("entry", "left", "right", "ill", "time", "dead")}
