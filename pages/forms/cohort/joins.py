"""Joining a second file."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from pages.controls import inputs
from pages.controls.figure_block import download
from pages.controls.inputs import translated
from pages.controls.text import box, paragraph, plain
from pages.controls.unsettled import ask_in_groups
from pages.forms.cohort.tables import best_frame, put, say_missing, with_missing, workable_cohort
from pages.session.bindings import Binding, in_language, setting
from pages.session.uploads import upload
from pages.session.workspace import workspace
from survcore.cohort.joins import proposed_join, shares_patients
from survcore.cohort.newer_files import is_newer, share_of_columns, with_file
from survcore.cohort.settings import UNITS, Join
from survcore.cohort.sources import Source
from survcore.cohort.unsettled import Unsettled
from survcore.cohort.values import columns_of
from survcore.io.options import ReadOptions
from survcore.io.reading import EXTENSIONS, Reading
from survcore.report.tables import frame_csv
from survcore.runtime.memory import key_of
from survcore.text.errors import DataError
from survcore.text.i18n import listing, retranslate, tr

_REPLACED = "replaced file"
_FIRST_SHEETS = 3


def _frame_of(source: Source, options: ReadOptions) -> pd.DataFrame:
    work = workspace()
    return work.other_readings.get(key_of(source.digest, options), lambda: source.read(options)).frame


def _options_for(join: Join, source: Source) -> ReadOptions:
    """Those of the older file, unless the newer cannot be read by them as well as by detection."""
    detected = ReadOptions(columns=join.reading.columns)
    with suppress(DataError):
        share = share_of_columns(join, _frame_of(source, join.reading))
        if share == 1 or share >= share_of_columns(join, _frame_of(source, detected)):
            return join.reading
    _frame_of(source, detected)  # a file that cannot be read replaces nothing
    return detected


def _replace(old: str, files: dict[str, bytes]) -> None:
    work = workspace()
    for name, content in files.items():
        source, joins = Source(name, content, uploaded=True), work.settings.joins
        if name != old and name in {join.file for join in joins}:
            raise DataError(tr("Another joined file is named {file}. Rename this one.", file=name))
        joins = tuple(
            replace(join, reading=_options_for(join, source)) if join.file == old else join for join in joins
        )
        work.others[name] = source
        setting("joins").store(with_file(joins, old, name))
        work.unfolded.add("joining")  # or a section that opened for an awaited file would close on it
        work.drafts[_REPLACED] = {name: old}


def _older_file(source: Source) -> str | None:
    """Return the joined file that an upload stands for: by its name, its rows, or because it is awaited."""
    work = workspace()
    joins = work.settings.joins
    if source.name in {join.file for join in joins}:
        return source.name
    awaited: dict[str, float] = {}
    for join in joins:
        newer = _frame_of(source, _options_for(join, source))
        if (older := _reading_of(join)) is None:
            awaited[join.file] = share_of_columns(join, newer)
        elif is_newer(join, older.frame, newer):
            return join.file
    return max(awaited, key=awaited.__getitem__, default=None)


def _add(name: str, source: Source, options: ReadOptions, same_file: bool = False) -> None:
    settings = workspace().settings
    join = proposed_join(best_frame(), settings.roles.patient, _frame_of(source, options), name)
    put("joins", len(settings.joins), replace(join, reading=options, same_file=same_file))


def _take(files: dict[str, bytes]) -> None:
    for name, content in files.items():
        source = Source(name, content, uploaded=True)
        if (older := _older_file(source)) is not None:
            _replace(older, {name: content})
        else:
            _add(name, source, ReadOptions())
            workspace().others[name] = source


def _reading_of(join: Join) -> Reading | None:
    return workable_cohort().others.get(join.file)


def _free_sheets() -> list[str]:
    """Those of the cohort's workbook that are neither the cohort nor joined."""
    work = workspace()
    reading = work.reading()
    taken = {
        reading.detected.get("sheet"),
        *reading.twin_sheets,
        *(join.file for join in work.settings.joins),
    }
    return [sheet for sheet in reading.sheets if sheet not in taken]


def _has_patients(sheet: str) -> bool:
    work, frame = workspace(), best_frame()
    source, patient = work.source, work.settings.roles.patient
    assert source is not None
    known = work.drafts.setdefault("sheets with patients", {})
    if (key := (source.digest, sheet, patient)) not in known:
        known[key] = False
        with suppress(DataError):  # such as a page of instructions
            known[key] = shares_patients(frame, patient, _frame_of(source, ReadOptions(sheet=sheet)))
    return bool(known[key])


def _offer_sheets(sheets: Iterable[str], name: str) -> None:
    def add(sheet: str) -> None:
        work = workspace()
        assert work.source is not None
        _add(sheet, work.source, ReadOptions(sheet=sheet), same_file=True)
        work.unfolded.add("joining")

    if joinable := list(filter(_has_patients, sheets)):
        with st.container(horizontal=True):
            for sheet in joinable:
                label = plain(tr("Join the sheet “{sheet}”", sheet=sheet))
                st.button(label, key=f"{name} {sheet}", on_click=in_language(add), args=(sheet,))


