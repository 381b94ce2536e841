"""Loading a cohort, and saying what its columns mean."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pages.controls.figure_block import download
from pages.controls.results import download_rows, show
from pages.controls.text import box, paragraph
from pages.controls.unsettled import ask_blocking_questions, ask_in_groups, waiting_questions
from pages.forms.cohort.changes import show_changes
from pages.forms.cohort.checks import show_checks
from pages.forms.cohort.computed import computed_form
from pages.forms.cohort.corrections import corrections_form
from pages.forms.cohort.criteria import criteria_form
from pages.forms.cohort.design import design_form
from pages.forms.cohort.endpoints import endpoints_form
from pages.forms.cohort.joins import joins_form, offer_first_sheets
from pages.forms.cohort.matching import matching_form
from pages.forms.cohort.patients import ask_about_rows
from pages.forms.cohort.questions import ask_next_question, open_checks, show_evidence, show_understood
from pages.forms.cohort.reading import reading_details, reading_options
from pages.forms.cohort.recoding import recode_form
from pages.forms.cohort.resuming import offer_remembered, offered
from pages.forms.cohort.roles import roles_form
from pages.forms.cohort.timings import timings_form
from pages.session.bindings import draft, in_language
from pages.session.uploads import open_saved_analysis, upload
from pages.session.workspace import leave_example, open_example, workspace
from pages.shell import shell
from pages.shell.layout import layout
from pages.shell.navigation import go
from pages.shell.redefinitions import announce_redefinitions
from pages.shell.sidebar import keeping_sentence
from survcore.analyses.catalogue import is_supported
from survcore.analyses.registry import Analysis
from survcore.cohort.sources import Source
from survcore.io.reading import EXTENSIONS, Reading
from survcore.report.tables import template
from survcore.study.columns import EVENT
from survcore.study.covariates import screened_columns
from survcore.study.notes import lopsided_notes
from survcore.text.errors import DataError
from survcore.text.i18n import retranslate, tr


def _loader() -> None:
    def take(files: dict[str, bytes]) -> None:
        for name, content in files.items():
            leave_example()
            workspace().open(Source(name, content, uploaded=True))
            draft("arriving").store(not workspace().proposed)

    def try_example() -> None:
        open_example("transplants")
        draft("arriving").store(True)

    upload(tr("Your cohort: an Excel, CSV, SPSS, Stata, SAS, R or Parquet file"), "cohort", EXTENSIONS, take)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            tr("Use the simulated example"),
            on_click=try_example,
            type="secondary" if workspace().source else "primary",
        )
        with st.popover(tr("Open a saved analysis")):
            open_saved_analysis()
        download(tr("Template workbook"), template, "survcore-template.xlsx", "template")


def _loading() -> None:
    work = workspace()
    with (
        st.container()
        if work.source is None
        else st.expander(tr("Load another file, or a saved analysis"), "loading" in work.unfolded)
    ):
        _loader()
    with st.container():
        if work.refused is not None:
            name, reason = work.refused[0].name, work.refused[1]
            box("error", [reason if name in reason else f"{name} – {reason}"])
            st.button(
                tr("Set by hand how this file is read"), on_click=work.start_afresh, args=(work.refused[0],)
            )
        box("doubt", mismatches := work.mismatches())
        if mismatches and work.source is not None:
            st.button(tr("Match the columns again"), on_click=in_language(work.open), args=(work.source,))


def _section(title: str, key: str, form: Callable[[], None], needed: bool = False) -> None:
    """A form is drawn only while it is open. Its error stays inside it, so that the others can mend it."""
    with st.expander(title, needed or key in workspace().unfolded, key=key, on_change="rerun") as section:
        if section.open:
            try:
                form()
            except DataError as error:
                box("error", [str(error)])


def _needs_no_review(reading: Reading) -> bool:
    """Whether nothing on this page asks for the user's attention."""
    try:
        study = workspace().study()
        return not (
            reading.notes
            or any(question.is_safe for question in reading.questions)
            or study.cohort.questions
            or open_checks(study)
            or any(lopsided_notes(study.cohort, study.endpoint, study.spells))
            or offered()
            or not screened_columns(study)
            or not is_supported(study, Analysis("screening"))
            or not study.rows[EVENT].any()
        )
    except DataError:
        return False


