"""Each row's time at risk for one endpoint, in years since the origin, and the rows that are left out."""

from dataclasses import dataclass

import numpy as np

from survcore.arrays import Array
from survcore.cohort.checks import BLOCKING, CHECKS
from survcore.cohort.cohort import Cohort
from survcore.cohort.identity import SAME_TIME
from survcore.cohort.settings import Endpoint
from survcore.errors import DataError, refuse_rows
from survcore.i18n import mark, tr
from survcore.study.clock import Clock

OUTSIDE = mark("Outside the subgroup")
# On one day, these give way to any other kind, and to those before them here.
_LAST_ON_A_TIE = ("death", "dialysis", "other")


@dataclass(frozen=True)
class LeftOut:
    reason: str  # marked
    rows: int
    patients: int  # those with no row left


@dataclass(frozen=True)
class Spells:
    """For every row of the file."""

    start: Array
    stop: Array
    cause: Array  # the code of the kind of event; 0 if censored
    kept: Array
    left_out: tuple[LeftOut, ...]
    cutoff: Array  # infinite where there is none
    late: Array  # an event came after the watch for another kind had ended


class _Sieve:
    def __init__(self, cohort: Cohort) -> None:
        self._identity = cohort.identity
        self.kept, self.left_out = np.ones(len(cohort.identity.patient), bool), list[LeftOut]()

    def _patients(self) -> int:
        if not self._identity.several:
            return int(self.kept.sum())
        return int(np.count_nonzero(np.bincount(self._identity.patient[self.kept])))

    def leave_out(self, rows: Array, reason: str) -> None:
        if count := int(np.sum(rows & self.kept)):
            before = self._patients()
            self.kept &= ~rows
            self.left_out.append(LeftOut(reason, count, before - self._patients()))


def _checked(cohort: Cohort, subgroup: Array) -> _Sieve:
    sieve = _Sieve(cohort)
    sieve.leave_out(~subgroup, OUTSIDE)
    for problem in cohort.problems if cohort.settings.excluded else ():
        if problem.check in cohort.settings.excluded:
            sieve.leave_out(problem.rows, CHECKS[problem.check])
    for problem in cohort.history.problems:
        if problem.check in BLOCKING:
            remedy = tr("Correct the file, or exclude these rows under “Checks” on the Cohort page.")
            if problem.check == "status":
                remedy = tr("Say what each value means on the Cohort page.")
            rows = problem.rows & sieve.kept
            refuse_rows(rows, cohort.reading.frame.index, problem.column, problem.detail, remedy)
    return sieve


def require_usable_rows(cohort: Cohort, subgroup: Array) -> None:
    _checked(cohort, subgroup)


def first_events(cohort: Cohort, endpoint: Endpoint) -> tuple[Array, Array, Array]:
    """When each row ends, by what, and whether an event came too late to be sure that it was the first."""
    history, codes = cohort.history, cohort.settings.codes
    kinds = [kind for kind in history.when if kind in (*endpoint.counts, *endpoint.competing)]
    first, cause = np.full(len(history.last), np.inf), np.zeros(len(history.last), np.int16)
    for kind in sorted(kinds, key=lambda kind: kind in _LAST_ON_A_TIE):
        when = history.when[kind]
        sooner = when * SAME_TIME < first
        if kind in history.undated and kind != "death":  # the status says that it came first
            sooner |= history.undated[kind] & (when <= first)
        first, cause = np.where(sooner, when, first), np.where(sooner, codes[kind], cause)
    watches = [history.until[kind] for kind in kinds]
    watched = np.minimum.reduce(watches)
    late = (cause > 0) & (first > watched * SAME_TIME)
    if endpoint.count_late:
        watched = np.maximum.reduce(watches)
    ends = first <= watched * SAME_TIME
    return np.where(ends, first, watched), np.where(ends, cause, 0), late


def _require_clock(cohort: Cohort, clock: Clock) -> None:
    if not 0 <= clock.landmark < np.inf:
        raise DataError(tr("The landmark must be a time above 0. Correct it on the Cohort page."))
    if clock.age_scale and cohort.age is None:
        raise DataError(
            tr("Age as the time scale needs the age or the date of birth. Choose one on the Cohort page.")
        )


def spells_of(cohort: Cohort, endpoint: Endpoint, clock: Clock, subgroup: Array) -> Spells:
    _require_clock(cohort, clock)
    identity, sieve = cohort.identity, _checked(cohort, subgroup)
    start, (stop, cause, late) = identity.entry, first_events(cohort, endpoint)
    if identity.successive:
        again = [cohort.settings.codes[kind] for kind in endpoint.counts if endpoint.repeats]
        ends = (cause > 0) & ~np.isin(cause, again)
        sieve.leave_out(identity.earlier(ends) > 0, mark("After the event that ends follow-up"))
    sieve.leave_out(np.isnan(stop + start), mark("Follow-up or status missing"))
    cutoff = clock.years_to_cutoff(cohort.reading.frame, cohort.settings.roles.origin)
    sieve.leave_out(np.isnan(cutoff), mark("No date of origin to apply the cut-off to"))
    sieve.leave_out(cutoff < start, mark("Follow-up starts after the cut-off date"))
    beyond = stop > cutoff + 1e-9
    stop, cause = np.minimum(stop, cutoff), np.where(beyond, 0, cause)
    if clock.landmark:
        sieve.leave_out(stop <= clock.landmark * SAME_TIME, mark("Follow-up ended by the landmark"))
        start = np.maximum(start, clock.landmark)
    if clock.age_scale and cohort.age is not None:
        sieve.leave_out(~(cohort.age >= 0), mark("Age missing"))
    # Where everyone is followed from the origin, a patient is at risk on day 0 too.
    entered = start[identity.first_rows(sieve.kept)] if identity.successive else start
    delayed = clock.age_scale or bool((entered[sieve.kept] > 0).any())
    sieve.leave_out((stop <= start * SAME_TIME) & (delayed | (start > 0)), mark("Follow-up ended at entry"))
    return Spells(start, stop, cause, sieve.kept, tuple(sieve.left_out), cutoff, late & ~beyond)
