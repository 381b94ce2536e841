"""For how long patients were followed, and to what."""

from dataclasses import replace

import pandas as pd

from survcore.analyses.describe.characteristics import first_row_notes
from survcore.analyses.grouping.dependence import count_header, is_side_by_side
from survcore.analyses.grouping.groups import GROUP, By, Groups, grouped, grouped_patients
from survcore.analyses.output import Output, Table, counts, figures, ranges
from survcore.analyses.present.tables import spread_table
from survcore.analyses.registry import method
from survcore.estimators.survival.curves import kaplan_meier
from survcore.models.clusters import patient_cluster_statement
from survcore.study.analysed import Analysed, analysed_in
from survcore.study.columns import CAUSE, ENTRY, EVENT, SUBJECT, TIME
from survcore.study.designs import EVERY_DESIGN
from survcore.study.study import Study
from survcore.study.tables import entries_of
from survcore.text.i18n import tr
from survcore.text.statements import cited, paragraph


def _observation(study: Study) -> pd.DataFrame:
    """For each patient: the time under observation, whether it ended in no event, and each kind's events."""
    rows = study.rows
    observed = pd.get_dummies(rows[CAUSE]).assign(
        **{TIME: rows[TIME] - entries_of(rows), EVENT: rows[CAUSE] == 0}
    )
    if study.has_successive_rows:
        by_patient = observed.groupby(rows[SUBJECT].to_numpy(), sort=False)
        observed = by_patient.sum().assign(**{EVENT: by_patient[EVENT].last()}).set_axis(study.patients.index)
    return observed.drop(columns=0, errors="ignore")


def _time_to_each_end(study: Study) -> Table:
    ends = study.rows if is_side_by_side(study) else study.patients
    samples = {
        study.cause_name(code) if code else tr("Censored"): times
        for code, times in ends[TIME].groupby(ends[CAUSE])
    }
    shares = figures("%", (len(times) / len(ends) for times in samples.values()), "percent")
    return spread_table(
        tr("When follow-up ended: {axis}", axis=study.clock.axis_label), tr("End"), samples, shares
    )


def _analysed(groups: Groups) -> Analysed:
    """Count all the rows of the patients who have a group."""
    study = groups.study
    if not study.has_successive_rows or groups.by is None:
        return replace(groups, data=groups.data if groups.by else study.rows).analysed()
    placed = groups.data[SUBJECT][groups.data[GROUP].notna()]
    return analysed_in(study, study.rows[study.rows[SUBJECT].isin(placed)])


@method("follow_up", EVERY_DESIGN)
def follow_up_summary(study: Study, by: By | None = None) -> Output:
    side_by_side = is_side_by_side(study)
    groups = grouped(study, by) if side_by_side else grouped_patients(study, by)
    observed, unit = _observation(study), study.clock.unit_name
    causes = observed.columns.drop([TIME, EVENT])
    analysed, cluster = _analysed(groups), SUBJECT if side_by_side else None
    groups = replace(groups, data=observed.assign(**groups.data.filter([GROUP, SUBJECT])))
    curve = kaplan_meier(groups.data, time=TIME, event=EVENT, by=groups.by, cluster=cluster)
    medians, members = curve.median(), [member_rows for _, member_rows in groups.members]
    columns = [
        groups.column(curve.parts),
        counts(tr("Rows") if side_by_side else count_header(study), map(len, members)),
    ]
    for code in causes:
        columns += [
            counts(study.cause_name(code), (member_rows[code].sum() for member_rows in members)),
            figures("%", ((member_rows[code] > 0).mean() for member_rows in members), "percent"),
        ]
    years = (member_rows[TIME].sum() / study.clock.per_year for member_rows in members)
    columns.append(counts(tr("Years at risk") if side_by_side else tr("Patient-years"), years))
    title, notes = tr("Events and follow-up"), [*curve.notes]
    if study.cohort.is_in_pieces:
        sentence = tr(
            "The rows cover {years} patient-years. Without a patient identifier, the median follow-up cannot "
            "be estimated.",
            years=round(observed[TIME].sum() / study.clock.per_year),
        )
        return Output(title, sentence, tables=[Table(title, columns)], notes=notes, analysed=analysed)
    columns.append(ranges(tr("Median follow-up, {unit}", unit=unit), medians, "fixed", tr("not reached")))
    opening = tr("Median follow-up in {unit} (95% CI)", unit=unit)
    if study.clock.landmark:
        opening = tr(
            "Median follow-up after {landmark}, in {unit} (95% CI)",
            landmark=study.clock.landmark_name,
            unit=unit,
        )
    return Output(
        title,
        groups.sentence(opening, medians.reset_index(), "fixed"),
        tables=[Table(title, columns), _time_to_each_end(study)],
        notes=[*notes, *first_row_notes(study, by.columns if by and not side_by_side else [])],
        method=paragraph(
            cited(tr("Median follow-up was estimated by the reverse Kaplan-Meier method."), "schemper-1996"),
            tr("Follow-up was each patient's time under observation.") if ENTRY in study.rows else "",
            patient_cluster_statement(study) if side_by_side else "",
        ),
        result=curve,
        analysed=analysed,
    )
