"""What every result says of its circumstances: the endpoint, the clock, the patients, and their doubts."""

from dataclasses import replace

from survcore.analyses.framing.circumstances import circumstances, counted_in_whole_rows
from survcore.analyses.framing.hindsight import covariates_in, needed_landmark
from survcore.analyses.framing.study_notes import endpoint_notes, study_notes
from survcore.analyses.grouping.groups import GROUP
from survcore.analyses.grouping.tails import asked_in_tail_note, stopped_note
from survcore.analyses.output import Output
from survcore.analyses.registry import Options, texts_in
from survcore.figures.description import Style
from survcore.figures.fonts import font_warning, undrawable
from survcore.models.regression import AFTER, PERIOD, WHEN, Model
from survcore.study import columns as added
from survcore.study.definitions import (
    covariate_words,
    design_sentences,
    preparation_sentences,
)
from survcore.study.study import Study
from survcore.study.subgroups import absent_level_notes
from survcore.text.i18n import clauses, enumerated, listing, retranslate, sentences_of, tr
from survcore.text.notes import as_note, remark
from survcore.text.statements import continued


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
    text = text.replace(WHEN, tr("time")).replace(PERIOD, tr("period"))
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


def _with_covariates(study: Study, options: Options, method: str) -> str:
    """A method names its model's covariates. Where it has not, they end its first sentence."""
    unnamed = {
        key: value
        for key, value in options.items()
        if key not in ("by", "covariate", "models", "exposure", "subgroups")
    }
    labels = [covariate_words(study, column) for column in covariates_in(unnamed)]
    if not method or isinstance(options.get("model"), Model) or all(label in method for label in labels):
        return method
    given = options.get("covariates") or getattr(
        options.get("model") or options.get("chain"), "covariates", ()
    )
    clause = tr("The model included {columns}.", columns=enumerated(labels))
    if isinstance(given, dict) and len(set(map(frozenset, given.values()))) > 1:
        clause = tr(
            "The covariates, chosen for each transition, were among {columns}.", columns=enumerated(labels)
        )
    first, *others = sentences_of(method)
    return " ".join([continued(first, clause), *others])


def _ranked_notes(study: Study, options: Options, own_columns: bool, output: Output) -> dict[str, bool]:
    """Each with whether it is a doubt. Those come first."""
    notes = [retranslate(note) for note in output.notes]
    if output.cautions is not None:
        notes[output.cautions :] = map(remark, notes[output.cautions :])
    notes += _tail_notes(study, options, output)
    notes += font_warning([label for figure in output.figures for label in undrawable(figure, Style())])
    if not own_columns:
        first, last = study_notes(study, options)
        notes = [*first, *notes, *([] if output.endpoint else endpoint_notes(study)), *last]
    notes = [*absent_level_notes(study.cohort, study.filters), *notes]
    notes.sort(key=lambda note: not as_note(note).is_doubt)
    return {in_the_files_words(study, options, note): as_note(note).is_doubt for note in notes}


def with_context(study: Study, options: Options, own_columns: bool, output: Output) -> Output:
    output = counted_in_whole_rows(study, options, output)
    # A figure travels without the page, so it names its subgroup itself.
    figures = [
        replace(own, title=clauses(filter(None, [own.title, study.subgroup_text]))) for own in output.figures
    ]
    notes = _ranked_notes(study, options, own_columns, replace(output, figures=figures))
    design = preparation_sentences(study, texts_in(options))
    design += [] if own_columns else design_sentences(study, output.endpoint)
    method = sentences_of(_with_covariates(study, options, output.method))
    if any(figure.stopped is not None for figure in figures):
        method.append(
            tr(
                "Curves, and the medians read from them, were stopped once fewer than 10 patients remained "
                "at risk (10% of the group, in groups of fewer than 100)."
            )
        )
    title, group = output.title, _group_label(study, options)
    if group and "column" not in getattr(title, "values", ()):
        title = tr("{title}, by {column}", title=title, column=group)
    return replace(
        output,
        title=title,
        figures=figures,
        notes=list(notes),
        method=" ".join([*design, *dict.fromkeys(method)]),
        design=design,
        cautions=sum(notes.values()),
        landmark=None if own_columns else needed_landmark(study, options),
        **vars(circumstances(study, options, own_columns, output)),
    )
