"""How many patients were followed, for how long, and to what."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.parts.groups import GROUP, By, grouped_patients
from survcore.analyses.registry import method
from survcore.errors import DataError
from survcore.i18n import clauses, tr
from survcore.study.columns import CAUSE, ENTRY, EVENT, SUBJECT, TIME
from survcore.study.designs import EVERY_DESIGN
from survcore.study.endpoints import event_list
from survcore.study.spells import OUTSIDE
from survcore.study.study import Study
from survcore.study.tables import entries_of
from survcore.survival.curves import kaplan_meier


def _observation(study: Study) -> pd.DataFrame:
    """For each patient: the time under observation, whether it ended in no event, and each kind's events."""
    rows = study.rows
    own = pd.get_dummies(rows[CAUSE]).assign(**{TIME: rows[TIME] - entries_of(rows), EVENT: rows[CAUSE] == 0})
    if SUBJECT in rows:
        by_patient = own.groupby(rows[SUBJECT].to_numpy(), sort=False)
        own = by_patient.sum().assign(**{EVENT: by_patient[EVENT].last()}).set_axis(study.patients.index)
    return own.drop(columns=0, errors="ignore")


@method("follow_up", EVERY_DESIGN)
def follow_up_summary(study: Study, by: By | None = None) -> Output:
    groups, observed, unit = grouped_patients(study, by), _observation(study), study.clock.unit_name
    causes = observed.columns.drop([TIME, EVENT])
    groups = replace(groups, data=observed.assign(**({GROUP: groups.data[GROUP]} if by else {})))
    curve = kaplan_meier(groups.data, time=TIME, event=EVENT, by=groups.by)
    medians, members = curve.median(), [own for _, own in groups.members]
    columns = [groups.column(curve.parts), counts(tr("Patients"), map(len, members))]
    for code in causes:
        columns += [
            counts(study.cause_name(code), (own[code].sum() for own in members)),
            figures("%", ((own[code] > 0).mean() for own in members), "percent"),
        ]
    columns += [
        counts(tr("Patient-years"), (own[TIME].sum() / study.clock.per_year for own in members)),
        ranges(tr("Median follow-up, {unit}", unit=unit), medians, "fixed", tr("not reached")),
    ]
    opening = tr("Median follow-up in {unit} (95% CI)", unit=unit)
    words_used = tr("Median follow-up was estimated by the reverse Kaplan-Meier method.")
    if study.clock.landmark:
        opening = tr(
            "Median follow-up after {landmark}, in {unit} (95% CI)",
            landmark=study.clock.landmark_name,
            unit=unit,
        )
    if ENTRY in study.rows:
        words_used += " " + tr("Follow-up was each patient's time under observation.")
    return Output(
        tr("Events and follow-up"),
        groups.sentence(opening, medians.reset_index(), "fixed"),
        tables=[Table(tr("Events and follow-up"), columns)],
        notes=curve.notes,
        method=words_used,
        result=curve,
    )


def _flow_table(study: Study) -> Table:
    identity, kept = study.cohort.identity, int(study.spells.kept.sum())
    steps = [(tr("Rows read"), len(identity.patient), int(identity.patient.max()) + 1)]
    for step in study.spells.left_out:
        name = tr(step.reason) if step.reason == OUTSIDE else tr("Left out: {reason}", reason=tr(step.reason))
        steps.append((name, step.rows, step.patients))
    steps.append(
        (tr("Rows analysed") if identity.several else tr("Patients analysed"), kept, len(study.patients))
    )
    names, rows, patients = zip(*steps)
    columns = [words(tr("Step"), names), counts(tr("Rows"), rows)]
    return Table(
        tr("Patient flow"), [*columns, counts(tr("Patients"), patients)] if identity.several else columns
    )


def _endpoints_table(study: Study, keys: tuple[str, ...]) -> tuple[Table, list[str]]:
    listed: list[tuple[Any, ...]] = []
    notes = []
    for key in keys:
        other = study.of_endpoint(key)
        try:
            endpoint, spells = other.endpoint, other.spells
        except DataError as error:
            notes.append(str(error))
            continue
        counted = np.isin(spells.cause[spells.kept], [study.settings.codes[kind] for kind in endpoint.counts])
        ignored = tuple(kind for kind in study.cohort.history.when if kind not in other.kinds)
        kinds = (
            event_list(study.cohort, own) or formats.BLANK
            for own in (endpoint.counts, endpoint.competing, ignored)
        )
        patients = np.count_nonzero(np.bincount(study.cohort.identity.patient[spells.kept]))
        listed.append((other.endpoint_name, *kinds, patients, counted.sum()))
    headers = [
        tr("Endpoint"),
        tr("Counts"),
        tr("Also ends follow-up"),
        tr("Ignored"),
        tr("Patients"),
        tr("Events"),
    ]
    columns = [
        (words if j < 4 else counts)(header, [row[j] for row in listed]) for j, header in enumerate(headers)
    ]
    return Table(tr("Endpoints"), columns), notes


@method("flow", EVERY_DESIGN)
def flow(study: Study, endpoints: tuple[str, ...] = ()) -> Output:
    events = [
        f"{study.cause_name(code).lower()} {formats.number(n, 'count')}"
        for code, n in study.rows[CAUSE].value_counts().sort_index().items()
        if code
    ]
    unnamed = [study.cohort.event_name(kind) for kind in study.kinds] == [tr("Event")]
    sentence = tr(
        "{n} of {read} rows are analysed. Events: {events}.",
        n=int(study.spells.kept.sum()),
        read=len(study.spells.kept),
        events=int(study.rows[EVENT].sum()) if unnamed else clauses(events) or "0",
    )
    if study.cohort.identity.several:
        sentence += " " + tr("The rows belong to {n} patients.", n=len(study.patients))
    tables, notes = [_flow_table(study)], list[str]()
    if endpoints:
        table, notes = _endpoints_table(study, endpoints)
        tables.append(table)
    if row_per := study.settings.roles.row_per:
        sentence += " " + tr(
            "The file's {n} rows, one per patient and value of {column}, were put side by side.",
            n=len(study.cohort.file.frame),
            column=row_per,
        )
    return Output(tr("Patient flow"), sentence, tables=tables, notes=notes)
