"""The shape of one covariate's effect."""

from dataclasses import replace

from survcore.analyses.output import Output
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.ratios import ratio_rows, ratio_table
from survcore.analyses.present.shapes import spline_effect
from survcore.analyses.present.tables import tests_table
from survcore.analyses.registry import method
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.models.convergence import require_convergence
from survcore.models.fitting import fit_of, method_of, rows_used
from survcore.models.regression import Model
from survcore.study.designs import ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import listing, tr


def _adjustment(study: Study, others: list[str]) -> str:
    if not others:
        return tr("Not adjusted.")
    return tr("Adjusted for {columns}.", columns=listing(map(study.label, others), 6))


def _by_level(study: Study, model: Model, covariate: str) -> Output:
    fit, label = fit_of(study, model), study.label(covariate)
    rows = ratio_rows(study, fit)
    rows = rows[rows["column"] == covariate]
    p = fit.wald_tests()["p"].get(covariate, float("nan")) if fit.converged else float("nan")
    return Output(
        tr("Hazard ratios of {column}", column=label),
        tr("Association of {column} with the endpoint: {p}.", column=label, p=formats.p_phrase(p)),
        ratio_forest(study, model.ratio_name, rows, rows_used(study, model)),
        ratio_table(model.ratio_name, rows),
        fit.notes,
        method_of(study, model),
        fit,
    )


def _curved(study: Study, straight: Model, covariate: str) -> Output:
    model, label = replace(straight, splines=(covariate,)), study.label(covariate)
    fit = fit_of(study, model)
    require_convergence(fit)
    test = likelihood_ratio(fit_of(study, straight), fit)
    values = {"column": label, "p": formats.p_phrase(test.p)}
    return Output(
        tr("Shape of the effect of {column}", column=label),
        tr("One ratio per step does not describe {column}: the curve bends ({p}).", **values)
        if test.p < 0.05
        else tr("Nothing speaks against one ratio per step of {column} ({p}).", **values),
        [spline_effect(study, model, covariate)],
        [tests_table(tr("Test of linearity"), {tr("Likelihood ratio, spline against straight line"): test})],
        fit.notes,
        method_of(study, model),
        fit,
    )


@method("effect_shape", ONE_EVENT_EACH)
def effect_shape(study: Study, covariate: str, covariates: tuple[str, ...] = ()) -> Output:
    source_of = study.cohort.source_of
    others = [column for column in covariates if source_of(column) != source_of(covariate)]
    model = Model(covariates=(covariate, *others))
    output = (_by_level if study.cohort.levels(covariate, 6) else _curved)(study, model, covariate)
    return replace(output, sentence=f"{output.sentence} {_adjustment(study, others)}")
