"""From the series of a life table to yearly rates.

A heading only says what to try first. A series is taken if its values are plausible as mortality, and
agree with the table's own survivors and life expectancies.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.population import plausibility
from survcore.population.headings import EXPECTANCY, PROBABILITY, RATE, SURVIVORS
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt, remark

_TABLE = ["group", "sex", "year"]
_UNNAMED = ""
_UNITS = (1.0, 100.0, 1e3, 1e4, 1e5)
_MOST_MISFIT = 0.1  # the mean relative difference between two series of one population
_DOUBTFUL_YEARS, _WRONG_YEARS = 0.5, 1.0  # between our life expectancy and the table's


@dataclass(frozen=True)
class _Series:
    values: Array
    heading: str
    measure: str
    unit: float


@dataclass(frozen=True)
class _Reading:
    series: _Series
    measure: str
    unit: float
    rates: Array


class _Tables:
    """Tables that have the same series, one after the other, each in order of age."""

    def __init__(self, keys: pd.DataFrame, series: list[_Series]) -> None:
        self.keys, self.series = keys, series
        self.ages = keys["age"].to_numpy(float)
        self.table = keys.groupby(_TABLE, sort=False).ngroup().to_numpy()
        self.is_last = np.append(np.diff(self.table) != 0, True)
        self.is_first = np.roll(self.is_last, 1)
        self.is_open = keys["open"].to_numpy(bool)
        steps = self.following(self.ages) - self.ages
        self.widths = np.where(self.is_last, np.where(self.is_first, 1, np.roll(steps, 1)), steps)
        self.has_groups = bool(np.median(self.widths) > 1)
        self.survivors = next(filter(self.is_plausible, self.survivor_readings()), None)
        self.expectancies = next((s.values for s in self.named(EXPECTANCY) if self.falls(s.values)), None)
        self.can_confirm = self.survivors is not None or self.expectancies is not None

    def following(self, values: Array) -> Array:
        return np.where(self.is_last, np.nan, np.roll(values, -1))

    def named(self, measure: str) -> list[_Series]:
        return [series for series in self.series if series.measure == measure]

    def falls(self, values: Array) -> bool:
        steps = self.following(values) - values
        return bool((steps < 0).sum() > 2 * (steps > 0).sum())

    def is_plausible(self, reading: _Reading) -> bool:
        return plausibility.is_plausible(self.ages, reading.rates)

    def survivor_readings(self) -> Iterator[_Reading]:
        """Years lived and discounted survivors fall too, so a series must be named or start at a radix."""
        for series in self.named(SURVIVORS) + self.named(_UNNAMED):
            alive, later = series.values, self.following(series.values)
            has_radix = np.isin(alive[self.is_first], 10.0 ** np.arange(8)).all()
            if (has_radix or series.measure) and self.falls(alive):
                yield _Reading(
                    series, SURVIVORS, 1, np.log(alive / np.where(later > 0, later, np.nan)) / self.widths
                )

    def read_as(self, series: _Series, measure: str, unit: float) -> _Reading:
        values = series.values / unit
        if measure == PROBABILITY:
            # Everyone dies in an open group, which says nothing of its rate.
            closed = np.where((values == 1) | (self.is_open & (self.widths > 1)), np.nan, values)
            values = np.where(values > 1, np.inf, -np.log1p(-closed) / self.widths)
        return _Reading(series, measure, unit, values)

    def misfit(self, reading: _Reading, other: _Reading | None) -> float:
        """Compare at the ages where deaths are many enough for rounding not to matter."""
        if other is None:
            return 0.0
        gaps = np.abs(np.log(reading.rates / other.rates))
        gaps = gaps[(self.ages >= 50) & (self.ages <= 95) & np.isfinite(gaps)]
        return float(gaps.mean()) if len(gaps) else 0.0

    def best_reading(self, series: _Series) -> _Reading | None:
        """Settle the unit of a series, and whether it holds rates or probabilities."""
        ends_in_certainty = np.isin(series.values[self.is_last], _UNITS).all()
        # No group under 100 has a rate of exactly 1, whatever the heading says.
        overrules = self.has_groups and self.ages.max() < 100
        is_probability = ends_in_certainty and (not series.measure or overrules)
        claimed = PROBABILITY if is_probability else series.measure or RATE
        # Over a single year the two are too close for anything but survivors to tell them apart.
        is_open_question = self.survivors is not None or (not series.measure and self.has_groups)
        # Only other columns can overrule a stated unit, though a title's unit may not be this column's.
        units = _UNITS if series.unit == 1 or self.can_confirm else (series.unit, 1.0)
        readings = [
            self.read_as(series, measure, unit)
            for measure in ((RATE, PROBABILITY) if is_open_question else (claimed,))
            for unit in units
        ]

        def cost(reading: _Reading) -> tuple[float, bool, float]:
            misfit = self.misfit(reading, self.survivors) + 0.01 * (reading.measure != claimed)
            distance = abs(np.log(plausibility.level(self.ages, reading.rates)))
            return misfit if self.survivors else 0, reading.unit != series.unit, distance

        best = min(filter(self.is_plausible, readings), key=cost, default=None)
        return best if best and self.misfit(best, self.survivors) < _MOST_MISFIT else None

    def readings(self) -> Iterator[_Reading]:
        """Yield the ways to get rates, the most direct first."""
        is_any_plausible = self.survivors is not None
        for measure in (RATE, PROBABILITY, _UNNAMED):
            rivals = [reading for series in self.named(measure) if (reading := self.best_reading(series))]
            if rivals:
                self.refuse_rivals(rivals)
                is_any_plausible = True
                yield min(rivals, key=lambda reading: self.misfit(reading, self.survivors))
        if self.survivors:
            yield self.survivors
        if not is_any_plausible:  # a made-up table is taken at its word, and doubted afterwards
            for series in self.named(RATE) + self.named(PROBABILITY):
                yield self.read_as(series, series.measure, series.unit)
            if len(self.series) == 1 and self.named(_UNNAMED) and np.nanmax(self.series[0].values) <= 1:
                yield self.read_as(self.series[0], RATE, 1)
            yield from (reading for reading in self.survivor_readings() if reading.series.measure)

    def refuse_rivals(self, rivals: list[_Reading]) -> None:
        if not self.survivors and any(self.misfit(rival, rivals[0]) > 0.01 for rival in rivals):
            raise DataError(
                tr(
                    "The life table has several columns that could be its death rates: {columns}. Keep one, "
                    "or name them mx and qx.",
                    columns=listing(rival.series.heading or tr("unnamed") for rival in rivals),
                )
            )

    def completed(self, reading: _Reading) -> Array:
        """Return the rates by completed age, with that of an open last group where it can be known."""
        rates = reading.rates
        if self.keys["reached"].any() and (self.widths == 1).all():
            # Those who reach an age in the year spend half of it younger; the newborn live half a year.
            at_birth = (self.ages == 0) & (reading.measure != RATE)
            rates = np.where(at_birth, rates, rates / 2) + self.following(rates) / 2
        if self.expectancies is not None:
            is_unknown = self.is_last & np.isnan(rates) & (self.expectancies > 0)
            rates = np.where(is_unknown, 1 / self.expectancies, rates)
        return rates

    def expectancy_gaps(self, rates: Array) -> pd.DataFrame:
        """Compare each table with its life expectancy where they differ most, up to the age of 80."""
        if self.expectancies is None:
            return pd.DataFrame({"gap": []})
        ours, stated = self.expectancies.copy(), self.expectancies
        staying = np.exp(-rates * self.widths)
        lived = np.where(rates > 0, (1 - staying) / rates, self.widths)
        for row in np.flatnonzero(~self.is_last)[::-1]:
            if np.isfinite(years := lived[row] + staying[row] * ours[row + 1]):
                ours[row] = years
        compared = self.keys.assign(ours=ours, stated=stated, gap=np.abs(ours - stated))
        compared = compared[self.ages <= 80].dropna(subset="gap")
        return compared.sort_values("gap", ascending=False).drop_duplicates(_TABLE)

    def unconfirmed_notes(self, reading: _Reading) -> list[str]:
        """Doubt values that may as well be something else, where no other column can tell."""
        series, notes = reading.series, list[str]()
        if self.can_confirm or reading.measure == SURVIVORS:
            return []
        if reading.measure == RATE and self.has_groups:
            rival = self.read_as(series, PROBABILITY, reading.unit)
            as_rates, as_probabilities = (plausibility.level(self.ages, r.rates) for r in (reading, rival))
            if self.is_plausible(rival) and as_rates * as_probabilities > 1:
                finding = tr("The life table's values are read as yearly rates, but are high for that.")
                notes.append(
                    doubt(finding, tr("If they are the chances of dying in each age group, head them qx."))
                )
        if not series.measure and series.unit == 1 and not np.nansum(series.values % 1):
            finding = tr(
                "The life table's values are whole numbers with no name or unit, and may be counts of deaths."
            )
            notes.append(
                doubt(finding, tr("Check that the file holds a general population's yearly death rates."))
            )
        return notes

    def rates(self) -> tuple[pd.DataFrame, list[str]]:
        disagreement = None
        for reading in self.readings():
            rates = self.completed(reading)
            gaps = self.expectancy_gaps(rates)
            if gaps["gap"].median() > _WRONG_YEARS:
                disagreement = disagreement or _disagreement(gaps)
                continue
            notes = self.unconfirmed_notes(reading) + _reading_notes(reading, len(self.series) > 1)
            if self.keys["reached"].any():
                notes.append(
                    remark(
                        tr(
                            "The life table's ages are those reached in the year, and are "
                            "converted to completed ages."
                        )
                    )
                    if (self.widths == 1).all()
                    else tr(
                        "The life table's age groups are of ages reached in the year, half a year "
                        "above completed ages."
                    )
                )
            if gaps["gap"].max() > _DOUBTFUL_YEARS:
                notes.append(doubt(_disagreement(gaps), tr("Check the file.")))
            return self.keys[[*_TABLE, "age"]].assign(rate=rates), notes
        raise DataError(self.why_no_rates(disagreement))

    def why_no_rates(self, disagreement: str | None) -> str:
        if disagreement:
            problem = disagreement
        elif self.expectancies is not None:
            problem = tr("This table gives life expectancies, and no death rates.")
        else:
            problem = tr("No column of this table has the level of death rates and their rise with age.")
        return tr(
            "{problem} Download the period table of death rates (mx), probabilities of death (qx) or "
            "survivors (lx), and use it unchanged.",
            problem=problem,
        )


def _disagreement(gaps: pd.DataFrame) -> str:
    worst = gaps.iloc[0]
    return tr(
        "The life table's rates give a life expectancy of {ours:.1f} years for {cell} (sex/year/age), where "
        "it states {stated:.1f}.",
        ours=float(worst["ours"]),
        cell=plausibility.named_cells(gaps.head(1)),
        stated=float(worst["stated"]),
    )


def _reading_notes(reading: _Reading, is_one_of_many: bool) -> list[str]:
    series, notes = reading.series, []
    if reading.unit != 1:
        unit = tr("The life table's values are read as per {scale:,.0f}.", scale=reading.unit)
        notes.append(remark(unit) if reading.unit == series.unit else unit)
    if reading.measure != series.measure and is_one_of_many:
        notes.append(
            tr("The life table's rates come from “{column}”, to judge by its values.", column=series.heading)
        )
    elif series.measure == RATE and reading.measure == PROBABILITY:
        notes.append(
            tr(
                "“{column}” is read as the chance of dying in each age group, since it ends in certainty.",
                column=series.heading,
            )
        )
    elif not series.measure and reading.measure == RATE:
        notes.append(
            tr(
                "The life table does not name its values; they are read as yearly rates. If they are "
                "probabilities, put qx in the file's name."
            )
        )
    if reading.measure == PROBABILITY:
        notes.append(
            remark(tr("The life table gives probabilities of death, which are converted to yearly rates."))
        )
    if reading.measure == SURVIVORS:
        notes.append(remark(tr("The life table gives survivors, which are converted to yearly rates.")))
    return notes


def _without_summaries(cells: pd.DataFrame) -> pd.DataFrame:
    """Leave out an open group, such as "85 or over", that stands beside the single ages which it holds."""
    single = cells["age"].mask(cells["open"] | cells["value"].isna())
    oldest = single.groupby([cells[key] for key in (*_TABLE, "series")]).transform("max")
    return cells[~(cells["open"] & (cells["age"] <= oldest))]


def to_rates(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return group, sex, year, age and rate, with notes, from cells as `sheets.read_sheet` gives them."""
    cell = [*_TABLE, "age"]
    cells = _without_summaries(cells).drop_duplicates([*cell, "series", "value"])
    given = cells.dropna(subset="value")
    if given.empty:
        raise DataError(tr("The life table holds no rate."))
    plausibility.refuse_cells(
        given[given.duplicated([*cell, "series"])].drop_duplicates(cell), tr("gives several rates for")
    )
    # An age with no value still ends the age group before it.
    keys = cells.groupby(cell)[["open", "reached"]].any()
    values = given.pivot(index=cell, columns="series", values="value").reindex(keys.index)
    claims = given.drop_duplicates("series").set_index("series")[["heading", "measure", "unit"]]
    values = values[claims.index]
    has_series = values.notna().groupby(_TABLE).transform("any").to_numpy()
    kinds = pd.factorize(pd.Series([row.tobytes() for row in has_series]))[0]
    parts, notes = [], []
    for kind in np.unique(kinds):
        rows = kinds == kind
        series = [
            _Series(values[name].to_numpy()[rows], *claims.loc[name])
            for name in values.columns[has_series[rows][0]]
        ]
        if series:
            with np.errstate(all="ignore"):
                rates, more = _Tables(keys[rows].reset_index(), series).rates()
            parts.append(rates)
            notes += more
    return pd.concat(parts, ignore_index=True), list(dict.fromkeys(notes))
