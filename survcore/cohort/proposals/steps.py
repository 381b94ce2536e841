"""The proposals in order, each resting on those before it, and the user's answers to them."""

from collections.abc import Callable, Collection
from dataclasses import replace

import pandas as pd

from survcore.cohort.endpoint_rows import MOST_ENDPOINTS
from survcore.cohort.layout import laid_out
from survcore.cohort.names import named
from survcore.cohort.proposals.dates import propose_origin, propose_time
from survcore.cohort.proposals.durations import propose_further_events
from survcore.cohort.proposals.meanings import propose_meanings
from survcore.cohort.proposals.people import numbered_within, proposed_people
from survcore.cohort.proposals.pieces import propose_patient
from survcore.cohort.proposals.plausibility import propose_plausible, propose_sheets
from survcore.cohort.proposals.proposal import Columns, Proposal, with_roles
from survcore.cohort.proposals.scales import (
    propose_age,
    propose_codes,
    propose_counts,
    propose_entry,
    propose_unit,
)
from survcore.cohort.proposals.statuses import propose_status
from survcore.cohort.settings import Settings
from survcore.cohort.values import few_values
from survcore.io.options import ALL_SHEETS
from survcore.io.reading import Reading
from survcore.text.errors import DataError

# The keys are those of `Settings.confirmed` in saved analyses. Each topic has the roles that it settles.
TOPICS: dict[str, tuple[Callable[[Columns, Settings], Proposal | None], tuple[str, ...]]] = {
    "sheets": (propose_sheets, ()),
    "status": (propose_status, ("status", "event_dates", "more_death_dates")),
    "meanings": (propose_meanings, ("meanings",)),
    "time": (propose_time, ("mode", "time", "event_time", "months", "last_news")),
    "origin": (propose_origin, ("origin",)),
    "codes": (propose_codes, ("missing_codes",)),
    "unit": (propose_unit, ("unit",)),
    "events": (propose_further_events, ()),
    "entry": (propose_entry, ("entry",)),
    "patient": (propose_patient, ("patient",)),
    "age": (propose_age, ("age", "age_unit")),
    "count": (propose_counts, ("count",)),
    "plausible": (propose_plausible, ()),
}
_DEPENDENTS = {
    "status": ("meanings", "plausible"),
    "time": ("codes", "unit", "plausible"),
    "entry": ("patient",),
}
_ENDPOINT_COLUMN = "^(?:etype|endpoint|paramcd|event type|critere|redcap event name)$"


def _open_topics(settings: Settings) -> list[str]:
    return (
        [] if settings.confirmed is None else [topic for topic in TOPICS if topic not in settings.confirmed]
    )


def proposed(table: Columns, settings: Settings) -> Settings:
    """With each topic that is not confirmed at its likeliest answer."""
    for topic in _open_topics(settings):
        if proposal := TOPICS[topic][0](table, settings):
            settings = proposal.settings
    return settings


def reviewed(table: Columns, settings: Settings) -> dict[str, Proposal]:
    """The proposals behind the topics that are not confirmed."""
    # Having no identifier is not an answer on whether rows are patients, so that topic is always open.
    topics = [topic for topic in TOPICS if topic in (*_open_topics(settings), "patient")]
    proposals = {topic: TOPICS[topic][0](table, settings) for topic in topics}
    return {topic: each for topic, each in proposals.items() if each and (each.answers or each.doubt)}


def confirmed(table: Columns, settings: Settings, topic: str, changed: bool = True) -> Settings:
    """Once the user has settled a topic. If it `changed`, what rests on it is proposed again."""
    settled = {*(TOPICS if settings.confirmed is None else settings.confirmed), topic}
    settled -= set(_DEPENDENTS.get(topic, ()) if changed else ())
    return proposed(table, replace(settings, confirmed=tuple(other for other in TOPICS if other in settled)))


def topic_of(role: str) -> str | None:
    return next((topic for topic, (_, roles) in TOPICS.items() if role in roles), None)


def _row_per(frame: pd.DataFrame, patient: str | None) -> str | None:
    """The column that tells apart a patient's rows, where these are endpoints or hold different fields."""
    if patient is None or frame[patient].isna().any() or frame[patient].is_unique:
        return None
    rest = frame.drop(columns=patient)
    scattered = (rest.notna().groupby(frame[patient], observed=True).sum().max() <= 1).mean() >= 0.5
    for column in rest if scattered else filter(None, [named(rest, _ENDPOINT_COLUMN)]):
        complete = frame[column].notna().all() and few_values(frame[column], MOST_ENDPOINTS)
        if complete and not frame.duplicated([patient, column]).any():
            return column
    return None


def with_row_per(reading: Reading, settings: Settings, row_per: str | None) -> Settings:
    """Its columns change, so everything is proposed again."""
    settings = replace(with_roles(settings, row_per=row_per), confirmed=(), events=())
    try:
        return proposed(Columns(laid_out(reading, settings.roles)), settings)
    except DataError:
        return settings  # the cohort says why, when it is read


def with_numbering(reading: Reading, settings: Settings) -> Settings:
    """Return the settings with the centre or sheet in which the file's identifiers start again, if any."""
    roles, frame = settings.roles, reading.frame
    sheet = frame.columns[-1] if settings.reading.sheet == ALL_SHEETS and reading.twin_sheets else None
    return with_roles(settings, numbered_within=numbered_within(frame, roles.patient, [roles.centre, sheet]))


def first_proposal(reading: Reading, given: Settings, said: Collection[str] = ()) -> Settings:
    """Of every role but those that are `said` in `given`."""
    roles = replace(
        proposed_people(Columns(reading)),
        **{name: value for name, value in vars(given.roles).items() if name in said},
    )
    if "numbered_within" not in said:
        roles = with_numbering(reading, replace(given, roles=roles)).roles
    row_per = roles.row_per if "row_per" in said else _row_per(laid_out(reading, roles).frame, roles.patient)
    settled = [topic for topic, (_, fields) in TOPICS.items() if set(fields) & set(said) - {"mode"}]
    settings = replace(
        given,
        roles=replace(roles, row_per=row_per),
        confirmed=(*settled, *(["events"] if given.events else [])),
    )
    return proposed(Columns(laid_out(reading, settings.roles)), settings)
