"""Lengths of time written out: "3 ans 2 mois", "18 months", "36:30"."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from survcore.io.numbers import Readings, read_numbers
from survcore.text.i18n import mark
from survcore.text.words import folded, mentions

UNIT_NAMES = {
    "hours": mark("hours"),
    "days": mark("days"),
    "weeks": mark("weeks"),
    "months": mark("months"),
    "years": mark("years"),
}
_HOURS = {
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1,
    "days": 24,
    "weeks": 168,
    "months": 730.5,
    "years": 8766,
}
_SPELLINGS = {
    "years": "y yr yrs year years an ans annee annees ano anos anno anni jahr jahre",
    "months": "mo mos mon mth mths month months mois mes meses mese mesi monat monate",
    "weeks": "w wk wks week weeks sem semaine semaines semana semanas woche wochen",
    "days": "d day days j jr jrs jour jours dia dias giorno giorni tag tage",
    "hours": "h hr hrs hour hours heure heures hora horas stunde stunden",
    "minutes": "mn min mins minute minutes",
    "seconds": "sec secs second seconds seconde secondes",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# Alone, these letters may be a stage, metres or seconds. Their sense comes from the units around them.
_IN_A_CALENDAR, _ON_A_CLOCK = {"a": "years", "m": "months", "s": "weeks"}, {"m": "minutes", "s": "seconds"}
_NUMBER = r"\d+(?:[ \xa0\u202f]\d{3})*(?:[.,]\d+)*"
_PART = re.compile(rf"({_NUMBER})\s*([^\W\d_]+)(?:\(s\))?\.?(?:\s*(?:,|\+|&|et\b|and\b|und\b))?\s*")
_HALF = re.compile(r"\s*(?:et demie?|and a half|1/2|½)$")
_CLOCK = re.compile(r"(\d{1,5})(?::|\s?h\s?)([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_LENGTHS = r"durees?|delais?|suivi|recul|survie|duration|delay|follow ?up|fu|survival|os|pfs|isch[a-z]*|ages?"
_MOST_LEVELS = 6


@dataclass(frozen=True)
class Durations:
    readings: Readings
    unit: str
    mixed: bool  # a bare number then has no known unit


def unit_named(text: str) -> str:
    """The one of UNIT_NAMES that a text such as "(Months)" or "en jours" stands for, or ""."""
    unit = _UNITS.get(re.sub(r"^(?:in|en) ", "", folded(text)), "")
    return unit if unit in UNIT_NAMES else ""


def _parts(text: str) -> list[tuple[str, str]]:
    """Each number with the word after it; none unless the text is just that."""
    text = text.lower()
    if len(text) > 60:
        return []
    if clock := _CLOCK.fullmatch(text):
        return [(number, word) for number, word in zip(clock.groups(), ("h", "min", "sec")) if number]
    if text[:1] in ("-", "+") and len(single := _parts(text[1:].lstrip("-+"))) == 1:
        return [(text[0] + single[0][0], single[0][1])]
    text, halves = _HALF.subn("", text)
    if _PART.sub("", text):
        return []
    parts = [(number, word if word.isascii() else folded(word)) for number, word in _PART.findall(text)]
    if not all(word in _UNITS or word in _IN_A_CALENDAR for _, word in parts):
        return []
    return [*parts, ("½", parts[-1][1])] if halves and parts else parts


def _in_units(parts: list[tuple[str, str]], clockwise: bool) -> list[tuple[str, str]]:
    """Units go from the largest down, or the text is something else."""
    amounts: list[tuple[str, str]] = []
    for number, word in parts:
        small = _HOURS[amounts[-1][1]] <= 1 if amounts else clockwise
        unit = _UNITS.get(word) or (_ON_A_CLOCK if small else _IN_A_CALENDAR).get(word)
        if unit is None or (amounts and number != "½" and _HOURS[unit] >= _HOURS[amounts[-1][1]]):
            return []
        amounts.append((number, unit))
    return amounts


def _are_durations(name: str, texts: list[str], rows: int) -> bool:
    written = [(text, parts) for text in texts if (parts := _parts(text))]
    if len(written) <= sum(not text.replace(".", "").replace(",", "").isdigit() for text in texts) / 2:
        return False
    if all(
        ":" in text and "h" not in text for text, _ in written
    ):  # or times of day, or dilutions such as 1:20
        hours = {int(parts[0][0]) for _, parts in written}
        return bool(mentions(name, _LENGTHS) or (max(hours) > 24 and len(hours) > _MOST_LEVELS))
    words = {word for _, parts in written for _, word in parts}
    if any(len(parts) > 1 for _, parts in written):
        return True
    if not words & _UNITS.keys() or all(_HOURS[_UNITS[word]] < 1 for word in words & _UNITS.keys()):
        return False
    # A few values that many rows share, such as "6 months" and "12 months", name groups or visits.
    spelled_out = max(map(len, words)) > 1
    few_shared = len(written) <= min(_MOST_LEVELS, rows / 2) and not mentions(name, _LENGTHS)
    return len(written) > _MOST_LEVELS or (spelled_out and not few_shared)


def read_durations(name: str, texts: pa.Array, rows: int) -> Durations | None:
    """A column's distinct texts, in the largest unit that they use. None unless they are lengths of time."""
    if not _are_durations(name, texts.slice(0, 100).to_pylist(), rows):
        return None
    cells = texts.to_pylist()
    written = [_parts(text) for text in cells]
    plain = {_UNITS[word] for parts in written for _, word in parts if word in _UNITS}
    clockwise = bool(plain) and all(_HOURS[unit] <= 1 for unit in plain)
    amounts = [_in_units(parts, clockwise) for parts in written]
    units = {unit for parts in amounts for _, unit in parts}
    if not units:
        return None
    unit = max(units | {"hours"}, key=_HOURS.__getitem__)
    mixed = len({written_unit if written_unit in UNIT_NAMES else "hours" for written_unit in units}) > 1
    amounts = [
        parts or [(text if text == "0" or not mixed else "", unit)] for text, parts in zip(cells, amounts)
    ]
    owners = np.repeat(np.arange(len(amounts)), list(map(len, amounts)))
    numbers = [number for parts in amounts for number, _ in parts]
    halves = np.array([number == "½" for number in numbers])
    scales = np.array([_HOURS[written_unit] / _HOURS[unit] for parts in amounts for _, written_unit in parts])
    read = read_numbers(pa.array(numbers, pa.large_string()))
    by_mark = {
        decimal: np.bincount(owners, np.where(halves, 0.5, np.nan if read.unit else values) * scales)
        for decimal, values in read.by_mark.items()
    }
    return Durations(Readings(by_mark, ""), unit, mixed)
