"""Where to stop drawing. Among the last few patients, one event moves a curve by half its height."""

from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.parts.groups import Groups
from survcore.analyses.parts.models import Model
from survcore.analyses.parts.tables import curve_counts
from survcore.arrays import Array
from survcore.engine.results import Curve
from survcore.i18n import listing, tr
from survcore.multistate.occupation import OccupationCurve
from survcore.study.columns import EVENT, TIME
from survcore.study.study import Study
from survcore.survival.counts import before
from survcore.survival.smooth_hazard import FEWEST_AT_RISK

_LAST_EVENTS = 5
_LARGE_GROUP = 100  # in a smaller one the last ten are a fair part of the data, so they are drawn


def last_of_many(times: Array, at_risk: Array) -> float:
    fewest = FEWEST_AT_RISK if at_risk.max() >= _LARGE_GROUP else 1
    return float(times[at_risk >= fewest].max(initial=0))


def hazard_end(study: Study, model: Model, start: float, end: float) -> float:
    """Cox's hazard is smoothed from the events, and means nothing once they run out."""
    events = np.sort(study.rows[TIME][study.rows[EVENT]].to_numpy())
    if model.form != "cox" or len(events) < 4 * _LAST_EVENTS or events[-_LAST_EVENTS] <= start:
        return end
    return min(end, float(events[-_LAST_EVENTS]))


def stopped_note() -> str:
    return tr("A curve stops when fewer than 10 patients remain at risk.")


def _last_drawn(curve: Curve, part: Any) -> float:
    if isinstance(curve, OccupationCurve):
        return max(last_of_many(part.time, part.at_risk.sum(axis=1)), curve.origin or 0.0)
    return last_of_many(part.counts.time, part.counts.at_risk)


def while_many_remain(curve: Curve) -> tuple[pd.DataFrame, list[str]]:
    """The steps to draw, and a note if a curve is cut short."""
    ends = {group: _last_drawn(curve, part) for group, part in curve.parts.items()}
    steps, closing = curve.steps(), curve.at(sorted(set(ends.values())))
    limits = steps["group"].map(ends)
    kept = [steps[steps["time"] < limits], closing[closing["time"] == closing["group"].map(ends)]]
    return pd.concat(kept, ignore_index=True), [stopped_note()] * bool((steps["time"] > limits).any())


def thin_tail_note(groups: Groups, curve: Curve) -> list[str]:
    thin = [
        groups.name(group)
        for group, own in curve_counts(curve).items()
        if np.any((own.at_risk < 5) & (own.hazard * before(own.survival) > 0.1) & (own.at_risk.max() >= 20))
    ]
    note = tr(
        "The last drop of the curve rests on fewer than 5 patients ({groups}); do not rely on it, nor on "
        "a median read there.",
        groups=listing(thin),
    )
    return [note] * bool(thin)
