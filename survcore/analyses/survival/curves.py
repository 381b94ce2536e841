"""The Survival page's analyses."""

from dataclasses import replace

import numpy as np

from survcore import formats
from survcore.analyses.output import Output, Table, counts, figures, p_values, ranges, words
from survcore.analyses.parts.axes import survival_axis, survival_label
from survcore.analyses.parts.groups import By, Groups, grouped, late_events_note
from survcore.analyses.parts.tables import at_times_table, competing_note, curve_counts, headline, tests_table
from survcore.analyses.parts.tails import thin_tail_note
from survcore.analyses.parts.times import (
    interval_column,
    time_text,
    unit_name,
    usual_breaks,
    usual_times,
    without_entry,
)
from survcore.analyses.registry import method
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import EVENT
from survcore.engine.inputs import follow_up
from survcore.engine.results import Test
from survcore.errors import DataError
from survcore.figures.description import Layer, Points
from survcore.i18n import listing, tr
from survcore.survival.counts import count_groups
from survcore.survival.cox import cox
from survcore.survival.curves import SurvivalCurve, kaplan_meier
from survcore.survival.life_tables import actuarial
from survcore.survival.logrank import logrank, pairwise_logrank
from survcore.survival.smooth_hazard import FEWEST_AT_RISK


def _common_horizon(curve: SurvivalCurve, times: list[float]) -> float:
    end = min(part.counts.time[-1] for part in curve.parts.values())
    return max((time for time in times if time <= end), default=float(end)) or 1.0


def _logrank(groups: Groups, strata: str | None, rho: float) -> Test | None:
    if groups.by is None or groups.data[groups.by].nunique() < 2 or not groups.data[EVENT].any():
        return None
    return logrank(groups.data, **groups.cohort.follow_up, by=groups.by, strata=strata, rho=rho)


def _logrank_name(cohort: Cohort, strata: str | None, rho: float) -> str:
    name = tr("Log-rank test") if rho == 0 else tr("Weighted log-rank test (rho = {rho})", rho=rho)
    return tr("{test}, stratified by {column}", test=name, column=cohort.label(strata)) if strata else name


@method("kaplan_meier")
def survival_curves(
    cohort: Cohort,
    by: By | None = None,
    times: tuple[float, ...] = (),
    horizon: float | None = None,
    bands: bool = True,
    marks: bool = True,
    conf_type: str = "log-log",
    strata: str | None = None,
    rho: float = 0.0,
) -> Output:
    groups, name = grouped(cohort, by), survival_label(cohort)
    curve = kaplan_meier(groups.data, **cohort.follow_up, by=groups.by, conf_type=conf_type)
    layers: list[Layer] = [*groups.lines(curve.steps(), step=True, band=bands)]
    for group, part in curve.parts.items() if marks else ():
        censored = part.counts.censored > 0
        layers.append(
            Points(part.counts.time[censored], part.estimate[censored], "", groups.colour(group), "tick")
        )
    at, test = curve.at(times or usual_times(cohort)), _logrank(groups, strata, rho)
    horizon = horizon or _common_horizon(curve, usual_times(cohort))
    own = list(curve_counts(curve).values())
    medians = curve.median()
    left = np.array(
        [
            c.at_risk_at(np.array([t]))[0] if np.isfinite(t) else np.nan
            for c, t in zip(own, medians["estimate"])
        ]
    )
    summary = [
        groups.column(curve.parts),
        counts(tr("Patients"), (c.events.sum() + c.censored.sum() for c in own)),
        counts(tr("Events"), (c.events.sum() for c in own)),
        ranges(tr("Median, {unit}", unit=unit_name(cohort)), medians, "fixed", tr("not reached")),
        *[counts(tr("At risk at the median"), left)] * bool((left < FEWEST_AT_RISK).any()),
        ranges(
            tr("Restricted mean to {time}", time=time_text(cohort, horizon)), curve.rmst(horizon), "fixed"
        ),
    ]
    tables, sentence = (
        [Table(tr("Summary by group"), summary), at_times_table(groups, at, name)],
        headline(groups, at, name),
    )
    words_used = tr(
        "Survival was estimated by the Kaplan-Meier method, with Greenwood's variance and {scale} "
        "confidence intervals.",
        scale=conf_type,
    )
    figure = groups.figure(layers, survival_axis(cohort), curve_counts(curve))
    if test is not None:
        test_name = _logrank_name(cohort, strata, rho)
        sentence += " " + tr("{test}: {p}.", test=test_name, p=formats.p_phrase(test.p))
        tables.append(tests_table(tr("Comparison of the groups"), {test_name: test}))
        words_used += " " + tr(
            "Groups were compared by the {test}.", test=test_name[0].lower() + test_name[1:]
        )
        if rho == 0 and strata is None:
            verdict = tr("log-rank {p}", p=formats.p_phrase(test.p))
            figure = replace(figure, legend_title=f"{groups.title} ({verdict})")
    return Output(
        tr("Kaplan-Meier curves"),
        sentence,
        [figure],
        tables,
        [
            *curve.notes,
            *(test.notes if test and strata else ()),
            *thin_tail_note(groups, curve),
            *competing_note(cohort),
        ],
        words_used,
        curve,
    )


