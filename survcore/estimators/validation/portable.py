"""A proportional hazards model as plain numbers, which hold no patient and can go to another hospital."""

import json
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from survcore.engine.design import Factor
from survcore.engine.inputs import by_complete_row, numbers
from survcore.figures.scales import round_step
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text

_MOST_TERMS, _MOST_BYTES = 1000, 900_000  # a saved analysis can then hold it
FORMAT, VERSION = "survcore-model", 1


@dataclass(frozen=True)
class Input:
    column: str
    label: str
    levels: tuple[str, ...] | None = None
    knots: tuple[float, ...] | None = None
    span: tuple[float, float] | None = None  # of a number: round values around its central 98%


@dataclass(frozen=True)
class Effect:
    coefficient: float
    parts: tuple[tuple[str, str], ...]  # multiplied: each a column, and its level, "spline k" or ""


@dataclass(frozen=True)
class PortableModel:
    """risk(t) = 1 - exp(-hazard(t) x exp(sum of effects - centre)). It is interpolated in `years`."""

    inputs: tuple[Input, ...]
    effects: tuple[Effect, ...]
    centre: float
    years: tuple[float, ...]
    hazard: tuple[float, ...]
    counts: tuple[str, ...] = ()  # the kinds of event predicted
    competing: bool = False  # whether the risk allows for competing events
    landmark: float = 0.0  # in years
    patients: int = 0
    events: int = 0

    @property
    def columns(self) -> list[str]:
        return [own.column for own in self.inputs]

    def linear(self, frame: pd.DataFrame) -> Array:
        coded: dict[tuple[str, str], Array] = {}
        for own in self.inputs:
            factor = Factor(own.column, own.levels, own.knots, every_level=True)
            coded |= {(own.column, part): values for part, values in zip(factor.parts, factor.code(frame))}
            if own.levels is None:
                coded[own.column, ""] = numbers(frame, own.column)
        terms = (
            own.coefficient * np.prod([coded[part] for part in own.parts], axis=0) for own in self.effects
        )
        return sum(terms, np.zeros(len(frame))) - self.centre

    def hazard_at(self, years: float) -> float:
        if not 0 <= years <= self.years[-1] * (1 + 1e-8):
            raise DataError(
                tr(
                    "This model predicts up to {years:.3g} years. Choose an earlier time.",
                    years=self.years[-1],
                )
            )
        return float(np.interp(years, self.years, self.hazard))

    def risk(self, data: pd.DataFrame, years: float) -> pd.Series:
        return by_complete_row(
            data, self.columns, lambda own: -np.expm1(-self.hazard_at(years) * np.exp(self.linear(own)))
        )

    def file(self) -> bytes:
        plain = {"format": FORMAT, "version": VERSION, "model": msgspec.to_builtins(self)}
        return json.dumps(plain, ensure_ascii=False, indent=1).encode()

    def checked(self) -> "PortableModel":
        known = {
            (own.column, part)
            for own in self.inputs
            for part in [*Factor(own.column, own.levels, own.knots, True).parts, *[""] * (own.levels is None)]
        }
        values = [self.centre, *self.years, *self.hazard, *(own.coefficient for own in self.effects)]
        is_sound = (
            np.isfinite(values).all()
            and len(self.years) == len(self.hazard) > 1
            and (np.diff([self.years, self.hazard]) >= 0).all()
            and self.hazard[0] >= 0
            and max(len(self.inputs), len(self.effects), len(self.years) / 10) <= _MOST_TERMS
            and all(own.parts and known >= set(own.parts) for own in self.effects)
            and all(
                own.knots is None or (2 < len(own.knots) <= 50 and (np.diff(own.knots) > 0).all())
                for own in self.inputs
            )
        )
        if not is_sound:
            raise DataError(tr("This is not a saved Survcore model, or it is damaged."))
        return self


def read_model(content: bytes) -> PortableModel:
    try:
        plain = json.loads(content[:_MOST_BYTES])
        version = int(plain["version"]) if plain["format"] == FORMAT else 0
        model = msgspec.convert(plain["model"], PortableModel) if version == VERSION else None
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError, msgspec.MsgspecError):
        version, model = 0, None
    if version > VERSION:
        raise DataError(
            tr(
                "This model was saved by a newer Survcore (format {version}). Update Survcore to open it.",
                version=version,
            )
        )
    if model is None:
        raise DataError(tr("This is not a saved Survcore model, or it is damaged."))
    return model.checked()


def _input(column: str, factors: list[Factor], values: pd.Series, label: str) -> Input:
    label = "".join(label)  # plain text, which no longer follows the language
    if (levels := factors[0].levels) is not None:
        return Input(column, label, tuple(map(value_text, levels)))
    low, high = np.quantile(values.astype(float), [0.01, 0.99])
    low, high = (low, high) if high > low else (float(values.min()), float(values.max()))
    step = max(round_step((high - low) / 10 or 1), 1.0 * bool((values % 1 == 0).all()))
    span = float(f"{step * np.floor(low / step):.10g}"), float(f"{step * np.ceil(high / step):.10g}")
    return Input(column, label, knots=next((own.knots for own in factors if own.knots), None), span=span)


def portable(
    fit: Any, rows: pd.DataFrame, years: Array, per_year: float, labels: dict[str, str], **about: Any
) -> PortableModel:
    """`fit` has proportional hazards and one baseline, and was fitted to `rows`."""
    design = fit._design if hasattr(fit, "_design") else fit._model.design
    terms = design.estimated
    if not terms or fit.unstable:
        raise DataError(
            tr("A score needs at least one covariate, and a finite ratio for each. Merge rare levels.")
        )
    factors = [factor for term in terms for factor in term.factors]
    inputs = tuple(
        _input(column, [own for own in factors if own.column == column], rows[column], labels[column])
        for column in dict.fromkeys(own.column for own in factors)
    )
    effects = tuple(
        Effect(
            float(fit.coefficients.loc[term.name, "coef"]),
            tuple(zip((own.column for own in term.factors), term.parts)),
        )
        for term in terms
    )
    linear = PortableModel(inputs, effects, 0.0, (), ()).linear(rows)
    middle = int(np.abs(linear - linear.mean()).argmin())
    profile, times = rows[design.columns].iloc[middle].to_dict(), years * per_year
    free = (
        1 - fit.incidence(profile, times)["estimate"]
        if hasattr(fit, "incidence")
        else fit.survival(profile, times)["estimate"]
    )
    with np.errstate(divide="ignore"):
        hazard = (
            np.maximum.accumulate(-np.log(free.to_numpy()) * np.exp(linear.mean() - linear[middle])) + 0.0
        )
    known = np.isfinite(hazard)
    return PortableModel(
        inputs,
        effects,
        float(linear.mean()),
        tuple(years[known].tolist()),
        tuple(hazard[known].tolist()),
        patients=fit.n,
        events=int(fit.events),
        **about,
    )
