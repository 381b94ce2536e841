"""What every result says of its circumstances: the endpoint, the clock, the patients, and their doubts."""

from dataclasses import replace

from survcore.analyses.output import Output
from survcore.analyses.parts.groups import GROUP
from survcore.analyses.parts.hindsight import needed_landmark
from survcore.analyses.parts.models import AFTER
from survcore.analyses.parts.study_notes import endpoint_notes, study_notes
from survcore.analyses.parts.tails import asked_in_tail_note, stopped_note
from survcore.analyses.registry import Options, texts_in
from survcore.engine.inputs import INCOMPLETE
from survcore.figures.description import Style
from survcore.figures.fonts import undrawable
from survcore.i18n import Remark, clauses, listing, remark, retranslate, tr
from survcore.study import columns as added
from survcore.study.definitions import (
    clock_summary,
    design_sentences,
    preparation_sentences,
)
from survcore.study.endpoints import event_list
from survcore.study.study import Study


def _group_label(study: Study, options: Options) -> str | None:
    by = options.get("by")
    if by is None or by.column not in study.cohort.everyone:
        return None
    return " × ".join(map(study.label, by.columns))


def _tail_notes(study: Study, options: Options, output: Output) -> list[str]:
    ends = [figure.stopped for figure in output.figures if figure.stopped is not None]
    if not ends:
        return []
    asked = [*options.get("times", ()), options.get("horizon") or 0.0]
    late = [time for time in asked if time > min(ends) * (1 + 1e-8)]
    return [*(asked_in_tail_note(study, time) for time in late[:1]), stopped_note()]


def in_the_files_words(study: Study, options: Options, text: str) -> str:
    """The estimators name the columns that were added for them; the user knows those of the file."""
    if "·" not in text:
        return text
    roles = study.settings.roles
    status = roles.status or listing(filter(None, roles.event_dates.values()))
    sources = {
        added.TIME: roles.time if roles.mode == "duration" else roles.last_news,
        added.EVENT: status,
        added.CAUSE: status,
        added.ENTRY: roles.entry,
        added.SUBJECT: roles.patient,
        added.AGE: roles.age or roles.birth,
        added.SEX: roles.sex,
        added.DATE: roles.origin,
        AFTER: getattr(options.get("model"), "intermediate", None),
        GROUP: _group_label(study, options) or tr("Group"),
    }
    for column, source in sources.items():
        text = text.replace(column, source or column[1:])
    return text


def _endpoint_and_clock(study: Study, own_endpoint: str) -> list[str]:
    if own_endpoint:
        return [own_endpoint, *clock_summary(study.clock)]
    parts = [tr("Endpoint: {name}.", name=study.endpoint_name)]
    if study.endpoint.competing:
        parts.append(
            tr("Follow-up also ends at: {events}.", events=event_list(study.cohort, study.endpoint.competing))
        )
    return [*parts, *clock_summary(study.clock)]


def _size(study: Study, own_columns: bool, incomplete: bool) -> str:
    if own_columns:
        size = tr("{n} rows", n=len(study.own_rows()))
    elif len(study.patients) == len(study.rows):
        size = tr("{n} patients", n=len(study.patients))
    else:
        size = tr("{n} patients in {rows} rows", n=len(study.patients), rows=len(study.rows))
    return tr("{size}, less those with a missing value.", size=size) if incomplete else f"{size}."


def with_context(study: Study, options: Options, own_columns: bool, output: Output) -> Output:
    subgroup = study.subgroup_text
    # A figure travels without the page, so it names its subgroup itself.
    figures = [
        replace(figure, title=clauses(filter(None, [figure.title, subgroup]))) for figure in output.figures
    ]
    notes = [retranslate(note) for note in output.notes]
    if output.cautions is not None:
        notes[output.cautions :] = map(remark, notes[output.cautions :])
    notes += (tails := _tail_notes(study, options, output))
    if lacking := [label for figure in figures for label in undrawable(figure, Style())]:
        notes.append(
            tr(
                "No font on the server can draw {labels}, so exported figures show boxes there. Rename them "
                "in the figure, export as SVG, or install a font for that script.",
                labels=listing(lacking, 3),
            )
        )
    context = [tr("Simulated data.")] if study.cohort.simulated else []
    method = [output.method, *tails[-1:]]
    if not own_columns:
        first, last = study_notes(study, options)
        notes = [*first, *notes, *([] if output.endpoint else endpoint_notes(study)), *last]
        context += _endpoint_and_clock(study, output.endpoint)
        method = [*design_sentences(study, output.endpoint), *method]
    method = [*preparation_sentences(study, texts_in(options)), *method]
    if subgroup:
        context.append(tr("Subgroup: {subgroup}.", subgroup=subgroup))
    context.append(_size(study, own_columns, any(getattr(n, "template", "") == INCOMPLETE for n in notes)))
    title, group = output.title, _group_label(study, options)
    if group and "column" not in getattr(title, "values", ()):
        title = tr("{title}, by {column}", title=title, column=group)
    notes.sort(key=lambda note: isinstance(note, Remark))
    said = {in_the_files_words(study, options, note): isinstance(note, Remark) for note in notes}
    return replace(
        output,
        title=title,
        figures=figures,
        notes=list(said),
        method=" ".join(filter(None, method)),
        cautions=list(said.values()).count(False),
        context=" ".join(context),
        landmark=None if own_columns else needed_landmark(study, options),
    )
