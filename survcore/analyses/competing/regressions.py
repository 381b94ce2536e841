"""Competing events: the cause-specific Cox model, and Fine and Gray's."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.competing.incidence import cause_code
from survcore.analyses.grouping.groups import for_each
from survcore.analyses.grouping.tails import drawn_end
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.present.axes import incidence_axis
from survcore.analyses.present.forests import side_by_side
from survcore.analyses.present.imputed import beside_complete_cases, with_imputation
from survcore.analyses.present.patients import patient_names, profiles_table
from survcore.analyses.present.ratios import covariate_label, ratio_rows
from survcore.analyses.present.selection import Rules, selected
from survcore.analyses.present.tables import tests_table
from survcore.analyses.present.times import time_axis
from survcore.analyses.present.trends import proportionality_sentence, schoenfeld_figures
from survcore.analyses.registry import method
from survcore.cohort.settings import Kind
from survcore.engine.replicates import Progress
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.survival.cox import cox
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.models.calls import Call
from survcore.models.convergence import require_convergence
from survcore.models.fitting import pooled_fit
from survcore.models.profiles import Given, full_profile, outside_notes
from survcore.models.regression import Model
from survcore.runtime.memory import key_of
from survcore.study.columns import CAUSE, EVENT, SUBJECT, TIME
from survcore.study.copies import Imputation, copies_of, stage
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, tr
from survcore.text.statements import continued


def _options(study: Study, strata: str | None, cluster: str | None) -> dict[str, Any]:
    """A patient's rows side by side, such as two eyes, are alike."""
    return {"strata": strata, "cluster": cluster or (SUBJECT if study.dependent_rows else None)}


def _without(covariates: tuple[str, ...], strata: str | None) -> tuple[str, ...]:
    if not (kept := tuple(column for column in covariates if column != strata)):
        raise DataError(tr("Tick at least one covariate."))
    return kept


def _fine_gray(study: Study, code: int, covariates: tuple[str, ...], options: dict[str, Any]) -> Any:
    return study.memory.get(
        key_of("fine_gray", code, covariates, options),
        lambda: fine_gray(study.rows, time=TIME, cause=CAUSE, of=code, covariates=covariates, **options),
    )


def _structure(study: Study, opening: str, options: dict[str, Any]) -> str:
    sentences = []
    if options["strata"]:
        sentences.append(
            tr("The baseline hazard was stratified by {column}.", column=study.label(options["strata"]))
        )
    if options["cluster"]:
        sentences.append(
            tr(
                "Standard errors were robust to clustering by {column}.",
                column=study.label(options["cluster"]),
            )
        )
    return continued(opening, *sentences)


def _disproportion_notes(study: Study, fit: Any) -> list[str]:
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


@method("competing_regressions", FROM_TIME_ZERO)
def regressions(
    study: Study,
    covariates: tuple[str, ...] = (),
    kind: Kind | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    imputation: Imputation | None = None,
    progress: Progress | None = None,
) -> Output:
    code, covariates, options = (
        cause_code(study, kind),
        _without(covariates, strata),
        _options(study, strata, cluster),
    )
    rows = study.rows.assign(**{EVENT: study.rows[CAUSE] == code})
    calls = {
        tr("Cause-specific Cox"): Call(cox, rows, study.follow_up | options, []),
        "Fine-Gray": Call(fine_gray, rows, {"time": TIME, "cause": CAUSE, "of": code, **options}, []),
    }
    copies = copies_of(
        study, [*covariates, *filter(None, [strata])], imputation, stage(progress, 0, 0.3), code=code
    )
    fits, more = {}, []
    for place, (name, call) in enumerate(calls.items()):
        if copies is None:
            fits[name] = call.fitted(covariates)
        else:
            fits[name] = pooled_fit(
                study, call, covariates, copies, stage(progress, 0.3 + 0.35 * place, 0.65 + 0.35 * place)
            )
            more += beside_complete_cases(
                study,
                tr("Hazard ratio"),
                ratio_rows(study, fits[name]),
                partial(call.fitted, covariates),
                title=name,
            )[1]
    used = (rows if copies is None else copies.filled(rows)[0]).dropna(
        subset=[*covariates, *filter(None, options.values())]
    )
    title = tr("Risk factors for: {event}", event=study.cause_name(code).lower())
    opening = tr(
        "Competing events were analysed by a cause-specific Cox model and by Fine and Gray's model, "
        "the latter with sandwich standard errors."
    )
    drawn, tables = side_by_side(
        study, title, tr("Hazard ratio"), {name: ratio_rows(study, fit) for name, fit in fits.items()}, used
    )
    output = Output(
        title,
        tr(
            "The cause-specific ratio says how a covariate goes with the rate of the event among patients "
            "still event-free, which suits questions of mechanism. Fine-Gray's says how it goes with the "
            "share who end up having it, which suits prognosis."
        ),
        drawn,
        [*tables, *more],
        [
            *(note for fit in fits.values() for note in fit.notes),
            *([] if copies else _disproportion_notes(study, fits["Fine-Gray"])),
        ],
        _structure(study, opening, options),
        fits,
        cause=code,
    )
    return with_imputation(study, copies, output)


