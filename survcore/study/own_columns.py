"""Times for the analyses that choose their own columns."""

import pandas as pd

from survcore.engine.inputs import require_columns
from survcore.population.matching import YEAR
from survcore.study.study import Study


def in_display_unit(
    study: Study, table: pd.DataFrame, names: list[str], unit: str, origin: pd.Series | None
) -> pd.DataFrame:
    """Numbers are in `unit`; dates are counted from `origin`."""

    def converted(values: pd.Series) -> pd.Series:
        if values.dtype.kind == "M" and origin is not None:
            return (values - origin) / pd.Timedelta(days=YEAR) * study.clock.per_year
        return study.clock.in_unit(values, unit) if values.dtype.kind in "iuf" else values

    return table.assign(**{name: converted(table[name]) for name in require_columns(table, names)})


def since_first_date(table: pd.DataFrame, subject: str, column: str) -> pd.Series | None:
    require_columns(table, [subject, column])
    return table[column].groupby(table[subject]).transform("min") if table[column].dtype.kind == "M" else None
