"""Eurostat's and the United Nations' life tables as they are downloaded, with all their countries."""

import gzip
import io
import re

import pandas as pd

from survcore.errors import DataError
from survcore.i18n import listing, tr
from survcore.io.options import MOST_BYTES, refuse_large
from survcore.io.reading import is_workbook
from survcore.io.workbooks import every_sheet
from survcore.words import folded

# Eurostat's codes and labels, the first being preferred.
_INDICATORS = {
    "rate": r"DEATHRATE|death rate",
    "q": r"PROBDEATH|probability of dying",
    "survivors": r"SURVIVORS|left alive",
}
_UN_SHEET = {
    "Region, subregion, country or area *": "country",
    "Variant": "variant",
    "Year": "year",
    "Period": "year",
    "Age (x)": "age",
    "Central death rate m(x,n)": "value",
}
_UN_TEXT = {
    "Location": "country",
    "Variant": "variant",
    "Time": "year",
    "Sex": "sex",
    "AgeGrpStart": "age",
    "mx": "value",
}


class SeveralCountries(DataError):
    def __init__(self, countries: list[str]) -> None:
        super().__init__(
            tr(
                "This file holds several countries. Choose one of: {countries}.",
                countries=listing(countries, 12),
            )
        )
        self.countries = countries


def unzipped(content: bytes) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
        plain = file.read(MOST_BYTES + 1)
    refuse_large(size=len(plain))
    return plain


def _of_country(rows: pd.DataFrame, country: str | None) -> tuple[pd.DataFrame, str]:
    countries = sorted(map(str, rows["country"].dropna().unique()))
    matches = [
        own for own in countries if country is None or folded(country) in map(folded, [own, *own.split(":")])
    ]
    if len(matches) != 1:
        raise SeveralCountries(countries)
    return rows[rows["country"] == matches[0]].astype(str), matches[0]


def _sexes(texts: pd.Series) -> pd.Series:
    """Totals are left out."""
    return texts.str.extract(r"^(?i:(m|f))(?:$|:|ale|emale)")[0].str.lower().map({"m": "male", "f": "female"})


def _numbers(texts: pd.Series) -> pd.Series:
    """A flag may follow the number, and a colon stands for none."""
    return texts.str.extract(r"^\s*(\d+(?:\.\d+)?(?:[eE]-?\d+)?)")[0].astype(float)


def _eurostat(content: bytes, header: str, country: str | None) -> tuple[pd.DataFrame, str, str]:
    table = pd.read_csv(io.BytesIO(content), sep="\t" if "\t" in header else ",", dtype="category")
    if wide := "\t" in header:
        keys = table.pop(table.columns[0]).astype(str).str.split(",", expand=True)
        table = keys.set_axis(header.split("\\")[0].split(","), axis=1).join(table)
    table = table.rename(columns=lambda name: name.split(":")[0].strip()).rename(columns={"geo": "country"})
    rows, name = _of_country(table, country)
    if wide:
        rows = rows.melt(
            ["indic_de", "sex", "age"], [year for year in rows if year.isdigit()], "TIME_PERIOD", "OBS_VALUE"
        )
    found = {
        measure: rows["indic_de"].str.contains(pattern, case=False)
        for measure, pattern in _INDICATORS.items()
    }
    measure = next((own for own in found if found[own].any()), None)
    if measure is None:
        raise DataError(tr("This Eurostat file has no death rates. Download the indicator DEATHRATE."))
    rows = rows[found[measure]]
    ages = (
        rows["age"]
        .str.extract(r"(\d+)")[0]
        .astype(float)
        .mask(rows["age"].str.contains("_LT|less", case=False), 0)
    )
    cells = pd.DataFrame(
        {
            "sex": _sexes(rows["sex"]),
            "year": _numbers(rows["TIME_PERIOD"]),
            "age": ages,
            "value": _numbers(rows["OBS_VALUE"]),
        }
    )
    cells = cells.assign(open=rows["age"].str.contains("_GE|over", case=False)).dropna()
    # A year may have both "85 and over" and the single ages that it holds.
    oldest = cells["age"].mask(cells["open"]).groupby([cells["sex"], cells["year"]]).transform("max")
    return cells[~cells["open"] | (cells["age"] > oldest)].drop(columns="open"), measure, name


def _un_sheets(content: bytes, name: str) -> pd.DataFrame | None:
    """A workbook is of one sex, which its name or its title gives."""
    parts = []
    for _, grid in every_sheet(content):
        head = grid.head(20)
        place = next((i for i, row in enumerate(head) if "Central death rate m(x,n)" in row), None)
        if place is None:
            continue
        columns = {
            _UN_SHEET[title]: cells.text.to_pandas()[place + 1 :]
            for title, cells in zip(head[place], grid.columns)
            if title in _UN_SHEET
        }
        sex = re.search(r"\b(?:fe)?male\b", folded(" ".join([*map(" ".join, head[:place]), name])))
        parts.append(pd.DataFrame(columns).assign(sex=sex[0] if sex else "both"))
    return pd.concat(parts, ignore_index=True) if parts else None


def _united_nations(table: pd.DataFrame, country: str | None) -> tuple[pd.DataFrame, str, str]:
    """Its estimates, then its medium projection."""
    rows, name = _of_country(table, country)
    if "variant" in rows:
        rows = rows[rows["variant"].str.fullmatch("estimates|medium(?: variant)?", case=False)]
    cells = pd.DataFrame({key: _numbers(rows[key]) for key in ("year", "age", "value")})
    return cells.assign(sex=_sexes(rows["sex"])).dropna(), "rate", name


def agency_cells(content: bytes, name: str, country: str | None) -> tuple[pd.DataFrame, str, str] | None:
    """One country's sex, year, age and value; the measure; and the country. None for any other file."""
    header = content[:20_000].decode("utf-8-sig", "replace").split("\n")[0].strip()
    titles = set(header.replace('"', "").split(","))
    if is_workbook(content):
        table = _un_sheets(content, name)
        found = None if table is None else _united_nations(table, country)
    elif "indic_de" in header and "TIME_PERIOD" in header.upper():
        found = _eurostat(content, header, country)
    elif titles >= set(_UN_TEXT) - {"Variant"}:
        table = pd.read_csv(io.BytesIO(content), usecols=lambda title: title in _UN_TEXT, dtype="category")
        found = _united_nations(table.rename(columns=_UN_TEXT), country)
    else:
        return None
    if found is None:
        return None
    cells = found[0]
    if cells.empty:
        raise DataError(tr("This file has no rates for men or for women. Download them by sex."))
    return cells[cells.groupby("year")["sex"].transform("nunique") == cells["sex"].nunique()], *found[1:]
