"""Kaplan-Meier curves weighted for a competing event that censors informatively."""

from survcore.analyses.grouping.facts import at_fact
from survcore.analyses.grouping.groups import By, grouped
from survcore.analyses.output import Output
from survcore.analyses.present.axes import survival_axis
from survcore.analyses.present.tables import at_times_table, curve_counts, headline
from survcore.analyses.registry import method
from survcore.estimators.survival.curves import kaplan_meier
from survcore.estimators.survival.weighted import weighted_kaplan_meier
from survcore.runtime.options import CovariateNames, Moments
from survcore.study.columns import CAUSE, EVENT
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_OTHER_END = "·other"


@method("weighted_kaplan_meier", FROM_TIME_ZERO)
def weighted(
    study: Study, by: By | None = None, covariates: CovariateNames = (), times: Moments = ()
) -> Output:
    groups, name = grouped(study, by), tr("Weighted survival")
    data = groups.data.assign(**{_OTHER_END: (groups.data[CAUSE] > 0) & ~groups.data[EVENT]}).dropna(
        subset=list(covariates)
    )
    if not data[_OTHER_END].any():
        raise DataError(
            tr("Weighting needs a competing event. Choose an endpoint that counts one kind of event.")
        )
    curve = weighted_kaplan_meier(
        groups.data.assign(**{_OTHER_END: data[_OTHER_END]}),
        **study.follow_up,
        censoring=_OTHER_END,
        covariates=covariates,
        by=groups.by,
    )
    plain, at = (
        kaplan_meier(data, **study.follow_up, by=groups.by).steps(),
        groups.at(curve, times),
    )
    lines = groups.lines(curve.steps(), step=True) + groups.lines(
        plain, step=True, band=False, dash=1, suffix=tr("unweighted")
    )
    return Output(
        tr("Kaplan-Meier weighted for dependent censoring"),
        headline(groups, at, name),
        [
            groups.figure(
                lines, survival_axis(study), curve_counts(curve), at=at_fact(groups, curve, turns=True)
            )
        ],
        [at_times_table(groups, at, name)],
        [
            *curve.notes,
            tr(
                "This is survival had the competing event not occurred, assuming that the chosen "
                "covariates explain who has it."
            ),
        ],
        tr(
            "Kaplan-Meier curves were weighted by the inverse probability of being free of the competing "
            "event, from a Cox model; the weights were taken as known."
        ),
        curve,
    )
