"""Eurostat's life tables (demo_mlifetable): the bulk TSV, SDMX-CSV and the data browser's spreadsheet."""

import re

import pandas as pd
from babel import Locale

from survcore.io.grid import Grid
from survcore.population.long_text import each_level, header_of, numbers_in, read_columns
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.words import folded

_DIMENSIONS = {
    "measure": r"indic de|demographic indicator",
    "sex": r"sex",
    "age": r"age",
    "geo": r"geo|geopolitical entity",
    "year": r"time(?! frequency)",
    "value": r"obs value|value",
}
_MEASURES = {
    "rate": r"death ?rate",
    "q": r"probdeath|probability of dying",
    "survivors": r"survivors|left alive",
    "expectancy": r"lifexp|life expectancy",
}
_SEXES = {"m": "male", "males": "male", "f": "female", "females": "female"}
# Eurostat's own codes; the others are those of ISO 3166.
_PLACES = {
    "EL": "Greece",
    "UK": "United Kingdom",
    "FX": "Metropolitan France",
    "DE_TOT": "Germany including former GDR",
}


def _dimension(heading: str) -> str | None:
    return next(
        (key for key, words in _DIMENSIONS.items() if re.match(rf"({words})\b", folded(heading))), None
    )


def _age(text: str) -> float | None:
    if re.match(r"y lt|less than", folded(text)):
        return 0.0
    return float(found[0]) if (found := re.search(r"\d+", text)) else None


def _code_and_country(text: str) -> tuple[str, str]:
    """From FR, France, FR:France or France [FR]."""
    if found := re.fullmatch(r"([A-Z][A-Z\d_]+)(?:: ?(.+))?", text):
        return found[1], found[2] or _PLACES.get(found[1]) or Locale("en").territories.get(found[1], found[1])
    if found := re.fullmatch(r"(.+) \[(\w+)\]", text):
        return found[2], found[1]
    return "", text


def _measure(text: str) -> str | None:
    return next((key for key, words in _MEASURES.items() if re.search(words, folded(text))), None)


def _cells(texts: pd.DataFrame) -> pd.DataFrame:
    cells = pd.DataFrame(
        {
            "country": each_level(texts["geo"], lambda text: _code_and_country(text)[1]),
            "code": each_level(texts["geo"], lambda text: _code_and_country(text)[0]),
            "variant": each_level(texts["geo"], lambda _: ""),
            "measure": each_level(texts["measure"], _measure),
            "sex": each_level(texts["sex"], lambda text: _SEXES.get(folded(text).partition(" ")[0])),
            "year": each_level(texts["year"], _age),
            "age": each_level(texts["age"], _age),
            "open": each_level(texts["age"], lambda text: bool(re.search(r"^Y_GE|or over", text))),
        }
    ).dropna(subset="measure")
    if (cells["measure"] == "expectancy").all():
        raise DataError(
            tr(
                "This Eurostat file holds no death rate. Download demo_mlifetable with the indicator "
                "DEATHRATE, in codes or in English."
            )
        )
    return cells.assign(value=numbers_in(texts["value"][cells.index]))


def _bulk(content: bytes, header: list[str]) -> pd.DataFrame | None:
    """The first column holds all the dimensions, between commas, and each other column a year."""
    keys = [_dimension(name) or name for name in header[0].partition("\\")[0].split(",")]
    if not {"measure", "sex", "age", "geo"} <= set(keys):
        return None
    wide = read_columns(content, {name: name for name in header}, tuple(header))
    wide[keys] = wide.pop(header[0]).str.split(",", expand=True).astype("category")
    return _cells(wide.melt(keys, var_name="year"))


def from_text(content: bytes) -> pd.DataFrame | None:
    header, _ = header_of(content)
    if header and "\\" in header[0]:
        return _bulk(content, header)
    # Where codes and labels have a column each, the codes come first.
    columns = {key: name for name in reversed(header) if (key := _dimension(name))}
    if len(columns) < len(_DIMENSIONS):
        return None
    return _cells(read_columns(content, {name: key for key, name in columns.items()}, ("value",)))


def _sheet(grid: Grid) -> pd.DataFrame | None:
    """Each dimension is fixed in a title row, or runs across the columns, or down the rows."""
    head = grid.head(30)
    axes = [i for i, row in enumerate(head) if re.fullmatch(r"TIME|\w+ \((Labels|Codes)\)", row[0])]
    if len(axes) < 2:
        return None
    *across, down = axes
    width = sum(map(bool, head[down]))
    body = pd.DataFrame({j: cells.text[down + 1 :].to_pandas() for j, cells in enumerate(grid.columns)})
    # A column with no heading holds the flags of the one before it.
    filled = [j for j in range(width, len(grid.columns)) if head[across[-1]][j]]
    long = body.melt(list(range(width)), filled, var_name="column")
    texts = {_dimension(row[0]): "".join(row[1:]) for row in head[: axes[0]]}
    for i in across:
        headings = pd.Series(head[i]).replace("", None).ffill()
        texts[_dimension(head[i][0])] = long["column"].map(headings)
    texts |= {_dimension(head[down][j]): long[j] for j in range(width)} | {"value": long["value"]}
    return pd.DataFrame({key: texts[key] for key in _DIMENSIONS}) if set(_DIMENSIONS) <= set(texts) else None


def from_sheets(sheets: list[Grid]) -> pd.DataFrame | None:
    found = [texts for grid in sheets if (texts := _sheet(grid)) is not None]
    return _cells(pd.concat(found, ignore_index=True)) if found else None
