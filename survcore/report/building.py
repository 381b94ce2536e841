"""A report's content: the patient flow, the methods, then each result."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from survcore.analyses.catalogue import has_endpoint, run
from survcore.analyses.output import Output
from survcore.analyses.registry import Analysis
from survcore.cohort.settings import View
from survcore.engine.replicates import Progress
from survcore.errors import DataError
from survcore.figures.description import Style
from survcore.figures.figure import Figure
from survcore.i18n import tr
from survcore.report.saved import Item
from survcore.study.definitions import definition_of, is_outdated
from survcore.study.study import Study
from survcore.version import __version__


@dataclass(frozen=True)
class Section:
    heading: str
    output: Output
    styles: Sequence[Style] = ()
    failed: bool = False

    def caption(self, figure: Figure) -> str:
        """Where a result has several figures, each is told from the others."""
        own = [figure.title, figure.y.label] if len(self.output.figures) > 1 else []
        return " – ".join(dict.fromkeys(filter(None, [self.heading, *own])))

    @property
    def figures(self) -> Iterator[tuple[Figure, Style]]:
        return (
            (figure, self.styles[i] if i < len(self.styles) else Style())
            for i, figure in enumerate(self.output.figures)
        )


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    sections: Sequence[Section]


Remember = Callable[[Item, Callable[[], Output]], Output]


def section_of(item: Item, study_with: Callable[[View], Study], remember: Remember | None) -> Section:
    def compute() -> Output:
        return replace(run(study_with(item.view), item.analysis), result=None)

    try:
        output = compute() if remember is None else remember(item, compute)
    except DataError as error:
        failure = Output(
            item.caption or item.title or item.analysis.method,
            notes=[tr("This result could not be computed. {reason}", reason=str(error))],
        )
        return Section(failure.title, failure, failed=True)
    if is_outdated(item.definition, study_with(item.view)):
        note = tr(
            "The endpoint, the clock or the criteria were redefined after this result was added, and the "
            "result changed with it. Check its caption."
        )
        output = replace(output, notes=[note, *output.notes])
    return Section(
        item.caption or output.title,
        replace(output, tables=[table for table in output.tables if not table.private]),
        item.styles,
    )


def build_report(
    study: Study,
    study_with: Callable[[View], Study],
    items: Sequence[Item],
    title: str = "",
    progress: Progress | None = None,
    remember: Remember | None = None,
) -> Report:
    """`remember` may return an item's earlier result in place of computing it."""
    sections = []
    for done, item in enumerate(items, 1):
        sections.append(section_of(item, study_with, remember))
        if progress is not None:
            progress(done / len(items))
    followed = [has_endpoint(item.analysis) and not section.failed for item, section in zip(items, sections)]
    keys = {i: study_with(item.view).endpoint_key for i, item in enumerate(items) if followed[i]}
    endpoints = tuple(dict.fromkeys(keys.values()))
    for i in keys if len(endpoints) > 1 else ():
        if not items[i].caption:
            heading = tr(
                "{title} – {endpoint}",
                title=sections[i].heading,
                endpoint=study_with(items[i].view).endpoint_name,
            )
            sections[i] = replace(sections[i], heading=heading)
    subgroups = {item.view.filters for item in items}
    whole = replace(
        study.view,
        filters=subgroups.pop() if len(subgroups) == 1 else (),
        outcome=next(iter(endpoints), None),
    )
    options = {"endpoints": endpoints} if len(endpoints) > 1 else {}
    flow = section_of(Item(Analysis("flow", options), whole), study_with, remember)
    if flow.failed:  # a cohort of visits has no single follow-up
        flow = Section(tr("Patient flow"), Output("", tr("{n} rows.", n=len(study.cohort.reading.frame))))
    sentences = [
        sentence
        for section in sections
        for sentence in re.split(r"(?<=[.])\s+(?=[A-ZÀ-Ý])", section.output.method)
        if sentence
    ]
    sentences.append(tr("Each analysis used the patients with no missing value in its own covariates."))
    sentences.append(
        tr("Confidence intervals are at 95%. Analyses were run with Survcore {version}.", version=__version__)
    )
    methods = Section(tr("Statistical methods"), Output("", " ".join(dict.fromkeys(sentences))))
    flow = replace(flow, output=replace(flow.output, context=""))
    return Report(
        title or tr("Survival analysis"),
        tr("Cohort: {name}", name=study.cohort.name),
        [flow, methods, *sections],
    )


def tied_to_endpoint(item: Item, study: Study) -> Item:
    if not has_endpoint(item.analysis):
        return item
    return replace(item, view=replace(item.view, outcome=study.endpoint_key), definition=definition_of(study))
