"""Tying each patient to the people of the same sex, age and period in a life table."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Profile, profile_value
from survcore.engine.exposure import Exposure, Points, points
from survcore.engine.inputs import numbers
from survcore.engine.kernels import blocks, in_threads
from survcore.population import cells
from survcore.population.life_table import SEXES, LifeTable
from survcore.population.overview import span
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows, require_choice
from survcore.text.i18n import listing, retranslate, tr, value_text
from survcore.text.notes import remark
from survcore.text.words import folded, sexes_of

YEAR = 365.25
PER_YEAR = {"hours": 24 * YEAR, "days": YEAR, "weeks": YEAR / 7, "months": 12.0, "years": 1.0}
OLDEST = 125
_SLIGHT = 0.05  # a share of follow-up too small for its rates to change a conclusion
STALE_YEARS = 5
_PATIENTS_AT_ONCE = 8192


@dataclass(frozen=True)
class Population:
    """The link from a cohort to a life table: the columns that place each patient in it.

    Args:
        table: A `LifeTable`.
        age: Column of age at time 0, in years whatever `time_unit` is.
        sex: Column of sex, in words such as "male" and "female", or in the codes of `sexes`.
        date: Column of dates at time 0, or of calendar years. Whole years stand for their middle.
        time_unit: That of the cohort's follow-up: "hours", "days", "weeks", "months" or "years" (of 365.25
            days).
        sexes: What codes mean, such as `{1: "male", 2: "female"}`.
        group: Column of the table's further key, such as the region. Needed if, and only if, it has one.

    Returns:
        The value that estimators take as `population`.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> sc.smr(sc.example(), time="years", event="death", population=france)["expected"].round(1).tolist()
        [144.7]
    """

    table: LifeTable
    age: str
    sex: str
    date: str
    time_unit: str = "years"
    sexes: Mapping[Any, str] | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        require_choice("time_unit", self.time_unit, PER_YEAR)
        groups = getattr(self.table, "groups", ())
        if groups and self.group is None:
            raise DataError(
                tr(
                    "This life table has rates for each of {groups}. Choose the column that gives each "
                    "patient's.",
                    groups=listing(groups),
                )
            )
        if self.group is not None and not groups:
            raise DataError(
                tr("This life table has no further key to match “{column}” with.", column=self.group)
            )


def population_columns(population: Population | None) -> list[str]:
    if population is None:
        return []
    return [population.age, population.sex, population.date, *filter(None, [population.group])]


@dataclass(frozen=True)
class Matched:
    """Patients placed in a table. Times and rates are in the cohort's unit."""

    table: LifeTable
    sex: Array  # the place on the first axis of its rates, which also tells any further key
    age: Array
    date: Array
    new_years: Array  # the start of each of the table's years, on the scale of `date`
    per_year: float

    def take(self, rows: Array | slice) -> "Matched":
        return replace(self, sex=self.sex[rows], age=self.age[rows], date=self.date[rows])

    def blocks(self) -> list[slice]:
        return blocks(len(self.age), _PATIENTS_AT_ONCE)

    def pieces(self, start: Array | None, stop: Array, rows: slice = slice(None)) -> cells.Pieces:
        stop = stop[rows]
        start = np.zeros(len(stop)) if start is None else start[rows]
        own, unit = self.take(rows), self.per_year
        counts, begins, ends, rates = cells.cut(
            own.sex,
            own.age,
            own.date,
            start / unit,
            stop / unit,
            np.array(self.table.ages),
            self.new_years,
            self.table.rates,
        )
        found = cells.Pieces(counts, begins * unit, ends * unit, rates / unit)
        found.begins[found.firsts], found.ends[found.lasts] = start, stop  # free of the unit's rounding
        return found

    def follow(self, start: Array | None, stop: Array) -> tuple[Array, Array]:
        """Each patient's expected cumulative hazard over (start, stop], and the rate just before `stop`."""

        def of_block(rows: slice) -> Array:
            found = self.pieces(start, stop, rows)
            total = np.add.reduceat(found.rates * (found.ends - found.begins), found.firsts)
            return np.array([total, found.rates[found.lasts]])

        if not len(stop):
            return np.zeros(0), np.zeros(0)
        total, rate = np.concatenate(in_threads(of_block, self.blocks()), axis=1)
        return total, rate

    def exposure(self, start: Array | None, stop: Array) -> Exposure:
        """Time at risk weighted by the population's rate."""

        def of_block(rows: slice) -> tuple[slice, tuple[Points, ...]]:
            found = self.pieces(start, stop, rows)
            following = np.append(found.rates[1:], 0)
            following[found.lasts] = 0
            ends = points(found.ends, found.rates - following, found.counts)
            if start is None or not start[rows].any():
                return rows, (ends,)
            return rows, (ends, points(start[rows], -found.rates[found.firsts]))

        return Exposure(len(stop), tuple(in_threads(of_block, self.blocks())))

    def life_course(self) -> tuple[Array, Array]:
        """For one patient: when each cell starts, and its rate. The last holds for ever."""
        length = max(self.table.ages[-1] - self.age[0], self.new_years[-1] - self.date[0], 0) + 1
        found = self.pieces(None, np.array([length * self.per_year]))
        return found.begins, found.rates

    def notes(self, start: Array | None, stop: Array) -> tuple[str, ...]:
        """How much follow-up the table does not really cover."""
        begin, end = (0.0 if start is None else start / self.per_year), stop / self.per_year
        total = max(float(np.sum(end - begin)), 1e-300)

        def share(origin: Array, low: float, high: float) -> float:
            return (
                float(np.sum(np.clip(origin + end, low, high) - np.clip(origin + begin, low, high))) / total
            )

        years, ages, notes = self.new_years, self.table.ages, []
        if (outside := 1 - share(self.date, years[0], years[-1] + 1)) > 1e-5:
            notes.append(
                tr(
                    "{share:.1%} of the follow-up lies outside the life table's years ({years}), "
                    "where its nearest year is used. Mortality has fallen over time, so prefer a table "
                    "that covers the cohort.",
                    share=outside,
                    years=span(self.table.years[0], self.table.years[-1]),
                )
            )
        gaps = [(a + STALE_YEARS, b) for a, b in itertools.pairwise(years) if b - a > STALE_YEARS + 0.1]
        if (stale := sum(share(self.date, a, b) for a, b in gaps)) > 1e-5:
            notes.append(
                tr(
                    "{share:.1%} of the follow-up uses rates more than 5 years old, because the life "
                    "table skips years.",
                    share=stale,
                )
            )
        last_width = ages[-1] - ages[-2] if len(ages) > 1 else 1
        if (beyond := 1 - share(self.age, ages[0], ages[-1] + last_width)) > 1e-9:
            notes.append(
                tr(
                    "{share:.2%} of the follow-up lies outside the life table's ages ({first} to "
                    "{last}), where its nearest age is used.",
                    share=beyond,
                    first=ages[0],
                    last=ages[-1],
                )
            )
        notes = [remark(note) if note.values["share"] < _SLIGHT else note for note in notes]  # type: ignore[attr-defined]
        return (*map(retranslate, self.table.notes), *notes)  # users of both languages share a table


