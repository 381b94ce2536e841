"""What an option means is declared with its type, and read back here. Nothing is guessed from its name."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, is_dataclass
from enum import Enum, auto
from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints


class Role(Enum):
    COVARIATE = auto()  # a column that explains the outcome, or that patients are compared by
    GROUPING = auto()  # a column of groups whose rows may be alike: a frailty's, or clusters
    COLUMN = auto()  # any other column
    MOMENT = auto()  # a time at which the result is read
    PATIENT = auto()  # one patient's values, which a browser must not keep
    REFERENCES = auto()  # by column, a reference level that stands in for the study's


@dataclass(frozen=True)
class Bounds:
    """The count, or the length of the list, that a saved analysis may ask for."""

    most: int | None = None
    least: int | None = None


CovariateName = Annotated[str, Role.COVARIATE]
CovariateNames = tuple[CovariateName, ...]
GroupingName = Annotated[str, Role.GROUPING]
ColumnName = Annotated[str, Role.COLUMN]
ColumnNames = tuple[ColumnName, ...]
Moment = Annotated[float, Role.MOMENT]
Moments = Annotated[tuple[Moment, ...], Bounds(100)]
Numbers = Annotated[tuple[float, ...], Bounds(100)]
Replicates = Annotated[int, Bounds(10_000)]
Seed = Annotated[int, Bounds(least=0)]


@dataclass(frozen=True)
class Declared:
    """A value, with the name of the option that holds it and what its type declares."""

    name: str
    value: Any
    marks: tuple[Any, ...]
    depth: int


@cache
def hints_of(owner: Any) -> dict[str, Any]:
    return get_type_hints(owner, include_extras=True)


def _fields_of(record: Any) -> dict[str, Any]:
    return hints_of(record.__class__)


def _unwrapped(hint: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Return a type's marks, and the types of its items if it is a collection."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        marks, items = _unwrapped(arguments[0])
        return (*marks, *arguments[1:]), items
    if origin in (Union, UnionType):
        each = [_unwrapped(member) for member in arguments]
        return sum((marks for marks, _ in each), ()), next((items for _, items in each if items), ())
    return (), tuple(item for item in arguments[origin is dict :] if item is not ...)


def declared(value: Any, hint: Any = Any, name: str = "", depth: int = 0) -> Iterator[Declared]:
    """Yield a value and all that it holds, outermost first."""
    marks, items = _unwrapped(hint)
    yield Declared(name, value, marks, depth)
    if is_dataclass(value):
        for field, field_hint in _fields_of(value).items():
            yield from declared(getattr(value, field), field_hint, field, depth + 1)
    elif isinstance(value, Mapping | list | tuple):
        for place, item in enumerate(value.values() if isinstance(value, Mapping) else value):
            yield from declared(item, items[place % len(items)] if items else Any, name, depth + 1)


def unknown_keys(given: Any, typed: Any) -> Iterator[tuple[str, list[str]]]:
    """Yield each key of plain data that its typed form has no field for, with the fields that it has."""
    if is_dataclass(typed) and isinstance(given, Mapping):
        fields = list(_fields_of(typed))
        for key, part in given.items():
            yield from unknown_keys(part, getattr(typed, key)) if key in fields else [(str(key), fields)]
    elif isinstance(given, Mapping) and isinstance(typed, Mapping):
        yield from unknown_keys(list(given.values()), list(typed.values()))
    elif isinstance(given, list | tuple) and isinstance(typed, list | tuple):
        for part, typed_part in zip(given, typed):
            yield from unknown_keys(part, typed_part)
