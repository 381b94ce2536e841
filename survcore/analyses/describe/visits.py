"""Describing a file that has one row per visit."""

from dataclasses import dataclass, replace

import numpy as np

from survcore.analyses.output import Output, Table, counts, words
from survcore.analyses.present.tables import spread_table
from survcore.analyses.registry import method
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import Unit
from survcore.engine.inputs import Sample, complete_rows, numbers, require_columns
from survcore.estimators.multistate.stays import require_few_states
from survcore.runtime.options import ColumnName
from survcore.study.analysed import Analysed
from survcore.study.own_columns import in_display_unit, since_first_date
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import tr
from survcore.text.notes import remark


@dataclass(frozen=True)
class VisitColumns:
    subject: ColumnName
    time: ColumnName
    state: ColumnName | None = None
    unit: Unit = "years"


def visits_in_order(study: Study, columns: VisitColumns) -> Sample:
    """With times in the display unit."""
    rows = study.own_rows(columns.subject, columns.time)
    rows = in_display_unit(
        study, rows, [columns.time], columns.unit, since_first_date(rows, columns.subject, columns.time)
    )
    sample = complete_rows(rows, [columns.subject, columns.time], list(rows.columns))
    return replace(
        sample, frame=sample.frame.iloc[np.argsort(numbers(sample.frame, columns.time), kind="stable")]
    )


@method("visit_summary", own_columns=True)
def visit_summary(study: Study, visits: VisitColumns) -> Output:
    sample, unit = visits_in_order(study, visits), study.clock.unit_name
    by_patient = sample.frame.groupby(visits.subject, observed=True)
    times = by_patient[visits.time]
    samples = {
        tr("Visits per patient"): times.size(),
        tr("Between two visits ({unit})", unit=unit): times.diff().dropna(),
        tr("From the first visit to the last ({unit})", unit=unit): times.max() - times.min(),
    }
    tables = [spread_table(tr("Visits and follow-up"), "", samples)]
    if visits.state:
        states = as_category(sample.frame[require_columns(sample.frame, [visits.state])[0]])
        require_few_states(states.cat.categories, visits.state)
        seen = states.groupby(sample.frame[visits.subject], observed=True)
        listed = {
            tr("Visits"): states,
            tr("Patients, at their first visit"): seen.first(),
            tr("Patients, at their last visit"): seen.last(),
        }
        columns = (counts(header, values.value_counts(sort=False)) for header, values in listed.items())
        tables.append(Table(tr("States seen"), [words(tr("State"), states.cat.categories), *columns]))
    sentence = tr(
        "{patients} patients had {visits} visits, over a median of {span} {unit}.",
        patients=by_patient.ngroups,
        visits=len(sample.frame),
        span=formats.number((times.max() - times.min()).median()),
        unit=unit,
    )
    notes = [*sample.notes, remark(tr("Every row counts as a visit, even one that records a death."))]
    return Output(
        tr("Visits and follow-up"),
        sentence,
        tables=tables,
        notes=notes,
        analysed=Analysed(by_patient.ngroups, len(sample.frame)),
    )
