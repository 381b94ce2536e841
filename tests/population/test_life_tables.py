import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.population.built_in import NATIONAL
from tests.cohorts import flat_table
from tests.shared import ROOT

LONG = pd.MultiIndex.from_product(
    [["male", "female"], [2000, 2001], range(100)], names=["sex", "year", "age"]
).to_frame(index=False)
LONG["rate"] = (
    1e-4
    * np.exp(0.08 * LONG["age"])
    * np.where(LONG["sex"] == "male", 1.5, 1)
    * 0.98 ** (LONG["year"] - 2000)
)
TRUTH = sc.LifeTable.from_frame(LONG)
Q = LONG.assign(rate=-np.expm1(-LONG["rate"]))
SURVIVORS = LONG.assign(rate=1e5 * np.exp(LONG["rate"] - LONG.groupby(["sex", "year"])["rate"].cumsum()))


def wide(frame, across, name=str):
    table = frame.pivot(
        index=[key for key in ("sex", "year", "age") if key not in across], columns=across, values="rate"
    )
    return table.set_axis([name(key) for key in table.columns], axis=1).reset_index()


LAYOUTS = {
    "long": LONG,
    "long q": Q.rename(columns={"rate": "qx"}),
    "long survivors": SURVIVORS.rename(columns={"rate": "lx"}),
    "french quotients": Q.assign(
        rate=Q["rate"] * 1e5, sex=Q["sex"].map({"male": "Hommes", "female": "Femmes"})
    ).set_axis(["Sexe", "Année", "Âge", "Quotient"], axis=1),
    "coded sexes": LONG.assign(sex=LONG["sex"].map({"male": 1, "female": 2})),
    "by sex": wide(LONG, ["sex"]),
    "q by sex": wide(Q, ["sex"], lambda sex: f"qx {sex}"),
    "by year": wide(LONG, ["year"]),
    "by age": wide(LONG, ["age"]),
    "survivors by sex and year": wide(SURVIVORS, ["sex", "year"], lambda key: f"{key[0]} {key[1]}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_every_layout_gives_the_same_rates(layout, extension, tmp_path):
    path = tmp_path / f"table.{extension}"
    LAYOUTS[layout].to_csv(path, index=False) if extension == "csv" else LAYOUTS[layout].to_excel(
        path, index=False
    )
    assert_allclose(sc.LifeTable.read(path).rates[..., :99], TRUTH.rates[..., :99], rtol=1e-8)


def test_grouped_ages_spread_their_probability(tmp_path):
    (tmp_path / "t.csv").write_text(
        "sex;year;age;qx\nmale;2000;<1;0,01\nmale;2000;1-4;0,004\nmale;2000;5-9;0,005\nmale;2000;10+;1\n"
    )
    table = sc.LifeTable.read(tmp_path / "t.csv")
    assert_allclose(
        [table.rate(sex="male", age=age, year=2000) for age in (0, 3, 9)],
        -np.log([0.99, 0.996, 0.995]) / [1, 4, 5],
    )


def test_human_mortality_database_files_one_per_sex(tmp_path):
    for sex in ("Males", "Females"):
        rows = LONG[LONG["sex"] == sex.lower()[:-1]]
        lines = [
            f"  {r.year}   {r.age}{'+' * (r.age == 99)}    {r.rate:.10f}  0.5  0.5  100000  10"
            for r in rows.itertuples()
        ]
        (tmp_path / f"{sex[0]}ltper.txt").write_text(
            "\n".join(
                [
                    f"Nowhere, Life tables (period 1x1), {sex}\tLast modified: 01 Jan 2020",
                    "",
                    "  Year    Age    mx   qx   ax   lx   dx",
                    *lines,
                ]
            )
        )
    assert_allclose(sc.LifeTable.read(*tmp_path.iterdir()).rates, TRUTH.rates, rtol=1e-5)


def test_an_r_rate_table():
    table = sc.LifeTable.read(ROOT / "tests" / "recorded" / "ratetable.rds")
    assert (table.ages.tolist(), table.years.tolist()) == ([0, 1, 2], [2000, 2001])
    assert table.rate(sex="female", age=1, year=2001) == pytest.approx(11e-5 * 365.25)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (LONG.drop(index=50), "no rate for male/2000/50"),
        (pd.concat([LONG, LONG[:1].assign(rate=0.5)]), "several rates for male/2000/0"),
        (LONG.assign(rate=-LONG["rate"]), "impossible yearly rate"),
        (LONG.assign(sex=(LONG["sex"] == "male") * 1), "Write male and female"),
        (LONG.drop(columns="age"), "not a life table in a known layout"),
    ],
)
def test_a_faulty_table_is_refused(frame, message, tmp_path):
    frame.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(sc.DataError, match=message):
        sc.LifeTable.read(tmp_path / "t.csv")


def test_life_expectancy_by_hand():
    assert flat_table().life_expectancy(sex="male", age=30.5, year=2000) == pytest.approx(50)


@pytest.mark.parametrize("name", NATIONAL)
def test_built_in_tables_are_plausible(name):
    men, women = (
        sc.LifeTable.builtin(name).life_expectancy(sex=sex, age=0, year=1990) for sex in ("male", "female")
    )
    assert 68 < men < 75 < women < 82


@pytest.mark.parametrize("measure", ["mx", "qx"])
def test_a_gap_in_old_age_takes_the_rate_before_it(measure):
    lines = [f"male,2000,{age},{'.' if age in (108, 109) else age / 200}" for age in range(111)]
    table = sc.LifeTable.from_files({"t.csv": "\n".join([f"sex,year,age,{measure}", *lines]).encode()})
    before = 107 / 200 if measure == "mx" else -np.log1p(-107 / 200)
    assert [table.rate(sex="male", age=age, year=2000) for age in (107, 109)] == pytest.approx([before] * 2)


def test_a_filled_gap_is_noted():
    both = pd.concat([LONG, LONG.assign(year=LONG["year"] + 50)], ignore_index=True)
    table = sc.LifeTable.from_frame(both.drop(index=95))
    assert "male/2000/95" in table.notes[0]
    assert table.rate(sex="male", age=95, year=2000) == table.rate(sex="male", age=94, year=2000)
