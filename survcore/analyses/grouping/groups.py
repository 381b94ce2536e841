"""Comparing groups: the same names, order and colours in every figure and table."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.tails import last_of_many
from survcore.analyses.output import Column, words
from survcore.analyses.present.times import time_axis
from survcore.cohort.recoding import are_masks, as_category, cut, quantile_cuts
from survcore.engine.inputs import EVERYONE, follow_up, numbers, require_columns
from survcore.engine.refusals import require_few_groups
from survcore.engine.results import Curve
from survcore.engine.ties import count_before
from survcore.estimators.survival.counts import Counts, count_groups
from survcore.figures import charts
from survcore.figures.description import AtRisk, Axis, Layer, Line, Style
from survcore.figures.figure import Figure
from survcore.models.clusters import patient_cluster
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.runtime.options import Bounds, CovariateName, Numbers
from survcore.study.analysed import Analysed, analysed_in
from survcore.study.columns import CAUSE, EVENT, SUBJECT, TIME
from survcore.study.cuts import round_quantiles
from survcore.study.designs import Design
from survcore.study.study import Study
from survcore.study.tables import changing, count_patients
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, tr
from survcore.text.notes import doubt, remark
from survcore.text.words import NO, YES, folded

GROUP = "·group"
MOST_GROUPS = 24
_FEW_LATE = 0.25  # of the events


@dataclass(frozen=True)
class By:
    """A column's levels, or a number cut at `cuts` or into `quantiles` equal groups."""

    column: CovariateName
    cuts: Numbers = ()
    quantiles: Annotated[int, Bounds(100, least=2)] | None = None
    crossed: "By | None" = None

    @property
    def columns(self) -> list[str]:
        return [self.column, *(self.crossed.columns if self.crossed else ())]


def group_name(title: str, group: Any) -> str:
    """A bare code such as 1 would read as a count in a legend or an at-risk table."""
    if are_masks([str(group)]):
        return f"{title} {group}"
    return f"{title} = {group}" if str(group).isdigit() and len(str(group)) < 4 else str(group)


def for_each(values: Iterable[tuple[str, str]]) -> str:
    """From names and what is said of each."""
    return clauses(tr("{value} for {group}", value=value, group=name) for name, value in values)


def _blanked(table: pd.DataFrame, rows: Array) -> pd.DataFrame:
    if not rows.any():
        return table
    return table.assign(**{name: table[name].mask(rows) for name in ("estimate", "lower", "upper")})


