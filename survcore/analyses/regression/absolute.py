"""Absolute differences: pseudo-values for survival and the restricted mean, and Aalen's additive hazards."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from survcore.analyses.grouping.common_start import from_common_start, start_notes, start_sentence
from survcore.analyses.grouping.groups import Groups, grouped
from survcore.analyses.grouping.tails import asked_in_tail_note, drawn_end
from survcore.analyses.output import Output, Table, p_values, ranges, words
from survcore.analyses.present.axes import per_hundred_years
from survcore.analyses.present.headline import alone_statement, candidates_of, clearest_row, nothing_clear
from survcore.analyses.present.imputed import resting_on, with_imputation
from survcore.analyses.present.ratios import term_label, term_step
from survcore.analyses.present.times import time_axis
from survcore.analyses.registry import method
from survcore.engine.design import build_design
from survcore.engine.inputs import follow_up
from survcore.engine.replicates import Progress
from survcore.engine.results import Fit
from survcore.estimators.imputation.curves import pooled_curve
from survcore.estimators.imputation.pooling import pool
from survcore.estimators.survival.additive import SINGULAR, additive_hazards
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.pseudo import PseudoFit
from survcore.estimators.survival.sparse_levels import sparse_levels
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.figures.figure import Figure
from survcore.models.clusters import patient_cluster, patient_cluster_statement
from survcore.models.families.pseudo import Pseudo, Quantity
from survcore.models.fitted import fit_model
from survcore.models.words import with_covariates
from survcore.runtime.options import CovariateNames, Moments
from survcore.study.columns import EVENT, TIME
from survcore.study.copies import copies_of, each_copy, stage
from survcore.study.designs import FROM_TIME_ZERO, ONE_EVENT_EACH
from survcore.study.endpoints import event_list
from survcore.study.study import Study
from survcore.study.times import nearest_to_five_years, usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import as_note, doubt, remark
from survcore.text.statements import cited, paragraph

_FEW_CENSORED = 0.25
_SCALED = ["estimate", "se", "lower", "upper"]


def _rows_of(study: Study, fit: Fit) -> pd.DataFrame:
    """Return each term's coefficient but the intercept's, for the step that its label names."""
    terms, rows = fit.terms[1:], fit.coefficients.iloc[1:].assign(estimate=fit.coefficients["coef"])
    scaled = rows[["coef", *_SCALED]].mul([term_step(study, term) for term in terms], axis=0)
    labels = [term_label(study, term) for term in terms]
    return rows.assign(**scaled, label=labels, term=list(terms), part="", curved=False)


def _clearest(study: Study, fit: Fit, rows: pd.DataFrame, opening: str, scope: str = "") -> str:
    """Judge each covariate by the test of all its terms. `scope` says what the tests cover."""
    rows = rows.assign(p=rows["p"].mask(rows.index.isin(fit.unstable) | rows["estimate"].isna()))
    candidates = sorted(
        candidates_of(study, fit, rows, None), key=lambda candidate: (candidate.p, -candidate.strength)
    )
    if not candidates or not (best := candidates[0]).p < 0.05:
        apart = rows["label"][(rows["lower"] * rows["upper"] > 0) & rows["p"].notna()]
        if (
            scope
            and len(apart)
            and all(np.isfinite(each.p) for each in candidates)
            and not (rows["p"] < 0.05).any()
        ):
            return tr(
                "No association holds over the whole follow-up, but look at the curve of {terms}, which "
                "leaves 0 for a time.",
                terms=listing(apart),
            )
        return nothing_clear(candidates)
    if best.is_alone:
        return alone_statement(best, opening[:1].lower() + opening[1:], "fixed", scope)
    if (row := clearest_row(best.rows)) is None:
        return tr(
            "The clearest association is with {column}, all its levels together ({p}), at equal values of "
            "the other covariates.",
            column=best.label,
            p=f"{formats.p_phrase(best.p)} {scope}".strip(),
        )
    return tr(
        "{opening}: {value} for “{label}”, the clearest association, at equal values of the other "
        "covariates ({p}).",
        opening=opening,
        label=row["label"],
        value=formats.interval(row, "fixed"),
        p=f"{formats.p_phrase(row['p'])} {scope}".strip(),
    )


def _joint_tests(study: Study, fit: Fit) -> list[Table]:
    tests = fit.wald_tests().iloc[1:].query("df > 1")
    columns = [words(tr("Covariate"), map(study.label, tests.index)), p_values(tests["p"])]
    return [Table(tr("Test of all the levels of a covariate together"), columns)] if len(tests) else []


def _censoring_notes(study: Study, covariates: tuple[str, ...], time: float) -> list[str]:
    """Pseudo-values are biased where those who are censored early differ from the others."""
    rows = study.rows
    lost = ~rows[EVENT] & (rows[TIME] < time * (1 - 1e-8))
    if lost.mean() < _FEW_CENSORED:
        return []
    censoring = rows.assign(**{EVENT: lost})
    tests = cox(
        censoring, **study.follow_up, covariates=covariates, cluster=patient_cluster(study)
    ).wald_tests()
    if not (columns := list(tests.index[tests["p"] < 0.001])):
        return []
    note = doubt(
        tr(
            "{share:.0%} of the patients are censored before {time}, and censoring depends on "
            "{columns}. Pseudo-values assume that it does not, so these differences may be "
            "biased.",
            share=float(lost.mean()),
            time=study.clock.moment(time),
            columns=listing(map(study.label, columns)),
        ),
        tr("Choose an earlier time."),
    )
    return [note]


def _usual_time(study: Study, covariates: tuple[str, ...]) -> tuple[float, list[str]]:
    """The nearest to 5 years, or an earlier one if censoring would bias the answer there."""
    times = [time for time in usual_times(study) if time <= drawn_end(study)] or usual_times(study)
    nearest = nearest_to_five_years(study, times)
    earlier = [time for time in reversed(times) if time <= nearest]
    rows = follow_up(study.rows, TIME, EVENT, others=covariates)
    sparse = sparse_levels(build_design(rows.frame, covariates)[0].estimated, rows, nearest)
    usable = (
        time
        for time in earlier
        if not set(sparse.unfollowed(time)) - set(sparse.few_events)
        and not _censoring_notes(study, covariates, time)
    )
    time = next(usable, earlier[-1])
    note = tr(
        "The time is {time}, since follow-up until {later} depends too much on the covariates.",
        time=study.clock.moment(time),
        later=study.clock.moment(nearest),
    )
    return time, [remark(note)] if time < nearest else []


def _competing_notes(study: Study) -> list[str]:
    if not study.endpoint.competing:
        return []
    note = tr(
        "Patients are censored at a competing event ({events}), so these are differences in a world without "
        "it.",
        events=event_list(study.cohort, study.endpoint.competing),
    )
    return [remark(note)]


@method("pseudo_regression", FROM_TIME_ZERO, imputes=True)
def pseudo(
    study: Study,
    covariates: CovariateNames = (),
    of: Quantity = "survival",
    time: float | None = None,
    progress: Progress | None = None,
) -> Output:
    if not covariates:
        raise DataError(tr("Tick at least one covariate."))
    copies = copies_of(study, covariates, stage(progress, 0, 0.9))
    completed = copies.studies[0] if copies else study
    time, moved = (time, []) if time else _usual_time(completed, covariates)
    fitted, when = fit_model(study, Pseudo(covariates, time, of)), study.clock.moment(time)
    each: Sequence[PseudoFit] = fitted.fit.fits if copies else [fitted.fit]
    unfollowed = [name for copy in each for name in copy.sparse.unfollowed(time)]
    fit = replace(
        fitted.fit, unstable=(*unfollowed, *(name for copy in each for name in copy.sparse.few_events))
    )
    rows = _rows_of(study, fit)
    rows.loc[unfollowed, [*_SCALED, "p"]] = np.nan
    name = tr(
        "Difference in time free of the event up to {time}, in {unit}", time=when, unit=study.clock.unit_name
    )
    if of == "survival":
        name = tr("Difference in survival at {time}, in percentage points", time=when)
        rows[["coef", *_SCALED]] *= 100
    columns = [
        words(tr("Covariate"), rows["label"]),
        ranges(tr("Difference"), rows, "fixed", tr("not estimable")),
        p_values(rows["p"]),
    ]
    thin = [asked_in_tail_note(study, time)] if time > drawn_end(study) else []
    output = Output(
        name,
        _clearest(study, fit, rows, tr("{name} (95% CI)", name=name)),
        [charts.differences(list(rows["label"]), rows, tr("{name} (95% CI)", name=name), "fixed")],
        [Table(name, columns), *_joint_tests(study, fit)],
        [*fit.notes, *thin, *_censoring_notes(completed, covariates, time), *moved, *_competing_notes(study)],
        fitted.method,
        fitted.fit,
    )
    return resting_on(fitted, output, checks=True)


def _additive_method(groups: Groups, covariates: CovariateNames) -> str:
    study = groups.study
    opening = tr(
        "Aalen's additive hazards model was fitted by least squares; each covariate was tested over the "
        "whole follow-up, with Aalen's weights."
    )
    model = with_covariates(study, cited(opening, "aalen-1989"), covariates)
    return paragraph(model, patient_cluster_statement(study), start_sentence(groups))


@method("additive_hazards", ONE_EVENT_EACH, imputes=True)
def additive(
    study: Study, covariates: CovariateNames = (), times: Moments = (), progress: Progress | None = None
) -> Output:
    if not covariates:
        raise DataError(tr("Tick at least one covariate."))
    groups = from_common_start(grouped(study, None))
    copies = copies_of(study, covariates, stage(progress, 0, 0.7))
    frames = copies.filled(groups.data) if copies else [groups.data]
    fit_copy = partial(
        additive_hazards, **study.follow_up, covariates=covariates, cluster=patient_cluster(study)
    )
    each = each_copy(fit_copy, frames, stage(progress, 0.7, 1))
    if len(each[0].terms) < 2:
        raise DataError(each[0].notes[-1])
    tests = pool([copy.mean_steps for copy in each]) if copies else each[0].mean_steps
    tests = replace(tests, unstable=tuple(name for copy in each for name in copy.sparse.few_events))
    curve, last_step = pooled_curve(each, "plain"), min(copy.last_step for copy in each)
    start, end = groups.start or 0.0, min(drawn_end(study), last_step)
    stopped = end if end < min(last_step, study.last_time) else None
    wanted = list(dict.fromkeys(times)) or [time for time in groups.usual_times if time <= end] or [end]
    if min(wanted) <= start:
        raise DataError(
            tr("The curves start at {time}. Choose a later time.", time=study.clock.moment(start))
        )
    rows = _rows_of(study, tests).loc[[term.name for term in each[0].terms[1:]]]
    scales = rows["term"].map(partial(term_step, study)).astype(float)
    steps, at = curve.steps().set_index("term"), curve.at(wanted).set_index("term")
    at.loc[at["time"] > last_step * (1 + 1e-8), _SCALED] = np.nan
    drawn = []
    for term, label in rows.sort_values("p", kind="stable")["label"].items():
        heights = steps.loc[term].set_index("time").loc[start:end, _SCALED] * scales[term]
        layers, y = (Rule(0.0), charts.line(heights, step=True)), Axis(tr("Added cumulative hazard"))
        drawn.append(Figure(layers, time_axis(study, end, start), y, label, stopped=stopped))
    rates = {
        time: per_hundred_years(
            study, at[at["time"] == time].loc[rows.index, _SCALED].mul(scales / (time - start), axis=0)
        )
        for time in wanted
    }
    main = min(rates, key=lambda time: (time > end, abs(time - start - 5 * study.clock.per_year)))
    name = tr("Added events per 100 patient-years, on average")
    columns = [
        words(tr("Covariate"), rows["label"]),
        *(ranges(tr("Up to {time}", time=study.clock.moment(time)), rates[time], "fixed") for time in wanted),
        p_values(rows["p"], tr("p, over the whole follow-up")),
    ]
    opening = tr("{name} up to {time} (95% CI)", name=name, time=study.clock.moment(main))
    rows = rows.assign(**rates[main][["estimate", "lower", "upper"]])
    headline = _clearest(study, tests, rows, opening, tr("over the whole follow-up"))
    # Singular times in the tail that is not drawn change nothing that is shown.
    notes = [
        remark(note) if stopped and note.kind == SINGULAR else note for note in map(as_note, curve.notes)
    ]
    output = Output(
        tr("Aalen's additive model"),
        f"{headline} {tr('The slope of a curve is the rate that is added at that time.')}",
        drawn,
        [Table(name, columns), *_joint_tests(study, tests)],
        [*notes, *start_notes(groups)],
        _additive_method(groups, covariates),
        curve,
        analysed=replace(groups, data=frames[0]).analysed(*covariates),
    )
    return with_imputation(study, copies, output)
