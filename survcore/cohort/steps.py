"""The increase of a number that its ratio is given for. "1.06 per unit" makes age look negligible."""

import numpy as np
import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.derived import age_column
from survcore.cohort.names import unit_in
from survcore.cohort.settings import UNITS, Unit
from survcore.cohort.values import holds_years
from survcore.text import formats
from survcore.text.i18n import mark, tr
from survcore.text.words import mentions

_IQR_OF_NORMAL = 1.349
_ONE = {
    "hours": mark("per hour"),
    "days": mark("per day"),
    "weeks": mark("per week"),
    "months": mark("per month"),
    "years": mark("per year"),
}


def takes_step(cohort: Cohort, column: str) -> bool:
    """A number, other than a yes or no coded 0 and 1, or one that the user has already divided."""
    return (
        column in cohort.everyone
        and cohort.everyone[column].dtype.kind in "iuf"
        and cohort.source_of(column) == column
        and cohort.levels(column, 2) != ["0", "1"]
    )


def round_step_of(values: pd.Series) -> float:
    """The power of ten, or five times one, that is nearest to the spread."""
    known = values.to_numpy(float, na_value=np.nan)
    known = known[np.isfinite(known)]
    if len(known) < 2 or not (
        spread := np.ptp(np.quantile(known, [0.25, 0.75])) / _IQR_OF_NORMAL or known.std()
    ):
        return 1.0
    power = 10.0 ** np.floor(np.log10(spread))
    step = float(f"{power * min((1, 5, 10), key=lambda factor: abs(np.log(factor * power / spread))):.1g}")
    return step if (known % 1).any() else max(step, 1.0)


def usual_step(cohort: Cohort, column: str) -> float:
    if not cohort.settings.readable:
        return 1.0
    known = cohort.memory.get("steps", dict[str, float])
    if column not in known:
        known[column] = round_step_of(cohort.everyone[column])
    return known[column]


def step_of(cohort: Cohort, column: str) -> float:
    if not takes_step(cohort, column):
        return 1.0
    chosen = cohort.settings.steps.get(column)
    return chosen if chosen and chosen > 0 else usual_step(cohort, column)


def _unit_of(cohort: Cohort, column: str) -> Unit | None:
    values = cohort.everyone[column]
    if column == age_column(cohort.uncoded, cohort.settings.roles):
        return "years"
    if mentions(column, "year|annee"):
        return "years" if holds_years(values) else None
    if mentions(column, "per|par"):  # cigarettes per day are no days
        return None
    is_age = mentions(column, "age") and 15 < values.median() < 100 and values.max() > 45
    return unit_in(column) or ("years" if is_age else None)


def step_words(cohort: Cohort, column: str) -> str:
    step, unit = step_of(cohort, column), _unit_of(cohort, column)
    if step == 1 and not (unit and (cohort.settings.readable or column in cohort.settings.steps)):
        return tr("per unit")
    if unit is None:
        return tr("per {step}", step=formats.typed(step))
    return (
        tr(_ONE[unit])
        if step == 1
        else tr("per {step} {unit}", step=formats.typed(step), unit=tr(UNITS[unit]))
    )
