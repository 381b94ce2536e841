"""One model: its ratios, and the curves of a covariate's levels."""

from typing import Any

import numpy as np

from survcore.analyses.grouping.common_start import from_common_start
from survcore.analyses.grouping.groups import By, for_each, group_name, grouped
from survcore.analyses.grouping.tails import drawn_end, hazard_end
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.present.axes import per_hundred_years, rate_axis, survival_axis, survival_label
from survcore.analyses.present.comparison import baseline_test
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.headline import strongest
from survcore.analyses.present.imputed import beside_complete_cases, resting_on
from survcore.analyses.present.joint_ratios import joint_tables
from survcore.analyses.present.model_checks import model_notes, no_excess_notes, of_the_hazard, with_ratios
from survcore.analyses.present.ratios import (
    fit_summary,
    joint_tests,
    parameter_table,
    ratio_rows,
    ratio_table,
)
from survcore.analyses.present.shapes import constancy_table, effects_over_time, spline_effect
from survcore.analyses.present.tables import opening_at, tests_table
from survcore.analyses.present.times import drawn_times, time_axis
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.models.fitted import Fitted
from survcore.models.profiles import has_age, held_notes, level_profiles, start_of
from survcore.models.regression import AFTER, Model
from survcore.runtime.options import CovariateName
from survcore.study.columns import ENTRY
from survcore.study.designs import EVERY_DESIGN, ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def _fit_tables(fitted: Fitted[Model], has_ratios: bool) -> list[Table]:
    """Return what needs a likelihood, or the fit's own rows."""
    study, model, fit, more = fitted.study, fitted.model, fitted.fit, []
    if fitted.analysed.patients < fit.n:
        more.append(counts(tr("Patients"), [fitted.analysed.patients]))
    # With a frailty or a life table, the covariates are only a part of what ranks the patients.
    if model.form == "cox" and has_ratios and not model.frailty and model.population == "none":
        more.append(figures(tr("Concordance"), [fit.concordance], "fixed"))
    tables = [
        fit_summary({model.name: fit}, *more),
        *parameter_table(study, fit),
        *joint_tables(study, model),
    ]
    tables += [] if model.smooth else constancy_table(study, model, fit)
    if simpler := baseline_test(study, model):
        tables.append(tests_table(tr("Likelihood-ratio test of the baseline"), simpler))
    return tables


@method("model", EVERY_DESIGN, imputes=True)
def model_ratios(study: Study, model: Model, progress: Progress | None = None) -> Output:
    fitted = with_ratios(study, model, progress)
    fit, name = fitted.fit, model.ratio_name
    rows, tests = ratio_rows(study, fit, model.intermediate), joint_tests(study, fit, model.intermediate)
    changes, curves, over_time = effects_over_time(study, model, fit)
    if fitted.copies:
        forest, ratios = beside_complete_cases(fitted, name, rows)
        further = parameter_table(study, fit)
    else:
        forest, ratios = ratio_forest(study, name, rows, fitted.rows), ratio_table(name, rows)
        further = _fit_tables(fitted, len(rows) > 0)
    tested = tests_table(tr("Wald test of each covariate"), tests, pooled=bool(fitted.copies))
    sentence = " ".join(changes) or strongest(study, name, fit, rows, model.intermediate)
    output = Output(
        tr("Risk factors: {model}", model=model.name),
        sentence if len(rows) else tr("Tick covariates to see their association with the outcome."),
        [*curves, *forest],
        [*ratios, *over_time, *([tested] if len(tests) else []), *further],
        [*model_notes(study, model), *no_excess_notes(study, model)],
        fitted.method,
        fit,
    )
    return resting_on(fitted, output, checks=True)


def _curves_start(study: Study, model: Model, covariate: str, profiles: list[dict[str, Any]]) -> float:
    """When every level is at risk; and, on the age scale, not before the age that a curve is drawn for."""
    if ENTRY not in study.rows:
        return 0.0
    by = By(covariate) if covariate != AFTER and study.cohort.levels(covariate, 6) else None
    start = from_common_start(grouped(study, by)).start or 0.0
    if has_age(study, model):
        return max(start, *(start_of(study, profile) for profile in profiles))
    return start


@method("level_curves", ONE_EVENT_EACH, imputes=True)
def level_curves(
    study: Study, model: Model, covariate: CovariateName, progress: Progress | None = None
) -> Output:
    fitted = of_the_hazard(study, model, progress).converged()
    fit = fitted.fit
    profiles, held = level_profiles(study, model, covariate)
    title = study.label(str(model.intermediate) if covariate == AFTER else covariate)
    start = _curves_start(study, model, covariate, [profile for profile, _ in profiles.values()])
    end = min(study.last_time, float(fit.last_times.max()), drawn_end(study))
    if not start < end:
        raise DataError(tr("Choose a time within follow-up."))
    times, at = drawn_times(start, end), [time for time in usual_times(study, start) if time <= end] or [end]
    colours = study.cohort.levels(covariate, 6) if covariate != AFTER else None
    survival, hazard, tables = [], [], []
    smoothed = drawn_times(start, hazard_end(study, model, start, end))
    for i, (label, (profile, options)) in enumerate(profiles.items()):
        colour = colours.index(label) if colours else i
        survival.append(
            charts.line(fit.survival(profile, np.append(start, times), given=start, **options), label, colour)
        )
        hazard.append(
            charts.line(per_hundred_years(study, fit.hazard(profile, smoothed, **options)), label, colour)
        )
        tables.append(ranges(label, fit.survival(profile, at, given=start, **options), "percent"))
    axis = time_axis(study, end, start)
    drawn = [
        Figure(
            tuple(survival),
            axis,
            survival_axis(study),
            legend_title=title,
            stopped=end if end < study.last_time else None,
        ),
        Figure(tuple(hazard), axis, rate_axis(), legend_title=title),
    ]
    if covariate in model.splines and covariate not in model.varying:
        drawn.insert(0, spline_effect(study, model, covariate))
    row = int(np.argmin(np.abs(np.array(at) - start - 5 * study.clock.per_year)))
    headline = tr(
        "{opening}, by {column}: {values}.",
        opening=opening_at(study, survival_label(study), at[row], start),
        column=title,
        values=for_each(
            (group_name(title, label), chances.shown[row]) for label, chances in zip(profiles, tables)
        ),
    )
    table = Table(
        tr("{name} at chosen times", name=survival_label(study)),
        [words(study.clock.axis_label, map(formats.time, at)), *tables],
    )
    output = Output(
        tr("Adjusted curves by {column}", column=title),
        f"{headline} {held}".strip(),
        drawn,
        [table],
        held_notes(study, model.columns),
        fitted.method,
        fit,
    )
    return resting_on(fitted, output)
