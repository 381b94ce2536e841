"""Analyses by name. Names and options are part of the saved format: never change one."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import msgspec

from survcore.analyses.output import Output

Method = TypeVar("Method", bound=Callable[..., Output])
METHODS: dict[str, tuple[Callable[..., Output], bool]] = {}


@dataclass(frozen=True)
class Analysis:
    method: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return key_of(self)


def key_of(*values: Any) -> str:
    return json.dumps(msgspec.to_builtins(values), sort_keys=True)


def method(name: str, *, own_columns: bool = False) -> Callable[[Method], Method]:
    """Register an analysis. One with `own_columns` does not use the cohort's follow-up or outcome."""

    def register(function: Method) -> Method:
        METHODS[name] = function, own_columns
        return function

    return register
