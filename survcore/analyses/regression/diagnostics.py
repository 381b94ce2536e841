"""Checks of a model's assumptions."""

import numpy as np

from survcore.analyses.grouping.common_start import from_common_start, start_notes
from survcore.analyses.grouping.groups import GROUP, By, grouped
from survcore.analyses.output import Output, Table, figures, words
from survcore.analyses.present.calibration import calibration_output, calibration_time
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.model_checks import (
    checked_by,
    of_the_hazard,
    proportionality_table,
    proportionality_tests,
)
from survcore.analyses.present.ratios import ratio_rows
from survcore.analyses.present.trends import proportionality_sentence, schoenfeld_figures, terms_of, trend
from survcore.analyses.registry import method
from survcore.engine.inputs import numbers
from survcore.estimators.survival.curves import kaplan_meier
from survcore.figures.description import Axis, Points, Rule
from survcore.figures.figure import Figure
from survcore.models.families.fine_gray import FINE_GRAY
from survcore.models.families.lifetime import LIFETIME
from survcore.models.family import family_of
from survcore.models.fitted import Fitted, fit_model
from survcore.models.regression import Model
from survcore.runtime.options import CovariateName
from survcore.study.analysed import analysed_in, complete_in
from survcore.study.designs import EVERY_DESIGN, FROM_TIME_ZERO, ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.tables import first_row_of_patient
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr
from survcore.text.statements import cited


def _checked(study: Study, model: Model, covariate: str) -> tuple[Fitted[Model], list[str]]:
    """Return the fit whose residuals are shown, and a note if it is not the model's own."""
    require_choice("covariate", covariate, model.columns)
    family_of(model).call(study, model)  # what the model itself cannot take is refused
    if model.upper or model.additive or model.form in (FINE_GRAY, LIFETIME):
        raise DataError(
            tr("These diagnostics are those of a Cox model, which needs exact times and is not additive.")
        )
    fitted = fit_model(study, checked_by(model)).converged()
    if fitted.fit.covariance.empty:
        raise DataError(tr("No covariate of this model varies among these patients. Tick another."))
    borrowed = tr("These diagnostics are those of the Cox model with the same covariates.")
    return fitted, [] if model.form == "cox" else [borrowed]


@method("proportionality", EVERY_DESIGN)
def proportionality(study: Study, model: Model, covariate: CovariateName) -> Output:
    fitted, notes = _checked(study, model, covariate)
    fit, model = fitted.fit, fitted.model
    output = Output(
        tr("Scaled Schoenfeld residuals"),
        proportionality_sentence(study, proportionality_tests(study, model), covariate, model.covariates),
        schoenfeld_figures(study, fit.schoenfeld(), ratio_rows(study, fit, model.intermediate), covariate),
        [proportionality_table(study, model)],
        notes,
        cited(
            tr(
                "Proportional hazards were checked by the Grambsch-Therneau test on scaled Schoenfeld "
                "residuals."
            ),
            "grambsch-1994",
        ),
        fit,
    )
    return resting_on(fitted, output)


@method("log_minus_log", ONE_EVENT_EACH)
def log_minus_log(study: Study, covariate: CovariateName) -> Output:
    groups = from_common_start(
        grouped(study, By(covariate, quantiles=None if study.cohort.levels(covariate, 6) else 3))
    )
    curve = kaplan_meier(groups.data, **study.follow_up, by=GROUP)
    steps = curve.steps()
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
        notes=[*curve.notes, *start_notes(groups)],
        method=cited(
            tr("Proportional hazards were inspected on log-minus-log plots of the Kaplan-Meier curves."),
            "kaplan-1958",
        ),
        analysed=analysed_in(study, complete_in(study, [covariate])),
    )


@method("martingale", EVERY_DESIGN)
def martingale(study: Study, model: Model, covariate: CovariateName) -> Output:
    fitted, notes = _checked(study, model, covariate)
    if study.cohort.levels(covariate, 6) is not None:
        raise DataError(tr("This plot checks the shape of a number's effect. Choose a numeric covariate."))
    residuals = fitted.fit.martingale().groupby(level=0).sum()
    values = numbers(study.rows.loc[residuals.index], covariate)
    output = Output(
        tr("Martingale residuals"),
        tr(
            "A trend that stays near 0 means that the model has the right shape for {column}; if it "
            "bends, try a spline.",
            column=study.label(covariate),
        ),
        [trend(values, residuals.to_numpy(), study.label(covariate), tr("Martingale residual"), 0.0)],
        notes=notes,
        method=cited(
            tr("The shape of numeric effects was inspected on martingale residuals."), "therneau-1990"
        ),
    )
    return resting_on(fitted, output)


@method("influence", EVERY_DESIGN)
def influence(study: Study, model: Model, covariate: CovariateName) -> Output:
    fitted, notes = _checked(study, model, covariate)
    fit = fitted.fit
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
    output = Output(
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
    return resting_on(fitted, output)


@method("calibration", FROM_TIME_ZERO, imputes=True)
def calibration(study: Study, model: Model, time: float | None = None) -> Output:
    fitted = of_the_hazard(study, model).converged()
    if model.changes_over_time or model.upper:
        raise DataError(
            tr("Calibration needs exact times, and covariates and effects that do not change over time.")
        )
    time = calibration_time(study, time)
    risk = 1 - fitted.fit.fitted_survival(time)
    return resting_on(fitted, calibration_output(study, study.rows.loc[risk.index], risk, time))
