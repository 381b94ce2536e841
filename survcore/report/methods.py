"""The report's methods, in the order of a paper: patients, endpoints, analyses, missing values, software."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module

from survcore.analyses.catalogue import METHODS, has_endpoint
from survcore.analyses.output import Output
from survcore.models.profiles import demographic_columns
from survcore.report.content import Section
from survcore.report.saved import Item
from survcore.study.columns import DATE
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, tr, value_text
from survcore.text.statements import continued, paragraph
from survcore.text.topics import Topic
from survcore.version import __version__


@dataclass(frozen=True, eq=False)
class Result:
    item: Item
    study: Study  # the item's variant
    section: Section

    @property
    def output(self) -> Output:
        return self.section.output

    @property
    def topic(self) -> Topic:
        """That which its wing declares."""
        module = import_module(METHODS[self.item.analysis.method].function.__module__)
        return import_module(str(module.__package__)).TOPIC


def _quoted(names: Iterable[str]) -> str:
    return enumerated(dict.fromkeys(tr("“{text}”", text=name) for name in names))


def _said(results: Iterable[Result], *topics: Topic) -> list[str]:
    return [
        statement for result in results for statement in result.output.design if statement.topic in topics
    ]


def _population(study: Study) -> list[str]:
    try:
        patients = study.patients
    except DataError:  # a cohort of visits has no single follow-up
        return [tr("The data comprised {n} records.", n=len(study.own_rows()))]
    if study.cohort.is_in_pieces:
        return [
            tr("The data comprised {n} periods of follow-up, with no patient identifier.", n=len(patients))
        ]
    total, year = int(study.cohort.identity.patient.max()) + 1, demographic_columns(study)[DATE]
    sentences = [tr("The cohort comprised {n} patients, all of whom were eligible.", n=total)]
    if len(patients) < total:
        sentences = [
            tr("Of the {total} patients in the cohort, {n} were included.", total=total, n=len(patients))
        ]
    if year is not None and patients[year].dtype.kind in "iuf" and patients[year].nunique() > 1:
        first, last = (value_text(int(end)) for end in (patients[year].min(), patients[year].max()))
        sentences.append(tr("Their follow-up began between {first} and {last}.", first=first, last=last))
    if study.cohort.simulated:
        sentences.append(tr("The data were simulated."))
    return sentences


def _follow_up(studies: Sequence[Study]) -> tuple[list[str], list[str]]:
    """What comes before the endpoints, and after them."""
    if not studies:
        return [], []
    study, roles = studies[0], studies[0].settings.roles
    if roles.mode == "dates":
        origin = tr(
            "The origin of follow-up was the date recorded as “{column}”.",
            column=study.label(str(roles.origin)),
        )
    else:
        origin = tr(
            "Follow-up was the time from the origin, recorded in {unit} as “{column}”.",
            unit=tr(roles.unit),
            column=study.label(str(roles.time)),
        )
    censoring = [tr("Patients with no event were censored at their last follow-up.")]
    if any(variant.endpoint.competing for variant in studies):
        censoring.append(
            tr(
                "Another event that ended follow-up was treated as censoring in survival curves and hazard "
                "models, and as a competing event in cumulative incidences."
            )
        )
    return [origin], censoring


def _clocks(followed: Sequence[Result]) -> list[str]:
    """Say which results start where, if they differ."""
    landmarks, statements = sorted({result.item.landmark for result in followed}), []
    for landmark in landmarks:
        results = [result for result in followed if result.item.landmark == landmark]
        if not landmark:
            statements.append(tr("In the main analysis, follow-up started at the origin."))
            continue
        opening = tr(
            "In the landmark analysis of {results}, follow-up started at {landmark}.",
            results=_quoted(result.section.full_heading for result in results),
            landmark=results[0].study.clock.landmark_name,
        )
        statements.append(continued(opening, *dict.fromkeys(_said(results, Topic.AT_LANDMARK))))
    return statements


def _missing_values(results: Sequence[Result]) -> str:
    outputs = [result.output for result in results]
    if imputed := [result for result in results if result.output.imputed]:
        return tr(
            "Missing values were imputed for {results}. Any other analysis used the patients who had all of "
            "its covariates.",
            results=_quoted(result.section.full_heading for result in imputed),
        )
    if any(output.analysed and output.analysed.varies for output in outputs):
        return tr(
            "Missing values were not imputed: each analysis used the patients who had all of its covariates."
        )
    if most := max((output.left_out for output in outputs), default=0):
        return tr(
            "Missing values were not imputed: each analysis used the patients who had all of its "
            "covariates, which left out at most {n} of them.",
            n=most,
        )
    return tr("Missing values were not imputed, and no analysis lost a patient because of them.")


def _analyses(results: Sequence[Result]) -> Iterator[list[str]]:
    """Yield a paragraph per topic. A statement stands where it is first needed."""
    said: set[str] = {statement for result in results for statement in result.output.design}
    for topic in Topic:
        methods = paragraph(*(result.output.method for result in results if result.topic is topic))
        yield [statement for statement in methods.statements if statement not in said]
        said.update(methods.statements)


def _design(main: Study, results: Sequence[Result]) -> list[str]:
    followed = [result for result in results if has_endpoint(result.item.analysis)]
    studies, preparation = [result.study for result in followed], _said(results, Topic.CRITERIA)
    if subgroups := _quoted(study.subgroup_text for study in studies if study.filters):
        preparation.append(
            tr("Where stated, analyses were restricted to the subgroup {names}.", names=subgroups)
        )
    origin, censoring = _follow_up(studies)
    endpoints = [*_said(results, Topic.ENDPOINT), *_said(results, Topic.OTHER_ENDPOINT)]
    if len({result.item.landmark for result in followed}) > 1:
        details = [*_said(results, Topic.DETAIL), *_clocks(followed)]
    else:
        details = _said(results, Topic.DETAIL, Topic.FROM_LANDMARK, Topic.AT_LANDMARK)
    return [*_population(main), *preparation, *origin, *endpoints, *censoring, *details]


def method_paragraphs(main: Study, results: Sequence[Result]) -> list[str]:
    """`results` are those that could be computed."""
    closing = [
        _missing_values(results),
        tr("Tests were two-sided unless otherwise stated, and confidence intervals were at the 95% level."),
        tr("Analyses were run with Survcore {version}.", version=__version__),
    ]
    paragraphs = (_design(main, results), *_analyses(results), closing)
    return [paragraph(*statements) for statements in paragraphs if statements]
