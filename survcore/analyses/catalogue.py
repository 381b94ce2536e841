"""Running an analysis by its name. Each is registered by importing its module."""

import inspect
from dataclasses import replace
from typing import Any, get_type_hints

import numpy as np

from survcore.analyses import (  # noqa: F401
    comparison,
    competing,
    describe,
    diagnostics,
    excess,
    hazard,
    illness,
    illness_prediction,
    life_table,
    mixture,
    population,
    prediction,
    regression,
    stays,
    survival,
    visits,
)
from survcore.analyses.output import Output
from survcore.analyses.registry import METHODS, Analysis
from survcore.cohort import preparation as added
from survcore.cohort.cohort import Cohort
from survcore.cohort.sources import convert
from survcore.cohort.timeline import CHECKS
from survcore.engine.replicates import Progress
from survcore.errors import DataError, require_choice
from survcore.i18n import listing, retranslate, tr


def _in_the_files_words(cohort: Cohort, text: str) -> str:
    """The estimators name the columns that were added for them; the user knows those of the file."""
    roles = cohort.settings.roles
    status = roles.status or listing(filter(None, roles.event_dates.values()))
    sources = {
        added.TIME: roles.time if roles.mode == "duration" else roles.last_news,
        added.EVENT: status,
        added.CAUSE: status,
        added.ENTRY: roles.entry,
        added.AGE: roles.age or roles.birth,
        added.SEX: roles.sex,
        added.DATE: roles.origin,
        "·group": tr("Group"),
    }
    for column, source in sources.items():
        text = text.replace(column, source or column[1:])
    return text


def _context(cohort: Cohort, own_columns: bool) -> tuple[str, list[str]]:
    parts, notes = [tr("Simulated data.")] * cohort.simulated, []
    if not own_columns:
        parts.append(tr("Outcome: {outcome}.", outcome=cohort.event_name(cohort.outcome)))
        analysed = cohort.prepared.kept & cohort.subgroup
        notes = [
            tr(
                "{check}: {n} of the rows analysed. See “Checks” on the Cohort page.",
                check=tr(CHECKS[problem.check]),
                n=int(count),
            )
            for problem in cohort.timeline.problems
            if problem.check != "zero" and (count := np.sum(problem.rows & analysed))
        ]
        notes += [
            tr("Rows left out: {n} ({reason}).", n=count, reason=tr(reason))
            for reason, count in cohort.prepared.left_out
        ]
    if cohort.subgroup_text:
        parts.append(tr("Subgroup: {subgroup}.", subgroup=cohort.subgroup_text))
    return " ".join([*parts, tr("{n} rows.", n=len(cohort.table if own_columns else cohort.data))]), notes


def run(cohort: Cohort, analysis: Analysis, progress: Progress | None = None) -> Output:
    require_choice("method", analysis.method, METHODS)
    function, own_columns = METHODS[analysis.method]
    hints, signature = get_type_hints(function), inspect.signature(function)
    try:
        signature.bind(cohort, **analysis.options)
    except TypeError as error:
        raise DataError(tr("A setting is not valid: {detail}", detail=str(error))) from None
    options = {name: convert(value, hints[name]) for name, value in analysis.options.items()}
    if "progress" in signature.parameters:
        options["progress"] = progress
    try:
        context, notes = _context(cohort, own_columns)
        with np.errstate(all="ignore"):
            output = function(cohort, **options)
    except DataError as error:
        raise DataError(_in_the_files_words(cohort, str(error))) from None
    notes = list(
        dict.fromkeys(_in_the_files_words(cohort, retranslate(note)) for note in [*output.notes, *notes])
    )
    return replace(output, context=context, notes=notes)


def analyse(cohort: Cohort, method: str, /, **options: Any) -> Output:
    """Run one of the dashboard's analyses. Each result there shows the call that reproduces it."""
    return run(cohort, Analysis(method, options))
