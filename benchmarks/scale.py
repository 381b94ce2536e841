"""How time and memory grow from 100,000 to 1,000,000 rows, and how fast a large CSV is read.

python -m benchmarks.scale [PART_OF_A_NAME]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import survcore as sc
from benchmarks.common import COVARIATES, header, megabytes, registry, row, timed
from survcore.cohort.simulation import illness_cohort, visit_cohort
from tests.cohorts import DEAD, ILLNESS, MOVES, STAYS, VISITS

ONE, CAUSES, TIMES = {"time": "days", "event": "death"}, {"time": "days", "cause": "cause"}, [365, 1826, 3652]
FEW = {"covariates": ["x0", "x5", "sex"]}
POPULATION = sc.Population(
    sc.LifeTable.builtin("united-states"), age="age", sex="sex", date="year", time_unit="days"
)
RELATIVE = ONE | {"population": POPULATION}


def stays(size):
    frame = registry(size)[["days", "cause", "x0"]]
    frame = frame.assign(
        end=frame["cause"].map({1: "lost", 2: "dead"}),
        rejection=(frame["days"] // 2).where((frame.index % 5 == 0) & (frame["days"] > 2)),
    )
    return sc.wide_to_stays(frame, time="days", end="end", events={"rejected": "rejection"})


def visits(size):
    few = visit_cohort()
    return pd.concat(
        [few.assign(patient=few["patient"] + 1000 * i) for i in range(size // len(few) + 1)],
        ignore_index=True,
    )[:size]


ESTIMATORS = {
    "kaplan_meier": (registry, lambda d: sc.kaplan_meier(d, **ONE, by="x5").at(TIMES)),
    "nelson_aalen": (registry, lambda d: sc.nelson_aalen(d, **ONE, by="x5").at(TIMES)),
    "actuarial": (registry, lambda d: sc.actuarial(d, **ONE, breaks=[0, *TIMES]).table()),
    "smoothed_hazard": (registry, lambda d: sc.smoothed_hazard(d, **ONE).steps()),
    "logrank": (registry, lambda d: sc.logrank(d, **ONE, by="x5", strata="sex")),
    "weighted_kaplan_meier": (
        registry,
        lambda d: sc.weighted_kaplan_meier(d.assign(other=d["cause"] == 1), **ONE, censoring="other", **FEW),
    ),
    "cox": (registry, lambda d: sc.cox(d, **ONE, covariates=COVARIATES)),
    "cox, diagnostics": (
        registry,
        lambda d: (fit := sc.cox(d, **ONE, **FEW), fit.concordance, fit.proportionality()),
    ),
    "cox, frailty": (registry, lambda d: sc.cox(d, **ONE, **FEW, frailty="x6")),
    "cox, population": (registry, lambda d: sc.cox(d, **RELATIVE, **FEW)),
    "parametric, Weibull": (registry, lambda d: sc.parametric(d, **ONE, covariates=COVARIATES)),
    "parametric, splines": (registry, lambda d: sc.parametric(d, **ONE, **FEW, baseline="splines")),
    "parametric, frailty": (registry, lambda d: sc.parametric(d, **ONE, **FEW, frailty="x6")),
    "parametric, population": (registry, lambda d: sc.parametric(d, **RELATIVE, **FEW)),
    "expected_survival": (
        registry,
        lambda d: sc.expected_survival(d, **RELATIVE, method="ederer1").at(TIMES),
    ),
    "relative_survival": (registry, lambda d: sc.relative_survival(d, **RELATIVE).at(TIMES)),
    "relative_survival, no ties": (
        registry,
        lambda d: sc.relative_survival(d.assign(days=d["days"] + d.index / len(d)), **RELATIVE).at(TIMES),
    ),
    "smr": (registry, lambda d: sc.smr(d, **RELATIVE, by="sex")),
    "excess_hazard, Estève": (registry, lambda d: sc.excess_hazard(d, **RELATIVE, **FEW, breaks=[0, *TIMES])),
    "excess_hazard, binomial": (
        registry,
        lambda d: sc.excess_hazard(
            d, **RELATIVE, covariates=["x5", "sex"], breaks=[0, *TIMES], method="binomial"
        ),
    ),
    "cumulative_incidence": (
        registry,
        lambda d: (
            curve := sc.cumulative_incidence(d, **CAUSES, by="x5"),
            curve.at(TIMES),
            curve.gray_test(2),
        ),
    ),
    "fine_gray": (registry, lambda d: sc.fine_gray(d, **CAUSES, of=2, **FEW)),
    "score_performance": (
        registry,
        lambda d: (
            sc.score_performance(
                d.assign(risk=1 - 0.7 ** np.exp(0.3 * d["x0"])), **CAUSES, of=1, risk="risk", at=1826
            ).measures
        ),
    ),
    "semi_markov": (registry, lambda d: sc.semi_markov(d, **CAUSES, **FEW)),
    "aalen_johansen": (stays, lambda d: sc.aalen_johansen(d, **STAYS).at(TIMES)),
    "multistate_cox": (stays, lambda d: sc.multistate_cox(d, **STAYS, covariates=["x0"])),
    "markov": (visits, lambda d: sc.markov(d, **VISITS, transitions=MOVES, exact_states=[DEAD])),
    "illness_death": (
        lambda size: illness_cohort(size=size, variance=0),
        lambda d: sc.illness_death(d, **ILLNESS, covariates=["exposed"]),
    ),
}


def measure(name, size):
    make, estimate = ESTIMATORS[name]
    estimate(make(3000))
    data = make(int(size))
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from here
    start = time.perf_counter()
    estimate(data)
    seconds = time.perf_counter() - start
    print(timed(lambda: estimate(data), 2)[0] if seconds < 2 else seconds, megabytes())


def reading():
    frame = registry(1_000_000)
    dates = (np.datetime64("1990-01-01") + frame["days"].to_numpy()).astype("datetime64[s]")
    header("file of 1,000,000 rows", "read_table, s", "pandas.read_csv, s", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cohort.csv"
        for name, dialect in {
            "plain": {},
            "French: ; , day first, cp1252": {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        }.items():
            frame.assign(greffé=dates, id=[f"P{i:07d}" for i in frame.index]).to_csv(
                path, index=False, date_format="%d/%m/%Y" if dialect else None, **dialect
            )
            ours, theirs = (
                timed(lambda: sc.read_table(path))[0],
                timed(lambda dialect=dialect: pd.read_csv(path, **dialect))[0],
            )
            row(name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}")


def main(part=""):
    header("estimator", "1,000,000 rows, s", "growth from 100,000", "peak MB", "growth")
    for name in (name for name in ESTIMATORS if part in name):
        runs = [
            subprocess.run(
                [sys.executable, "-m", "benchmarks.scale", name, str(size)],
                capture_output=True,
                text=True,
                check=True,
            )
            for size in (10**5, 10**6)
        ]
        (small, small_peak), (large, peak) = (map(float, run.stdout.split()) for run in runs)
        row(name, f"{large:.2g}", f"{large / small:.1f}x", f"{peak:.0f}", f"{peak / small_peak:.1f}x")
    if part in "reading":
        print()
        reading()


if __name__ == "__main__":
    measure(*sys.argv[1:]) if len(sys.argv) == 3 else main(*sys.argv[1:])
