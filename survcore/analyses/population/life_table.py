"""The life table itself, and how well it covers the cohort."""

import numpy as np

from survcore.analyses.output import Output, Table, counts, figures, words
from survcore.analyses.registry import method
from survcore.figures.description import Axis, Line
from survcore.figures.figure import Figure
from survcore.population.built_in import PROJECTED
from survcore.population.countries import country_codes
from survcore.population.life_table import LifeTable
from survcore.runtime.options import Numbers
from survcore.study.designs import EVERY_DESIGN
from survcore.study.matching import life_table_name, life_table_of
from survcore.study.study import Study
from survcore.text.i18n import mark, retranslate, tr, value_text

SEX_NAMES = {"male": mark("Men"), "female": mark("Women")}


def _whole_table(table: LifeTable, year: float) -> Table:
    """As statistics offices print it."""
    columns = [words(tr("Age ({unit})", unit=tr("years")), table.ages)]
    for sex in table.sexes:
        name = tr(SEX_NAMES[sex])
        rates = np.array([table.rate(sex=sex, age=age, year=year) for age in table.ages])
        columns += [
            counts(tr("{sex}: survivors", sex=name), 1e5 * table.survivors(sex=sex, year=year)),
            counts(tr("{sex}: deaths in the year", sex=name), -1e5 * np.expm1(-rates)),
            figures(
                tr("{sex}: years left", sex=name),
                (table.life_expectancy(sex=sex, age=age, year=year) for age in table.ages),
                "fixed",
            ),
        ]
    return Table(
        tr(
            "The table of {year}: survivors per 100,000 born, and deaths per 100,000 alive",
            year=value_text(year),
        ),
        columns,
    )


@method("life_table", EVERY_DESIGN, own_columns=True)
def table_plots(study: Study, years: Numbers = (), group: str | None = None) -> Output:
    table, title = life_table_of(study), life_table_name(study)
    table.require_lifetimes()
    if table.groups:
        table, title = table.of(group or table.groups[0]), f"{title}, {group or table.groups[0]}"
    # The ends of a projection are its least reliable years.
    is_projected = study.view.life_table in (PROJECTED, *country_codes())
    usual = (2001.0, 2019.0) if is_projected else (table.years[0], table.years[-1])
    chosen, ages = years or tuple(dict.fromkeys(usual)), table.ages
    alive, left, columns = [], [], []
    printed = [age for age in (0, 20, 40, 50, 60, 70, 80) if age >= ages[0]]
    for colour, year in enumerate(chosen):
        for dash, sex in enumerate(table.sexes):
            label = f"{tr(SEX_NAMES[sex])}, {value_text(year)}"
            alive.append(Line(ages, table.survivors(sex=sex, year=year).to_numpy(), label, colour, dash=dash))
            left.append(
                Line(
                    ages,
                    np.array([table.life_expectancy(sex=sex, age=age, year=year) for age in ages]),
                    label,
                    colour,
                    dash=dash,
                )
            )
            columns.append(
                figures(
                    label, (table.life_expectancy(sex=sex, age=age, year=year) for age in printed), "fixed"
                )
            )
    axis, name = Axis(tr("Age ({unit})", unit=tr("years")), float(ages[0])), tr("Life expectancy (years)")
    return Output(
        tr("Life table: {table}", table=title),
        tr(
            "It covers the years {first} to {last}, and ages up to {age}.",
            first=value_text(table.years[0]),
            last=value_text(table.years[-1]),
            age=ages[-1],
        ),
        [
            Figure(tuple(alive), axis, Axis(tr("Survival"), 0, 1.02, percent=True)),
            Figure(tuple(left), axis, Axis(name, 0)),
        ],
        [Table(name, [words(axis.label, printed), *columns]), _whole_table(table, chosen[-1])],
        list(map(retranslate, table.carried.notes)),
        result=table,
    )
