"""From the items that a user has added to a report's content."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import msgspec

from survcore.analyses.catalogue import has_endpoint, run
from survcore.analyses.output import Output
from survcore.analyses.registry import Analysis
from survcore.cohort.settings import View
from survcore.engine.replicates import Progress
from survcore.figures.description import Style
from survcore.report.content import Report, Section
from survcore.report.methods import method_paragraphs
from survcore.report.numbering import numbered
from survcore.report.references import with_references
from survcore.report.saved import Item
from survcore.report.strobe import checklist
from survcore.study.definitions import definition_of, is_outdated
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, sentences_of, tr
from survcore.text.notes import doubt
from survcore.version import __version__

Remember = Callable[[Item, Callable[[], Output]], Output]
HOUSE_STYLE = ("size", "dpi", "font", "greyscale")  # what a style for the whole report sets


def style_of(item: Item, place: int, house: Style | None) -> Style:
    own = item.styles[place] if place < len(item.styles) else Style()
    return own if house is None else replace(own, **{name: getattr(house, name) for name in HOUSE_STYLE})


def _section(item: Item, study: Study, remember: Remember | None, house: Style | None) -> Section:
    def compute() -> Output:
        return replace(run(study, item.analysis), result=None)

    try:
        output = compute() if remember is None else remember(item, compute)
    except DataError as error:
        failure = Output(
            item.caption or item.title or item.analysis.method,
            notes=[tr("This result could not be computed. {reason}", reason=str(error))],
        )
        return Section(failure.title, failure, failed=True)
    if is_outdated(item.definition, study):
        note = doubt(
            tr(
                "The endpoint, the clock or the criteria were redefined after this result was added, "
                "and the result changed with it."
            ),
            tr("Check its caption."),
        )
        output = replace(output, notes=[note, *output.notes])
    if study.subgroup_text and output.sentence:  # or it would read as the whole cohort's
        output = replace(
            output, sentence=f"{tr('Subgroup: {subgroup}.', subgroup=study.subgroup_text)} {output.sentence}"
        )
    tables = [table.detailed() if item.detailed else table for table in output.tables if not table.private]
    figures = [
        (figure, style_of(item, place, house))
        for place, figure in enumerate(output.figures)
        if item.figures is None or place in item.figures
    ]
    return Section(item.caption or output.title, replace(output, tables=tables), figures, joined=item.joined)


def _flow(item: Item, study: Study, remember: Remember | None, house: Style | None) -> Section:
    flow = _section(item, study, remember, house)
    if flow.failed:  # a cohort of visits has no single follow-up
        return Section(tr("Patient flow"), Output("", tr("{n} rows.", n=len(study.cohort.reading.frame))))
    output = replace(flow.output, context="", whom="")
    if not study.cohort.identity.several:  # rows are patients, so the table would only repeat the chart
        opening = tr(
            "Of the {total} patients in the cohort, {n} were included.",
            total=len(study.spells.kept),
            n=len(study.patients),
        )
        if len(study.patients) == len(study.spells.kept):
            opening = tr("All {n} patients were included.", n=len(study.patients))
        exits = [tr("{name}: {text}", name=step, text=f"{n}.") for step, n in output.tables[0].rows[1:-1]]
        output = replace(
            output,
            sentence=" ".join([opening, *exits, *sentences_of(output.sentence)[1:]]),
            tables=output.tables[1:],
        )
    return replace(flow, output=output, joined=False)


def _trace(study: Study, outputs: Sequence[Output]) -> list[str]:
    files = {study.cohort.name: study.cohort.file, **study.cohort.others}
    lines = [
        tr("File “{name}”, SHA-256 {digest}.", name=name, digest=own.digest) for name, own in files.items()
    ]
    lines.append(tr("Survcore {version}.", version=__version__))
    if seeds := sorted({output.seed for output in outputs if output.seed is not None}):
        return [*lines, tr("Seed of the random draws: {seeds}.", seeds=enumerated(map(str, seeds)))]
    return [*lines, tr("Seed: none, since no result draws random numbers.")]


def _contents(items: Sequence[Item], sections: Sequence[Section]) -> set[str]:
    contents = set()
    for item, section in zip(items, sections):
        options = msgspec.to_builtins(item.analysis.options)
        traits = {
            item.analysis.method: True,
            "subgroup": item.view.filters,
            "interaction": (options.get("model") or {}).get("interactions")
            or (options.get("by") or {}).get("crossed"),
            "caution": section.output.cautions,
        }
        contents |= {name for name, holds in traits.items() if holds and not section.failed}
    return contents


def build_report(
    study: Study,
    study_with: Callable[[View], Study],
    items: Sequence[Item],
    title: str = "",
    progress: Progress | None = None,
    remember: Remember | None = None,
    house_style: Style | None = None,
) -> Report:
    """`remember` may return an item's earlier result in place of computing it."""
    sections = []
    for done, item in enumerate(items, 1):
        sections.append(_section(item, study_with(item.view), remember, house_style))
        if progress is not None:
            progress(done / len(items))
    followed = {
        i: study_with(item.view)
        for i, item in enumerate(items)
        if has_endpoint(item.analysis) and not sections[i].failed
    }
    endpoints = tuple(dict.fromkeys(own.endpoint_key for own in followed.values()))
    for i, own in followed.items():
        if len(endpoints) > 1 and not items[i].caption and not sections[i].output.endpoint:
            sections[i] = replace(sections[i], endpoint=own.endpoint_name)
    subgroups = {item.view.filters for item in items}
    whole = replace(
        study.view,
        filters=subgroups.pop() if len(subgroups) == 1 else (),
        outcome=next(iter(endpoints), None),
    )
    flow = Item(Analysis("flow", {"endpoints": endpoints} if len(endpoints) > 1 else {}), whole)
    for i, item in enumerate(items):
        if item.analysis.method == "flow" and item.view.filters == whole.filters:
            flow, sections[i] = (
                replace(flow, caption=item.caption, styles=item.styles),
                replace(sections[i], merged=True),
            )
    outputs = [section.output for section in sections]
    methods, references = with_references(
        method_paragraphs(
            study_with(whole),
            list(followed.values()),
            [(item.analysis.method, own) for item, own in zip(items, outputs)],
        )
    )
    first, *others = numbered([_flow(flow, study_with(whole), remember, house_style), *sections])
    return Report(
        title or tr("Survival analysis"),
        tr("Cohort: {name}", name=study.cohort.name),
        methods,
        first,
        others,
        references,
        checklist(_contents(items, sections)),
        _trace(study, outputs),
    )


def tied_to_endpoint(item: Item, study: Study) -> Item:
    if not has_endpoint(item.analysis):
        return item
    return replace(item, view=replace(item.view, outcome=study.endpoint_key), definition=definition_of(study))
