"""Comparing groups: the same names, order and colours in every figure and table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Column, words
from survcore.arrays import Array
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import ENTRY, EVENT, TIME
from survcore.cohort.recoding import as_category, cut, quantile_cuts
from survcore.engine.inputs import EVERYONE, numbers, require_columns
from survcore.engine.ties import count_before
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.description import AtRisk, Axis, Layer, Line
from survcore.figures.figure import Figure
from survcore.figures.scales import round_step
from survcore.i18n import clauses, language, localised, mark, tr
from survcore.survival.counts import Counts

GROUP = "·group"
MOST_GROUPS = 24
_ONE = {"days": mark("day"), "months": mark("month"), "years": mark("year")}


@dataclass(frozen=True)
class By:
    """A column's levels, or a number cut at `cuts` or into `quantiles` equal groups."""

    column: str
    cuts: tuple[float, ...] = ()
    quantiles: int | None = None


def group_name(title: str, group: Any) -> str:
    """A bare code such as 1 would read as a count in a legend or an at-risk table."""
    return f"{title} = {group}" if str(group).isdigit() and len(str(group)) < 4 else str(group)


def for_each(values: Iterable[tuple[str, str]]) -> str:
    """From names and what is said of each."""
    return clauses(tr("{value} for {group}", value=value, group=name) for name, value in values)


@dataclass(frozen=True)
class Groups:
    cohort: Cohort
    data: pd.DataFrame
    by: str | None
    title: str
    levels: list[str]  # of the whole cohort, so that a subgroup keeps the colours

    def name(self, group: Any) -> str:
        return tr("All patients") if self.by is None and group == EVERYONE else group_name(self.title, group)

    def colour(self, group: Any) -> int:
        return self.levels.index(group) if self.by else 0

    def column(self, groups: Any) -> Column:
        return words(self.title or tr("Group"), groups if self.by else map(self.name, groups))

    def each(self, table: pd.DataFrame) -> list[tuple[Any, pd.DataFrame]]:
        return list(table.groupby("group", sort=False))

    def lines(self, table: pd.DataFrame, suffix: str = "", **look: Any) -> list[Line]:
        def label(group: Any) -> str:
            return ", ".join(filter(None, [self.by and self.name(group), suffix]))

        return [charts.line(own, label(group), self.colour(group), **look) for group, own in self.each(table)]

    def figure(self, layers: Sequence[Layer], y: Axis, counts: Mapping[Any, Counts] | None = None) -> Figure:
        at_risk = tuple(
            AtRisk(self.name(group), self.colour(group), own.at_risk_at)
            for group, own in (counts or {}).items()
        )
        coded = all(self.name(level) != level for level in self.levels)
        return Figure(
            tuple(layers),
            time_axis(self.cohort),
            y,
            legend_title="" if coded else self.title,
            at_risk=at_risk,
        )

    def sentence(self, opening: str, table: pd.DataFrame, style: str) -> str:
        """`opening`, then each group's estimate. `table` has a `group` column."""
        parts = [
            (self.name(row["group"]), formats.interval(row, style, tr("not estimable")))
            for row in table.to_dict("records")
        ]
        if self.by is None:
            return tr("{opening}: {values}.", opening=opening, values=parts[0][1])
        values = for_each(parts[:6]) + " …" * (len(parts) > 6)
        return tr("{opening}, by {column}: {values}.", opening=opening, column=self.title, values=values)


def grouped(cohort: Cohort, by: By | None, data: pd.DataFrame | None = None) -> Groups:
    data = cohort.data if data is None else data
    if by is None:
        return Groups(cohort, data, None, "", [])
    values = data[require_columns(data, [by.column])[0]]
    if by.cuts or by.quantiles:
        values = pd.Series(numbers(data, by.column), data.index)
        classes = cut(values, by.cuts or quantile_cuts(values, by.quantiles or 2))
        levels = list(classes.cat.categories)
    else:
        classes = as_category(values)
        levels = (cohort.levels(by.column, MOST_GROUPS) if by.column in cohort.everyone else None) or list(
            classes.cat.categories
        )
    if (count := classes.nunique()) > MOST_GROUPS:
        raise DataError(
            tr(
                "“{column}” has {n} groups, too many to show. Merge levels, or choose a subgroup.",
                column=by.column,
                n=count,
            )
        )
    return Groups(cohort, data.assign(**{GROUP: classes.array}), GROUP, cohort.label(by.column), levels)


