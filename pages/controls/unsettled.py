"""The question on how a covariate is read, where it is first used. One answer serves all that are alike."""

from contextlib import suppress

import streamlit as st

from pages.controls import inputs
from pages.controls.text import box, plain
from pages.session.bindings import draft
from pages.session.workspace import workspace
from survcore.cohort.proposals.proposal import with_roles
from survcore.cohort.proposals.steps import first_proposal, proposed
from survcore.cohort.unsettled import Unsettled, alike_groups, answered, blocking_questions, unsettled_columns
from survcore.io.day_numbers import EPOCHS
from survcore.io.options import KINDS
from survcore.io.reading import Reading
from survcore.text.errors import DataError
from survcore.text.i18n import listing, retranslate, tr


def _answer(group: list[Unsettled], answer: str) -> None:
    """A column that is read another way may fit another role, so the open roles are proposed again."""
    work = workspace()
    work.settings = answered(work.settings, group, answer)
    with suppress(DataError):  # the Cohort page says why
        settings = work.settings
        if answer in EPOCHS and settings.roles.birth is None:
            settings = with_roles(settings, birth=first_proposal(work.reading(), settings).roles.birth)
        work.settings = proposed(work.cohort().candidates(settings), settings)


def answer_buttons(asked: Unsettled, alike: list[Unsettled], key: str) -> None:
    others = [other for other in alike if other.question.column != asked.question.column]
    for_all = draft(f"same answer {key}", True)
    group = [asked, *others] if for_all.value else [asked]
    with st.container(horizontal=True, vertical_alignment="center"):
        for answer in asked.question.answers:
            st.button(
                plain(tr(KINDS[answer])), key=f"answer {key} {answer}", on_click=_answer, args=(group, answer)
            )
        if others:
            columns = listing((other.question.column for other in others), 5)
            inputs.tick(tr("The same for {columns}", columns=columns), for_all)


def ask_in_groups(unsettled: list[Unsettled], kind: str) -> None:
    """`kind` is that of the box."""
    for group in alike_groups(unsettled):
        box(kind, [retranslate(entry.question.args[0]) for entry in group])
        answer_buttons(group[0], group, f"{group[0].join} {group[0].question.column}")


def ask_under_result(asked: Unsettled, key: str) -> None:
    """The result's first doubt has put the question."""
    unsettled = dict.fromkeys(unsettled_columns(workspace().cohort()).values())
    answer_buttons(asked, [other for other in unsettled if other.is_like(asked)], key)


def ask_blocking_questions(reading: Reading) -> bool:
    """Return whether nothing can be shown until they are answered."""
    blocking = blocking_questions(reading, workspace().settings)
    ask_in_groups([Unsettled(question) for question in blocking], "error")
    if not blocking:
        ask_in_groups([Unsettled(question) for question in reading.questions if question.is_safe], "doubt")
    return bool(blocking)


def waiting_questions(reading: Reading) -> list[Unsettled]:
    """Return those that wait for their column to be used."""
    return [Unsettled(question) for question in reading.questions if not question.is_safe]
