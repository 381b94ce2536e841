"""The Hazard page's analyses."""

import pandas as pd

from survcore.analyses.grouping.common_start import from_common_start, start_notes, start_sentence
from survcore.analyses.grouping.groups import By, Groups, for_each, grouped, late_events_note, moved_cut_notes
from survcore.analyses.grouping.tails import last_events
from survcore.analyses.output import Output, Table, counts, ranges
from survcore.analyses.present.axes import per_hundred_years, rate_axis
from survcore.analyses.present.tables import as_steps, at_times_table, curve_counts, headline
from survcore.analyses.present.times import interval_column
from survcore.analyses.registry import method
from survcore.estimators.survival.curves import nelson_aalen
from survcore.estimators.survival.life_tables import interval_rates
from survcore.estimators.survival.smooth_hazard import smoothed_hazard
from survcore.figures.description import Axis
from survcore.models.clusters import patient_cluster_statement
from survcore.runtime.options import Moments, Numbers
from survcore.study.designs import ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.times import usual_breaks
from survcore.text import formats
from survcore.text.i18n import tr
from survcore.text.notes import remark
from survcore.text.statements import cited, paragraph


def _peak(groups: Groups, steps: pd.DataFrame) -> str:
    """Where the band lies highest, provided that it clears the mean and the band at another time."""
    peaks = []
    for group, curve in groups.each(steps.dropna(subset=["lower", "upper"]))[:6]:
        if curve["lower"].max() > max(curve["upper"].min(), curve["estimate"].mean()):
            row = int(curve["lower"].argmax())
            time = groups.study.clock.moment(float(f"{curve['time'].iloc[row]:.2g}"))
            when = tr("at the start") if row < len(curve) / 50 else tr("near {time}", time=time)
            peaks.append((groups.name(group), when))
    if not peaks:
        return tr("No period stands out clearly.")
    return tr("The clearest peak is {when}.", when=for_each(peaks) if groups.by else peaks[0][1])


@method("smoothed_hazard", ONE_EVENT_EACH)
def smoothed(
    study: Study,
    by: By | None = None,
    bandwidth: float | None = None,
    times: Moments = (),
    moved_cut: bool = False,
) -> Output:
    groups, name = grouped(study, by), rate_axis().label
    curve = smoothed_hazard(groups.data, **groups.options, bandwidth=bandwidth)
    at = per_hundred_years(study, groups.at(curve, times))
    group_counts, steps = curve_counts(curve), per_hundred_years(study, curve.steps())
    steps = steps[
        steps["time"]
        <= steps["group"].map({g: last_events(study, c) for g, c in group_counts.items()}).astype(float)
    ]
    widths = ", ".join(dict.fromkeys(formats.number(part.bandwidth) for part in curve.parts.values()))
    return Output(
        tr("Smoothed hazard"),
        _peak(groups, steps) + " " + headline(groups, at, name, "plain"),
        [groups.figure(groups.lines(steps), rate_axis(), group_counts)],
        [at_times_table(groups, at, name, "plain")],
        [
            *moved_cut_notes(moved_cut),
            *curve.notes,
            remark(
                tr(
                    "Smoothing flattens a short peak, such as the first weeks; the rates by interval show "
                    "it. A smoothed curve also stops at the last five events."
                )
            ),
        ],
        paragraph(
            tr(
                "The hazard was smoothed by local log-linear likelihood, which corrects the bias at the ends "
                "(Epanechnikov kernel; half-width {widths}).",
                widths=f"{widths} {study.clock.unit_name}",
            ),
            patient_cluster_statement(study),
        ),
        curve,
        analysed=groups.analysed(),
    )


@method("nelson_aalen", ONE_EVENT_EACH)
def cumulative(study: Study, by: By | None = None, times: Moments = (), start: float | None = None) -> Output:
    groups, name = from_common_start(grouped(study, by), start), tr("Cumulative hazard")
    curve = nelson_aalen(groups.data, **groups.options)
    steps, at = curve.steps(), groups.at(curve, times)
    statement = tr(
        "The cumulative hazard was estimated by the Nelson-Aalen method, with confidence intervals on the "
        "log scale."
    )
    return Output(
        name,
        headline(groups, at, name, "plain"),
        [groups.figure(groups.lines(steps, step=True), Axis(name, 0), curve_counts(curve))],
        [at_times_table(groups, at, name, "plain")],
        [*curve.notes, *start_notes(groups)],
        paragraph(cited(statement, "aalen-1978"), patient_cluster_statement(study), start_sentence(groups)),
        curve,
        analysed=groups.analysed(),
    )


def early_breaks(study: Study) -> list[float]:
    """The first quarter apart, since risk often peaks just after the origin."""
    edges = usual_breaks(study)
    return [0.0, edges[1] / 4, *edges[1:]] if study.first_time == 0 else edges


@method("interval_rates", ONE_EVENT_EACH)
def rates(study: Study, by: By | None = None, breaks: Numbers = ()) -> Output:
    groups, name = grouped(study, by), rate_axis().label
    edges = breaks or early_breaks(study)
    table = per_hundred_years(study, interval_rates(groups.data, **groups.options, breaks=edges))
    overall = per_hundred_years(
        study, interval_rates(groups.data, **groups.options, breaks=[edges[0], edges[-1]])
    )
    columns = [
        groups.column(table["group"]),
        interval_column(study, table),
        counts(tr("Events"), table["events"]),
        counts(
            tr("Years at risk") if study.dependent_rows else tr("Patient-years"),
            table["exposure"] / study.clock.per_year,
        ),
        ranges(name, table),
    ]
    statement = tr(
        "Rates were computed as events divided by the time at risk, with exact Poisson confidence intervals."
    )
    opening = tr("Events per 100 patient-years over all the intervals (95% CI)")
    if study.dependent_rows:
        statement = tr("Rates were computed as events divided by the time at risk, summed over all rows.")
        opening = tr("Events per 100 years at risk over all the intervals (95% CI)")
    return Output(
        tr("Rates by interval"),
        groups.sentence(opening, overall, "plain"),
        [groups.figure(groups.lines(as_steps(table), step=True), rate_axis())],
        [Table(tr("Rates by interval"), columns)],
        [*table.attrs["notes"], *late_events_note(groups, edges)],
        paragraph(statement, patient_cluster_statement(study)),
        table,
        analysed=groups.analysed(),
    )
