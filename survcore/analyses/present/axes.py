"""The quantities that figures show."""

import pandas as pd

from survcore.figures.description import Axis
from survcore.study.clock import Clock
from survcore.study.endpoints import curve_name, event_list
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import tr


def survival_label(study: Study) -> str:
    return curve_name(study.cohort, study.defined_endpoint)


def survival_header(study: Study) -> str:
    """Of a table's column. Programs read it, so it follows the events and not the endpoint's name."""
    counts = study.endpoint.counts
    if counts == ("death",):
        return tr("Survival")
    event = event_list(study.cohort, counts).lower()
    if len(counts) > 1 and counts == study.cohort.history.main:
        event = (tr("Death or dialysis") if counts == ("death", "dialysis") else tr("Any event")).lower()
    if event == tr("Event").lower():
        return tr("Event-free survival")
    return tr("Free of the event: {event}", event=event)


def survival_axis(study: Study) -> Axis:
    """Where other events censor, one minus survival is no cumulative incidence, and is not named so."""
    name = survival_label(study)
    complement = tr("Cumulative incidence: {event}", event=event_list(study.cohort, study.endpoint.counts))
    if study.endpoint.competing:
        complement = tr("1 − {name}", name=name)
    return Axis(name, 0, 1.02, percent=True, complement=complement)


def rate_axis() -> Axis:
    return Axis(tr("Events per 100 patient-years"), 0)


def per_hundred_years(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        **{name: table[name] * 100 * study.clock.per_year for name in ("estimate", "lower", "upper")}
    )


def incidence_axis(name: str) -> Axis:
    return Axis(name, 0, percent=True)


def restricted_label(clock: Clock, start: float, horizon: float) -> str:
    if not start:
        return tr("Restricted mean to {time}", time=clock.moment(horizon))
    first = clock.moment(start) if clock.age_scale else formats.time(start)
    return tr("Restricted mean from {start} to {time}", start=first, time=clock.moment(horizon))
