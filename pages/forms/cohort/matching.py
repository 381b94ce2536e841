"""The screen that matches a new file's sheet, columns and levels with those of the analysis."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import streamlit as st

from pages.controls import inputs
from pages.controls.text import box, paragraph
from pages.session.bindings import Binding, draft, in_language
from pages.session.workspace import workspace
from survcore.cohort.extracts.matching import Matching
from survcore.io.options import ALL_SHEETS
from survcore.report.arrival import Arrival
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr

_PER_ROW = 3


def _binding(name: str, value: str | None, change: Callable[..., Matching]) -> Binding:
    """`change` gets the matching as it is at the click, and the value."""

    def store(new: str | None) -> None:
        work = workspace()
        if work.arrival is not None:
            try:
                work.arrival = replace(work.arrival, matching=change(work.arrival.matching, new))
            except DataError as error:
                draft("unreadable sheet").store(str(error))

    return Binding(f"matching/{name}", value, store)


def _sheet(arrival: Arrival) -> None:
    matching, read = arrival.matching, partial(workspace().read, arrival.source)
    sheets = {name: name for name in matching.reading.sheets}
    if matching.reading.twin_sheets:
        sheets[ALL_SHEETS] = tr("All those with the same columns")
    if len(sheets) < 2 and not matching.has_other_sheet:
        return
    earlier = matching.earlier.sheet
    label = tr("Sheet") if earlier in (None, ALL_SHEETS) else tr("The sheet “{sheet}” is now", sheet=earlier)
    chosen = matching.options.sheet or matching.reading.detected["sheet"]
    with st.columns(_PER_ROW)[0]:
        inputs.pick(label, sheets, _binding("sheet", chosen, lambda now, sheet: now.on_sheet(read, sheet)))
    box("error", filter(None, [workspace().drafts.pop("unreadable sheet", None)]))


def _joined_sheets(arrival: Arrival) -> None:
    def store(old: str, new: str | None) -> None:
        if (now := workspace().arrival) is not None:
            workspace().arrival = replace(now, sheets={**now.sheets, old: new})

    for old, new in arrival.sheets.items():
        with st.columns(_PER_ROW)[0]:
            inputs.pick(
                tr("The sheet “{sheet}” is now", sheet=old),
                arrival.matching.reading.sheets,
                Binding(f"matching/joined/{old}", new, partial(store, old)),
                nothing=tr("Not in this file"),
            )


def _pick_header(matching: Matching, name: str) -> None:
    header = matching.headers[name]
    options = sorted(matching.reading.kinds, key=lambda other: other in matching.settled.values())
    binding = _binding(f"column/{name}", header, lambda now, new: now.with_header(name, new))
    inputs.pick(tr("“{column}” is now", column=name), options, binding, nothing=tr("Not in this file"))


def _column(matching: Matching, name: str) -> None:
    header, proposal = matching.headers[name], matching.proposed.get(name)
    choice, evidence = st.columns([1, _PER_ROW - 1], vertical_alignment="bottom")
    with choice:
        _pick_header(matching, name)
    with evidence:
        reason = tr(proposal.reason) if proposal and proposal.header == header else ""
        paragraph(f"{reason} {matching.examples(name)}".strip(), "small")
    box("doubt", filter(None, [" ".join(matching.doubts.get(name, ()))]))


def _levels(matching: Matching, name: str) -> None:
    options = matching.old.sketches[name].levels or ()
    for place, (level, match) in enumerate(matching.levels[name].items()):
        if place % _PER_ROW == 0:
            places = st.columns(_PER_ROW, vertical_alignment="bottom")
        change = partial(lambda level, now, new: now.with_level(name, level, new), level)
        with places[place % _PER_ROW]:
            inputs.pick(
                tr("{column}: “{level}” was", column=name, level=level),
                options,
                _binding(f"level/{name}/{level}", match, change),
                nothing=tr("A new level"),
            )
    if lost := matching.lost_levels(name):
        box(
            "doubt",
            [
                tr(
                    "Column “{column}” no longer has these levels: {levels}.",
                    column=name,
                    levels=listing(lost),
                )
            ],
        )


def _ways_out(arrival: Arrival, is_advised: bool = False) -> None:
    work = workspace()
    kind: Literal["primary", "secondary"] = "primary" if is_advised else "secondary"
    if arrival.is_opened:
        label = tr("Open the analysis, and load another file")
        st.button(label, type=kind, on_click=work.await_cohort, args=(arrival.analysis,))
    else:
        st.button(tr("Start a new analysis"), type=kind, on_click=work.start_afresh, args=(arrival.source,))
    st.button(tr("Cancel"), type="tertiary", on_click=setattr, args=(work, "arrival", None))


def _decision(arrival: Arrival, has_ways_out: bool) -> None:
    box("doubt", arrival.losses)
    accept = in_language(workspace().accept_arrival)
    with st.container(horizontal=True):
        if arrival.removable:
            st.button(tr("Remove them, and continue"), type="primary", on_click=accept, args=(True,))
            st.button(tr("Keep them to edit, and continue"), on_click=accept)
        else:
            st.button(tr("Continue with this file"), type="primary", on_click=accept)
        if has_ways_out:
            _ways_out(arrival)


def matching_form(arrival: Arrival) -> None:
    matching = arrival.matching
    st.subheader(tr("Match this file with your analysis"))
    paragraph(
        tr(
            "{file} differs from the file that the analysis was made on. Say what stands for what: the "
            "analysis keeps its own names, and Undo takes the whole step back.",
            file=arrival.source.title,
        )
    )
    if not matching.is_related:
        box("info", [tr("Few of its columns are like those of the analysis, so it may be another cohort.")])
        with st.container(horizontal=True):
            _ways_out(arrival, is_advised=True)
    _sheet(arrival)
    _joined_sheets(arrival)
    asked = [
        name
        for name, header in matching.headers.items()
        if header is None
        or header != matching.settled.get(name)
        or name in (*matching.doubts, *matching.chosen)
    ]
    for name in asked:
        _column(matching, name)
    for name in matching.levels:
        _levels(matching, name)
    if matching.added:
        paragraph(tr("New columns: {columns}.", columns=listing(matching.added, 30)), "small")
    _decision(arrival, matching.is_related)
    if same := [name for name in matching.headers if name not in asked]:
        with inputs.folded(tr("Columns that have not changed ({n})", n=len(same)), "unchanged") as is_open:
            places = st.columns(_PER_ROW) if is_open else []
            for place, name in enumerate(same if is_open else ()):
                with places[place % _PER_ROW]:
                    _pick_header(matching, name)
