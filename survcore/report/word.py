"""Reports and tables as Word documents, with tables that can be edited."""

import io
from collections.abc import Sequence
from typing import Any

from docx import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

from survcore.analyses.output import Table
from survcore.figures.files import render_panels
from survcore.figures.looks import POINTS_PER_MM, SIZES
from survcore.figures.ruler import printable
from survcore.report.columns import Fitted, fitted
from survcore.report.content import Plate, Report, Section
from survcore.text.i18n import language, tr

DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
_WIDTH, _TALLEST = 180 * POINTS_PER_MM, 225 * POINTS_PER_MM  # a figure of two columns is at its true size
_CELL_MARGINS = 11  # points
_STYLES = {"Normal": 10, "Title": 18, "Heading 1": 14, "Heading 2": 11.5, "Caption": 9}


def _new_document() -> Any:
    document = Document()
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(15)
    page.top_margin = page.bottom_margin = Mm(20)
    for name, size in _STYLES.items():
        font = document.styles[name].font
        font.name, font.size, font.color.rgb = "Arial", Pt(size), RGBColor(0, 0, 0)
        for themed in ("asciiTheme", "hAnsiTheme"):  # they would outrank the name
            font.element.rPr.rFonts.attrib.pop(qn(f"w:{themed}"), None)
    document.styles["Caption"].font.bold = False
    spoken = {"en": "en-GB", "fr": "fr-FR"}[language()]
    document.styles["Normal"].element.rPr.append(parse_xml(f'<w:lang {nsdecls("w")} w:val="{spoken}"/>'))
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(
        parse_xml(f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>')
    )
    properties = document.core_properties
    properties.author, properties.comments, properties.language = "", "", language()
    return document


def _add_grid(document: Any, part: Fitted) -> None:
    table = part.table
    rows = [tuple(column.header for column in table.columns), *table.rows]
    grid = document.add_table(len(rows), len(table.columns))
    grid.autofit = False
    rules = '<w:top w:val="single" w:sz="10"/><w:bottom w:val="single" w:sz="10"/>'
    grid._tbl.tblPr.insert(1, parse_xml(f"<w:tblBorders {nsdecls('w')}>{rules}</w:tblBorders>"))
    for column, width in zip(grid.columns, part.widths):
        column.width = Pt(width)
    for i, (row, texts) in enumerate(zip(grid.rows, rows)):
        tags = ["cantSplit", "tblHeader"] if i == 0 else ["cantSplit"]
        row._tr.get_or_add_trPr().extend(parse_xml(f"<w:{tag} {nsdecls('w')}/>") for tag in tags)
        for cell, text, column, width in zip(row.cells, texts, table.columns, part.widths):
            cell.width, paragraph = Pt(width), cell.paragraphs[0]
            written = paragraph.add_run(printable(text))
            written.font.size, written.bold = Pt(part.size), i == 0
            paragraph.alignment = (
                WD_ALIGN_PARAGRAPH.LEFT if column.style == "text" else WD_ALIGN_PARAGRAPH.RIGHT
            )
            look = paragraph.paragraph_format
            look.space_after = look.space_before = Pt(1.5)
            look.line_spacing = 1
            look.keep_with_next = i < len(rows) - 1 and (
                len(rows) < 25 or i < 3 or rows[i + 1][0].startswith(" ")
            )
            if i == 0:
                rule = f'<w:tcBorders {nsdecls("w")}><w:bottom w:val="single" w:sz="6"/></w:tcBorders>'
                cell._tc.get_or_add_tcPr().extend(
                    [parse_xml(rule), parse_xml(f'<w:vAlign {nsdecls("w")} w:val="bottom"/>')]
                )
    document.add_paragraph().paragraph_format.space_after = Pt(2)


def _add_caption(document: Any, label: str, legend: str) -> Any:
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(f"{label} " if label else "").bold = True
    paragraph.add_run(printable(legend))
    paragraph.paragraph_format.keep_together = True
    return paragraph


def _add_table(document: Any, table: Table, label: str, legend: str) -> None:
    for i, part in enumerate(fitted(table, _WIDTH, (9, 8), _CELL_MARGINS)):
        look = _add_caption(document, label, tr("(continued)") if i else legend).paragraph_format
        look.keep_with_next, look.space_after = True, Pt(4)
        _add_grid(document, part)


def _add_small(document: Any, text: str) -> None:
    paragraph = document.add_paragraph()
    paragraph.add_run(printable(text)).font.size = Pt(8.5)
    paragraph.paragraph_format.space_after = Pt(3)


def _add_plate(document: Any, plate: Plate) -> None:
    width = min(SIZES[plate.panels[0][1].size].width, _WIDTH)
    picture = document.add_picture(io.BytesIO(render_panels(plate.panels, "png", _TALLEST)), width=Pt(width))
    if (excess := picture.height / Pt(_TALLEST)) > 1:
        picture.width, picture.height = int(picture.width / excess), Pt(_TALLEST)
    picture._inline.docPr.set("descr", printable(plate.name))
    document.paragraphs[-1].paragraph_format.keep_with_next = True
    _add_caption(document, plate.label, plate.legend)


def _add_result(document: Any, section: Section) -> None:
    document.add_heading(printable(section.full_heading), 2)
    if section.output.sentence:
        document.add_paragraph(printable(section.output.sentence)).paragraph_format.keep_with_next = bool(
            section.plates
        )
    for plate in section.plates:
        _add_plate(document, plate)
    for numbered in section.tables:
        _add_table(document, numbered.table, numbered.label, numbered.legend)
    for note in section.notes:
        _add_small(document, note)


def _bytes(document: Any) -> bytes:
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()


def tables_document(tables: Sequence[Table], notes: Sequence[str] = ()) -> bytes:
    document = _new_document()
    for table in tables:
        _add_table(document, table, "", table.title)
    for note in notes:
        _add_small(document, note)
    return _bytes(document)


def report_document(report: Report) -> bytes:
    document = _new_document()
    document.add_heading(printable(report.title), 0)
    _add_small(document, report.subtitle)
    document.add_heading(tr("Statistical methods"), 1)
    for paragraph in report.methods:
        document.add_paragraph(printable(paragraph))
    document.add_heading(tr("Results"), 1)
    for section in report.results:
        _add_result(document, section)
    if report.references:
        document.add_heading(tr("References"), 1)
    for reference in report.numbered_references:
        _add_small(document, reference)
    document.add_heading(tr("Traceability"), 1)
    for line in report.trace:
        _add_small(document, line)
    document.add_heading(report.checklist.title, 1).paragraph_format.page_break_before = True
    for part in fitted(report.checklist, _WIDTH, (9, 8), _CELL_MARGINS):
        _add_grid(document, part)
    return _bytes(document)
