"""The files of one life table, which may hold many countries and variants until one is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from survcore.io.reading import is_workbook, reading_errors
from survcore.io.workbooks import every_sheet
from survcore.population import eurostat, plausibility, united_nations
from survcore.population.headings import EXPECTANCY, PROBABILITY, RATE, SURVIVORS
from survcore.population.long_text import is_gzipped, unpacked
from survcore.population.measures import to_rates
from survcore.population.table_files import read_rates
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.words import folded

_BETWEEN = " · "
_LOWEST_OPEN_AGE = 85  # a year that stops earlier than this, and than the others, is cut short


def _international(content: bytes, name: str) -> pd.DataFrame | None:
    """The columns country, code, variant, measure, sex, year, age, open (a last age group) and value."""
    if not is_workbook(content):
        cells = eurostat.from_text(content)
        return united_nations.from_text(content) if cells is None else cells
    try:
        sheets = [grid for _, grid in every_sheet(content)]
    except DataError as error:
        if not name.startswith("WPP"):
            raise
        raise DataError(
            tr("“{name}” is too large a workbook. Download the UN's life table as CSV instead.", name=name)
        ) from error
    cells = eurostat.from_sheets(sheets)
    return united_nations.from_sheets(sheets, name) if cells is None else cells


def _usable(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    cells = cells[cells["sex"].isin(["male", "female"])]
    if cells.empty:
        raise DataError(
            tr("“{name}” has no rates by sex. Download those of males and of females.", name=name)
        )
    cells = cells.dropna(subset=["year", "age", "value"])
    if cells.empty:
        raise DataError(tr("The life table holds no rate."))
    return cells


def _whole_years(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Nobody can correct an office's file, so a year with holes is left out, where others have none."""
    young = cells[cells["age"] < _LOWEST_OPEN_AGE].drop_duplicates(["sex", "year", "age"])
    counts = young.groupby("year").size().reindex(cells["year"].unique(), fill_value=0)
    partial = sorted(counts.index[counts < young["sex"].nunique() * young["age"].nunique()])
    if not partial or len(partial) == len(counts):
        return cells, []
    note = tr("Left out of the life table because some rates are missing: {years}.", years=listing(partial))
    return cells[~cells["year"].isin(partial)], [note]


def _rates(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    cells = cells.astype({"sex": str, "measure": str, "year": float, "age": float, "open": bool})
    measures = [name for name in (RATE, PROBABILITY, SURVIVORS) if (cells["measure"] == name).any()]
    if not measures:
        raise DataError(tr("The life table holds no rate."))
    whole, left_out = _whole_years(cells[cells["measure"] == measures[0]])
    stated = cells[cells["measure"] == EXPECTANCY].merge(
        whole[["sex", "year", "age", "open"]].drop_duplicates()
    )
    cells = pd.concat([whole, stated], ignore_index=True)
    rates, notes = to_rates(
        cells.assign(series=cells["measure"], heading=cells["measure"], group="", unit=1.0, reached=False)
    )
    return rates.drop(columns="group"), left_out + notes


def _only(keyword: str, given: str | None, options: list[str], problem: str) -> str:
    if given is None and len(options) == 1:
        return options[0]
    if found := [option for option in options if given is not None and folded(option) == folded(given)]:
        return found[0]
    raise DataError(
        tr(
            "{problem} Give {keyword}= one of {choices}.",
            problem=problem if given is None else tr("The life table has no “{value}”.", value=given),
            keyword=keyword,
            choices=listing(options, 60),
        )
    )


@dataclass(frozen=True, eq=False)
class Download:
    name: str
    international: tuple[pd.DataFrame, ...]
    national: tuple[tuple[pd.DataFrame, list[str]], ...]  # rates, with their notes
    countries: list[str]
    variants: list[str]

    @classmethod
    def read(cls, files: Mapping[str, bytes]) -> "Download":
        international, national = [], []
        for name, content in files.items():
            with reading_errors(name):
                cells = _international(content, name)
                if cells is None and is_gzipped(content):
                    content, name = unpacked(content), name.removesuffix(".gz")
            if cells is None:
                national.append(read_rates(content, name))
            else:
                international.append(_usable(cells, name))
        countries, variants = (
            sorted(
                {level for cells in international for level in cells[column].unique() if level}, key=folded
            )
            for column in ("country", "variant")
        )
        return cls(", ".join(files), tuple(international), tuple(national), countries, variants)

    def _named(self, country: str) -> str:
        """A country's name, from its code."""
        for cells in self.international:
            if country and len(found := cells["country"][cells["code"] == country.upper()]):
                return str(found.iloc[0])
        return country

    def choose(self, country: str | None, variant: str | None) -> tuple[pd.DataFrame, str, tuple[str, ...]]:
        """The rates, their name and their notes. Among several countries or variants, one must be given."""
        for keyword, given, options in (
            ("country", country, self.countries),
            ("variant", variant, self.variants),
        ):
            if given is not None and not options:
                raise DataError(
                    tr("The life table offers no such choice. Leave out {keyword}=.", keyword=keyword)
                )
        found, chosen = list(self.national), []
        if self.international:
            several = tr("The life table holds several countries.")
            country = _only("country", country and self._named(country), self.countries, several)
            cells = pd.concat(
                [own[own["country"] == country] for own in self.international], ignore_index=True
            )
            chosen = [country]
            if self.variants:
                variant = _only(
                    "variant", variant, self.variants, tr("The life table holds several variants.")
                )
                cells = cells[cells["variant"].isin(["", variant])]
                chosen += [variant] if len(self.variants) > 1 else []
            if cells.empty:
                raise DataError(tr("The life table holds no rate."))
            found.append(_rates(cells))
        rates, zeros = plausibility.without_false_zeros(
            pd.concat([part for part, _ in found], ignore_index=True)
        )
        notes = [
            *plausibility.skipped_age_notes(rates["age"].to_numpy(float)),
            *plausibility.check(rates),
            *zeros,
            *(note for _, more in found for note in more),
        ]
        return rates, _BETWEEN.join([*chosen, self.name]), tuple(dict.fromkeys(notes))


def read_arguments(name: str) -> str:
    """Those of `LifeTable.read` for the table of this name; a saved analysis keeps nothing else of them."""
    *chosen, files = name.split(_BETWEEN)
    keywords = [f"{keyword}={value!r}" for keyword, value in zip(("country", "variant"), chosen)]
    return ", ".join([*map(repr, files.split(", ")), *keywords])
