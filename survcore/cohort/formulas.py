"""Computed columns. A formula is picked from this list, so nothing that a user types is ever run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.derived import age_column
from survcore.cohort.names import unit_in
from survcore.cohort.recoding import as_category
from survcore.cohort.rules import is_complete, rules_text, verdicts
from survcore.cohort.settings import UNITS, Computed, Roles, Unit
from survcore.cohort.times import age_unit, days_of
from survcore.cohort.units import CREATININE, HEIGHT, Measurement, Range, outside
from survcore.engine.inputs import numbers, require_columns
from survcore.population.matching import PER_YEAR, YEAR
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows, require_choice
from survcore.text.i18n import listing, localised, mark, tr
from survcore.text.notes import doubt, remark
from survcore.text.words import sexes_of

NUMBER, DATE, SEX = "number", "date", "sex"
_ADULT, _OLDEST = 18, 120
_SIGNS = {
    "sum": "{} + {}",
    "difference": "{} − {}",
    "product": "{} × {}",
    "ratio": "{} / {}",
    "power": "{} ^ {}",
    "log": "log({})",
}


def ckd_epi_2021(creatinine: Array, age: Array, woman: Array) -> Array:
    """Inker and others (2021), from mg/dL."""
    ratio = creatinine / np.where(woman, 0.7, 0.9)
    power = np.where(ratio > 1, -1.2, np.where(woman, -0.241, -0.302))
    return 142 * ratio**power * 0.9938**age * 1.012**woman


def mdrd(creatinine: Array, age: Array, woman: Array) -> Array:
    """Levey and others (2006), from standardised creatinine in mg/dL, with no factor for race."""
    return 175 * creatinine**-1.154 * age**-0.203 * 0.742**woman


@dataclass(frozen=True)
class Formula:
    label: str
    inputs: tuple[tuple[str, str], ...]  # each one's label and kind
    compute: Callable[..., Array]
    name: str = ""  # for the column, if the user gives none
    measurement: Measurement | None = None  # of the first input
    possible: Range = (-np.inf, np.inf)  # of one result
    usual: Range = (-np.inf, np.inf)  # of a cohort's median

    @property
    def units(self) -> list[str]:
        return self.measurement.units if self.measurement else []


_TWO = ((mark("First value"), NUMBER), (mark("Second value"), NUMBER))
_RENAL = ((mark("Creatinine"), NUMBER), (mark("Age, in years"), NUMBER), (mark("Sex"), SEX))
FORMULAS = {
    "sum": Formula(mark("Sum"), _TWO, np.add),
    "difference": Formula(mark("Difference"), _TWO, np.subtract),
    "product": Formula(mark("Product"), _TWO, np.multiply),
    "ratio": Formula(mark("Ratio"), _TWO, np.divide),
    "power": Formula(mark("Power"), _TWO, np.power),
    "log": Formula(mark("Natural logarithm"), ((mark("Value"), NUMBER),), np.log),
    "between": Formula(
        mark("Time between two dates"),
        ((mark("From"), DATE), (mark("To"), DATE)),
        lambda start, end: (end - start) / YEAR,
        possible=(-np.inf, _OLDEST),
    ),
    "condition": Formula(mark("Condition: 1 if it holds, else 0"), (), np.asarray),
    "bmi": Formula(
        mark("Body mass index"),
        ((mark("Height"), NUMBER), (mark("Weight, in kg"), NUMBER)),
        lambda height, weight: np.where((height > 0) & (weight > 0), weight / height**2, np.inf),
        mark("BMI (kg/m²)"),
        HEIGHT,
        possible=(9, 90),
        usual=(12, 50),
    ),
    "ckd-epi": Formula(
        mark("eGFR by CKD-EPI 2021"),
        _RENAL,
        ckd_epi_2021,
        mark("eGFR, CKD-EPI (mL/min/1.73 m²)"),
        CREATININE,
        possible=(1, 200),
    ),
    "mdrd": Formula(
        mark("eGFR by MDRD"), _RENAL, mdrd, mark("eGFR, MDRD (mL/min/1.73 m²)"), CREATININE, possible=(1, 300)
    ),
}


def columns_in(computed: Computed) -> list[str]:
    inputs = [name for name in computed.inputs if isinstance(name, str)]
    return [*inputs, *(rule.column for rule in computed.rules if rule.column)]


def _women(frame: pd.DataFrame, column: str, roles: Roles) -> Array:
    levels = as_category(frame[column])
    said = roles.sexes if column == roles.sex else {}
    meant = {level: said.get(level) or sex for level, sex in sexes_of(levels.cat.categories).items()}
    unknown = [level for level, sex in meant.items() if sex is None]
    problem = tr("it is not known which sex “{values}” is.", values=listing(unknown))
    refuse_rows(
        levels.isin(unknown),
        frame.index,
        column,
        problem,
        tr("Say what each value means on the Cohort page."),
    )
    return np.array([*(sex == "female" for sex in meant.values()), np.nan], float)[levels.cat.codes]


def _input(frame: pd.DataFrame, given: str | float, kind: str, roles: Roles) -> Array:
    if not isinstance(given, str):
        return np.full(len(frame), given)
    require_columns(frame, [given])
    if kind == DATE:
        return (days_of(frame, given) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    return _women(frame, given, roles) if kind == SEX else numbers(frame, given)


def _age_unit(computed: Computed, roles: Roles) -> Unit:
    column = computed.inputs[1]
    if not isinstance(column, str):
        return "years"
    return age_unit(roles) if column == roles.age else unit_in(column) or "years"


def _age_in_years(computed: Computed, ages: Array, roles: Roles) -> Array:
    years = ages / PER_YEAR[_age_unit(computed, roles)]
    if np.isfinite(years).any() and np.nanmedian(years) > _OLDEST:
        raise DataError(
            tr(
                "Column “{column}” cannot be an age in years: its median is {median:.3g}. Give its unit with "
                "the role of age, or divide it in another computed column.",
                column=str(computed.inputs[1]),
                median=float(np.nanmedian(ages)),
            )
        )
    return years


def _age_notes(computed: Computed, rows: pd.Index, years: Array, roles: Roles) -> Iterator[str]:
    column = str(computed.inputs[1])
    if (unit := _age_unit(computed, roles)) != "years":
        yield remark(
            tr("Column “{column}” is converted from {unit} to years.", column=column, unit=tr(UNITS[unit]))
        )
    if (wrong := outside(years, (0, _OLDEST))).any():
        yield tr(
            "Column “{column}”, rows {rows}: the age is impossible.", column=column, rows=listing(rows[wrong])
        )
    if children := int(np.sum((years >= 0) & (years < _ADULT))):
        yield tr(
            "Column “{column}”: the formula is for adults, and {n} patients are under 18.",
            column=computed.name,
            n=children,
        )


def unit_doubts(computed: Computed, values: Array, rows: Array) -> list[str]:
    """Return the doubts on the first input, whose values stand in these rows of the file."""
    measurement = FORMULAS[computed.formula].measurement
    return (
        list(measurement.doubts(str(computed.inputs[0]), values, computed.unit, rows)) if measurement else []
    )


def _range_doubts(computed: Computed, rows: pd.Index, result: Array, scale: float) -> Iterator[str]:
    """`scale` takes the formula's own unit to that of the result."""
    formula, known = FORMULAS[computed.formula], np.isfinite(result)
    remedy = tr("Check the values and the units of {columns}.", columns=listing(columns_in(computed)))
    if (wrong := known & outside(result / scale, formula.possible)).any():
        finding = tr(
            "Column “{column}”, rows {rows} ({values}): these results are outside the possible range.",
            column=computed.name,
            rows=listing(rows[wrong], 4),
            values=listing((localised(value, ".4g") for value in result[wrong]), 3),
        )
        yield doubt(finding, remedy)
    if known.any() and outside(median := np.median(result[known]), formula.usual):
        finding = tr(
            "Column “{column}” has an unlikely median, {median:.3g}.", column=computed.name, median=median
        )
        yield doubt(finding, remedy)


