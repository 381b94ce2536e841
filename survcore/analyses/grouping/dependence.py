"""Rows that are not one patient each: side by side, as two eyes are, or in pieces with no identifier."""

from survcore.study.analysed import Analysed
from survcore.study.study import Study
from survcore.text.i18n import tr


def is_side_by_side(study: Study) -> bool:
    return study.dependent_rows and not study.has_successive_rows


def count_header(study: Study) -> str:
    """Return the name of what `study.patients` holds."""
    return tr("Rows") if study.cohort.is_in_pieces else tr("Patients")


def size_words(study: Study, count: int) -> str:
    return tr("{n} rows", n=count) if study.cohort.is_in_pieces else tr("{n} patients", n=count)


def events_words(study: Study, analysed: Analysed) -> str:
    if analysed.until is None:
        return tr("{n} events", n=analysed.events)
    return tr("{n} events by {time}", n=analysed.events, time=study.clock.moment(analysed.until))
