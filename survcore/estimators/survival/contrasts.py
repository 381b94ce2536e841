"""The ratio between two described patients, from a fit's coefficients."""

from collections.abc import Sequence
from typing import cast

import pandas as pd

from survcore.engine.design import Design, Profile
from survcore.estimators.survival.predicting import PredictingFit
from survcore.estimators.survival.predictions import SurvivalFit


def design_of(fit: PredictingFit) -> Design:
    return cast(SurvivalFit, fit)._design


def profile_ratios(
    fit: PredictingFit,
    profiles: Sequence[Profile],
    references: Sequence[Profile],
    times: Sequence[tuple[float, float]] = (),
) -> pd.DataFrame:
    return fit.ratios(profiles, references, times)
