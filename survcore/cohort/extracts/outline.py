"""What is known of the file that an analysis was made on. Only an open file has its rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from survcore.cohort.values import few_values
from survcore.runtime.options import Numbers
from survcore.text.i18n import value_text

SMALLEST_LEVEL = 5  # a rarer value could point to a patient
_MOST_LEVELS, _MOST_CODES = 30, 6
_MOST_LEVELS_IN_MEMORY = 300
_FEWEST_FOR_QUARTILES = 20


@dataclass(frozen=True)
class Sketch:
    """A column without its rows."""

    kind: Literal["numbers", "dates", "text"] | None = None
    levels: tuple[str, ...] | None = None
    has_rare_levels: bool = False  # which `levels` leaves out
    quartiles: Numbers = ()  # rounded; of dates, the years


@dataclass(frozen=True, eq=False)
class Outline:
    sketches: Mapping[str, Sketch]  # of the columns in use
    headers: tuple[str, ...] = ()  # all of them, where they are known
    patient: str | None = None
    frame: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


def level_sizes(values: pd.Series, most: int = _MOST_LEVELS_IN_MEMORY) -> dict[str, int] | None:
    """Count each level's rows. A date, a measure or free text has no levels."""
    if values.dtype.kind == "M":
        return None
    if few_values(values, _MOST_CODES if values.dtype.kind in "iuf" else most) is None:
        return None
    sizes = {value_text(level): int(n) for level, n in values.value_counts(sort=False).items() if n}
    is_free_text = len(sizes) > max(_MOST_CODES, values.count() / SMALLEST_LEVEL)
    return None if is_free_text else sizes


def _quartiles(values: pd.Series) -> tuple[float, ...]:
    if values.dtype.kind not in "iufM" or values.count() < _FEWEST_FOR_QUARTILES:
        return ()
    numbers, digits = (values.dt.year, 4) if values.dtype.kind == "M" else (values, 3)
    return tuple(float(f"{value:.{digits}g}") for value in numbers.quantile([0.25, 0.5, 0.75]))


def sketch_of(values: pd.Series, for_saving: bool = False) -> Sketch:
    sizes = level_sizes(values, _MOST_LEVELS) if for_saving else level_sizes(values)
    levels = [level for level, n in (sizes or {}).items() if n >= SMALLEST_LEVEL or not for_saving]
    return Sketch(
        "dates" if values.dtype.kind == "M" else "numbers" if values.dtype.kind in "iuf" else "text",
        None if sizes is None else tuple(levels),
        len(levels) < len(sizes or ()),
        _quartiles(values) if sizes is None else (),
    )


def outline_of(frame: pd.DataFrame, used: Iterable[str], patient: str | None) -> Outline:
    return Outline({name: sketch_of(frame[name]) for name in used}, tuple(frame), patient, frame)