def _sex_codes(frame: pd.DataFrame, population: Population) -> Array:
    codes, values = pd.factorize(frame[population.sex])
    meanings = sexes_of(values)
    given = {value_text(value): sex for value, sex in (population.sexes or {}).items()}
    meant = [given.get(value_text(value), meanings[value]) for value in values]
    known = np.array([sex in population.table.sexes for sex in meant])
    problem = tr("“{values}” is not a sex of the life table.", values=listing(values[~known]))
    refuse_rows(
        ~known[codes],
        frame.index,
        population.sex,
        problem,
        tr("Use male and female, or say what each code means."),
    )
    return np.array([SEXES.index(str(sex)) for sex in meant], np.int64)[codes]


def _group_codes(frame: pd.DataFrame, population: Population) -> Array | int:
    if population.group is None:
        return 0
    (codes, values), groups = pd.factorize(frame[population.group]), population.table.groups
    known = {folded(group): place for place, group in enumerate(groups)}
    exact = {group: place for place, group in enumerate(groups)}
    places = np.array(
        [exact.get(value_text(v), known.get(folded(value_text(v)), -1)) for v in values], np.int64
    )
    problem = tr("the life table has no rates for “{values}”.", values=listing(values[places < 0]))
    remedy = tr("It has {groups}. Recode the column, or choose another.", groups=listing(groups, 20))
    refuse_rows(places[codes] < 0, frame.index, population.group, problem, remedy)
    return places[codes]


def _dates(frame: pd.DataFrame, population: Population) -> tuple[Array, Array]:
    values, years = frame[population.date], np.array(population.table.years, float)
    remedy = tr("Give dates such as 2005-06-30, or calendar years.")
    if values.dtype.kind not in "iufM" and pd.to_numeric(values.astype(str), errors="coerce").isna().any():
        # Only year-first text is read here: 03/04/2005 could be either of two days.
        values = pd.to_datetime(values.astype(str), format="ISO8601", errors="coerce")
        refuse_rows(values.isna(), frame.index, population.date, tr("this is not a date."), remedy)
    if values.dtype.kind == "M":
        days = values.dt.tz_localize(None).to_numpy().astype("datetime64[s]").astype(float) / 86_400
        first_days = (years.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
        return days / YEAR, first_days / YEAR + years % 1
    dates = numbers(frame, population.date)
    refuse_rows(
        (dates < 1700) | (dates > 2200),
        frame.index,
        population.date,
        tr("this is not a calendar year."),
        remedy,
    )
    return dates + 0.5 * bool((dates % 1 == 0).all()), years


def match(frame: pd.DataFrame, population: Population, stop: Array | None = None) -> Matched:
    if not isinstance(population, Population):
        raise DataError(tr("“population” must be a Population, which ties the cohort to a life table."))
    age, per_year = np.array(numbers(frame, population.age)), PER_YEAR[population.time_unit]
    remedy = tr("Give the age in years, not in days or months.")
    refuse_rows(
        (age < 0) | (age > OLDEST),
        frame.index,
        population.age,
        tr("the age is not between 0 and 125."),
        remedy,
    )
    if stop is not None:
        problem = tr("the patient would be over 125 at the end of follow-up.")
        remedy = tr("Check the unit of time, which is set to {unit}.", unit=tr(population.time_unit))
        refuse_rows(age + stop / per_year > OLDEST, frame.index, population.age, problem, remedy)
    places = _sex_codes(frame, population) + len(SEXES) * _group_codes(frame, population)
    return Matched(population.table.carried, places, age, *_dates(frame, population), per_year)


def match_profile(profile: Profile | None, population: Population) -> Matched:
    values = {column: [profile_value(profile, column)] for column in population_columns(population)}
    return match(pd.DataFrame(values, index=["profile"]), population)


def death_rates(matched: Matched, stop: Array, died: Array, labels: pd.Index, column: str) -> Array:
    """The population's rate at each death, which a multiplicative model needs to be above 0."""
    rates = matched.take(died).follow(None, stop[died])[1]
    problem = tr("the life table's rate is 0 at this death, so no multiple of it can explain it.")
    refuse_rows(
        rates <= 0, labels[died], column, problem, tr("Use a smoothed life table, or an excess-hazard model.")
    )
    return rates
