"""The covariates that follow from a file's dates."""

import pandas as pd

from survcore.cohort.settings import Roles, Settings
from survcore.cohort.times import age_at_origin, age_unit
from survcore.text.i18n import mark

AGE_AT_ORIGIN, YEAR_OF_ORIGIN = "age at origin", "year of origin"
DERIVED_LABELS = {AGE_AT_ORIGIN: mark("Age at origin"), YEAR_OF_ORIGIN: mark("Year of origin")}


def age_column(frame: pd.DataFrame, roles: Roles) -> str | None:
    """The one that holds the age in years."""
    return AGE_AT_ORIGIN if AGE_AT_ORIGIN in frame else roles.age


def with_derived_columns(frame: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    roles, added = settings.roles, {}
    if roles.age in frame and age_unit(roles) != "years":
        added[AGE_AT_ORIGIN] = age_at_origin(frame, roles)
    if roles.origin in frame and frame[roles.origin].dtype.kind == "M":
        if roles.age is None and roles.birth in frame:
            added[AGE_AT_ORIGIN] = age_at_origin(frame, roles)
        year = frame[roles.origin].dt.year
        if not any((frame[name] == year).all() for name in frame if frame[name].dtype.kind in "iuf"):
            added[YEAR_OF_ORIGIN] = year
    return frame.assign(**added)
