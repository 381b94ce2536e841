"""The life tables that come with Survcore."""

from pathlib import Path

import numpy as np
import pandas as pd

from survcore.population import projection
from survcore.runtime.arrays import Array
from survcore.text.errors import require_choice
from survcore.text.i18n import mark, tr
from survcore.text.notes import doubt, remark

PROJECTED = "france-projected"
BUILT_IN = {
    PROJECTED: mark("France (projection from INSEE's 1988-90 and 2000-02)"),
    "france": mark("France (INSEE, 1988-90 and 2000-02)"),
    "united-states": mark("United States (NCHS, 1940-2014)"),
    "slovenia": mark("Slovenia (census data, 1930-2020)"),
    "finland": mark("Finland (Statistics Finland, 1951-2013)"),
    "quebec": mark("Quebec (Statistics Canada, 1985-87 and 1990-92)"),
}


def _published(name: str) -> tuple[Array, Array, Array]:
    wide = pd.read_csv(
        Path(__file__).parent / "tables" / f"{name}.csv", comment="#", index_col=["sex", "year"]
    )
    by_sex = [wide.loc[sex].sort_index().ffill(axis=1) for sex in ("male", "female")]
    return wide.columns.to_numpy(float), by_sex[0].index.to_numpy(float), np.array(by_sex)


def built_in_rates(name: str) -> tuple[Array, Array, Array, tuple[str, ...]]:
    """Return a table's ages, its years, its rates by sex, year and age, and its notes."""
    require_choice("name", name, BUILT_IN)
    if name != PROJECTED:
        return *_published(name), ()
    ages, years, rates = _published("france")
    note = doubt(
        tr("The French life table is a projection."), tr("To publish, upload INSEE's yearly “table 68”.")
    )
    return ages, projection.YEARS, projection.projected_rates(ages, years, rates), (remark(note),)
