import csv
import io
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

from survcore.analyses.output import Table, counts, figures, p_values, ranges, words
from survcore.report.tables import workbook
from survcore.text.i18n import speaking


def test_text_stays_text_in_every_cell():
    texts = ["{=1+1}", "=1+1", "<r>a</r>", "http://a.example", "007"]
    content = workbook([Table(texts[0], [words(texts[0], texts)])], notes=texts)
    cells = [cell for cell in openpyxl.load_workbook(io.BytesIO(content)).active["A"] if cell.value]
    assert [cell.value for cell in cells] == [texts[0], texts[0], *texts, *texts]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


def test_a_later_median_keeps_its_words():
    medians = pd.DataFrame({"estimate": [None, 2.0, 3.0], "lower": [4.0, 1.0, None], "upper": [None] * 3})
    column = ranges("Median", medians, "fixed", ["not reached by 8", "not reached", "not reached"])
    assert [cells for _, cells, _ in Table("", [column]).worded()] == [
        ["not reached by 8", 2.0, 3.0],
        [4.0, 1.0, None],
        ["not reached by 8", "not reached", None],
    ]


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_a_spreadsheet_shows_the_digits_of_the_page_and_keeps_the_whole_number(tmp_path):
    values = [1.5e-23, 0.00042, 0.0034, 0.0617, -0.004, 0.26, -3.21, 12.341, 1998.0, 54321.0, 2.5e9]
    styles = ["plain", "ratio", "fixed", "fine", "count", "percent", "hundredths", "tenths"]
    tests = [0.0, 1.5e-23, 0.0004, 0.0009996, 0.001, 0.0123, *[0.05] * 5]
    sizes = [*values[:-1], 2.5e4]
    columns = [figures(style, values if style in styles[:4] else sizes, style) for style in styles]
    columns[4] = counts("count", map(abs, sizes))
    table = Table("Numbers", [*columns, p_values(tests)])
    with speaking("fr"):  # the formats are the same: a spreadsheet writes them in its reader's language
        (tmp_path / "t.xlsx").write_bytes(workbook([table]))
    as_shown = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true,true"
    command = [
        "soffice",
        f"-env:UserInstallation={tmp_path.as_uri()}",
        "--headless",
        "--convert-to",
        as_shown,
    ]
    subprocess.run([*command, "t.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    rows = list(csv.reader((tmp_path / "t.csv").read_text(encoding="utf-8").lower().splitlines()))[3:]
    assert list(map(tuple, rows)) == table.rows
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [cell.value for cell in sheet["I"][3:]] == tests
