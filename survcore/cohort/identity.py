"""Which rows of a file are the same patient."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.cohort.checks import Problem, flagged
from survcore.cohort.settings import Roles
from survcore.cohort.times import years_since_origin
from survcore.engine.inputs import require_columns
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr

SAME_TIME = 1 + 1e-8  # as a ratio


@dataclass(frozen=True)
class Identity:
    patient: Array  # each row's, numbered from 0; a row with no identifier is a patient of its own
    entry: Array  # years from the origin to the start of each row
    order: Array  # the rows by patient, then by entry
    several: bool  # some patient has several rows
    successive: bool  # and they follow each other in time, where otherwise they lie side by side

    def earlier(self, values: Array) -> Array:
        """For each row, the largest of `values` over the patient's earlier rows; -inf for the first."""
        by_patient = pd.Series(np.nan_to_num(values[self.order].astype(float), nan=-np.inf))
        groups = self.patient[self.order]
        latest = np.empty(len(values))
        latest[self.order] = by_patient.groupby(groups).cummax().groupby(groups).shift(fill_value=-np.inf)
        return latest

    def first_rows(self, preferred: Array | None = None) -> Array:
        """For each row, its patient's first one; the first `preferred` one, if there is any."""
        order = self.order
        if preferred is not None:
            order = order[np.argsort(~preferred[order], kind="stable")]
        return order[np.unique(self.patient[order], return_index=True)[1]][self.patient]

    @property
    def is_last(self) -> Array:
        last = np.ones(len(self.order), bool)
        if self.successive:
            last[self.order[:-1]] = np.diff(self.patient[self.order]) != 0
        return last


def identity_of(frame: pd.DataFrame, patient: str | None, entry: Array | None) -> Identity:
    rows, starts = np.arange(len(frame)), np.zeros(len(frame)) if entry is None else entry
    if patient is None or frame[require_columns(frame, [patient])[0]].dropna().is_unique:
        return Identity(rows, starts, rows, False, False)
    codes = pd.factorize(frame[patient])[0]
    codes = pd.factorize(np.where(codes < 0, len(frame) + rows, codes))[0]
    order = np.lexsort((starts, codes))
    # Rows of one patient that start together lie side by side, as two eyes do. A few are a mistake.
    together = (np.diff(codes[order]) == 0) & (np.diff(starts[order]) == 0)
    side_by_side = together.sum() > max(0.1 * len(frame), 0.9 * (len(frame) - codes.max() - 1))
    return Identity(codes, starts, order, True, entry is not None and not side_by_side)


def entries(frame: pd.DataFrame, roles: Roles) -> Array | None:
    """An entry before the origin is an entry at it."""
    return np.maximum(years_since_origin(frame, roles, roles.entry), 0) if roles.entry else None


def identity_problems(
    identity: Identity, roles: Roles, stop: Array, death: Array | None, age: Array | None
) -> list[Problem]:
    if not identity.several:
        return []
    column = str(roles.patient)
    if not identity.successive:
        detail = tr(
            "the identifier is that of an earlier row. If each row is an endpoint or a period, say so under "
            "“Delayed entry, and several rows per patient”. Otherwise every row counts, as two eyes "
            "would, and errors are clustered by patient."
        )
        return flagged("duplicate", column, identity.first_rows() != np.arange(len(stop)), detail)
    overlap = identity.entry * SAME_TIME < identity.earlier(stop)
    problems = flagged("overlap", column, overlap, tr("the row starts before the patient's last one ends."))
    if death is not None:
        buried = (identity.earlier(death) >= 0) & ~overlap
        detail = tr("an earlier row of this patient ends in death. Only the last one can.")
        problems += flagged("order", roles.status or column, buried, detail)
    if age is not None:
        changes = np.abs(age - age[identity.first_rows()]) > 1e-6
        detail = tr("the age on the patient's first row is taken as that at the origin.")
        problems += flagged("changing-age", str(roles.birth or roles.age), changes, detail)
    return problems
