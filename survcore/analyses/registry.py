"""Analyses by name. Names and options are part of the saved format: never change one."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import msgspec

from survcore.analyses.output import Output
from survcore.cohort.settings import Imputation
from survcore.cohort.sources import convert, ignored_notes
from survcore.runtime.lazy import lazy
from survcore.runtime.options import Declared, Role, declared, hints_of, unknown_keys
from survcore.study.designs import Design
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

Function = TypeVar("Function", bound=Callable[..., Output])
Value = TypeVar("Value")
Options = Mapping[str, Any]
IMPUTATION = "imputation"  # an option of every analysis, which stands in for the study's


@dataclass(frozen=True)
class Method:
    function: Callable[..., Output]
    designs: Design
    own_columns: Callable[[Options], bool]  # whether it goes without the study's follow-up and endpoint
    imputes: bool  # if not, it is given the complete cases, and its result says so

    @lazy
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.function).parameters

    @lazy
    def hints(self) -> dict[str, Any]:
        """The type of each option."""
        names = [name for name in list(self.parameters)[1:] if name != "progress"]
        return {name: hints_of(self.function)[name] for name in names} | {IMPUTATION: Imputation | None}


METHODS: dict[str, Method] = {}


@dataclass(frozen=True)
class Analysis:
    method: str
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    """An analysis whose options are checked and typed."""

    method: Method
    options: dict[str, Any]
    ignored: list[str]  # a doubt for each option that is not known

    @classmethod
    def of(cls, analysis: Analysis) -> "Request":
        require_choice("method", analysis.method, METHODS)
        method, given = METHODS[analysis.method], analysis.options
        for name, parameter in list(method.parameters.items())[1:]:
            if parameter.default is parameter.empty and name not in given:
                raise DataError(tr("This analysis needs the option “{name}”.", name=name))
        options = {name: convert(given[name], hint) for name, hint in method.hints.items() if name in given}
        unknown = [(name, list(method.hints)) for name in given if name not in (*options, "progress")]
        unknown += unknown_keys([given[name] for name in options], list(options.values()))
        return cls(method, options, ignored_notes(unknown))

    @lazy
    def parts(self) -> list[Declared]:
        hints = self.method.hints
        return [part for name, value in self.options.items() for part in declared(value, hints[name], name)]

    @property
    def has_own_columns(self) -> bool:
        return self.method.own_columns(self.options)

    def with_role(self, *roles: Role) -> list[Any]:
        values = (part.value for part in self.parts if any(role in part.marks for role in roles))
        return list(dict.fromkeys(value for value in values if value is not None))

    def of_type(self, kind: type[Value]) -> list[Value]:
        return [part.value for part in self.parts if isinstance(part.value, kind)]

    @property
    def covariates(self) -> list[str]:
        return self.with_role(Role.COVARIATE)

    @property
    def columns(self) -> list[str]:
        return self.with_role(Role.COVARIATE, Role.GROUPING, Role.COLUMN)


def texts_in(value: Any) -> set[str]:
    """Return every text in some settings, and so every column that they may name."""

    def walk(plain: Any) -> Iterator[str]:
        if isinstance(plain, str):
            yield plain
        elif isinstance(plain, dict | list | tuple):
            for part in [*plain, *plain.values()] if isinstance(plain, dict) else plain:
                yield from walk(part)

    return set(walk(msgspec.to_builtins(value)))


def method(
    name: str,
    designs: Design = Design.PLAIN,
    *,
    own_columns: bool | Callable[[Options], bool] = False,
    imputes: bool = False,
) -> Callable[[Function], Function]:
    """Register an analysis, with the designs that it is right for. The catalogue refuses the others."""

    def register(function: Function) -> Function:
        has_own_columns = own_columns if callable(own_columns) else lambda _: own_columns
        METHODS[name] = Method(function, designs, has_own_columns, imputes)
        return function

    return register
