"""Made-up downloads of Eurostat's and the UN's, the server's folder, and the projected French table."""

import gzip

import numpy as np
import openpyxl
import pytest

import survcore as sc
from benchmarks import projected_table
from survcore.population.shelf import VARIABLE, shelved_files, shelved_names
from tests.shared import needs_shared

COUNTRIES, YEARS = {"FR": 1.0, "DE": 1.2}, (2018, 2019)
SEXES = {"M": ("Males", 1.0), "F": ("Females", 0.5), "T": ("Total", 0.75)}
# Code, label and age. Eurostat keeps the open group beside the single ages that it holds.
AGES = [("Y_LT1", "Less than 1 year", 0), *((f"Y{a}", f"{a} years", a) for a in range(1, 95))]
AGES += [("Y_GE85", "85 years or over", 91), ("Y_GE95", "95 years or over", 95)]


def rate(country, sex, age, year):
    return round(COUNTRIES[country] * SEXES[sex][1] * 1e-4 * np.exp(0.085 * age - 0.02 * (year - 2018)), 7)


def eurostat_rows():
    for indicator in (
        ("LIFEXP", "Life expectancy at given exact age (ex)"),
        ("DEATHRATE", "Age specific death rate (Mx)"),
    ):
        yield from ((indicator, sex, age, country) for sex in SEXES for age in AGES for country in COUNTRIES)


def eurostat_tsv():
    lines = ["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2017 \t2018 \t2019 "]
    for (code, _), sex, age, country in eurostat_rows():
        values = [rate(country, sex, age[2], year) if code == "DEATHRATE" else 30 for year in YEARS]
        lines.append(f"A,{code},{sex},{age[0]},{country}\t: \t{values[0]} \t{values[1]} ep")
    return "\n".join(lines).encode()


def eurostat_csv(write):
    lines = ["DATAFLOW,LAST UPDATE,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
    for indicator, sex, age, country in eurostat_rows():
        keys = ",".join(
            write(*pair) for pair in (indicator, (sex, SEXES[sex][0]), age[:2], (country, country))
        )
        values = {
            year: rate(country, sex, age[2], year) if indicator[0] == "DEATHRATE" else 30 for year in YEARS
        }
        lines += [
            f"ESTAT:DEMO_MLIFETABLE(1.0),01/01/25,A,{keys},{year},{value},e" for year, value in values.items()
        ]
    return "\n".join(lines).encode()


def un_csv():
    lines = ["LocID,Location,Variant,Time,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,lx,Lx"]
    for sex, (word, _) in SEXES.items():
        lines += [
            f"1,{country},{variant},{year},1,{word.removesuffix('s')},{age},{age},1,"
            f"{factor * rate(country, sex, age, year)},0.5,9,9"
            for country in COUNTRIES
            for year in YEARS
            for age in range(96)
            for variant, factor in (("Medium", 1), ("High", 2))
        ]
    return "\ufeff".encode() + "\n".join(lines).encode()


FILES = {
    "estat_demo_mlifetable.tsv": eurostat_tsv,
    "estat_demo_mlifetable.tsv.gz": lambda: gzip.compress(eurostat_tsv()),
    "codes.csv": lambda: eurostat_csv(lambda code, label: code),
    "labels.csv": lambda: eurostat_csv(lambda code, label: label),
    "both.csv": lambda: eurostat_csv("{}:{}".format),
    "WPP2024_Life_Table_Complete_Medium.csv.gz": lambda: gzip.compress(un_csv()),
}


def assert_is_germany(table):
    assert table.years.tolist() == list(YEARS) and table.ages.tolist() == list(range(96))
    for sex, word in (("M", "male"), ("F", "female")):
        found = [table.rate(sex=word, age=age, year=2019) for age in (0, 60, 85, 100)]
        assert found == pytest.approx([rate("DE", sex, age, 2019) for age in (0, 60, 85, 95)])


@pytest.mark.parametrize("name", FILES)
def test_a_download_is_read_once_its_country_is_chosen(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name]())
    with pytest.raises(sc.DataError, match="Choose one of: DE"):
        sc.LifeTable.read(tmp_path / name)
    table = sc.LifeTable.read(tmp_path / name, country="de")
    assert_is_germany(table)
    assert "DE" in table.name


def test_the_uns_workbooks_one_per_sex(tmp_path):
    titles = [
        "Index",
        "Variant",
        "Region, subregion, country or area *",
        "Year",
        "Age (x)",
        "Age interval (n)",
    ]
    for sex, word in (("M", "MALE"), ("F", "FEMALE"), ("T", "BOTH_SEXES")):
        book = openpyxl.Workbook()
        for variant, year in zip(("Estimates", "Medium"), YEARS):
            sheet = book.create_sheet(variant)
            for row in [*[["United Nations"]] * 16, [*titles, "Central death rate m(x,n)"]]:
                sheet.append(row)
            for country, age in ((country, age) for country in COUNTRIES for age in range(96)):
                sheet.append([1, variant, country, year, age, 1, rate(country, sex, age, year)])
        book.save(tmp_path / f"WPP_LIFE_TABLE_{word}.xlsx")
    assert_is_germany(sc.LifeTable.read(*tmp_path.glob("*MALE.xlsx"), country="DE"))
    with pytest.raises(sc.DataError, match="by sex"):
        sc.LifeTable.read(tmp_path / "WPP_LIFE_TABLE_BOTH_SEXES.xlsx", country="DE")


def test_the_servers_folder_gives_its_own_files_and_no_other(tmp_path, monkeypatch):
    assert shelved_names() == []
    (tmp_path / "tables" / "Spain").mkdir(parents=True)
    for name in ("tables/a.csv", "tables/.hidden", "tables/Spain/m.txt", "tables/Spain/f.txt", "outside.csv"):
        (tmp_path / name).write_text(name)
    monkeypatch.setenv(VARIABLE, str(tmp_path / "tables"))
    assert shelved_names() == ["Spain", "a.csv"] and list(shelved_files("Spain")) == ["f.txt", "m.txt"]
    with pytest.raises(sc.DataError, match="cannot be read") as refusal:
        shelved_files("../outside.csv")
    assert str(tmp_path) not in str(refusal.value)


def test_the_projection_keeps_both_periods_and_slows_after_2019():
    projected, periods = map(sc.LifeTable.builtin, ("france-projected", "france"))
    assert projected.rates[:, np.isin(projected.years, periods.years)] == pytest.approx(periods.rates)
    logged = np.log([projected.rate(sex="male", age=60, year=year) for year in (2009, 2019, 2029)])
    assert logged[2] - logged[1] == pytest.approx((logged[1] - logged[0]) / 2) and logged[1] < logged[0]
    assert "projection" in projected.notes[0] and periods.years.tolist() == [1989, 2001]


def test_a_new_analysis_takes_the_projection_and_released_settings_keep_their_table():
    assert sc.open_cohort().view.life_table == "france-projected"
    assert sc.open_cohort(settings={"view": {"life_table": "france"}}).view.life_table == "france"
    assert sc.open_cohort(settings={"roles": {"time": "dgf_days"}}).view.life_table == "france"


@needs_shared
@pytest.mark.parametrize("cohort", ["divat1", "divat3"])
def test_the_projection_gives_the_smr_of_the_yearly_table(cohort):
    assert projected_table.smr(cohort, "france-projected") == pytest.approx(
        projected_table.smr(cohort, "yearly"), rel=0.03
    )
