"""From the items that a user has added to a report's content."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from survcore.analyses.catalogue import has_endpoint, request_of, run
from survcore.analyses.grouping.groups import By
from survcore.analyses.output import Output
from survcore.analyses.registry import Analysis
from survcore.engine.replicates import Progress
from survcore.figures.description import Style
from survcore.models.regression import Model
from survcore.report.content import Report, Section
from survcore.report.items import change_notes, study_of
from survcore.report.methods import Result, method_paragraphs
from survcore.report.numbering import numbered
from survcore.report.references import with_references
from survcore.report.saved import Item
from survcore.report.strobe import checklist
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, tr
from survcore.version import __version__

Remember = Callable[[Item, Study, Callable[[], Output]], Output]
HOUSE_STYLE = ("size", "dpi", "font", "greyscale")  # what a style for the whole report sets


def style_of(item: Item, place: int, house: Style | None) -> Style:
    style = item.styles[place] if place < len(item.styles) else Style()
    return style if house is None else replace(style, **{name: getattr(house, name) for name in HOUSE_STYLE})


def _section(item: Item, study: Study, remember: Remember | None, house: Style | None) -> Section:
    def compute() -> Output:
        return replace(run(study, item.analysis), result=None)

    try:
        output = compute() if remember is None else remember(item, study, compute)
    except DataError as error:
        failure = Output(
            item.caption or item.title or item.analysis.method,
            notes=[tr("This result could not be computed. {reason}", reason=str(error))],
        )
        return Section(failure.title, failure, failed=True)
    output = replace(output, notes=[*change_notes(item, study, output.imputed), *output.notes])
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


def _flow(flow: Section, study: Study, merged: Sequence[Result]) -> Section:
    """It stands for the flows that the user added, so it takes their doubts."""
    if flow.failed:  # a cohort of visits has no single follow-up
        return Section(tr("Patient flow"), Output("", tr("{n} rows.", n=len(study.cohort.reading.frame))))
    alike = (result for result in merged if result.item.view.outcome in (None, study.view.outcome))
    notes = dict.fromkeys([*(note for result in alike for note in result.output.doubts), *flow.output.notes])
    return replace(flow, output=replace(flow.output, context="", whom="", notes=list(notes)))


def _trace(study: Study, outputs: Sequence[Output]) -> list[str]:
    sheets = {join.file for join in study.settings.joins if join.same_file}
    others = {name: file for name, file in study.cohort.others.items() if name not in sheets}
    files = {study.cohort.name: study.cohort.file, **others}
    lines = [
        tr("File “{name}”, SHA-256 {digest}.", name=name, digest=file.digest) for name, file in files.items()
    ]
    lines.append(tr("Survcore {version}.", version=__version__))
    if seeds := sorted({output.seed for output in outputs if output.seed is not None}):
        return [*lines, tr("Seed of the random draws: {seeds}.", seeds=enumerated(map(str, seeds)))]
    return [*lines, tr("Seed: none, since no result draws random numbers.")]


def _contents(results: Sequence[Result]) -> set[str]:
    contents = set()
    for result in results:
        request = request_of(result.item.analysis)
        traits = {
            result.item.analysis.method: True,
            "subgroup": result.study.filters,
            "interaction": any(model.interactions for model in request.of_type(Model))
            or any(by.crossed for by in request.of_type(By)),
            "caution": result.output.doubts,
        }
        contents |= {name for name, holds in traits.items() if holds}
    return contents


def _followed(results: Sequence[Result]) -> list[Result]:
    return [result for result in results if has_endpoint(result.item.analysis) and not result.section.failed]


def _told_apart(results: Sequence[Result]) -> Iterator[Result]:
    """Add to each heading what its variant does not share with the others."""
    followed = _followed(results)
    endpoints = {result.study.endpoint_key for result in followed}
    landmarks = {result.item.landmark for result in followed}
    has_complete_cases = any(result.output.left_out and not result.output.imputed for result in results)
    for result in results:
        item, study, variant = result.item, result.study, []
        if result in followed and len(endpoints) > 1 and not item.caption and not result.output.endpoint:
            variant.append(study.endpoint_name)
        if item.landmark and len(landmarks) > 1:
            variant.append(tr("from {landmark}", landmark=study.clock.landmark_name))
        if result.output.imputed and has_complete_cases:
            variant.append(tr("with imputation"))
        yield replace(result, section=replace(result.section, variant=variant))


def _flow_item(study: Study, results: Sequence[Result]) -> Item:
    """Return the flow of the main analysis, which is the one that starts first."""
    followed = sorted(_followed(results), key=lambda result: result.item.landmark)
    endpoints = tuple(dict.fromkeys(result.study.endpoint_key for result in followed))
    landmarks = dict.fromkeys(result.item.landmark for result in followed or results)
    first, *later = landmarks or [study.clock.landmark]
    subgroups = {result.item.view.filters for result in results}
    view = replace(
        study.view,
        filters=subgroups.pop() if len(subgroups) == 1 else (),
        outcome=next(iter(endpoints), None),
    )
    options = {
        "endpoints": endpoints if len(endpoints) > 1 else (),
        "landmarks": tuple(later),
        "for_paper": True,
    }
    return Item(Analysis("flow", options), view, landmark=first)


def _is_same_flow(item: Item, flow: Item) -> bool:
    same_patients = (item.view.filters, item.landmark) == (flow.view.filters, flow.landmark)
    return item.analysis.method == "flow" and same_patients


def build_report(
    study: Study,
    items: Sequence[Item],
    title: str = "",
    progress: Progress | None = None,
    remember: Remember | None = None,
    house_style: Style | None = None,
) -> Report:
    """Run each item on its own variant of the study. `remember` may return its earlier result instead."""
    results = []
    for done, item in enumerate(items, 1):
        variant = study_of(item, study)
        results.append(Result(item, variant, _section(item, variant, remember, house_style)))
        if progress is not None:
            progress(done / len(items))
    results, flow = list(_told_apart(results)), _flow_item(study, results)
    sections = [replace(result.section, merged=_is_same_flow(result.item, flow)) for result in results]
    merged = [result for result, section in zip(results, sections) if section.merged]
    if merged:
        flow = replace(flow, caption=merged[-1].item.caption, styles=merged[-1].item.styles)
    main, computed = study_of(flow, study), [result for result in results if not result.section.failed]
    methods, references = with_references(method_paragraphs(main, computed))
    first, *others = numbered([_flow(_section(flow, main, remember, house_style), main, merged), *sections])
    return Report(
        title or tr("Survival analysis"),
        tr("Cohort: {name}", name=study.cohort.name),
        methods,
        first,
        others,
        references,
        checklist(_contents(computed)),
        _trace(study, [result.output for result in computed]),
    )
