"""Kernels, and the thread pool that runs them."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ContextDecorator
from contextvars import ContextVar, copy_context
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np
from threadpoolctl import ThreadpoolController

from survcore.runtime.arrays import Array
from survcore.runtime.interruption import checkpoint

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

THREADS = min(os.cpu_count() or 1, 8)
BLOCK = 32_768
_IN_CACHE = 2048
NARROW = 24  # with so few terms, BLAS spends its time packing them
_SECONDS_BETWEEN_CHECKS = 0.1
_pool = ThreadPoolExecutor(THREADS, thread_name_prefix="survcore-worker")
_sharing = ContextVar("sharing", default=False)


# Once glibc has freed one large block, it reuses memory for smaller ones. Until then it maps every
# array afresh, which doubles the time of a bootstrap in a new worker. No page is touched here.
np.empty(30 * 2**20, np.uint8)


class _Kernel:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    @cached_property
    def _compiled(self) -> Any:
        from survcore.engine.compiling import dispatcher

        return dispatcher(self._function, **self._options)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._compiled._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)


def kernel(function: Function, **options: Any) -> Function:
    """Compiled by numba, which is slow to import and so waits for the first call."""
    return cast(Function, _Kernel(function, options))


class _OneBlasThread(ContextDecorator):
    """While a model is fitted, the linear algebra's own threads would only compete with the pool's."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def blocks(size: int, length: int = BLOCK) -> list[slice]:
    """Fixed cuts, so that sums do not depend on the number of threads."""
    return [slice(start, min(start + length, size)) for start in range(0, max(size, 1), length)]


def in_threads(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Map in order. The caller works too, so it never waits for a pool that another user keeps busy."""
    todo = deque(enumerate(items))
    outcomes: list[Any] = [None] * len(todo)
    errors: dict[int, Exception] = {}

    def take_turns() -> None:
        _sharing.set(True)
        while not errors:
            try:
                place, item = todo.popleft()
            except IndexError:
                return
            checkpoint()
            try:
                outcomes[place] = work(item)
            except Exception as error:
                errors[place] = error

    if len(todo) < 2 or _sharing.get():
        return [work(item) for _, item in todo]
    with one_blas_thread:
        # The context carries the language, the job, and NumPy's handling of errors.
        helpers = [_pool.submit(copy_context().run, take_turns) for _ in range(min(THREADS, len(todo)) - 1)]
        try:
            copy_context().run(take_turns)
            started = [helper for helper in helpers if not helper.cancel()]
            while wait(started, _SECONDS_BETWEEN_CHECKS).not_done:
                checkpoint()
        finally:
            todo.clear()
    for helper in started:
        helper.result()
    if errors:
        raise errors[min(errors)]
    return outcomes


@partial(kernel, fastmath={"reassoc", "contract"})  # sums may be reordered, so that they vectorise
def narrow_gram(x: Array, weights: Array, start: int, stop: int) -> Array:
    total, scaled = np.zeros((len(x), len(x))), np.empty(512)
    for low in range(start, stop, len(scaled)):
        high = min(low + len(scaled), stop)
        for i in range(len(x)):
            row, block_weights = x[i, low:high], weights[low:high]
            for k in range(len(row)):
                scaled[k] = row[k] * block_weights[k]
            for j in range(i + 1):
                row, product = x[j, low:high], 0.0
                for k in range(len(row)):
                    product += scaled[k] * row[k]
                total[i, j] = total[j, i] = total[i, j] + product
    return total


def weighted_gram(left: Array, weights: Array, right: Array | None = None) -> Array:
    """left diag(weights) right', for arrays with one column per row of data."""
    other = left if right is None else right

    def of_block(block: slice) -> Array:
        if right is None and len(weights) > BLOCK and len(left) <= NARROW and left.flags.c_contiguous:
            return narrow_gram(left, weights, block.start, block.stop)
        total = np.zeros((len(left), len(other)))
        for start in range(block.start, block.stop, _IN_CACHE):
            cut = slice(start, min(start + _IN_CACHE, block.stop))
            total += (left[:, cut] * weights[cut]) @ other[:, cut].T
        return total

    first, *others = in_threads(of_block, blocks(len(weights)))
    return sum(others, first)


def sum_by(codes: Array, values: Array, size: int | None = None) -> Array:
    """Sum the last axis of `values` within each code, of which there are `size` or as many as are used."""
    size = int(codes.max()) + 1 if size is None else size
    if values.ndim == 1:
        return np.bincount(codes, values, size).astype(float, copy=False)
    return np.array([np.bincount(codes, row, size) for row in values], dtype=float).reshape(len(values), size)
