"""One model: its ratios, the curves of a covariate's levels, and its frailty."""

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.parts.axes import per_hundred_years, rate_axis, survival_axis, survival_label
from survcore.analyses.parts.fitting import fit_of, method_of
from survcore.analyses.parts.groups import for_each, group_name
from survcore.analyses.parts.model_checks import model_notes, require_convergence
from survcore.analyses.parts.models import AFTER, Model
from survcore.analyses.parts.profiles import level_profiles
from survcore.analyses.parts.ratios import (
    covariate_label,
    fit_summary,
    parameter_table,
    ratio_forest,
    ratio_rows,
    ratio_table,
    strongest,
)
from survcore.analyses.parts.tables import tests_table
from survcore.analyses.parts.tails import hazard_end
from survcore.analyses.parts.times import drawn_times, time_axis, time_label, time_text, usual_times
from survcore.analyses.registry import method
from survcore.cohort.cohort import Cohort
from survcore.engine.intervals import estimates
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.figures.figure import Figure
from survcore.i18n import tr, value_text

_MOST_FRAILTIES = 60


@method("model")
def model_ratios(cohort: Cohort, model: Model) -> Output:
    fit = fit_of(cohort, model)
    rows, tables, more = ratio_rows(cohort, fit, model.intermediate), [], []
    if len(tests := fit.wald_tests()) and tests["df"].max() > 1 and fit.converged:
        tables.append(
            tests_table(
                tr("Wald test of each covariate"),
                tests.rename(lambda name: covariate_label(cohort, name, fit, model.intermediate)),
            )
        )
    # With a frailty or a life table, the covariates are only a part of what ranks the patients.
    if hasattr(type(fit), "concordance") and len(rows) and not model.frailty and model.population == "none":
        more.append(figures(tr("Concordance"), [fit.concordance], "fixed"))
    sentence = (
        strongest(model.ratio_name, rows)
        if len(rows)
        else tr("Tick covariates to see their association with the outcome.")
    )
    tables = [
        *ratio_table(model.ratio_name, rows),
        *tables,
        fit_summary({model.name: fit}, *more),
        *parameter_table(cohort, fit),
    ]
    return Output(
        tr("Risk factors: {model}", model=model.name),
        sentence,
        ratio_forest(model.ratio_name, rows),
        tables,
        model_notes(cohort, model),
        method_of(cohort, model),
        fit,
    )


def _spline_effect(cohort: Cohort, model: Model, covariate: str) -> Figure:
    fit = fit_of(cohort, model)
    terms = [term for term in fit.terms if len(term.factors) == 1 and term.factors[0].column == covariate]
    values = cohort.data[covariate]
    grid = np.append(np.linspace(values.quantile(0.01), values.quantile(0.99), 100), values.median())
    coded = pd.DataFrame(
        np.transpose(terms[0].factors[0].code(pd.DataFrame({covariate: grid}))),
        columns=[term.name for term in terms],
    )
    contrast = (
        (coded - coded.iloc[-1]).iloc[:-1].reindex(columns=fit.covariance.index, fill_value=0).to_numpy()
    )
    ratio = np.exp(contrast @ fit.coefficients["coef"][fit.covariance.index].to_numpy())
    table = estimates(
        ratio,
        ratio * np.sqrt(np.abs(np.sum(contrast @ fit.covariance.to_numpy() * contrast, axis=1))),
        0.95,
        "log",
        pd.Index(grid[:-1]),
    )
    name = tr("{name}, against {value}", name=model.ratio_name, value=formats.number(grid[-1]))
    return Figure((Rule(1.0), charts.line(table)), Axis(cohort.label(covariate)), Axis(name, log=True))


