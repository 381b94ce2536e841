"""A report in each of its formats."""

import base64
import io
import zipfile
from collections.abc import Callable, Iterable
from html import escape

from survcore.analyses.output import TABLE_STYLE
from survcore.figures.files import render_panels
from survcore.report.content import Report, Section
from survcore.report.slides import PPTX, report_slides
from survcore.report.tables import report_workbook, table_csv
from survcore.report.word import DOCX, report_document
from survcore.text.i18n import language, tr

_PAGE_STYLE = """
body { font: 15px/1.5 Arial, sans-serif; max-width: 54rem; margin: 2rem auto; padding: 0 1rem; }
img { max-width: 100%; } figure { margin: 1rem 0; } .wide { overflow-x: auto; margin: 1rem 0; }
.small, figcaption, table.result caption { font-size: 0.85rem; font-weight: 400; overflow-wrap: anywhere; }
"""


def _paragraphs(texts: Iterable[str], kind: str = "") -> list[str]:
    return [f'<p class="{kind}">{escape(text)}</p>' for text in texts if text]


def _result(section: Section) -> list[str]:
    parts = [f"<h3>{escape(section.full_heading)}</h3>", *_paragraphs([section.output.sentence])]
    for plate in section.plates:
        picture = base64.b64encode(render_panels(plate.panels, "svg")).decode()
        image = f'<img alt="{escape(plate.name)}" src="data:image/svg+xml;base64,{picture}">'
        caption = f"<figcaption><b>{plate.label}</b> {escape(plate.legend)}</figcaption>"
        parts.append(f"<figure>{image}{caption}</figure>")
    for table in section.tables:
        parts.append(f'<div class="wide">{table.captioned.html()}</div>')
    return [*parts, *_paragraphs(section.notes, "small")]


def report_page(report: Report) -> bytes:
    """One file that needs no network and holds no script."""
    parts = [f"<h1>{escape(report.title)}</h1>", *_paragraphs([report.subtitle], "small")]
    chapters = {
        tr("Statistical methods"): _paragraphs(report.methods),
        tr("Results"): [part for section in report.results for part in _result(section)],
        tr("References"): _paragraphs(report.numbered_references, "small"),
        tr("Traceability"): _paragraphs(report.trace, "small"),
        "STROBE": [report.checklist.html()],
    }
    parts += [
        part for title, body in chapters.items() if body for part in (f"<h2>{escape(title)}</h2>", *body)
    ]
    sheet = f"<style>{TABLE_STYLE}{_PAGE_STYLE}</style>"
    head = f'<meta charset="utf-8"><title>{escape(report.title)}</title>{sheet}'
    return "\n".join(
        [f'<!doctype html><html lang="{language()}"><head>{head}</head><body>', *parts, "</body></html>"]
    ).encode()


def report_archive(report: Report) -> bytes:
    """Its files bear the numbers that the report gives to its figures and tables."""
    content, legends = io.BytesIO(), []
    for section in report.results:
        legends += [*(f"{plate.label} {plate.legend}" for plate in section.plates), *section.notes]
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("report.html", report_page(report))
        archive.writestr("tables.xlsx", report_workbook(report))
        archive.writestr("legends.txt", "\n\n".join([*legends, *report.trace]))
        for plate in report.plates:
            for extension in ("png", "svg", "pdf"):
                archive.writestr(f"figures/{plate.stem}.{extension}", render_panels(plate.panels, extension))
        for numbered in report.tables:
            archive.writestr(f"tables/{numbered.stem}.csv", table_csv(numbered.table, printed=True))
    return content.getvalue()


EXPORTS: dict[str, tuple[Callable[[Report], bytes], str]] = {
    "docx": (report_document, DOCX),
    "html": (report_page, "text/html"),
    "zip": (report_archive, "application/zip"),
    "pptx": (report_slides, PPTX),
}
