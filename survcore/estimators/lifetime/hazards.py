"""The forms of mortality, how they are averaged, and what else may happen after follow-up."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survcore.estimators.lifetime.lattice import MIDDLES, cell_of
from survcore.estimators.lifetime.outlook import Outlook, Variants
from survcore.estimators.lifetime.surface import NUDGE, Surface
from survcore.runtime.arrays import Array

RISES, EASES = "rises", "eases"
OLD_MULTIPLE, OLD_EXCESS = "multiple held in old age", "excess held in old age"
STRICT_PRIOR, LOOSE_PRIOR = "strict prior", "loose prior"
_FAMILIES = ((STRICT_PRIOR, LOOSE_PRIOR), (RISES, EASES), (OLD_MULTIPLE, OLD_EXCESS))
YEARLY_CHANGE = 0.02  # of mortality, beyond what age explains, that the range allows for
_SELECTION_LASTS = 10.0  # years
AGEING = 0.09  # the yearly rise of an adult population's log mortality


@dataclass(frozen=True)
class Patients:
    ages: Array
    coded: Array  # the other covariates, by term and patient
    population: Array  # yearly rates, by patient and interval


@dataclass(frozen=True)
class Form:
    """Mortality as a multiple of the population's, or as an excess over it."""

    surface: Surface
    is_multiple: bool
    weight: float

    def rates(self, theta: Array, patients: Patients, years: Array, last: float) -> Array:
        """By row of `theta`, patient and interval, each interval taking the model's value at `years`."""
        # At ages that are not seen, mortality neither falls nor outpaces the population's.
        slopes = (-AGEING, 0.0) if self.is_multiple else (0.0, AGEING)
        logged = self.surface.terms.log_hazard(theta, patients.ages, patients.coded, years, slopes)
        if not self.is_multiple:
            return patients.population + np.exp(logged)
        # Below the population's mortality is an effect of choosing healthy patients, and wears off.
        worn_off = np.clip((MIDDLES - last) / _SELECTION_LASTS, 0, 1)
        return patients.population * np.exp(logged - np.minimum(logged, 0) * worn_off)


@dataclass(frozen=True)
class Mortality:
    forms: tuple[Form, ...]
    last: float  # the end of follow-up, in years
    rise: float = YEARLY_CHANGE  # more, if the cohort shows more

    @property
    def heaviest(self) -> Form:
        return max(self.forms, key=lambda form: form.weight)

    def _each(self, thetas: Callable[[Surface], Array], patients: Patients, years: Array) -> Array:
        return np.array([form.rates(thetas(form.surface), patients, years, self.last) for form in self.forms])

    def _assumed(self, rates: Array, patients: Patients) -> list[Array]:
        """Return the rates if time since the origin matters for life, then if old age is unlike the fit."""
        population, later = patients.population, np.maximum(MIDDLES - self.last, 0)
        excess = rates - population
        seen = cell_of(np.maximum(self.heaviest.surface.terms.oldest - patients.ages, self.last))[:, None]
        is_seen = np.arange(len(MIDDLES)) <= seen
        last_excess, last_rate = (np.take_along_axis(values, seen, axis=1) for values in (excess, population))
        last_excess = np.maximum(last_excess, 0)
        return [
            rates * np.exp(self.rise * later),
            population + excess * np.exp(-YEARLY_CHANGE * later),
            np.where(is_seen, rates, population * (1 + last_excess / np.maximum(last_rate, 1e-6))),
            np.where(is_seen, rates, population + last_excess),
        ]

    def outlook(self, patients: Patients, beyond: str, varied: bool) -> Outlook:
        """With `beyond` other than "model", the estimate takes that one assumption, and so does its range.

        The forms are nudged together, since the same deaths make their errors.
        """
        years = MIDDLES if beyond == "model" else np.minimum(MIDDLES, self.last)
        weights = np.array([form.weight for form in self.forms])
        by_form = self._each(lambda surface: surface.nudged[: None if varied else 1], patients, years)
        rates = np.tensordot(weights, by_form, 1)
        if varied:  # the forms' disagreement is one more source of error
            spread = np.sqrt(weights)[:, None, None] * (by_form[:, 0] - rates[0])
            rates = np.concatenate([rates, rates[0] + NUDGE * spread])
        if beyond == "population":
            rates = np.where(self.last < MIDDLES, patients.population, rates)
        if not varied or beyond != "model":
            return Outlook(rates, Variants(len(rates) - 1))
        priors = np.tensordot(
            weights, self._each(lambda surface: surface.under_other_priors, patients, years), 1
        )
        return Outlook(
            np.concatenate([rates, priors, self._assumed(rates[0], patients)]),
            Variants(len(rates) - 1, _FAMILIES),
        )
