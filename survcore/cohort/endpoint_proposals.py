"""Proposals for a file that holds several endpoints, in pairs of columns or in a row each."""

import re
from dataclasses import replace

import pandas as pd

from survcore.cohort.endpoint_rows import column_for, one_row_each
from survcore.cohort.proposals import columns_of, few_values, kind_in, likely_unit, named, propose_meanings
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import EventColumns, Settings
from survcore.errors import DataError
from survcore.io.reading import Reading
from survcore.words import folded

_TIME_WORDS = re.compile(r"time|days|months|years|delai|temps|duree|jours|mois|to|\s")
_ENDPOINT_COLUMN = "^(?:etype|endpoint|paramcd|event type|critere)$"


def propose_source(frame: pd.DataFrame, time: str, status: str) -> EventColumns:
    unit = "years" if frame[time].dtype.kind == "M" else likely_unit(frame[time])
    return EventColumns(time, unit, status, propose_meanings(frame, status))


def _with_sources(settings: Settings, sources: list[EventColumns]) -> Settings:
    main, *others = sources
    roles = replace(
        settings.roles, time=main.time, unit=main.unit, status=main.status, meanings=main.meanings
    )
    return replace(settings, roles=roles, events=tuple(others))


def _pairs(frame: pd.DataFrame) -> list[EventColumns]:
    """A status named after an event, with the time whose name starts the same way: recur and rtime."""
    stems = {name: _TIME_WORDS.sub("", folded(name)) for name in columns_of(frame, "iuf")}
    times = {name: stem for name, stem in stems.items() if stem and stem != folded(name).replace(" ", "")}
    pairs = []
    for status in frame:
        if status not in times and kind_in(status) and few_values(frame[status], 2):
            own = [name for name, stem in times.items() if folded(status).replace(" ", "").startswith(stem)]
            if len(own) == 1 and frame[own[0]].notna().mean() > 0.5:
                pairs.append(propose_source(frame, own[0], status))
    return sorted(pairs, key=lambda pair: "death" not in pair.kinds)


def with_row_per(reading: Reading, settings: Settings, row_per: str | None) -> Settings:
    """The settings once a column is said to name each row's endpoint, or no longer to."""
    roles, frame = settings.roles, reading.frame

    def in_file(column: str | None) -> str | None:
        own = (
            name for name in frame if column == name or str(column).startswith(f"{name} ({roles.row_per} = ")
        )
        return next(own, None)

    time, status = in_file(roles.time), in_file(roles.status)
    settings = replace(settings, roles=replace(roles, row_per=row_per), events=())
    if time is None or status is None or roles.mode != "duration":
        return settings
    source = propose_source(frame, time, status)
    if row_per is None:
        return _with_sources(settings, [source])
    try:
        wide = one_row_each(reading, roles.patient, row_per).frame
    except DataError:
        return settings  # the cohort says why, when it is read
    sources = []
    for level in as_category(frame[row_per]).cat.categories:
        own = [name if name in wide else column_for(name, row_per, level) for name in (time, status)]
        # One code stands for another event on each row, so only the row's own name can say which.
        kind = "death" if folded(level) == "os" else kind_in(level)
        meanings = {value: kind if meant == "other" else meant for value, meant in source.meanings.items()}
        sources.append(EventColumns(own[0], source.unit, own[1], meanings))
    return _with_sources(settings, sorted(sources, key=lambda own: -wide[own.time].sum()))


def with_further_endpoints(reading: Reading, settings: Settings) -> Settings:
    frame, roles = reading.frame, settings.roles
    if roles.mode != "duration":
        return settings
    row_per = named(frame, _ENDPOINT_COLUMN)
    repeated = row_per and roles.patient and not roles.entry and frame[roles.patient].duplicated().any()
    if repeated and not frame.duplicated([roles.patient, row_per]).any():
        return with_row_per(reading, settings, row_per)
    pairs = _pairs(frame)
    return (
        _with_sources(settings, pairs) if len({pair.time for pair in pairs}) == len(pairs) > 1 else settings
    )
