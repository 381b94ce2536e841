"""How many patients were read, left out and analysed."""

from typing import Any

import numpy as np

from survcore.analyses.output import Output, Table, counts, words
from survcore.analyses.registry import method
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.study.columns import CAUSE, EVENT
from survcore.study.designs import EVERY_DESIGN
from survcore.study.endpoints import event_list
from survcore.study.sieve import LeftOut
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, retranslate, tr


def _reason(step: LeftOut) -> str:
    if step.unknown:
        return tr("{reason} (of which {n} had no value)", reason=step.reason, n=step.unknown)
    return retranslate(step.reason)


def _exit(step: LeftOut) -> str:
    if step.unknown:
        return tr(
            "{reason}: {n}, of whom {unknown} had no value",
            reason=step.reason,
            n=step.patients,
            unknown=min(step.unknown, step.patients),
        )
    return tr("{reason}: {n}", reason=retranslate(step.reason), n=step.patients)


def _flow_table(study: Study) -> Table:
    identity, kept = study.cohort.identity, int(study.spells.kept.sum())
    steps = [(tr("Rows read"), len(identity.patient), int(identity.patient.max()) + 1)]
    for step in study.spells.left_out:
        name = _reason(step) if step.why == "choice" else tr("Left out: {reason}", reason=step.reason)
        steps.append((name, len(step.rows), step.patients))
    steps.append(
        (tr("Rows analysed") if identity.several else tr("Patients analysed"), kept, len(study.patients))
    )
    names, rows, patients = zip(*steps)
    columns = [words(tr("Step"), names), counts(tr("Rows"), rows)]
    return Table(
        tr("Patient flow"), [*columns, counts(tr("Patients"), patients)] if identity.several else columns
    )


def _flow_chart(study: Study) -> list[Figure]:
    steps = [step for step in study.spells.left_out if step.patients or step.why == "choice"]
    if not steps:
        return []
    remaining = len(study.patients) + np.cumsum([0, *(step.patients for step in steps[::-1])])[::-1]
    boxes = [tr("{n} patients", n=int(n)) for n in remaining]
    boxes[0] = tr("{n} patients in the file", n=int(remaining[0]))
    boxes[-1] = tr("{n} patients analysed", n=int(remaining[-1]))
    return [charts.flow_chart(boxes, list(map(_exit, steps)))]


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
    return Output(tr("Patient flow"), sentence, _flow_chart(study), tables, notes)
