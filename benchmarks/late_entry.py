"""Coverage of the difference in risk at 5 years between two groups, with delayed entry or two rows each.

python -m benchmarks.late_entry [REPLICATES]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

import survcore as sc
from benchmarks.common import header, row
from survcore.engine.replicates import replicate
from survcore.estimators.treatment.effect import METHODS
from tests.cohorts import confounded

# The latest entry of the controls and of the treated, the rate of a competing event, and the rows each.
DESIGNS = {
    "late entry": (4, 4, 0.0, 1),
    "late entry, competing event": (4, 4, 0.05, 1),
    "the treated enter later": (1, 8, 0.0, 1),
    "two rows each": (0, 0, 0.0, 2),
}


def cohort(design, size, generator):
    """Half of the patients enter late, and are seen only if they have had no event by then."""
    *latest, competing, each = DESIGNS[design]
    frame = confounded(size // each, int(generator.integers(2**31)))
    event, other = (
        generator.exponential(size=len(frame)) / rate for rate in (frame["rate"], competing + 1e-12)
    )
    entry = generator.uniform(0, np.take(latest, frame["treated"])) * (generator.random(len(frame)) < 0.5)
    frame = frame.assign(event=event, other=other, entry=entry)[np.minimum(event, other) > entry]
    frame = pd.concat([frame] * each, ignore_index=True)  # a patient's rows differ by their censoring alone
    time = np.minimum(
        frame[["event", "other"]].min(axis=1), frame["entry"] + generator.uniform(2, 15, len(frame))
    )
    return frame.assign(t=time, e=frame["event"] == time, competing=frame["other"] == time)


def compared(design, method, frame):
    _, _, competing, each = DESIGNS[design]
    return sc.treatment_effect(
        frame,
        time="t",
        event="e",
        entry="entry",
        exposure="treated",
        covariates=["age", "marker"],
        method=method,
        order="closest",
        competing="competing" if competing else None,
        cluster="id" if each > 1 else None,
    )


def truth(design, method):
    """Return the difference in a very large cohort of those who entered, or of its matched treated."""
    frame, competing = cohort(design, 200_000, np.random.default_rng(1)), DESIGNS[design][2]
    weights = compared(design, method, frame).weights * frame["treated"] if method == "matching" else None
    rates = (frame["rate"] * np.exp(-0.4 * (arm - frame["treated"])) for arm in (0, 1))
    control, treated = (-np.expm1(-5 * (rate + competing)) * rate / (rate + competing) for rate in rates)
    return np.average(treated - control, weights=weights) * (1 if competing else -1)


def difference(design, method, generator):
    return compared(design, method, cohort(design, 1000, generator)).difference_at(5)


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 400
    header("design", "method", "true difference, points", "bias", "coverage")
    for design, (*_, each) in DESIGNS.items():
        for method in (method for method in METHODS if method != "matching" or each == 1):
            table = pd.concat(replicate(partial(difference, design, method), replicates, 26))
            true = truth(design, method)
            covered = (table["lower"] <= true) & (true <= table["upper"])
            bias = table["estimate"].mean() - true
            row(design, method, f"{100 * true:.1f}", f"{100 * bias:+.1f}", f"{covered.mean():.1%}")
