"""A model as an Excel workbook, whose formulas give its risks."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xlsxwriter

from survcore.estimators.validation.portable import Input, PortableModel
from survcore.text import formats
from survcore.text.i18n import tr

_FIRST_ROW = 3  # of the inputs, counted from 0


def _spline(cell: str, knots: tuple[float, ...], part: int) -> str:
    *inner, before_last, last = knots

    def cube(knot: float) -> str:
        return f"MAX({cell}-({knot!r}),0)^3"

    knot, gap = inner[part - 2], last - before_last
    later = f"{cube(before_last)}*{(last - knot) / gap!r}+{cube(last)}*{(before_last - knot) / gap!r}"
    return f"({cube(knot)}-{later})/{(last - inner[0]) ** 2!r}"


def _part(source: Input, cell: str, part: str, places: Mapping[tuple[str, str], str]) -> str:
    """Levels are compared with cells, so that no text of the user's enters a formula."""
    if source.levels is not None:
        return f"EXACT({cell},{places[source.column, part]})"
    return cell if part in ("", "spline 1") else _spline(cell, source.knots or (), int(part.split()[1]))


def calculator(model: PortableModel, title: str, times: Mapping[str, float], notes: list[str]) -> bytes:
    """`times` gives the years of each risk, by its label."""
    content, example = io.BytesIO(), dict[str, Any]()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet, numbers = book.add_worksheet(tr("Calculator")), book.add_worksheet(tr("Model"))
        bold, typed = book.add_format({"bold": True}), {"bg_color": "#FFF8DC", "border": 1, "align": "right"}
        sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 13}))
        sheet.write_string(1, 0, tr("Fill in the yellow cells."))
        cells, places, checks = {}, dict[tuple[str, str], str](), []
        for row, source in enumerate(model.inputs, _FIRST_ROW):
            sheet.write_string(row, 0, source.label, bold)
            cell = cells[source.column] = f"'{sheet.name}'!$B${row + 1}"
            if source.levels is None:
                low, high = source.span or (0.0, 0.0)
                example[source.column] = low if high - low <= 1 else float(f"{(low + high) / 2:.2g}")
                sheet.write_number(row, 1, example[source.column], book.add_format(typed))
                inside = tr("from {low} to {high}", low=formats.typed(low), high=formats.typed(high))
                outside = tr("outside the model's range")
                sheet.write_formula(
                    row,
                    2,
                    f'=IF(AND({cell}>={low!r},{cell}<={high!r}),"{inside}","{inside}: {outside}")',
                    None,
                    inside,
                )
                checks.append(f"ISNUMBER({cell})")
                continue
            first, example[source.column] = len(places) + 2, source.levels[0]
            for level in source.levels:
                numbers.write_string(len(places) + 1, 5, level)
                places[source.column, level] = f"{numbers.name}!$F${len(places) + 2}"
            listed = f"{numbers.name}!$F${first}:$F${len(places) + 1}"
            sheet.write_string(row, 1, source.levels[0], book.add_format(typed | {"num_format": "@"}))
            sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={listed}"})
            checks.append(f"SUMPRODUCT(1*EXACT({listed},{cell}))>0")
        patient, sources = pd.DataFrame([example]), {source.column: source for source in model.inputs}
        numbers.write_row(0, 0, [tr("Covariate"), tr("Coefficient"), tr("Value"), "", "", tr("Levels")], bold)
        for row, effect in enumerate(model.effects, 1):
            numbers.write_string(
                row, 0, " × ".join(f"{sources[column].label} {part}".strip() for column, part in effect.parts)
            )
            numbers.write_number(row, 1, effect.coefficient)
            value = replace(model, effects=(replace(effect, coefficient=1.0),), centre=0.0).linear(patient)[0]
            numbers.write_formula(
                row,
                2,
                "=1*"
                + "*".join(
                    _part(sources[column], cells[column], part, places) for column, part in effect.parts
                ),
                None,
                value,
            )
        last, row = len(model.effects) + 1, _FIRST_ROW + len(model.inputs) + 1
        linear = f"SUMPRODUCT({numbers.name}!$B$2:$B${last},{numbers.name}!$C$2:$C${last})-({model.centre!r})"
        for label, years in times.items():
            sheet.write_string(row, 0, label, bold)
            formula = f'=IF(AND({",".join(checks)}),1-EXP(-{model.hazard_at(years)!r}*EXP({linear})),"")'
            sheet.write_formula(
                row,
                1,
                formula,
                book.add_format({"num_format": "0.0%", "bold": True}),
                float(model.risk(patient, years).iloc[0]),
            )
            row += 1
        for place, note in enumerate(notes, row + 1):
            sheet.merge_range(place, 0, place, 2, "", book.add_format({"text_wrap": True, "valign": "top"}))
            sheet.write_string(place, 0, note, book.add_format({"text_wrap": True, "valign": "top"}))
            sheet.set_row(place, 15 * (len(note) // 85 + 1))
        sheet.set_column(2, 2, 40, book.add_format({"indent": 1}))
        for page, widths in ((sheet, (36, 18)), (numbers, (36, 14, 14))):
            page.fit_to_pages(1, 0)
            for column, width in enumerate(widths):
                page.set_column(column, column, width)
    return content.getvalue()
