"""What each value of a status means."""

import re
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from scipy import special

from survcore.cohort.names import Name, name_of
from survcore.cohort.proposals.proposal import Answer, Columns, Proposal, with_roles
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import BLANK, KINDS, NO_EVENT, Kind, Meaning, Settings
from survcore.cohort.values import few_values
from survcore.text.i18n import listing, tr, value_text
from survcore.text.words import NO, YES, folded, mentions

_GRAFT_LOSS = (
    "dialysis|dialyse|graft (?:loss|failure|lost|failed)|(?:failed|lost) graft|"
    "(?:perte|echec) (?:du |de )?(?:greffon|greffe)"
)
_UNDER_WATCH = "lost to|perdue? de vue|pdv|ltfu|functioning|fonctionnel"
_WORKING = "functioning|functional|working|fonctionnel|fonctionne"
_OF_A_KIDNEY_GRAFT = "dgf|delayed graft function|reprise retardee|(?:kidney|renal) (?:graft|transplant)"
_OF_A_STATE = "stat|status|statut|etat|outcome|issue"
_OF_AN_EVENT = "events?|evenements?|evt|failure|echec"
_NUMBERED = re.compile(r"^\d+ ?[:=.)-] ?(?=[^\W\d])")  # as in 1:DECEASED
_PAIR = re.compile(r"(\w+)\s*[=:]\s*([^\d,;/)\]=]+|\d)")


@dataclass(frozen=True)
class Coding:
    meanings: dict[str, Meaning | None]
    spelt_out: bool = False  # by the values' own words, or by a legend
    doubt: str = ""
    guessed: str | None = None  # the one code whose meaning nothing in the file gives


def kind_in(text: str) -> Kind | None:
    name = name_of(text)
    if name.has("death", "short for death") and not mentions(
        text, "death censored|censuree? (?:par|pour|sur|aux?) (?:les? )?deces"
    ):
        return "death"
    if mentions(text, _GRAFT_LOSS):
        return "dialysis"
    return "recurrence" if name.has("recurrence") else None


def _meaning_of(text: str) -> tuple[Meaning | None, bool]:
    """With whether the words leave no doubt. "Death with a functioning graft" is a death."""
    text = _NUMBERED.sub("", text)
    name, kind = name_of(text), kind_in(text)
    if kind == "death" and name.has("alive", "censor"):
        return None, False
    if kind == "death" and not name.denies("death", "short for death"):
        after_loss = mentions(text, _GRAFT_LOSS) and not name.has("not")
        return kind, not after_loss and not name.has("relative")
    if kind and name.has("not"):
        return "censored", name.is_only(
            "not", "death", "short for death", "graft", "recurrence", "alive", "status"
        )
    if name.denies("alive"):
        return "death", name.is_only("not", "alive")
    if name.has("alive"):
        return ("dialysis", False) if kind == "dialysis" else ("censored", not name.has("not"))
    if kind:
        return kind, True
    if name.has("censor") or mentions(text, _UNDER_WATCH):
        return "censored", not name.has("not")
    if name.has("status") and name.is_only("status", "not") and name.words[-1] in ("event", "evenement"):
        return "censored" if name.has("not") else "other", True
    return None, False


def tells_of_death(remark: str) -> bool:
    """The patient's own."""
    return _meaning_of(remark) == ("death", True)


def _legend(header: str, levels: list[str]) -> dict[str, str]:
    """Such as "0=alive, 1=dead", or "dead=1"."""
    pairs = [(a.strip(), b.strip()) for a, b in _PAIR.findall(header)]
    legend = {code: text for a, b in pairs for code, text in ((a, b), (b, a)) if code in levels}
    return {code: text for code, text in legend.items() if _meaning_of(text)[0] or folded(text) in YES | NO}


def _yes_means(name: Name, kind: Kind) -> tuple[Meaning | None, Meaning | None]:
    """What yes and no mean under this name."""
    if name.has("censor") and not name.has("death", "graft"):
        return None, None  # 1 means censored in some registries, and an event in others
    if mentions(" ".join(name.words), _WORKING) and kind != "death" and not name.has("not"):
        return "censored", "dialysis" if name.has("graft") else kind
    if name.has("alive"):
        return ("death", "censored") if name.denies("alive") else ("censored", "death")
    denied = name.denies("death", "short for death") if kind == "death" else name.has("not")
    return ("censored", kind) if denied else (kind, "censored")


def _causes_by_their_flags(table: Columns, status: str, causes: list[str]) -> dict[str, Meaning | None]:
    """A cause that coincides with a 0/1 column named after an event is that event."""
    meanings: dict[str, Meaning | None] = {}
    levels = as_category(table.sample[status])
    for column in table.numeric:
        if column != status and not table.names[column].unknown and (kind := kind_in(column)):
            meanings |= {c: kind for c in causes if ((levels == c) == (table.sample[column] == 1)).all()}
    return meanings


