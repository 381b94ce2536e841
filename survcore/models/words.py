"""What the methods say of a model's terms and structure, whatever its family."""

from collections.abc import Iterable, Iterator, Sequence

from survcore.models.regression import LAWS, Model
from survcore.models.slices import slices_of
from survcore.study.columns import SUBJECT
from survcore.study.definitions import covariate_words
from survcore.study.study import Study
from survcore.study.tables import changing
from survcore.text import formats
from survcore.text.i18n import enumerated, tr
from survcore.text.statements import cited, continued


def included(study: Study, model: Model) -> str:
    names = [covariate_words(study, column) for column in model.covariates if column != model.strata]
    names += [
        tr("the interaction of {a} with {b}", a=covariate_words(study, a), b=covariate_words(study, b))
        for a, b in model.interactions
    ]
    return enumerated([*names, *map(study.label, filter(None, [model.intermediate]))])


def with_covariates(study: Study, opening: str, covariates: Iterable[str], *clauses: str) -> str:
    """End a sentence that names a model with further clauses, and then its covariates."""
    names = enumerated(covariate_words(study, column) for column in covariates)
    return continued(
        opening, *clauses, *([tr("The model included {columns}.", columns=names)] if names else [])
    )


def cluster_statement(study: Study, column: str) -> str:
    return cited(
        tr("Standard errors were robust to clustering by {column}.", column=study.label(column)), "lin-1989"
    )


def baseline_statements(study: Study, model: Model, breaks: Sequence[float] | None) -> Iterator[str]:
    if breaks and model.smooth:
        yield tr(
            "The baseline was constant within short periods, up to {time}.",
            time=study.clock.moment(breaks[-1]),
        )
    elif breaks:
        yield tr(
            "Follow-up was divided into intervals with limits at {times} {unit}.",
            times=enumerated(map(formats.time, breaks)),
            unit=study.clock.unit_name,
        )
    if model.form == "splines":
        yield tr("The smoothing was chosen by approximate leave-one-out cross-validation.")


def relative_statements(model: Model) -> Iterator[str]:
    if model.population == "multiplicative":
        yield cited(tr("The hazard was a multiple of that of the general population."), "andersen-1985")


def _term_statements(study: Study, model: Model) -> Iterator[str]:
    if curved := enumerated(study.label(column) for column in model.covariates if column in model.splines):
        yield cited(
            tr("Restricted cubic splines with 4 knots were used for {columns}.", columns=curved),
            "durrleman-1989",
        )
    if model.smooth:
        smooth = tr(
            "For {columns}, the effect followed a restricted cubic spline of log time with 4 knots, "
            "evaluated in {n} periods with equal numbers of events.",
            columns=enumerated(map(study.label, model.smooth)),
            n=len(slices_of(study, model).when),
        )
        yield cited(smooth, "durrleman-1989")
    if model.varying:
        yield tr(
            "The effect of {columns} could change at {times}.",
            columns=enumerated(map(study.label, model.varying)),
            times=enumerated(map(study.clock.moment, model.cuts(study))),
        )
    changes = changing(study.rows, model.columns) if study.has_successive_rows else []
    for column in [*changes, *filter(None, [model.intermediate])]:
        yield tr("{column} was a time-dependent covariate.", column=study.label(column))


def _frailty_statements(study: Study, model: Model, column: str) -> Iterator[str]:
    law = tr(LAWS[model.law])
    shared = tr(
        "A {law} frailty was shared within each level of {column}.", law=law, column=study.label(column)
    )
    yield cited(
        tr("Each patient had a {law} frailty.", law=law) if column == SUBJECT else shared,
        "duchateau-2008",
        *(["hougaard-2000"] if model.law in ("positive-stable", "pvf") else []),
    )
    if model.law == "pvf" and model.frailty_index is not None:
        yield tr("The index of its law was fixed at {index}.", index=model.frailty_index)


def structure_statements(study: Study, model: Model, cluster: str | None) -> Iterator[str]:
    if model.strata:
        yield tr("The baseline hazard was stratified by {column}.", column=study.label(model.strata))
    yield from _term_statements(study, model)
    if cluster:
        yield cluster_statement(study, cluster)
    if model.frailty:
        yield from _frailty_statements(study, model, model.frailty)
