"""Simulated cohorts: the examples, and the designs of the simulation studies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.population.life_table import LifeTable
from survcore.population.matching import YEAR
from survcore.runtime.arrays import Array

# Rousseau 2008: patients by year (table 1.7), and by centre with each characteristic (table 1.6).
_BY_YEAR = (172, 154, 153, 141, 111, 136, 147, 155, 192, 151, 201, 184, 258, 212, 210, 194, 93)
_BY_CENTRE = (921, 1463, 339, 141)
_MARGINS = {
    "woman": (350, 542, 139, 51),
    "old": (276, 558, 98, 42),
    "dgf": (242, 605, 118, 27),
    "recent": (629, 928, 319, 121),
    "donor_woman": (346, 487, 136, 55),
    "donor_old": (174, 407, 96, 26),
    "mismatched": (334, 737, 53, 46),
    "immunised": (90, 339, 71, 13),
    "recurrent": (283, 553, 124, 58),
    "cardiac": (699, 1247, 267, 110),
    "deceased": (875, 1368, 318, 128),
    "ischaemia": (348, 839, 108, 46),
    "cancer": (43, 77, 10, 10),
}
_INDUCTION = (24, 1572, 566, 702)
_CLOSING = np.datetime64("2006-10-31")


def _traits(generator: np.random.Generator) -> tuple[Array, dict[str, Array]]:
    """Exact counts in each centre; a shared leaning ties the traits that go with age."""
    centre = np.repeat(np.arange(4), _BY_CENTRE)
    leaning, traits = generator.standard_normal(len(centre)), {}
    for name, counts in _MARGINS.items():
        tie = {"old": 1.0, "donor_old": 0.9, "cardiac": 0.5, "cancer": 0.4, "dgf": 0.25}.get(name, 0.0)
        score = pd.Series(tie * leaning + generator.standard_normal(len(centre)))
        traits[name] = (score.groupby(centre).rank(ascending=False) <= np.array(counts)[centre]).to_numpy()
    return centre, traits


def _years_to_death(exposure: Array, woman: Array, age: Array, year: Array) -> Array:
    """When the French rates add up to `exposure`; 18 years, which is after the closing date, at most."""
    table, grid = LifeTable.builtin("france"), np.arange(19.0)
    later = year[:, None] + grid[:-1] >= table.years[1]
    rates = table.rates[woman[:, None] * 1, later * 1, age[:, None] + np.arange(18)]
    reached = np.cumsum(np.pad(rates, ((0, 0), (1, 0))), axis=1)
    return np.array([np.interp(target, steps, grid) for target, steps in zip(exposure, reached)])


def transplant_cohort(seed: int = 2008) -> pd.DataFrame:
    """2,864 first transplants with Rousseau's margins, and ends from her relative mixture (table 6.2)."""
    generator = np.random.default_rng(seed)
    centre, has = _traits(generator)
    size = len(centre)

    def either(trait: str, low: tuple[float, float, float], high: tuple[float, float, float]) -> Array:
        return np.where(
            has[trait], generator.triangular(*high, size), generator.triangular(*low, size)
        ).astype(int)

    year = np.empty(size, int)
    year[np.argsort(has["recent"] + generator.random(size) / 2)] = np.repeat(np.arange(1990, 2007), _BY_YEAR)
    transplant = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]") + generator.integers(
        0, np.where(year == 2006, 285, 365)
    )
    age = either("old", (18, 48, 55), (55, 56, 78))
    death_risk = -0.354 * has["old"] + 0.502 * has["woman"] + 0.352 * has["dgf"] - 0.572 * has["recent"]
    dialysis_risk = (
        0.469 * has["donor_old"]
        + 0.273 * has["donor_woman"]
        + 0.390 * has["mismatched"]
        + 0.306 * has["immunised"]
        - 0.743 * has["recent"]
    )
    dialysis, exposure = generator.random(size) < 0.564, generator.exponential(size=size)
    # Her effects, with the scales that give about her 416 returns to dialysis and 216 deaths.
    years = np.where(
        dialysis,
        31 * (exposure / np.exp(dialysis_risk)) ** (1 / 0.926),
        _years_to_death(exposure / (4.1 * np.exp(death_risk)), has["woman"], age, year),
    )
    end = transplant + np.maximum(np.minimum(years, 100) * YEAR, 2).astype(int)
    ended, last_news = end <= _CLOSING, np.minimum(end, _CLOSING)
    rejection = transplant + (5 + generator.lognormal(4, 1.3, size)).astype(int)
    rejected = (generator.random(size) < np.where(dialysis & ended, 0.42, 0.2)) & (rejection < last_news)
    never, answers, sexes = np.datetime64("NaT"), np.array(["no", "yes"]), np.array(["male", "female"])
    frame = pd.DataFrame(
        {
            "centre": np.array(list("ABCD"))[centre],
            "birth_date": transplant - ((age + generator.uniform(0.01, 0.99, size)) * YEAR).astype(int),
            "transplant_date": transplant,
            "rejection_date": np.where(rejected, rejection, never),
            "dialysis_date": np.where(ended & dialysis, end, never),
            "death_date": np.where(ended & ~dialysis, end, never),
            "last_news": last_news,
            "recipient_age": age,
            "recipient_sex": sexes[has["woman"].astype(int)],
            "transplant_year": year,
            "dgf_days": either("dgf", (0, 0, 6), (6, 6, 35)),
            "hla_mismatches": either("mismatched", (0, 3.5, 4), (4, 4, 7)),
            "anti_hla": np.where(has["immunised"], generator.triangular(1, 1, 100, size), 0).astype(int),
            "induction": generator.permutation(np.repeat([1, 2, 3, 4], _INDUCTION)),
            "recurrent_disease": answers[has["recurrent"].astype(int)],
            "cardiac_history": answers[has["cardiac"].astype(int)],
            "donor_type": np.where(has["deceased"], "deceased", "living"),
            "cold_ischaemia": np.where(
                has["deceased"] | has["ischaemia"], either("ischaemia", (6, 21, 24), (24, 24, 50)), 2
            ),
            "cancer_history": answers[has["cancer"].astype(int)],
            "donor_age": either("donor_old", (16, 46, 55), (55, 55, 80)),
            "donor_sex": sexes[has["donor_woman"].astype(int)],
        }
    ).sort_values("transplant_date", kind="stable", ignore_index=True)
    frame.insert(0, "patient", [f"S{number:04d}" for number in range(1, size + 1)])
    return frame


