import datetime

import numpy as np
import pandas as pd
import pytest

from tests.io.making import column, days, read, said, sheet

REAL = ["2012-02-15", "2014-07-23"]


@pytest.mark.parametrize(
    ("placeholder", "form"),
    [
        *((text, "%Y-%m-%d") for text in ("0000-00-00", "0000-00-00 00:00:00", "9999-12-31", "9999-99-99")),
        *(
            (text, "%Y-%m-%d")
            for text in ("1900-01-01", "1899-12-30", "0001-01-01", "1753-01-01", "1970-01-01")
        ),
        *(
            (text, "%d/%m/%Y")
            for text in ("00/00/0000", "31/12/2999", "31/12/2099", "00/01/1900", "__/__/____")
        ),
        *((text, "%m/%d/%Y") for text in ("1/0/1900", "12/31/9999", "0", "00:00:00")),
        ("01/01/00", "%d/%m/%y"),
        ("31DEC9999", "%d%b%Y"),
        *((text, "%Y%m%d") for text in ("00000000", "99991231", "99999999", "19000101")),
    ],
)
def test_a_placeholder_is_missing(placeholder, form):
    found = column("death_date", *[placeholder] * 60, *(f"{pd.Timestamp(day):{form}}" for day in REAL))
    assert days(found, "death_date") == [""] * 60 + REAL
    assert "“death_date”" in said(found) and "stands for no date" in said(found) and "60" in said(found)


@pytest.mark.parametrize("shown", ["dd/mm/yyyy", "General"])
@pytest.mark.parametrize("serial", [0, 2_958_465])
def test_a_placeholder_in_a_workbook(serial, shown):
    rows = [["id", "death"], *enumerate([serial] * 5 + [40954, 41843, 41843])]
    found = read(sheet(rows, formats={"B": shown}))
    assert days(found, "death") == [""] * 5 + REAL + REAL[1:] and "(cells: 5)" in said(found)


@pytest.mark.parametrize("placeholder", ["0000-00-00", "1900-01-01", "9999-12-31"])
def test_a_cohort_with_no_death_still_has_its_column_of_dates(placeholder):
    assert days(column("d", placeholder, placeholder)) == ["", ""]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("birth", ["1897-03-14", "1899-12-30", "1900-01-01", "1902-06-20", "1911-02-13"]),
        ("birth", ["1900-01-01", "1908-03-14", "1921-05-17"]),
        ("birth", ["1970-01-01", "1970-01-01", "1991-05-17"]),
        ("last_news", ["2020-12-31"] * 30 + REAL),
        ("entry", ["2000-01-01"] * 30 + REAL),
        ("entry", ["1970-01-01"] * 30),
        ("entry", ["1800-01-01", "1801-05-17", "1815-06-18"]),
        ("death", ["2105-03-14", *REAL]),
    ],
)
def test_real_dates_and_typing_errors_survive(name, values):
    assert days(column(name, *values), name) == values


def test_a_crowd_on_a_possible_birthday_is_kept_and_pointed_out():
    found = column("birth", *["1900-01-01"] * 9, "1899-03-14", "1902-06-20")
    assert found.frame["birth"].notna().all() and "may stand for no date" in said(found)


@pytest.mark.parametrize("code", ["1", "9999"])
def test_another_code_among_dates_is_asked(code):
    assert f"({code})" in str(column("d", *REAL, *REAL, code).questions[0])


@pytest.mark.parametrize(
    "text",
    ["09/2009", "9/2009", "09-2009", "2009-09", "2009/09", "2009m9", "sept. 2009", "Sep-09", "2009 Sep"],
)
def test_a_month_is_its_15th(text):
    found = column("d", text, text, "", "23/06/2010")
    assert days(found) == ["2009-09-15", "2009-09-15", "", "2010-06-23"]
    assert "the 15th (cells: 2)" in said(found)


