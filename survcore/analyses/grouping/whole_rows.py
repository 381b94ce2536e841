"""A weight belongs to a patient, so the pieces of one follow-up must not pass for late entries."""

from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def require_whole_rows(study: Study) -> None:
    if study.cohort.is_in_pieces:
        raise DataError(
            tr(
                "These rows continue one another, and this method must know which belong to one patient. "
                "Choose the patient identifier on the Cohort page."
            )
        )
