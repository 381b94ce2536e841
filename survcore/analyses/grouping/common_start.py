"""With delayed entry, curves start together. Before its first patient enters, a group would be immortal."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from survcore.analyses.grouping.groups import Groups
from survcore.engine.inputs import follow_up
from survcore.estimators.survival.counts import Counts, count_groups
from survcore.estimators.survival.smooth_hazard import FEWEST_AT_RISK
from survcore.study.columns import CAUSE, ENTRY, EVENT, TIME
from survcore.study.tables import changing, count_patients
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr

_NEGLIGIBLE = 0.01  # of the longest follow-up


def _reliable_from(counts: Counts) -> float:
    """The first entry; or, if an event came among the first few, the time from which there are enough."""
    enough = int(np.argmax(counts.at_risk >= FEWEST_AT_RISK))
    if counts.at_risk.max() >= 2 * FEWEST_AT_RISK and counts.events[:enough].any():
        return float(counts.time[enough - 1])
    return float(counts.time[0])


def _earliest_start(groups: Groups, counts: Iterable[Counts]) -> float:
    study, rows = groups.study, groups.data
    start = study.clock.rounded_up(max(map(_reliable_from, counts)))
    if start < _NEGLIGIBLE * study.last_time and not (rows[CAUSE][rows[TIME] <= start] > 0).any():
        return 0.0
    return start


def from_common_start(groups: Groups, start: float | None = None) -> Groups:
    """The rows at risk after `start`, which is by default the first round time at which every group is."""
    study, rows = groups.study, groups.data
    if start is not None and start < 0:
        raise DataError(tr("Choose a time within follow-up."))
    if ENTRY not in rows:
        if start:
            raise DataError(
                tr("Everyone is followed from time 0. To start later, set a landmark on the Cohort page.")
            )
        return groups
    ends = rows.assign(**{EVENT: rows[CAUSE] > 0})
    counts = count_groups(follow_up(ends, **study.follow_up, others=[groups.by]), groups.by)
    first_entry = max(float(counted.time[0]) for counted in counts.values())
    if start is not None and start < first_entry * (1 - 1e-8):
        raise DataError(
            tr(
                "The curves cannot start before {time}, since nobody is at risk in a group until then.",
                time=study.clock.moment(study.clock.rounded_up(first_entry)),
            )
        )
    start = _earliest_start(groups, counts.values()) if start is None else start
    if gone := [groups.name(group) for group, counted in counts.items() if counted.time[-1] <= start]:
        raise DataError(
            tr(
                "The curves would start together at {time}, when nobody is followed any longer in: {groups}. "
                "Choose other groups, or another start.",
                time=study.clock.moment(start),
                groups=listing(gone),
            )
        )
    if not start:
        return replace(groups, start=0.0)
    later = rows[rows[TIME] > start * (1 + 1e-8)]
    return replace(groups, data=later.assign(**{ENTRY: later[ENTRY].clip(lower=start)}), start=start)


def require_after_start(groups: Groups, time: float) -> None:
    if groups.start and time <= groups.start:
        when = groups.study.clock.moment(groups.start)
        raise DataError(tr("The curves start at {time}. Choose a later time.", time=when))


def start_notes(groups: Groups) -> list[str]:
    study, notes = groups.study, []
    if groups.start:
        notes.append(
            tr(
                "Patients enter late, so the curves start at {time}, for those still free of the event. "
                "Patients whose follow-up ends by then: {n}.",
                time=study.clock.moment(groups.start),
                n=len(study.patients) - count_patients(groups.data),
            )
        )
    if groups.by and study.has_successive_rows and changing(groups.data, [groups.by]):
        notes.append(
            tr(
                "{column} changes during follow-up, and patients change group with it (Simon and Makuch's "
                "curves). A patient can count in several groups.",
                column=groups.title,
            )
        )
    return notes


def start_sentence(groups: Groups) -> str:
    """Return what the methods say of a common start."""
    if not groups.start:
        return ""
    when = groups.study.clock.moment(groups.start)
    return tr("Curves were conditional on being free of the event at {time}.", time=when)
