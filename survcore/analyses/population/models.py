"""What is particular to the additive and multiplicative models of relative survival."""

from dataclasses import replace

import numpy as np

from survcore import formats
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.parts.axes import per_hundred_years
from survcore.analyses.parts.comparison import compare
from survcore.analyses.parts.fitting import call_of, fit_of, method_of
from survcore.analyses.parts.model_checks import model_notes, proportionality_table, require_convergence
from survcore.analyses.parts.models import ADDITIVE, Model
from survcore.analyses.parts.profiles import demographic_columns, full_profile, level_profiles, typical_text
from survcore.analyses.parts.ratios import covariate_label
from survcore.analyses.parts.tables import tests_table
from survcore.analyses.parts.tails import hazard_end
from survcore.analyses.parts.times import drawn_times, time_axis, time_label, usual_times
from survcore.analyses.registry import method
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import AGE, DATE, SEX
from survcore.engine.design import Within, covariate_name
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.description import Axis, Points, Rule
from survcore.figures.figure import Figure
from survcore.i18n import tr, value_text
from survcore.relative.excess import GROUPED
from survcore.relative.sex_ratio import observed_ratio
from survcore.survival.selection import likelihood_ratio


@method("additive_models")
def four_additive(cohort: Cohort, model: Model) -> Output:
    models = {tr(label): replace(model, form=form) for form, label in ADDITIVE.items() if form != "splines"}
    output = compare(cohort, tr("Four additive models side by side"), models)
    deviances = {name: fit.deviance() for name, fit in output.result.items() if models[name].form in GROUPED}
    sentence = tr(
        "The four estimate the same excess hazard ratios, and differ in how they group the patients. "
        "Their AICs cannot be compared."
    )
    return replace(
        output,
        sentence=sentence,
        tables=[*output.tables, *([tests_table(tr("Deviance"), deviances)] if deviances else [])],
    )


@method("multiplicative_models")
def four_multiplicative(cohort: Cohort, model: Model, frailty: str) -> Output:
    variants = [
        replace(model, population=kind, frailty=group)
        for kind in ("none", "multiplicative")
        for group in (None, frailty)
    ]
    output = compare(
        cohort,
        tr("With and without the population and a frailty"),
        {variant.name: variant for variant in variants},
    )
    return replace(output, notes=[*output.notes, *model_notes(cohort, variants[2])])


@method("term_tests")
def term_tests(cohort: Cohort, model: Model) -> Output:
    fit, call, tests = fit_of(cohort, model), call_of(cohort, model), {}
    rows = call.data.dropna(subset=model.columns)
    for term in model.terms:
        if any(term in pair for pair in model.interactions):
            continue  # a main effect is not tested under its interaction
        label = covariate_label(cohort, covariate_name(term), fit, model.intermediate)
        smaller = [
            term.column if own == term and isinstance(term, Within) else own
            for own in model.terms
            if own != term or isinstance(term, Within)
        ]
        tests[label] = likelihood_ratio(call.estimator(rows, covariates=smaller, **call.options), fit)
    tables, drawn, sentence = (
        [tests_table(tr("Likelihood-ratio test of each term"), tests)] if tests else [],
        [],
        "",
    )
    notes = list(fit.notes)
    if model.additive and model.form in GROUPED:
        cells, deviance = fit.residuals()["fit"], fit.deviance()
        tables.append(tests_table(tr("Goodness of fit"), {tr("Deviance"): deviance}))
        points = Points(cells["fitted"].to_numpy(), cells["residual"].to_numpy())
        drawn.append(
            Figure(
                (Rule(0.0), points),
                Axis(tr("Fitted deaths in the cell"), log=True),
                Axis(tr("Deviance residual")),
            )
        )
        sentence = tr(
            "The deviance is {deviance:.1f} for {df:.0f} degrees of freedom; one much larger than the "
            "other means a poor fit.",
            deviance=deviance.statistic,
            df=float(deviance.df),
        )
        notes += [
            tr(
                "Most cells expect fewer than 5 deaths, so the deviance's p-value is unreliable. Cut "
                "numbers into classes."
            )
        ] * bool(cells["fitted"].median() < 5)
    elif model.additive:
        sentence = tr("For a deviance and residuals, choose a Poisson or the binomial model.")
    elif model.form == "cox" and fit.converged and tests:
        tables.append(proportionality_table(cohort, model))
    return Output(
        tr("Tests and goodness of fit"),
        sentence,
        drawn,
        tables,
        notes,
        method_of(cohort, model) + " " + tr("Terms were tested by likelihood ratio."),
        fit,
    )