def visit_cohort(seed: int = 6, size: int = 700) -> pd.DataFrame:
    """Graft function at yearly visits, from a Markov chain. Deaths have exact times."""
    generator = np.random.default_rng(seed)
    names = ("1 good", "2 impaired", "3 poor", "4 dead")
    rates = np.array([[0, 0.15, 0, 0.02], [0.12, 0, 0.2, 0.05], [0, 0.1, 0, 0.25]])
    rows = []
    for patient in range(1, size + 1):
        donor_age, sex = int(generator.integers(18, 76)), generator.choice(["female", "male"])
        patient_rates = rates * np.exp(
            0.02 * (donor_age - 45) * np.eye(3, 4, 1) + 0.3 * (sex == "male") * (np.arange(4) == 3)
        )
        times, states = [0.0], [0]
        while states[-1] < 3:
            leaving = patient_rates[states[-1]]
            times.append(times[-1] + generator.exponential(1 / leaving.sum()))
            states.append(int(generator.choice(4, p=leaving / leaving.sum())))
        visits = np.append(0, np.cumsum(generator.uniform(0.8, 1.3, generator.integers(3, 14))))
        if times[-1] <= visits[-1]:
            visits = np.append(visits[visits < times[-1] - 0.002], times[-1])
        rows += [
            (patient, round(t, 3), names[states[np.searchsorted(times, t, "right") - 1]], donor_age, sex)
            for t in visits
        ]
    table = pd.DataFrame(rows, columns=["patient", "years", "state", "donor_age", "sex"])
    # It changes from visit to visit, and has no effect.
    return table.assign(systolic_pressure=generator.normal(135, 15, len(table)).round())


def illness_cohort(
    seed: int | np.random.Generator = 7,
    size: int = 2000,
    effects: Sequence[float] = (0.5, 0.5, 2.0),
    variance: float = 0.3,
    group_size: int = 20,
    weibulls: Sequence[tuple[float, float]] = ((12, 100), (13, 91), (14, 87)),
    follow_up: tuple[float, float] = (5, 35),  # she gives no range; this one gives her 50% dead and 11% ill
) -> pd.DataFrame:
    """Touraine's design (chapter II, A): (shape, scale) by transition, and visits 2 to 3 years apart.

    A group's normal effect on falling ill is that at birth, so a frail group is less often healthy at entry.
    """
    generator = np.random.default_rng(seed)
    group = np.arange(size) // group_size
    exposed = generator.random(size) < 0.4
    entry = generator.uniform(65, 70, size)
    risks = np.exp(np.outer(effects, exposed))
    at_entry = np.bincount(group, (entry / weibulls[0][1]) ** weibulls[0][0] * risks[0])
    effect, waiting = np.zeros(len(at_entry)), np.ones(len(at_entry), bool)
    while waiting.any():
        effect[waiting] = generator.normal(0, np.sqrt(variance), waiting.sum())
        waiting &= generator.exponential(size=len(effect)) < at_entry * np.exp(effect) * (variance > 0)
    risks[0] *= np.exp(effect[group])

    def next_move(k: int, since: Array) -> Array:
        shape, scale = weibulls[k]
        return scale * ((since / scale) ** shape + generator.exponential(size=size) / risks[k]) ** (1 / shape)

    onset, direct = next_move(0, entry), next_move(1, entry)
    onset = np.where(onset < direct, onset, np.inf)
    death = np.where(np.isfinite(onset), next_move(2, np.minimum(onset, direct)), direct)
    time = np.minimum(death, entry + generator.uniform(*follow_up, size))
    visits = entry[:, None] + np.cumsum(np.pad(generator.uniform(2, 3, (size, 25)), ((0, 0), (1, 0))), axis=1)
    left = np.where((visits <= time[:, None]) & (visits < onset[:, None]), visits, 0).max(axis=1)
    right = np.where((visits <= time[:, None]) & (visits >= onset[:, None]), visits, np.inf).min(axis=1)
    ill = np.isfinite(right)
    columns = {
        "entry": entry,
        "left": left,
        "right": np.where(ill, right, left),
        "ill": ill * 1,
        "time": time,
        "dead": (time == death) * 1,
    }
    return pd.DataFrame({"group": group + 1, **columns, "exposed": exposed * 1}).round(4)
