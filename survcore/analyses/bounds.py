"""The most that a saved analysis may ask for. Python calls are their author's affair, and have no bounds."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

from survcore.analyses.catalogue import typed_options
from survcore.analyses.registry import Analysis
from survcore.text.errors import DataError
from survcore.text.i18n import tr

# By the name of an option, wherever it stands: the largest count, or the longest list.
MOST = {
    "replicates": 10_000,
    "dpi": 1200,
    "copies": 200,
    "quantiles": 100,
    "intervals": 100,
    "knots": 50,
    **dict.fromkeys(("breaks", "cuts", "periods", "times", "ages", "weights", "x_ticks", "y_ticks"), 100),
    **dict.fromkeys(("profiles", "models", "interactions", "joins"), 200),
    **dict.fromkeys(("report", "computed", "criteria"), 1000),
    **dict.fromkeys(("cells", "groups"), 5_000_000),
}
_LEAST = {"seed": 0, "quantiles": 2}
_MOST_ITEMS, _MOST_CHARACTERS, _DEEPEST = 20_000, 1_000_000, 30


def _refuse(name: str, size: float, most: int) -> None:
    if not size <= most:
        raise DataError(
            tr(
                "“{name}” asks for {size}, and the most is {most}. Lower it.",
                name=name,
                size=min(size, 10**18),
                most=most,
            )
        )


def require_bounded(value: Any, name: str = "", depth: int = 0) -> None:
    """The keys of a mapping may be the user's columns, so they are not taken for the names of options."""
    _refuse(name, depth, _DEEPEST)
    if isinstance(value, Analysis):
        require_bounded_analysis(value)
    elif is_dataclass(value):
        for own in fields(value):
            _require_option(own.name, getattr(value, own.name), depth + 1)
    elif isinstance(value, Mapping | list | tuple):
        _refuse(name, len(value), max(MOST.get(name, 0), _MOST_ITEMS))
        for part in value.values() if isinstance(value, Mapping) else value:
            require_bounded(part, name, depth + 1)
    elif isinstance(value, str):
        _refuse(name, len(value), _MOST_CHARACTERS)
    elif isinstance(value, float) and not math.isfinite(value) and name != "choices":  # checked when used
        raise DataError(tr("“{name}” is not a finite number. Correct it.", name=name))


def _require_option(name: str, value: Any, depth: int = 0) -> None:
    if name in MOST and isinstance(value, int | list | tuple):
        _refuse(name, abs(value) if isinstance(value, int) else len(value), MOST[name])
    if name in _LEAST and isinstance(value, int) and value < _LEAST[name]:
        raise DataError(tr("“{name}” must be at least {least}.", name=name, least=_LEAST[name]))
    require_bounded(value, name, depth)


def require_bounded_analysis(analysis: Analysis) -> None:
    options = analysis.options
    with suppress(DataError):  # it will not run, and will say why in its place
        options = typed_options(analysis)
    for name, value in options.items():
        _require_option(name, value)
