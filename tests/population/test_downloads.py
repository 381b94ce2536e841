import gzip
import os

import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.cli import main
from survcore.population.downloads import Download, read_arguments
from survcore.population.server_tables import read_server_table, server_tables
from survcore.runtime.hosting import LIFE_TABLES
from tests.population import downloads
from tests.population.downloads import YEARS, eurostat_tsv, rate, sdmx, un_csv

GREECE = [[[rate("EL", sex, year, age) for age in range(86)] for year in YEARS] for sex in "MF"]
LAYOUTS = {
    "tsv": lambda: {"e.tsv": eurostat_tsv()},
    "gzipped tsv": lambda: {"e.tsv.gz": gzip.compress(eurostat_tsv())},
    **{style: lambda style=style: {"e.csv": sdmx(style)} for style in ("codes", "labels", "both", "columns")},
    "data browser": lambda: {"e.xlsx": downloads.eurostat_workbook()},
    "un": lambda: {"u.csv": un_csv()},
    "un by sex": lambda: {f"{sex}.csv.gz": gzip.compress(un_csv(sex)) for sex in "FM"},
    "un workbooks": lambda: {f"{i}.xlsx": downloads.un_workbook(sex) for i, sex in enumerate("FM")},
}


def read(content, **choices):
    return sc.LifeTable.from_files({"t.csv": content}, **choices)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_chosen_country(layout):
    files = LAYOUTS[layout]()
    table = sc.LifeTable.from_files(files, country="greece")
    assert_allclose(table.rates, GREECE)
    assert (table.years.tolist(), table.notes) == ([*YEARS], ())
    with pytest.raises(sc.DataError, match=r"several countries\. Give country= one of France, Greece\."):
        sc.LifeTable.from_files(files)


def test_a_country_is_chosen_by_code_or_is_alone():
    assert_allclose(read(eurostat_tsv(), country="EL").rates, GREECE)
    assert_allclose(read(un_csv(), country="GRC").rates, GREECE)
    assert read(eurostat_tsv(countries=["EL"])).name == "Greece · t.csv"


def test_a_variant_is_chosen_and_the_name_says_how():
    content = un_csv(variants=("Medium", "High"))
    with pytest.raises(sc.DataError, match="variant= one of High, Medium"):
        read(content, country="Greece")
    table = read(content, country="Greece", variant="High")
    assert_allclose(table.rates / 2, GREECE)
    assert read_arguments(table.name) == "'t.csv', country='Greece', variant='High'"


def test_abridged_rates_hold_over_their_group():
    table = read(un_csv(ages=[0, 1, *range(5, 101, 5)]), country="France")
    assert table.rate(sex="male", age=64, year=2000) == rate("FR", "M", 2000, 60)


def test_probabilities_serve_without_rates():
    table = read(eurostat_tsv(["PROBDEATH"]), country="EL")
    assert_allclose(table.rates, [[year[:85] for year in sex] for sex in GREECE])


def test_single_ages_outrank_the_open_group_that_holds_them():
    more = [f"A,DEATHRATE,{sex},Y{age},EL\t: \t: \t0.3 \n" for sex in "FM" for age in range(85, 95)]
    more += [f"A,DEATHRATE,{sex},Y_GE95,EL\t: \t: \t0.5 \n" for sex in "FM"]
    table = read(eurostat_tsv() + "".join(more).encode(), country="EL")
    assert [table.rate(sex="male", age=age, year=2001) for age in (85, 99)] == [0.3, 0.5]
    assert table.rate(sex="male", age=99, year=2000) == rate("EL", "M", 2000, 85)


def test_a_year_with_holes_is_left_out_with_a_note():
    table = read(eurostat_tsv().replace(f"\t{rate('EL', 'M', 2000, 50)} ".encode(), b"\t: c"), country="EL")
    assert table.years.tolist() == [2001]
    assert "missing: 2000" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "country", "message"),
    [
        (eurostat_tsv(), "Spain", "has no “Spain”"),
        (eurostat_tsv(["LIFEXP"]), "FR", "indicator DEATHRATE"),
        (eurostat_tsv(sexes="T"), "FR", "no rates by sex"),
        (eurostat_tsv().replace(b".", b","), "FR", "as it was downloaded"),
        (un_csv("T"), "FRA", "no rates by sex"),
        (gzip.compress(un_csv())[:-200], "FRA", "damaged"),
        (b"sex,year,age,rate\nmale,2000,0,0.1\n", "FR", "Leave out country="),
    ],
    ids=range(7),
)
def test_what_cannot_be_used_is_explained(content, country, message):
    with pytest.raises(sc.DataError, match=message):
        read(content, country=country)


def test_any_text_table_may_be_gzipped():
    content = gzip.compress(b"sex,year,age,rate\nmale,2000,0,0.1\nmale,2000,1,0.2\n")
    assert Download.read({"t.csv.gz": content}).choose(None, None)[0]["rate"].tolist() == [0.1, 0.2]


def test_the_servers_folder(tmp_path, monkeypatch):
    monkeypatch.setenv(LIFE_TABLES, str(tmp_path))
    (tmp_path / "UN").mkdir()
    for name, content in {
        "UN/f.csv": un_csv("F"),
        "UN/m.csv": un_csv("M"),
        ".a.csv": b"",
        "b.pdf": b"",
    }.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "gone.csv").symlink_to(tmp_path / "nothing")
    assert list(server_tables()) == ["UN", "gone.csv"]
    assert read_server_table("UN").countries == ["France", "Greece"]
    (tmp_path / "UN/m.csv").write_bytes(un_csv("M").replace(b"Greece", b"Spain"))
    os.utime(tmp_path / "UN/m.csv", (1, 1))
    assert "Spain" in read_server_table("UN").countries
    with pytest.raises(sc.DataError, match=r"^The file is gone, or Survcore may not read it\.$"):
        read_server_table("gone.csv")


def test_the_server_does_not_start_without_its_folder(tmp_path, capsys):
    assert main(["--life-tables", str(tmp_path / "nothing")]) == 2
    assert "Correct --life-tables" in capsys.readouterr().err
