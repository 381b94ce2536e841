"""The life tables that come with Survcore."""

from pathlib import Path

import numpy as np
import pandas as pd

from survcore.population import projection, world
from survcore.population.countries import country_codes, country_name, unknown_table_error
from survcore.runtime.arrays import Array
from survcore.text.i18n import mark, tr
from survcore.text.notes import doubt, remark

PROJECTED = "france-projected"
NATIONAL = {
    PROJECTED: mark("France (projection from INSEE's 1988-90 and 2000-02)"),
    "france": mark("France (INSEE, 1988-90 and 2000-02)"),
    "united-states": mark("United States (NCHS, 1940-2014)"),
    "slovenia": mark("Slovenia (census data, 1930-2020)"),
    "finland": mark("Finland (Statistics Finland, 1951-2013)"),
    "quebec": mark("Quebec (Statistics Canada, 1985-87 and 1990-92)"),
}


def is_built_in(name: str) -> bool:
    return name in NATIONAL or name in country_codes()


def built_in_title(name: str) -> str:
    """Return what the user reads for a built-in table."""
    return tr(NATIONAL[name]) if name in NATIONAL else tr("{country} (UN, 2024)", country=country_name(name))


def _published(name: str) -> tuple[Array, Array, Array]:
    wide = pd.read_csv(
        Path(__file__).parent / "tables" / f"{name}.csv", comment="#", index_col=["sex", "year"]
    )
    by_sex = [wide.loc[sex].sort_index().ffill(axis=1) for sex in ("male", "female")]
    return wide.columns.to_numpy(float), by_sex[0].index.to_numpy(float), np.array(by_sex)


def built_in_rates(name: str) -> tuple[Array, Array, Array, tuple[str, ...]]:
    """Return a table's ages, its years, its rates by sex, year and age, and its notes."""
    if not is_built_in(name):
        raise unknown_table_error(str(name), list(NATIONAL))
    if name in country_codes():
        note = doubt(
            tr(
                "The UN's life table is interpolated between every tenth year, and projected after 2020. It "
                "counts the pandemic in 2020 alone."
            ),
            tr("For the observed rates of each year, upload your statistics office's table."),
        )
        return world.AGES, world.YEARS, world.yearly_rates(name), (remark(note),)
    if name != PROJECTED:
        return *_published(name), ()
    ages, years, rates = _published("france")
    note = doubt(
        tr("The French life table is a projection."),
        tr("To publish, upload INSEE's table, or choose the UN's."),
    )
    return ages, projection.YEARS, projection.projected_rates(ages, years, rates), (remark(note),)
