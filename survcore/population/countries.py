"""The countries that have a life table from the UN: their names, and the one that a browser suggests."""

import csv
from difflib import get_close_matches
from functools import cache
from pathlib import Path

from babel import Locale
from babel.core import get_global

from survcore.text.errors import DataError
from survcore.text.i18n import LANGUAGES, Message, language, listing, made, tr
from survcore.text.words import folded

UN = "un:"
COUNTRIES_FILE = Path(__file__).parent / "tables" / "un-countries.csv"


@cache
def country_codes() -> dict[str, str]:
    """Return the ISO code of each table's country, by the table's name."""
    _credit, *lines = COUNTRIES_FILE.read_text(encoding="utf-8").splitlines()
    return {UN + name: code for code, name in csv.reader(lines)}


def country_name(table: str) -> str:
    """Return the UN's name in English, and the usual name in another language."""
    name = table.removeprefix(UN)
    if language() != "en":
        name = Locale(language()).territories[country_codes()[table]]
    return made(Message, name, country_name, table)


def _nearest_tables(country: str) -> list[str]:
    """Return the tables that a code, another language's name, a part of a name or a misspelling may mean."""
    usual_names = [Locale(spoken).territories for spoken in LANGUAGES]
    tables = {
        folded(name): table
        for table, code in country_codes().items()
        for name in (code, table.removeprefix(UN), *(names[code] for names in usual_names))
    }
    wanted = folded(country)
    if wanted in tables:
        return [tables[wanted]]
    containing = [name for name in tables if len(wanted) > 3 and wanted in name]
    nearest = containing or get_close_matches(wanted, tables, 3, 0.75)
    return list(dict.fromkeys(tables[name] for name in nearest))


def unknown_table_error(name: str, others: list[str]) -> DataError:
    """Suggest the country that may be meant, or else say which names exist."""
    if nearest := _nearest_tables(name.removeprefix(UN)):
        remedy = tr("Did you mean “{name}”?", name=nearest[0])
        if len(nearest) > 1:
            remedy = tr("The nearest names are {names}.", names=listing(nearest, 4))
    else:
        remedy = tr(
            "Give “un:” and the UN's English name of one of {n} countries, as in “un:Belgium”, or one of "
            "{names}. For any other population, read a table from a file.",
            n=len(country_codes()),
            names=listing(others),
        )
    return DataError(tr("There is no built-in life table “{name}”. {remedy}", name=name, remedy=remedy))


def table_for_locale(locale: str | None) -> str:
    """Return the table of a locale's region, or else of its language's main country, or else English's."""
    spoken, *subtags = (locale or "en").replace("_", "-").split("-")
    likely = get_global("likely_subtags")
    main_regions = [likely.get(code, "").rpartition("_")[2] for code in (spoken.lower(), "en")]
    tables = {code: table for table, code in country_codes().items()}
    return next(tables[code] for code in (*map(str.upper, subtags), *main_regions) if code in tables)
