"""Where curves stop. Among the last few patients, one event moves a curve by half its height."""

import math

import numpy as np

from survcore.estimators.survival.counts import Counts, count
from survcore.estimators.survival.smooth_hazard import FEWEST_AT_RISK
from survcore.models.regression import Model
from survcore.runtime.arrays import Array
from survcore.study.columns import ENTRY, EVENT, TIME
from survcore.study.notes import IN_METHODS
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.notes import remark

_LAST_EVENTS = 5


def last_of_many(study: Study, times: Array, at_risk: Array) -> float:
    """The rule. In a small group the last ten are a fair part of the data, so only its last tenth is cut."""
    fewest = 1 if study.view.thin_tails else min(FEWEST_AT_RISK, math.ceil(at_risk.max() / 10))
    return float(times[at_risk >= max(fewest, 1)].max(initial=0))


def everyone_counted(study: Study) -> Counts:
    rows = study.rows
    entry = rows[ENTRY].to_numpy() if ENTRY in rows else None
    return study.memory.get("counts", lambda: count(rows[TIME].to_numpy(), rows[EVENT].to_numpy(), entry))


def drawn_end(study: Study) -> float:
    """Where a model's curves stop."""
    counts = everyone_counted(study)
    return last_of_many(study, counts.time, counts.at_risk)


def last_events(study: Study, counts: Counts) -> float:
    """A hazard that is smoothed from the events means nothing once they run out."""
    events = counts.time.repeat(counts.events)
    return np.inf if study.view.thin_tails or len(events) < 4 * _LAST_EVENTS else float(events[-_LAST_EVENTS])


def hazard_end(study: Study, model: Model, start: float, end: float) -> float:
    last = last_events(study, everyone_counted(study))
    return min(end, last) if model.form == "cox" and last > start else end


def stopped_note() -> str:
    return remark(
        tr(
            "Estimates stop once fewer than 10 patients remain at risk, or fewer than a tenth of a group of "
            "under 100."
        ),
        kind=IN_METHODS,
    )


def asked_in_tail_note(study: Study, time: float) -> str:
    return tr(
        "Few patients remain at risk at {time}, so the estimate there is not reliable.",
        time=study.clock.moment(time),
    )