def test_months_in_doubtful_forms_need_a_name_that_says_date():
    for values in (["09.2009", "11.2010"], ["09/09", "11/10"]):
        assert days(column("date", *values), "date") == ["2009-09-15", "2010-11-15"]
        assert column("x", *values).frame["x"].dtype.kind != "M"


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("date", ["9.2009", "11.2010"]),
        ("season", ["2009-10", "2010-11", "2011-12"]),
        ("ref", [f"2009-{i:02d}" for i in range(1, 20)]),
        ("patient_id", ["2009-01", "2009-02", "2010-01"]),
        ("titre", ["1/2000", "1/2000", "1/2000", "1/500"]),
        ("x", ["09-Sep", "12-Oct"]),
    ],
)
def test_what_only_looks_like_a_month(name, values):
    assert column(name, *values).frame[name].dtype.kind != "M"


def test_a_month_typed_in_excel():
    first, other = datetime.date(2009, 9, 1), datetime.date(2009, 9, 20)
    rows = [["id", "d", "exact", "known"], [1, first, first, first], [2, first, first, other]]
    found = read(sheet(rows, formats={"B": "mmm-yy", "D": "mm/yyyy"}))
    assert [days(found, name)[0] for name in rows[0][1:]] == ["2009-09-15", "2009-09-01", "2009-09-01"]


def test_serials_are_known_by_the_dates_that_they_follow():
    generator = np.random.default_rng(0)
    start = generator.integers(38_000, 42_000, 40)
    frame = pd.DataFrame(
        {
            "date": start,
            "Ende": start + generator.integers(0, 900, 40),
            "income": generator.integers(38_000, 42_000, 40),
            "town": generator.integers(44_000, 44_900, 40),
        }
    )
    found = read(frame.to_csv(index=False))
    assert [values.dtype.kind for _, values in found.frame.items()] == ["M", "M", "i", "i"]
    assert (found.frame["Ende"] - found.frame["date"]).dt.days.tolist() == list(frame["Ende"] - start)


@pytest.mark.parametrize(
    ("texts", "unit", "values"),
    [
        (["3 ans 2 mois", "2 y 3 m", "18 months", "0"], "years", [3 + 2 / 12, 2.25, 1.5, 0]),
        (["1 an et 15 jours", "1 an et demi", "1,5 an", "6 m"], "years", [1 + 15 / 365.25, 1.5, 1.5, 0.5]),
        (["3a2m", "1 year, 6 months", "2 année(s)"], "years", [3 + 2 / 12, 1.5, 2]),
        (["18 months", "1 month", "7.5 months", "12"], "months", [18, 1, 7.5, 12]),
        (["3 sem 2 j", "14 jours"], "weeks", [3 + 2 / 7, 2]),
        (["1 200 jours", "-3 jours"], "days", [1200, -3]),
        (["12h30", "1 h 15 m", "90 min"], "hours", [12.5, 1.25, 1.5]),
        (["36:30", "2:15:00"], "hours", [36.5, 2.25]),
    ],
)
def test_durations_in_words(texts, unit, values):
    found = column("suivi", *texts)
    np.testing.assert_allclose(found.frame["suivi"], values)
    assert found.units == {"suivi": unit} and f"read in {unit}" in said(found)


@pytest.mark.parametrize("stray", ["12", "> 5 ans", "2 mois 3 ans"])
def test_what_has_no_clear_unit_among_durations_is_asked(stray):
    assert f"({stray})" in str(column("suivi", "3 ans 2 mois", "5 mois", "1 an", stray).questions[0])
    rows = [["id", "suivi"], [1, "3 ans 2 mois"], [2, "5 mois"], [3, 12]]
    assert "(12)" in str(read(sheet(rows)).questions[0])


@pytest.mark.parametrize(
    "values",
    [
        ["6 months", "12 months"] * 5,
        ["1a", "2a", "3a"],
        ["08:30", "14:15"],
        ["1:10", "1:20", "1:40"],
        ["18-40 ans", "41-60 ans"],
        [f"1.{i} m" for i in range(60, 80)],
    ],
)
def test_what_is_not_a_duration(values):
    found = column("x", *values)
    assert not found.units and not found.questions


@pytest.mark.parametrize("shown", ["[h]:mm", "h:mm"])
def test_hours_in_a_workbook(shown):
    found = read(sheet([["id", "x"], [1, 10.5 / 24], [2, 1.5], [3, 0], [4, 1]], formats={"B": shown}))
    assert (found.frame["x"].tolist(), found.units) == ([10.5, 36, 0, 24], {"x": "hours"})
