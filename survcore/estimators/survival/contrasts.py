"""The ratio between two described patients, from a fit's coefficients."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Profile
from survcore.engine.hazards import Rows
from survcore.engine.intervals import estimates, two_sided_p
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.parametric_fit import ParametricFit


def design_of(fit: CoxFit | ParametricFit) -> Design:
    return fit._design


def profile_ratios(
    fit: CoxFit | ParametricFit,
    profiles: Sequence[Profile],
    references: Sequence[Profile],
    times: Sequence[tuple[float, float]] = (),
) -> pd.DataFrame:
    """For each pair. With `times`, each of the two is at its own, which brings in the baseline."""
    design = design_of(fit)
    sides = [design.matrix(pd.DataFrame(list(own), range(len(own)))) for own in (profiles, references)]
    point, covariance = fit._optimum.point, fit._optimum.covariance
    slopes = np.zeros((len(point), len(profiles)))
    if isinstance(fit, CoxFit) or not times:
        own = slice(design.size) if isinstance(fit, CoxFit) else fit._model.positions
        slopes[own] = sides[0] - sides[1]
        logged = point @ slopes
    else:
        first, second = (
            fit._model.log_hazard(Rows(x, np.zeros(len(at), int)), at)(point)
            for x, at in zip(sides, np.array(times, float).T)
        )
        slopes[: fit._model.size] = first.jacobian() - second.jacobian()
        # A rate on its bound of 0 has no ratio.
        logged = np.where(np.minimum(first.value, second.value) > -100, first.value - second.value, np.nan)
    se = np.sqrt(np.abs(np.sum(slopes * (covariance @ slopes), axis=0)))
    logged[np.abs(slopes[fit._optimum.drifting]).sum(axis=0) > 1e-9] = np.nan
    with np.errstate(all="ignore"):
        return estimates(np.exp(logged), np.exp(logged) * se, fit.level, "log").assign(
            p=two_sided_p(logged / se)
        )
