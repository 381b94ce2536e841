"""The file's table, arranged so that an identifier stands for one patient."""

from dataclasses import replace

from survcore.cohort.endpoint_rows import one_row_each
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import Roles
from survcore.engine.inputs import require_columns
from survcore.io.reading import Reading
from survcore.text.i18n import mark, tr


def _with_full_identifiers(reading: Reading, patient: str, group: str) -> Reading:
    frame = reading.frame
    numbers, groups = (as_category(frame[c]).astype("str") for c in require_columns(frame, [patient, group]))
    return replace(
        reading,
        frame=frame.assign(**{patient: (groups + " / " + numbers).fillna(numbers)}),
        kinds={**reading.kinds, patient: mark("text")},
    )


def numbering_notes(roles: Roles) -> list[str]:
    if not (roles.patient and roles.numbered_within):
        return []
    return [
        tr(
            "The numbers in “{patient}” start again in each “{group}”, so the two together identify a "
            "patient.",
            patient=roles.patient,
            group=roles.numbered_within,
        )
    ]


def laid_out(reading: Reading, roles: Roles) -> Reading:
    """Return the file with identifiers that hold across centres, and its rows per endpoint side by side."""
    if roles.patient and roles.numbered_within:
        reading = _with_full_identifiers(reading, roles.patient, roles.numbered_within)
    return one_row_each(reading, roles.patient, roles.row_per) if roles.row_per else reading
