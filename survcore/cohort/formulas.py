"""Computed columns. A formula is picked from this list, so nothing that a user types is ever run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.derived import age_column
from survcore.cohort.recoding import as_category
from survcore.cohort.rules import is_complete, rules_text, verdicts
from survcore.cohort.settings import Computed, Roles
from survcore.cohort.times import days_of
from survcore.engine.inputs import numbers, require_columns
from survcore.population.matching import PER_YEAR, YEAR
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows, require_choice
from survcore.text.i18n import listing, localised, mark, tr
from survcore.text.words import sexes_of

NUMBER, DATE, SEX = "number", "date", "sex"
_ADULT = 18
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
    units: Mapping[str, float] = field(default_factory=dict)  # of the first input, each in the formula's own
    usual: tuple[float, float] = (-np.inf, np.inf)  # where that input's median lies, if the unit is right


_TWO = ((mark("First value"), NUMBER), (mark("Second value"), NUMBER))
_RENAL = ((mark("Creatinine"), NUMBER), (mark("Age, in years"), NUMBER), (mark("Sex"), SEX))
_CREATININE = {"µmol/L": 1 / 88.4, "mg/dL": 1.0, "mg/L": 0.1}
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
    ),
    "condition": Formula(mark("Condition: 1 if it holds, else 0"), (), np.asarray),
    "bmi": Formula(
        mark("Body mass index"),
        ((mark("Height"), NUMBER), (mark("Weight, in kg"), NUMBER)),
        lambda height, weight: np.where((height > 0) & (weight > 0), weight / height**2, np.inf),
        mark("BMI (kg/m²)"),
        {"cm": 0.01, "m": 1.0},
        (0.4, 2.2),
    ),
    "ckd-epi": Formula(
        mark("eGFR by CKD-EPI 2021"),
        _RENAL,
        ckd_epi_2021,
        mark("eGFR, CKD-EPI (mL/min/1.73 m²)"),
        _CREATININE,
        (0.3, 14),
    ),
    "mdrd": Formula(
        mark("eGFR by MDRD"), _RENAL, mdrd, mark("eGFR, MDRD (mL/min/1.73 m²)"), _CREATININE, (0.3, 14)
    ),
}


def columns_in(computed: Computed) -> list[str]:
    inputs = [name for name in computed.inputs if isinstance(name, str)]
    return [*inputs, *(rule.column for rule in computed.rules if rule.column)]


def fitting_units(formula: Formula, values: pd.Series) -> list[str]:
    low, high = formula.usual
    return [unit for unit, factor in formula.units.items() if low <= values.median() * factor <= high]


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


def _in_own_unit(formula: Formula, computed: Computed, values: Array) -> Array:
    require_choice("unit", computed.unit, formula.units)
    if np.isfinite(values).any() and computed.unit not in fitting_units(formula, pd.Series(values)):
        raise DataError(
            tr(
                "Column “{column}” cannot be in {unit}: its median is {median:.3g}. Choose its unit.",
                column=str(computed.inputs[0]),
                unit=computed.unit,
                median=float(np.nanmedian(values)),
            )
        )
    return values * formula.units[computed.unit]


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
    if FORMULAS[computed.formula].inputs == _RENAL and (children := int(np.sum(inputs[1] < _ADULT))):
        yield tr(
            "Column “{column}”: the formula is for adults, and {n} patients are under 18.",
            column=computed.name,
            n=children,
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
    if formula.units:
        inputs[0] = _in_own_unit(formula, computed, inputs[0])
    if formula.inputs == _RENAL and computed.inputs[1] == age_column(frame, roles):
        inputs[1] = inputs[1] + years
    with np.errstate(all="ignore"):
        result = np.where(np.isnan(inputs).any(axis=0), np.nan, formula.compute(*inputs))
    if computed.formula == "between":
        require_choice("unit", computed.unit, PER_YEAR)
        result = np.round(result * PER_YEAR[computed.unit], 9)
    return np.where(np.isfinite(result), result, np.nan), list(_doubts(computed, frame, inputs, result))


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
