"""The most that a saved analysis may ask for. Python calls are their author's affair, and have no bounds."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from survcore.analyses.catalogue import request_of
from survcore.analyses.registry import Analysis
from survcore.runtime.options import Bounds, Declared, declared
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_MOST_ITEMS, _MOST_CHARACTERS, _DEEPEST = 20_000, 1_000_000, 30


def _refuse_above(name: str, size: float, most: int) -> None:
    if not size <= most:
        raise DataError(
            tr(
                "“{name}” asks for {size}, and the most is {most}. Lower it.",
                name=name,
                size=min(size, 10**18),
                most=most,
            )
        )


def _require_within_bounds(parts: Iterable[Declared]) -> None:
    for part in parts:
        name, value = part.name, part.value
        bounds = next((mark for mark in part.marks if isinstance(mark, Bounds)), Bounds())
        _refuse_above(name, part.depth, _DEEPEST)
        if isinstance(value, Analysis):
            _require_within_bounds(_typed_parts(value))
        elif isinstance(value, Mapping | list | tuple):
            _refuse_above(name, len(value), bounds.most or _MOST_ITEMS)
        elif isinstance(value, str):
            _refuse_above(name, len(value), bounds.most or _MOST_CHARACTERS)
        elif isinstance(value, int) and bounds.least is not None and value < bounds.least:
            raise DataError(tr("“{name}” must be at least {least}.", name=name, least=bounds.least))
        elif isinstance(value, int) and bounds.most:
            _refuse_above(name, abs(value), bounds.most)
        elif isinstance(value, float) and not math.isfinite(value) and name != "choices":  # checked when used
            raise DataError(tr("“{name}” is not a finite number. Correct it.", name=name))


def _typed_parts(analysis: Analysis) -> list[Declared]:
    with suppress(DataError):  # it will not run, and will say why in its place
        return request_of(analysis).parts
    return []


def require_bounded(value: Any) -> None:
    """Refuse a saved analysis, or one of its results, that asks for more than its options declare."""
    _require_within_bounds(declared(value))
