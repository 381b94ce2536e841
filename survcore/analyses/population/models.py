"""What is particular to the additive and multiplicative models of relative survival."""

from dataclasses import replace

from survcore.analyses.grouping.tails import drawn_end, hazard_end
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.present.axes import per_hundred_years
from survcore.analyses.present.comparison import compare
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.joint_ratios import against_first, between_intervals, intervals_of
from survcore.analyses.present.model_checks import model_notes, of_the_hazard, proportionality_table
from survcore.analyses.present.ratios import covariate_label
from survcore.analyses.present.sex_ratio import women_to_men
from survcore.analyses.present.tables import tests_table
from survcore.analyses.present.times import drawn_times, interval_column, time_axis
from survcore.analyses.registry import method
from survcore.engine.design import Within, covariate_name
from survcore.estimators.relative.excess import GROUPED
from survcore.estimators.survival.predictions import design_of
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.figures import charts
from survcore.figures.description import Axis, Points, Rule
from survcore.figures.figure import Figure
from survcore.models.convergence import require_maximum
from survcore.models.families.excess import ADDITIVE
from survcore.models.profiles import full_profile, has_age, level_profiles, start_of, typical_text
from survcore.models.regression import Model
from survcore.runtime.options import CovariateName, GroupingName, Numbers
from survcore.study.designs import FROM_TIME_ZERO, ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt
from survcore.text.statements import paragraph


@method("additive_models", FROM_TIME_ZERO)
def four_additive(study: Study, model: Model) -> Output:
    if model.smooth:
        raise DataError(
            tr("An effect that changes smoothly needs a flexible baseline, so there is none to choose.")
        )
    models = {
        tr(label): replace(model, form=form, population="additive")
        for form, label in ADDITIVE.items()
        if form != "splines"
    }
    output = compare(study, tr("Four additive models side by side"), models)
    deviances = {name: fit.deviance() for name, fit in output.result.items() if models[name].form in GROUPED}
    stepped = {
        name: intervals for name in output.result if len(intervals := intervals_of(study, models[name]))
    }
    columns = [
        against_first(
            name, between_intervals(study, models[name], [(time, {}) for time in intervals["time"]])
        )
        for name, intervals in stepped.items()
    ]
    between = [
        Table(tr("Between intervals of follow-up"), [interval_column(study, intervals), *columns])
        for intervals in list(stepped.values())[:1]
    ]
    sentence = tr(
        "The four estimate the same excess hazard ratios, and differ in how they group the patients. "
        "Their AICs cannot be compared."
    )
    return replace(
        output,
        sentence=sentence,
        tables=[*output.tables, *([tests_table(tr("Deviance"), deviances)] if deviances else []), *between],
    )


@method("multiplicative_models", ONE_EVENT_EACH)
def four_multiplicative(study: Study, model: Model, frailty: GroupingName) -> Output:
    variants = [
        replace(model, population=kind, frailty=group)
        if group
        else replace(model.with_frailty(None), population=kind)
        for kind in ("none", "multiplicative")
        for group in (None, frailty)
    ]
    output = compare(
        study,
        tr("With and without the population and a frailty"),
        {variant.name: variant for variant in variants},
    )
    return replace(output, notes=[*output.notes, *model_notes(study, variants[2])])


@method("term_tests", ONE_EVENT_EACH)
def term_tests(study: Study, model: Model) -> Output:
    fitted, tests = of_the_hazard(study, model), {}
    fit = fitted.fit
    require_maximum(fit)
    for term in model.terms:
        if any(term in pair for pair in model.interactions):
            continue  # a main effect is not tested under its interaction
        label = covariate_label(study, covariate_name(term), fit, model.intermediate)
        if isinstance(term, Within):
            label = " × ".join([study.label(term.column), tr("time")])
        smaller = [
            term.column if other == term and isinstance(term, Within) else other
            for other in model.terms
            if other != term or isinstance(term, Within)
        ]
        tests[label] = likelihood_ratio(fitted.with_covariates(smaller), fit)
    tables, drawn, sentence = (
        [tests_table(tr("Likelihood-ratio test of each term"), tests)] if tests else [],
        [],
        "",
    )
    notes = list(fit.notes)
    if fit.robust:
        notes.append(tr("Likelihood-ratio tests ignore the clusters."))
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
            doubt(
                tr("Most cells expect fewer than 5 deaths, so the deviance's p-value is unreliable."),
                tr("Cut numbers into classes."),
            )
        ] * bool(cells["fitted"].median() < 5)
    elif model.additive:
        sentence = tr("For a deviance and residuals, choose a Poisson or the binomial model.")
    elif model.form == "cox" and fit.converged and tests:
        tables.append(proportionality_table(study, model))
    clear = [label for label, test in tests.items() if test.p < 0.05]
    verdict = (
        tr("These terms improve the fit (p < 0.05): {terms}.", terms=listing(clear))
        if clear
        else tr("No covariate is clearly associated with the outcome.")
    )
    return Output(
        tr("Tests and goodness of fit"),
        f"{verdict} {sentence}".strip(),
        drawn,
        tables,
        notes,
        paragraph(fitted.method, tr("Each term of the model was tested by a likelihood-ratio test.")),
        fit,
        analysed=fitted.analysed,
    )


@method("relative_hazard", ONE_EVENT_EACH, imputes=True)
def relative_hazard(study: Study, model: Model, covariate: CovariateName | None = None) -> Output:
    if model.population == "none":
        raise DataError(tr("This model has no life table."))
    fitted = of_the_hazard(study, model).converged()
    fit = fitted.fit
    profiles, held = (
        level_profiles(study, model, covariate)
        if covariate
        else (
            {tr("Typical patient"): full_profile(study, model, {})},
            tr("For this patient: {values}.", values=typical_text(study, model)),
        )
    )
    start = study.first_time
    if has_age(study, model):
        start = min(start_of(study, profile) for profile, _ in profiles.values())
    end = hazard_end(study, model, start, min(float(fit.last_times.min()), drawn_end(study)))
    times, at = drawn_times(start, end), [time for time in usual_times(study, start) if time <= end] or [end]
    name = (
        tr("Excess deaths per 100 patient-years")
        if model.additive
        else tr("Hazard relative to the population")
    )
    lines, columns = [], []
    for i, (label, (profile, options)) in enumerate(profiles.items()):
        curve, chosen = (fit.model_hazard(profile, when, **options) for when in (times, at))
        if model.additive:
            curve, chosen = per_hundred_years(study, curve), per_hundred_years(study, chosen)
        lines.append(charts.line(curve, label, i))
        columns.append(ranges(label, chosen))
    figure = Figure(
        (Rule(0.0 if model.additive else 1.0), *lines),
        time_axis(study, end, start),
        Axis(name, 0),
        legend_title=study.label(covariate or ""),
    )
    output = Output(
        name,
        held,
        [figure],
        [Table(name, [words(study.clock.axis_label, map(formats.time, at)), *columns])],
        model_notes(study, model),
        fitted.method,
        fit,
    )
    return resting_on(fitted, output)


@method("sex_ratio", ONE_EVENT_EACH)
def sex_ratio(study: Study, model: Model, years: Numbers = ()) -> Output:
    fitted = of_the_hazard(study, model)
    output = women_to_men(study, model, fitted.fit, design_of(fitted.fit), years)
    return resting_on(fitted, replace(output, notes=model_notes(study, model), method=fitted.method))