@dataclass(frozen=True)
class Groups:
    study: Study
    data: pd.DataFrame
    by: str | None
    title: str
    levels: list[str]  # of the whole cohort, so that a subgroup keeps the colours
    start: float | None = None  # from when the curves are conditional, where that is not the first time
    at_risk: Mapping[Any, tuple[Array, Array]] | None = None  # times and numbers, if `data` holds stays

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of an estimator of these groups."""
        return self.study.follow_up | {"by": self.by, "cluster": patient_cluster(self.study)}

    def analysed(self, *needed: str | None, cause: int | None = None) -> Analysed:
        """Count those who have a group, and a value in each `needed` column."""
        known = self.data[list(dict.fromkeys(filter(None, [self.by, *needed])))].notna().all(axis=1)
        used = analysed_in(self.study, self.data if known.all() else self.data[known.to_numpy()], cause)
        # Those whose follow-up ends before a common start lack no value.
        return replace(used, left_out=count_patients(self.data) - used.patients)

    @lazy
    def counts(self) -> dict[Any, Counts]:
        return count_groups(follow_up(self.data, **self.study.follow_up, others=[self.by]), self.by)

    @lazy
    def ends(self) -> dict[Any, float]:
        """Of the curves that the rule on thin tails cuts short."""
        followed = self.at_risk or {
            group: (counted.time, counted.at_risk) for group, counted in self.counts.items()
        }
        ends = {group: last_of_many(self.study, *course) for group, course in followed.items()}
        return {group: end for group, end in ends.items() if end < followed[group][0][-1]}

    def end_of(self, groups: Any) -> Array:
        return np.array([self.ends.get(group, np.inf) for group in groups], float)

    def reliable(self, table: pd.DataFrame, time: str = "time") -> pd.DataFrame:
        """Without the estimates that lie in a thin tail."""
        thin = table[time].to_numpy() > self.end_of(table["group"]) * (1 + 1e-8)
        return _blanked(table, thin)

    def _until_tail(self, group: Any, steps: pd.DataFrame, step: bool) -> pd.DataFrame:
        times, end = steps["time"].to_numpy(), self.ends.get(group, np.inf)
        kept = np.flatnonzero(times <= end)
        if not step or len(kept) in (0, len(times)) or (last := times[kept].max()) == end:
            return steps.iloc[kept]
        closing = np.flatnonzero(times == last)  # one row per state
        return steps.iloc[np.append(kept, closing)].assign(
            time=np.append(times[kept], np.full(len(closing), end))
        )

    def drawn(self, steps: pd.DataFrame, step: bool = True) -> pd.DataFrame:
        """Each curve up to its thin tail. A step is carried on to there."""
        parts = [self._until_tail(group, curve, step) for group, curve in self.each(steps)]
        return pd.concat(parts) if parts else steps

    @property
    def members(self) -> list[tuple[Any, pd.DataFrame]]:
        return list(self.data.groupby(self.by, observed=True)) if self.by else [(EVERYONE, self.data)]

    @property
    def usual_times(self) -> list[float]:
        return usual_times(self.study, self.start)

    def at(self, curve: Curve, times: Sequence[float] = ()) -> pd.DataFrame:
        """A curve at the chosen times, or the usual ones outside its thin tail. Not before its start."""
        table = curve.at(times or self.usual_times)
        table = _blanked(table, table["time"].to_numpy() < (self.start or 0) * (1 - 1e-8))
        return table if times else self.reliable(table)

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

        parts = [
            (group, self._until_tail(group, curve, look.get("step", False)))
            for group, curve in self.each(table)
        ]
        return [charts.line(curve, label(group), self.colour(group), **look) for group, curve in parts]

    def _ended(self, counts: Counts) -> dict[str, Callable[[Array], Array]]:
        """Where a patient has several rows, the end of one is no censoring."""
        if Design.START_STOP in self.study.design or self.study.cohort.is_in_pieces:
            return {"events": counts.events_by}
        return {"events": counts.events_by, "censored": counts.censored_by}

    def figure(
        self,
        layers: Sequence[Layer],
        y: Axis,
        counts: Mapping[Any, Counts] | None = None,
        **facts: Callable[[Style], Sequence[str]],
    ) -> Figure:
        at_risk = tuple(
            AtRisk(self.name(group), self.colour(group), counted.followed_at, self._ended(counted))
            for group, counted in (counts or {}).items()
        )
        reach = max(
            (layer.x.max() for layer in layers if isinstance(layer, Line) and len(layer.x)), default=0.0
        )
        coded = all(self.name(level) != level for level in self.levels)
        return Figure(
            tuple(layers),
            time_axis(self.study, 1.01 * reach or None, self.start),
            y,
            legend_title="" if coded else self.title,
            at_risk=at_risk,
            facts=facts,
            stopped=min(self.ends.values(), default=None),
        )

    def sentence(self, opening: str, table: pd.DataFrame, style: str) -> str:
        """`opening`, then each group's estimate. `table` has a `group` column."""
        parts = [
            (self.name(row["group"]), formats.interval(row, style, tr("not estimable")))
            for row in table.to_dict("records")
        ]
        if self.by is None:
            return tr("{opening}: {values}.", opening=opening, values=parts[0][1])
        values = for_each(parts[:6])
        if len(parts) > 6:
            values = tr("{shown} and {n} more", shown=values, n=len(parts) - 6)
        return tr("{opening}, by {column}: {values}.", opening=opening, column=self.title, values=values)


def _even_cuts(study: Study, values: pd.Series, groups: int) -> list[float]:
    if study.settings.readable:
        return round_quantiles(values, [i / groups for i in range(1, groups)])
    return quantile_cuts(values, groups)


def _telling(title: str, level: str) -> str:
    """A level that can be read without its column's name goes without it."""
    is_word = re.search(r"[^\W\d]{3}", level) and folded(level) not in YES | NO
    return level if is_word else f"{title} {level}"