@method("fine_gray_proportionality", FROM_TIME_ZERO)
def proportionality(
    study: Study,
    covariates: tuple[str, ...],
    covariate: str,
    kind: Kind | None = None,
    strata: str | None = None,
    cluster: str | None = None,
) -> Output:
    code, covariates, options = (
        cause_code(study, kind),
        _without(covariates, strata),
        _options(study, strata, cluster),
    )
    require_choice("covariate", covariate, covariates)
    fit = _fine_gray(study, code, covariates, options)
    require_convergence(fit)
    tests = fit.proportionality()
    opening = tr(
        "Proportionality in Fine and Gray's model was checked by a score test of a trend over time, with a "
        "sandwich variance."
    )
    return Output(
        tr("Proportionality in Fine-Gray's model: {event}", event=study.cause_name(code).lower()),
        proportionality_sentence(study, tests, covariate, covariates),
        schoenfeld_figures(study, fit.schoenfeld(), ratio_rows(study, fit), covariate),
        [
            tests_table(
                tr("Test of proportional hazards"),
                tests.rename(lambda name: covariate_label(study, name, fit)),
            )
        ],
        fit.notes,
        _structure(study, opening, options),
        fit,
        cause=code,
    )


@method("fine_gray_selection", FROM_TIME_ZERO)
def selection(
    study: Study,
    covariates: tuple[str, ...] = (),
    kind: Kind | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    forced: tuple[str, ...] = (),
    screen: float = 0.2,
    stay: float = 0.05,
    progress: Progress | None = None,
) -> Output:
    code, covariates, options = (
        cause_code(study, kind),
        _without(covariates, strata),
        _options(study, strata, cluster),
    )
    call = Call(fine_gray, study.rows, {"time": TIME, "cause": CAUSE, "of": code, **options}, [])
    opening = tr(
        "The cumulative incidence was modelled by Fine and Gray's method, with sandwich standard errors."
    )
    key, rules = key_of("fine_gray", code, covariates, options), Rules(forced, screen, stay, "wald")
    output = selected(
        study,
        key,
        call,
        covariates,
        rules,
        progress,
        _structure(study, opening, options),
        tr("Subdistribution hazard ratio"),
    )
    return replace(output, cause=code)


@method("predicted_incidence", FROM_TIME_ZERO)
def predicted(
    study: Study,
    covariates: tuple[str, ...] = (),
    kind: Kind | None = None,
    profiles: tuple[Given, ...] = ({},),
) -> Output:
    code = cause_code(study, kind)
    fit, at = _fine_gray(study, code, covariates, _options(study, None, None)), usual_times(study)
    require_convergence(fit)
    name = tr("Cumulative incidence: {event}", event=study.cause_name(code).lower())
    patients = dict(
        zip(
            patient_names(len(profiles)),
            (full_profile(study, Model(covariates=covariates), given)[0] for given in profiles),
        )
    )
    end = max(drawn_end(study), at[-1])
    lines = [
        charts.line(fit.incidence(own, np.linspace(0, end, 400)), label, i, step=True)
        for i, (label, own) in enumerate(patients.items())
    ]
    tables = {label: fit.incidence(own, at) for label, own in patients.items()}
    return Output(
        tr("Predicted cumulative incidence"),
        patients_sentence(study, name, at[-1], {label: table.iloc[-1] for label, table in tables.items()}),
        [Figure(tuple(lines), time_axis(study), incidence_axis(name))],
        [
            Table(
                name,
                [
                    words(study.clock.axis_label, map(formats.time, at)),
                    *(ranges(label, table, "percent") for label, table in tables.items()),
                ],
            ),
            profiles_table(study, profiles),
        ],
        [*fit.notes, *outside_notes(study, profiles)],
        tr("Cumulative incidence was predicted from Fine and Gray's model."),
        fit,
        cause=code,
    )


def patients_sentence(study: Study, name: str, time: float, rows: dict[str, pd.Series]) -> str:
    values = for_each((label, formats.interval(row, "percent")) for label, row in rows.items())
    return tr(
        "{opening}: {values}.",
        opening=tr("{name} at {time} (95% CI)", name=name, time=study.clock.moment(time)),
        values=values,
    )
