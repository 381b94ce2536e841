"""How the file was read."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.controls import inputs
from pages.controls.inputs import translated
from pages.controls.results import show_table
from pages.session.bindings import Binding, choice, setting
from pages.session.workspace import workspace
from survcore.analyses.output import Table, counts, words
from survcore.io.delimited import ENCODINGS
from survcore.io.options import ALL_SHEETS, KINDS
from survcore.io.reading import Reading
from survcore.text.i18n import listing, tr


def propose_again() -> None:
    workspace().proposed = False


def reading_options(reading: Reading | None) -> None:
    detected = reading.detected if reading else {}
    separators = {
        ";": tr("semicolon"),
        ",": tr("comma"),
        "\t": tr("tab"),
        "|": tr("vertical bar"),
        " ": tr("spaces"),
    }

    def pick(label: str, name: str, options: Mapping[Any, str] | Iterable[Any]) -> None:
        value = detected.get(name, "?")
        automatic = tr("Detected: {value}", value=separators.get(value, value))
        inputs.pick(label, options, setting("reading", name, then=propose_again), nothing=automatic)

    places = st.columns(3)
    with places[0]:
        if reading and reading.sheets:
            stacked = {ALL_SHEETS: tr("All those with the same columns")} if reading.twin_sheets else {}
            pick(tr("Sheet"), "sheet", {name: name for name in reading.sheets} | stacked)
        elif reading is None or "encoding" in detected:
            pick(tr("Encoding"), "encoding", ENCODINGS)
    with places[1]:
        if reading is None or "header_row" in detected:
            rows = {0: tr("No header")} | {row: str(row) for row in range(1, 61)}
            pick(tr("Row of the header"), "header_row", rows)
    with places[2]:
        if reading is None or "separator" in detected:
            pick(tr("Separator"), "separator", separators)


def _examples(reading: Reading, name: str) -> str:
    values = reading.frame[name].iloc[:200].dropna()
    return listing((values.dt.strftime("%Y-%m-%d") if values.dtype.kind == "M" else values).unique()[:4])


def reading_details(reading: Reading) -> None:
    reading_options(reading)
    names = list(reading.frame)
    described = [
        words(tr("Column"), names),
        words(tr("Read as"), (tr(reading.kinds[name]) for name in names)),
        counts(tr("Missing"), reading.frame.isna().sum()),
        words(tr("First values"), (_examples(reading, name) for name in names)),
    ]
    show_table(
        Table(tr("{rows} rows and {columns} columns", rows=len(reading.frame), columns=len(names)), described)
    )
    first, second = st.columns(2)
    with first:
        column = inputs.pick(
            tr("Change how a column is read"), list(reading.kinds), choice("reread"), nothing=tr("None")
        )
    if column is not None:
        kinds = setting("reading", "columns", column)
        with second:
            last: Binding = replace(
                kinds,
                value=(kinds.value or [None])[-1],
                store=lambda kind: kinds.store([kind] if kind else []),
            )
            inputs.pick(tr("Read as"), translated(KINDS), last, nothing=tr("automatic"))
