"""What the words of a life table say: a sex, a period, an age, a measure or a unit."""

import re
from collections.abc import Iterable
from functools import lru_cache

from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.words import folded, mentions, sexes_of

RATE, PROBABILITY, SURVIVORS, EXPECTANCY, OTHER = "rate", "q", "survivors", "expectancy", "other"
BOTH = "both"
AGE = r"ages?|agegroup|agegrp|x|alter|altersjahre?|edad|eta|idade|leeftijd|alder"
YEAR = r"years?|annees?|period|periode|jahr|ano|anno|jaar"
SEX = r"sex|sexe|gender|geschlecht|sexo|sesso|geslacht"

Period = tuple[float, float]

_FOREIGN_SEXES = {
    "male": "manner mannlich hombres varones maschi homens masculino mannen menn mænd maend miehet mle",
    "female": "frauen weiblich mujeres femmine mulheres feminino vrouwen kvinnor kvinner kvinder naiset fmle",
}
_IBERIAN, _DUTCH = r"edad|idade|sexo|tabla|tabua", r"leeftijd|geslacht|sterftekans"
# The letter beside M, the words of a language that uses the pair, and what M then means.
_BESIDE_M = (("h", _IBERIAN, "female"), ("v", _IBERIAN, "female"), ("v", _DUTCH, "male"), ("k", "", "male"))
_BOTH_ANYWHERE = r"both sexes|total population|deux sexes|sexes reunis|ambos sexos"
_BOTH_ALONE = r"total|totale|totaal|both|ensemble|all|persons|insgesamt|btsx"
_MARGINS = r"margin|marge|errors?|erreur|lower|upper|low|high|confidence|confiance|variance"
_SYMBOL = re.compile(r"(?<![^\W\d_])n?([A-Za-z])(?:[xX]|_x| ?\( ?x[^)]*\))(?![^\W\d_])")
_SYMBOLS = {
    **dict.fromkeys("qQ", PROBABILITY),
    **dict.fromkeys("mM", RATE),
    **dict.fromkeys("lsS", SURVIVORS),
    **dict.fromkeys("eE", EXPECTANCY),
    **dict.fromkeys("dDpPTaAN", OTHER),
}
# The first that fits holds: a quotient "for 100,000 survivors" is no count of survivors.
_MEASURES = {
    EXPECTANCY: r"expectanc\w+|expectations?|esperances?|esperanza|speranza|lebenserwartung|"
    r"levensverwachting",
    PROBABILITY: r"q|quotients?|probabilit\w+ (?:of|de|di) (?:death|dying|deces|morte)|death probabilit\w+|"
    r"sterbe ?wahrscheinlich\w*|sterftekans|riesgo de muerte|dødshyppighed\w*",
    RATE: r"rates?|taux|hazards?|haz|lambda|tasa|"
    r"(?:deaths|deces) (?:per|pour) 1[0 ]+(?!.*(?:born|births|naissances|surviv))",
    SURVIVORS: r"survivors?|survivante?s?|number (?:surviving|of lives)|left alive|uberlebende|"
    r"supervivientes|sopravviventi",
    OTHER: r"deaths|deces|number dying|person years|exposures?|probability of surviv\w+",
}
_AGE_LABEL = re.compile(
    r"(?:(?:ages?|y|years|de|from|da) ?)?(?P<under>(?:under|less than|moins d|moins de|lt|unter) ?)?(?:ge ?)?"
    r"(?P<start>\d{1,3})(?: (?:(?:to|a|bis|al) )?\d{1,3})?"
    r"(?: ?(?:years?|yrs?|y|ans?|anos?|anni|jahre?|jaar|old|and|or|et|ou|und|e|of|over|older|above|more|plus|"
    r"mas|mehr|alter|oltre|piu|ouder))*"
)
_OPEN = r"\+|≥|>|\bge ?\d|over|older|above|more|plus|\bmas\b|mehr|und alter|oltre|piu|ouder"
_PERIOD = re.compile(
    r"(?<![\d.,])((?:1[6-9]|2[01])\d\d)(?!\d)(?:\s*(?:[-–—/_]|to|à)\s*(\d{4}|\d\d)(?![-/]?\d))?"
)
_RELEASE = re.compile(
    r"(?:\b(?:releas|publi(?:shed|cation|é|e\b|cado)|updated|revised|extracted|downloaded|accessed|copyright|"
    r"paru|mise? à jour|extrait|veröffentlicht|stand\b)|©).{0,40}?(?<!\d)(?:19|20)\d\d(?!\d)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\b(?:per|pour|p|je|por) (10{0,2} 000|10{2,5})\b")


def _sex_of_word(word: str) -> str | None:
    foreign = (sex for sex, words in _FOREIGN_SEXES.items() if word in words.split())
    return next(foreign, None) or sexes_of([word])[word]


