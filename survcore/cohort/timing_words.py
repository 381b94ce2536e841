"""When a column becomes known, as far as its name says."""

import re

from survcore.cohort.names import name_of
from survcore.cohort.settings import Timing
from survcore.population.matching import PER_YEAR
from survcore.text.words import folded, mentions

_UNITS = {
    "days": "d|j|days?|jours?",
    "weeks": "w|wk|weeks?|sem|semaines?",
    "months": "m|mo|mois|months?",
    "years": "y|yr|years?|ans?",
}
BEFORE = "age|pre|before|avant|prior|previous|past|history|antecedents?|atcd|baseline|donor|donneur"
_AFTER = "post|after|apres|discharge|final|last|dernier|derniere|rejection|rejet|rejected|response|reponse"
_OF_AN_OUTCOME = ("death", "vital", "alive", "censor", "composite", "follow", "status", "duration", "unit")


def timing_by_name(text: str) -> Timing:
    name, words = name_of(text), folded(text)
    if mentions(words, BEFORE):
        return Timing()
    if name.has("death", "composite", "vital") or (
        name.has(*_OF_AN_OUTCOME)
        and not name.unknown
        and not name.has("origin", "transplant", "graft", "recurrence")
    ):
        return Timing("outcome")
    if name.has("graft") and {
        "loss",
        "lost",
        "failure",
        "perte",
        "echec",
        "retour",
        "return",
        "survival",
        "survie",
    } & set(name.words):
        return Timing("outcome")
    for unit, pattern in _UNITS.items():
        # "creat_12m" and "creat M12", but not the stage M1 or a vitamin D3.
        lead = {"days": "j|day|jour", "months": "m(?! ?1$)|month|mois", "years": "year", "weeks": "week"}[
            unit
        ]
        match = re.search(rf"(\d+) ?(?:{pattern})\b|\b(?:{lead}) ?(\d+)\b", words)
        if match and 0 < (number := int(match[1] or match[2])) < 1000 and match[0] != words:
            return Timing("later", number / PER_YEAR[unit])
    return Timing("later") if name.has("recurrence") or mentions(words, _AFTER) else Timing()
