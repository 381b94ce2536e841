"""Several fitted models side by side."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

from survcore.analyses.output import Output
from survcore.analyses.present.forests import side_by_side
from survcore.analyses.present.ratios import fit_summary, ratio_rows
from survcore.analyses.present.tables import tests_table
from survcore.engine.replicates import Progress
from survcore.engine.results import Fit, Test, boundary_test
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.models.fitting import fit_of, method_of, options_of
from survcore.models.regression import PROPORTIONAL, Model
from survcore.runtime.memory import key_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_WIDER = {
    "exponential": ("weibull", "generalized-weibull", "gompertz"),
    "weibull": ("generalized-weibull",),
    "gompertz": ("gompertz-makeham",),
}


def nested_test(study: Study, small: Model, large: Model, fits: tuple[Fit, Fit]) -> Test | None:
    """The likelihood-ratio test, only if `small` is a special case of `large` on the same patients."""
    if (
        fits[0].n != fits[1].n
        or fits[0].dropped != fits[1].dropped
        or not all(fit.converged for fit in fits)
        or any(options_of(study, model).get("cluster") for model in (small, large))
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
        test = nested_test(study, simpler, model, (fit_of(study, simpler), fit_of(study, model)))
    except DataError:
        return {}
    name = tr("{a} vs {b}", a=tr(PROPORTIONAL[model.form]), b=tr(PROPORTIONAL[form]))
    return (
        {}
        if test is None
        else {tr("{test} (shape = 1)", test=name) if model.form == "weibull" else name: test}
    )


def compare(
    study: Study, title: str, models: Mapping[str, Model], progress: Progress | None = None
) -> Output:
    fits, notes = {}, []
    for i, (name, model) in enumerate(models.items()):
        try:
            fits[name] = fit_of(study, model)
        except DataError as error:
            notes.append(tr("{model} could not be fitted. {reason}", model=name, reason=str(error)))
        if progress is not None:
            progress((i + 1) / len(models))
    if not fits:
        raise DataError(notes[0] if notes else tr("Keep at least one model to compare."))
    names = list(dict.fromkeys(models[name].ratio_name for name in fits))
    drawn, tables = side_by_side(
        study,
        " / ".join(names),
        " / ".join(names),
        {name: ratio_rows(study, fit, models[name].intermediate) for name, fit in fits.items()},
    )
    pairs = {
        tr("{a} vs {b}", a=b, b=a): test
        for a, b in permutations(fits, 2)
        if (test := nested_test(study, models[a], models[b], (fits[a], fits[b])))
    }
    tables += [
        fit_summary(fits),
        *([tests_table(tr("Likelihood-ratio tests of nested models"), pairs)] if pairs else []),
    ]
    likelihoods = {
        (
            fit.n,
            fit.events,
            models[n].form == "cox" and (models[n].strata, models[n].ties, models[n].population),
            models[n].additive and key_of(models[n].form, models[n].columns),
        )
        for n, fit in fits.items()
    }
    sentence = tr(
        "These likelihoods are not all of the same kind or on the same patients, so their AICs cannot "
        "all be compared."
    )
    if len(likelihoods) == 1:
        sentence = tr("The lowest AIC is that of {model}.", model=min(fits, key=lambda name: fits[name].aic))
    notes += [note for fit in fits.values() for note in fit.notes]
    return Output(
        title,
        sentence,
        drawn,
        tables,
        notes,
        " ".join(method_of(study, models[name]) for name in fits),
        fits,
    )
