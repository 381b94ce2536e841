"""Absolute differences: pseudo-values for survival and the restricted mean, and Aalen's additive hazards."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from survcore.analyses.grouping.common_start import from_common_start, start_notes, start_sentence
from survcore.analyses.grouping.groups import grouped
from survcore.analyses.grouping.tails import asked_in_tail_note, drawn_end
from survcore.analyses.output import Output, Table, p_values, ranges, words
from survcore.analyses.present.axes import per_hundred_years
from survcore.analyses.present.ratios import term_label, term_step
from survcore.analyses.present.times import time_axis
from survcore.analyses.registry import method
from survcore.engine.design import build_design
from survcore.engine.inputs import follow_up
from survcore.estimators.survival.additive import additive_hazards
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.pseudo import pseudo_regression
from survcore.estimators.survival.sparse_levels import sparse_levels
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.figures.figure import Figure
from survcore.runtime.options import CovariateNames, Moments
from survcore.study.columns import EVENT, TIME
from survcore.study.designs import FROM_TIME_ZERO, ONE_EVENT_EACH
from survcore.study.endpoints import event_list
from survcore.study.study import Study
from survcore.study.times import nearest_to_five_years, usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt, remark

_FEW_CENSORED = 0.25
_SCALED = ["estimate", "se", "lower", "upper"]


def _clearest(rows: pd.DataFrame, doubtful: Sequence[str], opening: str, scope: str = "") -> str:
    """`scope` says what the test covers, where that is not the estimate."""
    rows = rows.drop(list(doubtful)).dropna(subset="estimate")
    if rows.empty or not (best := rows.iloc[int(np.argmin(rows["p"]))])["p"] < 0.05:
        apart = rows["label"][rows["lower"] * rows["upper"] > 0]
        if scope and len(apart):
            return tr(
                "No association holds over the whole follow-up, but look at the curve of {terms}, which "
                "leaves 0 for a time.",
                terms=listing(apart),
            )
        return tr("No covariate is clearly associated with the outcome.")
    return tr(
        "{opening}: {value} for “{label}”, the clearest association, at equal values of the other "
        "covariates ({p}).",
        opening=opening,
        label=best["label"],
        value=formats.interval(best, "fixed"),
        p=f"{formats.p_phrase(best['p'])} {scope}".strip(),
    )


def _censoring_notes(study: Study, covariates: tuple[str, ...], time: float) -> list[str]:
    """Pseudo-values are biased where those who are censored early differ from the others."""
    rows = study.rows
    lost = ~rows[EVENT] & (rows[TIME] < time * (1 - 1e-8))
    if lost.mean() < _FEW_CENSORED:
        return []
    tests = cox(rows.assign(**{EVENT: lost}), time=TIME, event=EVENT, covariates=covariates).wald_tests()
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


@method("pseudo_regression", FROM_TIME_ZERO)
def pseudo(
    study: Study,
    covariates: CovariateNames = (),
    of: Literal["survival", "rmst"] = "survival",
    time: float | None = None,
) -> Output:
    if not covariates:
        raise DataError(tr("Tick at least one covariate."))
    time, moved = (time, []) if time else _usual_time(study, covariates)
    fit, when = (
        pseudo_regression(study.rows, time=TIME, event=EVENT, covariates=covariates, at=time, of=of),
        study.clock.moment(time),
    )
    rows = (
        fit.coefficients.rename(columns={"coef": "estimate"})
        .iloc[1:]
        .assign(label=[term_label(study, term) for term in fit.terms[1:]])
    )
    rows[_SCALED] = rows[_SCALED].mul(
        [term_step(study, term) * (100 if of == "survival" else 1) for term in fit.terms[1:]], axis=0
    )
    rows.loc[fit.sparse.unfollowed(time), [*_SCALED, "p"]] = np.nan
    name, quantity = (
        tr("Difference in survival at {time}, in percentage points", time=when),
        tr("survival at {time}", time=when),
    )
    if of == "rmst":
        name = tr(
            "Difference in time free of the event up to {time}, in {unit}",
            time=when,
            unit=study.clock.unit_name,
        )
        quantity = tr("the restricted mean up to {time}", time=when)
    thin = [asked_in_tail_note(study, time)] if time > drawn_end(study) else []
    return Output(
        name,
        _clearest(rows, fit.sparse.few_events, tr("{name} (95% CI)", name=name)),
        [charts.differences(list(rows["label"]), rows, tr("{name} (95% CI)", name=name), "fixed")],
        [
            Table(
                name,
                [
                    words(tr("Covariate"), rows["label"]),
                    ranges(tr("Difference"), rows, "fixed", tr("not estimable")),
                    p_values(rows["p"]),
                ],
            )
        ],
        [*fit.notes, *thin, *_censoring_notes(study, covariates, time), *moved, *_competing_notes(study)],
        tr(
            "Differences in {quantity} were estimated by linear regression on jackknife pseudo-values, with "
            "sandwich standard errors.",
            quantity=quantity,
        ),
        fit,
    )


@method("additive_hazards", ONE_EVENT_EACH)
def additive(study: Study, covariates: CovariateNames = (), times: Moments = ()) -> Output:
    if not covariates:
        raise DataError(tr("Tick at least one covariate."))
    groups = from_common_start(grouped(study, None))
    curve, start, end = (
        additive_hazards(groups.data, **study.follow_up, covariates=covariates),
        groups.start or 0.0,
        drawn_end(study),
    )
    if not (terms := curve.terms[1:]):
        raise DataError(curve.notes[-1])
    stopped = end if end < min(curve.last_step, study.last_time) else None
    end, notes = (
        min(end, curve.last_step),
        [remark(note) if stopped and "time" in getattr(note, "values", ()) else note for note in curve.notes],
    )
    wanted = list(times) or [time for time in groups.usual_times if time <= end] or [end]
    if min(wanted) <= start:
        raise DataError(
            tr("The curves start at {time}. Choose a later time.", time=study.clock.moment(start))
        )
    steps, at = curve.steps().set_index("term"), curve.at(wanted).set_index("term")
    at.loc[at["time"] > curve.last_step * (1 + 1e-8), _SCALED] = np.nan
    names, labels = [term.name for term in terms], [term_label(study, term) for term in terms]
    scales, p = np.array([term_step(study, term) for term in terms]), curve.tests()["p"][names].to_numpy()
    drawn = []
    for name, label, scale in zip(names, labels, scales):
        own = steps.loc[name].set_index("time").loc[:end, _SCALED] * scale
        line = charts.line(own[own.index >= start], step=True)
        drawn.append(
            Figure(
                (Rule(0.0), line),
                time_axis(study, end, start),
                Axis(tr("Added cumulative hazard")),
                label,
                stopped=stopped,
            )
        )
    rates = {
        time: per_hundred_years(
            study, at[at["time"] == time].loc[names, _SCALED].mul(scales / (time - start), axis=0)
        )
        for time in dict.fromkeys(wanted)
    }
    main, name = (
        min(rates, key=lambda time: (time > end, abs(time - start - 5 * study.clock.per_year))),
        tr("Added events per 100 patient-years, on average"),
    )
    columns = [
        ranges(tr("Up to {time}", time=study.clock.moment(time)), own, "fixed") for time, own in rates.items()
    ]
    opening = tr("{name} up to {time} (95% CI)", name=name, time=study.clock.moment(main))
    return Output(
        tr("Aalen's additive model"),
        _clearest(
            rates[main].assign(label=labels, p=p),
            curve.sparse.few_events,
            opening,
            tr("over the whole follow-up"),
        )
        + " "
        + tr("The slope of a curve is the rate that is added at that time."),
        [drawn[place] for place in np.argsort(p, kind="stable")],
        [
            Table(
                name,
                [words(tr("Covariate"), labels), *columns, p_values(p, tr("p, over the whole follow-up"))],
            )
        ],
        [
            *notes,
            *start_notes(groups),
        ],
        tr(
            "Aalen's additive hazards model was fitted by least squares; each covariate was tested over the "
            "whole follow-up, with Aalen's weights."
        )
        + start_sentence(groups),
        curve,
    )