def _is_graft_failure(table: Columns, status: str) -> bool:
    """Return whether a flag of failure marks all the causes, among kidney grafts.

    A kidney graft fails by death or by dialysis, so the cause that is not the one is the other.
    """
    ended = table.sample[status].fillna(0) != 0
    return any(mentions(column, _OF_A_KIDNEY_GRAFT) for column in table.frame) and any(
        mentions(column, "failure|echec|loss|perte") and ((table.sample[column] == 1) == ended).all()
        for column in table.numeric
        if column != status
    )


def _with_remaining_cause(table: Columns, status: str, meanings: dict[str, Meaning | None]) -> Coding:
    """Return the coding of two causes, of which a flag has told one."""
    (code,) = (level for level, meant in meanings.items() if meant is None)
    told = set(meanings.values())
    if not told.isdisjoint(("death", "dialysis")) and _is_graft_failure(table, status):
        return Coding(meanings | {code: "dialysis" if "death" in told else "death"})
    doubt = tr("Column “{column}”: what does “{values}” mean?", column=status, values=code)
    return Coding(meanings | {code: "other" if "death" in told else "death"}, doubt=doubt, guessed=code)


def coding_of(table: Columns, status: str) -> Coding:
    values, name = table.frame[status], table.names[status]
    levels = [value_text(value) for value in few_values(values) or []]
    legend = _legend(f"{status}, {table.reading.labels.get(status, '')}", levels)
    texts = {level: legend.get(level, level) for level in levels}
    read = {level: _meaning_of(text) for level, text in texts.items()}
    meanings = {level: meaning for level, (meaning, _) in read.items()}
    spelt_out = any(meanings.values())
    unsure = [level for level, (meant, sure) in read.items() if meant and not sure]
    kind = kind_in(status) or (
        "death" if name.has("vital", "alive") or not {"os", "sg"}.isdisjoint(name.words) else "other"
    )
    plain = {
        level: folded(text) in YES
        for level, text in texts.items()
        if folded(text) in YES | NO and text[0] != "-"
    }
    if legend and len(levels) == 2 and len(legend) == 1:
        (known,), (other,) = legend, set(levels) - set(legend)
        meanings[known] = meanings[known] or _yes_means(name, kind)[not plain[known]]
        meanings[other] = kind if meanings[known] == "censored" else "censored"
    elif plain and (len(plain) == len(levels) or values.dtype.kind == "O"):
        yes, no = _yes_means(name, kind)
        if name.is_only("follow") and name.words[0].startswith("surv") and not "".join(plain).isdigit():
            yes, no = "censored", "death"  # "Survival: yes"
        # "Graft status: yes" more likely says that all is well, and "kidney status: yes" may do so.
        is_state = mentions(" ".join(name.words), _OF_A_STATE) and kind == "other" and not name.has("not")
        names_the_event = name.is_only("status") and mentions(" ".join(name.words), _OF_AN_EVENT)
        if is_state and not legend and not "".join(plain).isdigit() and not names_the_event:
            unsure += list(plain)
            if name.has("graft") and yes == kind:
                yes, no = no, yes
        meanings |= {level: yes if said else no for level, said in plain.items()}
        # Under "survival", "vital status" or "graft status", 1 is as often the good news.
        if (
            not legend
            and not name.has("death", "short for death", "alive")
            and (
                name.has("vital")
                or not name.has("status", "graft", "recurrence")
                or (name.has("graft") and kind == "other")
            )
        ):
            unsure = list(dict.fromkeys([*unsure, *plain]))
    elif "0" in levels and not legend and not name.has("censor", "alive"):
        meanings |= {"0": "censored"} | _causes_by_their_flags(table, status, [v for v in levels if v != "0"])
        if len(levels) == 3 and list(meanings.values()).count(None) == 1:
            return _with_remaining_cause(table, status, meanings)
    if values.isna().any() and len({meant == "censored" for meant in meanings.values()}) == 1:
        doubt = tr(
            "Column “{column}” is empty in {n} rows. What does that mean?",
            column=status,
            n=int(values.isna().sum()),
        )
        if len(levels) == 1 and meanings[levels[0]] is None and folded(levels[0]) == "x":
            meanings[levels[0]] = _yes_means(name, kind)[0]
        return Coding(
            meanings | {BLANK: kind if "censored" in meanings.values() else "censored"}, spelt_out, doubt
        )
    if unsure:
        doubt = tr("Column “{column}”: is “{values}” read rightly?", column=status, values=listing(unsure))
        return Coding(meanings, spelt_out, doubt)
    return Coding(meanings, spelt_out or bool(legend))


def event_rows(values: pd.Series, meanings: dict[str, Meaning | None], *kinds: Kind) -> pd.Series:
    """Of `kinds`, else of any kind."""
    levels = [
        v for v, meant in meanings.items() if (meant in kinds if kinds else meant and meant not in NO_EVENT)
    ]
    return as_category(values).isin(levels) | (values.isna() & (BLANK in levels))


def levels_of(values: pd.Series) -> pd.Series:
    return as_category(values).astype("str").fillna(BLANK)


