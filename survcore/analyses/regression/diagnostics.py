"""Checks of a model's assumptions."""

from dataclasses import replace

import numpy as np

from survcore.analyses.grouping.common_start import from_common_start, start_notes
from survcore.analyses.grouping.groups import GROUP, By, grouped
from survcore.analyses.output import Output, Table, figures, words
from survcore.analyses.present.calibration import calibration_output, calibration_time
from survcore.analyses.present.model_checks import proportionality_table, proportionality_tests
from survcore.analyses.present.ratios import ratio_rows
from survcore.analyses.present.trends import proportionality_sentence, schoenfeld_figures, terms_of, trend
from survcore.analyses.registry import method
from survcore.engine.inputs import numbers
from survcore.estimators.survival.curves import kaplan_meier
from survcore.figures.description import Axis, Points, Rule
from survcore.figures.figure import Figure
from survcore.models.calls import checked_options
from survcore.models.convergence import require_convergence
from survcore.models.fitting import call_of, fit_of
from survcore.models.regression import Model
from survcore.study.designs import EVERY_DESIGN, FROM_TIME_ZERO, ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.tables import first_row_of_patient
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr


def _cox(study: Study, model: Model, covariate: str) -> tuple[Model, list[str]]:
    """Residuals are those of the Cox model with the same covariates."""
    require_choice("covariate", covariate, model.columns)
    checked_options(study, model)
    if model.upper or model.additive:
        raise DataError(
            tr("These diagnostics are those of a Cox model, which needs exact times and is not additive.")
        )
    same = replace(model.with_frailty(model.frailty), form="cox", breaks=())
    require_convergence(fit_of(study, same))
    return same, [tr("These diagnostics are those of the Cox model with the same covariates.")] * (
        model.form != "cox"
    )


@method("proportionality", EVERY_DESIGN)
def proportionality(study: Study, model: Model, covariate: str) -> Output:
    model, notes = _cox(study, model, covariate)
    fit = fit_of(study, model)
    return Output(
        tr("Scaled Schoenfeld residuals"),
        proportionality_sentence(study, proportionality_tests(study, model), covariate, model.covariates),
        schoenfeld_figures(study, fit.schoenfeld(), ratio_rows(study, fit, model.intermediate), covariate),
        [proportionality_table(study, model)],
        notes,
        tr("Proportional hazards were checked by the Grambsch-Therneau test on scaled Schoenfeld residuals."),
        fit,
    )


@method("log_minus_log", ONE_EVENT_EACH)
def log_minus_log(study: Study, covariate: str) -> Output:
    groups = from_common_start(
        grouped(study, By(covariate, quantiles=None if study.cohort.levels(covariate, 6) else 3))
    )
    steps = kaplan_meier(groups.data, **study.follow_up, by=GROUP).steps()
    steps = steps[steps["estimate"].between(0, 1, inclusive="neither") & (steps["time"] > 0)]
    lines = groups.lines(steps.assign(estimate=np.log(-np.log(steps["estimate"]))), band=False, step=True)
    return Output(
        tr("Log-minus-log plot"),
        tr("Parallel curves mean proportional hazards; straight ones, a Weibull baseline."),
        [
            Figure(
                tuple(lines),
                Axis(study.clock.axis_label, log=True),
                Axis("log(−log S)"),
                legend_title=groups.title,
                stopped=min(groups.ends.values(), default=None),
            )
        ],
        notes=start_notes(groups),
        method=tr("Proportional hazards were inspected on log-minus-log plots of the Kaplan-Meier curves."),
    )


@method("martingale", EVERY_DESIGN)
def martingale(study: Study, model: Model, covariate: str) -> Output:
    model, notes = _cox(study, model, covariate)
    if study.cohort.levels(covariate, 6) is not None:
        raise DataError(tr("This plot checks the shape of a number's effect. Choose a numeric covariate."))
    residuals = fit_of(study, model).martingale().groupby(level=0).sum()
    values = numbers(study.rows.loc[residuals.index], covariate)
    return Output(
        tr("Martingale residuals"),
        tr(
            "A trend that stays near 0 means that the model has the right shape for {column}; if it "
            "bends, try a spline.",
            column=study.label(covariate),
        ),
        [trend(values, residuals.to_numpy(), study.label(covariate), tr("Martingale residual"), 0.0)],
        notes=notes,
        method=tr("The shape of numeric effects was inspected on martingale residuals."),
    )


@method("influence", EVERY_DESIGN)
def influence(study: Study, model: Model, covariate: str) -> Output:
    model, notes = _cox(study, model, covariate)
    fit = fit_of(study, model)
    moves = fit.influence() / fit.coefficients["se"][fit.covariance.index]
    moves = moves.groupby(first_row_of_patient(study.rows)[moves.index].to_numpy()).sum()
    name = tr("Change in the coefficient, in standard errors")
    drawn = [
        Figure(
            (Rule(0.0), Points(moves.index.to_numpy(float), moves[term].to_numpy())),
            Axis(tr("Row of the file")),
            Axis(name),
            title=row["label"],
        )
        for term, row in terms_of(ratio_rows(study, fit, model.intermediate), covariate).iterrows()
    ]
    largest = moves.abs().max(axis=1).nlargest(10)
    return Output(
        tr("Influence of each patient"),
        tr(
            "No patient moves a coefficient by more than {move} standard errors.",
            move=formats.number(largest.max()),
        ),
        drawn,
        [
            Table(
                tr("The most influential patients"),
                [
                    words(tr("Row of the file"), largest.index),
                    words(tr("Coefficient that moved most"), moves.loc[largest.index].abs().idxmax(axis=1)),
                    figures(name, largest, "fixed"),
                ],
                private=True,
            )
        ],
        notes,
        tr("Each patient's influence was measured by dfbetas."),
    )


@method("calibration", FROM_TIME_ZERO)
def calibration(study: Study, model: Model, time: float | None = None) -> Output:
    fit = fit_of(study, model)
    require_convergence(fit)
    if model.changes_over_time or model.upper:
        raise DataError(
            tr("Calibration needs exact times, and covariates and effects that do not change over time.")
        )
    time = calibration_time(study, time)
    risk = 1 - fit.fitted_survival(time).dropna()
    if risk.empty:
        raise DataError(tr("Choose a time within follow-up."))
    return calibration_output(study, call_of(study, model).data, risk, time)
