"""Excess-hazard likelihoods on counts by covariate pattern and interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.inputs import FollowUp
from survcore.engine.kernels import sum_by
from survcore.engine.ties import count_through
from survcore.estimators.relative.expected import Patients
from survcore.estimators.relative.mortality import interval_totals
from survcore.estimators.relative.net import interval_expectation
from survcore.population.matching import Matched
from survcore.runtime.arrays import Array


@dataclass(frozen=True)
class Cells:
    """Each cell's excess cumulative hazard is `exposure` x its excess rate."""

    frame: pd.DataFrame  # the covariates
    interval: Array
    deaths: Array
    exposure: Array
    expected: Array  # deaths; for the binomial model, the population's cumulative hazard
    trials: Array | None

    def loglik(self, excess: Array) -> tuple[Array, Array, Array]:
        """Each cell's term, and its two derivatives in `excess`."""
        total, deaths = np.maximum(self.expected + excess, 1e-150), self.deaths
        if self.trials is None:
            return (
                special.xlogy(deaths, total) - total - special.gammaln(deaths + 1),
                deaths / total - 1,
                -deaths / total**2,
            )
        spared, odds = self.trials - deaths, 1 / np.expm1(np.minimum(total, 700))
        ways = special.gammaln(self.trials + 1) - special.gammaln(deaths + 1) - special.gammaln(spared + 1)
        value = ways + special.xlogy(deaths, -np.expm1(-total)) - spared * total
        return value, deaths * odds - spared, -deaths * odds * (1 + odds)

    def residuals(self, excess: Array) -> pd.DataFrame:
        total = self.expected + excess
        if self.trials is None:
            fitted, best = total, self.deaths
        else:
            fitted, best = (
                -self.trials * np.expm1(-total),
                -np.log1p(-np.minimum(self.deaths / self.trials, 1 - 1e-15)),
            )
        deviance = np.maximum(2 * (self.loglik(best - self.expected)[0] - self.loglik(excess)[0]), 0)
        columns = {
            "interval": self.interval + 1,
            "deaths": self.deaths,
            "fitted": fitted,
            "residual": np.sign(self.deaths - fitted) * np.sqrt(deviance),
        }
        return pd.concat([self.frame, pd.DataFrame(columns)], axis=1, keys=["pattern", "fit"])


def tabulate(rows: FollowUp, matched: Matched, edges: Array, columns: list[str], method: str) -> Cells:
    """The actuarial methods need `rows` before their censoring at the last break."""
    codes = (
        rows.frame.groupby(columns, observed=True).ngroup().to_numpy()
        if columns
        else np.zeros(len(rows.time), int)
    )
    examples, trials = np.unique(codes, return_index=True)[1], None
    if method == "poisson":
        deaths, exposure, expected = interval_totals(rows, matched, edges, codes, len(examples))
        used = (exposure > 0) | (deaths > 0)
    else:
        ended_in, totals = count_through(edges, rows.time) - 1, []
        for j, (own, alive) in enumerate(
            interval_expectation(Patients(matched, rows.time, rows.event, rows.time), edges)
        ):
            leaves = ended_in[own] == j
            totals.append(
                sum_by(
                    codes[own],
                    np.array([np.ones(len(own)), leaves & rows.event[own], leaves & ~rows.event[own], alive]),
                    len(examples),
                )
            )
        entrants, deaths, withdrawn, alive = np.stack(totals, axis=-1)
        used, exposed, spared = (
            entrants > 0,
            entrants - withdrawn / 2,
            np.maximum(alive, 1e-300) / np.maximum(entrants, 1),
        )
        if method == "binomial":
            exposure, expected, trials = np.diff(edges) + 0 * exposed, -np.log(spared), exposed[used]
        else:
            exposure, expected = np.diff(edges) * exposed, exposed * (1 - spared)
    pattern, interval = np.nonzero(used)
    frame = rows.frame[columns].iloc[examples[pattern]].reset_index(drop=True)
    return Cells(frame, interval, deaths[used], exposure[used], expected[used], trials)
