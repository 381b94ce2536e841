"""The level and power of the illness-death model's checks: python -m benchmarks.illness_checks"""

import numpy as np
import pandas as pd

import survcore as sc
from survcore.estimators.illness.goodness import CLEAR_GAIN
from survcore.runtime.arrays import Array

SIZE = 800
AGES = np.linspace(65, 110, 451)
MIDDLES = (AGES[1:] + AGES[:-1]) / 2
WEIBULLS, EFFECTS = ((10, 96), (13, 91), (14, 87)), (0.5, 0.5, 1.0)


def cohort(seed: int, fading: float = 0.0, bump: float = 0.0) -> pd.DataFrame:
    """Simulate visits 2 to 3 years apart. Falling ill also depends on a covariate that is not recorded.

    The log ratio of falling ill drops by twice `fading` from age 72 to 92, and `bump` adds a peak at 76.
    """
    generator = np.random.default_rng(seed)
    exposed, hidden = generator.random(SIZE) < 0.4, generator.normal(size=SIZE)
    entry = generator.uniform(65, 70, SIZE)

    def next_move(k: int, since: Array) -> Array:
        (shape, scale), effect = WEIBULLS[k], EFFECTS[k]
        rate = shape / scale * (MIDDLES / scale) ** (shape - 1)
        exposure, times = generator.exponential(size=SIZE), np.empty(SIZE)
        if k == 0:
            rate *= 1 + bump * np.exp(-(((MIDDLES - 76) / 3) ** 2))
            effect, exposure = (
                effect - fading * np.clip((MIDDLES - 82) / 10, -1, 1),
                exposure / np.exp(0.3 * hidden),
            )
        for value in (False, True):
            total, rows = np.append(0, np.cumsum(rate * np.exp(effect * value) * 0.1)), exposed == value
            times[rows] = np.interp(
                np.interp(since[rows], AGES, total) + exposure[rows], total, AGES, right=200
            )
        return times

    onset, direct = next_move(0, entry), next_move(1, entry)
    death = np.where(onset < direct, next_move(2, np.minimum(onset, direct)), direct)
    onset = np.where(onset < direct, onset, np.inf)[:, None]
    time = np.minimum(death, entry + generator.uniform(5, 35, SIZE))
    visits = entry[:, None] + np.cumsum(np.pad(generator.uniform(2, 3, (SIZE, 20)), ((0, 0), (1, 0))), axis=1)
    left = np.where((visits <= time[:, None]) & (visits < onset), visits, 0).max(axis=1)
    right = np.where((visits <= time[:, None]) & (visits >= onset), visits, np.inf).min(axis=1)
    ill = np.isfinite(right)
    columns = {"entry": entry, "left": left, "right": np.where(ill, right, left), "time": time}
    return pd.DataFrame(columns | {"ill": ill * 1, "dead": (time == death) * 1, "x": exposed * 1})


def fit(rows: pd.DataFrame, baseline: str):
    columns = {name: name for name in ("entry", "left", "right", "ill", "time", "dead")}
    return sc.illness_death(rows, **columns, covariates=["x"], baseline=baseline)


def main() -> None:
    for count, baseline, truth in (
        (300, "weibull", {}),
        (100, "weibull", {"bump": 3}),
        (40, "splines", {"bump": 3}),
        (50, "weibull", {"fading": 0.7}),
    ):
        p = pd.DataFrame(fit(cohort(seed, **truth), baseline).proportionality()["p"] for seed in range(count))
        print(count, baseline, truth, "p < 0.05:", (p < 0.05).mean().round(3).to_dict())
    for count, bump in ((60, 0), (30, 3)):
        cohorts = (cohort(seed, bump=bump) for seed in range(count))
        gains = np.array([fit(rows, "weibull").aic - fit(rows, "splines").aic for rows in cohorts])
        print(
            count,
            "bump",
            bump,
            "splines lower:",
            np.mean(gains > 0),
            "preferred:",
            np.mean(gains > CLEAR_GAIN),
        )


if __name__ == "__main__":
    main()
