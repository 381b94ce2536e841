"""Seeded replicates, and the one way in which patients are resampled."""

from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

import numpy as np

from survcore.engine.kernels import THREADS, blocks, in_threads
from survcore.runtime.arrays import Array
from survcore.runtime.interruption import checkpoint, is_interruptible

Outcome = TypeVar("Outcome")
Progress: TypeAlias = Callable[[float], None]  # told the share done; it may raise to stop the work
Work: TypeAlias = Callable[[np.random.Generator], Outcome]

_BATCH = 10


def resample(generator: np.random.Generator, patients: Array) -> Array:
    """Draw whole patients, and return their rows in order. `patients` numbers each row's patient from 0."""
    count = int(patients.max()) + 1
    times_drawn = np.bincount(generator.integers(count, size=count), minlength=count)
    return np.arange(len(patients)).repeat(times_drawn[patients])


def _batch(work: Work[Outcome], seeds: list[np.random.SeedSequence]) -> list[Outcome]:
    return [work(np.random.default_rng(seed)) for seed in seeds]


def _rounds_in_workers(
    work: Work[Outcome], seeds: list[np.random.SeedSequence], is_watched: bool
) -> Iterator[list[Outcome]]:
    from joblib import Parallel, delayed  # slow to import

    batches = [seeds[cut] for cut in blocks(len(seeds), _BATCH)]
    # max_nbytes=None keeps joblib from writing large arrays, which are patient data, to disk.
    with Parallel(n_jobs=-1, max_nbytes=None) as parallel:
        for cut in blocks(len(batches), 2 * THREADS if is_watched else len(batches)):
            done = parallel(delayed(_batch)(work, batch) for batch in batches[cut])
            yield [outcome for batch in done for outcome in batch]


def replicate(
    work: Work[Outcome], count: int, seed: int, progress: Progress | None = None, *, here: int = 0
) -> list[Outcome]:
    """Give each replicate its own stream of random numbers, so that the answer is the same wherever it runs.

    They run through joblib, on this machine's cores or on a Dask cluster if one is configured. Work that
    would not repay a worker's start runs in this process's threads instead, `here` replicates at a time.
    """
    seeds, outcomes = np.random.SeedSequence(seed).spawn(count), list[Outcome]()
    # Rounds keep the work stoppable without killing the workers, which other users share.
    if here:
        rounds: Iterator[list[Outcome]] = (
            in_threads(lambda stream: work(np.random.default_rng(stream)), seeds[cut])
            for cut in blocks(count, here)
        )
    else:
        rounds = _rounds_in_workers(work, seeds, progress is not None or is_interruptible())
    for done in rounds:
        outcomes += done
        checkpoint()
        if progress is not None:
            progress(len(outcomes) / count)
    return outcomes
