"""Leaving rows out, one reason after another, and counting them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from survcore.cohort.checks import BLOCKING, CHECKS
from survcore.cohort.cohort import Cohort
from survcore.cohort.settings import BLANK
from survcore.runtime.arrays import Array
from survcore.text.errors import refuse_rows
from survcore.text.i18n import tr

# A choice is the user's own. A fault is the file's, and may take patients of one kind only.
Why: TypeAlias = Literal["choice", "fault", "design"]


@dataclass(frozen=True)
class Gate:
    """An inclusion criterion, or the subgroup."""

    reason: str
    verdicts: Array  # by row: 1, 0, or NaN if a value is missing


@dataclass(frozen=True)
class LeftOut:
    reason: str
    why: Why
    rows: Array  # their places
    patients: int  # those with no row left
    unknown: int = 0  # the rows that a criterion could not judge


class Sieve:
    def __init__(self, cohort: Cohort) -> None:
        self._identity = cohort.identity
        self.kept, self.left_out = np.ones(len(cohort.identity.patient), bool), list[LeftOut]()

    def _patients(self) -> int:
        if not self._identity.several:
            return int(self.kept.sum())
        return int(np.count_nonzero(np.bincount(self._identity.patient[self.kept])))

    def leave_out(self, rows: Array, reason: str, why: Why = "design", unknown: int = 0) -> None:
        """A choice is listed even if it leaves nobody out."""
        places = np.flatnonzero(rows & self.kept)
        if len(places) or why == "choice":
            before = self._patients()
            self.kept[places] = False
            self.left_out.append(LeftOut(reason, why, places, before - self._patients(), unknown))


def gated(cohort: Cohort, gates: Sequence[Gate]) -> Sieve:
    sieve = Sieve(cohort)
    for gate in gates:
        sieve.leave_out(
            gate.verdicts != 1, gate.reason, "choice", int(np.sum(np.isnan(gate.verdicts) & sieve.kept))
        )
    return sieve


def checked(cohort: Cohort, gates: Sequence[Gate]) -> Sieve:
    """After the gates and the checks whose rows are excluded. A row that cannot be analysed is refused."""
    sieve = gated(cohort, gates)
    for problem in cohort.problems if cohort.settings.excluded else ():
        if problem.check in cohort.settings.excluded:
            sieve.leave_out(problem.rows, tr(CHECKS[problem.check]), "fault")
    for problem in cohort.history.problems:
        if problem.check in BLOCKING:
            remedy = tr("Correct the file, or exclude these rows under “Checks” on the Cohort page.")
            if problem.check == "status":
                remedy = tr("Say what each value means on the Cohort page.")
            refuse_rows(
                problem.rows & sieve.kept, cohort.reading.frame.index, problem.column, problem.detail, remedy
            )
    return sieve


def missing_follow_up(cohort: Cohort, missing: Array) -> Iterator[tuple[Array, str]]:
    """Those rows by the column that fails them."""
    frame, roles = cohort.reading.frame, cohort.settings.roles
    sources = [(source.time, source.status) for source in cohort.settings.events if source.status]
    first = (roles.origin, roles.last_news) if roles.mode == "dates" else (roles.time,)
    for column in filter(
        None, [*first, roles.status, roles.entry, *(name for pair in sources for name in pair)]
    ):
        if column != roles.status or roles.meanings.get(BLANK) in (None, "unknown"):
            yield missing & frame[column].isna().to_numpy(), tr("“{column}” is empty", column=column)
        if roles.missing_codes and frame[column].dtype.kind in "iuf" and column != roles.status:
            yield (
                missing & frame[column].isin(roles.missing_codes).to_numpy(),
                tr("“{column}” holds the code for unknown", column=column),
            )
    if roles.status:
        yield missing & ~cohort.history.status_known, tr("“{column}” says unknown", column=roles.status)
    yield missing, tr("Follow-up or status missing")
