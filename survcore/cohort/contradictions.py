"""What the columns that were not chosen say against those that were."""

from collections.abc import Iterator

import numpy as np

from survcore.cohort.checks import Problem, flagged
from survcore.cohort.history import History
from survcore.cohort.proposals.event_dates import death_sources
from survcore.cohort.proposals.meanings import event_rows, kind_in, tells_of_death
from survcore.cohort.proposals.proposal import Columns
from survcore.cohort.proposals.statuses import OF_DEATH, ranked_statuses
from survcore.cohort.settings import Settings
from survcore.cohort.times import years_since_origin
from survcore.cohort.values import holds_years
from survcore.engine.inputs import numbers
from survcore.population.matching import PER_YEAR, YEAR
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr

_CHECK = "contradiction"


def _of_death(table: Columns, settings: Settings, history: History, unused: list[str]) -> Iterator[Problem]:
    dead, frame = history.attested["death"], table.frame
    # Follow-up that stops at another event says nothing of a later death.
    ended = np.logical_or.reduce([history.attested[kind] for kind in history.main])
    alive = history.status_known & ~ended
    said_dead = tr("it says that the patient died, and the columns chosen do not.")
    said_alive = tr("it says that the patient is alive, and the columns chosen give a death.")
    read = set()
    for status in ranked_statuses(table, settings):
        if (
            status.column in unused
            and status.strength == OF_DEATH
            and status.is_read
            and not status.coding.doubt
        ):
            read.add(status.column)
            values, meanings = frame[status.column], status.coding.meanings
            yield from flagged(
                _CHECK, status.column, event_rows(values, meanings, "death").to_numpy() & alive, said_dead
            )
            living = event_rows(values, meanings, "censored").to_numpy()
            yield from flagged(_CHECK, status.column, living & dead, said_alive)
    for column in unused:
        remarks = frame[column].dtype.kind == "O" and table.sample[column].isna().mean() > 0.5
        if remarks and not table.names[column].has("relative") and column not in read:
            deaths = [text for text in frame[column].dropna().unique()[:2000] if tells_of_death(str(text))]
            yield from flagged(_CHECK, column, frame[column].isin(deaths).to_numpy() & alive, said_dead)
    sources = death_sources(table, settings)
    for column in table.dated:
        is_plain = kind_in(column) == "death" and table.names[column].is_only("date", "death")
        if column in unused and (is_plain or column in sources):
            yield from flagged(_CHECK, column, frame[column].notna().to_numpy() & alive, said_dead)


def _disagreement(table: Columns, column: str, ends: list[Array], slack: float) -> Array:
    """Under the unit that fits best, the rows that match none of the ends, give or take their rounding."""
    values, stated = numbers(table.frame, column), table.stated_unit(column)
    step = 1.0 if not np.nansum(values % 1) else 0.1

    def under(unit: str) -> Array:
        years = values / PER_YEAR[unit]
        return np.logical_and.reduce(
            [np.abs(years - end) > step / PER_YEAR[unit] + slack + 0.02 * end for end in ends]
        )

    return min(map(under, [stated] if stated else ["days", "weeks", "months", "years"]), key=np.sum)


def _of_follow_up(
    table: Columns, settings: Settings, history: History, unused: list[str]
) -> Iterator[Problem]:
    roles, frame = settings.roles, table.frame
    first = np.fmin.reduce([history.last, *(history.when[kind] for kind in history.main)])
    censored = history.status_known & ~np.logical_or.reduce([history.attested[kind] for kind in history.main])
    slack = 1 / YEAR if roles.mode == "dates" else 1 / PER_YEAR[roles.unit]
    for column in unused:
        name = table.names[column]
        last_news = name.has("last") and name.is_only("date", "last", "follow", "alive")
        if last_news and column in table.dated and roles.origin in table.dated:
            later = years_since_origin(frame, roles, column) > history.last * 1.02 + slack
            yield from flagged(
                _CHECK, column, later & censored, tr("it gives later news than the follow-up chosen.")
            )
        follow_up = (
            name.has("follow")
            and name.is_only("follow", "duration", "unit", "last")
            and column in table.numeric
        )
        if follow_up and table.sample[column].nunique() > 2 and not holds_years(table.sample[column]):
            rows = _disagreement(table, column, [history.last, first], slack)
            yield from flagged(
                _CHECK, column, rows, tr("it gives another duration than the follow-up chosen.")
            )


def contradictions(table: Columns, settings: Settings, history: History, used: set[str]) -> list[Problem]:
    if "death" not in history.main:  # the user studies another event, so what is said of death is no rival
        return []
    unused = [column for column in table.frame if column not in used]
    return [*_of_death(table, settings, history, unused), *_of_follow_up(table, settings, history, unused)]