@method("relative_hazard")
def relative_hazard(cohort: Cohort, model: Model, covariate: str | None = None) -> Output:
    fit = fit_of(cohort, model)
    require_convergence(fit)
    profiles, held = (
        level_profiles(cohort, model, covariate)
        if covariate
        else (
            {tr("Typical patient"): full_profile(cohort, model, {})},
            tr("For this patient: {values}.", values=typical_text(cohort, model)),
        )
    )
    end = min(float(fit.last_times.min()), float(cohort.data[cohort.follow_up["time"]].quantile(0.99)))
    end = hazard_end(cohort, model, end)
    times, at = (
        drawn_times(cohort.first_time, end),
        [time for time in usual_times(cohort) if time <= end] or [end],
    )
    name = (
        tr("Excess deaths per 100 patient-years")
        if model.additive
        else tr("Hazard relative to the population")
    )
    lines, columns = [], []
    for i, (label, (profile, options)) in enumerate(profiles.items()):
        curve, chosen = (fit.model_hazard(profile, own, **options) for own in (times, at))
        if model.additive:
            curve, chosen = per_hundred_years(cohort, curve), per_hundred_years(cohort, chosen)
        lines.append(charts.line(curve, label, i))
        columns.append(ranges(label, chosen))
    figure = Figure(
        (Rule(0.0 if model.additive else 1.0), *lines),
        time_axis(cohort, end),
        Axis(name, 0),
        legend_title=cohort.label(covariate or ""),
    )
    return Output(
        name,
        held,
        [figure],
        [Table(name, [words(time_label(cohort), map(formats.time, at)), *columns])],
        model_notes(cohort, model),
        method_of(cohort, model),
        fit,
    )


@method("sex_ratio")
def sex_ratio(cohort: Cohort, model: Model, years: tuple[float, ...] = ()) -> Output:
    fit, columns = fit_of(cohort, model), demographic_columns(cohort)
    require_convergence(fit)
    age, sex, year = (str(columns[key]) for key in (AGE, SEX, DATE))
    levels = {
        full_profile(cohort, model, {sex: level})[0][SEX]: level
        for level in cohort.data[sex].dropna().unique()
    }
    if set(levels) != {"male", "female"} or model.strata == sex or model.population != "multiplicative":
        raise DataError(tr("This needs a multiplicative model of men and women, not stratified by sex."))
    ages = np.arange(np.ceil(cohort.data[age].quantile(0.01)), cohort.data[age].quantile(0.99) + 0.5)
    years = years or tuple(dict.fromkeys(np.floor(cohort.data[year].quantile([0.2, 0.8]))))
    typical = {
        column: cohort.typical(column)
        for column in map(cohort.source_of, [*model.columns, *filter(None, [model.strata])])
    }
    tables = {
        value_text(when): observed_ratio(
            fit,
            *(
                [
                    full_profile(cohort, model, typical | {age: a, year: when, sex: levels[own]})[0]
                    for a in ages
                ]
                for own in ("female", "male")
            ),
        ).set_axis(ages)
        for when in years
    }
    name = tr("Observed hazard ratio, women to men")
    lines = [charts.line(table, label, i, step=True) for i, (label, table) in enumerate(tables.items())]
    shown = ages[ages % 10 == 0]
    return Output(
        name,
        tr(
            "This is the model's ratio times that of the life table. Below 1, women of that age die less "
            "than men."
        ),
        [
            Figure(
                (Rule(1.0), *lines),
                Axis(tr("Age ({unit})", unit=tr("years"))),
                Axis(name, 0),
                legend_title=cohort.label(year),
            )
        ],
        [
            Table(
                name,
                [
                    words(cohort.label(age), shown),
                    *(ranges(label, table.loc[shown], "ratio") for label, table in tables.items()),
                ],
            )
        ],
        model_notes(cohort, model),
        method_of(cohort, model),
        fit,
    )
