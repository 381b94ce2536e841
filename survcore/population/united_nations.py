"""The life tables of the UN's World Population Prospects, complete or abridged, as CSV or workbooks."""

import re

import pandas as pd

from survcore.io.grid import Grid
from survcore.population.long_text import each_level, header_of, numbers_in, read_columns
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.words import folded

_IN_TEXT = {"Location": "country", "Time": "year", "Sex": "sex", "AgeGrpStart": "age", "mx": "value"}
_OPTIONAL_IN_TEXT = {"Variant": "variant", "ISO3_code": "code", "ex": "expectancy"}
_IN_SHEETS = {
    "country": r"(major area region|region subregion) country or area",
    "year": r"(year|period)$",
    "age": r"age x$",
    "value": r"central death rate",
    "variant": r"variant$",
    "code": r"iso3",
    "expectancy": r"expectation of life",
}
_CHECKED_AGES = (0, 60, 80)


def _start(text: str) -> float | None:
    return float(found[0]) if (found := re.match(r"\d+", text)) else None


def _sex_in(text: str) -> str | None:
    found = set(re.findall(r"\b(male|female|both|total)s?\b", folded(text)))
    return found.pop() if len(found) == 1 else None


def _variant(text: str) -> str:
    """The past is the same under every variant, and one variant may fill several sheets of years."""
    return "" if text == "Estimates" else re.sub(r"\s*\d{4}\s*-\s*\d{4}$", "", text)


def _measure(name: str, rows: int) -> pd.Categorical:
    return pd.Categorical([name], ["rate", "expectancy"]).repeat(rows)


def _cells(texts: pd.DataFrame) -> pd.DataFrame:
    texts = texts.assign(**{key: "" for key in ("variant", "code") if key not in texts})
    rates = pd.DataFrame(
        {
            "country": each_level(texts["country"], str),
            "code": each_level(texts["code"], str),
            "variant": each_level(texts["variant"], _variant),
            "measure": _measure("rate", len(texts)),
            "sex": each_level(texts["sex"], _sex_in),
            "year": each_level(texts["year"], _start),
            "age": each_level(texts["age"], _start),
            "open": each_level(texts["age"], lambda _: False),
            "value": numbers_in(texts["value"]),
        }
    )
    if "expectancy" not in texts:
        return rates
    # A few ages are enough to check the rates, and these files have millions of rows.
    stated = rates[rates["age"].isin(_CHECKED_AGES)]
    stated = stated.assign(
        measure=_measure("expectancy", len(stated)), value=numbers_in(texts["expectancy"][stated.index])
    )
    return pd.concat([rates, stated], ignore_index=True)


def from_text(content: bytes) -> pd.DataFrame | None:
    header, _ = header_of(content)
    if not set(_IN_TEXT) <= set(header):
        return None
    names = {name: key for name, key in (_IN_TEXT | _OPTIONAL_IN_TEXT).items() if name in header}
    return _cells(read_columns(content, names, ("value", "expectancy")))


def _sheet(grid: Grid, name: str) -> pd.DataFrame | None:
    head = grid.head(30)
    for i, row in enumerate(head):
        places = {
            key: j
            for j, cell in enumerate(map(folded, row))
            for key, words in _IN_SHEETS.items()
            if re.match(words, cell)
        }
        if not {"country", "year", "age", "value"} <= set(places):
            continue
        sex = _sex_in(" ".join(cell for title in head[:i] for cell in title)) or _sex_in(name)
        if sex is None:
            raise DataError(
                tr("“{name}” does not say which sex it covers. Put male or female in its name.", name=name)
            )
        texts = {key: grid.columns[j].text[i + 1 :].to_pandas() for key, j in places.items()}
        return pd.DataFrame(texts).assign(sex=sex)
    return None


def from_sheets(sheets: list[Grid], name: str) -> pd.DataFrame | None:
    found = [texts for grid in sheets if (texts := _sheet(grid, name)) is not None]
    return _cells(pd.concat(found, ignore_index=True)) if found else None
