"""The shape of one covariate's effect."""

from dataclasses import replace

from survcore.analyses.output import Output
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.ratios import ratio_rows, ratio_table
from survcore.analyses.present.shapes import spline_effect
from survcore.analyses.present.tables import tests_table
from survcore.analyses.registry import method
from survcore.engine.results import score_test
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.models.fitted import Fitted, fit_model
from survcore.models.regression import Model
from survcore.runtime.options import CovariateName, CovariateNames
from survcore.study.designs import ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import listing, tr


def _adjustment(study: Study, others: list[str]) -> str:
    if not others:
        return tr("Not adjusted.")
    return tr("Adjusted for {columns}.", columns=listing(map(study.label, others), 6))


def _by_level(fitted: Fitted[Model], covariate: str) -> Output:
    study, model, fit, label = fitted.study, fitted.model, fitted.fit, fitted.study.label(covariate)
    rows = ratio_rows(study, fit)
    rows = rows[rows["column"] == covariate]
    p = fit.wald_tests()["p"].get(covariate, float("nan")) if fit.converged else float("nan")
    return Output(
        tr("Hazard ratios of {column}", column=label),
        tr("Association of {column} with the endpoint: {p}.", column=label, p=formats.p_phrase(p)),
        ratio_forest(study, model.ratio_name, rows, None if fitted.copies else fitted.rows),
        ratio_table(model.ratio_name, rows),
        fit.notes,
        fitted.method,
        fit,
    )


def _curved(fitted: Fitted[Model], covariate: str) -> Output:
    study = fitted.study
    model = fitted.model
    fit = fitted.converged().fit
    label = fitted.study.label(covariate)
    if fit.robust:  # clustered or pooled, it has no likelihood to test by
        bends = [term.name for term in fit.terms if term.factors[0].knots and term.name in fit.covariance][1:]
        test = score_test(
            fit.coefficients["coef"][bends].to_numpy(), fit.covariance.loc[bends, bends].to_numpy()
        )
        name = tr("Wald, spline against straight line")
    else:
        test = likelihood_ratio(fitted.with_covariates(model.covariates), fit)
        name = tr("Likelihood ratio, spline against straight line")
    values = {"column": label, "p": formats.p_phrase(test.p)}
    return Output(
        tr("Shape of the effect of {column}", column=label),
        tr("One ratio per step does not describe {column}: the curve bends ({p}).", **values)
        if test.p < 0.05
        else tr("Nothing speaks against one ratio per step of {column} ({p}).", **values),
        [spline_effect(study, model, covariate)],
        [tests_table(tr("Test of linearity"), {name: test})],
        fit.notes,
        fitted.method,
        fit,
    )


@method("effect_shape", ONE_EVENT_EACH, imputes=True)
def effect_shape(study: Study, covariate: CovariateName, covariates: CovariateNames = ()) -> Output:
    source_of = study.cohort.source_of
    others = [column for column in covariates if source_of(column) != source_of(covariate)]
    has_levels = study.cohort.levels(covariate, 6)
    fitted = fit_model(
        study, Model(covariates=(covariate, *others), splines=() if has_levels else (covariate,))
    )
    output = (_by_level if has_levels else _curved)(fitted, covariate)
    return resting_on(fitted, replace(output, sentence=f"{output.sentence} {_adjustment(study, others)}"))
