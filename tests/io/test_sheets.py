"""Errors, hidden rows, merged cells and headers of several rows."""

import io

import pytest
from odf import opendocument, table, text

from survcore.io import even_lines
from tests.io.making import FILES, read, said, sheet


def open_document():
    def cell(value=None, **more):
        typed = {"valuetype": "float", "value": value} if isinstance(value, int) else {"valuetype": "string"}
        made = table.TableCell(**typed, **more)
        made.addElement(text.P(text=str(value)))
        if value == "#REF!":  # as LibreOffice writes it
            made.setAttribute("stringvalue", "")
            made.setAttrNS("urn:org:documentfoundation:names:experimental:calc", "value-type", "error")
        return made

    rows = [
        [cell("id"), cell("centre"), cell("time")],
        [cell(1), cell("A", numberrowsspanned=3), cell(10)],
        [cell(2), table.CoveredTableCell(), cell("#REF!")],
        [cell(3), table.CoveredTableCell(), table.TableCell()],
        [cell(4), cell("B"), cell(40)],
    ]
    book, grid, content = opendocument.OpenDocumentSpreadsheet(), table.Table(name="S"), io.BytesIO()
    for i, cells in enumerate(rows):
        grid.addElement(row := table.TableRow(visibility="filter" if i == 4 else "visible"))
        for made in cells:
            row.addElement(made)
    book.spreadsheet.addElement(grid)
    book.write(content)
    return content.getvalue()


def excel():
    rows = [["id", "centre", "time"], [1, "A", 10], [2, None, "#REF!"], [3, None, "#N/A"], [4, "B", 40]]
    return sheet(rows, merge=["B2:B4"], hide=[5])


@pytest.mark.parametrize("make", [excel, open_document, (FILES / "marks.xls").read_bytes])
def test_errors_hidden_rows_and_merged_cells(make):
    found = read(make())
    assert found.frame["centre"].tolist() == ["A", "A", "A", "B"]
    assert found.frame["time"].fillna(-1).tolist() == [10, -1, -1, 40]
    assert {name: rows.tolist() for name, rows in found.errors.items()} == {"time": [0, 1, 0, 0]}
    assert found.hidden.tolist() == [0, 0, 0, 1]
    for words in ("“time”, rows 3: a spreadsheet error (#REF!)", "5 (1 in all)", "its cells, in centre"):
        assert words in said(found)


def test_a_plain_sheet_has_none_of_these():
    found = read(sheet([["id", "time"], [1, 10], [2, 20]]))
    assert (found.errors, found.hidden, found.units, found.notes) == ({}, None, {}, ())


@pytest.mark.parametrize(
    "error", ["#REF!", "#VALEUR!", "#DIV/0!", "#NOM?", "#NOMBRE!", "Err:502", "########"]
)
def test_errors_as_text(error):
    found = read(f"id;d\n1;2012-02-15\n2;{error}\n3;#N/A\n")
    assert found.errors["d"].tolist() == [0, 1, 0] and found.frame["d"].isna().tolist() == [0, 1, 1]


@pytest.mark.parametrize("row", [3, 20_000, 39_990])
def test_an_error_in_a_long_file(monkeypatch, row):
    monkeypatch.setattr(even_lines, "_LONG_FILE", 0)
    found = read("id,t\n" + "".join(f"{i},{'#REF!' if i == row else i % 500}\n" for i in range(40_000)))
    assert found.errors["t"].nonzero()[0].tolist() == [row] and len(found.errors["t"]) == 40_000


def test_formulas_dragged_below_the_table_are_no_patients():
    found = read(sheet([["id", "bmi"], [1, 20], [2, 25], [None, "#DIV/0!"]]))
    assert len(found.frame) == 2 and not found.errors and "errors: rows 4" in said(found)


