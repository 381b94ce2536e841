"""Whom a result is about: for the line under it, and for its caption."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from survcore.analyses.framing.hindsight import covariates_in
from survcore.analyses.output import Output
from survcore.analyses.registry import Options
from survcore.engine.inputs import INCOMPLETE, complete_rows
from survcore.engine.results import Fit
from survcore.models.regression import Model
from survcore.study.columns import AGE, CAUSE, DATE, EVENT, SEX
from survcore.study.definitions import (
    clock_summary,
)
from survcore.study.endpoints import event_list
from survcore.study.matching import life_table_key
from survcore.study.study import Study
from survcore.study.tables import count_patients
from survcore.text.i18n import tr
from survcore.text.notes import as_note

_SAID_IN_METHODS = ("Endpoint: {name}.", "Follow-up also ends at: {events}.")


def _endpoint_and_clock(study: Study, own_endpoint: str) -> list[str]:
    if own_endpoint:
        return [tr("Endpoint: {name}.", name=own_endpoint), *clock_summary(study.clock)]
    parts = [tr("Endpoint: {name}.", name=study.endpoint_name)]
    if study.endpoint.competing:
        parts.append(
            tr("Follow-up also ends at: {events}.", events=event_list(study.cohort, study.endpoint.competing))
        )
    return [*parts, *clock_summary(study.clock)]


def _is_incomplete(note: str) -> bool:
    return as_note(note).kind == INCOMPLETE


def _needed(study: Study, options: Options, imputed: bool) -> list[list[Any]]:
    """The sets of columns that an analysis may have needed whole; the last is with a life table."""
    model = options.get("model")
    named = [
        *covariates_in({name: own for name, own in options.items() if name != "subgroups"}),
        *(getattr(model, name, None) for name in ("strata", "frailty", "cluster")),
    ]
    if imputed:  # only what is never imputed can still be missing
        named = [options.get("exposure"), *(getattr(model, name, None) for name in ("frailty", "cluster"))]
    columns = [column for column in dict.fromkeys(named) if column in study.rows]
    further = [
        column
        for name in ("strata", "frailty", "cluster", "centre")
        if (column := options.get(name)) in study.rows
    ]
    placing = study.rows.columns.intersection([AGE, SEX, DATE, life_table_key(study)])
    return [columns, [*columns, *further], [*columns, *placing]]


def counted_in_whole_rows(study: Study, options: Options, output: Output) -> Output:
    """A model that cuts follow-up into pieces counts those that it leaves out, which the user never saw."""
    model = options.get("model")
    if not (isinstance(model, Model) and (model.changes_over_time or model.intermediate)):
        return output
    columns = _needed(study, options, output.imputed)[0 if model.population == "none" else -1]
    own = complete_rows(study.rows, columns).notes if any(map(_is_incomplete, output.notes)) else ()
    return replace(output, notes=[own[0] if own and _is_incomplete(note) else note for note in output.notes])


def _analysed(study: Study, options: Options, notes: Sequence[str], imputed: bool) -> pd.DataFrame | None:
    """The rows with no missing value; None if the result's notes count other rows as incomplete."""
    dropped = {note.finding.values["n"] for note in notes if _is_incomplete(note)}
    if not dropped:
        return study.rows
    for used in _needed(study, options, imputed):
        rows = study.rows[study.rows[used].notna().all(axis=1).to_numpy()]
        if dropped == {len(study.rows) - len(rows)}:
            return rows
    return None


def _subject(study: Study, options: Options, output: Output, rows: pd.DataFrame, size: str) -> str:
    """The event that the result is about, which need not be the endpoint, and how many had it."""
    if "layout" in options or hasattr(options.get("model"), "as_model") or hasattr(output.result, "causes"):
        return f"{size}."  # it follows every kind of event
    name, events = output.endpoint or study.endpoint_name, int(rows[EVENT].sum())
    if output.cause is not None:
        name, events = study.cause_name(output.cause), int((rows[CAUSE] == output.cause).sum())
    elif isinstance(output.result, Fit):
        events = output.result.events  # those up to its last limit
    counted = size if output.endpoint else tr("{patients} ({n} events)", patients=size, n=events)
    return tr("{endpoint}, in {patients}.", endpoint=name[:1].upper() + name[1:], patients=counted)


def _own_size(study: Study, options: Options) -> str:
    """Where an analysis has its own columns, one of its options names the patients, or each row is one."""
    subject, rows = (
        next((own.subject for own in options.values() if getattr(own, "subject", None)), None),
        study.own_rows(),
    )
    if subject is not None:
        return tr("{n} patients in {rows} rows", n=rows[subject].nunique(), rows=len(rows))
    return tr("{n} patients", n=len(rows)) if "histories" in options else tr("{n} rows", n=len(rows))


@dataclass(frozen=True)
class Circumstances:
    context: str
    whom: str
    left_out: int | None


def circumstances(study: Study, options: Options, own_columns: bool, output: Output) -> Circumstances:
    lines = [tr("Simulated data.")] if study.cohort.simulated else []
    lines += [] if own_columns else _endpoint_and_clock(study, output.endpoint)
    if study.subgroup_text:
        lines.append(tr("Subgroup: {subgroup}.", subgroup=study.subgroup_text))
    incomplete = any(map(_is_incomplete, output.notes))
    rows = None if own_columns else _analysed(study, options, output.notes, output.imputed)
    if rows is None:
        size = _own_size(study, options) if own_columns else tr("{n} patients", n=len(study.patients))
        text = " ".join(
            [*lines, tr("{size}, less those with a missing value.", size=size) if incomplete else f"{size}."]
        )
        return Circumstances(text, text, None if incomplete else 0)
    patients = count_patients(rows)
    size = (
        tr("{n} patients", n=patients)
        if patients == len(rows)
        else tr("{n} patients in {rows} rows", n=patients, rows=len(rows))
    )
    whom = [_subject(study, options, output, rows, size)]
    whom += [line for line in lines if getattr(line, "template", "") not in _SAID_IN_METHODS]
    left_out = max(len(study.patients) - patients, output.left_out or 0)
    return Circumstances(" ".join([*lines, f"{size}."]), " ".join(whom), left_out)
