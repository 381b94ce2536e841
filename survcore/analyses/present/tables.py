"""Curves and tests as tables and sentences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import Groups
from survcore.analyses.output import Column, Table, counts, figures, p_values, ranges, words
from survcore.engine.results import Curve, Test
from survcore.study.columns import ENTRY
from survcore.study.endpoints import event_list
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import tr
from survcore.text.notes import doubt, remark


def curve_counts(curve: Curve) -> dict[Any, Any]:
    return {group: part.counts for group, part in curve.parts.items()}


def at_times_table(
    groups: Groups, table: pd.DataFrame, name: str, style: str = "percent", header: str | None = None
) -> Table:
    columns = [
        groups.column(table["group"]),
        words(groups.study.clock.axis_label, map(formats.time, table["time"])),
    ]
    if "at_risk" in table:
        columns.append(counts(tr("At risk"), _at_risk(groups, table)))
    return Table(tr("{name} at chosen times", name=name), [*columns, ranges(header or name, table, style)])


def _at_risk(groups: Groups, table: pd.DataFrame) -> pd.Series:
    """At the very start, those who enter then."""
    start = groups.study.first_time if groups.start is None else groups.start
    at_start = np.isclose(table["time"], start) & (table["at_risk"] == 0)
    if ENTRY not in groups.data or not at_start.any():
        return table["at_risk"]
    entering = {group: np.isclose(rows[ENTRY], start).sum() for group, rows in groups.members}
    return table["at_risk"].mask(at_start, table["group"].astype(object).map(entering))


def opening_at(study: Study, name: str, time: float, start: float | None = None) -> str:
    when = study.clock.moment(time)
    if start:
        return tr(
            "{name} at {time}, from {start} (95% CI)", name=name, time=when, start=study.clock.moment(start)
        )
    return tr("{name} at {time} (95% CI)", name=name, time=when)


def headline(groups: Groups, table: pd.DataFrame, name: str, style: str = "percent") -> str:
    """At 5 years if that is in the table, else at the last time at which every group has an estimate."""
    known = table.groupby("time")["estimate"].agg(lambda values: values.notna().all())
    usable = known.index[known] if known.any() else known.index
    time = next((t for t in usable if np.isclose(t, 5 * groups.study.clock.per_year)), usable[-1])
    return groups.sentence(
        opening_at(groups.study, name, time, groups.start), table[table["time"] == time], style
    )


def competing_note(study: Study) -> list[str]:
    if not study.endpoint.competing:
        return []
    note = doubt(
        tr(
            "Patients are censored at a competing event ({events}), so one minus this curve "
            "overstates the real risk.",
            events=event_list(study.cohort, study.endpoint.competing),
        ),
        tr("See Competing events."),
    )
    return [remark(note)]


def tests_table(title: str, tests: dict[str, Test] | pd.DataFrame, pooled: bool = False) -> Table:
    rows = (
        tests
        if isinstance(tests, pd.DataFrame)
        else pd.concat([test.summary() for test in tests.values()]).set_axis(list(tests))
    )
    return Table(
        title,
        [
            words(tr("Test"), rows.index),
            figures("F" if pooled else tr("Chi-square"), rows["statistic"], "fixed"),
            counts(tr("Degrees of freedom"), rows["df"]),
            p_values(rows["p"]),
        ],
    )


def as_steps(table: pd.DataFrame) -> pd.DataFrame:
    """Rows by group and interval to the corners of steps."""
    closing = table.groupby("group", sort=False).tail(1)
    return pd.concat([table.assign(time=table["start"]), closing.assign(time=closing["stop"])])


def spread_table(title: str, header: str, samples: Mapping[str, Any], *more: Column) -> Table:
    """How some times or statistics are spread. `more` comes after their number."""
    described = pd.DataFrame([pd.Series(sample, dtype=float).describe() for sample in samples.values()])
    names = {
        "min": tr("Minimum"),
        "25%": tr("First quartile"),
        "50%": tr("Median"),
        "mean": tr("Mean"),
        "75%": tr("Third quartile"),
        "max": tr("Maximum"),
    }
    summaries = (figures(name, described[key]) for key, name in names.items())
    return Table(title, [words(header, samples), counts("n", described["count"]), *more, *summaries])


def without_empty_limits(frailties: pd.DataFrame) -> pd.DataFrame:
    """At a variance of 0 every frailty is 1, and limits of no width would claim that this is certain."""
    is_flat = np.allclose(frailties["upper"], frailties["lower"])
    return frailties.assign(lower=np.nan, upper=np.nan) if is_flat else frailties
