"""The report that one click builds."""

from collections.abc import Iterator
from contextlib import suppress

from survcore.analyses.catalogue import is_supported
from survcore.analyses.grouping.groups import By
from survcore.analyses.registry import Analysis
from survcore.models.defaults import default_covariates
from survcore.models.regression import Model
from survcore.report.items import tied_to
from survcore.report.saved import Item
from survcore.study.covariates import covariates_of
from survcore.study.endpoints import curve_name
from survcore.study.matching import missing_for_population
from survcore.study.study import Study
from survcore.text.errors import DataError


def _other_survivals(study: Study) -> Iterator[Study]:
    """The other endpoints that papers draw as survival curves, and the user's own."""
    seen = [study.endpoint]
    for key, endpoint in study.endpoints.items():
        other = study.of_endpoint(key)
        with suppress(DataError):
            as_curve = (
                curve_name(study.cohort, endpoint) == other.endpoint_name or key in study.settings.endpoints
            )
            if as_curve and not endpoint.repeats and other.endpoint not in seen and len(other.rows):
                seen.append(other.endpoint)
                yield other


def standard_items(study: Study) -> list[Item]:
    """What most papers show, as far as the cohort's columns and the design allow."""
    covariates = default_covariates(study)
    analyses = [
        Analysis("table_one", {"columns": covariates_of(study).main[:30]}),
        Analysis("follow_up"),
        Analysis("kaplan_meier"),
    ]
    analyses += [
        Analysis("kaplan_meier", {"by": By(column)})
        for column in covariates
        if study.cohort.levels(column, 4)
    ][:1]
    analyses.append(Analysis("smoothed_hazard"))
    if covariates:
        analyses.append(Analysis("univariate", {"model": Model(covariates=covariates)}))
    if len(study.kinds) > 1:
        analyses.append(Analysis("cumulative_incidence"))
    if study.studies_death and not missing_for_population(study):
        analyses += [
            Analysis("relative_survival"),
            Analysis("years_lost"),
            Analysis("lifetime"),
        ]
    wanted = [(study, analysis) for analysis in analyses]
    wanted += [(other, Analysis("kaplan_meier")) for other in _other_survivals(study)]
    return [
        tied_to(Item(analysis, figures=(0,) if analysis.method == "cumulative_incidence" else None), variant)
        for variant, analysis in wanted
        if is_supported(variant, analysis)
    ]
