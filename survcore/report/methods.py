"""The report's methods, in the order of a paper: patients, endpoints, analyses, missing values, software."""

from collections.abc import Sequence

from survcore.analyses.output import Output
from survcore.analyses.registry import METHODS
from survcore.models.profiles import demographic_columns
from survcore.study.columns import DATE
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, tr, value_text
from survcore.text.statements import paragraph
from survcore.version import __version__

# The wings of the analyses, by paragraph.
_FAMILIES = (
    ("describe", "survival"),
    ("explore", "regression", "competing"),
    ("treatment",),
    ("population",),
    ("states", "illness"),
    ("prediction",),
    ("validation",),
)


def _population(study: Study) -> list[str]:
    try:
        patients = study.patients
    except DataError:  # a cohort of visits has no single follow-up
        return [tr("The data comprised {n} records.", n=len(study.own_rows()))]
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
    if any(own.endpoint.competing for own in studies):
        censoring.append(
            tr(
                "Another event that ended follow-up was treated as censoring in survival curves and hazard "
                "models, and as a competing event in cumulative incidences."
            )
        )
    return [origin], censoring


def _missing_values(outputs: Sequence[Output]) -> str:
    if any(output.imputed for output in outputs):
        return tr(
            "Where imputation is not stated, each analysis used the patients who had all of its covariates."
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


def _template(sentence: str) -> str:
    return getattr(sentence, "template", "")


def _analyses(results: Sequence[tuple[str, Output]]) -> list[list[str]]:
    """A paragraph per family of methods. A sentence stands where it is first needed."""
    paragraphs, said = [list[str]() for _ in _FAMILIES], set()
    for wings, statements in zip(_FAMILIES, paragraphs):
        for name, output in results:
            if name in METHODS and METHODS[name].function.__module__.split(".")[2] in wings:
                own = [part for part in paragraph(output.method).statements if part not in output.design]
                statements += [sentence for sentence in own if sentence not in said]
                said.update(own)
    return paragraphs


def method_paragraphs(
    whole: Study, followed: Sequence[Study], results: Sequence[tuple[str, Output]]
) -> list[str]:
    """`followed` holds the study of each result that has an endpoint, and `results` each one's name."""
    outputs = [output for _, output in results]
    design = list(dict.fromkeys(sentence for output in outputs for sentence in output.design))
    preparation = [
        sentence for sentence in design if _template(sentence).startswith("Patients were included")
    ]
    subgroups = list(
        dict.fromkeys(tr("“{text}”", text=study.subgroup_text) for study in followed if study.filters)
    )
    if subgroups:
        preparation.append(
            tr("Where stated, analyses were restricted to the subgroup {names}.", names=enumerated(subgroups))
        )
    endpoints = [sentence for sentence in design if "endpoint" in _template(sentence)]
    origin, censoring = _follow_up(followed)
    closing = [
        _missing_values(outputs),
        tr("Tests were two-sided unless otherwise stated, and confidence intervals were at the 95% level."),
        tr("Analyses were run with Survcore {version}.", version=__version__),
    ]
    endpoints.sort(key=lambda sentence: _template(sentence).startswith("For the lifetime"))
    usual = tr("The time scale was the time since the origin.")
    others = [sentence for sentence in design if sentence not in (*preparation, *endpoints, usual)]
    paragraphs = (
        [*_population(whole), *preparation, *origin, *endpoints, *censoring, *others],
        *_analyses(results),
        closing,
    )
    return [paragraph(*sentences) for sentences in paragraphs if sentences]
