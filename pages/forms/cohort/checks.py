"""The checks of a cohort, each with its remedy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from pages.controls import inputs
from pages.controls.figure_block import download
from pages.controls.text import box, paragraph, plain
from pages.forms.cohort.corrections import add_corrections
from pages.session.bindings import Binding, setting
from pages.session.relabelling import merge_levels
from pages.session.workspace import workspace
from survcore.cohort.anchors import cell_text
from survcore.cohort.checks import BLOCKING, CHECKS, Problem
from survcore.cohort.settings import Correction
from survcore.report.tables import frame_csv
from survcore.study.notes import problem_text
from survcore.study.study import Study
from survcore.text.i18n import listing, tr


def _problems(study: Study) -> list[Problem]:
    """Those of the subgroup."""
    among_eligible = [
        replace(problem, rows=problem.rows & study.eligible) for problem in study.cohort.problems
    ]
    return [problem for problem in among_eligible if problem.rows.any()]


def _patients(study: Study, problems: list[Problem]) -> list[str]:
    """A row's number changes from one extract to the next, and its patient does not."""
    frame, column = study.cohort.reading.frame, study.settings.roles.patient
    if column not in frame:
        return []
    patients = frame[column][np.logical_or.reduce([problem.rows for problem in problems])].dropna().unique()
    return [tr("Patients: {patients}.", patients=listing(patients, 20))] if len(patients) else []


def _flagged_rows(study: Study) -> bytes:
    parts = [
        study.cohort.reading.frame[problem.rows]
        .rename_axis(tr("Row of the file"))
        .reset_index()
        .assign(**{tr("Check"): tr(CHECKS[problem.check])})
        for problem in _problems(study)
    ]
    return frame_csv(pd.concat(parts))


def show_checks(study: Study) -> None:
    problems, excluded = _problems(study), setting("excluded")
    st.subheader(tr("Checks"))
    if study.filters:
        paragraph(tr("Subgroup: {subgroup}.", subgroup=study.subgroup_text), "small")
    unmeant = sum((problem.rows for problem in problems if problem.check == "status"), start=0) > 0
    missing = pd.isna(study.cohort.history.last) & study.eligible & np.logical_not(unmeant)
    if len(unknown := study.cohort.reading.frame.index[missing]):
        box(
            "doubt",
            [tr("Left out for a missing follow-up or status: rows {rows}.", rows=listing(unknown, 20))],
        )
    if not problems:
        paragraph(tr("No problem was found in the dates, times, ages, identifiers or covariates."))
        return
    for check in dict.fromkeys(problem.check for problem in problems):
        texts = [problem_text(study.cohort, problem) for problem in problems if problem.check == check]
        texts += _patients(study, [problem for problem in problems if problem.check == check])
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

            if problem.check == check == "far" and problem.column in study.cohort.laid_out.frame:
                values = study.cohort.reading.frame[problem.column][problem.rows].unique()
                st.button(
                    plain(tr("Set these values of “{column}” to missing", column=problem.column)),
                    key=f"blank {problem.column}",
                    on_click=add_corrections,
                    args=tuple(Correction(problem.column, cell_text(value)) for value in values),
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
    paragraph(
        tr("Correct a value under “Correct values”, or in the file: loading it again keeps your settings."),
        "small",
    )