@method("level_curves")
def level_curves(cohort: Cohort, model: Model, covariate: str) -> Output:
    fit = fit_of(cohort, model)
    require_convergence(fit)
    profiles, held = level_profiles(cohort, model, covariate)
    title = cohort.label(str(model.intermediate) if covariate == AFTER else covariate)
    start, end = (
        cohort.first_time,
        min(
            cohort.last_time,
            float(fit.last_times.max()),
            float(cohort.data[cohort.follow_up["time"]].quantile(0.99)),
        ),
    )
    times, at = drawn_times(start, end), [time for time in usual_times(cohort) if time <= end] or [end]
    colours = cohort.levels(covariate, 6) if covariate != AFTER else None
    survival, hazard, tables = [], [], []
    smoothed = drawn_times(start, hazard_end(cohort, model, end))
    for i, (label, (profile, options)) in enumerate(profiles.items()):
        colour = colours.index(label) if colours else i
        survival.append(
            charts.line(fit.survival(profile, np.append(start, times), given=start, **options), label, colour)
        )
        hazard.append(
            charts.line(per_hundred_years(cohort, fit.hazard(profile, smoothed, **options)), label, colour)
        )
        tables.append(ranges(label, fit.survival(profile, at, given=start, **options), "percent"))
    axis = time_axis(cohort, end)
    drawn = [
        Figure(tuple(survival), axis, survival_axis(cohort), legend_title=title),
        Figure(tuple(hazard), axis, rate_axis(), legend_title=title),
    ]
    if covariate in model.splines and covariate not in model.varying:
        drawn.insert(0, _spline_effect(cohort, model, covariate))
    row = int(np.argmin(np.abs(np.array(at) - 5 * cohort.per_year)))
    headline = tr(
        "{opening}, by {column}: {values}.",
        opening=tr("{name} at {time} (95% CI)", name=survival_label(cohort), time=time_text(cohort, at[row])),
        column=title,
        values=for_each((group_name(title, label), own.shown[row]) for label, own in zip(profiles, tables)),
    )
    table = Table(
        tr("{name} at chosen times", name=survival_label(cohort)),
        [words(time_label(cohort), map(formats.time, at)), *tables],
    )
    return Output(
        tr("Adjusted curves by {column}", column=title),
        f"{headline} {held}".strip(),
        drawn,
        [table],
        method=method_of(cohort, model),
        result=fit,
    )


@method("frailty")
def frailty(cohort: Cohort, model: Model) -> Output:
    fit = fit_of(cohort, model)
    summary, test, groups = (
        fit.frailty_summary(),
        fit.frailty_test(),
        fit.frailties().sort_values("estimate", kind="stable"),
    )
    name, notes = cohort.label(str(model.frailty)), list(fit.notes)
    shown = groups
    if len(groups) > _MOST_FRAILTIES:
        shown = groups.iloc[np.linspace(0, len(groups) - 1, _MOST_FRAILTIES).round().astype(int)]
        notes.append(
            tr(
                "The figure shows {shown} of the {n} groups, evenly spaced by rank.",
                shown=len(shown),
                n=len(groups),
            )
        )
    # A group that is one patient must not be named in a report.
    private = model.frailty == cohort.settings.roles.patient or fit.n < 5 * len(groups)
    labels = [
        tr("Rank {n}", n=groups.index.get_loc(group) + 1) if private else value_text(group)
        for group in shown.index
    ]
    sentence = tr(
        "The variance between groups of {column} is {variance}; test that it is 0: {p}.",
        column=name,
        variance=formats.interval(summary.loc["variance"]),
        p=formats.p_phrase(test.p),
    )
    tables = [
        Table(
            tr("Frailty"),
            [words(tr("Measure"), [tr("Variance"), tr("Kendall's tau")]), ranges(tr("Estimate"), summary)],
        ),
        tests_table(tr("Boundary test"), {tr("Likelihood ratio, variance 0"): test}),
        Table(
            tr("Frailty of each group"),
            [
                words(name, groups.index),
                counts(tr("Events"), groups["events"]),
                ranges(tr("Frailty"), groups, "ratio"),
            ],
            private,
        ),
    ]
    return Output(
        tr("Frailty by {column}", column=name),
        sentence,
        [charts.forest(labels, {"": shown}, tr("{name} (95% CI)", name=tr("Frailty")))],
        tables,
        notes,
        method_of(cohort, model)
        + " "
        + tr(
            "The frailty variance has a profile-likelihood interval, and was tested with an even mixture "
            "of chi-squares."
        ),
        fit,
    )
