"""How many patients were read, left out and analysed."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from survcore.analyses.grouping.dependence import count_header, size_words
from survcore.analyses.output import Output, Table, counts, words
from survcore.analyses.registry import method
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.runtime.options import Numbers
from survcore.study.columns import CAUSE, EVENT
from survcore.study.designs import EVERY_DESIGN
from survcore.study.endpoints import event_list
from survcore.study.sieve import LeftOut
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, mark, retranslate, tr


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


def _are_rows_patients(study: Study) -> bool:
    return not (study.cohort.identity.several or study.cohort.is_in_pieces)


def _flow_table(study: Study) -> Table:
    identity, kept = study.cohort.identity, int(study.spells.kept.sum())
    steps = [(tr("Rows read"), len(identity.patient), int(identity.patient.max()) + 1)]
    for step in study.spells.left_out:
        name = _reason(step) if step.why == "choice" else tr("Left out: {reason}", reason=step.reason)
        steps.append((name, len(step.rows), step.patients))
    steps.append(
        (
            tr("Patients analysed") if _are_rows_patients(study) else tr("Rows analysed"),
            kept,
            len(study.patients),
        )
    )
    names, rows, patients = zip(*steps)
    columns = [words(tr("Step"), names), counts(tr("Rows"), rows)]
    return Table(
        tr("Patient flow"), [*columns, counts(tr("Patients"), patients)] if identity.several else columns
    )


def _flow_chart(study: Study, later: Sequence[Study]) -> list[Figure]:
    steps = [step for step in study.spells.left_out if step.patients or step.why == "choice"]
    remaining = len(study.patients) + np.cumsum([0, *(step.patients for step in steps[::-1])])[::-1]
    boxes, exits = [size_words(study, int(n)) for n in remaining], list(map(_exit, steps))
    if not study.cohort.is_in_pieces:
        boxes[0] = tr("{n} patients in the file", n=int(remaining[0]))
        boxes[-1] = tr("{n} patients analysed", n=int(remaining[-1]))
    # Criteria judge a patient with several rows anew at a landmark, where others may then be eligible.
    if not (study.cohort.identity.successive and study.gates):
        for before, after in pairwise([study, *later]):
            left = len(before.patients) - len(after.patients)
            exits.append(tr("{reason}: {n}", reason=tr("Follow-up ended by the landmark"), n=left))
            boxes.append(
                tr(
                    "{size} from {landmark}",
                    size=size_words(study, len(after.patients)),
                    landmark=after.clock.landmark_name,
                )
            )
    return [charts.flow_chart(boxes, exits)] if exits else []


def _endpoints_table(study: Study, keys: tuple[str, ...], later: Sequence[Study]) -> tuple[Table, list[str]]:
    listed: list[tuple[Any, ...]] = []
    notes = []
    for start, key in product([study, *later], keys):
        other = start.of_endpoint(key)
        try:
            endpoint, spells = other.endpoint, other.spells
        except DataError as error:
            notes.append(str(error))
            continue
        counted = np.isin(spells.cause[spells.kept], [study.settings.codes[kind] for kind in endpoint.counts])
        ignored = tuple(kind for kind in study.cohort.history.when if kind not in other.kinds)
        kinds = (
            event_list(study.cohort, part) or formats.BLANK
            for part in (endpoint.counts, endpoint.competing, ignored)
        )
        patients = np.count_nonzero(np.bincount(study.cohort.identity.patient[spells.kept]))
        name = other.endpoint_name
        if start is not study:
            name += " – " + tr("from {landmark}", landmark=start.clock.landmark_name)
        listed.append((name, *kinds, patients, counted.sum()))
    headers = [
        tr("Endpoint"),
        tr("Counts"),
        tr("Also ends follow-up"),
        tr("Ignored"),
        count_header(study),
        tr("Events"),
    ]
    columns = [
        (words if j < 4 else counts)(header, [row[j] for row in listed]) for j, header in enumerate(headers)
    ]
    return Table(tr("Endpoints"), columns), notes


def _events(study: Study) -> str:
    if [study.cohort.event_name(kind) for kind in study.kinds] == [tr("Event")]:
        return formats.number(study.rows[EVENT].sum(), "count")
    events = [
        f"{study.cause_name(code).lower()} {formats.number(n, 'count')}"
        for code, n in study.rows[CAUSE].value_counts().sort_index().items()
        if code
    ]
    return clauses(events) or "0"


def _inclusions(study: Study, table: Table) -> list[str]:
    """Say in words what the table says, where rows are patients."""
    total, included = len(study.spells.kept), len(study.patients)
    opening = tr("Of the {total} patients in the cohort, {n} were included.", total=total, n=included)
    return [
        opening if included < total else tr("All {n} patients were included.", n=included),
        *(tr("{name}: {text}", name=step, text=f"{n}.") for step, n in table.rows[1:-1]),
    ]


@method("flow", EVERY_DESIGN)
def flow(
    study: Study, endpoints: tuple[str, ...] = (), landmarks: Numbers = (), for_paper: bool = False
) -> Output:
    """`landmarks` are later ones, in years. `for_paper` puts in words a table that repeats the chart."""
    later = [study.at_landmark(years) for years in sorted(set(landmarks)) if years > study.clock.landmark]
    later = [variant for variant in later if variant.spells.kept.any()]
    tables, notes = [_flow_table(study)], list[str]()
    if for_paper and _are_rows_patients(study):
        sentences = _inclusions(study, tables.pop())
    else:
        kept = study.spells.kept
        sentences = [tr("{n} of {read} rows are analysed.", n=int(kept.sum()), read=len(kept))]
    # Each patient's follow-up ends at the first of several kinds, so the file may hold more of each.
    are_first = len(study.kinds) > 1 and not study.endpoint.repeats
    sentences.append(
        tr(mark("First events: {events}.") if are_first else mark("Events: {events}."), events=_events(study))
    )
    if study.cohort.identity.several:
        sentences.append(tr("The rows belong to {n} patients.", n=len(study.patients)))
    sentences += [
        tr(
            "The analysis from {landmark} included {size}. Events after it: {events}.",
            landmark=variant.clock.landmark_name,
            size=size_words(study, len(variant.patients)),
            events=_events(variant),
        )
        for variant in later
    ]
    if endpoints:
        table, notes = _endpoints_table(study, endpoints, later)
        tables.append(table)
    if row_per := study.settings.roles.row_per:
        sentences.append(
            tr(
                "The file's {n} rows, one per patient and value of {column}, were put side by side.",
                n=len(study.cohort.file.frame),
                column=row_per,
            )
        )
    return Output(tr("Patient flow"), " ".join(sentences), _flow_chart(study, later), tables, notes)
