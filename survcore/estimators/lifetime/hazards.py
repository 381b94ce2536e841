"""How each fitted hazard goes on after follow-up, and how the two forms of mortality are averaged."""

from dataclasses import dataclass

import numpy as np

from survcore.estimators.lifetime.lattice import MIDDLES
from survcore.estimators.lifetime.outlook import Outlook, Variants
from survcore.estimators.lifetime.surface import Surface
from survcore.runtime.arrays import Array

RATIO_RISES, RATIO_HELD, RATIO_EASES = "ratio rises", "ratio held", "ratio eases"
EXCESS_HELD, EXCESS_EASES = "excess held", "excess eases"
_YEARLY_RISE, _SELECTION_LASTS = 0.02, 10.0  # years
_ANCHOR = 0.8  # the level is read at this share of follow-up, since a spline's very end is noisy


@dataclass(frozen=True)
class Patients:
    ages: Array
    coded: Array  # the other covariates, by term and patient
    population: Array  # yearly rates, by patient and interval


def continued_and_held(
    surface: Surface, theta: Array, patients: Patients, last: float
) -> tuple[Array, Array]:
    """The log hazard as its spline goes on, and with its late level kept from `last` on."""
    terms = surface.terms
    coded = terms.of_patients(patients.ages, patients.coded)
    continued = terms.log_hazard(theta, coded, MIDDLES)
    level = terms.log_hazard(theta, coded, np.array([_ANCHOR * last]))
    return continued, np.where(last < MIDDLES, level, continued)


@dataclass(frozen=True)
class Mortality:
    ratio: Surface  # to the population's rate
    excess: Surface  # over it
    weight: float  # of the ratio
    last: float  # the end of follow-up, in years
    oldest: float  # the age up to which the cohort shows its effect

    def _ratio(self, patients: Patients, rows: slice) -> tuple[Array, Array]:
        """The log ratio held, and its move towards 1: down to that of older patients as this one ages."""
        theta, terms, ages = self.ratio.nudged[rows], self.ratio.terms, patients.ages[:, None]
        held = continued_and_held(self.ratio, theta, patients, self.last)[1]
        reached = np.maximum(ages, np.minimum(ages + np.maximum(MIDDLES - self.last, 0), self.oldest))
        change = terms.age_effect(theta, reached) - terms.age_effect(theta, ages)
        # Below the population's mortality is an effect of choosing healthy patients, and wears off.
        wearing_off = np.minimum(held, 0) * np.clip((MIDDLES - self.last) / _SELECTION_LASTS, 0, 1)
        return held, np.clip(change, -np.maximum(held, 0), 0) - wearing_off

    def _excess(self, patients: Patients, rows: slice) -> tuple[Array, Array]:
        """The log excess held, and the further fall of its trend. A late rise is mostly noise, and stops."""
        continued, held = continued_and_held(self.excess, self.excess.nudged[rows], patients, self.last)
        return held, np.minimum(continued - held, 0)

    def outlook(self, patients: Patients, beyond: str, varied: bool) -> Outlook:
        """With `beyond` other than "model", the estimate takes that one assumption, and so does its range.

        Both forms are nudged together, since the same deaths make their errors.
        """
        rows, population, late = slice(None if varied else 1), patients.population, self.last < MIDDLES
        (ratio, ageing), (excess, fading) = self._ratio(patients, rows), self._excess(patients, rows)
        eases = float(beyond == "model")
        rates = self.weight * population * np.exp(ratio + eases * ageing / 2)
        rates += (1 - self.weight) * (population + np.exp(excess + eases * fading))
        if beyond == "population":
            rates = np.where(late, population, rates)
        if not varied or beyond != "model":
            return Outlook(rates, Variants(len(rates) - 1))
        # Both forms stay in the range whatever their weights: the years seen say little of which holds later.
        after = {
            RATIO_RISES: population * np.exp(ratio[0] + _YEARLY_RISE * (MIDDLES - self.last)),
            RATIO_HELD: population * np.exp(ratio[0]),
            RATIO_EASES: population * np.exp(ratio[0] + ageing[0]),
            EXCESS_HELD: population + np.exp(excess[0]),
            EXCESS_EASES: population + np.exp(excess[0] + 3 * fading[0]),
        }
        assumed = [np.where(late, own, rates[0]) for own in after.values()]
        return Outlook(np.concatenate([rates, assumed]), Variants(len(rates) - 1, (tuple(after),)))
