"""Competing events: the cause-specific Cox model, and Fine and Gray's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.competing.incidence import cause_code
from survcore.analyses.grouping.groups import for_each
from survcore.analyses.grouping.tails import drawn_end
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.present.axes import incidence_axis
from survcore.analyses.present.forests import side_by_side
from survcore.analyses.present.imputed import beside_complete_cases, resting_on
from survcore.analyses.present.model_checks import proportionality_table, proportionality_tests
from survcore.analyses.present.patients import patient_names, profiles_table
from survcore.analyses.present.ratios import ratio_rows
from survcore.analyses.present.selection import Rules, selected
from survcore.analyses.present.times import time_axis
from survcore.analyses.present.trends import proportionality_sentence, schoenfeld_figures
from survcore.analyses.registry import method
from survcore.cohort.settings import Kind
from survcore.engine.replicates import Progress
from survcore.estimators.competing.fine_gray import FineGrayFit
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.models.families.fine_gray import FAMILY, FINE_GRAY
from survcore.models.fitted import Fitted, fit_model
from survcore.models.profile_notes import profile_notes
from survcore.models.profiles import Profiles, full_profile
from survcore.models.regression import Model
from survcore.models.words import with_covariates
from survcore.runtime.memory import key_of
from survcore.runtime.options import ColumnName, CovariateName, CovariateNames, GroupingName
from survcore.study.analysed import analysed_in
from survcore.study.copies import stage
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, tr
from survcore.text.statements import cited


def _fine_gray(covariates: tuple[str, ...], strata: str | None, cluster: str | None) -> Model:
    if not (kept := tuple(column for column in covariates if column != strata)):
        raise DataError(tr("Tick at least one covariate."))
    return Model(FINE_GRAY, covariates=kept, strata=strata, cluster=cluster)


def _method(fitted: Fitted[Model], opening: str, *papers: str) -> str:
    study, model = fitted.study, fitted.model
    return with_covariates(
        study, cited(opening, *papers, "fine-1999"), model.covariates, *FAMILY.details(study, model)
    )


def _about_cause(
    study: Study, code: int, fitted: Fitted[Model], output: Output, checks: bool = False
) -> Output:
    return resting_on(fitted, replace(output, analysed=analysed_in(study, fitted.rows, code)), checks)


def _disproportion_notes(study: Study, fit: FineGrayFit) -> list[str]:
    tests = (
        fit.proportionality()["p"].drop("global") if fit.converged and len(fit.covariance) else pd.Series()
    )
    if not (columns := list(tests.index[tests < 0.05])):
        return []
    note = tr(
        "Fine-Gray's hazards are not proportional for {columns} (p < 0.05): the ratio shown is an average "
        "over follow-up.",
        columns=listing(map(study.label, columns)),
    )
    return [note]


@method("competing_regressions", FAMILY.designs, imputes=True)
def regressions(
    study: Study,
    covariates: CovariateNames = (),
    kind: Kind | None = None,
    strata: ColumnName | None = None,
    cluster: GroupingName | None = None,
    progress: Progress | None = None,
) -> Output:
    code, model = cause_code(study, kind), _fine_gray(covariates, strata, cluster)
    cox = fit_model(study.of_cause(code), replace(model, form="cox"), stage(progress, 0, 0.6))
    gray = fit_model(study.of_cause(code), model, stage(progress, 0.6, 1))
    models = {tr("Cause-specific Cox"): cox, "Fine-Gray": gray}
    ratios = {name: ratio_rows(study, fitted.fit) for name, fitted in models.items()}
    title = tr("Risk factors for: {event}", event=study.cause_name(code).lower())
    drawn, tables = side_by_side(study, title, tr("Hazard ratio"), ratios, gray.rows)
    for name, fitted in models.items() if gray.copies else ():
        tables += beside_complete_cases(fitted, tr("Hazard ratio"), ratios[name], name)[1]
    opening = tr(
        "Competing events were analysed by a cause-specific Cox model and by Fine and Gray's model, "
        "the latter with sandwich standard errors."
    )
    output = Output(
        title,
        tr(
            "The cause-specific ratio says how a covariate goes with the rate of the event among patients "
            "still event-free, which suits questions of mechanism. Fine-Gray's says how it goes with the "
            "share who end up having it, which suits prognosis."
        ),
        drawn,
        tables,
        [*cox.fit.notes, *gray.fit.notes, *([] if gray.copies else _disproportion_notes(study, gray.fit))],
        _method(gray, opening, "cox-1972"),
        {name: fitted.fit for name, fitted in models.items()},
    )
    return _about_cause(study, code, gray, output, checks=True)


@method("fine_gray_proportionality", FAMILY.designs)
def proportionality(
    study: Study,
    covariates: CovariateNames,
    covariate: CovariateName,
    kind: Kind | None = None,
    strata: ColumnName | None = None,
    cluster: GroupingName | None = None,
) -> Output:
    code, model = cause_code(study, kind), _fine_gray(covariates, strata, cluster)
    require_choice("covariate", covariate, model.covariates)
    fitted = fit_model(study.of_cause(code), model).converged()
    fit = fitted.fit
    opening = tr(
        "Proportionality in Fine and Gray's model was checked by a score test of a trend over time, with a "
        "sandwich variance."
    )
    output = Output(
        tr("Proportionality in Fine-Gray's model: {event}", event=study.cause_name(code).lower()),
        proportionality_sentence(
            study, proportionality_tests(fitted.study, model), covariate, model.covariates
        ),
        schoenfeld_figures(study, fit.schoenfeld(), ratio_rows(study, fit), covariate),
        [proportionality_table(fitted.study, model)],
        fit.notes,
        _method(fitted, opening),
        fit,
    )
    return _about_cause(study, code, fitted, output)


@method("fine_gray_selection", FAMILY.designs)
def selection(
    study: Study,
    covariates: CovariateNames = (),
    kind: Kind | None = None,
    strata: ColumnName | None = None,
    cluster: GroupingName | None = None,
    forced: tuple[str, ...] = (),
    screen: float = 0.2,
    stay: float = 0.05,
    progress: Progress | None = None,
) -> Output:
    code, model = cause_code(study, kind), _fine_gray(covariates, strata, cluster)
    fitted, rules = fit_model(study.of_cause(code), model), Rules(forced, screen, stay, "wald")
    opening = tr(
        "The cumulative incidence was modelled by Fine and Gray's method, with sandwich standard errors."
    )
    output = selected(
        fitted.study,
        key_of(model),
        fitted.call,
        model.terms,
        rules,
        progress,
        _method(fitted, opening),
        model.ratio_name,
    )
    return _about_cause(study, code, fitted, output)


@method("predicted_incidence", FAMILY.designs, imputes=True)
def predicted(
    study: Study,
    covariates: CovariateNames = (),
    kind: Kind | None = None,
    profiles: Profiles = ({},),
    progress: Progress | None = None,
) -> Output:
    code, model, at = cause_code(study, kind), Model(FINE_GRAY, covariates=covariates), usual_times(study)
    fitted = fit_model(study.of_cause(code), model, progress).converged()
    fit, name = fitted.fit, tr("Cumulative incidence: {event}", event=study.cause_name(code).lower())
    patients = {
        label: full_profile(study, model, given)[0]
        for label, given in zip(patient_names(len(profiles)), profiles)
    }
    times = np.linspace(0, max(drawn_end(study), at[-1]), 400)
    lines = [
        charts.line(fit.incidence(profile, times), label, place, step=True)
        for place, (label, profile) in enumerate(patients.items())
    ]
    tables = {label: fit.incidence(profile, at) for label, profile in patients.items()}
    columns = [ranges(label, table, "percent") for label, table in tables.items()]
    output = Output(
        tr("Predicted cumulative incidence"),
        patients_sentence(study, name, at[-1], {label: table.iloc[-1] for label, table in tables.items()}),
        [Figure(tuple(lines), time_axis(study), incidence_axis(name))],
        [
            Table(name, [words(study.clock.axis_label, map(formats.time, at)), *columns]),
            profiles_table(study, profiles),
        ],
        [*fit.notes, *profile_notes(study, model, profiles)],
        _method(fitted, tr("Cumulative incidence was predicted from Fine and Gray's model.")),
        fit,
    )
    return _about_cause(study, code, fitted, output)


def patients_sentence(study: Study, name: str, time: float, rows: dict[str, pd.Series]) -> str:
    values = for_each((label, formats.interval(row, "percent")) for label, row in rows.items())
    return tr(
        "{opening}: {values}.",
        opening=tr("{name} at {time} (95% CI)", name=name, time=study.clock.moment(time)),
        values=values,
    )