def _crossed(first: Groups, second: Groups) -> Groups:
    names = [
        f"{_telling(first.title, a)}, {_telling(second.title, b)}"
        for a, b in product(first.levels, second.levels)
    ]
    if len(set(names)) < len(names) or set(first.levels) & set(second.levels):
        names = [f"{first.title} {a}, {second.title} {b}" for a, b in product(first.levels, second.levels)]
    one, other = (
        pd.Categorical(groups.data[GROUP], groups.levels).codes.astype(int) for groups in (first, second)
    )
    codes = np.where((one < 0) | (other < 0), -1, one * len(second.levels) + other)
    title = f"{first.title} × {second.title}"
    require_few_groups(title, len(np.unique(codes[codes >= 0])), MOST_GROUPS)
    data = first.data.assign(**{GROUP: pd.Categorical.from_codes(codes, names)})
    return Groups(first.study, data, GROUP, title, names)


def grouped(study: Study, by: By | None, data: pd.DataFrame | None = None) -> Groups:
    data = study.rows if data is None else data
    if by is None:
        return Groups(study, data, None, "", [])
    if by.crossed:
        return _crossed(grouped(study, replace(by, crossed=None), data), grouped(study, by.crossed, data))
    values = data[require_columns(data, [by.column])[0]]
    if by.cuts or by.quantiles:
        values = pd.Series(numbers(data, by.column), data.index)
        # A patient with many rows weighs no more in the quantiles than one with few.
        one_each = values[~data[SUBJECT].duplicated().to_numpy()] if SUBJECT in data else values
        classes = cut(values, by.cuts or _even_cuts(study, one_each, by.quantiles or 2))
        levels = list(classes.cat.categories)
    else:
        classes = as_category(values)
        levels = (
            study.cohort.levels(by.column, MOST_GROUPS) if by.column in study.cohort.everyone else None
        ) or list(classes.cat.categories)
    require_few_groups(by.column, classes.nunique(), MOST_GROUPS)
    title, roles = study.label(by.column), study.settings.roles
    if study.cohort.source_of(by.column) == roles.age and (study.clock.landmark or study.clock.age_scale):
        title = tr("{age} at the origin", age=title)
    return Groups(study, data.assign(**{GROUP: classes.array}), GROUP, title, levels)


def late_events_note(groups: Groups, edges: Sequence[float]) -> list[str]:
    """What a table by interval leaves out."""
    data = groups.data.dropna(subset=[groups.by] if groups.by else [])
    late = int(count_before(np.array(edges[-1:]), data[TIME][data[EVENT]].to_numpy()).sum())
    note = tr("Events after {time}, in no interval: {n}.", time=groups.study.clock.moment(edges[-1]), n=late)
    return [remark(note) if late < _FEW_LATE * data[EVENT].sum() else note] if late else []


def moved_cut_notes(moved_cut: bool) -> list[str]:
    """Return the doubt on a cut that the user has moved while watching the result."""
    finding = tr(
        "The cut was moved after the data had been seen. A cut chosen for its small p exaggerates the "
        "difference, and that p is no longer valid."
    )
    return (
        [doubt(finding, tr("Choose it on clinical grounds, or keep the number whole."))] if moved_cut else []
    )


BY_OUTCOME = "·outcome"


def grouped_patients(study: Study, by: By | None) -> Groups:
    """One row each. They can also be grouped by how their follow-up ended."""
    if by and not study.has_successive_rows and changing(study.rows, by.columns):
        raise DataError(
            tr(
                "{column} differs between the rows of one patient, so patients cannot be grouped by it. "
                "Choose another column.",
                column=study.label(by.column),
            )
        )
    if by is None or by.column != BY_OUTCOME:
        return grouped(study, by, study.patients)
    names = [tr("No event"), *map(study.cause_name, study.settings.codes.values())]
    ends = pd.Categorical(np.array(names)[study.patients[CAUSE]], list(dict.fromkeys(names)))
    return Groups(study, study.patients.assign(**{GROUP: ends}), GROUP, tr("Outcome"), names)


def are_patients(study: Study, column: str, groups: int) -> bool:
    """Groups so small that a report must not name them."""
    return column in (study.settings.roles.patient, SUBJECT) or len(study.patients) < 5 * groups
