"""One made-up population, in the layouts of statistics offices."""

import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.population.overview import overview
from survcore.text.notes import as_note
from tests.population.downloads import workbook
from tests.shared import SHARED, needs_shared

AGES, ABRIDGED = np.arange(101), np.array([0, 1, *range(5, 86, 5)])
SEXES = {"male": "Males", "female": "Females"}


def hazard(sex, year, ages):
    rising = 1.5e-5 * {"male": 1, "female": 0.6}[sex] * 0.98 ** (year - 2018) * np.exp(0.105 * ages)
    return 3e-4 + rising


def functions(sex, year=2018, ages=AGES):
    """The columns of a published table, whose last age is open."""
    rates = hazard(sex, year, np.arange(131) + 0.5)
    alive = 1e5 * np.exp(rates - np.cumsum(rates))
    left = np.cumsum((alive * -np.expm1(-rates) / rates)[::-1])[::-1][ages]
    alive = alive[ages]
    deaths, lived = -np.diff(alive, append=0), -np.diff(left, append=0)
    columns = {"mx": deaths / lived, "qx": deaths / alive, "lx": alive, "dx": deaths, "Lx": lived}
    return pd.DataFrame(columns | {"Tx": left, "ex": left / alive}, pd.Index(ages, name="age"))


def long(ages=AGES):
    tables = {(sex, 2018): functions(sex, ages=ages) for sex in SEXES}
    return pd.concat(tables, names=["sex", "year"]).reset_index()


def rows(frame):
    return frame.reset_index().to_numpy(object).tolist()


def csv(frame, **options):
    return frame.to_csv(index=False, **options).encode()


def read(content, name="t.csv"):
    return sc.LifeTable.from_files({name: content})


def doubts(table):
    return [note for note in table.notes if as_note(note).is_doubt]


def commutation_columns():
    files = {}
    for sex in SEXES:
        table = functions(sex).drop(columns="mx")
        discount = 1.023**-AGES
        table["Dx"], table["Mx"] = table["lx"] * discount, (table["dx"] * discount)[::-1].cumsum()
        table["Ax"] = table["Mx"] / table["Dx"]
        table = table.rename(columns=lambda name: f"{name[0]}(x)").rename_axis("x").reset_index()
        files[f"tables_{sex[0].upper()}_2023.csv"] = csv(table.assign(Year=2018))
    return files


def sheets_of_periods():
    sheets = {"Contents": [["Life tables, 2015-2017 to 2017-2019"], ["1", "Notes on the tables"]]}
    for year in (2018, 2017, 2016):
        men, women = (functions(sex, year)[["mx", "qx", "lx", "ex"]] for sex in SEXES)
        head = [["Period expectation of life"], ["Age", "Males", *[None] * 3, "Females"], ["x", *men, *women]]
        sheets[f"{year - 1}-{year + 1}"] = head + rows(pd.concat([men, women], axis=1))
    return {"t.xlsx": workbook(sheets)}


def three_years_by_sheet():
    men, women = (functions(sex)[["lx", "qx", "ex"]] * [1, 1e5, 1] for sex in SEXES)
    head = [
        ["Any title, 2017-2019"],
        [None, "Ensemble", None, None, "Femmes", None, None, "Hommes"],
        ["Âge x", *["Survivants", "Quotient pour 100 000 survivants", "Espérance de vie"] * 3],
    ]
    return {"t.xlsx": workbook({"2019": head + rows(pd.concat([(men + women) / 2, women, men], axis=1))})}


def age_groups(ages):
    return [f"{age}–{later}" for age, later in pairwise(ages)] + [f"{ages[-1]} and older"]


def sheets_of_sexes():
    sheets = {}
    for sex, name in SEXES.items():
        table = functions(sex)[["qx", "lx", "ex"]].set_axis(age_groups(AGES))
        words = ["Age (years)", "Probability of dying between ages x and x + 1", "Number surviving to age x"]
        head = [["Table 2. Life table, 2018"], [*words, "Expectation of life at age x"]]
        sheets[name] = [*head, *rows(table), ["SOURCE: made up."]]
    return {"t.xlsx": workbook(sheets)}


def one_under_the_other():
    lines = [["Sterbetafel 2017/19"], ["Alter", "Sterbewahrscheinlichkeit", "Überlebende"]]
    for sex, name in (("male", "Männer"), ("female", "Frauen")):
        lines += [[name], *rows(functions(sex)[["qx", "lx"]])]
    return {"t.xlsx": workbook({"Tabelle": lines})}


def indicators():
    cells = long(ABRIDGED).melt(["sex", "year", "age"], var_name="indicator")
    return cells.assign(age=cells["age"].map(dict(zip(ABRIDGED, age_groups(ABRIDGED)))))


def parquet(frame):
    frame.to_parquet(file := io.BytesIO())
    return file.getvalue()


def un_periods():
    header = ["Variant", "Major area, region, country or area *", "Period", "Age (x)"]
    header += ["Central death rate m(x,n)", "Expectation of life e(x)"]
    files = {}
    for sex, name in SEXES.items():
        sheets = {}
        for variant, year in (("Medium 2018-2050", 2018), ("Medium 2050-2100", 2050)):
            table = rows(functions(sex, year, ABRIDGED)[["mx", "ex"]])
            body = [[variant, "Utopia", f"{year}-{year + 5}", *row] for row in table]
            sheets[variant] = [[f"Abridged life table, for {name}"], header, *body]
        files[f"{sex}.xlsx"] = workbook(sheets)
    return files


def renamed(**names):
    return {"t.csv": csv(long()[["sex", "year", "age", *names]].rename(columns=names))}


