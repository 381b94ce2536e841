"""What a column's values say."""

from typing import Any

import pandas as pd

from survcore.cohort.names import unit_in
from survcore.cohort.settings import Unit
from survcore.text.i18n import value_text
from survcore.text.words import sexes_of

MOST_STATUSES = 12


def columns_of(frame: pd.DataFrame, kinds: str) -> list[str]:
    return [name for name, dtype in frame.dtypes.items() if dtype.kind in kinds]


def few_values(values: pd.Series, most: int = MOST_STATUSES) -> list[Any] | None:
    if values.iloc[:5000].nunique() > most or len(distinct := values.dropna().unique()) > most:
        return None
    return sorted(distinct.tolist(), key=lambda value: (isinstance(value, str), value))


def holds_years(values: pd.Series) -> bool:
    """Calendar years."""
    return values.dtype.kind in "iuf" and 0 < values.count() == values.between(1900, 2100).sum()


def unit_by_size(values: pd.Series) -> Unit:
    """A guess. Up to 110, times that start late may be ages."""
    longest = values.max()
    if longest <= 45 or (longest <= 110 and values.min() > 15):
        return "years"
    return "days" if longest > 480 else "months"


def likely_unit(values: pd.Series) -> Unit:
    """For times that may be ages."""
    return unit_in(str(values.name)) or ("years" if values.max() <= 110 else unit_by_size(values))


def propose_sexes(values: pd.Series) -> dict[str, Any]:
    return {value_text(value): sex for value, sex in sexes_of(few_values(values) or []).items()}
