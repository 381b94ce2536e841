"""How many patients were followed, for how long, and to what."""

import numpy as np

from survcore import formats
from survcore.analyses.context import later_deaths_note
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.parts.groups import GROUP, By, grouped_or_by_outcome
from survcore.analyses.parts.times import unit_name
from survcore.analyses.registry import method
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import CAUSE, EVENT, TIME
from survcore.i18n import clauses, tr
from survcore.survival.curves import kaplan_meier


@method("follow_up")
def follow_up_summary(cohort: Cohort, by: By | None = None) -> Output:
    groups = grouped_or_by_outcome(cohort, by)
    data = groups.data.assign(**{EVENT: groups.data[CAUSE] == 0})
    curve = kaplan_meier(data, **cohort.follow_up, by=groups.by)
    medians, members = (
        curve.median(),
        [data if groups.by is None else data[data[GROUP] == group] for group in curve.parts],
    )
    entry = cohort.follow_up.get("entry")
    columns = [groups.column(curve.parts), counts(tr("Patients"), map(len, members))]
    for code in np.unique(data[CAUSE][data[CAUSE] > 0]):
        events = np.array([(own[CAUSE] == code).sum() for own in members])
        columns += [
            counts(cohort.cause_name(code), events),
            figures("%", events / [len(own) for own in members], "percent"),
        ]
    columns += [
        counts(
            tr("Patient-years"),
            ((own[TIME] - (own[entry] if entry else 0)).sum() / cohort.per_year for own in members),
        ),
        ranges(tr("Median follow-up, {unit}", unit=unit_name(cohort)), medians, "fixed", tr("not reached")),
    ]
    return Output(
        tr("Events and follow-up"),
        groups.sentence(
            tr("Median follow-up in {unit} (95% CI)", unit=unit_name(cohort)), medians.reset_index(), "fixed"
        ),
        tables=[Table(tr("Events and follow-up"), columns)],
        notes=curve.notes,
        method=tr("Median follow-up was estimated by the reverse Kaplan-Meier method."),
        result=curve,
    )


@method("flow")
def flow(cohort: Cohort) -> Output:
    steps, rows = zip(*cohort.flow)
    events = [
        f"{cohort.cause_name(code).lower()} {formats.number(n, 'count')}"
        for code, n in cohort.data[CAUSE].value_counts().sort_index().items()
        if code
    ]
    sentence = tr(
        "{n} of {read} rows are analysed. Events: {events}.",
        n=rows[-1],
        read=rows[0],
        events=int(cohort.data[EVENT].sum()) if cohort.kinds == ["other"] else clauses(events) or "0",
    )
    return Output(
        tr("Patient flow"),
        sentence,
        tables=[Table(tr("Patient flow"), [words(tr("Step"), steps), counts(tr("Rows"), rows)])],
        notes=later_deaths_note(cohort),
    )
