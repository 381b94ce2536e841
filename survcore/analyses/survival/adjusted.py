"""Survival curves by group, adjusted for covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.grouping.common_start import (
    from_common_start,
    require_after_start,
    start_notes,
    start_sentence,
)
from survcore.analyses.grouping.dependence import is_side_by_side
from survcore.analyses.grouping.groups import GROUP, By, Groups, grouped
from survcore.analyses.output import Output
from survcore.analyses.present.axes import survival_axis
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.present.tables import at_times_table, competing_note, headline
from survcore.analyses.registry import method
from survcore.engine.inputs import categories, follow_up
from survcore.engine.replicates import Progress
from survcore.estimators.imputation.pooling import pool, pool_tables
from survcore.estimators.survival.counts import count_groups
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.step_fit import clustered_curves
from survcore.models.clusters import patient_cluster, patient_cluster_statement
from survcore.models.profiles import held_notes
from survcore.models.words import with_covariates
from survcore.runtime.arrays import Array
from survcore.runtime.options import CovariateNames, Moments
from survcore.study.copies import copies_of, each_copy, stage
from survcore.study.designs import ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.tables import patients_in
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.statements import cited, paragraph

_DRAWN_TIMES = 200


def _standardised(groups: Groups, covariates: list[str], times: Array) -> tuple[CoxFit, pd.DataFrame]:
    """Return the model stratified by group, and everyone's mean survival in each group."""
    study = groups.study
    fit = cox(
        groups.data, **study.follow_up, covariates=covariates, strata=GROUP, cluster=patient_cluster(study)
    )
    used = groups.data.dropna(subset=[GROUP, *covariates])
    averaged = used if is_side_by_side(study) else patients_in(used)
    if study.dependent_rows:
        return fit, clustered_curves(fit, times, averaged.index)
    return fit, fit.standardise(
        averaged, times, {level: {GROUP: level} for level in categories(used[GROUP])[1]}
    )


@method("standardised_survival", ONE_EVENT_EACH, imputes=True)
def standardised(
    study: Study,
    by: By | None = None,
    covariates: CovariateNames = (),
    times: Moments = (),
    progress: Progress | None = None,
) -> Output:
    groups, name = from_common_start(grouped(study, by)), tr("Adjusted survival")
    source_of = study.cohort.source_of
    others = [column for column in covariates if by and source_of(column) not in map(source_of, by.columns)]
    if by is None or not others:
        raise DataError(tr("Choose a covariate for the groups, and at least one other to adjust for."))
    for time in times:
        require_after_start(groups, time)
    copies = copies_of(study, others, stage(progress, 0, 0.4), by.columns)
    completed = [replace(groups, data=data) for data in copies.filled(groups.data)] if copies else [groups]
    wanted, drawn = times or groups.usual_times, np.linspace(groups.start or 0, study.last_time, _DRAWN_TIMES)
    grid = np.append(wanted, drawn)
    fits, tables = zip(
        *each_copy(lambda copy: _standardised(copy, others, grid), completed, stage(progress, 0.4, 1))
    )
    fit, table = (pool(fits), pool_tables(tables, 0.95, "log-log")) if copies else (fits[0], tables[0])
    is_wanted = np.arange(len(table)) % len(grid) < len(wanted)
    at = table[is_wanted] if times else groups.reliable(table[is_wanted])
    at_risk = count_groups(follow_up(completed[0].data, **study.follow_up, others=[GROUP, *others]), GROUP)
    opening = tr(
        "Adjusted curves were the mean, over all patients, of the survival predicted in each group by a "
        "Cox model stratified by group."
    )
    adjusted_for = tr("Adjusted for {columns}.", columns=listing(map(study.label, others), 30))
    output = Output(
        tr("Adjusted survival curves"),
        f"{headline(groups, at, name)} {adjusted_for}",
        [groups.figure(groups.lines(table[~is_wanted], step=True), survival_axis(study), at_risk)],
        [at_times_table(groups, at, name)],
        [
            *fit.notes,
            *start_notes(groups),
            *held_notes(study, others),
            *competing_note(study),
        ],
        paragraph(
            with_covariates(study, cited(opening, "cox-1972"), others),
            start_sentence(groups),
            patient_cluster_statement(study),
        ),
        fit,
        analysed=completed[0].analysed(*others),
    )
    return with_imputation(study, copies, output, checks=False)