def level_of_the_marked(values: pd.Series, marked: pd.Series, chance: float = 1e-3) -> str | None:
    """The value that the marked rows share, beyond what chance would give."""
    levels = levels_of(values)
    if not marked.any():
        return None
    level = levels[marked].mode().iloc[0]
    shared, usual = (levels[marked] == level), (levels == level).mean()
    exact = (marked == (levels == level)).all() and not marked.all()
    by_chance = special.bdtrc(shared.sum() - 1, len(shared), usual)
    return level if exact or (shared.mean() > 0.95 and by_chance < chance) else None


def _by_the_dates(table: Columns, settings: Settings, coding: Coding) -> Coding:
    """A code means the event whose date its rows have, and the one other code means no event."""
    values = table.sample[str(settings.roles.status)]
    if coding.spelt_out and all(coding.meanings.values()):
        return coding
    dates = {
        kind: table.sample[column].notna() for kind, column in settings.roles.event_dates.items() if column
    }
    dated = {
        level: kind
        for kind, when in dates.items()
        if (level := level_of_the_marked(values, when)) is not None
    }
    if not dated or len(set(coding.meanings) - set(dated)) != 1:
        return coding
    return Coding({level: dated.get(level, "censored") for level in coding.meanings})


def _by_the_deaths(table: Columns, status: str, coding: Coding) -> Coding:
    """Of two codes, the one that holds the deaths of another column is likely to be the event."""
    if len(coding.meanings) != 2 or all(coding.meanings.values()) or BLANK in coding.meanings:
        return coding
    for column in table.frame:
        if column == status or kind_in(column) != "death" or table.names[column].has("relative"):
            continue
        dead = event_rows(table.sample[column], coding_of(table, column).meanings, "death")
        event = level_of_the_marked(table.sample[status], dead)
        if event not in coding.meanings:
            continue
        kind = coding.meanings[event] or kind_in(status) or "other"
        meanings: dict[str, Meaning | None] = dict.fromkeys(coding.meanings, "censored")
        meanings[event] = kind
        if kind != "censored" and all(meant in (None, meanings[v]) for v, meant in coding.meanings.items()):
            doubt = tr(
                "Column “{column}”: is “{values}” read rightly?", column=status, values=listing(meanings)
            )
            return Coding(meanings, doubt=doubt)
    return coding


def _described(meanings: dict[str, Meaning | None]) -> str:
    events = [level or tr("empty") for level, meant in meanings.items() if meant and meant not in NO_EVENT]
    return tr("The event is “{values}”", values=listing(events))


def propose_meanings(table: Columns, settings: Settings) -> Proposal | None:
    status = settings.roles.status
    if status is None or status not in table.frame:
        return None
    coding = _by_the_deaths(table, status, _by_the_dates(table, settings, coding_of(table, status)))
    meanings, kind = coding.meanings, kind_in(status) or "other"

    def answer(meant: dict[str, Meaning | None], label: str = "") -> Answer:
        return Answer(label or _described(meant), with_roles(settings, meanings=meant))

    if unknown := [level for level, meant in meanings.items() if meant is None]:
        doubt = tr("Column “{column}”: what does “{values}” mean?", column=status, values=listing(unknown))
        ways: list[Any] = [dict.fromkeys(meanings, "censored") | {event: kind} for event in reversed(unknown)]
        if len(unknown) == 1:
            ways = [meanings | {unknown[0]: kind if "censored" in meanings.values() else "censored"}]
        answers = tuple(map(answer, ways)) if len(meanings) == 2 else ()
        return Proposal(answers, doubt=doubt, fallback=with_roles(settings, meanings=meanings))
    if (code := coding.guessed) is not None:
        words = {kind: KINDS[kind] for kind in KINDS if kind not in meanings.values()} | NO_EVENT
        likeliest = str(meanings[code])
        offered = (
            answer(meanings | {code: meant}, tr("“{value}”: {meaning}", value=code, meaning=tr(word)))
            for meant, word in ({likeliest: KINDS[likeliest]} | words).items()
        )
        return Proposal(tuple(offered), doubt=coding.doubt)
    if BLANK in meanings and coding.doubt:
        said = tr("Empty means no event") if meanings[BLANK] == "censored" else tr("Empty means the event")
        left_out = answer(meanings | {BLANK: "unknown"}, tr("Empty means unknown"))
        return Proposal((answer(meanings, said), left_out), doubt=coding.doubt)
    answers, name = (answer(meanings),), table.names[status]
    if (
        not coding.doubt
        and not coding.spelt_out
        and kind == "death"
        and "".join(name.unknown).isalpha()
        and name.has("not")
    ):
        coding = replace(
            coding,
            doubt=tr(
                "Column “{column}”: is “{values}” read rightly?", column=status, values=listing(meanings)
            ),
        )
    if coding.doubt and len(meanings) == 2:
        answers += (answer(dict(zip(meanings, reversed(meanings.values())))),)
    evidence = (
        tr("The values, or a legend, say so.") if coding.spelt_out else tr("The name and the coding say so.")
    )
    return Proposal(answers, evidence, coding.doubt)
