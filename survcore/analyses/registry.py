"""Running an analysis by its name. Names and options are part of the saved format: never change one."""

import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, get_type_hints

import msgspec
import numpy as np

from survcore.analyses.output import Output
from survcore.cohort import preparation as added
from survcore.cohort.cohort import Cohort
from survcore.cohort.sources import convert
from survcore.cohort.timeline import CHECKS
from survcore.engine.replicates import Progress
from survcore.errors import DataError, require_choice
from survcore.i18n import listing, retranslate, tr

Method = TypeVar("Method", bound=Callable[..., Output])
METHODS: dict[str, tuple[Callable[..., Output], bool]] = {}


@dataclass(frozen=True)
class Analysis:
    method: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return key_of(self)


def key_of(*values: Any) -> str:
    return json.dumps(msgspec.to_builtins(values), sort_keys=True)


def method(name: str, *, own_columns: bool = False) -> Callable[[Method], Method]:
    """Register an analysis. One with `own_columns` does not use the cohort's follow-up or outcome."""

    def register(function: Method) -> Method:
        METHODS[name] = function, own_columns
        return function

    return register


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
