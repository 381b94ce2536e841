"""Several models: baselines, selection, univariate against adjusted, and kept models."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.groups import drawn_times, survival_axis, time_axis
from survcore.analyses.models import ACCELERATED, AFTER, PROPORTIONAL, Model, call_of, fit_of, method_of
from survcore.analyses.output import Output, Table, figures, p_values, words
from survcore.analyses.ratios import fit_summary, ratio_forest, ratio_rows, ratio_table, side_by_side
from survcore.analyses.registry import key_of, method
from survcore.analyses.survival import tests_table
from survcore.cohort.cohort import Cohort
from survcore.engine.design import covariate_columns, covariate_name
from survcore.engine.replicates import Progress
from survcore.engine.results import Fit, Test, boundary_test
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.description import NEUTRAL
from survcore.figures.figure import Figure
from survcore.i18n import listing, tr
from survcore.survival.curves import kaplan_meier
from survcore.survival.selection import Selection, likelihood_ratio, select_covariates

_WIDER = {"exponential": ("weibull", "generalized-weibull", "gompertz"), "weibull": ("generalized-weibull",)}


def nested_test(small: Model, large: Model, fits: tuple[Fit, Fit]) -> Test | None:
    """The likelihood-ratio test, only if `small` is a special case of `large` on the same patients."""
    if (
        fits[0].n != fits[1].n
        or fits[0].dropped != fits[1].dropped
        or not all(fit.converged for fit in fits)
        or small.cluster
    ):
        return None
    if small.frailty is None and large.frailty and replace(large, frailty=None, law=small.law) == small:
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
    return test if test.df > 0 else None


def compare(
    cohort: Cohort, title: str, models: Mapping[str, Model], progress: Progress | None = None
) -> Output:
    fits, notes = {}, []
    for i, (name, model) in enumerate(models.items()):
        try:
            fits[name] = fit_of(cohort, model)
        except DataError as error:
            notes.append(tr("{model} could not be fitted. {reason}", model=name, reason=str(error)))
        if progress is not None:
            progress((i + 1) / len(models))
    if not fits:
        raise DataError(notes[0] if notes else tr("Keep at least one model to compare."))
    names = list(dict.fromkeys(models[name].ratio_name for name in fits))
    drawn, tables = side_by_side(
        " / ".join(names),
        " / ".join(names),
        {name: ratio_rows(cohort, fit, models[name].intermediate) for name, fit in fits.items()},
    )
    pairs = {
        tr("{a} vs {b}", a=b, b=a): test
        for a, b in permutations(fits, 2)
        if (test := nested_test(models[a], models[b], (fits[a], fits[b])))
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
        " ".join(method_of(cohort, models[name]) for name in fits),
        fits,
    )


@method("model_comparison")
def kept_models(cohort: Cohort, models: tuple[tuple[str, Model], ...]) -> Output:
    return compare(cohort, tr("Comparison of models"), dict(models))


@method("baselines")
def baselines(cohort: Cohort, model: Model) -> Output:
    plain = replace(model, frailty=None, cluster=None, breaks=(), law="gamma", ties="efron")
    forms = {
        tr(label): replace(plain, form=form)
        for form, label in (PROPORTIONAL | ACCELERATED).items()
        if form != "cox"
    }
    output, times = (
        compare(cohort, tr("Choice of baseline"), forms),
        drawn_times(cohort.first_time, cohort.last_time),
    )
    layers = [
        charts.line(kaplan_meier(cohort.data, **cohort.follow_up).steps(), "Kaplan-Meier", NEUTRAL, step=True)
    ]
    for i, name in enumerate(output.result):
        bare = fit_of(cohort, Model(forms[name].form, upper=model.upper))
        if bare.converged:
            layers.append(
                charts.line(bare.survival(None, times, given=cohort.first_time), name, i, band=False)
            )
    figure = Figure(tuple(layers), time_axis(cohort), replace(survival_axis(cohort), low=None))
    settled = {name: fit for name, fit in output.result.items() if fit.converged}
    notes = [tr("The curves are fitted without covariates; the table is for the model with them.")] * bool(
        model.terms
    )
    notes += (
        [tr("No maximum was found for {models}.", models=listing(lost))]
        if (lost := [n for n in output.result if n not in settled])
        else []
    )
    return replace(
        output,
        sentence=tr(
            "The lowest AIC is that of {model}.", model=min(settled, key=lambda name: settled[name].aic)
        )
        if settled
        else "",
        figures=[figure],
        tables=[
            fit_summary(dict(sorted(settled.items(), key=lambda item: item[1].aic))),
            *output.tables[2 if model.terms else 1 :],
        ],
        notes=[
            *notes,
            *(note for note in output.notes if not any(note in output.result[name].notes for name in lost)),
        ],
        method=tr("Parametric baselines were compared by AIC and, where nested, by likelihood-ratio tests."),
    )


@method("univariate")
def univariate(cohort: Cohort, model: Model) -> Output:
    fit, call = fit_of(cohort, model), call_of(cohort, model)
    rows = call.data.dropna(subset=model.columns)
    alone = [
        ratio_rows(cohort, call.estimator(rows, covariates=[term], **call.options), model.intermediate)
        for term in model.terms
        if not isinstance(term, tuple)
    ]
    if not alone:
        raise DataError(tr("Tick at least one covariate."))
    title = tr("Univariate and adjusted ratios")
    drawn, tables = side_by_side(
        model.ratio_name,
        model.ratio_name,
        {tr("Univariate"): pd.concat(alone), tr("Adjusted"): ratio_rows(cohort, fit, model.intermediate)},
    )
    sentence = tr("Both columns are for the same {n} rows and {events} events.", n=fit.n, events=fit.events)
    return Output(title, sentence, drawn, tables, fit.notes, method_of(cohort, model), fit)


def selection_tables(found: Selection, labels: Mapping[str, str]) -> tuple[str, list[Table], list[str]]:
    """The sentence, tables and notes of any selection."""
    table, steps = found.table.rename(labels), found.steps
    headers = {
        "screened": tr("Strategy 1: screened in"),
        "strategy_1": tr("Strategy 1: kept"),
        "strategy_2": tr("Strategy 2: kept"),
    }
    kept = [words(tr("Covariate"), table.index), p_values(table["univariate_p"], tr("Univariate p"))]
    kept += [words(header, np.where(table[name], tr("yes"), "")) for name, header in headers.items()]
    history = [
        words(tr("Strategy"), steps["strategy"]),
        words(tr("Removed"), steps["removed"].map(labels)),
        p_values(steps["p"]),
        words(tr("Coefficient that moved most"), steps["most_moved"]),
        figures(tr("Its change"), steps["change"], "percent"),
        words(tr("30% or more"), np.where(steps["confounding"], tr("yes"), "")),
    ]
    first, second = (
        listing(table.index[table[name]], 40) or tr("nothing") for name in ("strategy_1", "strategy_2")
    )
    sentence = (
        tr("Both strategies keep: {kept}.", kept=first)
        if first == second
        else tr(
            "Strategy 1, which first screens each covariate alone, keeps: {first}. Strategy 2, which starts "
            "from all of them, keeps: {second}.",
            first=first,
            second=second,
        )
    )
    flagged = listing(dict.fromkeys(steps.loc[steps["confounding"].astype(bool), "removed"].map(labels)))
    notes = [
        tr(
            "Removing {columns} moved another coefficient by 30% or more, which may mean confounding. "
            "Consider forcing it in.",
            columns=flagged,
        )
    ] * bool(flagged)
    return (
        sentence,
        [Table(tr("What each strategy kept"), kept), Table(tr("Steps"), history)],
        [*found.notes, *notes],
    )


def selected_ratios(name: str, rows: Mapping[int, pd.DataFrame]) -> tuple[list[Figure], list[Table]]:
    """The final model, or each strategy's where they differ."""
    if list(rows[1]["label"]) == list(rows[2]["label"]):
        return ratio_forest(name, rows[1]), ratio_table(name, rows[1])
    return side_by_side(name, name, {tr("Strategy {n}", n=n): own for n, own in rows.items()})