def _doubts(computed: Computed, frame: pd.DataFrame, inputs: list[Array], result: Array) -> Iterator[str]:
    undefined = ~np.isfinite(result) & np.isfinite(inputs).all(axis=0)
    if undefined.any():
        yield tr(
            "Column “{column}” is missing in rows {rows}, where its formula has no value, as for a division "
            "by 0.",
            column=computed.name,
            rows=listing(frame.index[undefined]),
        )
    if computed.formula == "between" and (result < 0).any():
        yield tr(
            "Column “{column}” is negative in rows {rows}.",
            column=computed.name,
            rows=listing(frame.index[result < 0]),
        )


def computed_column(
    frame: pd.DataFrame, computed: Computed, roles: Roles, years: Array | float = 0.0
) -> tuple[Array, list[str]]:
    """`years` after the origin, the first input was measured."""
    require_choice("formula", computed.formula, FORMULAS)
    formula = FORMULAS[computed.formula]
    if not computed.name.strip() or computed.name in frame or computed.name.startswith("·"):
        raise DataError(tr("A column is already named “{name}”. Choose another name.", name=computed.name))
    if len(computed.inputs) != len(formula.inputs) or not (
        formula.inputs or any(map(is_complete, computed.rules))
    ):
        raise DataError(tr("Choose everything that “{name}” is computed from.", name=computed.name))
    if not formula.inputs:
        return verdicts(frame, computed.rules, computed.either), []
    inputs: list[Any] = [
        _input(frame, given, kind, roles) for given, (_, kind) in zip(computed.inputs, formula.inputs)
    ]
    notes = unit_doubts(computed, inputs[0], frame.index.to_numpy())
    if formula.measurement:
        formula.measurement.require_fitting(str(computed.inputs[0]), inputs[0], computed.unit)
        inputs[0] = formula.measurement.converted(inputs[0], computed.unit)
    if formula.inputs == _RENAL:
        inputs[1] = _age_in_years(computed, inputs[1], roles)
        if computed.inputs[1] in (age_column(frame, roles), roles.age):
            inputs[1] = inputs[1] + years
        notes += _age_notes(computed, frame.index, inputs[1], roles)
    with np.errstate(all="ignore"):
        result = np.where(np.isnan(inputs).any(axis=0), np.nan, formula.compute(*inputs))
    scale = 1.0
    if computed.formula == "between":
        require_choice("unit", computed.unit, PER_YEAR)
        scale = PER_YEAR[computed.unit]
        result = np.round(result * scale, 9)
    notes += [*_range_doubts(computed, frame.index, result, scale), *_doubts(computed, frame, inputs, result)]
    return np.where(np.isfinite(result), result, np.nan), notes


def formula_text(computed: Computed) -> str:
    if computed.formula == "condition":
        return rules_text(computed.rules, computed.either, str)
    inputs = [given if isinstance(given, str) else localised(given) for given in computed.inputs]
    if computed.formula in _SIGNS:
        return _SIGNS[computed.formula].format(*inputs)
    if computed.formula == "between":
        return tr("{start} to {end} ({unit})", start=inputs[0], end=inputs[1], unit=tr(computed.unit))
    inputs[0] += f" [{computed.unit}]"
    return f"{tr(FORMULAS[computed.formula].label)} ({', '.join(inputs)})"


def usual_column_name(computed: Computed) -> str:
    name = FORMULAS[computed.formula].name
    return tr(name) if name else formula_text(computed)
