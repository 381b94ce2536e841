"""What is read off Kaplan-Meier curves, and when it cannot be relied on."""

import numpy as np
import pandas as pd

from survcore.analyses.grouping.common_start import require_after_start
from survcore.analyses.grouping.dependence import count_header, is_side_by_side
from survcore.analyses.grouping.groups import Groups
from survcore.analyses.output import Table, counts, figures, ranges
from survcore.analyses.present.axes import restricted_label, survival_header
from survcore.analyses.present.tables import curve_counts
from survcore.engine.intervals import within_span
from survcore.estimators.survival.counts import before
from survcore.estimators.survival.curves import SurvivalCurve
from survcore.estimators.survival.logrank import LogRankTest
from survcore.estimators.survival.smooth_hazard import FEWEST_AT_RISK
from survcore.study.designs import Design
from survcore.study.tables import count_patients
from survcore.text import formats
from survcore.text.i18n import listing, tr


def common_horizon(groups: Groups) -> float:
    """Released settings keep the horizon that they had, which may lie in a thin tail."""
    stops = groups.ends if groups.study.settings.readable else {}
    end = min(stops.get(group, counted.time[-1]) for group, counted in groups.counts.items())
    return max((time for time in groups.usual_times if time <= end), default=float(end)) or 1.0


def last_drop_note(groups: Groups) -> list[str]:
    thin = [
        groups.name(group)
        for group, counted in groups.counts.items()
        if np.any(
            (counted.at_risk < 5)
            & (counted.hazard * before(counted.survival) > 0.1)
            & (counted.at_risk.max() >= 20)
        )
    ]
    if not thin or not groups.study.view.thin_tails:
        return []
    return [
        tr(
            "The last drop of the curve rests on fewer than 5 patients ({groups}); do not rely on it, nor on "
            "a median read there.",
            groups=listing(thin),
        )
    ]


def few_at_risk_note(groups: Groups, at: pd.DataFrame) -> list[str]:
    """The rule on tails spares the smallest groups, which would have no curve at all."""
    small = (
        at["group"]
        .map({group: counted.at_risk.max() < 50 for group, counted in groups.counts.items()})
        .astype(bool)
    )
    few = at[small & at["estimate"].notna() & at["at_risk"].between(1, 4)]
    if few.empty:
        return []
    return [
        tr(
            "Fewer than 5 patients are at risk at {time} ({groups}), so that estimate and its interval mean "
            "little.",
            time=groups.study.clock.moment(few["time"].min()),
            groups=listing(map(groups.name, few["group"][few["time"] == few["time"].min()])),
        )
    ]


def medians_of(groups: Groups, curve: SurvivalCurve) -> tuple[pd.DataFrame, list[str]]:
    """Those that the curves reach before they stop, and by group what stands for a later one."""
    medians = curve.median()
    ends, beyond = groups.end_of(medians.index), medians.gt(groups.end_of(medians.index), axis=0)
    medians = medians.mask(beyond)
    return medians, [
        tr("not reached by {time}", time=formats.number(end)) if is_beyond else tr("not reached")
        for end, is_beyond in zip(ends, beyond["estimate"] | beyond["upper"])
    ]


def summary_table(groups: Groups, curve: SurvivalCurve, horizon: float) -> Table:
    require_after_start(groups, horizon)
    clock = groups.study.clock
    group_counts = list(curve_counts(curve).values())
    medians, absent = medians_of(groups, curve)
    left = np.array(
        [
            c.at_risk_at(np.array([t]))[0] if np.isfinite(t) else np.nan
            for c, t in zip(group_counts, medians["estimate"])
        ]
    )
    members = dict(groups.members)
    columns = [
        groups.column(curve.parts),
        counts(count_header(groups.study), (count_patients(members[group]) for group in curve.parts)),
        counts(tr("Events"), (c.events.sum() for c in group_counts)),
        ranges(tr("Median, {unit}", unit=clock.unit_name), medians, "fixed", absent),
    ]
    if is_side_by_side(groups.study):
        columns.insert(2, counts(tr("Rows"), (len(members[group]) for group in curve.parts)))
    if (left < FEWEST_AT_RISK).any():
        columns.append(counts(tr("At risk at the median"), left))
    mean = ranges(
        restricted_label(clock, groups.start or 0, horizon),
        within_span(curve.rmst(horizon) - (groups.start or 0), horizon - (groups.start or 0)),
        "fixed",
    )
    return Table(tr("Summary by group"), [*columns, mean])


def expected_table(groups: Groups, test: LogRankTest, rho: float) -> Table:
    events, title = test.events, tr("Events observed, and expected if the groups did not differ")
    columns = [
        groups.column(events.index),
        figures(tr("Observed"), events["observed"], "fixed" if rho else "count"),
        figures(tr("Expected"), events["expected"], "fixed"),
        figures(tr("Observed / expected"), events["observed"] / events["expected"], "fixed"),
    ]
    return Table(tr("{title}, weighted as the test is", title=title) if rho else title, columns)


def event_table(groups: Groups, curve: SurvivalCurve) -> Table:
    """The whole calculation, thin tail included."""
    parts = []
    for group, steps in groups.each(curve.steps()):
        counted = curve.parts[group].counts
        stepped = steps.tail(len(counted.time)).assign(
            events=counted.events, censored=np.cumsum(counted.censored)
        )[counted.events > 0]
        # Those censored from each event time until the next.
        earlier = np.append(
            stepped["censored"] - counted.censored[counted.events > 0], counted.censored.sum()
        )
        parts.append(stepped.assign(censored=np.diff(earlier)))
    table = pd.concat(parts)
    columns = [
        groups.column(table["group"]),
        figures(groups.study.clock.axis_label, table["time"], "fine"),
        counts(tr("At risk"), table["at_risk"]),
        counts(tr("Events"), table["events"]),
    ]
    if Design.START_STOP not in groups.study.design and not groups.study.cohort.is_in_pieces:
        columns.append(counts(tr("Censored before the next"), table["censored"]))
    columns.append(ranges(survival_header(groups.study), table, "percent"))
    columns.append(figures(tr("Standard error"), table["se"]))
    return Table(tr("At each event time"), columns)
