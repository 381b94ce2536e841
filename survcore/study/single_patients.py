"""What the corrections and exclusions of single patients mean for a study."""

from collections.abc import Iterator

import numpy as np

from survcore.cohort.cohort import Cohort
from survcore.cohort.corrections import is_of_one_row
from survcore.cohort.settings import Correction, Exclusion
from survcore.runtime.arrays import Array
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt


def excluded_rows(cohort: Cohort) -> dict[str, Array]:
    """Return the rows that are left out, by reason. A reason is printed in reports, and no identifier is."""
    by_reason: dict[str, Array] = {}
    for place, rows in cohort.prepared.excluded.items():
        reason = cohort.settings.exclusions[place].reason.strip() or tr("Excluded individually")
        # A row that counts several patients has become rows 12, 12.1 and so on.
        parts = np.isin(np.floor(cohort.reading.frame.index), cohort.laid_out.frame.index[rows])
        by_reason[reason] = by_reason.get(reason, False) | parts
    return by_reason


def single_patient_notes(cohort: Cohort, named: bool = False) -> Iterator[str]:
    """Doubt those that find nobody, and those that rest on a row's number. Only `named` gives identifiers."""
    finder, settings = cohort.prepared.finder, cohort.settings
    absent, unproven = list[str](), list[str]()

    def sort(change: Correction | Exclusion, rows: Array) -> None:
        if not rows.any():
            absent.append(str(change.patient))
        elif change.anchor is None and change.patient is None and not finder.is_borne_out(change):
            unproven.append(finder.whose(rows) if named else tr("Row {rows}", rows=str(change.row)))

    for correction in filter(is_of_one_row, settings.corrections):
        sort(correction, finder.rows(correction))
    for place, rows in cohort.prepared.excluded.items():
        sort(settings.exclusions[place], rows)
    if absent:
        yield doubt(
            tr("Corrections or exclusions whose patient is not in this file: {n}.", n=len(absent)),
            tr("They name {patients}.", patients=listing(absent))
            if named
            else tr("Check the identifiers, or remove them on the Cohort page."),
        )
    if unproven:
        yield doubt(
            tr("Corrected or excluded by row number alone: {rows}.", rows=listing(unproven)),
            tr("In another extract that row is another patient's. Give “patient” in place of “row”."),
        )
