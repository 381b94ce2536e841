"""Whether the association of one covariate's groups differs between those of another."""

from dataclasses import replace
from functools import partial

import numpy as np

from survcore.analyses.grouping.groups import GROUP, By, grouped
from survcore.engine.design import Covariate
from survcore.engine.results import Fit, Test, score_test
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.models.clusters import patient_cluster
from survcore.study.study import Study

_OTHER = "·other"


def interaction_test(study: Study, by: By, strata: str | None = None) -> Test:
    """Return the likelihood-ratio test; or Wald's, where rows are clustered and have no likelihood."""
    data = grouped(study, replace(by, crossed=None)).data
    data = data.assign(**{_OTHER: grouped(study, by.crossed).data[GROUP].array})
    fit = partial(cox, data, **study.follow_up, strata=strata, cluster=patient_cluster(study))
    together = fit(covariates=[GROUP, _OTHER, (GROUP, _OTHER)])
    if not study.dependent_rows:
        return likelihood_ratio(fit(covariates=[GROUP, _OTHER]), together)
    return wald_test(together, (GROUP, _OTHER))


def wald_test(fit: Fit, covariate: Covariate) -> Test:
    names = [term.name for term in fit.terms if term.covariate == covariate and term.name in fit.covariance]
    if not names or fit.failed or set(names) & set(fit.unstable):
        return Test(np.nan, len(names), np.nan)
    return score_test(
        fit.coefficients.loc[names, "coef"].to_numpy(), fit.covariance.loc[names, names].to_numpy()
    )