@method("group_comparison")
def group_comparison(
    cohort: Cohort,
    by: By | None = None,
    time: float | None = None,
    strata: str | None = None,
    rho: float = 0.0,
) -> Output:
    groups = grouped(cohort, by)
    if groups.by is None:
        raise DataError(tr("Choose a covariate whose groups are to be compared."))
    pairs = pairwise_logrank(groups.data, **cohort.follow_up, by=groups.by, strata=strata, rho=rho)
    curve = kaplan_meier(groups.data, **cohort.follow_up, by=groups.by)
    time = time or _common_horizon(curve, usual_times(cohort))
    when, first, test = time_text(cohort, time), next(iter(curve.parts)), curve.test_at(time)
    at, lived = curve.difference_at(time), curve.rmst_difference(time)
    differences = [
        groups.column(at.index),
        ranges(tr("Difference in survival"), at, "percent"),
        p_values(at["p"]),
        ranges(tr("Difference in restricted mean, {unit}", unit=unit_name(cohort)), lived, "fixed"),
        p_values(lived["p"]),
    ]
    paired = [
        words(tr("Pair"), (tr("{a} vs {b}", a=b, b=a) for a, b in pairs.index)),
        figures(tr("Chi-square"), pairs["statistic"], "fixed"),
        p_values(pairs["p"]),
        p_values(pairs["adjusted_p"], tr("p, Holm's correction")),
    ]
    opening = tr(
        "Difference from {group} in time free of the event up to {time} (95% CI)", group=first, time=when
    )
    return Output(
        tr("Differences between groups"),
        groups.sentence(opening, lived.reset_index(), "fixed")
        + " "
        + tr("Equal survival at {time}: {p}.", time=when, p=formats.p_phrase(test.p)),
        tables=[
            Table(tr("At {time}, against {group}", time=when, group=first), differences),
            Table(tr("{test}, by pair", test=_logrank_name(cohort, strata, rho)), paired),
        ],
        notes=[*curve.notes, *competing_note(cohort)],
        method=tr(
            "Pairwise log-rank tests were corrected by Holm's method. Survival at a fixed time was "
            "compared on the log-log scale, and restricted means by their difference."
        ),
        result=curve,
    )


@method("actuarial")
def actuarial_table(cohort: Cohort, by: By | None = None, breaks: tuple[float, ...] = ()) -> Output:
    groups, name = grouped(cohort, by), survival_label(cohort)
    edges = breaks or usual_breaks(cohort)
    curve = actuarial(groups.data, **without_entry(cohort), by=groups.by, breaks=edges)
    rows = curve.table()
    columns = [
        groups.column(rows["group"]),
        interval_column(cohort, rows),
        counts(tr("At risk"), rows["at_risk"]),
        counts(tr("Events"), rows["events"]),
        counts(tr("Withdrawn"), rows["withdrawn"]),
        figures(tr("Through the interval"), rows["interval"], "percent"),
        ranges(tr("To its end"), rows, "percent"),
    ]
    return Output(
        tr("Actuarial survival"),
        headline(groups, rows.rename(columns={"stop": "time"}), name),
        [groups.figure(groups.lines(curve.steps()), survival_axis(cohort))],
        [Table(tr("Actuarial table"), columns)],
        [*curve.notes, *late_events_note(groups, edges), *competing_note(cohort)],
        tr(
            "Actuarial survival counted each withdrawal as half an interval at risk, with Greenwood's "
            "variance."
        ),
        curve,
    )


@method("standardised_survival")
def standardised(
    cohort: Cohort, by: By | None = None, covariates: tuple[str, ...] = (), times: tuple[float, ...] = ()
) -> Output:
    groups, name = grouped(cohort, by), tr("Adjusted survival")
    if by is None or not (
        others := [column for column in covariates if cohort.source_of(column) != cohort.source_of(by.column)]
    ):
        raise DataError(tr("Choose a covariate for the groups, and at least one other to adjust for."))
    fit = cox(groups.data, **cohort.follow_up, covariates=others, strata=groups.by)
    at = fit.standardised_survival(times or usual_times(cohort))
    lines = groups.lines(
        fit.standardised_survival(np.linspace(cohort.first_time, cohort.last_time, 200)), step=True
    )
    own = count_groups(follow_up(groups.data, **cohort.follow_up, others=[groups.by, *others]), groups.by)
    return Output(
        tr("Adjusted survival curves"),
        headline(groups, at, name)
        + " "
        + tr("Adjusted for {columns}.", columns=listing(map(cohort.label, others), 30)),
        [groups.figure(lines, survival_axis(cohort), own)],
        [at_times_table(groups, at, name)],
        [*fit.notes, *competing_note(cohort)],
        tr(
            "Adjusted curves are the mean, over all patients, of the survival predicted in each group by "
            "a Cox model stratified by group."
        ),
        fit,
    )