def test_merges_make_no_header_and_no_second_patient():
    rows = [["Registry"], ["id", "a", "b"], [1, 5, 6], [], [2, 7, None], ["Source: the ward's book"]]
    found = read(sheet(rows, merge=["A1:C1", "A3:A4", "B3:B4", "C3:C4", "B5:C5", "A6:C6"]))
    assert found.frame.to_dict("list") == {"id": [1, 2], "a": [5, 7], "b": [6, 7]}


BODY = [[i, 40 + i, "MF"[i % 2], 50 + i, "FM"[i % 2]] for i in range(1, 7)]
JOINED = ["id", "Recipient age", "Recipient sex", "Donor age", "Donor sex"]


def lines(*head):
    return "\n".join(",".join(str(cell or "") for cell in row) for row in [*head, *BODY])


@pytest.mark.parametrize(
    "head",
    [
        [[None, "Recipient", None, "Donor", None], ["id", "age", "sex", "age", "sex"]],
        [["id", "Recipient", None, "Donor", None], [None, "age", "sex", "age", "sex"]],
        [["id", "Recipient", "Recipient", "Donor", "Donor"], ["id", "age", "sex", "age", "sex"]],
        [["Registry"], [], [None, "Recipient", None, "Donor", None], ["id", "age", "sex", "age", "sex"]],
    ],
)
def test_a_row_of_groups_above_the_names(head):
    merges = [f"B{len(head) - 1}:C{len(head) - 1}", f"D{len(head) - 1}:E{len(head) - 1}"]
    for content in (lines(*head), sheet([*head, *BODY]), sheet([*head, *BODY], merge=merges)):
        found = read(content)
        assert (list(found.frame), found.frame.to_numpy().tolist()) == (JOINED, BODY)
        assert "one header" in said(found)


def test_a_name_that_is_enough_is_kept_with_its_group_as_a_label():
    found = read(lines(["Patient", None, None, "Death", None], ["id", "age", "sex", "time", "carer"]))
    assert list(found.frame) == ["id", "age", "sex", "Death time", "carer"]
    assert found.labels["age"] == "age (Patient)"


NAMES = ["id", "age", "sex", "time", "carer"]
LABELS = ["Record ID", "Age at entry", "Sex (M, F)", "Time to death", "Sex of the carer"]


@pytest.mark.parametrize(
    "head", [[NAMES, LABELS], [LABELS, NAMES], [NAMES, LABELS, [f'{{"ImportId":"Q{i}"}}' for i in range(5)]]]
)
def test_a_row_of_labels(head):
    found = read(sheet([*head, *BODY]))
    assert (found.labels, found.frame.to_numpy().tolist()) == (dict(zip(NAMES, LABELS)), BODY)


def test_a_row_of_units():
    found = read(lines(NAMES, [None, "years", "M/F", "(months)", None]))
    assert (list(found.frame), found.frame.to_numpy().tolist()) == (NAMES, BODY)
    assert (found.units, found.labels["time"]) == ({"age": "years", "time": "months"}, "time (months)")


@pytest.mark.parametrize(
    "first",
    [
        [0, "old", "M", "lost", "F"],
        ["X", "unknown", None, "NC", None],
        ["X", "<18", None, ">60", None],
        ["X", "pending", "M", "pending", None],
        [None, "pending", None, None, None],
    ],
)
def test_an_odd_first_patient_is_no_header(first):
    assert len(read(lines(NAMES, first)).frame) == 7


def test_titles_are_no_groups_and_a_chosen_row_is_the_whole_header():
    for title in (["Registry"], ["Exported by", "Dr X"], ["Registry", None, None, "2024-01-05"]):
        found = read(lines(title, NAMES))
        assert (list(found.frame), found.labels) == (NAMES, {})
    assert len(read(sheet([NAMES, LABELS, *BODY]), header_row=1).frame) == 7


@pytest.mark.parametrize("dashes", [[None, "-", None, "-", None], ["-----"] * 5])
def test_dashes_under_the_header_are_no_patient(dashes):
    found = read(lines(NAMES, dashes))
    assert (list(found.frame), found.labels, found.frame.to_numpy().tolist()) == (NAMES, {}, BODY)
