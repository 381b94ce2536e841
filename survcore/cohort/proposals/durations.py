"""Which column holds the duration of follow-up, and which hold those of other endpoints."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.cohort.proposals.meanings import event_rows
from survcore.cohort.proposals.people import is_identifier
from survcore.cohort.proposals.proposal import MOST_ANSWERS, Answer, Columns, Proposal, quoted, with_roles
from survcore.cohort.proposals.statuses import Status, ranked_statuses
from survcore.cohort.settings import EventColumns, Settings
from survcore.cohort.values import holds_years
from survcore.population.matching import OLDEST, PER_YEAR
from survcore.text.i18n import tr
from survcore.text.words import mentions

OF_FOLLOW_UP, OF_A_TIME, PERHAPS, UNNAMED = 3, 2, 1, 0
_LOSS_WORDS = {"loss", "failure", "perte", "retour", "return", "echec"}
_OF_A_DURATION = ("duration", "unit", "follow", "last", "end", "death", "status", "censor", "transplant")
_MEASURED = (
    r"vir(?:us|ale?|emi[ae])|load|pcr|copies|cmv|ebv|bkv?|hiv|vih|h[bc]v|cd4|titre|titer|creat\w*|e?gfr|dfg|crp|"
    r"pra|hla|proteinuri[ae]|albumine?|bmi|imc|weight|poids|height|taille|dose|score|[mμun]?(?:mol|g)|[md]l|"
    r"ui|iu|kg|cm|mmhg"
)


def _goes_with(table: Columns, time: str, status: str | None) -> bool:
    """By their names: pfs_time and pfs_event, or rtime and recur."""
    stem = table.names[time].stem
    if status is None:
        return not stem
    name = table.names[status]
    initial = len(stem) < 4 and stem.isalpha() and "".join(name.words).startswith(stem)
    return stem == name.stem or initial or (name.has("recurrence") and stem in ("rfs", "dfs"))


def _strength(table: Columns, time: str, status: str | None) -> int:
    name = table.names[time]
    if (
        not name.has("duration", "unit", "follow")
        and "stop" not in name.words
        and time not in table.reading.units
    ):
        return UNNAMED
    if name.has("age") or (name.has("origin", "relative", "birth") and not name.has("follow")):
        return PERHAPS
    paired = _goes_with(table, time, status)
    if not name.stem and name.is_only(*_OF_A_DURATION, "origin", "filler"):
        if name.has("transplant") and not name.has("follow", "death", "last"):
            return PERHAPS  # the wait for it, perhaps
        return OF_FOLLOW_UP if paired and name.has("follow", "last", "death") else OF_A_TIME
    understood = status is not None and not table.names[status].unknown
    by_initial = status is not None and len(name.stem) < 3 and name.stem != table.names[status].stem
    return OF_FOLLOW_UP if paired and understood and not (by_initial and name.unknown) else PERHAPS


def reads_as_follow_up(table: Columns, time: str, status: str | None) -> bool:
    return _strength(table, time, status) >= OF_A_TIME


def _is_no_time(table: Columns, column: str) -> bool:
    """Return whether a number that is not named as a time is plainly something else."""
    if table.names[column].has("duration", "follow") or table.names[column].is_only("unit", "end"):
        return False
    return (
        is_identifier(table, column)
        or "%" in column
        or mentions(column, _MEASURED)
        or (not table.stated_unit(column) and table.sample[column].quantile(0.9) > OLDEST * PER_YEAR["days"])
    )


def _both(table: Columns, first: str, second: str) -> tuple[pd.Series, pd.Series]:
    """Where both are known, in the unit of the first if both name theirs."""
    rows = table.sample[[first, second]].dropna()
    units = table.stated_unit(first), table.stated_unit(second)
    factor = PER_YEAR[units[0]] / PER_YEAR[units[1]] if units[0] and units[1] else 1.0
    return rows[first], rows[second] * factor


def _is_copy(table: Columns, time: str, other: str) -> bool:
    """The same times, perhaps rounded or in another unit."""
    rows = table.sample[[time, other]].dropna()
    if len(rows) < 3 or rows.nunique().min() < 2:
        return False
    return (
        rows[time].corr(rows[other]) > 0.95 and rows.sort_values([time, other])[other].is_monotonic_increasing
    )


def _is_earlier(table: Columns, first: str, second: str) -> bool:
    """Whether `first` looks like an event on the way to `second`: never later, and often the same."""
    a, b = _both(table, first, second)
    same = np.isclose(a, b, rtol=1e-3)
    return bool(max(2, 0.15 * len(a)) <= same.sum() < len(a) and (a > b)[~same].sum() <= 0.02 * len(a))


def _contradicts(table: Columns, settings: Settings, time: str, other: str) -> bool:
    """Whether the values say that the status goes with `other`, and not with `time`."""
    roles = settings.roles
    if roles.status is None:
        return _is_earlier(table, time, other)
    events, (ours, theirs) = event_rows(table.sample[roles.status], roles.meanings), _both(table, time, other)
    differs = ~np.isclose(ours, theirs, rtol=1e-3)
    ended = events.loc[ours.index][differs]
    if _is_earlier(table, time, other):
        return "death" in roles.meanings.values() or not ended.mean() > 0.9  # followed after it, then
    explained = ended.all() and events.mean() ** len(ended) < 0.01
    return _is_earlier(table, other, time) and explained and "death" not in roles.meanings.values()


def _event_time(table: Columns, settings: Settings, candidates: list[str]) -> str | None:
    """A duration that only those with the event have, such as days_to_death."""
    roles = settings.roles
    if roles.status is None:
        return None
    events = event_rows(table.sample[roles.status], roles.meanings)
    for column in candidates:
        filled = table.sample[column].notna()
        theirs = filled[events].mean() > 0.8 and filled[~events].mean() < 0.05
        if theirs and _strength(table, column, roles.status) >= PERHAPS:
            return column
    return None


def _remainder(table: Columns, candidates: list[str]) -> tuple[str, str] | None:
    """Whole years, and the months left over."""
    for years in (column for column in candidates if table.stated_unit(column) == "years"):
        for months in (column for column in candidates if table.stated_unit(column) == "months"):
            alike = table.names[years].stem == table.names[months].stem
            whole = not (table.sample[years] % 1 > 0).any() and table.sample[years].max() > 1
            if alike and whole and table.sample[months].max() <= 12:
                return years, months
    return None


def duration_candidates(table: Columns, settings: Settings) -> list[str]:
    roles = settings.roles
    taken = {roles.status, roles.patient, roles.sex, roles.centre}
    return [
        column
        for column in table.numeric
        if column not in taken
        and not _is_no_time(table, column)
        and not (holds_years(table.sample[column]) and not table.names[column].has("duration", "follow"))
        and (table.sample[column].nunique() > 2 or table.names[column].has("duration", "unit"))
    ]


def propose_duration(table: Columns, settings: Settings) -> Proposal:
    status, candidates = settings.roles.status, duration_candidates(table, settings)
    event_time, remainder = _event_time(table, settings, candidates), _remainder(table, candidates)
    candidates = [
        c for c in candidates if c != event_time and not (remainder and c == remainder[1])
    ] or candidates
    strength = {column: _strength(table, column, status) for column in candidates}
    vouched = "status" in (settings.confirmed or ())  # and so the time that is named like it
    if vouched:
        namesakes = [
            c for c in candidates if strength[c] and table.names[c].stem and _goes_with(table, c, status)
        ]
        strength |= dict.fromkeys(namesakes, OF_FOLLOW_UP)
    sparse = {column: table.sample[column].notna().mean() < 0.5 and not event_time for column in candidates}
    candidates.sort(
        key=lambda c: (
            not strength[c],
            sparse[c],
            -strength[c],
            not _goes_with(table, c, status),
            table.names[c].has("age"),
            -round(np.log2(table.sample[c].nunique())),
            table.stated_unit(c) != "days",
        )
    )

    def answer(time: str, event_time: str | None = event_time) -> Answer:
        months = remainder[1] if remainder and time == remainder[0] else None
        event_time = event_time if event_time != time else None
        chosen = with_roles(
            settings, mode="duration", time=time, event_time=event_time, months=months, last_news=None
        )
        return Answer(tr("Follow-up is {columns}", columns=quoted([time, months, event_time])), chosen)

    if not candidates or not strength[candidates[0]]:
        texts = [c for c in table.frame if c not in table.numeric and _strength(table, c, status)]
        columns = quoted([*candidates, *table.dated] or texts)
        doubt = (
            tr("Which column holds the follow-up? It may be one of {columns}.", columns=columns)
            if columns
            else tr("No column looks like a duration or a date. Which holds the follow-up?")
        )
        nothing = with_roles(settings, mode="duration", time=None, event_time=None, months=None)
        return Proposal(tuple(map(answer, candidates[:MOST_ANSWERS])), doubt=doubt, fallback=nothing)
    best = candidates[0]
    others = [other for other in candidates[1:] if not _is_copy(table, best, other)]
    namesake = vouched and strength[best] == OF_FOLLOW_UP and bool(table.names[best].stem)
    rivals = [other for other in others if not namesake and _contradicts(table, settings, best, other)]
    for other in others:
        ours, theirs = _both(table, best, other)
        outlasted = strength[best] == OF_FOLLOW_UP > strength[other] and (theirs <= ours * 1.001).all()
        if strength[other] >= min(strength[best], OF_A_TIME) and not sparse[other] and not outlasted:
            rivals.append(other)
    answers = [answer(best), *map(answer, dict.fromkeys(rivals or [c for c in others if strength[c]]))]
    unsure = event_time is not None and (
        _strength(table, event_time, status) < OF_A_TIME
        or table.stated_unit(event_time) not in (None, table.stated_unit(best))
    )
    if unsure:
        answers.insert(1, answer(best, None))
    if strength[best] >= OF_A_TIME and not rivals and not unsure and not sparse[best]:
        evidence = tr("Its name says so, it goes with the status, and no other time contradicts it.")
        return Proposal(tuple(answers[:MOST_ANSWERS]), evidence)
    answers += [
        answer(other)
        for other in others
        if not strength[other] and len(answers) == 1 and not table.names[other].is_only("age")
    ][:3]
    doubted = [event_time, *(offered.settings.roles.time for offered in answers[:MOST_ANSWERS])]
    return Proposal(
        tuple(answers[:MOST_ANSWERS]),
        doubt=tr("Which column holds the follow-up: {columns}?", columns=quoted(doubted)),
    )


def _own_time(table: Columns, settings: Settings, status: Status) -> str | None:
    """Another endpoint's: named like its status, and on the axis of the main follow-up."""
    roles, main = settings.roles, str(settings.roles.time)
    for time in duration_candidates(table, settings):
        paired = _strength(table, time, status.column) and _goes_with(table, time, status.column)
        apart = time not in (main, status.column) and (table.names[time].stem or table.names[main].stem)
        if paired and apart and (_is_earlier(table, time, main) or _is_earlier(table, main, time)):
            return time
    # A flag of graft loss beside that of death, where follow-up stops at either.
    name, ended = table.names[status.column], event_rows(table.sample[str(roles.status)], roles.meanings)
    lost = status.kinds == {"dialysis"} and not name.unknown and not _LOSS_WORDS.isdisjoint(name.words)
    return main if lost and not (status.rows(table) & ended).any() else None


