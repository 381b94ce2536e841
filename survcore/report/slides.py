"""A report as PowerPoint slides: each result under its sentence, then its tables, which can be edited."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from pptx import Presentation
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Pt

from survcore.figures.files import render_panels
from survcore.figures.panels import Styled
from survcore.figures.ruler import printable
from survcore.report.captions import figure_caption, figure_name
from survcore.report.columns import Fitted, fitted, text_width
from survcore.report.content import Report, Section
from survcore.text.i18n import tr

PPTX = "application/vnd.openxmlformats-officedocument.presentationml.presentation"
_WIDTH, _HEIGHT, _MARGIN = 960, 540, 30  # points
_INNER, _CELL_MARGINS = _WIDTH - 2 * _MARGIN, 15
_ROOM_FOR_DOUBTS = 45  # three lines at the foot of a slide
_TITLE_ONLY = 5  # among the layouts of the library's template
_NO_STYLE = "{2D5ABB26-0587-4C30-8999-92F81FD0307C}"  # PowerPoint's table without fills or a grid


def _height(text: str, size: float, width: float = _INNER) -> float:
    return (
        1.2 * size * sum(math.ceil(1.08 * text_width(part) * size / width) or 1 for part in text.split("\n"))
    )


def _fill(frame: Any, text: str, size: float, bold: bool = False, side: Any = PP_ALIGN.LEFT) -> None:
    frame.text, frame.word_wrap = printable(text), True
    for paragraph in frame.paragraphs:
        paragraph.alignment = side
        for font in (paragraph.font, *(run.font for run in paragraph.runs)):
            font.name, font.size, font.bold = "Arial", Pt(size), bold


def _write(slide: Any, text: str, top: float, size: float) -> None:
    frame = slide.shapes.add_textbox(Pt(_MARGIN), Pt(top), Pt(_INNER), Pt(_height(text, size))).text_frame
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    _fill(frame, text, size)


def _slide(deck: Any, title: str, footer: str = "", notes: Sequence[str] = ()) -> tuple[Any, float, float]:
    """With the top and the height of the room that is left on it."""
    slide = deck.slides.add_slide(deck.slide_layouts[_TITLE_ONLY])
    size = next((size for size in (24, 20, 18, 16) if _height(title, size, _INNER / 1.08) <= 80), 14)
    shape, top = slide.shapes.title, _height(title, size, _INNER / 1.08)
    shape.left, shape.top, shape.width, shape.height = Pt(_MARGIN), Pt(18), Pt(_INNER), Pt(top + 8)
    shape.text_frame.margin_left = shape.text_frame.margin_right = 0
    shape.text_frame.vertical_anchor = MSO_ANCHOR.TOP
    _fill(shape.text_frame, title, size, bold=True)
    bottom = _HEIGHT - 14 - (_height(footer, 11) if footer else 0)
    if footer:
        _write(slide, footer, bottom, 11)
    if notes:
        slide.notes_slide.notes_text_frame.text = printable("\n".join(notes))
    return slide, top + 34, bottom - top - 42


def _add_figure(slide: Any, top: float, room: float, panels: Sequence[Styled]) -> None:
    enlarged = [(figure, replace(style, size="slide", dpi=150)) for figure, style in panels]
    image = io.BytesIO(render_panels(enlarged, "png", room * _WIDTH / _INNER))
    picture = slide.shapes.add_picture(image, Pt(_MARGIN), Pt(top), width=Pt(_INNER))
    if picture.height > Pt(room):
        picture.width, picture.height = int(picture.width * Pt(room) / picture.height), Pt(room)
        picture.left = (Pt(_WIDTH) - picture.width) // 2


def _row_height(texts: Sequence[str], part: Fitted) -> float:
    return 7 + max(
        1.2 * part.size
        if text_width(text) * part.size <= width - _CELL_MARGINS + 0.1
        else _height(text, part.size, 0.9 * (width - _CELL_MARGINS))
        for text, width in zip(texts, part.widths)
    )


def _add_grid(slide: Any, top: float, part: Fitted, rows: Sequence[Sequence[str]]) -> float:
    """Returns its height."""
    heights = [_row_height(row, part) for row in rows]
    grid = slide.shapes.add_table(
        len(rows), len(part.widths), Pt(_MARGIN), Pt(top), Pt(sum(part.widths)), Pt(sum(heights))
    ).table
    grid._tbl.tblPr[0].text, grid.horz_banding = _NO_STYLE, False
    for column, width in zip(grid.columns, part.widths):
        column.width = Pt(width)
    for i, (row, texts, height) in enumerate(zip(grid.rows, rows, heights)):
        row.height = Pt(height)
        for cell, text, column in zip(row.cells, texts, part.table.columns):
            cell.margin_top = cell.margin_bottom = Pt(3)
            _fill(
                cell.text_frame,
                text,
                part.size,
                i == 0,
                PP_ALIGN.LEFT if column.style == "text" else PP_ALIGN.RIGHT,
            )
            if i in (0, len(rows) - 1):
                ink = '<a:solidFill><a:srgbClr val="000000"/></a:solidFill>'
                cell._tc.get_or_add_tcPr().append(parse_xml(f'<a:lnB {nsdecls("a")} w="12700">{ink}</a:lnB>'))
    return sum(heights)


def _rows_that_fit(part: Fitted, rows: Sequence[Sequence[str]], room: float) -> int:
    """A variable's levels stay with its name."""
    header = _row_height([column.header for column in part.table.columns], part)
    count = (
        sum(end <= room for end in accumulate((_row_height(row, part) for row in rows), initial=header)) - 1
    )
    whole = (n for n in range(count, 0, -1) if n == len(rows) or not rows[n][0].startswith(" "))
    return next(whole, max(count, 0))


