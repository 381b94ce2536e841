"""The Hazard page's analyses."""

import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, counts, ranges
from survcore.analyses.parts.axes import per_hundred_years, rate_axis
from survcore.analyses.parts.groups import By, Groups, for_each, grouped, late_events_note
from survcore.analyses.parts.tables import as_steps, at_times_table, curve_counts, headline
from survcore.analyses.parts.tails import while_many_remain
from survcore.analyses.parts.times import interval_column, time_text, unit_name, usual_breaks, usual_times
from survcore.analyses.registry import method
from survcore.cohort.cohort import Cohort
from survcore.figures.description import Axis
from survcore.i18n import tr
from survcore.survival.curves import nelson_aalen
from survcore.survival.life_tables import interval_rates
from survcore.survival.smooth_hazard import smoothed_hazard


def _peak(groups: Groups, steps: pd.DataFrame) -> str:
    """Where the band lies highest, provided that it clears the mean and the band at another time."""
    peaks = []
    for group, own in groups.each(steps.dropna(subset=["lower", "upper"]))[:6]:
        if own["lower"].max() > max(own["upper"].min(), own["estimate"].mean()):
            row = int(own["lower"].argmax())
            time = time_text(groups.cohort, float(f"{own['time'].iloc[row]:.2g}"))
            when = tr("at the start") if row < len(own) / 50 else tr("near {time}", time=time)
            peaks.append((groups.name(group), when))
    if not peaks:
        return tr("No period stands out clearly.")
    return tr("The clearest peak is {when}.", when=for_each(peaks) if groups.by else peaks[0][1])


@method("smoothed_hazard")
def smoothed(
    cohort: Cohort, by: By | None = None, bandwidth: float | None = None, times: tuple[float, ...] = ()
) -> Output:
    groups, name = grouped(cohort, by), rate_axis().label
    curve = smoothed_hazard(groups.data, **cohort.follow_up, by=groups.by, bandwidth=bandwidth)
    at = per_hundred_years(cohort, curve.at(times or usual_times(cohort)))
    own, steps = curve_counts(curve), per_hundred_years(cohort, curve.steps())
    widths = ", ".join(dict.fromkeys(formats.number(part.bandwidth) for part in curve.parts.values()))
    return Output(
        tr("Smoothed hazard"),
        _peak(groups, steps) + " " + headline(groups, at, name, "plain"),
        [groups.figure(groups.lines(steps), rate_axis(), own)],
        [at_times_table(groups, at, name, "plain")],
        [
            *curve.notes,
            tr(
                "Smoothing flattens a short peak, such as the first weeks; the rates by interval show "
                "it. A curve stops when fewer than 10 patients are at risk."
            ),
        ],
        tr(
            "The hazard was smoothed by local log-linear likelihood, which corrects the bias at the ends "
            "(Epanechnikov kernel; half-width {widths}).",
            widths=f"{widths} {unit_name(cohort)}",
        ),
        curve,
    )


@method("nelson_aalen")
def cumulative(cohort: Cohort, by: By | None = None, times: tuple[float, ...] = ()) -> Output:
    groups, name = grouped(cohort, by), tr("Cumulative hazard")
    curve = nelson_aalen(groups.data, **cohort.follow_up, by=groups.by)
    (steps, stopped), at = while_many_remain(curve), curve.at(times or usual_times(cohort))
    return Output(
        name,
        headline(groups, at, name, "plain"),
        [groups.figure(groups.lines(steps, step=True), Axis(name, 0), curve_counts(curve))],
        [at_times_table(groups, at, name, "plain")],
        [*curve.notes, *stopped],
        tr(
            "The cumulative hazard was estimated by the Nelson-Aalen method, with confidence intervals "
            "on the log scale."
        ),
        curve,
    )


def early_breaks(cohort: Cohort) -> list[float]:
    """The first quarter apart, since risk often peaks just after the origin."""
    edges = usual_breaks(cohort)
    return [0.0, edges[1] / 4, *edges[1:]] if cohort.first_time == 0 else edges


@method("interval_rates")
def rates(cohort: Cohort, by: By | None = None, breaks: tuple[float, ...] = ()) -> Output:
    groups, name = grouped(cohort, by), rate_axis().label
    edges = breaks or early_breaks(cohort)
    table = per_hundred_years(
        cohort, interval_rates(groups.data, **cohort.follow_up, by=groups.by, breaks=edges)
    )
    overall = per_hundred_years(
        cohort, interval_rates(groups.data, **cohort.follow_up, by=groups.by, breaks=[edges[0], edges[-1]])
    )
    columns = [
        groups.column(table["group"]),
        interval_column(cohort, table),
        counts(tr("Events"), table["events"]),
        counts(tr("Patient-years"), table["exposure"] / cohort.per_year),
        ranges(name, table),
    ]
    return Output(
        tr("Rates by interval"),
        groups.sentence(tr("Events per 100 patient-years over all the intervals (95% CI)"), overall, "plain"),
        [groups.figure(groups.lines(as_steps(table), step=True), rate_axis())],
        [Table(tr("Rates by interval"), columns)],
        [*table.attrs["notes"], *late_events_note(groups, edges)],
        tr("Rates are events over time at risk, with exact Poisson confidence intervals."),
        table,
    )
