"""What the file was taken to mean, for a first look."""

import numpy as np

from survcore.analyses.grouping.common_start import from_common_start
from survcore.analyses.grouping.groups import grouped
from survcore.analyses.output import Output
from survcore.analyses.present.axes import survival_axis
from survcore.analyses.registry import method
from survcore.cohort.layout import numbering_notes
from survcore.cohort.proposals.proposal import quoted
from survcore.estimators.survival.curves import kaplan_meier
from survcore.study.analysed import analysed_in
from survcore.study.clock import Clock
from survcore.study.columns import CAUSE, EVENT, TIME
from survcore.study.designs import EVERY_DESIGN, Design
from survcore.study.endpoints import event_list
from survcore.study.study import Study
from survcore.study.tables import entries_of
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def _follow_up_words(study: Study) -> str:
    roles, events = study.settings.roles, event_list(study.cohort, study.endpoint.counts)
    if events == tr("Event").lower():
        events = tr("the event")
    further = [source for source in study.settings.events if source.kinds & set(study.endpoint.counts)]
    in_main = set(study.endpoint.counts) & set(study.cohort.history.main)
    dated = [
        column
        for kind, column in roles.dated_events
        if kind in study.endpoint.counts and roles.mode == "dates"
    ]
    columns = quoted(
        [*((*dated, roles.status) if in_main else ()), *(source.status or source.time for source in further)]
    )
    if roles.mode == "dates":
        return tr(
            "Time runs from “{origin}” to {events} ({columns}), or else to the last news (“{news}”).",
            origin=roles.origin,
            events=events,
            columns=columns,
            news=roles.last_news,
        )
    times = [roles.time, roles.months, roles.event_time] if in_main else [source.time for source in further]
    values = {
        "events": events,
        "columns": columns,
        "times": quoted(times),
        "unit": tr(roles.unit if in_main else further[0].unit),
    }
    if roles.origin:
        return tr(
            "Time runs from the origin (dated by “{origin}”) to {events} ({columns}), and is read in "
            "{times}, in {unit}.",
            origin=roles.origin,
            **values,
        )
    return tr("Time runs to {events} ({columns}), and is read in {times}, in {unit}.", **values)


def _size(study: Study) -> str:
    patients, events = study.patients, int(study.rows[EVENT].sum())
    longest = float((patients[TIME] - entries_of(patients)).max() / study.clock.per_year)
    ended = tr("{n} deaths", n=events) if study.endpoint.counts == ("death",) else tr("{n} events", n=events)
    if study.cohort.is_in_pieces:
        return tr("{n} rows, {events}; the number of patients is not known.", n=len(patients), events=ended)
    return tr(
        "{n} patients, {events}; the longest follow-up is {longest}.",
        n=len(patients),
        events=ended,
        longest=Clock().length(float(f"{longest:.3g}")),
    )


def consequence(study: Study, topic: str) -> str:
    """What an answer to a question would give, as far as that can be known yet."""
    try:
        if topic == "age" and study.cohort.age is not None:
            return tr("The median age is {age:.3g} years.", age=float(np.nanmedian(study.cohort.age)))
        if topic == "entry":
            years = (study.rows[TIME] - entries_of(study.rows)).sum() / study.clock.per_year
            return tr("{n} patient-years.", n=round(years))
        return _size(study)
    except DataError:
        return ""


@method("understood", EVERY_DESIGN)
def understood(study: Study) -> Output:
    drawn = []
    if Design.REPEATED_EVENTS not in study.design:
        groups = from_common_start(grouped(study, None))
        steps = kaplan_meier(groups.data, **groups.options).steps()
        drawn = [groups.figure(groups.lines(steps, step=True), survival_axis(study))]
    sentences = [_follow_up_words(study), _size(study), *numbering_notes(study.settings.roles)]
    if competing := int(((study.rows[CAUSE] > 0) & ~study.rows[EVENT]).sum()):
        events = event_list(study.cohort, study.endpoint.competing)
        sentences.append(tr("Follow-up ends in {events} for {n} others.", events=events, n=competing))
    return Output(
        tr("What was understood"), " ".join(sentences), drawn, analysed=analysed_in(study, study.rows)
    )