def _other_deaths(table: Columns, settings: Settings) -> Proposal | None:
    """One column per cause of death, so that no patient is in two."""
    roles = settings.roles
    dead = event_rows(table.sample[str(roles.status)], roles.meanings, "death")
    causes = [
        status
        for status in ranked_statuses(table, settings)
        if status.column != roles.status
        and status.kinds == {"death"}
        and status.is_read
        and not status.coding.doubt
        and not table.names[status.column].has("relative", "alive")
        and not (status.rows(table) & dead).any()
    ]
    if not causes or not dead.any():
        return None
    events = tuple(
        EventColumns(roles.time, roles.unit, cause.column, cause.coding.meanings) for cause in causes
    )
    columns = quoted(cause.column for cause in causes)
    answers = (
        Answer(tr("Count these deaths too"), replace(settings, events=events)),
        Answer(tr("Only “{name}”", name=roles.status), replace(settings, events=())),
    )
    return Proposal(answers, doubt=tr("Are there further deaths in {columns}?", columns=columns))


def _is_counted(table: Columns, settings: Settings, source: EventColumns) -> bool:
    """Return whether the main status counts these events already, as all-cause graft failure does deaths."""
    roles, main, time = settings.roles, str(settings.roles.time), str(source.time)
    if "death" in roles.meanings.values() or not _is_earlier(table, main, time):
        return False
    ours, theirs = _both(table, main, time)
    rows = table.sample.loc[ours.index]
    tied = np.isclose(ours, theirs, rtol=1e-3) & event_rows(rows[str(source.status)], source.meanings)
    return bool(tied.any() and event_rows(rows[str(roles.status)], roles.meanings)[tied].mean() > 0.5)


