"""A small cache that belongs to one user."""

import json
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec

Value = TypeVar("Value")


class Memory:
    """The values last used. Each user's session has its own, so that patients' data are never shared."""

    def __init__(self, size: int) -> None:
        self._size, self._values = size, OrderedDict[Any, Any]()

    def __contains__(self, key: Any) -> bool:
        return key in self._values

    def peek(self, key: Any) -> Any:
        """Return a value if it is here, without computing it."""
        return self._values.get(key)

    def get(self, key: Any, compute: Callable[[], Value]) -> Value:
        value = self._values.pop(key) if key in self._values else compute()
        self._values[key] = value
        while len(self._values) > self._size:
            self._values.popitem(last=False)
        return value


def key_of(*values: Any) -> str:
    return json.dumps(msgspec.to_builtins(values), sort_keys=True)
