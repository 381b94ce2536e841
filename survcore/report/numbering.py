"""Numbering a report's figures, tables and notes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from survcore.figures.description import Style
from survcore.figures.fonts import font_warning, undrawable
from survcore.figures.panels import LETTERS
from survcore.report.captions import figure_caption, figure_name, table_caption
from survcore.report.content import NumberedTable, Plate, Section
from survcore.study.notes import IN_METHODS
from survcore.text.i18n import clauses, enumerated, tr
from survcore.text.notes import without_kind


def _panel_groups(sections: Sequence[Section]) -> dict[int, list[int]]:
    """By the result that opens a figure, those that give it a panel. A seventh opens another."""
    groups: dict[int, list[int]] = {}
    last: list[int] = []
    for i, section in enumerate(sections):
        if not section.figures or section.merged:
            continue
        if section.joined and 0 < len(last) < len(LETTERS) and last[0] > 0:
            last.append(i)
        else:
            last = groups[i] = [i]
    return groups


def _plate(number: int, members: Sequence[Section], place: int = 0) -> Plate:
    panels = [section.figures[place] for section in members]
    names = [
        figure_name(section.heading, section.output, figure) for section, (figure, _) in zip(members, panels)
    ]
    return Plate(
        number,
        panels,
        clauses(dict.fromkeys(names)),
        figure_caption(names, [section.output for section in members], panels),
    )


def _notes(section: Section, numbers: dict[str, int]) -> list[str]:
    """A note is printed where it first applies, and later results refer to it."""
    edited = [
        label
        for figure, style in section.figures
        for label in undrawable(figure, style)
        if label not in undrawable(figure, Style())
    ]
    notes = without_kind([*section.output.notes, *font_warning(edited)], IN_METHODS)
    printed, earlier = [], []
    for note in dict.fromkeys(notes if section.failed else (note.finding for note in notes)):
        if note in numbers:
            earlier.append(str(numbers[note]))
        else:
            numbers[note] = len(numbers) + 1
            printed.append(tr("Note {n}. {note}", n=numbers[note], note=note))
    if len(earlier) > 1:
        printed.append(tr("See notes {numbers}.", numbers=enumerated(earlier)))
    elif earlier:
        printed.append(tr("See note {number}.", number=earlier[0]))
    return printed


def numbered(sections: Sequence[Section]) -> list[Section]:
    """The first is the patient flow, which is no panel."""
    groups, figures, tables, notes = _panel_groups(sections), count(1), count(1), dict[str, int]()
    done, shared, printed = [], dict[int, Plate](), list[object]()
    for i, section in enumerate(sections):
        if section.merged:
            done.append(section)
            continue
        plates = [_plate(next(figures), [sections[j] for j in groups[i]])] if i in groups else []
        shared |= dict.fromkeys(groups[i][1:], plates[0]) if plates else {}
        plates += [_plate(next(figures), [section], place) for place in range(1, len(section.figures))]
        numbered_tables = [
            NumberedTable(next(tables), table, table_caption(table.title, section.heading, section.output))
            for table in section.output.tables
            # Results on the same imputed copies describe them alike.
            if not (section.output.imputed and (table.title, table.rows) in printed)
        ]
        printed += [(table.title, table.rows) for table in section.output.tables if section.output.imputed]
        done.append(
            replace(
                section,
                plates=plates,
                shares=shared.get(i),
                tables=numbered_tables,
                notes=_notes(section, notes),
            )
        )
    return done
