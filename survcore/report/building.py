"""A report's content: the patient flow, the methods, then each result."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from survcore.analyses.catalogue import run
from survcore.analyses.output import Output
from survcore.analyses.parts.defaults import default_covariates, default_prediction_model
from survcore.analyses.parts.groups import By
from survcore.analyses.parts.models import Model
from survcore.analyses.registry import Analysis
from survcore.cohort.cohort import Cohort
from survcore.cohort.settings import View
from survcore.engine.replicates import Progress
from survcore.errors import DataError
from survcore.figures.description import Style
from survcore.figures.figure import Figure
from survcore.i18n import tr
from survcore.report.saved import Item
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


def section_of(item: Item, cohort_with: Callable[[View], Cohort], remember: Remember | None) -> Section:
    def compute() -> Output:
        return replace(run(cohort_with(item.view), item.analysis), result=None)

    try:
        output = compute() if remember is None else remember(item, compute)
    except DataError as error:
        failure = Output(
            item.caption or item.analysis.method,
            notes=[tr("This result could not be computed. {reason}", reason=str(error))],
        )
        return Section(failure.title, failure, failed=True)
    return Section(
        item.caption or output.title,
        replace(output, tables=[table for table in output.tables if not table.private]),
        item.styles,
    )


def build_report(
    cohort: Cohort,
    cohort_with: Callable[[View], Cohort],
    items: Sequence[Item],
    title: str = "",
    progress: Progress | None = None,
    remember: Remember | None = None,
) -> Report:
    """`remember` may return an item's earlier result in place of computing it."""
    sections = []
    for done, item in enumerate(items, 1):
        sections.append(section_of(item, cohort_with, remember))
        if progress is not None:
            progress(done / len(items))
    subgroups = {item.view.filters for item in items}
    whole = replace(
        cohort.settings.view, filters=subgroups.pop() if len(subgroups) == 1 else (), outcome=None
    )
    flow = section_of(Item(Analysis("flow"), whole), cohort_with, remember)
    if flow.failed:  # a cohort of visits has no single follow-up
        flow = Section(tr("Patient flow"), Output("", tr("{n} rows.", n=len(cohort.reading.frame))))
    sentences = [
        sentence
        for section in sections
        for sentence in re.split(r"(?<=[.])\s+(?=[A-ZÀ-Ý])", section.output.method)
        if sentence
    ]
    sentences += [
        *flow.output.notes,
        tr("Each analysis used the patients with no missing value in its own covariates."),
    ]
    if cutoff := cohort.settings.roles.cutoff:
        sentences.append(tr("Follow-up was censored on {date}.", date=cutoff))
    sentences.append(
        tr("Confidence intervals are at 95%. Analyses were run with Survcore {version}.", version=__version__)
    )
    methods = Section(tr("Statistical methods"), Output("", " ".join(dict.fromkeys(sentences))))
    flow = replace(flow, output=replace(flow.output, notes=(), context=""))
    return Report(
        title or tr("Survival analysis"), tr("Cohort: {name}", name=cohort.name), [flow, methods, *sections]
    )


def standard_items(cohort: Cohort) -> list[Item]:
    """What most papers show, as far as the cohort's columns allow."""
    covariates, view = default_covariates(cohort), cohort.studied
    analyses = [
        Analysis("table_one", {"columns": cohort.main_covariates[:30]}),
        Analysis("follow_up"),
        Analysis("kaplan_meier"),
    ]
    analyses += [
        Analysis("kaplan_meier", {"by": By(column)}) for column in covariates if cohort.levels(column, 4)
    ][:1]
    analyses.append(Analysis("smoothed_hazard"))
    if covariates:
        analyses.append(Analysis("univariate", {"model": Model(covariates=covariates)}))
    if len(cohort.kinds) > 1:
        analyses.append(Analysis("cumulative_incidence"))
    with suppress(DataError):
        if cohort.population and "entry" not in cohort.follow_up:
            analyses += [
                Analysis("relative_survival"),
                Analysis("prediction", {"model": default_prediction_model(cohort)}),
            ]
    return [Item(analysis, view) for analysis in analyses]
