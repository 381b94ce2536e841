"""Several models: baselines, selection, univariate against adjusted, and kept models."""

from dataclasses import replace

import pandas as pd

from survcore.analyses.output import Output
from survcore.analyses.parts.axes import survival_axis
from survcore.analyses.parts.comparison import compare
from survcore.analyses.parts.fitting import call_of, fit_of, method_of
from survcore.analyses.parts.models import ACCELERATED, AFTER, PROPORTIONAL, Model
from survcore.analyses.parts.ratios import fit_summary, ratio_rows, side_by_side
from survcore.analyses.parts.selection import selected_ratios, selection_method, selection_tables
from survcore.analyses.parts.times import drawn_times, time_axis
from survcore.analyses.registry import key_of, method
from survcore.cohort.cohort import Cohort
from survcore.engine.design import covariate_columns, covariate_name
from survcore.engine.replicates import Progress
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.description import NEUTRAL
from survcore.figures.figure import Figure
from survcore.i18n import listing, tr
from survcore.survival.curves import kaplan_meier
from survcore.survival.selection import select_covariates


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
