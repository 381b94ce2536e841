"""A last look at the reading as a whole: each role may be evident, and the curve still absurd."""

from dataclasses import replace

import numpy as np

from survcore.cohort.anchors import cell_text
from survcore.cohort.history import history_of
from survcore.cohort.identity import entries, identity_of
from survcore.cohort.proposals.proposal import Answer, Columns, Proposal, quoted, with_roles
from survcore.cohort.settings import Correction, Settings
from survcore.io.options import ALL_SHEETS
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_FEWEST = 10  # of each outcome, for their times to be compared
_LATER = (
    0.75  # the chance that an event comes after a censoring; in real cohorts it is below a half or near it
)


def propose_sheets(table: Columns, settings: Settings) -> Proposal | None:
    reading = table.reading
    if not reading.twin_sheets or settings.reading.sheet is not None:
        return None
    read, sheets = reading.detected["sheet"], quoted([reading.detected["sheet"], *reading.twin_sheets])
    together = replace(settings, reading=replace(settings.reading, sheet=ALL_SHEETS))
    return Proposal(
        (Answer(tr("Only “{name}”", name=read), settings), Answer(tr("Read them together"), together)),
        doubt=tr(
            "The sheets {sheets} have the same columns, and only the first is read. Are they one cohort?",
            sheets=sheets,
        ),
    )


def _no_survivor(table: Columns, settings: Settings) -> Proposal:
    roles, answers = settings.roles, [Answer(tr("Everyone had the event"), settings)]
    dated = roles.event_date_columns if roles.mode == "dates" else []
    for column in dated:
        counts = table.sample[column].value_counts()
        if len(counts) and counts.iloc[0] >= max(3, len(table.sample) / 20):
            day = cell_text(counts.index[0])
            corrected = replace(settings, corrections=(*settings.corrections, Correction(column, day)))
            answers.append(
                Answer(tr("{day} in “{column}” means no event", day=day, column=column), corrected)
            )
    doubt = tr(
        "By {columns}, every patient had the event. Is that so?", columns=quoted([*dated, roles.status])
    )
    return Proposal(tuple(answers), doubt=doubt)


def _inverted(table: Columns, settings: Settings, events: Array, others: Array) -> Proposal | None:
    """Under a "status", 1 is the event by custom only. The living are usually followed longest."""
    roles = settings.roles
    if (
        roles.status is None
        or "meanings" in (settings.confirmed or ())
        or set(roles.meanings.values()) != {"other", "censored"}
    ):
        return None
    later = np.searchsorted(np.sort(others), events).mean() / len(others)
    if later < _LATER or len(roles.meanings) != 2 or not table.names[roles.status].has("status"):
        return None
    swapped = dict(zip(roles.meanings, reversed(roles.meanings.values())))
    answers = (
        Answer(
            tr(
                "The event is “{values}”",
                values=next(level for level, meant in meanings.items() if meant == "other"),
            ),
            replace(
                with_roles(settings, meanings=meanings),
                confirmed=(*(settings.confirmed or ()), "meanings")
                if meanings is swapped
                else settings.confirmed,
            ),
        )
        for meanings in (roles.meanings, swapped)
    )
    doubt = tr(
        "By “{column}”, the patients with the event were followed much longer than the others. Which value "
        "is the event?",
        column=roles.status,
    )
    return Proposal(tuple(answers), doubt=doubt)


def propose_plausible(table: Columns, settings: Settings) -> Proposal | None:
    roles, sample = settings.roles, table.sample
    try:
        identity = identity_of(sample, roles.patient, entries(sample, roles))
        reading = replace(table.reading, frame=sample, unread={}, errors={}, hidden=None)
        history = history_of(reading, replace(settings, events=()), identity, None)
    except DataError:
        return None  # another question, or a check, says why
    ended = np.logical_or.reduce([np.zeros(len(sample), bool), *history.attested.values()])
    events, others = (history.last[rows & ~np.isnan(history.last)] for rows in (ended, ~ended))
    if identity.several or len(events) < _FEWEST:
        return None
    if (ended | ~history.status_known).all() and history.status_known.all() and len(history.main) == 1:
        return _no_survivor(table, settings)
    if len(others) < _FEWEST:
        return None
    if inverted := _inverted(table, settings, events, others):
        return inverted
    if np.quantile(others, 0.95) >= np.median(events):
        return None
    doubt = tr(
        "By “{column}”, the follow-up of patients with no event ends before most events, so survival would "
        "be far too low. Is it truly their last news?",
        column=roles.last_news if roles.mode == "dates" else roles.time,
    )
    return Proposal((Answer(tr("It is their last news"), settings),), doubt=doubt)