def selection_method(screen: float, stay: float) -> str:
    return tr(
        "Covariates were screened by univariate Wald tests (p < {screen}), then removed one by one by "
        "likelihood-ratio tests (p > {stay}); elimination from the full model was run as a check.",
        screen=screen,
        stay=stay,
    )


@method("selection")
def selection(
    cohort: Cohort,
    model: Model,
    forced: tuple[str, ...] = (),
    screen: float = 0.2,
    stay: float = 0.05,
    progress: Progress | None = None,
) -> Output:
    if not model.terms:
        raise DataError(tr("Tick at least one covariate."))
    call = call_of(cohort, model)
    kept_in = [
        term for term in model.terms if not isinstance(term, tuple) and covariate_columns([term])[0] in forced
    ]
    found = cohort.memory.get(
        key_of("selection", model, forced, screen, stay),
        lambda: select_covariates(
            call.estimator,
            call.data,
            covariates=model.terms,
            forced=kept_in,
            screen=screen,
            stay=stay,
            progress=progress,
            **call.options,
        ),
    )
    labels = {
        covariate_name(term): " × ".join(
            cohort.label(str(model.intermediate) if c == AFTER else c)
            for c in covariate_columns([term])
            if c == AFTER or c in model.columns
        )
        for term in model.terms
    }
    sentence, tables, notes = selection_tables(found, labels)
    drawn, ratios = selected_ratios(
        model.ratio_name, {n: ratio_rows(cohort, fit, model.intermediate) for n, fit in found.fits.items()}
    )
    if model.cluster:
        notes.append(tr("Likelihood-ratio tests ignore the clusters."))
    return Output(
        tr("Selection of covariates"),
        sentence,
        drawn,
        [*tables, *ratios],
        [*notes, *found.fits[1].notes, *call.notes],
        f"{method_of(cohort, model)} {selection_method(screen, stay)}",
        found,
    )