def propose_further_events(table: Columns, settings: Settings) -> Proposal | None:
    roles, events = settings.roles, []
    kinds = {kind: name for kind, name in settings.kinds.items() if kind not in table.frame}
    if roles.mode != "duration" or roles.time not in table.numeric or roles.status not in table.frame:
        return Proposal((), fallback=replace(settings, events=()))
    if other_deaths := _other_deaths(table, settings):
        return other_deaths
    used = set(roles.meanings.values())
    for status in ranked_statuses(table, settings):
        if status.column == roles.status or not status.strength or not status.is_read or status.coding.doubt:
            continue
        time, taken = _own_time(table, settings, status), status.kinds & used - {"other"}
        if time is None or taken:
            continue
        meanings = status.coding.meanings
        if "other" in status.kinds:
            kinds[status.column] = settings.kinds.get(status.column) or table.reading.labels.get(
                status.column, status.column
            )
            meanings = {
                level: status.column if meant == "other" else meant for level, meant in meanings.items()
            }
        events.append(EventColumns(time, table.stated_unit(time) or roles.unit, status.column, meanings))
        used |= status.kinds
    chosen = replace(settings, events=tuple(events), kinds=kinds)
    if not events:
        return Proposal((), fallback=chosen)
    label = tr(
        "Further events are in {columns}",
        columns=quoted(name for source in events for name in (source.time, source.status)),
    )
    if counted := [source.status for source in events if _is_counted(table, settings, source)]:
        rest = tuple(source for source in events if source.status not in counted)
        kinds = {kind: name for kind, name in kinds.items() if kind not in counted}
        without = Answer(
            tr("Leave out {columns}", columns=quoted(counted)), replace(settings, events=rest, kinds=kinds)
        )
        doubt = tr(
            "“{status}” already counts the events of {columns} that end its follow-up. Should they also be "
            "events of their own? A death would then compete with “{status}”, and no longer count in it.",
            status=roles.status,
            columns=quoted(counted),
        )
        return Proposal((without, Answer(label, chosen)), doubt=doubt)
    return Proposal(
        (Answer(label, chosen),),
        tr("Their names match, and their times lie on the same axis as the follow-up."),
    )
