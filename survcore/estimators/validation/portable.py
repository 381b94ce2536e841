"""A proportional hazards model as plain numbers, which hold no patient and can go to another hospital."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import msgspec
import numpy as np
import pandas as pd

from survcore.engine.design import Design, Factor, Profile, Term
from survcore.engine.inputs import EVERYONE, FollowUp, by_complete_row, categories
from survcore.engine.optimiser import Optimum
from survcore.engine.results import fit_fields
from survcore.engine.saving import FORMAT, Card, Input
from survcore.engine.ties import count_before
from survcore.estimators.survival.paths import Path
from survcore.estimators.survival.predicting import PredictingFit
from survcore.estimators.survival.predictions import SurvivalFit, design_of
from survcore.estimators.survival.standardisation import RowHazards
from survcore.figures.scales import round_step
from survcore.population.matching import PER_YEAR
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text

_MOST_TERMS = 1000  # a saved analysis can then hold it
VERSION = 1  # the only form that the first files could hold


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
        return [source.column for source in self.inputs]

    @lazy
    def design(self) -> Design:
        """Its effects as terms, neither centred nor scaled."""
        inputs = {source.column: source for source in self.inputs}

        def factor(column: str, part: str) -> Factor:
            source = inputs[column]
            return Factor(column, source.levels, source.knots if part else None, every_level=True)

        terms, size = [], len(self.effects)
        for effect in self.effects:
            columns, parts = zip(*effect.parts)
            covariate = columns[0] if len(columns) == 1 else columns
            terms.append(Term(covariate, tuple(map(factor, columns, parts)), parts))
        return Design(tuple(terms), np.ones(size, bool), np.zeros(size), np.ones(size))

    def linear(self, frame: pd.DataFrame) -> Array:
        return (
            np.array([effect.coefficient for effect in self.effects]) @ self.design.matrix(frame)
            - self.centre
        )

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
            data, self.columns, lambda rows: -np.expm1(-self.hazard_at(years) * np.exp(self.linear(rows)))
        )

    def file(self) -> bytes:
        plain = {"format": FORMAT, "version": VERSION, "model": msgspec.to_builtins(self)}
        return json.dumps(plain, ensure_ascii=False, indent=1).encode()

    def checked(self) -> "PortableModel":
        known = {
            (source.column, part)
            for source in self.inputs
            for part in [
                *Factor(source.column, source.levels, source.knots, True).parts,
                *[""] * (source.levels is None),
            ]
        }
        values = [self.centre, *self.years, *self.hazard, *(effect.coefficient for effect in self.effects)]
        is_sound = (
            np.isfinite(values).all()
            and len(self.years) == len(self.hazard) > 1
            and (np.diff([self.years, self.hazard]) >= 0).all()
            and self.hazard[0] >= 0
            and max(len(self.inputs), len(self.effects), len(self.years) / 10) <= _MOST_TERMS
            and all(effect.parts and known >= set(effect.parts) for effect in self.effects)
            and all(
                source.knots is None or (2 < len(source.knots) <= 50 and (np.diff(source.knots) > 0).all())
                for source in self.inputs
            )
        )
        if not is_sound:
            raise DataError(tr("This is not a saved Survcore model, or it is damaged."))
        return self

    def as_fit(self) -> "PortableFit":
        """Return it with the interface of any other model."""
        design, coef = self.checked().design, np.array([effect.coefficient for effect in self.effects])
        unknown = np.full((len(coef), len(coef)), np.nan)
        optimum = Optimum(coef, np.nan, unknown, unknown, True, np.zeros(len(coef), bool))
        nobody = FollowUp(pd.DataFrame(), 0, (), np.zeros(0), np.zeros(0, bool), None)
        fields = fit_fields(
            optimum, [design], np.arange(len(coef)), nobody, events=self.events, level=0.95, n=self.patients
        )
        card = Card(
            "years", self.counts, self.competing, self.landmark, self.patients, self.events, self.inputs
        )
        fit = PortableFit(
            **fields,
            card=card,
            last_times=np.array(self.years[-1:]),
            form=self,
            _rows=nobody,
            _strata=(None, [EVERYONE]),
        )
        del vars(fit)["_rows"]  # as in any loaded model
        return fit


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PortableFit(SurvivalFit):
    """A saved model of version 1. Its times are in years, and it has no errors, so its limits are NaN."""

    SAVED = (*SurvivalFit.SAVED, "form")

    form: PortableModel

    @property
    def _design(self) -> Design:
        return self.form.design

    @property
    def competing(self) -> bool:
        """Whether its risks are cumulative incidences."""
        return self.form.competing

    def reach(self, profile: Profile | None = None) -> float:
        """Return the last of its years."""
        return self.form.years[-1]

    def _corners(self, profile: Profile | None) -> Array:
        return np.array(self.form.years)

    def _baseline(self, times: Array) -> Array:
        hazard = np.interp(times, self.form.years, self.form.hazard)
        return np.where(count_before(self.last_times, times) > 0, np.nan, hazard)

    def _own_path(self, profile: Profile | None, grid: Array) -> Path:
        linear = self._optimum.point @ self._design.vector(profile) - self.form.centre
        return Path(self._baseline(grid) * np.exp(linear), np.full((1, len(grid)), np.nan))

    def _span_hazards(self, frame: pd.DataFrame, starts: Array, stops: Array) -> RowHazards:
        value = np.outer(np.exp(self.form.linear(frame)), self._baseline(stops))
        return RowHazards(value, lambda weights: np.full((1, len(stops)), np.nan))


def _span(values: pd.Series) -> tuple[float, float]:
    low, high = np.quantile(values.astype(float), [0.01, 0.99])
    low, high = (low, high) if high > low else (float(values.min()), float(values.max()))
    step = max(round_step((high - low) / 10 or 1), 1.0 * bool((values % 1 == 0).all()))
    return float(f"{step * np.floor(low / step):.10g}"), float(f"{step * np.ceil(high / step):.10g}")


def inputs_of(fit: PredictingFit, rows: pd.DataFrame, labels: Mapping[str, str]) -> tuple[Input, ...]:
    """Describe each of `fit.columns` for a card, from the rows that it was fitted to.

    A column of dates has neither levels nor a span.
    """
    model = cast(SurvivalFit, fit)  # a pooled fit lends those of its first copy
    factors, (stratum, strata) = [factor for term in fit.terms for factor in term.factors], model._strata

    def described(column: str) -> Input:
        label = "".join(labels.get(column, column))  # plain text, which no longer follows the language
        values, coded = rows[column].dropna(), [factor for factor in factors if factor.column == column]
        levels: Sequence[Any] | None = strata if column == stratum else coded[0].levels if coded else None
        is_key = fit.population is not None and column in (fit.population.sex, fit.population.group)
        if levels is None and is_key:
            levels = categories(values)[1]
        if levels is not None:
            return Input(column, label, tuple(map(value_text, levels)))
        knots = next((factor.knots for factor in coded if factor.knots), None)
        return Input(column, label, knots=knots, span=_span(values) if values.dtype.kind in "biuf" else None)

    return tuple(map(described, fit.columns))


def portable(fit: PredictingFit, card: Card, years: Array) -> PortableModel:
    """Return the plain form of a fit or loaded model, at those of `years` that it reaches.

    The card must give the unit of time and the inputs. A model of version 1 is returned as it was saved.
    """
    if isinstance(fit, PortableFit):
        return fit.form
    if not fit.proportional:
        raise DataError(
            tr(
                "A score needs Cox's, Fine and Gray's or another proportional hazards model, with no "
                "strata, frailty or life table."
            )
        )
    design, inputs = design_of(fit), {source.column: source for source in card.inputs}
    if not design.estimated or fit.unstable:
        raise DataError(
            tr("A score needs at least one covariate, and a finite ratio for each. Merge rare levels.")
        )
    if card.unit is None or not set(fit.columns) <= set(inputs):
        raise DataError(tr("This model was saved without its unit of time and the ranges of its inputs."))
    coef = fit.coefficients["coef"][[term.name for term in design.estimated]].to_numpy()
    effects = tuple(
        Effect(float(value), tuple(zip((factor.column for factor in term.factors), term.parts)))
        for value, term in zip(coef, design.estimated)
    )
    # Any patient gives the baseline, and a middling one loses no digits.
    patient = {
        column: source.levels[0] if source.levels else np.mean(source.span or 0)
        for column, source in inputs.items()
    }
    free = fit.survival(patient, years * PER_YEAR[card.unit])["estimate"].to_numpy()
    with np.errstate(divide="ignore"):
        hazard = -np.log(free) / np.exp(coef @ (design.vector(patient) * design.scale))
    hazard, known = np.maximum.accumulate(hazard) + 0.0, np.isfinite(hazard)
    return PortableModel(
        tuple(
            inputs[column] for column in dict.fromkeys(name for effect in effects for name, _ in effect.parts)
        ),
        effects,
        float(coef @ design.centre),
        tuple(years[known].tolist()),
        tuple(hazard[known].tolist()),
        card.counts,
        card.competing or fit.competing,
        card.landmark,
        card.patients or fit.n,
        card.events or int(fit.events),
    )
