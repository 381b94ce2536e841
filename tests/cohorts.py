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


def censored(frame, times, generator, longest=12):
    """`times` holds one array per cause, from 1."""
    every = np.array([generator.uniform(longest / 4, longest, len(frame)), *times])
    return frame.assign(t=every.min(axis=0), cause=every.argmin(axis=0), e=every.argmin(axis=0) > 0)


def families(count=300, seed=0, law="pvf"):
    """Of four. The frailty is compound Poisson (index -1, variance 1), or positive stable (index 0.6)."""
    generator = np.random.default_rng(seed)
    frailty = generator.gamma(generator.poisson(2, count), 0.5)
    if law == "positive-stable":  # Kanter's representation
        angle, a = generator.uniform(0, np.pi, count), 0.6
        tail = (np.sin((1 - a) * angle) / generator.exponential(size=count)) ** ((1 - a) / a)
        frailty = np.sin(a * angle) / np.sin(angle) ** (1 / a) * tail
    frame = pd.DataFrame({"family": np.arange(count).repeat(4), "x": generator.normal(size=4 * count)})
    risk = np.maximum(frailty.repeat(4), 1e-100) * np.exp(0.5 * frame["x"])
    return censored(frame, [4 * (generator.exponential(size=len(frame)) / risk) ** (1 / 1.3)], generator)


def makeham(size=1000, seed=0):
    """The hazard is (0.06 + 0.004 exp(0.5 t)) exp(0.5 x): the first of two independent deaths."""
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": generator.normal(size=size)})
    first, second = generator.exponential(size=(2, size)) / np.exp(0.5 * frame["x"].to_numpy())
    return censored(frame, [np.minimum(first / 0.06, np.log1p(second * 0.5 / 0.004) / 0.5)], generator, 16)


def paired_centres(count=60, size=40, seed=0, correlation=0.5):
    """Two causes, whose centre effects have variances 0.4 and 0.3. x has 0.5 on the first."""
    generator = np.random.default_rng(seed)
    between = correlation * np.sqrt(0.12)
    effects = generator.multivariate_normal([0, 0], [[0.4, between], [between, 0.3]], count).repeat(
        size, axis=0
    )
    frame = pd.DataFrame({"centre": np.arange(count).repeat(size), "x": generator.normal(size=count * size)})
    risks = np.exp(effects.T + np.outer([0.5, 0], frame["x"]))
    return censored(frame, 12 * generator.exponential(size=risks.shape) / risks, generator)


def fading_effect(size=1500, seed=0, slope=-0.3, excess=False):
    """Weibull deaths of shape 0.7. The log ratio of x is 0.7 + slope log t, perhaps on the excess alone."""
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": generator.integers(2, size=size), "age": 60.25, "sex": "male", "year": 1995})
    shape = 0.7 + slope * frame["x"].to_numpy()
    scale = 0.15 * 0.7 / shape * np.exp(0.7 * frame["x"].to_numpy())
    death = np.maximum((generator.exponential(size=size) / scale) ** (1 / shape), 1e-3)
    return censored(
        frame, [np.minimum(death, generator.exponential(50, size)) if excess else death], generator
    )


def yearly_visits(size=800, seed=0):
    """States 0, 1 and 2 (dead). x changes at each visit: 0.6 on falling ill, and 0.4 on death once ill."""
    generator, rows = np.random.default_rng(seed), []
    state, alive = np.zeros(size, int), np.ones(size, bool)
    for year in range(9):
        x = generator.normal(size=size)
        rows.append(
            pd.DataFrame({"id": np.arange(size), "years": float(year), "state": state, "x": x})[alive]
        )
        ill, dead, later = generator.exponential(size=(3, size)) / [
            0.1 * np.exp(0.6 * x),
            np.full(size, 0.04),
            0.25 * np.exp(0.4 * x),
        ]
        ill = np.where(state == 1, 0, ill)
        death = np.where(ill < dead, ill + later, dead)
        dying = alive & (death < 1) & (year < 8)
        rows.append(
            pd.DataFrame({"id": np.arange(size), "years": year + death, "state": 2, "x": np.nan})[dying]
        )
        state, alive = 1 * (ill < 1), alive & ~dying
    return pd.concat(rows, ignore_index=True)


YEARLY = {"subject": "id", "time": "years", "state": "state", "ill": [1], "dead": [2]}
STRETCHES = {name: f"·{name}" for name in ILLNESS} | {"ill_at_entry": "·was_ill"}


def confounded(size=1000, seed=0):
    """Older and sicker patients are treated more and die more. Treatment multiplies the hazard by exp(-0.4).

    `marker_seen` is missing at random: more often in the untreated who survive, and the treated who die.
    """
    generator = np.random.default_rng(seed)
    age = generator.normal(size=size)
    marker = 0.4 * age + generator.normal(size=size)
    treated = generator.random(size) < 1 / (1 + np.exp(0.3 - 0.6 * age - 0.5 * marker))
    frame = pd.DataFrame(
        {"age": 55 + 10 * age, "marker": marker, "treated": 1 * treated, "id": np.arange(size)}
    )
    rate = 0.08 * np.exp(0.4 * age + 0.4 * marker - 0.4 * treated)
    frame = censored(frame, [generator.exponential(size=size) / rate], generator).assign(rate=rate)
    return frame.assign(
        marker_seen=frame["marker"].mask(generator.random(size) < 0.1 + 0.35 * (frame["e"] == treated))
    )