LAYOUTS = {
    "commutation columns": commutation_columns,
    "sheets of periods": sheets_of_periods,
    "three years by sheet": three_years_by_sheet,
    "sheets of sexes": sheets_of_sexes,
    "one under the other": one_under_the_other,
    "indicators": lambda: {"t.csv": csv(indicators())},
    "indicators in a typed file": lambda: {"t.parquet": parquet(indicators())},
    "abridged probabilities": lambda: {"t.csv": csv(indicators().query("indicator == 'qx'"))},
    "open age with its expectancy": lambda: {"t.csv": csv(indicators().query("indicator in ['qx', 'ex']"))},
    "un periods": un_periods,
    "decimal commas": lambda: {"t.csv": csv(long(), sep=";", decimal=",")},
    "unknown words": lambda: renamed(dx="one", Lx="two", qx="three", lx="four", Tx="five"),
    "probabilities called rates": lambda: renamed(qx="mortality rate", lx="lx"),
    "deaths called rates": lambda: renamed(dx="rate", qx="qx"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_populations_life_expectancy(layout):
    table = sc.LifeTable.from_files(LAYOUTS[layout]())
    assert 2018 in table.years
    for sex in SEXES:
        truth = functions(sex)["ex"]
        ours = [table.life_expectancy(sex=sex, age=age, year=2018) for age in (0, 60)]
        # A rate is constant over its age group, and for ever after the last.
        assert_allclose(ours, truth[[0, 60]], atol={100: 0.02, 99: 0.1}.get(table.ages[-1], 0.3))


def test_every_period_is_kept_at_its_middle_year():
    table = sc.LifeTable.from_files(sheets_of_periods())
    assert (table.years.tolist(), doubts(table)) == ([2016, 2017, 2018], [])
    assert table.rate(sex="female", age=70, year=2016) == pytest.approx(hazard("female", 2016, 70.5))


def by_age(title, values):
    head = [["Année", *(f"{age} ans" for age in AGES)]]
    return workbook(
        {
            f"sheet {sex[0]}": [
                [f"{title} - Sexe {name}"],
                *head,
                *([y, *values(sex, y)] for y in (2017, 2018)),
            ]
            for sex, name in (("female", "féminin"), ("male", "masculin"))
        }
    )


def test_ages_reached_in_the_year_become_completed_ages():
    def quotients(sex, year):
        return -1e5 * np.expm1(-hazard(sex, year, AGES) * np.where(AGES == 0, 0.5, 1))

    table = read(by_age("Quotients pour 100 000, par âge atteint dans l'année", quotients), "t.xlsx")
    for sex in SEXES:
        assert_allclose(table.rates[list(SEXES).index(sex), 1], hazard(sex, 2018, AGES[:-1] + 0.5), rtol=2e-3)


@pytest.mark.parametrize(
    ("title", "message"),
    [("Espérance de vie", "gives life expectancies"), ("Taux", "fall with age"), ("Table", "No column")],
)
def test_life_expectancies_are_no_rates_under_any_title(title, message):
    with pytest.raises(sc.DataError, match=message):
        read(by_age(title, lambda sex, year: functions(sex, year)["ex"]), "t.xlsx")


RATES = long()[["sex", "year", "age", "mx"]]
ONE_SEX = csv(functions("male").reset_index())


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"Life table for the total population, 2021\n" + ONE_SEX, "male.csv", "both sexes together"),
        (b"Cohort life table, males\n" + ONE_SEX, "t.csv", "period table"),
        (ONE_SEX, "t.csv", "which sex"),
        (csv(RATES.assign(mx=RATES["mx"] / 365.25)), "t.csv", "per person and per year"),
        (csv(RATES.assign(ex=long()["ex"] * 1.1)), "t.csv", "where it states"),
        (csv(RATES.assign(rate=RATES["mx"] * 1.3)), "t.csv", "several columns"),
        (csv(long()[["sex", "year", "age", "dx"]]), "t.csv", "No column"),
        (csv(RATES).replace(b",60,", b",6O,"), "t.csv", "Row 62 .* “6O” for an age"),
    ],
    ids=range(8),
)
def test_what_is_no_period_table_by_sex_is_refused(content, name, message):
    with pytest.raises(sc.DataError, match=message):
        read(content, name)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (RATES.assign(mx=0.02), "usual level"),
        (RATES.assign(sex=RATES["sex"].to_numpy()[::-1]), "exchanged"),
        (
            pd.concat([RATES, RATES.assign(year=2019, mx=RATES["mx"] / 100), RATES.assign(year=2020)]),
            "male/2019/50",
        ),
        (RATES.assign(ex=long()["ex"] + 0.7 * (RATES["age"] == 60)), "/2018/60"),
    ],
    ids=range(4),
)
def test_an_odd_table_is_doubted(frame, message):
    # The doubt on the length of lives, which may come as well, has its own tests.
    (doubt,) = [note for note in doubts(read(csv(frame))) if "up to age 85" not in note]
    assert message in doubt


def test_the_overview():
    men, women = (functions(sex)["ex"][60] for sex in SEXES)
    assert overview(sc.LifeTable.from_files(sheets_of_periods())) == [
        "Rates for men and women, in 2016 to 2018, at ages 0 to 100.",
        f"Life expectancy at 60 (2018): {men:.1f} years for men and {women:.1f} years for women.",
    ]


@needs_shared
@pytest.mark.parametrize(
    ("pattern", "year", "printed"),
    [("PerLife*2023.csv", 2019, 76.22), ("WPP2015*", 1950, 40.6), ("insee_tri*", 2018, 79.53)],
)
def test_real_downloads_give_their_printed_life_expectancy(pattern, year, printed):
    table = sc.LifeTable.read(*(SHARED / "files" / "life_tables").glob(pattern))
    assert table.life_expectancy(sex="male", age=0, year=year) == pytest.approx(printed, abs=0.3)
    assert not doubts(table)
