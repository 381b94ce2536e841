"""Loading a cohort, and saying what its columns mean."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from pages.cohort_forms.design import design_form
from pages.cohort_forms.endpoints import endpoints_form
from pages.cohort_forms.reading import ask_questions, reading_details, reading_options
from pages.cohort_forms.recoding import merge_levels, recode_form
from pages.cohort_forms.roles import roles_form
from pages.widgets import inputs, shell
from pages.widgets.figure_block import download, preload_figures
from pages.widgets.inputs import Binding, setting
from pages.widgets.redefinitions import announce_redefinitions
from pages.widgets.results import download_rows, show
from pages.widgets.text import box, paragraph, plain
from pages.widgets.uploads import open_saved_analysis, upload
from pages.widgets.workspace import leave_example, open_example, workspace
from survcore.cohort.checks import BLOCKING, CHECKS, Problem
from survcore.cohort.sources import Source
from survcore.errors import DataError
from survcore.i18n import listing, retranslate, tr
from survcore.io.reading import EXTENSIONS
from survcore.report.tables import frame_csv, template
from survcore.study.study import Study


def _loading() -> None:
    own = workspace()

    def take(files: dict[str, bytes]) -> None:
        for name, content in files.items():
            leave_example()
            workspace().open(Source(name, content))

    upload(tr("Your cohort: an Excel, CSV, SPSS, Stata, SAS, R or Parquet file"), "cohort", EXTENSIONS, take)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            tr("Use the simulated example"),
            on_click=open_example,
            args=("transplants",),
            type="secondary" if own.source else "primary",
        )
        with st.popover(tr("Open a saved analysis")):
            open_saved_analysis()
        download(tr("Template workbook"), template, "survcore-template.xlsx", "template")
    if own.refused is not None:
        box("error", [f"{own.refused[0].name} – {own.refused[1]}"])
        st.button(tr("Set by hand how this file is read"), on_click=own.start_afresh, args=(own.refused[0],))
    box("doubt", own.mismatches())


def _problems(study: Study) -> list[Problem]:
    """Those of the subgroup."""
    own = [replace(problem, rows=problem.rows & study.subgroup) for problem in study.cohort.problems]
    return [problem for problem in own if problem.rows.any()]


def _flagged_rows(study: Study) -> bytes:
    parts = [
        study.cohort.reading.frame[problem.rows]
        .rename_axis(tr("Row of the file"))
        .reset_index()
        .assign(**{tr("Check"): tr(CHECKS[problem.check])})
        for problem in _problems(study)
    ]
    return frame_csv(pd.concat(parts))


def _checks(study: Study) -> None:
    problems, excluded = _problems(study), setting("excluded")
    st.subheader(tr("Checks"))
    if study.filters:
        paragraph(tr("Subgroup: {subgroup}.", subgroup=study.subgroup_text), "small")
    unmeant = sum((problem.rows for problem in problems if problem.check == "status"), start=0) > 0
    missing = pd.isna(study.cohort.history.last) & study.subgroup & np.logical_not(unmeant)
    if len(unknown := study.cohort.reading.frame.index[missing]):
        box(
            "doubt",
            [tr("Left out for a missing follow-up or status: rows {rows}.", rows=listing(unknown, 20))],
        )
    if not problems:
        paragraph(tr("No problem was found in the dates, times, ages, identifiers or covariates."))
        return
    for check in dict.fromkeys(problem.check for problem in problems):
        texts = [
            tr(
                "{check}. Column “{column}”, rows {rows}: {detail}",
                check=tr(CHECKS[check]),
                column=own.column,
                rows=listing(study.cohort.reading.frame.index[own.rows]),
                detail=own.detail,
            )
            for own in problems
            if own.check == check
        ]
        box("info" if check in excluded.value else "error" if check in BLOCKING else "doubt", texts)

        for problem in problems:
            if problem.check == check and problem.merge is not None:
                level, into = problem.merge
                st.button(
                    plain(tr("Read “{level}” as “{other}”", level=level, other=into)),
                    key=f"merge {problem.column} {level}",
                    on_click=merge_levels,
                    args=(problem.column, level, into),
                )

        if check == "status":  # its remedy is above, among the meanings
            continue

        def toggle(exclude: bool, check: str = check) -> None:
            excluded.store(
                tuple(name for name in workspace().settings.excluded if name != check) + (check,) * exclude
            )

        inputs.tick(
            tr("Exclude these rows: {check}", check=tr(CHECKS[check]).lower()),
            Binding(f"exclude/{check}", check in excluded.value, toggle),
        )
    download(tr("Download these rows"), partial(_flagged_rows, study), "rows-to-check.csv", "flagged")
    paragraph(tr("If you correct the file and load it again, your settings are kept."), "small")


def _outcome(study: Study) -> None:
    try:
        _checks(study)
    except DataError as error:
        box("error", [str(error)])
        paragraph(
            tr(
                "The Multi-state and Illness-death pages choose their own columns, and do not need these "
                "roles."
            ),
            "small",
        )
        return
    if show("flow", endpoints=tuple(study.endpoints) if len(study.endpoints) > 1 else ()) is not None:
        download_rows(study, "rows")
        st.subheader(tr("Next"))
        with st.container(horizontal=True):
            for name in ("describe", "survival", "risk_factors", "population"):
                shell.link(name)
        preload_figures()


def render() -> None:
    st.title(tr("Which patients are we studying?"))
    _loading()
    own = workspace()
    if own.source is None:
        paragraph(
            tr(
                "Your file stays in this session's memory. It is not written to disk, and is sent "
                "nowhere else."
            ),
            "small",
        )
        return
    try:
        reading = own.reading()
    except DataError:
        reading_options(None)
        raise
    if own.source.example:
        box("info", [tr("These patients are simulated: none of them exists.")])
    ask_questions(reading)
    box("info", map(retranslate, reading.notes))
    with st.expander(tr("How the file was read"), key="reading", on_change="rerun") as details:
        if details.open:
            reading_details(reading)
    if reading.questions:
        return
    st.subheader(tr("What the columns mean"))
    announce_redefinitions()
    roles_form(reading)
    # A further status that has no meaning yet stops everything, so it must be in sight.
    unmeant = any(None in source.meanings.values() for source in own.settings.events)
    with st.expander(
        tr("Endpoints and other events"), unmeant, key="endpoints", on_change="rerun"
    ) as endpoints:
        if endpoints.open:
            endpoints_form(own.study())
    design_form(reading)
    with st.expander(tr("Recode covariates"), key="recoding", on_change="rerun") as recoding:
        if recoding.open:
            recode_form(own.cohort())
    _outcome(own.study())


if __name__ == "__main__":
    shell.run()
