"""Values to and from what JSON can hold. Reading builds only the types that the annotations name."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, ClassVar, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text

_LONG = 100  # an array of more values is written once, however many parts hold it
_KINDS = {"b": bool, "i": np.int64, "f": float}
_NOT_FINITE = ("nan", "inf", "-inf")


@dataclasses.dataclass(frozen=True)
class StandIn:
    """How a type that is no plain dataclass is written as one that is."""

    hint: Any
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


STAND_INS: dict[type, StandIn] = {}


class Unreadable(ValueError):
    """The plain data is not of the type wanted."""


class Partial:
    """A type of which only the attributes in `SAVED` are written. It is read back without the others."""

    SAVED: ClassVar[Sequence[str]] = ()
    _is_loaded = False

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in self.__dataclass_fields__:
                raise DataError(
                    tr("A saved model holds no patient, and this needs them. Fit the model again.")
                )
            return object.__getattribute__(self, name)

    def _saved(self, masked: Sequence[str]) -> dict[str, Any]:
        """Return the values to write. No level of a `masked` column may be named if it can be avoided."""
        return {name: getattr(self, name) for name in self.SAVED}


def _names(kind: type[Any]) -> Sequence[str]:
    return kind.SAVED if issubclass(kind, Partial) else [field.name for field in dataclasses.fields(kind)]


class Writer:
    def __init__(self, masked: Sequence[str] = ()) -> None:
        self.arrays: list[Any] = []
        self._masked = masked
        self._places: dict[tuple[Any, ...], int] = {}

    def write(self, value: Any) -> Any:
        if type(value) in STAND_INS:
            return self.write(STAND_INS[type(value)].write(value))
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, pd.DataFrame):
            parts = value.index.tolist(), value.index.name, value.columns.tolist(), value.to_numpy(float)
            return self.write(parts)
        if dataclasses.is_dataclass(value):
            names = _names(type(value))
            held = value._saved(self._masked) if isinstance(value, Partial) else vars(value)
            return {"type": type(value).__name__} | {
                name.lstrip("_"): self.write(held[name]) for name in names
            }
        if isinstance(value, Mapping):
            return self.write(list(value.items()))
        if isinstance(value, list | tuple):
            return [self.write(item) for item in value]
        if isinstance(value, np.number | np.bool_):
            value = value.item()
        if isinstance(value, float):
            return value if math.isfinite(value) else str(value)
        # A level of any other type, such as a date, is matched by its text.
        return value if value is None or isinstance(value, int) else "".join(value_text(value))

    def _array(self, values: Array) -> Any:
        key = values.shape, values.dtype.str, values.tobytes()
        if key not in self._places:
            flat = values.ravel().tolist()
            kind = values.dtype.kind.replace("u", "i")
            plain = {"kind": kind, "shape": list(values.shape), "values": self.write(flat)}
            if values.size <= _LONG:
                return plain
            self._places[key] = len(self.arrays)
            self.arrays.append(plain)
        return {"array": self._places[key]}


def _require(holds: bool) -> None:
    if not holds:
        raise Unreadable


def _family(kind: type[object]) -> Iterator[type]:
    yield kind
    for child in kind.__subclasses__():
        yield from _family(child)


def _hints(kind: type) -> dict[str, Any]:
    """Return the types of a class's fields, and of the saved values that a live one computes on demand."""
    hints = get_type_hints(kind)
    for name in _names(kind):
        if isinstance(computed := inspect.getattr_static(kind, name, None), lazy):
            hints[name] = get_type_hints(computed._compute)["return"]
    return hints


class Reader:
    def __init__(self, arrays: Any) -> None:
        self._arrays = [self._array(plain) for plain in arrays]
        self._hints: dict[type, dict[str, Any]] = {}

    def read(self, plain: Any, hint: Any) -> Any:
        kind, arguments = get_origin(hint) or hint, get_args(hint)
        if hint == Array:
            return self._arrays[plain["array"]] if "array" in plain else self._array(plain)
        if kind in (Union, UnionType):
            return self._one_of(plain, arguments)
        if kind in STAND_INS:
            return STAND_INS[kind].read(self.read(plain, STAND_INS[kind].hint))
        if kind is pd.DataFrame:
            index, name, columns, values = self.read(plain, tuple[list[Any], Any, list[Any], Array])
            return pd.DataFrame(values, pd.Index(index, name=name), columns)
        if kind in (dict, Mapping):
            return dict(self.read(plain, list[tuple[*arguments]]))  # type: ignore[valid-type]
        if kind in (list, tuple, Sequence):
            _require(isinstance(plain, list | tuple))
            each = arguments if kind is tuple and ... not in arguments else arguments[:1] * len(plain)
            _require(len(each) == len(plain))
            return (list if kind is list else tuple)(map(self.read, plain, each))
        if dataclasses.is_dataclass(kind):
            return self._record(plain, kind)  # type: ignore[arg-type]
        if kind is float:
            _require(isinstance(plain, int | float) or plain in _NOT_FINITE)
            return float(plain)
        # A column may be named by a number.
        allowed = {str: str | int, int: int, bool: bool, NoneType: NoneType}
        _require(isinstance(plain, str | int | float | None if kind in (Any, object) else allowed[kind]))
        return plain

    def _one_of(self, plain: Any, hints: Sequence[Any]) -> Any:
        for hint in hints[:-1]:
            try:
                return self.read(plain, hint)
            except (Unreadable, TypeError):
                continue
        return self.read(plain, hints[-1])

    def _array(self, plain: Any) -> Array:
        return np.array(plain["values"], _KINDS[plain["kind"]]).reshape(plain["shape"])

    def _record(self, plain: Any, base: type) -> Any:
        kinds = {kind.__name__: kind for kind in _family(base)}
        _require(isinstance(plain, dict) and plain.get("type") in kinds)
        kind = kinds[plain["type"]]
        if kind not in self._hints:
            self._hints[kind] = _hints(kind)
        # A field with a default may have been added since the file was written.
        defaults = {
            field.name for field in dataclasses.fields(kind) if field.default is not dataclasses.MISSING
        }
        values = {
            name: self.read(plain[name.lstrip("_")], self._hints[kind][name])
            for name in _names(kind)
            if name.lstrip("_") in plain or name not in defaults
        }
        if not issubclass(kind, Partial):
            return kind(**values)
        record = object.__new__(kind)
        vars(record).update(values, _is_loaded=True)
        return record
