"""Cells that mean something other than they seem to."""

import io
import subprocess
from shutil import which

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import survcore as sc
from survcore.io.missing_codes import without_codes
from survcore.io.time_zones import local_midnights
from tests.io.making import column, days, read, said, sheet

DAYS = pd.Series(pd.date_range("2004-01-03", periods=40, freq="107D"))
WRITTEN = DAYS.dt.strftime("%Y-%m-%d").tolist()


def counted_from(epoch, dates=DAYS):
    return (dates - pd.Timestamp(epoch)).dt.days


def test_a_minus_is_a_level_only_opposite_a_plus():
    assert column("cmv", "+", "-", "-", "–", "NA").frame["cmv"].fillna("").tolist() == [
        "+",
        "-",
        "-",
        "-",
        "",
    ]
    assert column("dipstick", "++", "-", "+++").frame["dipstick"].notna().all()
    for others in (("yes", "no"), ("positive", "negative"), (1, 2)):
        assert column("x", *others, "-").frame["x"].isna().tolist() == [False, False, True]


def test_codes_are_missing_only_where_they_stand_apart():
    frame = pd.DataFrame(
        {
            "creatinine": [120, -99, -95, 80],
            "excess": [-4.5, 2, -98, 0],
            "change": [-97, -80, 20, 5],
            "smoker": ["yes", "-96", "no", "no"],
            "kept": [1, 2, -99, 3],
        }
    )
    cleared, notes = without_codes(frame, {"kept": ["number-as-written"]})
    assert cleared.isna().sum().tolist() == [2, 1, 0, 1, 0]
    assert "-99, -95" in notes["creatinine"] and set(notes) == {"creatinine", "excess", "smoker"}


def test_read_table_clears_codes_and_says_so(tmp_path):
    (tmp_path / "a.csv").write_text("id,x,y\n1,4,a\n2,-97,##USER_MISSING_97##\n3,6,Missing (not done)\n")
    table = sc.read_table(tmp_path / "a.csv")
    assert table["x"].mean() == 5 and table["y"].count() == 1 and "-97" in " ".join(table.attrs["notes"])


@pytest.mark.parametrize("form", ["%d%m%Y", "%m%d%Y"])
@pytest.mark.parametrize("name", ["date_tx", "xyz"])
def test_dates_with_no_separator(form, name):
    texts = DAYS.dt.strftime(form)
    for reading in (
        column(name, *texts),
        column(name, *texts.astype(int)),
        read(sheet([["n", name], *enumerate(texts.astype(int).tolist())])),
    ):
        assert days(reading, name) == WRITTEN and "no separator" in said(reading) and not reading.questions


def test_dates_with_no_separator_in_a_long_file():
    texts = np.tile(DAYS.dt.strftime("%d%m%Y").astype(int), 3000)
    assert days(column("date", *texts), "date")[-40:] == WRITTEN


def test_compact_dates_keep_their_doubts_and_spare_case_numbers():
    assert "cannot be told apart" in str(column("date", "01022003", "05062007").questions[0])
    assert "31/02/2009" in str(column("date", "24022009", "25022009", "31022009").questions[0])
    assert days(column("d", "240209", "50310", "130111", columns={"d": ["day-first"]}))[1] == "2010-03-05"
    assert column("ref", *range(1012001, 1012060)).kinds["ref"] == "numbers"
    assert days(column("date", 20090224, 20101201), "date") == ["2009-02-24", "2010-12-01"]


def test_day_numbers_that_excel_would_put_in_the_past_are_offered_from_1960():
    births = DAYS - pd.DateOffset(years=50)
    table = pd.DataFrame({"TXDT": counted_from("1960"), "birth_dt": counted_from("1960", births)})
    reading = read(table.to_csv(index=False))
    assert days(reading, "TXDT") == WRITTEN and (reading.frame["birth_dt"].to_numpy() == births).all()
    assert [question.answers[0] for question in reading.questions] == ["days-from-1960"] * 2
    assert reading.questions[0].answers == reading.questions[1].answers
    from_r = column("date", *counted_from("1970"), columns={"date": ["days-from-1970"]})
    assert days(from_r, "date") == WRITTEN and not from_r.questions


def test_excel_numbers_of_births_and_durations_raise_no_question():
    births = counted_from("1899-12-30", DAYS - pd.DateOffset(years=60))
    table = pd.DataFrame({"date": counted_from("1899-12-30"), "dob": births, "follow_up": births})
    reading = read(table.to_csv(index=False))
    assert days(reading, "date") == WRITTEN and not reading.questions


def test_unformatted_sas_dates_are_offered_and_stay_numbers_until_then(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"TX_DT": counted_from("1960") * 1.0}), tmp_path / "a.xpt")
    table = sc.read_table(tmp_path / "a.xpt")
    assert table["TX_DT"].dtype.kind == "i" and "days-from-1960" in table.attrs["notes"][0]
    dated = sc.read_table(tmp_path / "a.xpt", columns={"TX_DT": "days-from-1960"})
    assert (dated["TX_DT"] == DAYS).all()


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "Australia/Sydney", "Europe/Paris", "America/Chicago"])
def test_local_midnights_in_utc_keep_their_date(zone):
    instants = DAYS.dt.tz_localize(zone).dt.tz_convert("UTC")
    pd.DataFrame({"d": instants}).to_parquet(content := io.BytesIO())
    assert days(read(content.getvalue(), "a.parquet")) == WRITTEN
    assert days(column("d", *instants.dt.strftime("%Y-%m-%dT%H:%M:%SZ"))) == WRITTEN


@pytest.mark.parametrize("zone", ["UTC", "Europe/London"])
def test_noons_are_not_midnights_in_new_zealand(zone):
    noons = (DAYS + pd.Timedelta(hours=12)).dt.tz_localize(zone).dt.tz_convert("UTC").dt.tz_localize(None)
    assert local_midnights("d", noons.to_numpy()) is None


@pytest.mark.skipif(not which("Rscript"), reason="R is not installed")
def test_the_origin_of_chron_and_zoneless_midnights_from_r(tmp_path):
    script = """x <- data.frame(nz = .POSIXct(c(1262257200, 1277899200), ""))
    x$chron <- structure(c(0, 366), origin = c(month = 2, day = 3, year = 1960), class = c("dates", "times"))
    saveRDS(x, "a.rds")"""
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    reading = read((tmp_path / "a.rds").read_bytes(), "a.rds")
    assert days(reading, "nz") == ["2010-01-01", "2010-07-01"]
    assert days(reading, "chron") == ["1960-02-03", "1961-02-03"]


def test_a_limit_can_be_kept_as_its_number():
    cells = ("1,5", "12", "7", "8", "9", "3", "4", "<0,5", "≥ 90", "Négatif", "hémolysé")
    assert column("x", *cells).questions[0].answers == ("number-or-bound", "number-or-missing", "text")
    kept = column("x", *cells, columns={"x": ["number-or-bound"]})
    np.testing.assert_array_equal(kept.frame["x"].iloc[-4:], [0.5, 90, 0, np.nan])
    assert not kept.questions and "“<0,5” is 0.5 (cells: 3)" in said(kept) and "in rows 12" in said(kept)
    assert column("x", *cells, columns={"x": ["number-or-missing"]}).frame["x"].count() == 7
