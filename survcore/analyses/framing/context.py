"""What every result says of its circumstances: the endpoint, the clock, the patients, and their doubts."""

from dataclasses import replace

from survcore.analyses.framing.circumstances import circumstances
from survcore.analyses.framing.column_notes import column_notes, columns_behind
from survcore.analyses.framing.hindsight import needed_landmark
from survcore.analyses.framing.naming import group_label, in_the_files_words
from survcore.analyses.framing.study_notes import endpoint_notes, study_notes
from survcore.analyses.grouping.tails import asked_in_tail_note, stopped_note
from survcore.analyses.output import Output
from survcore.analyses.registry import Request
from survcore.cohort.sources import ignored_notes
from survcore.cohort.unsettled import unsettled_columns
from survcore.engine.inputs import ADDED
from survcore.figures.description import Style
from survcore.figures.fonts import font_warning, undrawable
from survcore.runtime.options import Role
from survcore.study.analysed import analysed_in
from survcore.study.definitions import design_sentences, preparation_sentences
from survcore.study.life_table_words import guess_notes
from survcore.study.study import Study
from survcore.study.subgroups import absent_level_notes
from survcore.text.i18n import Message, clauses, tr
from survcore.text.notes import Note, doubt
from survcore.text.statements import paragraph


def _tail_notes(study: Study, request: Request, output: Output) -> list[str]:
    ends = [figure.stopped for figure in output.figures if figure.stopped is not None]
    if not ends:
        return []
    late = [time for time in request.with_role(Role.MOMENT) if time > min(ends) * (1 + 1e-8)]
    return [*(asked_in_tail_note(study, time) for time in late[:1]), stopped_note()]


def _unknown_traits(study: Study, request: Request) -> list[str]:
    """A misspelt column in a profile would have a typical patient predicted in their place."""
    profiles = (part.value for part in request.parts if Role.PATIENT in part.marks)
    names = [name for profile in profiles for name in profile if not name.startswith(ADDED)]
    columns = list(study.cohort.everyone) if names else []
    return ignored_notes((name, columns) for name in names if name not in columns)


def _not_imputed_notes(study: Study, output: Output) -> list[str]:
    if study.view.imputation is None or output.imputed or not output.left_out:
        return []
    left_out = (
        tr("up to {n}", n=output.left_out) if output.analysed and output.analysed.varies else output.left_out
    )
    finding = tr(
        "Imputation is on, but this result does not use it: it leaves out the patients with a missing "
        "value ({n}).",
        n=left_out,
    )
    return [doubt(finding)]


def _ranked_notes(study: Study, request: Request, output: Output, used: list[str]) -> list[Note]:
    """Return every note once, the doubts first."""
    notes = [*_not_imputed_notes(study, output), *output.notes]
    notes += guess_notes(study, output.analysed.life_tables if output.analysed else ())
    notes += _tail_notes(study, request, output)
    notes += font_warning([label for figure in output.figures for label in undrawable(figure, Style())])
    notes = [*column_notes(study, output, used), *notes]
    if not request.has_own_columns:
        first, last = study_notes(study, request, used)
        notes = [*first, *notes, *([] if output.endpoint else endpoint_notes(study)), *last]
    notes = [
        *(entry.note for entry in output.unsettled),
        *request.ignored,
        *_unknown_traits(study, request),
        *study.ignored,
        *absent_level_notes(study.cohort, study.filters),
        *notes,
    ]
    worded = (in_the_files_words(study, note, request) for note in notes)
    return list(dict.fromkeys(sorted(worded, key=lambda note: not note.is_doubt)))


def _title(title: str, group: str) -> str:
    names_group = isinstance(title, Message) and group in title.parts
    return tr("{title}, by {column}", title=title, column=group) if group and not names_group else title


def with_context(study: Study, request: Request, output: Output) -> Output:
    has_own_columns = request.has_own_columns
    analysed = output.analysed or (None if has_own_columns else analysed_in(study, study.rows))
    # A figure travels without the page, so it names its subgroup itself.
    figures = [
        replace(figure, title=clauses(filter(None, [figure.title, study.subgroup_text])))
        for figure in output.figures
    ]
    design = preparation_sentences(study, request.columns)
    design += [] if has_own_columns else design_sentences(study, output.endpoint)
    method = paragraph(*design, output.method)
    if any(figure.stopped is not None for figure in figures):
        stopped = tr(
            "Curves, and the medians read from them, were stopped once fewer than 10 patients remained "
            "at risk (10% of the group, in groups of fewer than 100)."
        )
        method = paragraph(method, stopped)
    output = replace(output, figures=figures, analysed=analysed)
    used, unsettled = columns_behind(study, request, output), unsettled_columns(study.cohort)
    output = replace(output, unsettled=[unsettled[name] for name in used if name in unsettled])
    context, whom = circumstances(study, analysed, output.endpoint, has_own_columns)
    return replace(
        output,
        title=_title(output.title, group_label(study, request)),
        notes=_ranked_notes(study, request, output, used),
        method=method,
        design=design,
        landmark=None if has_own_columns else needed_landmark(study, request),
        context=context,
        whom=paragraph(whom, tr("Missing values are imputed.") if output.imputed else ""),
    )
