"""Compilation of numba kernels, and the thread pool that runs them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache

from survcore.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

THREADS = min(os.cpu_count() or 1, 8)
BLOCK = 32_768
_pool = ThreadPoolExecutor(THREADS, thread_name_prefix="survcore")


class _ForgivingCache(FunctionCache):
    """A damaged or unwritable cache costs a compilation, never an error."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """`njit(cache=True, nogil=True)` that also works where no cache folder can be written."""
    compiled: Any = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def blocks(size: int, length: int = BLOCK) -> list[slice]:
    """Fixed cuts, so that sums do not depend on the number of threads."""
    return [slice(start, min(start + length, size)) for start in range(0, max(size, 1), length)]


def in_threads(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Map in order over the pool. `work` must not call `in_threads` itself."""
    todo = list(items)
    if len(todo) < 2:
        return [work(item) for item in todo]
    settings = np.geterr()

    def run(item: Item) -> Outcome:
        with np.errstate(**settings):
            return work(item)

    return list(_pool.map(run, todo))


def weighted_gram(left: Array, weights: Array, right: Array | None = None) -> Array:
    """left diag(weights) right', for arrays with one column per row of data."""
    other = left if right is None else right
    parts = in_threads(
        lambda cut: (left[:, cut] * weights[cut]) @ other[:, cut].T, blocks(len(weights), 8192)
    )
    return np.sum(parts, axis=0)


def sum_by(codes: Array, values: Array, size: int) -> Array:
    """Sum the last axis of `values` within each code."""
    if values.ndim == 1:
        return np.bincount(codes, values, size).astype(float, copy=False)
    return np.array([np.bincount(codes, row, size) for row in values], dtype=float).reshape(len(values), size)
