"""numba, with a cache that never fails."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache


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


def dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """`njit(cache=True, nogil=True)` that also works where no cache folder can be written."""
    compiled: Any = njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return compiled
