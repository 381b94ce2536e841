"""Seeded replicates through joblib: on this machine's cores, or on a Dask cluster if one is configured."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np

from survcore.engine.kernels import THREADS, blocks
from survcore.runtime.interruption import checkpoint, is_interruptible

Outcome = TypeVar("Outcome")
Progress: TypeAlias = Callable[[float], None]  # told the share done; it may raise to stop the work

_BATCH = 10


def _batch(
    work: Callable[[np.random.Generator], Outcome], seeds: list[np.random.SeedSequence]
) -> list[Outcome]:
    return [work(np.random.default_rng(seed)) for seed in seeds]


def replicate(
    work: Callable[[np.random.Generator], Outcome], count: int, seed: int, progress: Progress | None = None
) -> list[Outcome]:
    """Each replicate has its own stream of random numbers, so the answer is the same wherever it runs."""
    from joblib import Parallel, delayed  # slow to import

    seeds = np.random.SeedSequence(seed).spawn(count)
    batches = [seeds[cut] for cut in blocks(count, _BATCH)]
    # Rounds keep the work stoppable without killing the workers, which other users share.
    per_round = 2 * THREADS if progress or is_interruptible() else len(batches)
    outcomes: list[Outcome] = []
    # max_nbytes=None keeps joblib from writing large arrays, which are patient data, to disk.
    with Parallel(n_jobs=-1, max_nbytes=None) as parallel:
        for cut in blocks(len(batches), per_round):
            for found in parallel(delayed(_batch)(work, batch) for batch in batches[cut]):
                outcomes += found
            checkpoint()
            if progress is not None:
                progress(len(outcomes) / count)
    return outcomes
