"""The report's results, as they are compared between extracts and recorded in a saved analysis."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from pages.session.workspace import Workspace
from survcore.analyses.catalogue import run
from survcore.analyses.output import Output
from survcore.report.items import study_of
from survcore.report.saved import Item, Saved, dump, result_key
from survcore.report.tallies import Extract, Finding, is_anonymous
from survcore.runtime.memory import key_of
from survcore.study.definitions import digest_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import language


def result_of(work: Workspace, item: Item, study: Study) -> Output:
    """Compute a result on this extract, where the Report page shares it, or on the last."""
    basis = work.study_key(study.settings)
    if work.source is not None and study.cohort.file.digest != work.source.digest:
        basis = key_of(basis, study.cohort.file.digest)
    key = key_of(basis, item.analysis, language())
    return work.sections.get(key, lambda: replace(run(study, item.analysis), result=None))


def add_to_report(work: Workspace, item: Item, output: Output) -> None:
    """Keep its output with it, so that a saved analysis can record what it said."""
    work.report.append(item)
    basis = work.study_key(study_of(item, work.study()).settings)
    work.sections.get(key_of(basis, item.analysis, work.language), lambda: output)


def _at_hand(work: Workspace, items: Sequence[Item]) -> Iterator[tuple[str, Finding]]:
    """Yield the findings that are already computed, since saving must not wait for any."""
    recorded = (work.described.extract or Extract()).findings
    for item in items:
        name, basis = result_key(item), work.study_key(study_of(item, work.study()).settings)
        if output := work.sections.peek(key_of(basis, item.analysis, work.language)):
            if is_anonymous(output, item.analysis, work.study()):
                yield name, Finding.of(output, digest_of(basis))
        elif name in recorded and recorded[name].basis == digest_of(basis):
            yield name, recorded[name]


def saved_file(work: Workspace, analysis: Saved) -> bytes:
    study, extract = None, work.described.extract
    if work.source is not None:
        with suppress(DataError):  # a file that cannot be read yet still has settings to save
            study = work.study()
            extract = replace(extract or Extract(), findings=dict(_at_hand(work, analysis.report)))
    analysis = replace(analysis, columns=work.described.columns, extract=extract)
    return dump(replace(analysis, language="fr" if work.language == "fr" else "en"), study)
