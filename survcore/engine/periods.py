"""Columns that only tell the time, such as the period of follow-up, and the effects that change with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, Design, Profile, Within, as_covariates, covariate_columns
from survcore.engine.inputs import FollowUp, categories, numbers
from survcore.engine.ties import count_before, noise
from survcore.runtime.arrays import Array


@dataclass(frozen=True)
class Periods:
    """The values of those columns from each time on. A prediction follows them by itself."""

    starts: tuple[float, ...] = (0.0,)
    values: tuple[dict[str, Any], ...] = ({},)

    @property
    def columns(self) -> list[str]:
        return list(self.values[0])

    @property
    def spans(self) -> list[tuple[float, float, dict[str, Any]]]:
        return list(zip(self.starts, [*self.starts[1:], np.inf], self.values))

    def at(self, times: Array) -> list[dict[str, Any]]:
        return [self.values[k] for k in count_before(np.array(self.starts[1:]), times)]

    def followed(
        self, profile: Profile | None, changes: Sequence[tuple[float, Profile]]
    ) -> list[tuple[float, Profile]]:
        """Return the patient's values from time 0, then from each time at which they or the period change."""
        current, timeline = dict(profile or {}), []
        turns = [*((start, {}) for start in self.starts[1:]), *changes]
        for time, values in [(0.0, {}), *sorted(turns, key=lambda turn: turn[0])]:
            current = {
                **current,
                **values,
                **self.values[int(np.searchsorted(self.starts[1:], time, "right"))],
            }
            timeline.append((time, current))
        return list(timeline)


def _pairs(covariates: Any) -> dict[Covariate, list[str]]:
    """Return the covariates that multiply two columns, with those columns."""
    products = (item for item in as_covariates(covariates) if isinstance(item, tuple | Within))
    return {item: columns for item in products if len(columns := covariate_columns([item])) == 2}


def _clock(rows: FollowUp, column: str) -> Periods | None:
    """Return a column's periods, if no two of its values are ever at risk together."""
    codes, levels = categories(rows.frame[column])
    first, last = np.full(len(levels), np.inf), np.zeros(len(levels))
    np.minimum.at(first, codes, rows.start)
    np.maximum.at(last, codes, rows.time)
    order = np.argsort(first)
    ends = last[order][:-1]
    if len(levels) < 2 or (first[order][1:] < ends - noise(ends, ends)).any():
        return None
    return Periods((0.0, *ends.tolist()), tuple({column: levels[k]} for k in order))


def periods_in(rows: FollowUp, covariates: Any) -> Periods:
    """Find the columns that multiply another and only tell the time."""
    if rows.entry is None:
        return Periods()
    candidates = dict.fromkeys(column for columns in _pairs(covariates).values() for column in columns)
    clocks = [clock for column in candidates if (clock := _clock(rows, column))]
    starts = sorted({0.0, *(start for clock in clocks for start in clock.starts)})
    values: list[dict[str, Any]] = [{} for _ in starts]
    for clock in clocks:
        for merged, current in zip(values, clock.at(np.array([*starts[1:], 1e300]))):
            merged |= current
    return Periods(tuple(starts), tuple(values))


def origins(
    frame: pd.DataFrame, covariates: Any, periods: Periods, absorbed: bool = False
) -> dict[Covariate, dict[str, float]]:
    """Return the value from which each number is measured, where its effect changes with the period.

    Measured from 0, a year near 2000 would make the hazard leap at each cut. Cox's baseline can absorb
    the leap only in theory, and a smooth baseline not at all. A period that has a term of its own takes it
    up, and keeps its meaning at 0, unless that term is `absorbed` by the baseline. So does a product, which
    is fitted as it is written.
    """
    chosen: dict[Covariate, dict[str, float]] = {}
    for covariate, columns in _pairs(covariates).items():
        others = [column for column in columns if column not in periods.columns]
        if len(others) == 1 and frame[others[0]].dtype.kind in "iuf":
            values, (clock,) = numbers(frame, others[0]), set(columns) - set(others)
            if not absorbed and (isinstance(covariate, tuple) or clock in as_covariates(covariates)):
                continue
            # Each patient counts once. Of two values, the lower is the reference, as it is for a category.
            early = values[(frame[clock] == periods.values[0][clock]).to_numpy()]
            is_binary = len(np.unique(values)) <= 2
            typical = values.min() if is_binary or not len(early) else early.mean()
            chosen[covariate] = {others[0]: float(typical)}
    return chosen


def shifts_to_zero(design: Design, periods: Periods, times: Array) -> Array:
    """Return, by term and time, what the terms gain when their numbers are 0 and not at their origins."""
    clock, shifts = pd.DataFrame(periods.at(times), range(len(times))), np.zeros((design.size, len(times)))
    for k, term in enumerate(design.estimated):
        for number, part in zip(term.factors, term.parts):
            if number.origin and part == number.parts[0]:
                ((by, level),) = (pair for pair in zip(term.factors, term.parts) if pair[0] is not number)
                shifts[k] = -number.origin / design.scale[k] * by.code(clock)[by.parts.index(level)]
    return shifts
