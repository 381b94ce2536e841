"""Several fitted models side by side."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

from survcore.analyses.output import Output
from survcore.analyses.present.forests import side_by_side
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.ratios import fit_summary, ratio_rows
from survcore.analyses.present.tables import tests_table
from survcore.engine.results import Test, boundary_test
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.models.families.fine_gray import FINE_GRAY
from survcore.models.families.parametric import PROPORTIONAL
from survcore.models.fitted import Fitted, fit_model
from survcore.models.regression import Model
from survcore.runtime.memory import key_of
from survcore.study.analysed import in_common
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.statements import paragraph

_WIDER = {
    "exponential": ("weibull", "generalized-weibull", "gompertz"),
    "weibull": ("generalized-weibull",),
    "gompertz": ("gompertz-makeham",),
}


def nested_test(smaller: Fitted[Model], larger: Fitted[Model]) -> Test | None:
    """Return the likelihood-ratio test, only if one model is a special case of the other on the same rows."""
    small, large, fits = smaller.model, larger.model, (smaller.fit, larger.fit)
    if not smaller.rows.index.equals(larger.rows.index) or any(
        fit.robust or not fit.converged for fit in fits
    ):
        return None
    if small.frailty is None and large.frailty and large.with_frailty(None) == small.with_frailty(None):
        return boundary_test(2 * (fits[1].loglik - fits[0].loglik))
    # A grouped model's likelihood depends on how its covariates group the patients.
    grouped = (
        small.additive
        and small.form in ("poisson", "poisson-actuarial", "binomial")
        and small.columns != large.columns
    )
    wider = small.form == large.form or (large.form in _WIDER.get(small.form, ()) and not small.additive)
    inside = all(term in large.terms or term in large.splines for term in small.terms)
    free: dict[str, Any] = {"form": "", "covariates": (), "splines": (), "interactions": ()}
    if grouped or not (wider and inside and replace(small, **free) == replace(large, **free)):
        return None
    test = likelihood_ratio(*fits)
    if (small.form, large.form) == ("gompertz", "gompertz-makeham") and not small.additive:
        return boundary_test(test.statistic, int(test.df))
    return test if test.df > 0 else None


def baseline_test(study: Study, model: Model) -> dict[str, Test]:
    """Against the baseline that has one parameter fewer, with the same frailty and life table."""
    form = {
        "weibull": "exponential",
        "gompertz": "exponential",
        "generalized-weibull": "weibull",
        "gompertz-makeham": "gompertz",
    }.get(model.form)
    if form is None:
        return {}
    simpler = replace(model, form=form)
    try:
        test = nested_test(fit_model(study, simpler), fit_model(study, model))
    except DataError:
        return {}
    name = tr("{a} vs {b}", a=tr(PROPORTIONAL[model.form]), b=tr(PROPORTIONAL[form]))
    return (
        {}
        if test is None
        else {tr("{test} (shape = 1)", test=name) if model.form == "weibull" else name: test}
    )


def _likelihood_kind(fitted: Fitted[Model]) -> tuple[Any, ...]:
    """AICs can be compared only where this is the same."""
    model = fitted.model
    return (
        fitted.fit.n,
        fitted.fit.events,
        model.form in ("cox", FINE_GRAY) and (model.form, model.strata, model.ties, model.population),
        model.additive and key_of(model.form, model.columns),
    )


def lowest_aic_sentence(aics: Mapping[str, float]) -> str:
    return tr("The lowest AIC is that of {model}.", model=min(aics, key=aics.__getitem__)) if aics else ""


def _verdict(models: Mapping[str, Fitted[Model]]) -> str:
    if len(models) == 1:
        return tr("There is only one model, and so nothing to compare.")
    if any(fitted.copies for fitted in models.values()):
        return tr("A model fitted to imputed values has no likelihood, so AICs need the complete cases.")
    if len(set(map(_likelihood_kind, models.values()))) > 1:
        return tr(
            "These likelihoods are not all of the same kind or on the same patients, so their AICs cannot "
            "all be compared."
        )
    settled = {
        name: fitted.fit.aic for name, fitted in models.items() if fitted.fit.converged or fitted.fit.unstable
    }
    return lowest_aic_sentence(settled)


def compare(study: Study, title: str, models: Mapping[str, Model]) -> Output:
    fitted, notes = {}, []
    for name, model in models.items():
        try:
            fitted[name] = fit_model(study, model)
        except DataError as error:
            notes.append(tr("{model} could not be fitted. {reason}", model=name, reason=str(error)))
    if not fitted:
        raise DataError(notes[0] if notes else tr("Keep at least one model to compare."))
    fits = {name: model.fit for name, model in fitted.items()}
    ratio_name = " / ".join(dict.fromkeys(models[name].ratio_name for name in fits))
    ratios = {name: ratio_rows(study, fit, models[name].intermediate) for name, fit in fits.items()}
    drawn, tables = side_by_side(study, ratio_name, ratio_name, ratios)
    tables.append(fit_summary(fits))
    nested = {
        tr("{a} vs {b}", a=larger, b=smaller): test
        for smaller, larger in permutations(fits, 2)
        if (test := nested_test(fitted[smaller], fitted[larger]))
    }
    if nested:
        tables.append(tests_table(tr("Likelihood-ratio tests of nested models"), nested))
    output = Output(
        title,
        _verdict(fitted),
        drawn,
        tables,
        [*notes, *(note for fit in fits.values() for note in fit.notes)],
        paragraph(*(model.method for model in fitted.values())),
        fits,
        analysed=in_common(study, [model.analysed for model in fitted.values()]),
    )
    for each in fitted.values():
        output = resting_on(each, output)
    return output
