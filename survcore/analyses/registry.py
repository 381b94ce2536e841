"""Analyses by name. Names and options are part of the saved format: never change one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import msgspec

from survcore.analyses.output import Output
from survcore.study.designs import Design

Function = TypeVar("Function", bound=Callable[..., Output])
Options = Mapping[str, Any]


@dataclass(frozen=True)
class Method:
    function: Callable[..., Output]
    designs: Design
    own_columns: Callable[[Options], bool]  # whether it goes without the study's follow-up and endpoint


METHODS: dict[str, Method] = {}


@dataclass(frozen=True)
class Analysis:
    method: str
    options: dict[str, Any] = field(default_factory=dict)


def texts_in(value: Any) -> set[str]:
    """Every text in some options or settings, and so every column that they name."""

    def walk(plain: Any) -> Iterator[str]:
        if isinstance(plain, str):
            yield plain
        elif isinstance(plain, dict | list | tuple):
            for part in [*plain, *plain.values()] if isinstance(plain, dict) else plain:
                yield from walk(part)

    return set(walk(msgspec.to_builtins(value)))


def method(
    name: str, designs: Design = Design.PLAIN, *, own_columns: bool | Callable[[Options], bool] = False
) -> Callable[[Function], Function]:
    """Register an analysis, with the designs that it is right for. The catalogue refuses the others."""

    def register(function: Function) -> Function:
        METHODS[name] = Method(
            function, designs, own_columns if callable(own_columns) else lambda _: own_columns
        )
        return function

    return register
