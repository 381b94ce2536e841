"""Curves and tests as tables and sentences."""

from typing import Any

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Table, counts, figures, p_values, ranges, words
from survcore.analyses.parts.groups import Groups
from survcore.analyses.parts.times import time_label, time_text
from survcore.cohort.cohort import Cohort
from survcore.engine.results import Curve, Test
from survcore.i18n import tr


def curve_counts(curve: Curve) -> dict[Any, Any]:
    return {group: part.counts for group, part in curve.parts.items()}


def at_times_table(groups: Groups, table: pd.DataFrame, name: str, style: str = "percent") -> Table:
    columns = [
        groups.column(table["group"]),
        words(time_label(groups.cohort), map(formats.time, table["time"])),
    ]
    if "at_risk" in table:
        columns.append(counts(tr("At risk"), table["at_risk"]))
    return Table(tr("{name} at chosen times", name=name), [*columns, ranges(name, table, style)])


def headline(groups: Groups, table: pd.DataFrame, name: str, style: str = "percent") -> str:
    """At 5 years if that is in the table, else at the last time at which every group has an estimate."""
    known = table.groupby("time")["estimate"].agg(lambda values: values.notna().all())
    usable = known.index[known] if known.any() else known.index
    time = next((t for t in usable if np.isclose(t, 5 * groups.cohort.per_year)), usable[-1])
    opening = tr("{name} at {time} (95% CI)", name=name, time=time_text(groups.cohort, time))
    return groups.sentence(opening, table[table["time"] == time], style)


def competing_note(cohort: Cohort) -> list[str]:
    note = tr(
        "Patients are censored at a competing event ({events}), so one minus this curve overstates the "
        "real risk. See Competing events.",
        events=cohort.competing,
    )
    return [note] * bool(cohort.competing)


def tests_table(title: str, tests: dict[str, Test] | pd.DataFrame) -> Table:
    rows = (
        tests
        if isinstance(tests, pd.DataFrame)
        else pd.concat([test.summary() for test in tests.values()]).set_axis(list(tests))
    )
    return Table(
        title,
        [
            words(tr("Test"), rows.index),
            figures(tr("Chi-square"), rows["statistic"], "fixed"),
            counts(tr("Degrees of freedom"), rows["df"]),
            p_values(rows["p"]),
        ],
    )


def as_steps(table: pd.DataFrame) -> pd.DataFrame:
    """Rows by group and interval to the corners of steps."""
    closing = table.groupby("group", sort=False).tail(1)
    return pd.concat([table.assign(time=table["start"]), closing.assign(time=closing["stop"])])
