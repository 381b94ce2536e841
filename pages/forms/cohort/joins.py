"""Joining a second file."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import streamlit as st

from pages.controls import inputs
from pages.controls.figure_block import download
from pages.controls.inputs import translated
from pages.controls.text import box, paragraph
from pages.forms.cohort.reading import ask_questions
from pages.forms.cohort.tables import best_frame
from pages.session.bindings import Binding, setting
from pages.session.uploads import upload
from pages.session.workspace import workspace
from survcore.cohort.joins import proposed_join
from survcore.cohort.settings import UNITS, Join
from survcore.cohort.sources import Source
from survcore.cohort.values import columns_of
from survcore.io.options import ReadOptions
from survcore.io.reading import EXTENSIONS
from survcore.report.tables import frame_csv
from survcore.text.errors import DataError
from survcore.text.i18n import retranslate, tr


def _take(files: dict[str, bytes]) -> None:
    work = workspace()
    for name, content in files.items():
        source, joins = Source(name, content, uploaded=True), work.settings.joins
        awaited = [join.file for join in joins if join.file == name or join.file not in work.others]
        if awaited:  # the file of a saved analysis, or a newer one in its place
            work.others[name if name in awaited else awaited[0]] = source
            continue
        join = proposed_join(
            best_frame(), work.settings.roles.patient, source.read(ReadOptions()).frame, name
        )
        work.others[name] = source
        setting("joins").store((*joins, join))


def _in_months(label: str, binding: Binding) -> None:
    def store(months: float | None) -> None:
        binding.store(abs(months or 0.0) / 12)

    inputs.number(label, replace(binding, value=round(binding.value * 12, 6), store=store))


def _measures(join: Join, place: str, dated: bool) -> None:
    at = setting("joins", place, "at")
    ways = {"nearest": tr("The value nearest a time"), "changing": tr("A covariate that changes over time")}
    way = Binding(
        f"join/{place}/way",
        "changing" if join.at is None else "nearest",
        lambda new: at.store(1.0 if new == "nearest" else None),
    )
    inputs.switch(tr("Use as"), ways, way)
    places = st.columns(4, vertical_alignment="bottom")
    if not dated:
        with places[3]:
            inputs.pick(tr("Unit of these times"), translated(UNITS), setting("joins", place, "unit"))
    if join.at is not None:
        labels = {
            "at": tr("Months after the origin"),
            "before": tr("At most, months before"),
            "after": tr("At most, months after"),
        }
        for column, (name, label) in zip(places, labels.items()):
            with column:
                _in_months(label, setting("joins", place, name))


def _join(join: Join, place: str) -> None:
    work = workspace()
    reading = work.other_reading(join)
    ask_questions(reading, "joins", place)
    box("info", map(retranslate, reading.notes))
    first, second = st.columns(2)
    with first:
        inputs.pick(
            tr("Identifier in that file"),
            list(reading.frame),
            setting("joins", place, "key"),
            nothing=tr("Choose…"),
        )
    with second:
        inputs.pick(
            tr("Date or time of each measure"),
            columns_of(reading.frame, "iufM"),
            setting("joins", place, "when"),
            nothing=tr("None: one row per patient"),
        )
    columns = setting("joins", place, "columns")
    options = [name for name in reading.frame if name != join.key]
    inputs.pick_many(
        tr("Columns to add"),
        options,
        replace(columns, store=lambda new: columns.store(tuple(new))),
        ticks=True,
    )
    if join.when in reading.frame:
        _measures(join, place, reading.frame[join.when].dtype.kind == "M")
    with suppress(DataError):  # the top of the page says what is wrong
        joined = work.cohort().prepared.joins[int(place)]
        lost = joined.unmatched
        box("info" if lost is None or lost.empty else "doubt", map(retranslate, joined.notes))
        if lost is not None and len(lost):
            download(
                tr("Download the unmatched identifiers"),
                partial(frame_csv, lost),
                "unmatched.csv",
                f"unmatched {place}",
            )


def joins_form() -> None:
    work = workspace()
    joins = work.settings.joins
    for place, join in enumerate(joins):
        with st.container(border=True):
            with st.container(horizontal=True, vertical_alignment="center"):
                others = (*joins[:place], *joins[place + 1 :])
                st.button(
                    tr("Remove"), key=f"remove join {place}", on_click=setting("joins").store, args=(others,)
                )
                st.button(
                    tr("Join it again"),
                    key=f"copy join {place}",
                    help=tr("For the value at another time."),
                    on_click=setting("joins").store,
                    args=((*joins, replace(join, at=(join.at or 0) + 1 if join.when else None)),),
                )
                paragraph(join.file, "sentence")
            if join.file in work.others:
                _join(join, str(place))
    work.others = {
        name: source for name, source in work.others.items() if name in {join.file for join in joins}
    }
    upload(
        tr("A file with the same identifiers: more columns, or measures at each visit"),
        "join",
        EXTENSIONS,
        _take,
    )
