"""Which columns say that the event happened: a status, and the dates of events."""

from dataclasses import dataclass
from functools import reduce

import pandas as pd

from survcore.cohort.proposals.event_dates import event_dates
from survcore.cohort.proposals.meanings import (
    Coding,
    coding_of,
    event_rows,
    kind_in,
    level_of_the_marked,
    levels_of,
)
from survcore.cohort.proposals.proposal import MOST_ANSWERS, Answer, Columns, Proposal, quoted, with_roles
from survcore.cohort.settings import NO_EVENT, Kind, Settings
from survcore.cohort.values import few_values
from survcore.text.i18n import tr

OF_DEATH, OF_AN_EVENT, PERHAPS, UNNAMED = 3, 2, 1, 0
_EVENT_WORDS = ("death", "vital", "alive", "graft", "recurrence", "composite", "censor")
_FEWEST_EARLY = 3
_OF_A_STATUS = (*_EVENT_WORDS, "status", "follow", "last", "not", "end")


@dataclass(frozen=True)
class Status:
    column: str
    coding: Coding
    strength: int
    names_an_event: bool

    @property
    def kinds(self) -> set[Kind]:
        return {meant for meant in self.coding.meanings.values() if meant and meant not in NO_EVENT}

    @property
    def is_read(self) -> bool:
        return all(self.coding.meanings.values())

    def rows(self, table: Columns, *kinds: Kind) -> pd.Series:
        return event_rows(table.sample[self.column], self.coding.meanings, *kinds)


def _status(table: Columns, column: str) -> Status | None:
    name, levels = table.names[column], few_values(table.sample[column])
    hinted = name.has(*_EVENT_WORDS, "status", "short for death") or name.senses == {"follow"}
    if not levels or (name.has("relative", "unit", "duration", "age") and not hinted):
        return None
    if not hinted and (len(levels) > 6 or (len(levels) > 2 and table.sample[column].dtype.kind != "O")):
        return None
    coding = coding_of(table, column)
    meant = set(coding.meanings.values())
    # A cause with no "none" among its values is that of a death, or of the disease.
    if "cause" in name.words and "censored" not in meant - {coding.meanings.get("")} and len(levels) > 1:
        return None
    understood = hinted and name.is_only(*_OF_A_STATUS)
    of_death = "death" in meant or (name.has("death", "vital", "alive") and not coding.spelt_out)
    if understood and of_death and not name.stem:
        return Status(column, coding, OF_DEATH, True)
    if understood:
        return Status(column, coding, OF_AN_EVENT, True)
    worded = coding.spelt_out and bool(meant - {None, "censored"})
    if name.has("relative"):
        return Status(column, coding, UNNAMED, False) if len(levels) == 2 else None
    if hinted or worded:
        return Status(column, coding, PERHAPS, worded or name.has(*_EVENT_WORDS, "short for death"))
    ticked = len(levels) == 1 and table.sample[column].isna().any()
    return Status(column, coding, UNNAMED, False) if len(levels) == 2 or ticked else None


def ranked_statuses(table: Columns, settings: Settings) -> list[Status]:
    roles = settings.roles
    taken = {*table.dated, roles.patient, roles.sex, roles.centre, roles.row_per}
    statuses = [
        status for column in table.frame if column not in taken and (status := _status(table, column))
    ]
    return sorted(statuses, key=lambda s: (-s.strength, not s.names_an_event, not s.is_read, -len(s.kinds)))


def _includes(table: Columns, wider: Status, status: Status) -> bool:
    """Return whether `wider` has the events of `status` and more, and is not plainly another endpoint."""
    if not (wider.strength and wider.is_read and status.is_read) or _is_another_endpoint(table, wider):
        return False
    more, fewer = wider.rows(table), status.rows(table)
    return bool(more.sum() > fewer.sum() > 0 and more[fewer].mean() > 0.95)


def _is_another_endpoint(table: Columns, status: Status) -> bool:
    name = table.names[status.column]
    has_its_time = bool(name.stem) and any(
        table.names[column].stem == name.stem and table.names[column].has("duration", "unit")
        for column in table.numeric
    )
    return has_its_time or name.has("composite", "recurrence", "graft")


