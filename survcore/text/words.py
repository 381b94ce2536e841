"""Recognising French and English words, whatever their case and accents."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_SEXES = {
    "male": "m h male males man men homme hommes masculin masculine garcon",
    "female": "f w female females woman women femme femmes feminin feminine fille",
}
YES = frozenset({"oui", "o", "yes", "y", "vrai", "true", "1"})
NO = frozenset({"non", "n", "no", "faux", "false", "0"})


def folded(text: Any) -> str:
    """Lower-case words without accents or punctuation: "Date_de Décès" is "date de deces"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", str(text))
    bare = "".join(
        c for c in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(c)
    )
    return " ".join(re.findall(r"[^\W_]+", bare))


def mentions(text: Any, pattern: str) -> bool:
    """Whether whole words of `text` match one of the alternatives in `pattern`."""
    return re.search(rf"\b(?:{pattern})\b", folded(text)) is not None


def sexes_of(values: Iterable[Any]) -> dict[Any, str | None]:
    """What each value of a sex column means; None where that cannot be known, as for 1 and 2."""
    words = {value: folded(value) for value in values}
    found = {
        value: next((sex for sex, known in _SEXES.items() if word in known.split()), None)
        for value, word in words.items()
    }
    # Beside H, and with no F, M is the Spanish "mujer" as likely as "male".
    if {"h", "m"} <= set(words.values()) and "female" not in found.values():
        return dict.fromkeys(words)
    return found


def file_stem(title: str) -> str:
    return "-".join(folded(title).encode("ascii", "ignore").decode().split())[:60] or "result"
