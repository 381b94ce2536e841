"""Rows that are not one patient each: side by side, as two eyes are, or in pieces with no identifier."""

from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.notes import Note, doubt


def is_side_by_side(study: Study) -> bool:
    return study.dependent_rows and not study.has_successive_rows


def unclustered_notes(study: Study) -> list[Note]:
    """Return the doubt on an analysis that cannot cluster by patient."""
    finding = tr(
        "Some patients have several rows, which are taken as independent here, so the intervals may be too "
        "narrow."
    )
    remedy = tr("Keep one row per patient, by a criterion on the Cohort page.")
    return [doubt(finding, remedy)] if study.dependent_rows else []


def count_header(study: Study) -> str:
    """Return the name of what `study.patients` holds."""
    return tr("Rows") if study.cohort.is_in_pieces else tr("Patients")


def size_words(study: Study, count: int) -> str:
    return tr("{n} rows", n=count) if study.cohort.is_in_pieces else tr("{n} patients", n=count)