def _stops_early(table: Columns, settings: Settings, status: Status, wider: Status) -> bool:
    """Return whether `status` holds only the first events of `wider`, as death in hospital does."""
    if not status.is_read or (early := status.rows(table)).sum() < _FEWEST_EARLY:
        return False
    values = table.sample[wider.column]
    if _includes(table, wider, status):
        later = wider.rows(table) & ~early
    elif values.nunique() == 2 and not _is_another_endpoint(table, wider):
        later = (levels_of(values) == level_of_the_marked(values, early)) & ~early
    else:
        return False
    times = [table.sample[c] for c in table.numeric if table.names[c].has("duration", "unit", "follow")]
    dates = table.sample[[column for column in table.dated if column != settings.roles.birth]]
    if len(dates.columns) > 1:
        times.append((dates.max(axis=1) - dates.min(axis=1)).dt.days)
    return later.any() and any(time[early].quantile(0.9) < time[later].quantile(0.25) for time in times)


def _is_rival(table: Columns, best: Status, other: Status) -> bool:
    if _includes(table, other, best) and (best.strength < OF_DEATH or "death" in other.kinds):
        return True
    if best.is_read and other.is_read:
        kinds = ("death",) if OF_DEATH == best.strength == other.strength else ()
        if best.rows(table, *kinds).equals(other.rows(table, *kinds)):
            return False
    elif len(table.sample.drop_duplicates([best.column, other.column])) == table.sample[best.column].nunique(
        False
    ):
        return False  # it says nothing that the best does not
    if best.strength == OF_DEATH:
        return other.strength == OF_DEATH
    # Beside progression-free survival, deaths are likely to be recorded, under whatever name.
    return (
        other.strength >= best.strength or other.names_an_event or table.names[best.column].has("composite")
    )


def _status_beside_dates(
    table: Columns, dates: dict[Kind, str | None], statuses: list[Status]
) -> tuple[str | None, bool]:
    """The status that may attest an event whose date is missing, and whether it surely is one."""
    general = [s for s in statuses if not (table.names[s.column].stem and not table.names[s.column].unknown)]
    if clear := [
        s for s in general if s.strength == OF_DEATH or (s.strength == OF_AN_EVENT and s.coding.spelt_out)
    ]:
        return clear[0].column, True
    dated = table.sample[list(dates.values())].notna().any(axis=1)
    for status in general:
        values = table.sample[status.column]
        # A column that is named like a status needs no further proof that it is one.
        chance = 1.0 if status.strength >= OF_AN_EVENT or status.coding.spelt_out else 0.01
        level = level_of_the_marked(values, table.sample[next(iter(dates.values()))].notna(), chance)
        if level is not None and ((levels_of(values) == level) & ~dated).any():
            return status.column, False
    # The dates are those of another event only, so the deaths must be in a status.
    if "death" not in dates and (
        hinted := [s for s in general if s.strength >= OF_AN_EVENT or s.names_an_event]
    ):
        return hinted[0].column, False
    return None, True


