"""Finding again the row that a correction or an exclusion was made for, in this extract or another."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from survcore.cohort.identifiers import identifier_keys
from survcore.cohort.settings import UNKNOWN_FILE, Anchor, Correction, Exclusion, Roles
from survcore.io.reading import Reading
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import listing, mark, tr, value_text

Change = TypeVar("Change", Correction, Exclusion)
_DATED_ROLES = ("birth", "origin", "entry")
_CHECK_DIGITS = 2  # enough to tell 255 strangers in 256, and too few to give a date away


class RowInDoubt(DataError):
    """Only the user can say which row is meant. `rows` are the likely ones, by their number in the file."""

    def __init__(self, message: str, rows: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.rows = rows


def cell_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return value.date().isoformat() if isinstance(value, pd.Timestamp) else value_text(value)


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps([cell_text(value) for value in values]).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Finder:
    """It looks at the file before any correction, so that undoing one never moves another."""

    reading: Reading
    roles: Roles

    @property
    def frame(self) -> pd.DataFrame:
        return self.reading.frame

    @lazy
    def _file(self) -> str:
        reading = self.reading
        sheet = reading.detected.get("sheet", "")
        return _digest(reading.digest, sheet, len(self.frame)) if reading.digest else ""

    @lazy
    def _keys(self) -> pd.Series:
        return identifier_keys(self.frame[self.roles.patient], bare=False)

    @lazy
    def _bare_keys(self) -> pd.Series:
        return identifier_keys(self.frame[self.roles.patient], bare=True)

    @lazy
    def _row_digests(self) -> Array:
        return np.array([_digest(*cells) for cells in self.frame.itertuples(index=False)])

    @lazy
    def _is_distinct(self) -> Array:
        """Follow-up grows between extracts, so a row that differs by nothing else may become another's."""
        roles = self.roles
        ends = [roles.time, roles.status, roles.event_time, roles.last_news, *roles.event_date_columns]
        lasting = [name for name in self.frame if name not in ends]
        return ~self.frame.duplicated(lasting, keep=False).to_numpy() if lasting else self._only(None)

    @property
    def has_identifier(self) -> bool:
        return self.roles.patient in self.frame

    def _only(self, row: int | None) -> Array:
        return np.asarray(self.frame.index == row)

    def _numbers(self, rows: Array) -> tuple[int, ...]:
        return tuple(self.frame.index[rows].tolist())

    def patient_at(self, row: int) -> str | None:
        return (cell_text(self.frame.at[row, self.roles.patient]) or None) if self.has_identifier else None

    def rows_of(self, patient: str) -> Array:
        """Zeros in front count only where the file has the identifier as it is written."""
        if not self.has_identifier:
            return self._only(None)
        sought = pd.Series([patient])
        rows = (self._keys == identifier_keys(sought, bare=False)[0]).to_numpy()
        return rows if rows.any() else (self._bare_keys == identifier_keys(sought, bare=True)[0]).to_numpy()

    def _cells(self, row: int) -> str:
        return _digest(*next(self.frame.loc[[row]].itertuples(index=False)))

    def _checks(self, row: int) -> dict[str, str]:
        columns = {role: getattr(self.roles, role) for role in _DATED_ROLES}
        return {
            role: _digest(self.frame.at[row, column])[:_CHECK_DIGITS]
            for role, column in columns.items()
            if column in self.frame and pd.notna(self.frame.at[row, column])
        }

    def _agreeing(self, rows: Array, checks: dict[str, str]) -> Array:
        agreeing = [
            row
            for row in self._numbers(rows)
            if all(checks.get(role, check) == check for role, check in self._checks(row).items())
        ]
        return self.frame.index.isin(agreeing)

    def anchored(self, change: Change, row: int) -> Change:
        """Return the change as made for this row of this file."""
        patient, checks = self.patient_at(row), dict[str, str]()
        is_told = patient is not None
        if patient is not None:
            # The next extract may well have mended the date that is being corrected.
            mended = change.column if isinstance(change, Correction) else None
            checks = {k: check for k, check in self._checks(row).items() if getattr(self.roles, k) != mended}
            is_told = (
                isinstance(change, Exclusion) or self._agreeing(self.rows_of(patient), checks).sum() == 1
            )
        has_twin = patient is None and not self._is_distinct[self._only(row)].all()
        anchor = Anchor(self._file, checks, "" if is_told or has_twin else self._cells(row))
        return replace(change, row=row, patient=patient, anchor=anchor)

    def _by_identifier(self, change: Change, patient: str, anchor: Anchor) -> Array:
        if not self.has_identifier:
            raise RowInDoubt(
                tr("It was made for patient {patient}, and no column is the identifier.", patient=patient)
            )
        theirs = self.rows_of(patient)
        rows = self._agreeing(theirs, anchor.checks)
        if theirs.any() and not rows.any():
            doubt = tr(
                "Patient {patient} has other dates than when it was made, so this may be someone else.",
                patient=patient,
            )
            raise RowInDoubt(doubt, self._numbers(theirs))
        if not theirs.any() or isinstance(change, Exclusion):
            return theirs
        if anchor.cells:
            rows = self.frame.index.isin([n for n in self._numbers(rows) if self._cells(n) == anchor.cells])
        if rows.sum() != 1:
            doubt = tr(
                "It was made for one of several rows of patient {patient}, and nothing tells which.",
                patient=patient,
            )
            raise RowInDoubt(doubt, self._numbers(theirs))
        return rows

    def is_borne_out(self, change: Correction | Exclusion) -> bool:
        """Whether the row of that number holds the value to correct, and no other row does."""
        if not isinstance(change, Correction) or not change.old or change.column not in self.frame:
            return False
        return self._numbers((self.frame[change.column].map(cell_text) == change.old).to_numpy()) == (
            change.row,
        )

    def _without_identifier(self, change: Change, anchor: Anchor) -> Array:
        if anchor.cells and (rows := (self._row_digests == anchor.cells) & self._is_distinct).any():
            return rows
        if anchor.file == UNKNOWN_FILE and self.is_borne_out(change):
            return self._only(change.row)
        doubt = (
            mark("It was saved with a row number alone, and row {row} may be another patient's in this file.")
            if anchor.file == UNKNOWN_FILE
            else mark("It was made for row {row} of another file, and no row here is sure to be the same.")
        )
        raise RowInDoubt(tr(doubt, row=str(change.row)), self._numbers(self._only(change.row)))

    def rows(self, change: Change) -> Array:
        """Return the rows of a change as a mask, which is empty if its patient is not in this file."""
        anchor = change.anchor or Anchor()
        is_by_number = change.anchor is None and change.patient is None  # a program names its own file
        if is_by_number or (anchor.file and anchor.file == self._file):
            if not (rows := self._only(change.row)).any():
                raise RowInDoubt(tr("This file has no row {row}.", row=str(change.row)))
        elif change.patient is not None:
            return self._by_identifier(change, change.patient, anchor)
        else:
            rows = self._without_identifier(change, anchor)
        patient = self.patient_at(self._numbers(rows)[0])
        return self.rows_of(patient) if patient and isinstance(change, Exclusion) else rows

    def whose(self, rows: Array) -> str:
        """Name the rows of one patient."""
        numbers = self._numbers(rows)
        if (patient := self.patient_at(numbers[0])) is None:
            return tr("Row {rows}", rows=listing(numbers))
        return tr("Patient {patient} (row {rows})", patient=patient, rows=listing(numbers))

    def refreshed(self, change: Change) -> Change:
        """Tie a change to its patient as soon as the file allows, as when the identifier is chosen later."""
        if change.anchor is None:
            return change
        try:
            numbers = self._numbers(self.rows(change))
        except RowInDoubt:
            return change
        if numbers and (
            change.anchor.file == UNKNOWN_FILE or self.patient_at(numbers[0]) not in (None, change.patient)
        ):
            return self.anchored(change, numbers[0])
        return change
