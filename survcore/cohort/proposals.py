"""Roles proposed from columns' names and values. What is in real doubt is left for the user to say."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from survcore.cohort.settings import Kind, Meaning, Roles, Unit
from survcore.i18n import value_text
from survcore.io.reading import BIRTH_WORDS
from survcore.words import NO, YES, folded, mentions, sexes_of

MOST_STATUSES = 12
_UNITS: dict[Unit, str] = {
    "days": "days?|jours?|j",
    "months": "months?|mois",
    "years": "years|yrs|ans|annees",
}
_DURATIONS = (
    "time|times|futime|survtime|follow up|followup|fu|suivi|duree|delai|temps|duration|survival|survie|os|t"
)
_KINDS: dict[Kind, str] = {
    "death": "death|deaths|dead|died|deceased|deces|decede|decedee|dcd|dc|mort",
    "dialysis": "dialysis|dialyse|graft (?:loss|failure|lost)|(?:perte|echec) (?:du |de )?(?:greffon|greffe)",
}
_RECURRENCE = "recur|recurrence|recurred|relapse|relapsed|rechute|recidive"
_ALIVE = "alive|vivante?|living|en vie|censored|censuree?|lost to|perdue? de vue|pdv|functioning|fonctionnel"
_STATUSES = "status|statut|etat|event|events|evenement|evt|outcome|issue|failure|echec|vital|delta"
_DONOR = "donor|donneur|dage"
_LAST_NEWS = "last|derniere|dernieres|dernier|nouvelles|end|fin|exit|sortie|contact|point"
_ORIGINS = "greffe|transplant(?:ation)?|tx|ddg|diagnos(?:is|tic)|inclusion|origine?|start|debut|entry|entree"


def named(columns: Iterable[str], *patterns: str, unless: str = _DONOR) -> str | None:
    """The column that best matches the first pattern to match any: whole names first, then short ones."""
    names = [name for name in columns if not mentions(name, unless)]
    for pattern in patterns:
        if found := [name for name in names if mentions(name, pattern)]:
            return min(found, key=lambda name: len(folded(name).split()))
    return None


def unit_in(name: str) -> Unit | None:
    return next((unit for unit, pattern in _UNITS.items() if mentions(name, pattern)), None)


def likely_unit(values: pd.Series) -> Unit:
    longest = values.max()
    return unit_in(str(values.name)) or ("days" if longest > 480 else "months" if longest > 110 else "years")


def columns_of(frame: pd.DataFrame, kinds: str) -> list[str]:
    return [name for name, dtype in frame.dtypes.items() if dtype.kind in kinds]


def few_values(values: pd.Series, most: int = MOST_STATUSES) -> list[Any] | None:
    if values.iloc[:5000].nunique() > most or len(found := values.dropna().unique()) > most:
        return None
    return sorted(found.tolist(), key=lambda value: (isinstance(value, str), value))


def kind_in(text: Any) -> Kind | None:
    patterns = _KINDS | {"recurrence": _RECURRENCE}
    return next((kind for kind, pattern in patterns.items() if mentions(text, pattern)), None)


def propose_meanings(frame: pd.DataFrame, status: str) -> dict[str, Meaning | None]:
    values = few_values(frame[status]) or []
    words = {value: folded(value_text(value)) for value in values}
    event: Meaning = kind_in(status) or "other"
    meanings: dict[Any, Meaning | None] = {}
    for value, word in words.items():
        denied = mentions(word, "not|non|no|pas")
        meanings[value] = (
            "censored" if mentions(word, _ALIVE) or (denied and kind_in(word)) else kind_in(word)
        )
    plain = {
        value: word in YES
        for value, word in words.items()
        if word in YES | NO and value_text(value)[0] != "-"
    }
    numeric = all(not isinstance(value, str) for value in values)
    if mentions(status, "censored|censure|cens|censor"):
        pass  # 1 means censored in some registries, and an event in others
    elif plain and (len(plain) == len(values) or not numeric):
        alive = mentions(status, _ALIVE)
        meanings |= {
            value: ("death" if alive else event) if yes != alive else "censored"
            for value, yes in plain.items()
        }
    elif 0 in values:
        meanings[0] = "censored"
        meanings |= _explained_causes(frame, status, [value for value in values if value != 0])
    return {value_text(value): meaning for value, meaning in meanings.items()}


def _explained_causes(frame: pd.DataFrame, status: str, causes: Sequence[Any]) -> dict[Any, Meaning | None]:
    """A cause that coincides with a 0/1 column named after an event is that event."""
    found: dict[Any, Meaning | None] = {}
    for name in columns_of(frame, "biuf"):
        if name != status and (kind := kind_in(name)):
            found |= {
                cause: kind for cause in causes if ((frame[status] == cause) == (frame[name] == 1)).all()
            }
    if len(found) == 1 and len(causes) == 2:
        transplants = any(
            mentions(name, "dgf|graft|greffe|greffon|transplant|donor|donneur|hla") for name in frame
        )
        rest: Meaning = "death" if "dialysis" in found.values() else "dialysis" if transplants else "other"
        found |= {cause: rest for cause in causes if cause not in found}
    return found


def propose_sexes(values: pd.Series) -> dict[str, Any]:
    return {value_text(value): sex for value, sex in sexes_of(few_values(values) or []).items()}


def propose_roles(frame: pd.DataFrame) -> Roles:
    numeric, dated = columns_of(frame, "iuf"), columns_of(frame, "M")
    coded = [name for name in frame if name not in dated and few_values(frame[name])]
    ages = "age|ages|dage|naissance|birth"
    complete = [name for name in numeric if frame[name].notna().mean() > 0.5 and name not in coded] or numeric
    elsewhere = f"{ages}|dgf|ischemie|ischaemia|ischemia|rejection|rejet|dialysis|dialyse|attente|waiting"
    time = named(complete, _DURATIONS, *_UNITS.values(), unless=elsewhere) or named(
        numeric, _DURATIONS, *_UNITS.values(), unless=elsewhere
    )
    birth = named(dated, BIRTH_WORDS)
    events = {kind: name for kind, pattern in _KINDS.items() if (name := named(dated, pattern))}
    others = [name for name in dated if name != birth and name not in events.values()]
    last_news = named(others, _LAST_NEWS)
    others = [name for name in others if name != last_news]
    years = [name for name in numeric if frame[name].between(1900, 2100).sum() == frame[name].count() > 0]
    origin = (
        named(others, _ORIGINS)
        or next(iter(others), None)
        or named(years, "year|annee|an|date", unless=BIRTH_WORDS)
    )
    from_dates = origin in dated and last_news is not None
    status = named([name for name in coded if name != time], "cause", _KINDS["death"], _STATUSES, _ALIVE)
    if (
        status and mentions(status, "cause") and not frame[status].isin([0]).any()
    ):  # a cause of death, or of disease
        status = named([name for name in coded if name not in (time, status)], _KINDS["death"], _STATUSES)
    status = None if from_dates and events else status
    sex = named(coded, "sex|sexe|gender|genre")
    entry = (
        None
        if from_dates
        else named([name for name in numeric if name != time], "^(?:entry|e|start|tstart|entree)$")
    )
    if entry and (stop := named(numeric, "^(?:stop|tstop)$")):
        time = stop
    return Roles(
        mode="dates" if from_dates else "duration",
        time=time,
        unit=likely_unit(frame[time]) if time else "years",
        status=status,
        meanings=propose_meanings(frame, status) if status else {},
        origin=origin,
        last_news=last_news,
        event_dates=dict(events),
        entry=entry,
        age=named(numeric, "age"),
        birth=birth,
        sex=sex,
        sexes=propose_sexes(frame[sex]) if sex else {},
        centre=named(frame, "centre|center|hospital|hopital|chu"),
        patient=named(
            [n for n in frame if n not in dated],
            "id|pid|usubjid|ipp|nip|mrn|ptnum|identifiant|subject|sujet|dossier",
            "patient",
            unless=f"{_DONOR}|{ages}|sexe?|centre|center|{_STATUSES}",
        ),
    )
