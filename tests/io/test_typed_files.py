"""R, SPSS, Stata and SAS files. The R fixtures come from files/make.R."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import survcore as sc
from tests.io.making import FILES, days, read, said


def fixture(name, **options):
    return read((FILES / name).read_bytes(), name, **options)


def written(tmp_path, extension, values, shown=None, **more):
    writer = {"dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport, "sav": pyreadstat.write_sav}
    path = tmp_path / f"c.{extension}"
    writer[extension](pd.DataFrame({"d": values}), path, variable_format=shown and {"d": shown}, **more)
    return path.read_bytes(), path.name


@pytest.mark.parametrize("name", ["columns.rds", "columns_ascii.rds"])
def test_every_kind_of_r_column(name):
    found = fixture(name)
    for dated in ("paris", "zoneless", "fields", "endless", "placeholder"):
        assert days(found, dated) == ["2012-04-16", "", "2013-01-05"], dated
    numbers = {
        "t": [10, np.nan, 30],
        "t (2)": [1, 2, 3],
        "weeks": [1, 2, np.nan],
        "seconds": [0, 1, 100],
        "period": [1, 20, 300],
        "scaled": [-1, 0, 1],
        "other.time": [4, 5, 6],
        "other.status": [0, 0, 1],
        "text": [7, 8, 9],
    }
    for column, values in numbers.items():
        np.testing.assert_array_equal(found.frame[column], values, column)
    assert found.units == {"weeks": "weeks", "seconds": "days", "period": "days"}
    assert found.frame["level"].cat.codes.tolist() == [1, -1, 0]
    assert list(found.frame["level"].cat.categories) == ["é", "b"]
    assert found.frame["sex"].tolist()[:2] == ["Male", "Female"] and found.frame["sex"].isna()[3]
    assert found.labels == {"sex": "Sex"}
    for words in (
        "“same” is left out",
        "“items” is left out",
        "“zoneless”: its times in UTC are read as local midnights",
        "t (2)",
        "infinite",
    ):
        assert words in said(found)


def test_a_workspace_gives_its_data_frame_whatever_else_it_holds():
    found = fixture("workspace.RData")
    assert (list(found.frame), found.sheets) == (["id", "t", "e"], ("listed$small", "cohort"))
    assert "fit, compiled, others, sparse" in said(found)
    assert list(fixture("workspace.RData", sheet="listed$small").frame) == ["a"]


def test_an_old_r_file_in_its_writers_code_page():
    assert fixture("native.rds").frame["town"].tolist() == ["Nîmes", "Décédé"]


def test_an_r_file_cut_short_is_damaged():
    content = gzip.decompress((FILES / "columns.rds").read_bytes())
    for length in range(0, len(content), 97):
        with pytest.raises(sc.DataError, match="damaged"):
            read(content[:length], "c.rds")


@pytest.mark.parametrize(
    ("extension", "shown", "number"),
    [
        *(("dta", shown, 16419) for shown in ("%td", "%tdDD/NN/CCYY", "%-tdMon_dd,_CCYY", "%dD_m_Y", "%d")),
        ("dta", "%tcDD/NN/CCYY_HH:MM", 16419 * 86_400e3),
        *(("xpt", shown, 16419) for shown in ("NLDATE20.", "FRADFDD10.", "WORDDATE18.", "YYMMDDN8.")),
        *(("xpt", shown, 16419 * 86_400) for shown in ("DATETIME20.", "NLDATM30.", "E8601DT19.")),
        *(("sav", shown, 13_322_361_600) for shown in ("EDATE10", "SDATE10", "DATETIME20")),
    ],
)
def test_every_date_format_gives_dates(tmp_path, extension, shown, number):
    assert days(read(*written(tmp_path, extension, [number, np.nan], shown))) == ["2004-12-14", ""]


@pytest.mark.parametrize(
    ("extension", "shown", "number"), [("dta", "%tm", 539.0), ("xpt", "MONYY7.", 16406.0)]
)
def test_a_typed_month_is_its_15th(tmp_path, extension, shown, number):
    found = read(*written(tmp_path, extension, [number], shown))
    assert days(found) == ["2004-12-15"] and found.notes


@pytest.mark.parametrize(("extension", "shown"), [("dta", "%9.0g"), ("xpt", "DOLLAR8."), ("sav", "F8.2")])
def test_other_formats_stay_numbers(tmp_path, extension, shown):
    assert read(*written(tmp_path, extension, [16419.0], shown)).frame["d"].tolist() == [16419]


def test_one_impossible_date_does_not_make_a_file_damaged(tmp_path):
    found = read(*written(tmp_path, "sav", [6.3e12, 13_322_361_600], "DATETIME20"))
    assert days(found) == ["", "2004-12-14"] and "rows 1" in said(found)


@pytest.mark.parametrize("number", [16419.0, 38335.0, 20041214.0])
def test_the_user_can_call_typed_numbers_dates(tmp_path, number):
    found = read(*written(tmp_path, "dta", [number, np.nan]), columns={"d": ["day-first"]})
    assert days(found) == ["2004-12-14", ""] and "are read as" in said(found)


def test_the_user_can_ask_for_text_or_for_the_codes(tmp_path):
    assert read(*written(tmp_path, "dta", [1.0, 2.5]), columns={"d": ["text"]}).frame["d"].tolist() == [
        "1",
        "2.5",
    ]
    file = written(tmp_path, "sav", [1.0, 2.0], variable_value_labels={"d": {1: "a", 2: "b"}})
    assert read(*file, columns={"d": ["number-or-missing"]}).frame["d"].tolist() == [1, 2]
    assert days(fixture("columns.rds", columns={"count": ["year-first"]}), "count")[0] == "2012-04-16"


def test_a_transport_file_in_a_code_page_and_under_another_name(tmp_path):
    content, _ = written(tmp_path, "xpt", ["DXcXdX", "Vivant"])
    found = read(content.replace(b"DXcXdX", "Décédé".encode("cp1252")), "c.sas7bdat")
    assert found.frame["d"].tolist() == ["Décédé", "Vivant"]
