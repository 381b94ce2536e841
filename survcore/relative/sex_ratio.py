"""The observed hazard ratio of two patients under a multiplicative model (Rousseau 2008, 4.7)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.engine.design import Profile
from survcore.engine.intervals import estimates
from survcore.population.matching import match
from survcore.survival.cox_fit import CoxFit
from survcore.survival.parametric_fit import ParametricFit


def observed_ratio(
    fit: CoxFit | ParametricFit, first: Sequence[Profile], second: Sequence[Profile]
) -> pd.DataFrame:
    """For each pair of profiles, at time 0: the ratio of their population rates times the model's."""
    assert fit.population is not None
    design, frames = (
        fit._design if isinstance(fit, CoxFit) else fit._model.design,
        [pd.DataFrame(first), pd.DataFrame(second)],
    )
    rates = [match(frame, fit.population).follow(None, np.zeros(len(frame)))[1] for frame in frames]
    contrast = (design.matrix(frames[0]) - design.matrix(frames[1])) * design.scale[:, None]
    ratio = (
        rates[0]
        / np.where(rates[1] > 0, rates[1], np.nan)
        * np.exp(fit.coefficients["coef"][fit.covariance.index].to_numpy() @ contrast)
    )
    return estimates(
        ratio,
        ratio * np.sqrt(np.sum(contrast * (fit.covariance.to_numpy() @ contrast), axis=0)),
        fit.level,
        "log",
    )
