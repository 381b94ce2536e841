"""Each row's time at risk for one endpoint, in years since the origin, and the rows that are left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survcore.cohort.cohort import Cohort
from survcore.cohort.identity import SAME_TIME, Identity
from survcore.cohort.settings import Endpoint
from survcore.population.matching import YEAR
from survcore.runtime.arrays import Array
from survcore.study.caps import Cap, caps_in
from survcore.study.clock import Clock
from survcore.study.sieve import Gate, LeftOut, checked, missing_follow_up
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark

# On one day, these give way to any other kind, and to those before them here.
_LAST_ON_A_TIE = ("death", "dialysis", "other")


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
    caps: tuple[Cap, ...]  # where follow-up was taken to reach a round time


def first_events(cohort: Cohort, endpoint: Endpoint) -> tuple[Array, Array, Array]:
    """When each row ends, by what, and whether an event came too late to be sure that it was the first."""
    history, codes = cohort.history, cohort.settings.codes
    kinds = [kind for kind in history.when if kind in (*endpoint.counts, *endpoint.competing)]
    first, cause = np.full(len(history.last), np.inf), np.zeros(len(history.last), np.int16)
    for kind in sorted(kinds, key=lambda kind: (kind in _LAST_ON_A_TIE, kind not in history.main)):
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


def _rows_that_end_as_they_start(
    identity: Identity, instant: Array, kept: Array, stop: Array, cause: Array
) -> tuple[Array, Array]:
    """Those with an event, as when a visit falls on the day of death; and the rows that end at that time."""
    order = identity.order
    lasting = np.maximum.accumulate(np.where((kept & ~instant)[order], np.arange(len(order)), -1))
    rows, before = order[lasting >= 0], order[lasting[lasting >= 0]]
    moved = (
        instant[rows]
        & (cause[rows] > 0)
        & (cause[before] == 0)
        & (identity.patient[rows] == identity.patient[before])
    )
    moved &= np.isclose(stop[rows], stop[before], rtol=1e-8, atol=0)
    return rows[moved], before[moved]


def spells_of(cohort: Cohort, endpoint: Endpoint, clock: Clock, gates: Sequence[Gate]) -> Spells:
    _require_clock(cohort, clock)
    identity, sieve = cohort.identity, checked(cohort, gates)
    start, (stop, cause, late) = identity.entry, first_events(cohort, endpoint)
    if identity.successive:
        again = [cohort.settings.codes[kind] for kind in endpoint.counts if endpoint.repeats]
        ends = (cause > 0) & ~np.isin(cause, again)
        sieve.leave_out(identity.earlier(ends) > 0, tr("After the event that ends follow-up"))
    if (missing := np.isnan(stop + start)).any():
        for rows, reason in missing_follow_up(cohort, missing):
            sieve.leave_out(rows, reason, "fault")
    # Caps are sought in the whole file, so that every subgroup has the same.
    caps = [] if clock.age_scale else caps_in(start, stop, cause > 0, identity.is_last)
    for cap in caps:
        stop[cap.rows] = cap.meant
    cutoff = clock.years_to_cutoff(cohort.reading.frame, cohort.settings.roles.origin)
    sieve.leave_out(np.isnan(cutoff), tr("No date of origin to apply the cut-off to"), "fault")
    sieve.leave_out(cutoff < start, tr("Follow-up starts after the cut-off date"))
    beyond = stop > cutoff + 1e-9
    stop, cause = np.minimum(stop, cutoff), np.where(beyond, 0, cause)
    if clock.period_start:
        opens = clock.years_to_period(cohort.reading.frame, cohort.settings.roles.origin)
        sieve.leave_out(np.isnan(opens), tr("No date of origin to apply the period to"), "fault")
        sieve.leave_out(
            (opens > 0) & (stop <= opens * SAME_TIME), remark(tr("Follow-up ended before the period"))
        )
        # An event on the day of origin would otherwise have no time at risk.
        start, stop = np.fmax(start, opens), np.where((stop == 0) & (cause > 0), 0.5 / YEAR, stop)
    if clock.landmark:
        sieve.leave_out(stop <= clock.landmark * SAME_TIME, tr("Follow-up ended by the landmark"))
        start = np.maximum(start, clock.landmark)
    if clock.age_scale and cohort.age is not None:
        sieve.leave_out(~(cohort.age >= 0), tr("Age missing"), "fault")
    # Where everyone is followed from the origin, a patient is at risk on day 0 too.
    entered = start[identity.first_rows(sieve.kept)] if identity.successive else start
    delayed = clock.age_scale or bool((entered[sieve.kept] > 0).any())
    instant = sieve.kept & (stop <= start * SAME_TIME) & (delayed | (start > 0))
    if identity.successive:
        rows, before = _rows_that_end_as_they_start(identity, instant, sieve.kept, stop, cause)
        cause[before] = cause[rows]
        sieve.leave_out(
            np.isin(np.arange(len(stop)), rows), tr("Of no length: its event ends the row before")
        )
    sieve.leave_out(instant & (cause > 0), tr("The event came at entry"), "fault")
    sieve.leave_out(instant, tr("Follow-up ended at entry"))
    reached = tuple(cap for cap in caps if (cap.rows & sieve.kept & (stop > cap.written)).any())
    return Spells(start, stop, cause, sieve.kept, tuple(sieve.left_out), cutoff, late & ~beyond, reached)
