"""What the benchmarks share."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

SHARED_DATA = Path(__file__).parent.parent.parent / "shared" / "data"
COVARIATES = [f"x{i}" for i in range(10)]


def registry(size, seed=0):
    """A national registry: ten covariates, times in whole days, two kinds of event."""
    generator = np.random.default_rng(seed)
    x = np.column_stack([generator.normal(size=(size, 5)).round(3), generator.random((size, 5)) < 0.4])
    death = 6000 * (generator.exponential(size=size) / np.exp(x @ np.linspace(-0.3, 0.4, 10))) ** (1 / 1.2)
    times = np.ceil([generator.uniform(1, 5000, size), generator.exponential(15_000, size), death])
    frame = pd.DataFrame(x, columns=COVARIATES).astype(dict.fromkeys(COVARIATES[5:], int))
    return frame.assign(
        days=times.min(axis=0).astype(int),
        cause=times.argmin(axis=0),
        death=(times.argmin(axis=0) == 2) * 1,
        age=generator.uniform(20, 80, size).round(1),
        sex=generator.choice(["female", "male"], size),
        year=generator.integers(1985, 2005, size),
        centre=generator.integers(40, size=size),
    )


def in_centres(size, centres=200, variance=0.3):
    """That registry, with a gamma frailty by centre."""
    frame, generator = registry(size), np.random.default_rng(1)
    centre = generator.integers(centres, size=size)
    risk = (
        np.exp(frame[COVARIATES] @ np.linspace(-0.3, 0.4, 10))
        * generator.gamma(1 / variance, variance, centres)[centre]
    )
    death, end = (
        6000 * (generator.exponential(size=size) / risk) ** (1 / 1.2),
        generator.uniform(1, 5000, size),
    )
    return frame.assign(
        centre=centre, days=np.ceil(np.minimum(death, end)).astype(int), death=(death < end) * 1
    )


def timed(call, budget=5.0):
    """The best warm time and the result: of 8 calls or a second's worth, or fewer within `budget`."""
    times = []
    while len(times) < 2 or sum(times[1:]) < (budget if len(times) < 8 else 1):
        before = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - before)
    return min(times[1:]), result


def megabytes(process="self"):
    """The peak resident memory (Linux)."""
    line = next(
        line for line in Path(f"/proc/{process}/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return int(line.split()[1]) / 1024


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    print("|---" * len(cells) + "|")
