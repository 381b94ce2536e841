"""What is doubted and what is left out, in words."""

from collections.abc import Iterator

import numpy as np

from survcore.cohort.checks import CHECKS, Problem
from survcore.cohort.cohort import Cohort
from survcore.cohort.settings import Endpoint
from survcore.runtime.arrays import Array
from survcore.study.caps import cap_notes
from survcore.study.spells import Spells
from survcore.text.i18n import clauses, listing, retranslate, tr
from survcore.text.notes import Kind, Note, as_note, doubt, remark
from survcore.text.statements import paragraph

IN_METHODS = Kind("in methods")  # a remark that the methods repeat, so a report does not print it again


def research_note() -> Note:
    """Return what must go with any one patient's prognosis."""
    return doubt(
        tr(
            "This is a research estimate from the uploaded cohort, not a validated clinical tool. One "
            "person may live much longer, or much less."
        )
    )


def question_notes(cohort: Cohort) -> list[str]:
    notes = list[str]()
    for proposal in cohort.questions.values():
        finding = tr("To confirm: {question}", question=proposal.doubt)
        if not proposal.fallback and proposal.answers[0].settings == cohort.settings:
            finding = paragraph(finding, tr("Taken for now: {answer}.", answer=proposal.answers[0].label))
        notes.append(doubt(finding, tr("Answer on the Cohort page.")))
    return notes


def problem_text(cohort: Cohort, problem: Problem) -> str:
    values = {
        "check": tr(CHECKS[problem.check]),
        "rows": listing(cohort.reading.frame.index[problem.rows]),
        "detail": problem.detail,
    }
    if problem.check == "hidden":
        return tr("{check}. Rows {rows}: {detail}", **values)
    return tr("{check}. Column “{column}”, rows {rows}: {detail}", column=problem.column, **values)


def _by_status(cohort: Cohort, endpoint: Endpoint) -> tuple[Array, Array]:
    """The rows with the event, and those known to be without it."""
    history = cohort.history
    ended = np.logical_or.reduce([history.attested[kind] for kind in endpoint.counts])
    return ended, history.status_known & ~ended


def lopsided_notes(cohort: Cohort, endpoint: Endpoint, spells: Spells) -> Iterator[str]:
    """Leaving out most of the events, or most of the others, decides the curve."""
    faults = [step for step in spells.left_out if step.why == "fault"]
    if not faults:
        return
    lost = np.concatenate([step.rows for step in faults])
    reasons = clauses(retranslate(step.reason) for step in faults)
    ended, spared = _by_status(cohort, endpoint)
    spared |= ~cohort.history.status_known & (not spared[spells.kept].any())  # an empty status may be theirs
    shares = [
        rows[lost].sum() / max(rows[lost].sum() + rows[spells.kept].sum(), 1) for rows in (ended, spared)
    ]
    if shares[0] > 0.5 > shares[1] and ended[lost].sum() > 1:
        yield tr(
            "The curve cannot be trusted: the rows left out ({reasons}) hold {share:.0%} of the events.",
            reasons=reasons,
            share=shares[0],
        )
    if shares[1] > 0.5 > shares[0] and spared[lost].sum() > 1:
        yield tr(
            "The curve cannot be trusted: the rows left out ({reasons}) hold {share:.0%} of the patients "
            "with no event.",
            reasons=reasons,
            share=shares[1],
        )


def left_out_notes(cohort: Cohort, endpoint: Endpoint, spells: Spells) -> list[str]:
    notes, (ended, spared) = list(lopsided_notes(cohort, endpoint, spells)), _by_status(cohort, endpoint)
    for step in (step for step in spells.left_out if step.why != "choice"):
        parts = [tr("Rows left out: {n} ({reason}).", n=len(step.rows), reason=step.reason)]
        events, others = int(ended[step.rows].sum()), int(spared[step.rows].sum())
        if step.why == "fault" and events + others:
            parts.append(tr("With the event: {events}; without it: {others}.", events=events, others=others))
        if cohort.identity.successive:
            parts.append(tr("Patients with no row left: {n}.", n=step.patients))
        note = doubt if as_note(step.reason).is_doubt else remark
        notes.append(note(paragraph(*parts)))
    return [*notes, *cap_notes(spells.caps)]


def nobody_left(cohort: Cohort, spells: Spells) -> str:
    steps = [step for step in spells.left_out if len(step.rows)]
    parts = [
        tr("There is no patient to analyse. Check the file and the subgroup."),
        *(tr("Rows left out: {n} ({reason}).", n=len(step.rows), reason=step.reason) for step in steps),
    ]
    if cohort.identity.successive and any(step.why == "choice" for step in steps):
        parts.append(tr("A patient with several rows is judged on the first."))
    duplicates = (problem for problem in cohort.history.problems if problem.check == "duplicate")
    parts += [problem_text(cohort, problem) for problem in duplicates]
    return paragraph(*parts)
