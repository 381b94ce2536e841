"""A report in each of its formats."""

import base64
import io
import zipfile
from collections.abc import Callable
from html import escape

from survcore.analyses.output import TABLE_STYLE
from survcore.figures.files import render
from survcore.i18n import language, tr
from survcore.report.building import Report
from survcore.report.tables import table_csv, workbook
from survcore.report.word import DOCX, report_document
from survcore.words import file_stem

_PAGE_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 54rem; margin: 2rem auto; padding: 0 1rem; }
img { max-width: 100%; } table.result { margin: 1rem 0; } .small { color: #555; font-size: 0.85rem; }
"""


def report_page(report: Report) -> bytes:
    """One file that needs no network and holds no script."""
    parts = [f'<h1>{escape(report.title)}</h1><p class="small">{escape(report.subtitle)}</p>']
    for section in report.sections:
        output = section.output
        parts.append(f'<h2>{escape(section.heading)}</h2><p class="small">{escape(output.context)}</p>')
        for figure, style in section.figures:
            picture = base64.b64encode(render(figure, style, "svg")).decode()
            caption = escape(section.caption(figure))
            parts.append(f'<img alt="{caption}" src="data:image/svg+xml;base64,{picture}">')
        parts += [f"<p>{escape(output.sentence)}</p>", *(table.html() for table in output.tables)]
        parts += [f'<p class="small">{escape(tr("Note: {note}", note=note))}</p>' for note in output.notes]
    sheet = f"<style>{_PAGE_STYLE}{TABLE_STYLE}</style>"
    head = f'<meta charset="utf-8"><title>{escape(report.title)}</title>{sheet}'
    return "\n".join(
        [f'<!doctype html><html lang="{language()}"><head>{head}</head><body>', *parts, "</body></html>"]
    ).encode()


def report_archive(report: Report) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("report.html", report_page(report))
        archive.writestr(
            "tables.xlsx", workbook([table for section in report.sections for table in section.output.tables])
        )
        for number, section in enumerate(report.sections, 1):
            stem = f"{number:02d}-{file_stem(section.heading)}"
            for i, (figure, style) in enumerate(section.figures, 1):
                for extension in ("png", "svg", "pdf"):
                    archive.writestr(f"figures/{stem}-{i}.{extension}", render(figure, style, extension))
            for i, table in enumerate(section.output.tables, 1):
                archive.writestr(f"tables/{stem}-{i}.csv", table_csv(table))
    return content.getvalue()


EXPORTS: dict[str, tuple[Callable[[Report], bytes], str]] = {
    "docx": (report_document, DOCX),
    "html": (report_page, "text/html"),
    "zip": (report_archive, "application/zip"),
}
