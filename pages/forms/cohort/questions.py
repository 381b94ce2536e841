"""The first screen of a cohort: the question that is open, and what was understood."""

from dataclasses import replace

import streamlit as st

from pages.controls.figure_block import show_thumbnail
from pages.controls.results import computed_output, show_table
from pages.controls.text import box, paragraph, plain
from pages.forms.cohort.reading import propose_again
from pages.forms.cohort.roles import meanings_form, status_meanings
from pages.forms.cohort.tables import settled
from pages.session.bindings import setting
from pages.session.workspace import workspace
from pages.shell.navigation import head_for
from survcore.analyses.describe.understood import consequence
from survcore.analyses.output import Table, words
from survcore.analyses.registry import Analysis
from survcore.cohort.checks import CHECKS
from survcore.cohort.cohort import Cohort
from survcore.cohort.proposals.proposal import Answer
from survcore.cohort.settings import Settings
from survcore.runtime.memory import key_of
from survcore.study.notes import lopsided_notes
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, language, mark, retranslate, tr

_ROLES = {
    "sheets": mark("Sheets"),
    "status": mark("The event"),
    "meanings": mark("Its values"),
    "time": mark("Follow-up"),
    "origin": mark("Origin"),
    "codes": mark("Codes"),
    "unit": mark("Unit of time"),
    "events": mark("Other events"),
    "entry": mark("Delayed entry"),
    "patient": mark("Patient identifier"),
    "age": mark("Age"),
    "count": mark("Counts"),
    "plausible": mark("The whole"),
}


def _answered(topic: str, answer: Answer) -> Settings:
    settings = replace(answer.settings, view=workspace().settings.view)
    return settled(settings, topic, changed=settings != workspace().settings)


def _consequence(topic: str, answer: Answer) -> str:
    work = workspace()

    def compute() -> str:
        if answer.settings.reading != work.settings.reading:
            return ""  # another table, whose roles are yet to be proposed
        settings = _answered(topic, answer)
        return consequence(Study(work.cohort_with(settings), replace(settings.view, outcome=None)), topic)

    return work.outputs.get(key_of(work.study_key(), topic, answer.settings, language()), compute)


def _choose(topic: str, answer: Answer) -> None:
    if answer.settings.reading == workspace().settings.reading:
        workspace().settings = _answered(topic, answer)
    else:
        setting("reading", then=propose_again).store(answer.settings.reading)


def ask_next_question(cohort: Cohort) -> bool:
    """One at a time, since each answer changes the questions after it."""
    if not cohort.questions:
        return False
    (topic, proposal), *others = cohort.questions.items()
    with st.container(border=True, key="question"):
        box("doubt", [retranslate(proposal.doubt)])
        for place, answer in enumerate(proposal.answers):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.button(
                    plain(retranslate(answer.label)),
                    key=f"reply {topic} {place}",
                    on_click=_choose,
                    args=(topic, answer),
                )
                paragraph(_consequence(topic, answer))
        if topic == "meanings" and not proposal.answers:
            roles = workspace().settings.roles
            meanings_form(
                cohort.laid_out.frame, roles.status, status_meanings(), "roles", "meanings", asked=True
            )
        hint = tr("Or choose by hand, under “What the columns mean”.")
        paragraph(
            f"{tr('Questions left after this one: {n}.', n=len(others))} {hint}" if others else hint, "small"
        )
    return True


def open_checks(study: Study) -> set[str]:
    kept = study.spells.kept
    return {
        CHECKS[problem.check]
        for problem in study.cohort.problems
        if (problem.rows & kept).any() and problem.check != "zero"
    }


def show_understood() -> bool:
    try:
        output = computed_output(Analysis("understood"), slow=False)
    except DataError as error:
        box("error", [str(error)])
        return False
    assert output is not None
    study = workspace().study()
    words, curve = st.columns([3, 2])
    with words:
        paragraph(output.sentence, "sentence")
        paragraph(output.context, "small")
        box("error", lopsided_notes(study.cohort, study.endpoint, study.spells))
        if checks := open_checks(study):
            box(
                "doubt",
                [
                    tr(
                        "See “Checks” below: {checks}.",
                        checks=clauses(tr(check).lower() for check in sorted(checks)),
                    )
                ],
            )
        st.button(
            tr("Explore this cohort"),
            type="primary",
            icon=":material/grid_view:",
            on_click=head_for,
            args=("explore",),
        )
    with curve:
        for figure in output.figures:
            show_thumbnail(figure, output.title)
    return True


def show_evidence(cohort: Cohort) -> None:
    proposals = {
        topic: proposal
        for topic, proposal in cohort.proposals.items()
        if proposal.answers and not proposal.fallback
    }
    if not proposals:
        paragraph(tr("You have chosen or confirmed every role."), "small")
        return
    columns = [
        words(tr("Role"), (tr(_ROLES[topic]) for topic in proposals)),
        words(tr("Proposed"), (retranslate(proposal.answers[0].label) for proposal in proposals.values())),
        words(
            tr("Why"),
            (
                tr("Not evident") if proposal.doubt else retranslate(proposal.evidence)
                for proposal in proposals.values()
            ),
        ),
        words(
            tr("Its rivals"),
            (clauses(retranslate(a.label) for a in proposal.answers[1:]) for proposal in proposals.values()),
        ),
    ]
    show_table(Table(tr("Why these roles are proposed"), columns))
