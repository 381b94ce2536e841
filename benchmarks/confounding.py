"""Coverage of the comparison of two groups, under confounding and with values missing at random.

python -m benchmarks.confounding [REPLICATES [METHOD]]
"""

import sys
from functools import cache, partial

import numpy as np
import pandas as pd

import survcore as sc
from benchmarks.common import header, row
from survcore.analyses.treatment.question import CALIPER
from survcore.engine.replicates import replicate
from survcore.estimators.imputation.pooling import pooled_estimates
from tests.cohorts import censored, confounded

ONE = {"time": "t", "event": "e"}
WAYS = [
    ("weighting", "ate"),
    ("weighting", "att"),
    ("weighting", "overlap"),
    ("matching", "att"),
    ("standardisation", "ate"),
]


@cache
def truths(method, target):
    """In a very large cohort whose every patient is followed both treated and untreated."""
    frame = confounded(400_000, 1)
    if method == "matching":  # its answer is for the treated who find a match
        weights = (
            sc.treatment_effect(
                frame,
                **ONE,
                exposure="treated",
                covariates=["age", "marker"],
                method=method,
                caliper=CALIPER,
                order="closest",
            ).weights
            * frame["treated"]
        )
    else:
        chance = sc.propensity(frame, exposure="treated", covariates=["age", "marker"]).scores
        weights = {"ate": 1 + 0 * chance, "att": chance, "overlap": chance * (1 - chance)}[target]
    rates = [frame["rate"] * np.exp(-0.4 * (arm - frame["treated"])) for arm in (0, 1)]
    generator = np.random.default_rng(2)
    worlds = (
        censored(frame.assign(treated=arm, w=weights), [generator.exponential(1 / own)], generator)
        for arm, own in enumerate(rates)
    )
    marginal = (
        sc.cox(pd.concat(worlds), **ONE, covariates=["treated"], weights="w").coefficients["coef"].iloc[0]
    )
    alive = [np.average(np.exp(-5 * own), weights=weights) for own in rates]
    lived = [np.average(-np.expm1(-5 * own) / own, weights=weights) for own in rates]
    return -0.4 if method == "standardisation" else marginal, alive[1] - alive[0], lived[1] - lived[0]


def limits(frames, covariates, method, target):
    fits = [
        sc.treatment_effect(
            own,
            **ONE,
            exposure="treated",
            covariates=covariates,
            method=method,
            caliper=CALIPER,
            order="closest",
            target=target,
        )
        for own in frames
    ]
    parts = [
        pd.concat(
            [
                fit.hazard_ratio.rename(columns={"coef": "estimate"}),
                fit.difference_at(5),
                fit.rmst_difference(5),
            ]
        )[["estimate", "se"]]
        for fit in fits
    ]
    if len(parts) > 1:
        return pooled_estimates(parts, 0.95)[["lower", "upper"]].to_numpy()
    return parts[0]["estimate"].to_numpy()[:, None] + 1.96 * np.outer(parts[0]["se"], [-1, 1])


def one_cohort(ways, generator):
    frame = confounded(1000, seed := int(generator.integers(2**31)))
    copies = sc.impute(
        frame, columns=["age", "treated", "marker_seen"], **ONE, m=10, rounds=1, seed=seed
    ).frames
    found = {("crude", "weighting", "ate"): limits([frame], [], "weighting", "ate")}
    found["complete cases", "weighting", "ate"] = limits([frame], ["age", "marker_seen"], "weighting", "ate")
    for way in ways:
        found["nothing missing", *way] = limits([frame], ["age", "marker"], *way)
        found["imputed", *way] = limits(copies, ["age", "marker_seen"], *way)
    return found


if __name__ == "__main__":
    ways = [way for way in WAYS if sys.argv[2:] in ([], [way[0]])]
    cohorts = replicate(partial(one_cohort, ways), int(sys.argv[1]) if sys.argv[1:] else 1000, 19)
    header("data", "method", "target", "hazard ratio", "difference in risk", "difference in restricted mean")
    for key in sorted(cohorts[0], key=lambda key: key[0]):
        found, truth = np.array([own[key] for own in cohorts]), np.array(truths(*key[1:]))
        row(
            *key,
            *(f"{share:.1%}" for share in ((found[..., 0] <= truth) & (truth <= found[..., 1])).mean(axis=0)),
        )
