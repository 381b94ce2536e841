"""Whether the association of one covariate's groups differs between those of another."""

from dataclasses import replace

from survcore.analyses.grouping.groups import GROUP, By, grouped
from survcore.engine.results import Test
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.study.study import Study

_OTHER = "·other"


def interaction_test(study: Study, by: By, strata: str | None = None) -> Test:
    data = grouped(study, replace(by, crossed=None)).data
    data = data.assign(**{_OTHER: grouped(study, by.crossed).data[GROUP].array})
    apart = cox(data, **study.follow_up, covariates=[GROUP, _OTHER], strata=strata)
    together = cox(data, **study.follow_up, covariates=[GROUP, _OTHER, (GROUP, _OTHER)], strata=strata)
    return likelihood_ratio(apart, together)
