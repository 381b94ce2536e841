"""Cox's model with a frailty by one column, such as the centre, and errors clustered by another."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import categories
from survcore.engine.results import fit_fields
from survcore.estimators.survival.clusters import clustered_beside_frailty, clusters_of, spread_doubt
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.cox_frailty import frailty_scores


def clustered_frailty_cox(data: pd.DataFrame, *, cluster: str, frailty: str, **options: Any) -> CoxFit:
    """Fit as `cox` does. The column `cluster` has no missing value."""
    data = data if data.index.is_unique else data.reset_index(drop=True)
    fit = cox(data, frailty=frailty, **options)
    rows, plain = fit._rows, fit._optimum
    clusters, doubts = clusters_of(data.loc[rows.frame.index, [cluster]], cluster)
    group = categories(rows.frame[frailty])[0]
    scores = frailty_scores(fit._likelihood, plain.point, group, fit._log_frailties, fit._shared.spread)
    optimum = clustered_beside_frailty(plain, *scores, group, clusters)
    fields = fit_fields(
        optimum, [fit._design], np.arange(fit._design.size), rows, events=fit.events, level=fit.level
    )
    return replace(
        fit,
        **{name: fields[name] for name in ("coefficients", "covariance", "_optimum")},
        notes=(*fit.notes, *doubts, spread_doubt(frailty)),
        robust=True,
    )
