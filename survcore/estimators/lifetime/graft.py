"""Return to dialysis, and mortality after it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survcore.estimators.lifetime.hazards import AGEING, Patients
from survcore.estimators.lifetime.lattice import MIDDLES
from survcore.estimators.lifetime.outlook import Outlook, Variants
from survcore.estimators.lifetime.surface import NUDGE, Surface
from survcore.runtime.arrays import Array

FEWER_RETURNS, MORE_RETURNS = "fewer returns", "more returns"
SAFER_DIALYSIS, RISKIER_DIALYSIS = "safer dialysis", "riskier dialysis"
LEEWAY = 1.5  # what the cohort cannot show may be this many times more, or less
# Ages, and the multiples that the US Renal Data System's life expectancies of 2013 imply for all dialysis
# patients. They are frailer than those whose graft failed, so this only bounds the range.
_ALL_DIALYSIS = ((50, 72), (7.0, 3.5))


@dataclass(frozen=True)
class GraftLoss:
    surface: Surface
    last: float
    multiple: float  # mortality on dialysis over that with a working graft
    log_error: float | None = None  # of the multiple, if it is estimated
    is_published: bool = True  # neither estimated nor chosen

    def rates(self, patients: Patients, varied: bool) -> Array:
        theta = self.surface.nudged[slice(None if varied else 1)]
        terms = self.surface.terms
        return np.exp(terms.log_hazard(theta, patients.ages, patients.coded, MIDDLES, (-AGEING, 0.0)))

    def highest_multiple(self, ages: Any) -> Array:
        """Return the multiple that the range reaches at these ages."""
        return np.maximum(LEEWAY * self.multiple, np.interp(ages, *_ALL_DIALYSIS) * self.is_published)

    def added_to(self, outlook: Outlook, patients: Patients) -> Outlook:
        """Each source of error and each assumption moves one of the three rates, and leaves the others."""
        varied = len(outlook.death) > 1
        death, dialysis = outlook.death, self.rates(patients, varied)
        if not varied:
            return Outlook(death, outlook.variants, dialysis, self.multiple * death)
        nudges, usual, late = outlook.variants.nudges, dialysis[0], self.last < MIDDLES
        later = self.multiple * death[0]
        rows = [(rates, usual, self.multiple * rates) for rates in death[: 1 + nudges]]
        rows += [(death[0], rates, later) for rates in dialysis[1:]]
        rows.append((death[0], usual, later * np.exp(NUDGE * (self.log_error or 0.0))))
        variants = Variants(
            len(rows) - 1,
            (*outlook.variants.families, (FEWER_RETURNS, MORE_RETURNS), (SAFER_DIALYSIS, RISKIER_DIALYSIS)),
        )
        rows += [(rates, usual, self.multiple * rates) for rates in death[1 + nudges :]]
        rows += [(death[0], np.where(late, scale * usual, usual), later) for scale in (1 / LEEWAY, LEEWAY)]
        rows.append((death[0], usual, later / LEEWAY))
        rows.append((death[0], usual, death[0] * self.highest_multiple(patients.ages[:, None] + MIDDLES)))
        deaths, returns, later_deaths = (np.array(part) for part in zip(*rows))
        return Outlook(deaths, variants, returns, later_deaths)
