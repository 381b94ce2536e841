"""The doubts that come from the study itself, whatever the analysis."""

from collections.abc import Iterator

import numpy as np

from survcore.analyses.framing.hindsight import hindsight_notes
from survcore.analyses.registry import Request
from survcore.cohort.checks import CHECKS
from survcore.runtime.options import Role
from survcore.study.columns import SUBJECT
from survcore.study.designs import Design
from survcore.study.endpoints import ANY_DEATH, event_list
from survcore.study.notes import left_out_notes, lopsided_notes, question_notes
from survcore.study.single_patients import single_patient_notes
from survcore.study.study import Study
from survcore.study.tables import changing
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt


def _deaths_after_other_events(study: Study) -> Iterator[str]:
    history, spells, endpoint = study.cohort.history, study.spells, study.endpoint
    if endpoint.counts != ("death",) or "death" not in history.main:
        return
    ignored = tuple(kind for kind in history.main if kind not in study.kinds)
    unfollowed = tuple(kind for kind in endpoint.competing if kind not in study.defined_endpoint.competing)
    if ignored:
        yield tr(
            "Deaths after another event are counted, which is right only if the living were followed after "
            "it as closely as the dead."
        )
    if unfollowed:
        yield tr(
            "The file follows nobody after {events}, so later deaths are missing: these patients are "
            "censored, and survival is probably overstated.",
            events=event_list(study.cohort, unfollowed),
        )
    patient = study.cohort.identity.patient
    died = patient[history.when["death"] <= spells.cutoff]
    ended_otherwise = patient[spells.kept & (spells.cause > 1)]
    if ANY_DEATH in study.endpoints and (count := len(np.intersect1d(died, ended_otherwise))):
        yield doubt(
            tr("Deaths that come after another event, and are not counted: {n}.", n=count),
            tr("To count them, choose the endpoint “{name}”.", name=study.endpoint_names[ANY_DEATH]),
        )


def endpoint_notes(study: Study) -> list[str]:
    notes, spells = list(_deaths_after_other_events(study)), study.spells
    late = int(np.sum(spells.late & spells.kept))
    if late and study.endpoint.count_late:
        notes.append(
            tr(
                "Events that come after the follow-up of another kind of event has ended: {n}. They are "
                "counted, as if nothing had happened in between.",
                n=late,
            )
        )
    elif late:
        notes.append(
            doubt(
                tr(
                    "Events that come after the follow-up of another kind of event has ended: {n}. These "
                    "patients are censored at that end.",
                    n=late,
                ),
                tr("To count them, edit the endpoint on the Cohort page."),
            )
        )
    return notes


def _check_notes(study: Study, request: Request, used: list[str]) -> Iterator[str]:
    for problem in study.cohort.problems:
        modelled = problem.column in request.with_role(Role.GROUPING)
        check = tr(CHECKS[problem.check])
        harmless = {
            "zero": True,
            "duplicate": modelled,
            "overlap": modelled,
            "far": problem.column not in used,
            "spelling": problem.column not in used,
        }
        if not harmless.get(problem.check) and (count := int(np.sum(problem.rows & study.spells.kept))):
            yield doubt(
                tr(
                    "{check}: {n} of the rows analysed.",
                    check=check
                    if problem.check == "hidden"
                    else tr("{check} (“{column}”)", check=check, column=problem.column),
                    n=count,
                ),
                tr("See “Checks” on the Cohort page."),
            )


def _start_stop_notes(study: Study) -> Iterator[str]:
    if not study.cohort.identity.successive:
        return
    if Design.REPEATED_EVENTS in study.design:
        yield tr("Patients stay at risk after an event, and every repeat of it is counted.")
    analysed = study.cohort.everyone.iloc[study.cohort.identity.order]
    rows = analysed.assign(**{SUBJECT: study.cohort.identity.patient[study.cohort.identity.order]})
    if columns := changing(rows, [rule.column for rule in study.filters]):
        yield tr(
            "{columns} changes during follow-up. The subgroup goes by each patient's value at its start.",
            columns=listing(map(study.label, columns)),
        )


def study_notes(study: Study, request: Request, used: list[str]) -> tuple[list[str], list[str]]:
    """Those that can overturn the result, which go first, and the others. `used` names columns."""
    cohort, endpoint, spells = study.cohort, study.endpoint, study.spells
    first = [
        *question_notes(cohort),
        *lopsided_notes(cohort, endpoint, spells),
        *hindsight_notes(study, request),
    ]
    return first, [
        *single_patient_notes(cohort),
        *_start_stop_notes(study),
        *_check_notes(study, request, used),
        *left_out_notes(cohort, endpoint, spells),
    ]
