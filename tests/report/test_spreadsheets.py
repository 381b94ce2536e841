import io

import openpyxl

from survcore.analyses.output import Table, words
from survcore.report.tables import workbook


def test_text_stays_text_in_every_cell():
    texts = ["{=1+1}", "=1+1", "<r>a</r>", "http://a.example", "007"]
    content = workbook([Table(texts[0], [words(texts[0], texts)])], notes=texts)
    cells = [cell for cell in openpyxl.load_workbook(io.BytesIO(content)).active["A"] if cell.value]
    assert [cell.value for cell in cells] == [texts[0], texts[0], *texts, *texts]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
