"""One model: its ratios, and the curves of a covariate's levels."""

from contextlib import suppress
from typing import Any

import numpy as np

from survcore.analyses.grouping.common_start import from_common_start
from survcore.analyses.grouping.groups import By, for_each, group_name, grouped
from survcore.analyses.grouping.tails import drawn_end, hazard_end
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.present.axes import per_hundred_years, rate_axis, survival_axis, survival_label
from survcore.analyses.present.comparison import baseline_test
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.imputed import beside_complete_cases, pooled_tests, with_imputation
from survcore.analyses.present.joint_ratios import joint_tables
from survcore.analyses.present.model_checks import model_notes
from survcore.analyses.present.ratios import (
    covariate_label,
    fit_summary,
    parameter_table,
    ratio_rows,
    ratio_table,
    strongest,
)
from survcore.analyses.present.shapes import constancy_table, effects_over_time, spline_effect
from survcore.analyses.present.tables import opening_at, tests_table
from survcore.analyses.present.times import drawn_times, time_axis
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.models.calls import call_text
from survcore.models.convergence import require_convergence
from survcore.models.fitting import call_of, fit_of, method_of, patients_used, pooled_fit, rows_used
from survcore.models.profiles import demographic_columns, has_age, held_notes, level_profiles, start_of
from survcore.models.regression import AFTER, Model
from survcore.runtime.memory import key_of
from survcore.study.columns import ENTRY
from survcore.study.copies import Copies, Imputation, copies_of, stage
from survcore.study.designs import EVERY_DESIGN, ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def model_copies(
    study: Study, model: Model, imputation: Imputation | None, progress: Progress | None
) -> Copies | None:
    """The imputation also knows what else the model holds: its groups, and a life table's age and sex."""
    known = [
        column
        for column in (model.frailty, model.cluster)
        if column in study.cohort.variables and study.cohort.levels(str(column), 30)
    ]
    known += list(filter(None, demographic_columns(study).values())) if model.population != "none" else []
    known = [
        column
        for column in known
        if column in study.rows and len(study.cohort.levels(str(column), 30) or ()) <= 30
    ]
    columns = [*model.columns, *filter(None, [model.strata])]
    return copies_of(study, columns, imputation, stage(progress, 0, 0.4), known)


def _imputed_ratios(study: Study, model: Model, copies: Copies, progress: Progress | None) -> Output:
    call = call_of(study, model)
    fit = study.memory.get(
        key_of("pooled", model, copies.options),
        lambda: pooled_fit(study, call, model.terms, copies, stage(progress, 0.4, 1)),
    )
    rows, notes = ratio_rows(study, fit, model.intermediate), list(fit.notes)
    drawn, tables = beside_complete_cases(
        study, model.ratio_name, rows, lambda: fit_of(study, model), model.intermediate
    )
    changes, curves, over_time = effects_over_time(study, model, fit)
    with suppress(DataError):  # the checks of the model are those of its complete cases
        notes += [note for note in model_notes(study, model) if note not in fit_of(study, model).notes]
    if {
        *model.splines,
        *model.varying,
        *model.smooth,
        *(c for pair in model.interactions for c in pair),
    } & set(copies.completed[0]):
        notes.append(
            tr(
                "The imputation takes each covariate's effect as straight and constant, which weakens any "
                "curve, interaction or change over time."
            )
        )
    output = Output(
        tr("Risk factors: {model}", model=model.name),
        " ".join(changes) or strongest(model.ratio_name, rows),
        [*curves, *drawn],
        [*tables, *over_time, *pooled_tests(study, fit, model.intermediate), *parameter_table(study, fit)],
        notes,
        call_text(study, call.options, model),
        fit,
    )
    return with_imputation(study, copies, output)


@method("model", EVERY_DESIGN)
def model_ratios(
    study: Study, model: Model, imputation: Imputation | None = None, progress: Progress | None = None
) -> Output:
    if copies := model_copies(study, model, imputation, progress):
        return _imputed_ratios(study, model, copies, progress)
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
    changes, curves, over_time = effects_over_time(study, model, fit)
    tables = [*tables[:1], *over_time, *tables[1:], *joint_tables(study, model)]
    tables += [] if model.smooth else constancy_table(study, model, fit)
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
