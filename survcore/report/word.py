"""Reports and tables as Word documents, with tables that can be edited."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from docx import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Mm, Pt, RGBColor

from survcore.analyses.output import Table
from survcore.figures.files import render
from survcore.figures.layout import SIZES
from survcore.i18n import language, tr
from survcore.report.building import Report

DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
_MARGINS, _LETTER = 0.17, 0.0095  # inches: a cell's margins, and a bold letter per point of size
_TEXT_WIDTH = 6.7  # inches


def _clean(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "", text)  # XML cannot hold them


def _new_document() -> Any:
    document = Document()
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
    document.styles["Normal"].font.name, document.styles["Normal"].font.size = "Calibri", Pt(10.5)
    properties = document.core_properties
    properties.author, properties.comments, properties.language = "", "", language()
    return document


def _rule(cell: Any, side: str) -> None:
    cell._tc.get_or_add_tcPr().append(
        parse_xml(f'<w:tcBorders {nsdecls("w")}><w:{side} w:val="single" w:sz="6"/></w:tcBorders>')
    )


def _add_table(document: Any, table: Table, caption: str) -> None:
    document.add_paragraph(_clean(caption), style="Caption").paragraph_format.keep_with_next = True
    rows = [tuple(column.header for column in table.columns), *table.rows]
    needs = [
        3 + min(34, max(map(len, [*column.shown, *column.header.split(), ""]))) for column in table.columns
    ]
    size = 9 if sum(needs) < 110 else 7.5
    # Each column first gets room for its longest word; what is left goes to those that would still wrap.
    least = np.array(
        [
            _MARGINS
            + _LETTER * size * min(16, max(map(len, " ".join([column.header, *column.shown, "."]).split())))
            for column in table.columns
        ]
    )
    wanted = np.maximum(_LETTER * size * np.array(needs) - least, 0.01)
    inches = least + max(_TEXT_WIDTH - least.sum(), 0) * wanted / wanted.sum()
    grid = document.add_table(len(rows), len(table.columns))
    grid.autofit = False
    grid._tbl.tblPr.append(
        parse_xml(
            f'<w:tblBorders {nsdecls("w")}><w:top w:val="single" w:sz="10"/>'
            '<w:bottom w:val="single" w:sz="10"/></w:tblBorders>'
        )
    )
    grid._tbl.tblPr.insert(2, grid._tbl.tblPr[-1])  # Word wants the borders before the layout
    widths = [Inches(_TEXT_WIDTH * share) for share in inches / inches.sum()]
    for column, width in zip(grid.columns, widths):
        column.width = width
    for i, (row, texts) in enumerate(zip(grid.rows, rows)):
        row._tr.get_or_add_trPr().extend(
            parse_xml(f"<w:{tag} {nsdecls('w')}/>") for tag in ["cantSplit", "tblHeader"][: 1 + (i == 0)]
        )
        for cell, text, column, width in zip(row.cells, texts, table.columns, widths):
            cell.width, paragraph = width, cell.paragraphs[0]
            written = paragraph.add_run(_clean(text))
            written.font.size, written.bold = Pt(size), i == 0
            paragraph.alignment = (
                WD_ALIGN_PARAGRAPH.LEFT if column.style == "text" else WD_ALIGN_PARAGRAPH.RIGHT
            )
            paragraph.paragraph_format.space_after = paragraph.paragraph_format.space_before = Pt(1.5)
            paragraph.paragraph_format.keep_with_next = i < len(rows) - 1 and (
                len(rows) < 25 or i < 3 or rows[i + 1][0].startswith(" ")
            )
            if i == 0:
                _rule(cell, "bottom")
    document.add_paragraph().paragraph_format.space_after = Pt(2)


def _add_small(document: Any, text: str) -> Any:
    paragraph = document.add_paragraph()
    written = paragraph.add_run(_clean(text))
    written.font.size, written.font.color.rgb = Pt(9), RGBColor(0x55, 0x55, 0x55)
    paragraph.paragraph_format.space_after = Pt(3)
    return paragraph


def _bytes(document: Any) -> bytes:
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()


def tables_document(tables: Sequence[Table], notes: Sequence[str] = ()) -> bytes:
    document = _new_document()
    for table in tables:
        _add_table(document, table, table.title)
    for note in notes:
        _add_small(document, note)
    return _bytes(document)


def report_document(report: Report) -> bytes:
    document, figures, tables = _new_document(), 0, 0
    document.add_heading(_clean(report.title), 0)
    _add_small(document, report.subtitle)
    for section in report.sections:
        output = section.output
        document.add_heading(_clean(section.heading), 1)
        if output.context:
            _add_small(document, output.context).paragraph_format.keep_with_next = True
        for figure, style in section.figures:
            figures += 1
            document.add_picture(
                io.BytesIO(render(figure, style, "png")), width=Inches(min(SIZES[style.size][1], _TEXT_WIDTH))
            )
            document.paragraphs[-1].paragraph_format.keep_with_next = True
            document.add_paragraph(
                _clean(tr("Figure {n}. {title}", n=figures, title=section.caption(figure))), style="Caption"
            )
        if output.sentence:
            document.add_paragraph(_clean(output.sentence))
        for table in output.tables:
            tables += 1
            _add_table(document, table, tr("Table {n}. {title}", n=tables, title=table.title))
        for note in output.notes:
            _add_small(document, tr("Note: {note}", note=note))
    return _bytes(document)
