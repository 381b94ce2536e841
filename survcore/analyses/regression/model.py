"""One model: its ratios, and the curves of a covariate's levels."""

from typing import Any

import numpy as np

from survcore import formats
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.parts.axes import per_hundred_years, rate_axis, survival_axis, survival_label
from survcore.analyses.parts.common_start import from_common_start
from survcore.analyses.parts.comparison import baseline_test
from survcore.analyses.parts.fitting import fit_of, method_of, patients_used, rows_used
from survcore.analyses.parts.forests import ratio_forest
from survcore.analyses.parts.groups import By, for_each, group_name, grouped
from survcore.analyses.parts.joint_ratios import joint_tables
from survcore.analyses.parts.model_checks import model_notes, require_convergence
from survcore.analyses.parts.models import AFTER, Model
from survcore.analyses.parts.profiles import (
    has_age,
    held_notes,
    level_profiles,
    start_of,
)
from survcore.analyses.parts.ratios import (
    covariate_label,
    fit_summary,
    parameter_table,
    ratio_rows,
    ratio_table,
    strongest,
)
from survcore.analyses.parts.shapes import effects_over_time, spline_effect
from survcore.analyses.parts.tables import opening_at, tests_table
from survcore.analyses.parts.tails import drawn_end, hazard_end
from survcore.analyses.parts.times import drawn_times, time_axis, usual_times
from survcore.analyses.registry import method
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.i18n import tr
from survcore.study.columns import ENTRY
from survcore.study.designs import EVERY_DESIGN, ONE_EVENT_EACH
from survcore.study.study import Study


@method("model", EVERY_DESIGN)
def model_ratios(study: Study, model: Model) -> Output:
    fit = fit_of(study, model)
    rows, tables, more = ratio_rows(study, fit, model.intermediate), [], []
    if len(tests := fit.wald_tests()) and tests["df"].max() > 1 and fit.converged:
        tables.append(
            tests_table(
                tr("Wald test of each covariate"),
                tests.rename(lambda name: covariate_label(study, name, fit, model.intermediate)),
            )
        )
    if (patients := patients_used(study, model)) < fit.n:
        more.append(counts(tr("Patients"), [patients]))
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
        *parameter_table(study, fit),
    ]
    changes, curves, over_time = effects_over_time(study, model)
    tables = [*tables[:1], *over_time, *tables[1:], *joint_tables(study, model)]
    if simpler := baseline_test(study, model):
        tables.append(tests_table(tr("Likelihood-ratio test of the baseline"), simpler))
    return Output(
        tr("Risk factors: {model}", model=model.name),
        " ".join(changes) or sentence,
        [*curves, *ratio_forest(study, model.ratio_name, rows, rows_used(study, model))],
        tables,
        model_notes(study, model),
        method_of(study, model),
        fit,
    )


def _curves_start(study: Study, model: Model, covariate: str, profiles: list[dict[str, Any]]) -> float:
    """When every level is at risk; and, on the age scale, not before the age that a curve is drawn for."""
    if ENTRY not in study.rows:
        return 0.0
    by = By(covariate) if covariate != AFTER and study.cohort.levels(covariate, 6) else None
    start = from_common_start(grouped(study, by)).start or 0.0
    if has_age(study, model):
        return max(start, *(start_of(study, profile) for profile in profiles))
    return start


@method("level_curves", ONE_EVENT_EACH)
def level_curves(study: Study, model: Model, covariate: str) -> Output:
    fit = fit_of(study, model)
    require_convergence(fit)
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
        values=for_each((group_name(title, label), own.shown[row]) for label, own in zip(profiles, tables)),
    )
    table = Table(
        tr("{name} at chosen times", name=survival_label(study)),
        [words(study.clock.axis_label, map(formats.time, at)), *tables],
    )
    return Output(
        tr("Adjusted curves by {column}", column=title),
        f"{headline} {held}".strip(),
        drawn,
        [table],
        held_notes(study, model.columns),
        method=method_of(study, model),
        result=fit,
    )
