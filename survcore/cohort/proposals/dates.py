"""Which dates start and end follow-up."""

import pandas as pd

from survcore.cohort.proposals.durations import propose_duration, reads_as_follow_up
from survcore.cohort.proposals.event_dates import death_sources
from survcore.cohort.proposals.meanings import event_rows
from survcore.cohort.proposals.proposal import MOST_ANSWERS, Answer, Columns, Proposal, quoted, with_roles
from survcore.cohort.settings import Settings
from survcore.cohort.values import holds_years
from survcore.text.i18n import tr

_MOSTLY = 0.9
_OF_LAST_NEWS = ("date", "last", "follow", "end", "death", "alive", "censor", "status", "vital")


def _free_dates(table: Columns, settings: Settings) -> list[str]:
    taken = {settings.roles.birth, *settings.roles.event_date_columns}
    return [column for column in table.dated if column not in taken]


def _comes_after(first: pd.Series, second: pd.Series) -> float:
    """The share of the rows with both in which the first is the later."""
    both = first.notna() & second.notna()
    return float((first > second)[both].mean()) if both.any() else 0.0


def _names_last_news(table: Columns, column: str) -> bool:
    name = table.names[column]
    if name.words == ("ddn",):  # in French the birth or the last news, and a birth follows no other date
        return True
    return name.has("last", "follow", "end", "censor") and name.is_only(*_OF_LAST_NEWS)


def _hidden_event_date(table: Columns, settings: Settings, last: str, others: list[str]) -> str | None:
    """A date that just those with the event have, and that is not their last news."""
    roles, sample = settings.roles, table.sample
    if roles.status is None or roles.dated_events:
        return None
    events = event_rows(sample[roles.status], roles.meanings)
    for column in others:
        filled = sample[column].notna()
        if (
            not events.all()
            and (filled == events).mean() > _MOSTLY
            and (sample[column] != sample[last])[filled].any()
        ):
            return column
    return None


def _propose_last_news(table: Columns, settings: Settings) -> Proposal | None:
    sample = table.sample
    deaths = death_sources(table, settings) if settings.roles.event_dates.get("death") else []
    free = [
        column
        for column in _free_dates(table, settings)
        if not table.names[column].has("relative") and column not in deaths
    ]
    candidates = [c for c in free if any(_comes_after(sample[c], sample[other]) > 0.5 for other in free)]
    if not candidates:
        return None
    # One date for everyone is that of the extract, which says nothing of a patient.
    later = {
        c: [
            o
            for o in candidates
            if sample[o].nunique() > 1 and _comes_after(sample[o], sample[c]) > 1 - _MOSTLY
        ]
        for c in candidates
    }
    undated = sample[settings.roles.event_date_columns].isna().all(axis=1)
    if settings.roles.status:
        undated &= ~event_rows(sample[settings.roles.status], settings.roles.meanings)
    filled = {c: sample[c][undated].notna().mean() if undated.any() else 1.0 for c in candidates}
    candidates.sort(
        key=lambda c: (
            filled[c] < 0.5,
            not _names_last_news(table, c),
            sample[c].nunique() == 1,
            len(later[c]),
        )
    )
    best = candidates[0]

    def answer(column: str) -> Answer:
        chosen = with_roles(settings, mode="dates", last_news=column, event_time=None, months=None)
        return Answer(tr("The last news is “{column}”", column=column), chosen)

    offered = [c for c in candidates if c == best or filled[c] > 1 - _MOSTLY][:MOST_ANSWERS]
    answers = [answer(column) for column in offered]
    if hidden := _hidden_event_date(table, settings, best, [c for c in candidates if c != best]):
        kind = next(
            meant for meant in settings.roles.meanings.values() if meant not in (None, "censored", "unknown")
        )
        label = tr(
            "The last news is “{column}”, and the event is dated in “{event}”", column=best, event=hidden
        )
        answers.insert(0, Answer(label, with_roles(answers[0].settings, event_dates={kind: hidden})))
    if _names_last_news(table, best) and not later[best] and filled[best] > 0.5 and not hidden:
        return Proposal(tuple(answers), tr("Its name says so, and it is the latest date of its row."))
    if len(offered) == 1:
        return Proposal(tuple(answers), doubt=tr("Is “{column}” the date of last news?", column=best))
    return Proposal(
        tuple(answers),
        doubt=tr("Which date is the last news: {columns}?", columns=quoted(offered)),
    )