@lru_cache(maxsize=1024)
def sexes_in(text: str, initials: bool = False) -> frozenset[str]:
    """Return the sexes that a text names. A lone letter counts in a short text, or with `initials`."""
    words = folded(_SYMBOL.sub(" ", text)).split()
    is_short = len(words) <= 3
    named = {sex for word in words if (len(word) > 1 or is_short or initials) and (sex := _sex_of_word(word))}
    is_total = is_short and not initials and (words == ["t"] or mentions(text, _BOTH_ALONE))
    is_both = is_total or mentions(text, _BOTH_ANYWHERE)
    return frozenset(named or ([BOTH] if is_both else []))


def sex_in(text: str) -> str | None:
    return next(iter(sexes)) if len(sexes := sexes_in(text)) == 1 else None


def sexes_of_initials(labels: Iterable[str], context: str) -> dict[str, str]:
    """Return the sex of each label, where the initials are not English or French.

    M is a woman in Spanish and Portuguese, so beside H or V the language of `context` must tell.
    """
    words = {label: set(folded(label).split()) for label in labels if len(label.split()) <= 3}
    letters = set().union(*words.values())
    pairs = [pair for pair in _BESIDE_M if {"m", pair[0]} <= letters]
    if not pairs or letters & {"f", "w"}:
        return {}
    for letter, language, sex_of_m in pairs:
        if not language or mentions(context, language):
            meanings = {"m": sex_of_m, letter: "female" if sex_of_m == "male" else "male", f"{letter}m": BOTH}
            return {label: meanings[word] for label in words for word in words[label] & set(meanings)}
    raise DataError(
        tr(
            "The life table has the sex “{values}”. Write male and female.",
            values=listing([pairs[0][0].upper(), "M"]),
        )
    )


def is_count(heading: str) -> bool:
    """Say whether a heading that names no measure stands over numbers of people."""
    return mentions(heading, r"nombres?|numbers?|counts?|effectifs?|anzahl|numero|aantal|antal")


def without_release_date(title: str) -> str:
    """Return a title less the date on which the file was published or downloaded."""
    return _RELEASE.sub(" ", title)


@lru_cache(maxsize=1024)
def measure_in(text: str) -> str | None:
    """Return what a heading says its values are. Only the values can confirm it."""
    if mentions(text, _MARGINS) and len(text.split()) < 15:
        return OTHER
    if (symbol := _SYMBOL.search(text)) and symbol[1] in _SYMBOLS:
        return _SYMBOLS[symbol[1]]
    return next((measure for measure, words in _MEASURES.items() if mentions(text, words)), None)


def period_in(text: str) -> Period | None:
    """Return the first and last year of 2019, 2017-2019 or 2017/19."""
    if not (years := _PERIOD.search(text)):
        return None
    first = int(years[1])
    last = int(years[1][: 4 - len(years[2])] + years[2]) if years[2] else first
    return first, max(first, last)


@lru_cache(maxsize=1024)
def age_in(text: str) -> float | None:
    """Return the start of an age group: 1-4 is 1, 110+ is 110, and <1 is 0."""
    if re.search(r"\d[.,]\d", text):
        return None
    if not (label := _AGE_LABEL.fullmatch(folded(text))):
        return 0.0 if mentions(text, r"(?:under|less than) one|moins d un an") else None
    return 0.0 if label["under"] or text.lstrip().startswith("<") else float(label["start"])


def is_open(age: str) -> bool:
    """Say whether an age group has no upper end."""
    return re.search(_OPEN, f"{age} {folded(age)}") is not None


def unit_in(text: str) -> float | None:
    """Return the number of people for which values are said to be given."""
    if stated := _UNIT.search(folded(text)):
        return float(stated[1].replace(" ", ""))
    return 1e3 if "‰" in text else 100.0 if "%" in text else None


def counts_age_reached(text: str) -> bool:
    """Say whether ages are those of the year's birthday, and not completed years."""
    return mentions(
        text,
        r"ages? atteints?|ages? (?:reached|attained) (?:in|during)|ages? at the end of the year|"
        r"ages? (?:on|at|au) 31 dec\w+|difference de millesimes?",
    )


def follows_generations(text: str) -> bool:
    """Say whether a table's years are years of birth."""
    return mentions(
        text,
        r"cohort life tables?|cohort expectation|birth cohorts?|years? of birth|birth years?|"
        r"annees? de naissance|par generation",
    ) and not mentions(text, "period|du moment")


def without_keys(text: str) -> str:
    """Return what is left of a heading without its sex, year and age, which tells its series apart."""
    words = re.findall(r"[^\W\d_]+", _SYMBOL.sub(r" \1x ", text))
    return " ".join(
        word
        for word in words
        if not _sex_of_word(folded(word)) and not mentions(word, f"{SEX}|ans?|years?|et|ou|plus|and|over")
    )