def _add_tables(deck: Any, section: Section, titles: Iterator[str], doubt: str, notes: Sequence[str]) -> None:
    """Short ones share a slide, and a long one runs on over several."""
    slide, top, room = None, 0.0, 0.0
    for numbered in section.tables:
        label = f"{numbered.label} {numbered.table.title}"
        for part in fitted(
            numbered.table, _INNER, (14, 12) if len(numbered.table.rows) < 12 else (12,), _CELL_MARGINS
        ):
            header = [column.header for column in part.table.columns]
            rows = part.table.rows
            above = _height(label, 13) + 4
            while rows:
                if _rows_that_fit(part, rows, room - above) < len(rows):
                    slide, top, room = _slide(
                        deck, next(titles, section.full_heading), f"{section.output.whom} {doubt}", notes
                    )
                count = max(_rows_that_fit(part, rows, room - above), 1)
                _write(slide, label, top, 13)
                used = above + _add_grid(slide, top + above, part, [header, *rows[:count]]) + 18
                rows, top, room = rows[count:], top + used, room - used if count == len(rows) else 0


def _add_doubts(deck: Any, section: Section, doubts: Sequence[str]) -> None:
    slide, top, room = None, 0.0, 0.0
    for doubt in doubts:
        if (height := _height(doubt, 14) + 10) > room:
            slide, top, room = _slide(
                deck, tr("{name}: {text}", name=tr("Cautions"), text=section.full_heading)
            )
        _write(slide, doubt, top, 14)
        top, room = top + height, room - height


def _add_result(deck: Any, section: Section) -> None:
    """A slide is shown alone, so it repeats its result's doubts. Too many for its foot get a slide."""
    output, notes = section.output, section.findings
    doubts = [note.finding for note in output.doubts]
    doubt = " ".join(doubts)
    if crowded := len(doubts) > 1 and _height(doubt, 11) > _ROOM_FOR_DOUBTS:
        doubt = f"{doubts[0]} {tr('Further cautions follow.')}"
    titles = iter([output.sentence or section.full_heading])
    for place, (figure, style) in enumerate(section.figures):
        name = figure_name(section.heading, output, figure)
        footer = f"{figure_caption([name], [output], [section.figures[place]])} {doubt}"
        _add_figure(*_slide(deck, next(titles, name), footer, notes), [(figure, style)])
    _add_tables(deck, section, titles, doubt, notes)
    for title in titles:  # it has neither a figure nor a table
        _slide(deck, title, doubt, notes)
    if crowded:
        _add_doubts(deck, section, doubts)


def report_slides(report: Report) -> bytes:
    deck = Presentation()
    deck.slide_width, deck.slide_height = Pt(_WIDTH), Pt(_HEIGHT)
    deck.core_properties.title = printable(report.title)[:255]
    deck.core_properties.author = deck.core_properties.last_modified_by = deck.core_properties.comments = ""
    slide, top, _ = _slide(
        deck,
        report.title,
        " ".join(report.trace),
        [*report.methods, *report.numbered_references],
    )
    _write(slide, report.subtitle, top, 18)
    for section in report.results:
        _add_result(deck, section)
        if (plate := section.shares) and plate.panels[-1][0] is section.figures[0][0]:
            _add_figure(*_slide(deck, f"{plate.label} {plate.name}", plate.legend), plate.panels)
    content = io.BytesIO()
    deck.save(content)
    return content.getvalue()