def _with_dates(table: Columns, settings: Settings, statuses: list[Status]) -> Proposal | None:
    dating = event_dates(table, settings)
    dates, doubtful = dating.chosen, dating.doubtful
    if not dates:
        return None
    status, sure = _status_beside_dates(table, dates, statuses)
    best = next((ranked for ranked in statuses if ranked.column == status), None)
    some_live = best and best.strength == OF_DEATH and best.is_read and not best.rows(table, "death").all()
    if some_live and "death" in dates and table.sample[dates["death"]].notna().all():
        return None  # a date that the living have too is no date of death

    more = dating.likely_deaths

    def answer(
        dated: dict[Kind, str | None], status: str | None = status, more: tuple[str, ...] = more
    ) -> Answer:
        more = more if dated.get("death") == dates.get("death") else ()
        meanings = settings.roles.meanings if status else {}
        chosen = with_roles(
            settings, status=status, meanings=meanings, event_dates=dated, more_death_dates=more
        )
        if more:
            sources = quoted([dated["death"], *more])
            return Answer(tr("A death in any of {columns} counts", columns=sources), chosen)
        return Answer(tr("Events are in {columns}", columns=quoted([*dated.values(), status])), chosen)

    answers, doubts = [answer(dates)], []
    if dating.more_deaths:
        answers += [answer(dates, more=other) for other in (dating.more_deaths, ()) if other != more]
        sources = quoted([dates["death"], *dating.more_deaths])
        doubts.append(tr("{columns} do not date the same deaths. Which of them count?", columns=sources))
    if not sure:
        without = answer(dates, None)
        if more:
            label = tr("{answer}, without “{column}”", answer=without.label, column=status)
            without = Answer(label, without.settings)
        answers.insert(bool(best and best.strength), without)
        doubts.append(tr("Does “{column}” give events that have no date?", column=status))
    for kind, chosen in dates.items():
        answers += [answer(dates | {kind: c}) for c in doubtful if kind_in(c) == kind and c != chosen]
        rest = {other: column for other, column in dates.items() if other != kind}
        answers += [answer(rest)] if chosen in doubtful and (rest or status) else []
    if dating.more_deaths:
        doubtful = [column for column in doubtful if kind_in(column) != "death"]
    if doubtful:
        doubts.append(
            tr(
                "Does {columns} date an event after the origin, and stay empty for the others?",
                columns=quoted(doubtful),
            )
        )
    doubt = reduce(lambda a, b: tr("{first} {second}", first=a, second=b), doubts) if doubts else ""
    return Proposal(
        tuple(answers[:MOST_ANSWERS]), tr("Named after the event, and empty for the others."), doubt
    )


def propose_status(table: Columns, settings: Settings) -> Proposal:
    statuses = ranked_statuses(table, settings)
    if dated := _with_dates(table, settings, statuses):
        return dated
    settings = with_roles(settings, more_death_dates=())

    def answer(status: Status) -> Answer:
        label = tr("The status is “{column}”", column=status.column)
        return Answer(label, with_roles(settings, status=status.column, event_dates={}))

    # A date that only some patients have may be that of their event, whatever its name.
    sparse = [c for c in table.dated if table.sample[c].notna().mean() < 0.9 and c != settings.roles.birth]
    by_date = tuple(
        Answer(
            tr("Events are in {columns}", columns=quoted([c])),
            with_roles(settings, status=None, meanings={}, event_dates={"other": c}),
        )
        for c in sparse[:2]
    )
    if not statuses or statuses[0].strength == UNNAMED:
        candidates = [*sparse, *(status.column for status in statuses)] or list(table.frame)
        doubt = tr(
            "Which column says whether the event happened? It may be one of {columns}.",
            columns=quoted(candidates),
        )
        nothing = with_roles(settings, status=None, meanings={}, event_dates={})
        return Proposal((*by_date, *map(answer, statuses[:MOST_ANSWERS])), doubt=doubt, fallback=nothing)
    best = statuses[0]
    if wider := next((other for other in statuses[1:] if _stops_early(table, settings, best, other)), None):
        doubt = tr(
            "“{early}” holds only the earliest of the events in “{wider}”. Which is the status at the end of "
            "follow-up?",
            early=best.column,
            wider=wider.column,
        )
        # A risk factor may hold all the deaths too, so a plain "death" yields only to what may be a status.
        is_likelier = wider.strength or table.names[best.column].unknown
        return Proposal(tuple(map(answer, (wider, best) if is_likelier else (best, wider))), doubt=doubt)
    rivals = [other for other in statuses[1:] if _is_rival(table, best, other)]
    if best.strength >= OF_AN_EVENT and not rivals:
        others = [other for other in statuses[1:] if other.strength]
        evidence = tr("Its name or its values speak of the event, and no other column does so as clearly.")
        return Proposal(tuple(map(answer, [best, *others][:MOST_ANSWERS])), evidence)
    offered = [best, *(rivals if best.strength >= OF_AN_EVENT else statuses[1:])][:MOST_ANSWERS]
    doubt = tr(
        "Which column says whether the event happened: {columns}?", columns=quoted(s.column for s in offered)
    )
    return Proposal((*map(answer, offered), *by_date), doubt=doubt)
