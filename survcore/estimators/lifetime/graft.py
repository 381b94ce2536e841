"""Return to dialysis, and mortality after it."""

from dataclasses import dataclass

import numpy as np

from survcore.estimators.lifetime.hazards import Patients, continued_and_held
from survcore.estimators.lifetime.lattice import MIDDLES
from survcore.estimators.lifetime.outlook import Outlook, Variants
from survcore.estimators.lifetime.surface import NUDGE, Surface
from survcore.runtime.arrays import Array

FEWER_RETURNS, MORE_RETURNS = "fewer returns", "more returns"
SAFER_DIALYSIS, RISKIER_DIALYSIS = "safer dialysis", "riskier dialysis"
LEEWAY = 1.5  # what the cohort cannot show may be this many times more, or less


@dataclass(frozen=True)
class GraftLoss:
    surface: Surface
    last: float
    multiple: float  # mortality on dialysis over that with a working graft
    log_error: float | None = None  # of the multiple, if it is estimated

    def rates(self, patients: Patients, varied: bool) -> Array:
        theta = self.surface.nudged[slice(None if varied else 1)]
        return np.exp(continued_and_held(self.surface, theta, patients, self.last)[1])

    def added_to(self, outlook: Outlook, patients: Patients) -> Outlook:
        """Each source of error and each assumption moves one of the three rates, and leaves the others."""
        varied = len(outlook.death) > 1
        death, dialysis = outlook.death, self.rates(patients, varied)
        if not varied:
            return Outlook(death, outlook.variants, dialysis, self.multiple * death)
        nudges, usual, late = outlook.variants.nudges, dialysis[0], self.last < MIDDLES
        rows = [(own, usual, 1.0) for own in death[: 1 + nudges]]
        rows += [(death[0], own, 1.0) for own in dialysis[1:]]
        rows.append((death[0], usual, float(np.exp(NUDGE * (self.log_error or 0.0)))))
        variants = Variants(
            len(rows) - 1,
            (*outlook.variants.families, (FEWER_RETURNS, MORE_RETURNS), (SAFER_DIALYSIS, RISKIER_DIALYSIS)),
        )
        rows += [(own, usual, 1.0) for own in death[1 + nudges :]]
        rows += [(death[0], np.where(late, factor * usual, usual), 1.0) for factor in (1 / LEEWAY, LEEWAY)]
        rows += [(death[0], usual, factor) for factor in (1 / LEEWAY, LEEWAY)]
        deaths, returns, factors = (np.array(part) for part in zip(*rows))
        return Outlook(deaths, variants, returns, self.multiple * factors[:, None, None] * deaths)
