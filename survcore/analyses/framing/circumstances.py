"""Whom a result is about: for the line under it, and for its caption."""

from dataclasses import replace

from survcore.analyses.grouping.dependence import events_words, size_words
from survcore.study.analysed import Analysed
from survcore.study.definitions import clock_summary
from survcore.study.endpoints import event_list
from survcore.study.life_table_words import life_table_line
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.statements import Paragraph, paragraph


def _size(study: Study, analysed: Analysed) -> str:
    if analysed.varies:
        return tr(
            "{size}, less those with a missing value", size=_size(study, replace(analysed, varies=False))
        )
    if analysed.patients == analysed.rows:
        return size_words(study, analysed.patients)
    return tr("{n} patients in {rows} rows", n=analysed.patients, rows=analysed.rows)


def _endpoint(study: Study, other_endpoint: str) -> list[str]:
    statements = [tr("Endpoint: {name}.", name=other_endpoint or study.endpoint_name)]
    if study.endpoint.competing and not other_endpoint:
        events = event_list(study.cohort, study.endpoint.competing)
        statements.append(tr("Follow-up also ends at: {events}.", events=events))
    return statements


def _event_and_size(study: Study, analysed: Analysed, other_endpoint: str) -> str:
    if analysed.events is None and not other_endpoint:
        return f"{_size(study, analysed)}."
    name, size = analysed.event or other_endpoint or study.endpoint_name, _size(study, analysed)
    if not other_endpoint and not analysed.varies:
        size = f"{size} ({events_words(study, analysed)})"
    return tr("{endpoint}, in {patients}.", endpoint=name[:1].upper() + name[1:], patients=size)


def circumstances(
    study: Study, analysed: Analysed | None, other_endpoint: str, has_own_columns: bool
) -> tuple[Paragraph, Paragraph]:
    """Return the line under a result, and the words of its caption."""
    simulated = tr("Simulated data.") if study.cohort.simulated else ""
    subgroup = study.subgroup_text and tr("Subgroup: {subgroup}.", subgroup=study.subgroup_text)
    size = tr("{n} rows", n=len(study.own_rows())) if analysed is None else _size(study, analysed)
    tables = [life_table_line(table) for table in analysed.life_tables] if analysed else []
    if has_own_columns or analysed is None:
        line = paragraph(simulated, subgroup, f"{size}.", *tables)
        return line, line
    clock = clock_summary(study.clock)
    return (
        paragraph(simulated, *_endpoint(study, other_endpoint), *clock, subgroup, f"{size}.", *tables),
        paragraph(_event_and_size(study, analysed, other_endpoint), simulated, *clock, subgroup, *tables),
    )
