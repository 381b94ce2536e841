"""Kaplan-Meier curves weighted for a competing event that censors informatively."""

from dataclasses import replace
from functools import partial

from survcore.analyses.grouping.common_start import from_common_start, start_notes, start_sentence
from survcore.analyses.grouping.facts import at_fact
from survcore.analyses.grouping.groups import By, grouped
from survcore.analyses.grouping.whole_rows import require_whole_rows
from survcore.analyses.output import Output
from survcore.analyses.present.axes import survival_axis
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.present.tables import at_times_table, curve_counts, headline
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.estimators.imputation.curves import pooled_curve
from survcore.estimators.survival.curves import kaplan_meier
from survcore.estimators.survival.weighted import weighted_kaplan_meier
from survcore.models.clusters import patient_cluster_statement
from survcore.models.words import with_covariates
from survcore.runtime.options import CovariateNames, Moments
from survcore.study.columns import CAUSE, EVENT
from survcore.study.copies import copies_of, each_copy, stage
from survcore.study.designs import FROM_ORIGIN
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.statements import cited, paragraph

_OTHER_END = "·other"


@method("weighted_kaplan_meier", FROM_ORIGIN, imputes=True)
def weighted(
    study: Study,
    by: By | None = None,
    covariates: CovariateNames = (),
    times: Moments = (),
    progress: Progress | None = None,
) -> Output:
    require_whole_rows(study)
    groups, name = from_common_start(grouped(study, by)), tr("Weighted survival")
    copies = copies_of(study, covariates, stage(progress, 0, 0.5), by.columns if by else ())
    rows = groups.data.assign(**{_OTHER_END: (groups.data[CAUSE] > 0) & ~groups.data[EVENT]})
    frames, notes = copies.filled(rows) if copies else [rows], start_notes(groups)
    analysed = replace(groups, data=frames[0]).analysed(*covariates)
    groups = replace(groups, data=frames[0].dropna(subset=list(covariates)))
    if not groups.data[_OTHER_END].any():
        raise DataError(
            tr("Weighting needs a competing event. Choose an endpoint that counts one kind of event.")
        )
    weighted_curve = partial(
        weighted_kaplan_meier, **groups.options, censoring=_OTHER_END, covariates=covariates
    )
    each = each_copy(weighted_curve, frames, stage(progress, 0.5, 1))
    curve, plain = pooled_curve(each, "log-log"), kaplan_meier(groups.data, **study.follow_up, by=groups.by)
    lines = groups.lines(curve.steps(), step=True)
    lines += groups.lines(plain.steps(), step=True, band=False, dash=1, suffix=tr("unweighted"))
    at = groups.at(curve, times)
    assumption = tr(
        "This is survival had the competing event not occurred, assuming that the chosen covariates explain "
        "who has it."
    )
    weighting = tr(
        "Kaplan-Meier curves were weighted by the inverse probability of being free of the competing "
        "event, from a Cox model; the weights were taken as known."
    )
    output = Output(
        tr("Kaplan-Meier weighted for dependent censoring"),
        headline(groups, at, name),
        [
            groups.figure(
                lines, survival_axis(study), curve_counts(curve), at=at_fact(groups, curve, turns=True)
            )
        ],
        [at_times_table(groups, at, name)],
        [*curve.notes, assumption, *notes],
        paragraph(
            with_covariates(study, cited(weighting, "kaplan-1958", "cox-1972", "robins-2000"), covariates),
            patient_cluster_statement(study),
            start_sentence(groups),
        ),
        curve,
        analysed=analysed,
    )
    return with_imputation(study, copies, output)
