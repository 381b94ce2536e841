"""Which columns date an event, and whether several are sources of the same deaths."""

from dataclasses import dataclass

import pandas as pd

from survcore.cohort.proposals.meanings import kind_in
from survcore.cohort.proposals.proposal import Columns
from survcore.cohort.settings import Kind, Settings

_EVERYONE = 0.9
_FEWEST_SHARED = 3
_SAME_DEATH = pd.Timedelta(days=31)
_OF_NEWS = ("last", "censor", "follow")


@dataclass(frozen=True)
class EventDates:
    chosen: dict[Kind, str | None]
    doubtful: list[str]
    more_deaths: tuple[str, ...]  # the columns that date deaths which the chosen one lacks
    likely_deaths: tuple[str, ...]  # those of them that count until the user answers


def _other_dates(table: Columns, settings: Settings, column: str) -> pd.DataFrame:
    return table.sample[[other for other in table.dated if other not in (column, settings.roles.birth)]]


def dates_of(table: Columns, settings: Settings, kind: Kind) -> list[str]:
    """Return the columns that may date the patient's own event of this kind, the plainest name first."""
    columns = []
    for column in table.dated:
        name, dated = table.names[column], table.sample[column]
        if kind_in(column) != kind or name.has("relative") or column == settings.roles.birth:
            continue
        rest = _other_dates(table, settings, column)
        # Dialysis before the transplant is history.
        is_history = len(rest.columns) and (dated < rest.min(axis=1)).sum() > dated.count() / 2
        # "Death or last contact" is the last news, which everyone has. "Follow-up: date of death" is not.
        is_news = name.has(*_OF_NEWS) and (
            dated.notna().mean() > _EVERYONE or not {"or", "ou"}.isdisjoint(name.words)
        )
        if not is_history and not is_news:
            columns.append(column)
    return sorted(columns, key=lambda column: bool(table.names[column].unknown))


def _is_clear(table: Columns, settings: Settings, column: str) -> bool:
    name, empty = table.names[column], table.sample[column].isna()
    if len(table.sample) > 5 and not empty.any():
        return False
    if name.has(*_OF_NEWS):  # then the other patients must have their origin and their news elsewhere
        are_followed = (_other_dates(table, settings, column)[empty].nunique(axis=1) > 1).mean() > _EVERYONE
        return bool(are_followed) and name.is_only("date", "death", "graft", "status", *_OF_NEWS)
    return name.is_only("date", "death", "graft", "status") or (
        name.has("date") and name.is_only("date", "short for death")
    )


def death_sources(table: Columns, settings: Settings) -> list[str]:
    """Return the dates of death that some patients lack, as survivors must."""
    columns = dates_of(table, settings, "death")
    return [column for column in columns if table.sample[column].notna().mean() <= _EVERYONE]


def _agree(dates: pd.DataFrame) -> bool:
    shared = dates[dates.count(axis=1) > 1]
    return shared.empty or bool((shared.max(axis=1) - shared.min(axis=1) <= _SAME_DEATH).mean() > 0.8)


def _ends_follow_up(dates: pd.Series, others: pd.DataFrame) -> bool:
    """Return whether the dates repeat, wherever they are filled, a column that is later than another."""
    for _, news in others.items():
        both = dates.notna() & news.notna()
        is_later = (others.lt(news, axis=0).sum() > news.count() / 2).any()
        if is_later and both.sum() >= _FEWEST_SHARED and (dates == news)[both].mean() > 0.95:
            return True
    return False


def _unnamed_sources(table: Columns, settings: Settings, death: str, events: list[str]) -> list[str]:
    """Return the dates that behave as those of deaths and add some, under a name such as a register's."""
    sample = table.sample
    undated = sample[events].isna().all(axis=1)
    free = [column for column in table.dated if column not in (*events, settings.roles.birth)]
    complete = [column for column in free if sample[column][undated].notna().mean() > _EVERYONE]
    return [
        column
        for column in free
        if column not in complete
        and kind_in(column) is None
        and not table.names[column].has("relative", "alive", *_OF_NEWS)
        and sample[column][undated].notna().any()
        and _ends_follow_up(sample[column], sample[complete])
        and _agree(sample[[death, column]])
    ]


def _shares_deaths(dates: pd.Series, deaths: pd.Series) -> bool:
    """Return whether the dead have these dates far more often than the others, as no visit would be."""
    filled, dead = dates.notna(), deaths.notna()
    return bool(filled[dead].sum() >= _FEWEST_SHARED and filled[dead].mean() > 2 * filled[~dead].mean())


def event_dates(table: Columns, settings: Settings) -> EventDates:
    chosen: dict[Kind, str | None] = {}
    doubtful: list[str] = []
    for kind in ("death", "dialysis"):
        if candidates := dates_of(table, settings, kind):
            chosen[kind] = candidates[0]
            has_rival = any(not table.names[column].unknown for column in candidates[1:])
            doubtful += candidates if has_rival or not _is_clear(table, settings, candidates[0]) else []
    sources = death_sources(table, settings)
    if not sources or sources[0] != chosen["death"]:
        return EventDates(chosen, doubtful, (), ())
    undated = table.frame[sources[0]].isna()
    more = tuple(column for column in sources[1:] if (table.frame[column].notna() & undated).any())
    sample, death = table.sample, sources[0]
    unnamed = _unnamed_sources(table, settings, death, [*filter(None, chosen.values()), *sources[1:]])
    likely = (
        *(more if _agree(sample[[death, *more]]) else ()),
        *(column for column in unnamed if _shares_deaths(sample[column], sample[death])),
    )
    return EventDates(chosen, doubtful, (*more, *unnamed), likely)