def _first_screen() -> bool:
    """Whether the cohort can be analysed."""
    work = workspace()
    with st.container():
        if ask_about_rows():
            return False
        try:
            if ask_next_question(work.cohort()) and any(
                asked.fallback for asked in work.cohort().questions.values()
            ):
                return False
        except DataError:
            pass  # the table cannot be prepared, which is said just below
        return show_understood()


def _forms(reading: Reading) -> None:
    work = workspace()
    st.subheader(tr("What the columns mean"))
    announce_redefinitions()
    roles_form()
    _section(tr("Why these roles are proposed"), "evidence", lambda: show_evidence(work.cohort()))
    # A further status that has no meaning yet stops everything, so it must be in sight.
    unmeant = any(None in source.meanings.values() for source in work.settings.events)
    _section(
        tr("Endpoints and other events"), "endpoints", lambda: endpoints_form(work.study()), needed=unmeant
    )
    design_form(reading)
    st.subheader(tr("Prepare the cohort"))
    awaited = any(join.file not in work.cohort().others for join in work.settings.joins)
    _section(tr("Correct values"), "correcting", corrections_form)
    _section(tr("Join a second file"), "joining", joins_form, needed=awaited)
    _section(tr("Computed columns"), "computing", computed_form)
    _section(tr("Recode covariates"), "recoding", recode_form)
    _section(tr("When each covariate is known"), "timing", lambda: timings_form(work.study()))
    _section(tr("Inclusion criteria"), "including", lambda: criteria_form(work.study()))


def _checks_and_flow(usable: bool) -> None:
    study = workspace().study()
    try:
        show_checks(study)
    except DataError:  # the top of the page says why
        paragraph(
            tr(
                "The Multi-state and Illness-death pages choose their own columns, and do not need these "
                "roles."
            ),
            "small",
        )
    layout().answer = layout().editor = st.container()
    if usable and show("flow", endpoints=tuple(study.endpoints) if len(study.endpoints) > 1 else ()):
        download_rows(study, "rows")


def render() -> None:
    work = workspace()
    if work.arrival is not None:
        matching_form(work.arrival)
        return
    if work.source is None:
        paragraph(
            tr(
                "Load a cohort, and click: survival curves, risk factors, the comparison with the general "
                "population and life expectancy, with figures and a report for your paper."
            ),
            "lead",
        )
        _loading()
        privacy = tr(
            "Your file stays in the server's memory. It is not written to disk, and is sent nowhere else."
        )
        paragraph(f"{privacy} {keeping_sentence()}", "small")
        return
    _loading()
    try:
        reading = work.reading()
    except DataError:
        reading_options(None)
        raise
    if work.drafts.pop("arriving", False) and _needs_no_review(reading):
        go("explore")
    with st.container():
        offer_remembered()
        show_changes()
        is_blocked = ask_blocking_questions(reading)
    usable = not is_blocked and _first_screen()
    with st.container():
        if work.source.example:
            box("info", [tr("These patients are simulated: none of them exists.")])
        box("info", map(retranslate, reading.notes))
        if usable:
            offer_first_sheets()
    _section(tr("How the file was read"), "reading", partial(reading_details, reading))
    if not is_blocked:
        if waiting := waiting_questions(reading):
            title = tr("Columns that will be asked about when you use them ({n})", n=len(waiting))
            _section(title, "waiting", partial(ask_in_groups, waiting, "doubt"))
        _forms(reading)
        _checks_and_flow(usable)


if __name__ == "__main__":
    shell.run()
