"""The usual models of illness, which censor the dead at their last visit (Touraine 2013, chapter II)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survcore.engine.design import Covariate
from survcore.engine.results import Fit
from survcore.estimators.illness.histories import Histories
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.parametric import parametric
from survcore.runtime.arrays import Array
from survcore.text.i18n import mark


def naive_fits(
    histories: Histories,
    covariates: Sequence[Covariate],
    strata: str | None = None,
    clusters: Array | None = None,
) -> dict[str, Fit]:
    """By marked name."""
    h = histories
    times = {
        "·diagnosis": np.where(h.ill, h.right, h.left),
        "·midpoint": np.where(h.ill, h.onset, h.left),
        "·left": h.left,
    }
    frame = h.frame.assign(**times, **{"·entry": h.entry, "·ill": h.ill, "·cluster": clusters})[~h.was_ill]
    options: dict[str, Any] = {"event": "·ill", "entry": "·entry", "covariates": covariates, "strata": strata}
    options["cluster"] = None if clusters is None else "·cluster"
    return {
        mark("Cox at diagnosis"): cox(frame, time="·diagnosis", **options),
        mark("Cox at the midpoint"): cox(frame, time="·midpoint", **options),
        mark("Interval-censored Weibull"): parametric(frame, time="·left", upper="·diagnosis", **options),
    }
