"""Yearly death rates by sex, calendar year and age."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from survcore.population.built_in import built_in_rates
from survcore.population.downloads import Download
from survcore.population.old_ages import carry
from survcore.population.plausibility import NO_LIFETIMES, OLD_AGE, lifetime_notes, named_cells, refuse_cells
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, retranslate, tr, value_text
from survcore.text.notes import doubt, of_kind
from survcore.text.printing import printable_repr
from survcore.text.words import sexes_of

SEXES = ("male", "female")
_HIGHEST_RATE = 20.0
_MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class LifeTable:
    """The general population's death rates, by sex, calendar year and age.

    Get one from `LifeTable.builtin`, `.read` or `.from_frame`, and tie it to a cohort with `Population`.
    A rate holds from its age and year until the table's next ones; beyond the edges, the nearest holds.
    Follow-up and life expectancies use `.carried`, in which a table that stops early goes on to old age.

    Args:
        ages: The age in years at which each rate starts, increasing.
        years: The calendar year at which each rate starts, increasing.
        rates: Deaths per person-year, by sex (male then female, within each group), year and age.
        name: What reports call the table.
        notes: What was interpreted in reading it.
        groups: The levels of a further key, such as regions.

    Returns:
        A table with `.rate()`, `.survivors()`, `.life_expectancy()` and `.to_frame()`; with a further key,
        `.of(group)` comes first.

    Example:
        >>> france = sc.LifeTable.builtin("france")
        >>> round(france.life_expectancy(sex="female", age=60, year=2001), 1)
        25.8
    """

    ages: Array = field(repr=False)
    years: Array = field(repr=False)
    rates: Array = field(repr=False)  # by sex (within each group), year and age; NaN for a sex that it lacks
    name: str = ""
    notes: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()  # the levels of a further key, such as regions

    __repr__ = printable_repr

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        *more: str | PathLike[str],
        country: str | None = None,
        variant: str | None = None,
    ) -> "LifeTable":
        """Read a file, or one file per sex.

        Where a file from Eurostat or the UN holds several, `country` (a name or the file's code) and
        `variant` say which.
        """
        files = {Path(p).name: Path(p).read_bytes() for p in (path, *more)}
        return cls.from_files(files, country=country, variant=variant)

    @classmethod
    def from_files(
        cls, files: dict[str, bytes], *, country: str | None = None, variant: str | None = None
    ) -> "LifeTable":
        """As `read`, from the contents of files by their names."""
        return downloaded_table(Download.read(files), country, variant)

    @classmethod
    def builtin(cls, name: str) -> "LifeTable":
        """A country's table from the UN, by its English name, such as "un:Belgium"; or a national one.

        These are "france-projected", "france", "united-states", "slovenia", "finland" and "quebec".
        """
        return _built_in(name)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str = "", notes: tuple[str, ...] = ()) -> "LifeTable":
        """From the columns sex (male, female), year, age and rate, and perhaps group."""
        if "group" in frame:
            return _with_groups(frame, name, notes)
        frame = frame.dropna(subset=["sex", "year", "age", "rate"]).drop_duplicates()
        if frame.empty:
            raise DataError(tr("The life table holds no rate."))
        refuse_cells(frame[frame.duplicated(["sex", "year", "age"])], tr("gives several rates for"))
        refuse_cells(frame[~frame["rate"].between(0, _HIGHEST_RATE)], tr("has an impossible yearly rate for"))
        refuse_cells(
            frame[~frame["age"].between(0, 150) | ~frame["year"].between(1500, 2500)],
            tr("has an impossible age or year in"),
        )
        ages, years = np.unique(frame["age"].to_numpy(float)), np.unique(frame["year"].to_numpy(float))
        if len(ages) * len(years) > _MOST_CELLS:
            raise DataError(
                tr(
                    "The life table has too many different ages and years. Give one rate for each whole age "
                    "and year."
                )
            )
        rates = np.full((2, len(years), len(ages)), np.nan)
        filled = []
        for index, sex in enumerate(SEXES):
            own = frame[frame["sex"] == sex].astype({"year": float, "age": float})
            if own.empty:
                continue
            grid = own.pivot(index="year", columns="age", values="rate").reindex(index=years, columns=ages)
            # Years may stop at different ages, and the last age holds; a gap before old age is a mistake.
            inner, leading = grid.isna() & grid.bfill(axis=1).notna(), grid.ffill(axis=1).isna()
            refuse_cells(_cells_where((inner & (ages < OLD_AGE)) | leading, sex), tr("has no rate for"))
            filled.append(_cells_where(inner, sex))
            rates[index] = grid.ffill(axis=1).to_numpy()
        if any(len(cells) for cells in filled):
            notes += (
                tr(
                    "The life table has no rate for {cells} (sex/year/age); that of the age before is used.",
                    cells=named_cells(pd.concat(filled)),
                ),
            )
        return cls(ages, years, rates, name, notes)

    def to_frame(self) -> pd.DataFrame:
        """One row per cell, in the columns that `from_frame` takes."""
        if self.groups:
            return pd.concat(
                [self.of(own).to_frame().assign(group=own) for own in self.groups], ignore_index=True
            )
        cells = pd.MultiIndex.from_product([SEXES, self.years, self.ages], names=["sex", "year", "age"])
        return pd.DataFrame({"rate": self.rates.ravel()}, index=cells).dropna().reset_index()

    def of(self, group: object) -> "LifeTable":
        """The rates of one level of the further key."""
        require_choice("group", value_text(group), self.groups)
        first = len(SEXES) * self.groups.index(value_text(group))
        return replace(self, rates=self.rates[first : first + len(SEXES)], groups=())

    @lazy
    def digest(self) -> str:
        """A fingerprint of the name and the rates."""
        parts = (
            "".join([self.name, *self.groups]).encode(),
            *(own.tobytes() for own in (self.ages, self.years, self.rates)),
        )
        return hashlib.sha256(b"".join(parts)).hexdigest()

    @lazy
    def _old_ages(self) -> "tuple[LifeTable | None, float | None, float | None]":
        """Any longer table, the age from which it is carried, and a last age too early to carry on."""
        ages, rates, carried_from, too_short = carry(self.ages, self.rates)
        if carried_from is None:
            return None, None, too_short
        note = doubt(
            tr(
                "The life table has no rates from age {age}. They are extrapolated from its last ages, by a "
                "Kannisto curve that rises to the mortality of centenarians.",
                age=carried_from,
            ),
            tr("Prefer a table that goes to 100."),
        )
        return replace(self, ages=ages, rates=rates, notes=(*self.notes, note)), carried_from, too_short

    @property
    def carried(self) -> "LifeTable":
        """This table, with mortality carried upward if it stops before 95 and has no open last group."""
        return self._old_ages[0] or self

    @property
    def carried_from(self) -> float | None:
        """The age from which `.carried` extrapolates, if it does."""
        return self._old_ages[1]

    @property
    def gives_lifetimes(self) -> bool:
        """Whether it reaches old age, or can be carried there."""
        return self._old_ages[2] is None and not of_kind(self.notes, NO_LIFETIMES)

    def require_lifetimes(self) -> None:
        """Refuse a table whose last rate would keep people alive for centuries."""
        if impossible := of_kind(self.notes, NO_LIFETIMES):
            raise DataError(retranslate(impossible[0]))
        if not self.gives_lifetimes:
            raise DataError(
                tr(
                    "The life table stops at age {age}, and says too little of old age to give a life "
                    "expectancy. Use a table that goes to 85 or beyond.",
                    age=self._old_ages[2],
                )
            )

    @property
    def sexes(self) -> list[str]:
        """The sexes for which it has rates."""
        return [sex for sex, rates in zip(SEXES, self.rates) if not np.isnan(rates).all()]

    def _column(self, sex: str, year: float) -> Array:
        if self.groups:
            raise DataError(
                tr(
                    "This life table has rates for each of {groups}. Choose one with .of().",
                    groups=listing(self.groups),
                )
            )
        meant = sexes_of([sex])[sex]
        require_choice("sex", meant or sex, self.sexes)
        return self.rates[SEXES.index(str(meant)), _cell(self.years, year)]

    def rate(self, *, sex: str, age: float, year: float) -> float:
        """Deaths per person-year at this age in this calendar year."""
        return float(self._column(sex, year)[_cell(self.ages, age)])

    def _lived(self, sex: str, age: float, year: float) -> tuple[Array, Array, Array]:
        first = _cell(self.ages, age)
        rates = self._column(sex, year)[first:]
        widths = np.diff(np.append(age, self.ages[first + 1 :]))
        return rates, widths, np.exp(-np.append(0, np.cumsum(rates[:-1] * widths)))

    def survivors(self, *, sex: str, year: float) -> pd.Series:
        """The share alive at each age, under one year's rates."""
        return pd.Series(self._lived(sex, self.ages[0], year)[2], index=self.ages)

    def life_expectancy(self, *, sex: str, age: float, year: float) -> float:
        """Years left under one year's rates (period life expectancy)."""
        self.require_lifetimes()
        rates, widths, alive = self.carried._lived(sex, age, year)
        lived = np.divide(
            -np.expm1(-rates[:-1] * widths), rates[:-1], out=widths.astype(float), where=rates[:-1] > 0
        )
        return float(alive[:-1] @ lived + (alive[-1] / rates[-1] if rates[-1] > 0 else np.inf))


def downloaded_table(download: Download, country: str | None = None, variant: str | None = None) -> LifeTable:
    """Return a file's table, with a doubt if its people do not live as long as people do."""
    table = LifeTable.from_frame(*download.choose(country, variant))
    if not table.gives_lifetimes:
        return table
    expectancies = [
        (year, part.life_expectancy(sex=sex, age=60, year=year))
        for part in [table.of(group) for group in table.groups] or [table]
        for sex in part.sexes
        for year in part.years
    ]
    notes = lifetime_notes(pd.DataFrame(expectancies, columns=["year", "left"]))
    return replace(table, notes=(*notes, *table.notes))


def _with_groups(frame: pd.DataFrame, name: str, notes: tuple[str, ...]) -> LifeTable:
    if frame["group"].isna().any():
        raise DataError(
            tr("Only a part of the life table has its further key. Give it to every row of every file.")
        )
    tables = {
        value_text(group): LifeTable.from_frame(own.drop(columns="group"))
        for group, own in frame.groupby("group", sort=True, observed=True)
    }
    first = next(iter(tables.values()))
    grids = {group: (own.ages.tolist(), own.years.tolist(), own.sexes) for group, own in tables.items()}
    if unlike := [group for group, grid in grids.items() if grid != next(iter(grids.values()))]:
        raise DataError(
            tr(
                "The life table's sexes, years or ages for {groups} are not those of the others. Give all "
                "the same.",
                groups=listing(unlike),
            )
        )
    notes = tuple(dict.fromkeys([*notes, *(note for own in tables.values() for note in own.notes)]))
    rates = np.concatenate([own.rates for own in tables.values()])
    return LifeTable(first.ages, first.years, rates, name, notes, tuple(tables))


def _cell(edges: Array, value: float) -> int:
    return max(int(np.searchsorted(edges, value, side="right")) - 1, 0)


def _cells_where(gaps: pd.DataFrame, sex: str) -> pd.DataFrame:
    return gaps.stack().loc[lambda gap: gap].reset_index().assign(sex=sex)


@cache
def _built_in(name: str) -> LifeTable:
    ages, years, rates, notes = built_in_rates(name)
    return LifeTable(ages, years, rates, name, notes)