def unit_name(cohort: Cohort) -> str:
    return tr(cohort.settings.view.unit)


def time_text(cohort: Cohort, time: float) -> str:
    singular = 0 < time < 2 if language() == "fr" else time == 1
    unit = tr(_ONE[cohort.settings.view.unit]) if singular else unit_name(cohort)
    return f"{localised(time, '.4g')} {unit}"


def time_label(cohort: Cohort) -> str:
    roles, unit = cohort.settings.roles, unit_name(cohort)
    if roles.age_scale:
        return tr("Age ({unit})", unit=unit)
    return (
        tr("Time since the landmark ({unit})", unit=unit)
        if roles.landmark
        else tr("Time ({unit})", unit=unit)
    )


def time_axis(cohort: Cohort, high: float | None = None) -> Axis:
    return Axis(time_label(cohort), cohort.first_time, cohort.last_time * 1.01 if high is None else high)


def survival_label(cohort: Cohort) -> str:
    if cohort.outcome == "death":
        return tr("Survival")
    event = cohort.event_name(cohort.outcome)
    return (
        tr("Event-free survival")
        if event == tr("Event")
        else tr("Free of the event: {event}", event=event.lower())
    )


def survival_axis(cohort: Cohort) -> Axis:
    return Axis(survival_label(cohort), 0, 1.02, percent=True)


def rate_axis() -> Axis:
    return Axis(tr("Events per 100 patient-years"), 0)


def per_hundred_years(cohort: Cohort, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        **{name: table[name] * 100 * cohort.per_year for name in ("estimate", "lower", "upper")}
    )


def usual_times(cohort: Cohort) -> list[float]:
    """Round times at which the curves are still reliable."""
    first, last = cohort.first_time, float(cohort.data[cohort.follow_up["time"]].quantile(0.97))
    if first == 0 and last >= 5 * cohort.per_year and cohort.settings.view.unit != "days":
        return [years * cohort.per_year for years in (1, 3, 5, 10, 20) if years * cohort.per_year <= last]
    step = round_step((last - first) / 4) if last > first else 1.0
    return [float(f"{time:.6g}") for time in step * np.arange(first // step + 1, last // step + 1)] or [last]


def usual_breaks(cohort: Cohort) -> list[float]:
    return [0.0, *usual_times(cohort)]


def late_events_note(groups: Groups, edges: Sequence[float]) -> list[str]:
    """What a table by interval leaves out."""
    data = groups.data.dropna(subset=[groups.by] if groups.by else [])
    late = int(count_before(np.array(edges[-1:]), data[TIME][data[EVENT]].to_numpy()).sum())
    note = tr("Events after {time}, in no interval: {n}.", time=time_text(groups.cohort, edges[-1]), n=late)
    return [note] * bool(late)


def drawn_times(first: float, last: float, count: int = 120) -> Array:
    """Not quite from `first`, where a hazard may be infinite."""
    return np.linspace(first + (last - first) / 200, last, count)


def interval_column(cohort: Cohort, table: pd.DataFrame) -> Column:
    return words(
        tr("Interval ({unit})", unit=unit_name(cohort)),
        (f"{localised(a, '.4g')} – {localised(b, '.4g')}" for a, b in zip(table["start"], table["stop"])),
    )


def without_entry(cohort: Cohort) -> dict[str, Any]:
    if ENTRY in cohort.data:
        raise DataError(tr("This method does not allow for delayed entry."))
    return cohort.follow_up
