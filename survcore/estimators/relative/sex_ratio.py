"""The observed hazard ratio of two patients under a multiplicative model (Rousseau 2008, 4.7)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Design, Profile
from survcore.engine.intervals import estimates
from survcore.population.matching import match


def observed_ratio(
    fit: Any, design: Design, first: Sequence[Profile], second: Sequence[Profile]
) -> pd.DataFrame:
    """For each pair of profiles, at time 0: the ratio of their population rates times the model's."""
    frames, names = [pd.DataFrame(first), pd.DataFrame(second)], [term.name for term in design.estimated]
    rates = [match(frame, fit.population).follow(None, np.zeros(len(frame)))[1] for frame in frames]
    contrast = (design.matrix(frames[0]) - design.matrix(frames[1])) * design.scale[:, None]
    ratio = (
        rates[0]
        / np.where(rates[1] > 0, rates[1], np.nan)
        * np.exp(fit.coefficients["coef"][names].to_numpy() @ contrast)
    )
    variance = np.sum(contrast * (fit.covariance.loc[names, names].to_numpy() @ contrast), axis=0)
    return estimates(ratio, ratio * np.sqrt(variance), fit.level, "log")
