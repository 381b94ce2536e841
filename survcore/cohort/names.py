"""What a column's name says.

A name counts as evidence only if every word of it is understood: "smoking_status" is no status of the
patient, however well "status" matches. So a word that is missing here costs a question, never a wrong curve.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from survcore.cohort.settings import Unit
from survcore.text.words import folded, mentions

_UNITS: dict[Unit, str] = {
    "hours": "hour hours hrs heure heures",
    "days": "day days jour jours j tage tagen lebenstage dias giorni dagen",
    "weeks": "week weeks wk wks semaine semaines sem wochen lebenswochen semanas settimane weken",
    "months": "month months mo mos mth mths mois monate monaten lebensmonate meses mesi maanden mnd",
    "years": "years yrs ans annees",
}
_SENSES = {
    "duration": "time times t temps delai duree duration length",
    "follow": "follow followup followed up fu fup suivi survival surv survie os overall globale sg recul",
    "last": "last latest dernier derniere dernieres derniers nouvelle nouvelles news contact seen "
    "visit visite consultation known lfu",
    "end": "end fin stop exit",
    "death": "death deaths dead died deceased deces decede decedee mort mortality exitus dth",
    "short for death": "dcd dc dod",  # or a donor after circulatory death, or the date of diagnosis
    "status": "status stat statut etat event events evenement evt outcome issue delta failure echec cause "
    "causes",
    "vital": "vital",
    "alive": "alive vivant vivante living vie survived survivor",
    "censor": "censored censor censure censuree cens censoring cnsr",
    "not": "free sans no non not pas without absence",
    "graft": "graft grf greffon loss lost perte dialysis dialyse retour return",
    "recurrence": "recur recurrence recurred relapse relapsed rechute recidive",
    "composite": "pfs dfs rfs efs ssp ssr progression",
    "transplant": "greffe transplant transplantation tx ddg",
    "origin": "diagnosis diagnostic diag dx inclusion origin origine start debut entry entree baseline index "
    "randomisation randomization enrolment enrollment surgery chirurgie operation admission onset",
    "date": "date dates dt",
    "year": "year annee an yr",
    "birth": "naissance naiss birth birthdate born dob ddn ne nee",
    "age": "age",
    "relative": "donor donneur father mother pere mere spouse family familial",
    "count": "count counts n nb freq frequency effectif effectifs nombre patients number",
    "filler": "of to the in en de du des la le l d at a au since depuis from or ou and et patient pt "
    "recipient receveur total is yn flag ind indicator code all toutes any study etude endpoint paramcd",
} | {"unit": " ".join(_UNITS.values())}
_WORDS: dict[str, str] = {word: sense for sense, words in _SENSES.items() for word in words.split()}
_GLUED = re.compile(
    r"(\w+?)(time|days|months|years|monaten?|wochen|tagen|maanden|stat(?:us)?|event|date|dt|stop|start)"
    r"|(date|time|age)(..+)"
)
# Such as (0=alive, 1=dead), (0/1) or (O/N).
_LEGEND = re.compile(r"\b\d\s*[=:]\s*[^\d,;)\]]+|[(\[] ?(?:\w|yes|no|oui|non) ?/ ?\w{1,3} ?[)\]]", re.I)
_MOMENTS = ("j", "jour", "day", "week", "semaine", "month", "mois")
_NOT_THE_PATIENT = "|".join(_SENSES["relative"].split())


@dataclass(frozen=True)
class Name:
    senses: frozenset[str]
    unknown: tuple[str, ...]
    words: tuple[str, ...]

    def has(self, *senses: str) -> bool:
        return not self.senses.isdisjoint(senses)

    def is_only(self, *senses: str) -> bool:
        """Whether it has no word but those of `senses`, and small ones."""
        return not self.unknown and self.senses <= {*senses, "filler"}

    def denies(self, *senses: str) -> bool:
        """ "No death" and "death-free" deny it; "died without relapse" does not."""
        words = [word for word in self.words if _WORDS.get(word) != "filler"]
        return any(
            _WORDS.get(word) in senses
            and (after == "free" or (_WORDS.get(before) == "not" and before != "free"))
            for before, word, after in zip(["", *words], words, [*words[1:], ""])
        )

    @property
    def stem(self) -> str:
        """What tells one endpoint's time and status from another's; empty for death."""
        telling = [
            w for w in self.words if w in self.unknown or _WORDS[w] in ("composite", "recurrence", "graft")
        ]
        return "graft" if telling and self.has("graft") and not self.unknown else " ".join(telling)


def name_of(text: str) -> Name:
    words: list[str] = []
    initials = set()
    for word in re.findall(r"\d+|[^\d\s]+", folded(_LEGEND.sub(" ", str(text)))):
        glued = None if word in _WORDS else _GLUED.fullmatch(word)
        words += filter(None, glued.groups()) if glued else [word]
        if glued and glued[1] and len(glued[1]) == 1 and _WORDS.get(glued[1]) == "filler":
            initials.add(glued[1])  # the "d" of "dstat" stands for some word, and is not that of "d'entrée"
    known = {word for word in words if word in _WORDS} - initials
    senses = frozenset(_WORDS[word] for word in known)
    return Name(senses, tuple(word for word in words if word not in known), tuple(words))


def unit_in(text: str) -> Unit | None:
    """A unit beside a number is not the column's: "creatinine at 12 months", "since day 0"."""
    words = name_of(text).words
    spelt = {
        word
        for earlier, before, word, after in zip(("", "", *words), ("", *words), words, (*words[1:], ""))
        if not (before.isdigit() and earlier not in _MOMENTS)
        and not (after.isdigit() and word in _MOMENTS)
        and (before, word) != ("a", "jour")
    }
    units = [unit for unit, known in _UNITS.items() if spelt & set(known.split())]
    return units[0] if len(units) == 1 else None


def named(columns: Iterable[str], *patterns: str, unless: str = _NOT_THE_PATIENT) -> str | None:
    """The column that best matches the first pattern to match any: whole names first, then short ones."""
    names = [name for name in columns if not mentions(name, unless)]
    for pattern in patterns:
        if matching := [name for name in names if mentions(name, pattern)]:
            return min(matching, key=lambda name: len(folded(name).split()))
    return None
