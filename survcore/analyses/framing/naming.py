"""Estimators speak of codes, terms and added columns. A reader gets the words of the file in their place."""

import re
from functools import partial

from survcore.analyses.grouping.groups import GROUP, By
from survcore.analyses.registry import Request
from survcore.engine.design import TermName
from survcore.engine.inputs import ADDED
from survcore.estimators.multistate.reshaping import STAY_COLUMNS
from survcore.models.families.illness_death import MOVES
from survcore.models.regression import AFTER, PERIOD, WHEN, Model
from survcore.study import columns as added
from survcore.study.records import Layout, records_of
from survcore.study.study import Study
from survcore.text.i18n import listing, tr
from survcore.text.mentions import Mention, Part, State, renamed
from survcore.text.notes import Note, as_note


def group_label(study: Study, request: Request) -> str:
    columns = next((by.columns for by in request.of_type(By)), [])
    return " × ".join(study.label(column) for column in columns if column in study.cohort.everyone)


def _name(study: Study, request: Request | None, mention: Mention) -> str:
    if isinstance(mention, TermName):
        term = mention.term
        words = " × ".join(
            f"{study.label(factor.column)} ({part})" if part else study.label(factor.column)
            for factor, part in zip(term.factors, term.parts)
        )
        if not term.prefix:
            return words
        return tr("{term} on “{part}”", term=words, part=_name(study, request, Part(term.prefix)))
    if layouts := request.of_type(Layout) if request else []:
        records = records_of(study, layouts[0])
        return records.name(mention) if isinstance(mention, State) else records.move_name(mention)
    if mention in MOVES:
        return tr(MOVES[mention])
    return study.cause_name(mention) if mention.isdigit() else mention


def _with_file_columns(study: Study, request: Request | None, text: str) -> str:
    """Replace the columns that were added for the estimators, which bear a mark, by those of the file."""
    if ADDED not in text:
        return text
    roles, models = study.settings.roles, request.of_type(Model) if request else []
    status = roles.status or listing(roles.event_date_columns)
    time = roles.time if roles.mode == "duration" else roles.last_news
    sources = {
        WHEN: tr("time"),
        PERIOD: tr("period"),
        **dict.fromkeys((added.TIME, STAY_COLUMNS["start"], STAY_COLUMNS["stop"]), time),
        **dict.fromkeys((added.EVENT, added.CAUSE, STAY_COLUMNS["source"], STAY_COLUMNS["target"]), status),
        added.ENTRY: roles.entry,
        added.SUBJECT: roles.patient,
        added.AGE: roles.age or roles.birth,
        added.SEX: roles.sex,
        added.DATE: roles.origin,
        AFTER: next((model.intermediate for model in models if model.intermediate), None),
        GROUP: group_label(study, request) or listing(map(study.label, request.covariates))
        if request
        else tr("Group"),
    }
    for column, source in sources.items():
        text = (source or column.removeprefix(ADDED)).join(re.split(rf"{column}\b", text))
    return text


def in_the_files_words(study: Study, text: str, request: Request | None = None) -> Note:
    """Return a note or a refusal in the language in use, and with the names that the user knows."""
    note = as_note(renamed(text, partial(_name, study, request)))
    return note.reworded(partial(_with_file_columns, study, request))
