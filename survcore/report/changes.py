"""What changed since the last extract, which is known by its file or only by a saved analysis."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, words
from survcore.cohort.cohort import Cohort
from survcore.cohort.extracts.evidence import identifiers
from survcore.cohort.recoding import as_category
from survcore.population.matching import YEAR
from survcore.report.items import study_of
from survcore.report.saved import Item, result_key
from survcore.report.tallies import Extract, Finding, Tally, tally_of
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, localised, tr
from survcore.text.notes import doubt, remark

Run = Callable[[Item, Study], Output]
_HALF_A_DAY = 0.5 / YEAR


@dataclass(frozen=True, eq=False)
class Earlier:
    """The last extract. `study` is there while its file is still in memory."""

    extract: Extract
    study: Study | None = None
    notes: Sequence[str] = ()  # how the new file was matched with it


def _by_patient(cohort: Cohort) -> pd.DataFrame:
    """Return each patient's identifier, end of follow-up, and first event of each kind."""
    names, history = cohort.reading.frame[cohort.settings.roles.patient], cohort.history
    keys = identifiers(names).to_numpy()
    patients = pd.DataFrame(history.when).groupby(keys).min()
    patients["·last"] = pd.Series(history.last).groupby(keys).max()
    patients["·name"] = pd.Series(as_category(names).astype("str").to_numpy()).groupby(keys).first()
    return patients


def _patient_notes(old: Cohort, new: Cohort) -> Iterator[str]:
    if not (old.settings.roles.patient and new.settings.roles.patient):
        yield remark(
            tr("Without an identifier, the patients of the two files cannot be compared one by one.")
        )
        return
    before, now = _by_patient(old), _by_patient(new)
    both, gone = before.index.intersection(now.index), before.index.difference(now.index)
    yield remark(
        tr("Patients in both files: {both}. New patients: {n}.", both=len(both), n=len(now) - len(both))
    )
    if len(gone):
        names = listing(before["·name"][gone])
        yield doubt(tr("Patients who are no longer in the file ({n}): {names}.", n=len(gone), names=names))
    before, now = before.loc[both], now.loc[both]
    for kind in old.history.when:
        was, is_now = before[kind], now.get(kind, pd.Series(np.nan, both))
        event = new.event_name(kind)
        if n := int((was.isna() & is_now.notna()).sum()):
            yield remark(tr("{event}: new for {n} of the patients in both files.", event=event, n=n))
        if (differs := was.notna() & ~((was - is_now).abs() < _HALF_A_DAY)).any():
            finding = tr(
                "{event}: withdrawn, or at another time, for these patients ({n}): {names}.",
                event=event,
                n=int(differs.sum()),
                names=listing(now["·name"][differs]),
            )
            yield doubt(finding)
    if (shorter := now["·last"] < before["·last"] - _HALF_A_DAY).any():
        names = listing(now["·name"][shorter])
        yield doubt(
            tr(
                "Follow-up is shorter than it was for these patients ({n}): {names}.",
                n=int(shorter.sum()),
                names=names,
            ),
        )


def _stale_joins(old: Cohort, new: Cohort) -> Iterator[str]:
    for name, reading in new.others.items():
        if name in old.others and reading.digest == old.others[name].digest:
            finding = tr("The joined file, {file}, is still that of the last extract.", file=name)
            yield doubt(finding, tr("Load a newer one under “Join a second file”."))


def _tally_table(before: Tally | None, now: Tally, endpoint: str) -> Table:
    measures = {
        tr("Patients"): ("patients", 0),
        tr("Events"): ("events", 0),
        tr("Patient-years"): ("patient_years", 0),
        tr("Median time observed (years)"): ("median_years", 1),
    }
    cells = []
    for name, digits in measures.values():
        new, spec = round(getattr(now, name), digits), f",.{digits}f"
        if before is None:
            cells.append((formats.BLANK, localised(new, spec), formats.BLANK))
        else:
            old = round(getattr(before, name), digits)
            cells.append((localised(old, spec), localised(new, spec), localised(new - old, f"+{spec}")))
    headers = (tr("Last extract"), tr("This extract"), tr("Difference"))
    columns = (replace(words(header, texts), style="plain") for header, texts in zip(headers, zip(*cells)))
    return Table(
        tr("{endpoint}, in all the included patients", endpoint=endpoint), [words("", measures), *columns]
    )


def cohort_changes(earlier: Earlier, study: Study) -> Output:
    """Compare the patients, events and follow-up, on one endpoint and from one landmark."""
    before, notes = earlier.extract.tally, list(earlier.notes)
    if earlier.study is not None:
        before = tally_of(earlier.study.at_landmark(study.clock.landmark).of_endpoint(study.view.outcome))
    if before is not None:
        study = study.at_landmark(before.landmark).of_endpoint(before.endpoint)
    if (now := tally_of(study)) is None:
        notes.append(remark(tr("The extracts are compared once this one can be analysed.")))
        return Output("", notes=notes)
    if before is None:
        notes.append(remark(tr("The numbers of the last extract were not recorded.")))
    elif (before.endpoint, before.definition) != (now.endpoint, now.definition):
        finding = tr("The endpoint, the clock or the criteria differ too, so not every change is the file's.")
        notes.append(doubt(finding))
    if earlier.study is not None:
        notes += _stale_joins(earlier.study.cohort, study.cohort)
        with suppress(DataError):  # the old file had no usable follow-up, which is said above
            notes += _patient_notes(earlier.study.cohort, study.cohort)
    return Output("", tables=[_tally_table(before, now, study.endpoint_name)], notes=notes)


def _said(finding: Finding) -> str:
    if finding.patients is None:
        return finding.sentence
    counts = tr("Patients: {n}.", n=finding.patients)
    if finding.events is not None:
        counts = tr("Patients: {n}. Events: {events}.", n=finding.patients, events=finding.events)
    return f"{finding.sentence} {counts}".strip()


def _outcome(item: Item, study: Study, run: Run) -> tuple[str, Output | None]:
    try:
        output = run(item, study_of(item, study))
    except DataError as error:
        return tr("This result could not be computed. {reason}", reason=str(error)), None
    return _said(Finding.of(output)), output


def _cells(output: Output | None) -> list[list[tuple[str, ...]]]:
    return [table.rows for table in output.tables] if output else []


def result_changes(earlier: Earlier, study: Study, items: Sequence[Item], run: Run) -> Table:
    """Put what each result of the report said beside what it says now."""
    rows = []
    for number, item in enumerate(items, 1):
        now, output = _outcome(item, study, run)
        if earlier.study is not None:
            before, old_output = _outcome(item, earlier.study, run)
            if before == now and output:
                is_same = _cells(old_output) == _cells(output)
                now = tr("No change.") if is_same else tr("The same words, but its tables differ.")
        elif finding := earlier.extract.findings.get(result_key(item)):
            before = _said(finding)
        else:
            before = tr("Not recorded in the saved analysis.")
        title = item.caption or (output.title if output else item.title or item.analysis.method)
        rows.append((f"{number}. {title}", before, now))
    headers = (tr("Result"), tr("Last extract"), tr("This extract"))
    columns = [words(header, (row[place] for row in rows)) for place, header in enumerate(headers)]
    return Table(tr("The report's results"), columns)