def offer_first_sheets() -> None:
    """For the top of the page, where reading every sheet of a large workbook would hold up the rest."""
    if sheets := [join.file for join in workspace().settings.joins if join.same_file]:
        joined = listing(dict.fromkeys(sheets))
        paragraph(
            tr("Joined from this workbook: {sheets}. See “Join a second file”, below.", sheets=joined),
            "small",
        )
    elif not workspace().settings.joins:
        _offer_sheets(_free_sheets()[:_FIRST_SHEETS], "offer sheet")


def _pick_sheet(join: Join, place: str, reading: Reading | None) -> None:
    def store(sheet: str) -> None:
        joins = tuple(
            replace(other, reading=replace(other.reading, sheet=sheet)) if other.file == join.file else other
            for other in workspace().settings.joins
        )
        setting("joins").store(with_file(joins, join.file, sheet, True) if join.same_file else joins)

    sheets = reading.sheets if reading else ()
    if join.same_file:
        sheets = tuple(name for name in workspace().reading().sheets if name in (join.file, *_free_sheets()))
    chosen = reading.detected.get("sheet") if reading else join.reading.sheet
    if sheets and sheets != (chosen,):
        inputs.pick(
            tr("Sheet to join"), with_missing(sheets, chosen), Binding(f"join/{place}/sheet", chosen, store)
        )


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


def _join(join: Join, place: str, reading: Reading) -> None:
    ask_in_groups([Unsettled(question, int(place)) for question in reading.questions], "doubt")
    box("info", map(retranslate, reading.notes))
    first, second = st.columns(2)
    with first:
        inputs.pick(
            tr("Identifier in that file"),
            with_missing(reading.frame, join.key),
            setting("joins", place, "key"),
            nothing=tr("Choose…"),
        )
    with second:
        inputs.pick(
            tr("Date or time of each measure"),
            with_missing(columns_of(reading.frame, "iufM"), join.when),
            setting("joins", place, "when"),
            nothing=tr("None: one row per patient"),
        )
    columns = setting("joins", place, "columns")
    options = with_missing((name for name in reading.frame if name != join.key), *join.columns)
    inputs.pick_many(
        tr("Columns to add"),
        options,
        replace(columns, store=lambda new: columns.store(tuple(new))),
        ticks=True,
    )
    if join.when in reading.frame:
        _measures(join, place, reading.frame[join.when].dtype.kind == "M")
    attempt = workable_cohort().attempted
    if fault := attempt.faults.get(("joins", int(place))):
        if not say_missing(reading.frame, join.key, join.when, *join.columns):
            box("error", [retranslate(fault.args[0])])
        return
    joined = attempt.joins[int(place)]
    lost = joined.unmatched
    box("info" if lost is None or lost.empty else "doubt", map(retranslate, joined.notes))
    if lost is not None and len(lost):
        download(
            tr("Download the unmatched identifiers"),
            partial(frame_csv, lost),
            "unmatched.csv",
            f"unmatched {place}",
        )


def _why_unread(join: Join) -> str:
    work = workspace()
    if join.same_file or join.file in work.others:
        try:
            work.other_reading(join)
        except DataError as error:
            if not join.same_file or join.file in work.reading().sheets:
                return str(error)
        return tr("This file has no sheet “{sheet}”. Choose another, or load it as a file.", sheet=join.file)
    return tr("{file} is not loaded. Load it, or a newer one, below.", file=join.file)


def _body(join: Join, place: str) -> None:
    reading, older = _reading_of(join), workspace().drafts.get(_REPLACED, {}).get(join.file)
    if older not in (None, join.file):
        box("info", [tr("{new} has taken the place of {old}.", new=join.file, old=older)])
    _pick_sheet(join, place, reading)
    if reading is None:
        box("error", [_why_unread(join)])
        return
    _join(join, place, reading)


def joins_form() -> None:
    work = workspace()
    joins = work.settings.joins
    for place, join in enumerate(joins):
        with st.container(border=True):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.button(tr("Remove"), key=f"remove join {place}", on_click=put, args=("joins", place, None))
                st.button(
                    tr("Join it again"),
                    key=f"copy join {place}",
                    help=tr("For the value at another time."),
                    on_click=setting("joins").store,
                    args=((*joins, replace(join, at=(join.at or 0) + 1 if join.when else None)),),
                )
                with st.popover(tr("Replace the file")):
                    upload(tr("A newer file"), f"newer{place}", EXTENSIONS, partial(_replace, join.file))
                paragraph(tr("Sheet “{sheet}”", sheet=join.file) if join.same_file else join.file, "sentence")
            _body(join, str(place))
    _offer_sheets(_free_sheets(), "join sheet")
    work.others = {
        name: source for name, source in work.others.items() if name in {join.file for join in joins}
    }
    upload(
        tr("A file with the same identifiers: more columns, or measures at each visit"),
        "join",
        EXTENSIONS,
        _take,
    )
