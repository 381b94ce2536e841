"""The quantities that figures show."""

import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.figures.description import Axis
from survcore.i18n import tr


def survival_label(cohort: Cohort) -> str:
    if cohort.outcome == "death":
        return tr("Survival")
    event = cohort.event_name(cohort.outcome)
    return (
        tr("Event-free survival")
        if event == tr("Event")
        else tr("Free of the event: {event}", event=event.lower())
    )


def survival_axis(cohort: Cohort) -> Axis:
    return Axis(survival_label(cohort), 0, 1.02, percent=True)


def rate_axis() -> Axis:
    return Axis(tr("Events per 100 patient-years"), 0)


def per_hundred_years(cohort: Cohort, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        **{name: table[name] * 100 * cohort.per_year for name in ("estimate", "lower", "upper")}
    )


def incidence_axis(name: str) -> Axis:
    return Axis(name, 0, percent=True)
