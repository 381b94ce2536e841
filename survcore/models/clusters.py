"""A patient's rows are alike, so a declared identifier clusters every error."""

from survcore.models.words import cluster_statement
from survcore.study.columns import SUBJECT
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.notes import Note, doubt


def patient_cluster(study: Study) -> str | None:
    return SUBJECT if study.dependent_rows else None


def patient_cluster_statement(study: Study) -> str:
    return cluster_statement(study, SUBJECT) if study.dependent_rows else ""


def unclustered_notes(has_dependent_rows: bool, remedy: str = "") -> list[Note]:
    """Return the doubt on a method that cannot cluster by patient. `remedy` replaces the usual one."""
    finding = tr(
        "Some patients have several rows, which are taken as independent here, so the intervals may be too "
        "narrow, and any p-value too small."
    )
    remedy = remedy or tr("Keep one row per patient, by a criterion on the Cohort page.")
    return [doubt(finding, remedy)] if has_dependent_rows else []