def _may_replace_dates(table: Columns, settings: Settings, time: str) -> bool:
    """Return whether a number is named as the follow-up, or grows with the time up to the last news."""
    if reads_as_follow_up(table, time, settings.roles.status):
        return True
    sample = table.sample
    spans = ((sample[settings.roles.last_news] - sample[start]).dt.days for start in table.dated)
    return any(span.nunique() > 1 and span.corr(sample[time]) > 0.5 for span in spans)


def propose_time(table: Columns, settings: Settings) -> Proposal:
    """Dates where they are evident, since a duration is often rounded."""
    by_dates = _propose_last_news(table, settings)
    if by_dates and not by_dates.doubt:
        return by_dates
    by_duration = propose_duration(table, settings)
    if by_dates is None or (not by_duration.doubt and settings.roles.status):
        return by_duration
    if by_duration.fallback or not settings.roles.status:
        return by_dates
    durations = [
        answer
        for answer in by_duration.answers
        if _may_replace_dates(table, by_dates.settings, str(answer.settings.roles.time))
    ][:3]
    if not durations:
        return by_dates
    columns = quoted(answer.settings.roles.time for answer in durations)
    second = tr("Which column holds the follow-up: {columns}?", columns=columns)
    return Proposal(
        (*by_dates.answers[:3], *durations),
        doubt=tr("{first} Or is it a duration? {second}", first=by_dates.doubt, second=second),
    )


def _origins(table: Columns, settings: Settings) -> list[str]:
    roles, sample = settings.roles, table.sample
    dates = [
        column
        for column in _free_dates(table, settings)
        if column not in (roles.last_news, roles.entry)
        and sample[column].notna().mean() > 0.5
        and (
            roles.mode == "dates" or not table.names[column].has("last", "end", "death", "follow", "relative")
        )
        and not (roles.mode == "dates" and _comes_after(sample[column], sample[roles.last_news]) > 0.5)
    ]
    if dates or roles.mode == "dates":
        return dates
    return [
        column
        for column in table.numeric
        if holds_years(sample[column])
        and table.names[column].has("year", "date")
        and not table.names[column].has("birth", "death", "last", "end", "relative", "graft", "recurrence")
    ]


def propose_origin(table: Columns, settings: Settings) -> Proposal | None:
    if settings.roles.mode == "dates" and settings.roles.last_news not in table.dated:
        return None
    names, candidates = table.names, _origins(table, settings)
    if not candidates:
        return Proposal((), fallback=with_roles(settings, origin=None))
    clear = [c for c in candidates if names[c].is_only("date", "year", "transplant", "origin", "follow")]
    # On a waiting list only some are transplanted, and to count from then would drop those who died waiting.
    complete = [
        c for c in candidates if table.sample[c].notna().mean() > _MOSTLY and not names[c].has("relative")
    ]
    candidates.sort(
        key=lambda c: (
            c not in complete,
            c not in clear,
            not names[c].has("transplant"),
            not names[c].has("origin"),
            table.sample[c].min(),
        )
    )
    best = candidates[0]
    # Other dates are common after a transplant. Beside any other origin, they may be the true one.
    settled = names[best].has("transplant") and best in complete
    rivals = [
        column
        for column in candidates[1:]
        if not table.sample[column].equals(table.sample[best])
        and (column in clear or not (settled or names[column].has("end", "last", "relative")))
    ]
    answers = tuple(
        Answer(tr("The origin is “{column}”", column=column), with_roles(settings, origin=column))
        for column in dict.fromkeys([best, *rivals, *candidates][:MOST_ANSWERS])
    )
    if best in clear and not rivals:
        return Proposal(answers, tr("Its name says so, and no other date could be it."))
    if len(answers) == 1:
        return Proposal(answers, doubt=tr("Is time counted from “{column}”?", column=best))
    return Proposal(
        answers, doubt=tr("From which date is time counted: {columns}?", columns=quoted([best, *rivals]))
    )
