import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import survcore as sc
from survcore.io import options
from survcore.io.options import ReadOptions
from survcore.io.reading import read_bytes
from tests.shared import ROOT


def read(text, **columns):
    return read_bytes(
        text.encode() if isinstance(text, str) else text,
        "cohort.csv",
        ReadOptions(columns={name: [kind] for name, kind in columns.items()}),
    )


def column(name, *values, separator=";", **kinds):
    return read(
        "\n".join([f"n{separator}{name}", *(f"{i}{separator}{value}" for i, value in enumerate(values))]),
        **kinds,
    )


def days(reading, name="d"):
    return reading.frame[name].dt.strftime("%Y-%m-%d").tolist()


def workbook(sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "23/06/1998",
        "6/23/98",
        "1998-06-23T14:05:00Z",
        "23.06.1998 14:05",
        "23 juin 1998",
        "mardi 23 juin 1998",
        "23-Jun-98",
        "June 23, 1998",
        "23JUN1998:00:00:00",
        "06/23/1998 2:05 PM",
    ],
)
def test_ways_to_write_a_date(text):
    assert days(column("d", text, text)) == ["1998-06-23"] * 2


@pytest.mark.parametrize("number", [35969, 19980623])
def test_numbers_are_dates_only_under_a_name_that_says_so(number):
    assert days(column("date", number, number), "date") == ["1998-06-23"] * 2
    assert column("cost", number, number).frame["cost"].tolist() == [number] * 2


@pytest.mark.parametrize(
    ("values", "words", "answer", "first"),
    [
        (["01/02/2003", "04/05/2006"], "cannot be told apart", "month-first", pd.Timestamp("2003-01-02")),
        (["13/02/2003", "14/02/2003", "02/13/2003"], "rows 4 (02/13/2003)", "text", "13/02/2003"),
        (
            ["13/02/2003", "14/02/2003", "31/02/2003"],
            "rows 4 (31/02/2003)",
            "date-or-missing",
            pd.Timestamp("2003-02-13"),
        ),
        (["12", "7", "<5", "30"], "rows 4 (<5)", "number-or-missing", 12),
        (["1,234", "2,500"], "decimals or for thousands", "decimal-comma", 1.234),
    ],
)
def test_what_is_ambiguous_is_asked(values, words, answer, first):
    asked = column("d", *values)
    assert words in str(asked.questions[0])
    assert column("d", *values, d=answer).frame["d"].iloc[0] == first


def test_the_library_raises_the_question_with_its_remedy(tmp_path):
    (tmp_path / "c.csv").write_text("n,d\n1,01/02/2003\n2,03/04/2005\n")
    with pytest.raises(sc.DataError, match="'day-first' or 'month-first'"):
        sc.read_table(tmp_path / "c.csv")
    assert sc.read_table(tmp_path / "c.csv", columns={"d": "day-first"})["d"][0] == pd.Timestamp("2003-02-01")


def test_a_birth_in_25_is_before_the_transplant():
    found = read("naissance;greffe\n14/03/25;23/06/98\n14/03/02;23/06/20\n")
    assert days(found, "naissance") == ["1925-03-14", "2002-03-14"]


def test_levels_and_identifiers():
    found = read(
        "id;sexe;dc;centre;drug\n007;H;Oui;Nantes;none\n008;M;oui;NANTES "
        ";a\n009;F;N;Nantes;NC\n010;H;Non;Lyon;a\n011;f;Oui;Lyon;a\n"
    )
    assert found.frame["id"].tolist()[0] == "007"
    assert found.frame[["sexe", "dc", "centre", "drug"]].nunique().tolist() == [2, 2, 2, 2]
    assert "NANTES → Nantes" in " ".join(found.notes)


def test_titles_blanks_totals_and_repeated_names():
    found = read(
        "Registry extract\n\n;id;age;;age\n;1;50;;5\n\n;2;60;;6\n;3;70;;7\n;Total;180;;18\n\nExported on "
        "Monday by the ward\n"
    )
    assert found.frame.to_dict("split") == {
        "index": [4, 6, 7],
        "columns": ["id", "age", "age (2)"],
        "data": [[1, 50, 5], [2, 60, 6], [3, 70, 7]],
    }
    assert "rows 8, 10" in " ".join(found.notes)


def test_a_file_with_no_header_loses_no_patient():
    assert read("1,male,50\n2,female,60\n3,male,70\n").frame.shape == (3, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4,5\n6,7\n", "Rows 3 have more cells"),
        ('a,b\n1,"x\n2,y\n3,z\n', "never closed"),
        ("", "empty"),
        ("a,b\n", "no row of data"),
        (b"\x89PNG\0\0\x01" + bytes(range(256)), "not a table"),
        (b"PK\x03\x04junk", "damaged"),
    ],
)
def test_broken_files_are_refused(text, message):
    with pytest.raises(sc.DataError, match=message):
        read(text)


