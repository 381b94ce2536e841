"""Net survival, standardised by class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import complete_rows, group_rows
from survcore.engine.intervals import estimates
from survcore.engine.results import curve_frame
from survcore.estimators.relative.expected import (
    Patients,
    PopulationCurve,
    matched_groups,
)
from survcore.estimators.relative.net import net_errors, pohar_perme
from survcore.estimators.relative.period import ENTRY, within_period
from survcore.estimators.survival.counts import Counts, before
from survcore.estimators.survival.curves import early_exhaustion
from survcore.population.matching import Population, population_columns
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, mark, tr, value_text
from survcore.text.notes import doubt

_NEGLIGIBLE = 0.01  # of the longest follow-up


@dataclass(frozen=True)
class _Classes:
    everyone: Patients
    classes: list[tuple[float, Patients]]
    reach: float  # after it, a class has gone unobserved for too long


def _unobserved(everyone: Counts, members: Counts) -> tuple[float, float]:
    """Return until when a class is empty while others are at risk, and when that stops being negligible."""
    times = everyone.time
    empty = (
        (members.at_risk_at(times) == 0) & (everyone.at_risk > 0) & (times <= members.time[-1]) & (times > 0)
    )
    too_long = np.cumsum(empty * np.diff(times, prepend=0)) > _NEGLIGIBLE * times[-1]
    return float(times[empty].max(initial=0)), float(before(times, 0.0)[too_long].min(initial=np.inf))


def _gap_note(name: str, end: float, reach: float) -> str:
    values = {"name": name, "time": end}
    if reach == np.inf:
        return tr(
            "In class {name}, nobody is at risk for a short while before {time:.4g}, and the curve takes it "
            "that nobody dies then.",
            **values,
        )
    finding = tr(
        "In class {name}, nobody is at risk for a long while before {time:.4g}, so later survival cannot be "
        "standardised.",
        **values,
    )
    return doubt(finding, tr("Merge classes, or start from a later landmark."))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StandardisedCurve(PopulationCurve):
    def _corners(self, part: Any) -> Array:
        return part.everyone.corners()

    def _evaluate(self, part: _Classes, times: Array) -> pd.DataFrame:
        net, variance = np.zeros(len(times)), np.zeros(len(times))
        for weight, patients in part.classes:
            estimate, se = pohar_perme(patients, times)
            if patients.counts.survival[-1] == 0:
                estimate, se = np.nan_to_num(estimate), np.nan_to_num(se)
            net, variance = net + weight * estimate, variance + (weight * se) ** 2
        net[times > part.reach] = variance[times > part.reach] = np.nan
        return curve_frame(
            times,
            estimates(net, net_errors(part.classes, times, np.sqrt(variance)), self.level, "log"),
            part.everyone.counts.at_risk_at(times),
        )


def standardised_net_survival(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    population: Population,
    classes: str,
    weights: Mapping[Any, float],
    by: str | None = None,
    entry: str | None = None,
    period: Sequence[Any] | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> StandardisedCurve:
    """Net survival standardised by class: a weighted mean of Pohar Perme's estimates.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 for a death from any cause.
        population: A `Population`, which ties the cohort to a life table and gives the unit of `time`.
        classes: Column of the classes, usually of age.
        weights: The weight of each class, 0 or more; they are scaled to sum to 1. A class that weighs
            something needs patients in every group.
        by: Column of groups, each estimated apart.
        entry: Column of times of delayed entry: a row is at risk on (entry, time]. Once a class has had
            nobody at risk for over 1% of its group's follow-up, the estimate is NaN.
        period: A first and a last date, as for `relative_survival`. The weights should then be those of the
            patients whose origin lies in the period, or a standard's.
        cluster: Column of groups of dependent rows, such as a patient's two grafts. Errors are then robust.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> cohort = sc.example().assign(old=lambda rows: rows["recipient_age"] >= 55)
        >>> options = {"population": france, "classes": "old", "weights": {False: 0.5, True: 0.5}}
        >>> net = sc.standardised_net_survival(cohort, time="years", event="death", **options)
        >>> net.at([5, 10])["estimate"].round(2).tolist()
        [0.98, 0.95]
    """
    notes, dropped = tuple[str, ...](), 0
    if period is not None:
        (data, notes, dropped), entry = within_period(data, time, event, entry, population, period), ENTRY
    needed = [time, event, entry, by, cluster, *population_columns(population)]
    # A class is usually missing because the age is, which is then the column to name.
    placed = complete_rows(data.reset_index(drop=True), needed, [classes])
    classed = complete_rows(placed.frame, list(placed.frame.columns))
    rows, groups, fields = matched_groups(
        classed.frame, time, event, population, by, entry=entry, cluster=cluster
    )
    notes += (*placed.notes, *classed.notes, *fields["notes"])
    dropped += placed.dropped + classed.dropped + fields["dropped"]
    shares = {value_text(name): weight for name, weight in weights.items() if weight != 0}
    if not shares or min(shares.values()) < 0:
        raise DataError(tr("The weights must be positive."))
    labels, parts, by_class = data[[classes]].iloc[rows.frame.index], {}, {}
    for group, places in group_rows(rows.frame, by).items():
        members = {
            value_text(name): chosen for name, chosen in group_rows(labels.iloc[places], classes).items()
        }
        if odd := sorted((shares.keys() - members.keys()) | (members.keys() - set(map(value_text, weights)))):
            raise DataError(
                tr(
                    "Class {classes} has no patient or no weight in group {group}. Merge classes.",
                    classes=listing(odd),
                    group=value_text(group),
                )
            )
        weighted = {name: groups[group].take(members[name]) for name in shares}
        reach = np.inf
        for name, patients in weighted.items() if entry is not None else ():
            label = name if by is None else f"{name} ({value_text(group)})"
            end, known_until = _unobserved(groups[group].counts, patients.counts)
            notes += (_gap_note(label, end, known_until),) if end else ()
            reach, by_class[label] = min(reach, known_until), patients.counts
        total = sum(shares.values())
        parts[group] = _Classes(
            groups[group], [(shares[name] / total, weighted[name]) for name in shares], reach
        )
    fields |= {"notes": notes + early_exhaustion(by_class), "dropped": dropped}
    return StandardisedCurve(
        parts=parts, method="pohar-perme", quantity=mark("Net survival"), level=level, **fields
    )
