"""What every result says of its circumstances: the outcome, the rows, and the doubts that they raise."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survcore.analyses.output import Output
from survcore.analyses.parts.groups import GROUP
from survcore.cohort import preparation as added
from survcore.cohort.cohort import Cohort
from survcore.cohort.settings import ANY_DEATH
from survcore.cohort.timeline import CHECKS
from survcore.engine.inputs import INCOMPLETE
from survcore.i18n import clauses, listing, retranslate, tr

Options = Mapping[str, Any]


def _group_label(cohort: Cohort, options: Options) -> str | None:
    by = options.get("by")
    return cohort.label(by.column) if by is not None and by.column in cohort.everyone else None


def in_the_files_words(cohort: Cohort, options: Options, text: str) -> str:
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
        GROUP: _group_label(cohort, options) or tr("Group"),
    }
    for column, source in sources.items():
        text = text.replace(column, source or column[1:])
    return text


def _covariates(options: Options) -> Iterator[str]:
    models = [options.get("model"), *(model for _, model in options.get("models", ()))]
    for model in filter(None, models):
        yield from getattr(model, "as_model", model).columns
    yield from options.get("covariates", ())
    if options.get("by"):
        yield options["by"].column


def later_deaths_note(cohort: Cohort) -> list[str]:
    count = cohort.to_first_event.later_deaths
    if cohort.until_death:
        note = tr(
            "Deaths after another event are counted, which is right only if the living were followed after "
            "it as closely as the dead."
        )
    else:
        note = tr(
            "Deaths that come after another event, and are not counted: {n} in the file. To count them, "
            "choose the outcome “{outcome}”.",
            n=count,
            outcome=cohort.outcomes.get(ANY_DEATH, ""),
        )
    return [note] * bool(count)


def _cohort_notes(cohort: Cohort, options: Options) -> Iterator[str]:
    model, covariates = options.get("model"), list(dict.fromkeys(_covariates(options)))
    if later := [cohort.label(c) for c in covariates if cohort.source_of(c) in cohort.later_events]:
        yield tr(
            "{columns} seems to be known only during follow-up, which biases any comparison by it (immortal "
            "time). Enter it as an intermediate event, under “More options” on the Risk factors page.",
            columns=listing(later),
        )
    if cohort.studies_death:
        yield from later_deaths_note(cohort)
    analysed = cohort.prepared.kept & cohort.subgroup
    used = {*map(cohort.source_of, covariates), *options.get("columns", ())}
    for problem in cohort.timeline.problems:
        modelled = problem.column in (getattr(model, "frailty", None), getattr(model, "cluster", None))
        harmless = {
            "zero": True,
            "duplicate": modelled,
            "far": problem.column not in used,
            "spelling": problem.column not in used,
        }
        if not harmless.get(problem.check) and (count := int(np.sum(problem.rows & analysed))):
            yield tr(
                "{check}: {n} of the rows analysed. See “Checks” on the Cohort page.",
                check=tr(CHECKS[problem.check]),
                n=count,
            )
    for reason, count in cohort.prepared.left_out:
        yield tr("Rows left out: {n} ({reason}).", n=count, reason=tr(reason))


def _outcome(cohort: Cohort) -> str:
    name = cohort.outcomes[str(cohort.studied.outcome)]
    if others := cohort.competing:
        return tr("Outcome: {outcome}. Follow-up also ends at: {events}.", outcome=name, events=others)
    return tr("Outcome: {outcome}.", outcome=name)


def with_context(cohort: Cohort, options: Options, own_columns: bool, output: Output) -> Output:
    subgroup, rows = cohort.subgroup_text, len(cohort.table if own_columns else cohort.data)
    # A figure travels without the page, so it names its subgroup itself.
    figures = [
        replace(figure, title=clauses(filter(None, [figure.title, subgroup]))) for figure in output.figures
    ]
    notes = [retranslate(note) for note in output.notes]
    notes += [] if own_columns else _cohort_notes(cohort, options)
    incomplete = any(getattr(note, "template", "") == INCOMPLETE for note in notes)
    parts = [
        tr("Simulated data.") * cohort.simulated,
        "" if own_columns else _outcome(cohort),
        subgroup and tr("Subgroup: {subgroup}.", subgroup=subgroup),
        tr("{n} rows, less those with a missing value.", n=rows) if incomplete else tr("{n} rows.", n=rows),
    ]
    title, group = output.title, _group_label(cohort, options)
    if group and "column" not in getattr(title, "values", ()):
        title = tr("{title}, by {column}", title=title, column=group)
    return replace(
        output,
        title=title,
        figures=figures,
        notes=list(dict.fromkeys(in_the_files_words(cohort, options, note) for note in notes)),
        context=" ".join(filter(None, parts)),
    )