def test_the_sheet_with_the_data_and_dates_typed_as_text():
    rows = [["id", "d"], [1, datetime.date(1998, 6, 23)], [2, "24/06/1998"], [3, 35971], [4, "NC"]]
    found = read(workbook({"Legend": [["NC", "unknown"]], "Data": rows}))
    assert (found.detected["sheet"], days(found)[:3]) == ("Data", ["1998-06-23", "1998-06-24", "1998-06-25"])


def test_dates_swapped_by_a_spreadsheet_are_noticed():
    rows = [
        ["id", "d"],
        *([i, datetime.date(2000, i, 3)] for i in range(1, 5)),
        *([i, f"{i}/03/2000"] for i in range(20, 24)),
    ]
    assert "swapped" in str(read(workbook({"S": rows})).questions[0])
    assert days(read(workbook({"S": rows}), d="swapped-by-excel"))[1] == "2000-03-02"


def test_limits_hold_once_a_workbook_is_unpacked(monkeypatch):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2_000_000)
    monkeypatch.setattr(options, "MOST_BYTES", 1_000_000)
    monkeypatch.setattr(options, "MOST_ROWS", 100)
    for content in (packed.getvalue(), ",".join("x" * 2001) + "\n1", "a,b\n" + "1,2\n" * 101):
        with pytest.raises(sc.DataError, match="too large"):
            read(content)


TYPED = pd.DataFrame({"sex": [1.0, 2, 1], "dose": [1.5, 999, 3], "day": [datetime.date(1998, 6, 23)] * 3})


def test_spss_labels_and_declared_missing_values(tmp_path):
    labels = {"sex": {1: "Homme", 2: "Femme"}, "dose": {999: "not measured"}}
    pyreadstat.write_sav(
        TYPED,
        tmp_path / "c.sav",
        column_labels={"dose": "Dose (mg)"},
        variable_value_labels=labels,
        missing_ranges={"dose": [999]},
    )
    found = sc.read_table(tmp_path / "c.sav")
    assert list(found["sex"].cat.categories) == ["Homme", "Femme"]
    np.testing.assert_array_equal(found["dose"], [1.5, np.nan, 3])
    assert found.attrs["labels"] == {"dose": "Dose (mg)"}


@pytest.mark.parametrize("extension", ["dta", "xpt", "parquet", "ods", "xlsx"])
def test_other_formats_keep_numbers_and_dates(extension, tmp_path):
    path = tmp_path / f"c.{extension}"
    writers = {"dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport, "parquet": pd.DataFrame.to_parquet}
    writers.get(extension, lambda frame, path: frame.to_excel(path, index=False))(TYPED, path)
    found = sc.read_table(path)
    assert (found["dose"].tolist(), found["day"][0]) == ([1.5, 999, 3], pd.Timestamp("1998-06-23"))


@pytest.mark.parametrize("name", ["patients.rds", "patients.rda"])
def test_r_files(name):
    found = sc.read_table(ROOT / "tests" / "recorded" / name)
    assert list(found["grade"].cat.categories) == ["low", "élevé"]
    assert found["day"][0] == pd.Timestamp("1998-06-23")
    assert found.isna().sum().tolist() == [1, 1, 1, 1]


def test_a_unit_in_the_cells_does_not_make_a_category():
    found = column("weight", *(f"{kilos},5 kg" for kilos in range(10)))
    assert found.frame["weight"].sum() == 50
    assert "12 kg is read as 12" in found.notes[0]
    assert "(90 lb)" in str(column("weight", *(f"{kilos} kg" for kilos in range(10)), "90 lb").questions[0])
    assert column("dose", "5 mg", "10 mg", "5 mg").frame["dose"].nunique() == 2


def test_a_measurement_mostly_below_its_limit_is_still_reported():
    assert "(<5)" in str(column("crp", *["<5"] * 30, *range(6, 16)).questions[0])


def test_one_damaged_character_does_not_garble_the_rest():
    with pytest.raises(sc.DataError, match="row 3 has a damaged character"):
        read("Décès;Créatinine;Âge\n1;2;3\n".encode() + b"1;\xff;3\n")


def test_an_exponent_is_not_a_unit(tmp_path):
    (tmp_path / "c.csv").write_text("id,hours\n" + "".join(f"{i},{i:.2E}\n" for i in range(10, 30)))
    assert sc.read_table(tmp_path / "c.csv")["hours"].tolist() == list(range(10, 30))
