"""The Survival page's analyses."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.groups import (
    By,
    Groups,
    grouped,
    interval_column,
    late_events_note,
    survival_axis,
    survival_label,
    time_label,
    time_text,
    unit_name,
    usual_breaks,
    usual_times,
    without_entry,
)
from survcore.analyses.output import Output, Table, counts, figures, p_values, ranges, words
from survcore.analyses.registry import method
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import CAUSE, EVENT
from survcore.engine.inputs import follow_up
from survcore.engine.results import Curve, Test
from survcore.errors import DataError
from survcore.figures.description import Layer, Points
from survcore.i18n import listing, tr
from survcore.survival.counts import before, count_groups
from survcore.survival.cox import cox
from survcore.survival.curves import SurvivalCurve, kaplan_meier
from survcore.survival.life_tables import actuarial
from survcore.survival.logrank import logrank, pairwise_logrank
from survcore.survival.smooth_hazard import FEWEST_AT_RISK
from survcore.survival.weighted import weighted_kaplan_meier

_OTHER_END = "·other"


def curve_counts(curve: Curve) -> dict[Any, Any]:
    return {group: part.counts for group, part in curve.parts.items()}


def at_times_table(groups: Groups, table: pd.DataFrame, name: str, style: str = "percent") -> Table:
    columns = [
        groups.column(table["group"]),
        words(time_label(groups.cohort), map(formats.time, table["time"])),
    ]
    if "at_risk" in table:
        columns.append(counts(tr("At risk"), table["at_risk"]))
    return Table(tr("{name} at chosen times", name=name), [*columns, ranges(name, table, style)])


def headline(groups: Groups, table: pd.DataFrame, name: str, style: str = "percent") -> str:
    """At 5 years if that is in the table, else at the last time at which every group has an estimate."""
    known = table.groupby("time")["estimate"].agg(lambda values: values.notna().all())
    usable = known.index[known] if known.any() else known.index
    time = next((t for t in usable if np.isclose(t, 5 * groups.cohort.per_year)), usable[-1])
    opening = tr("{name} at {time} (95% CI)", name=name, time=time_text(groups.cohort, time))
    return groups.sentence(opening, table[table["time"] == time], style)


def competing_note(cohort: Cohort) -> list[str]:
    note = tr(
        "Patients are censored at a competing event ({events}), so one minus this curve overstates the "
        "real risk. See Competing events.",
        events=cohort.competing,
    )
    return [note] * bool(cohort.competing)


def thin_tail_note(groups: Groups, curve: Curve) -> list[str]:
    thin = [
        groups.name(group)
        for group, own in curve_counts(curve).items()
        if np.any((own.at_risk < 5) & (own.hazard * before(own.survival) > 0.1) & (own.at_risk.max() >= 20))
    ]
    note = tr(
        "The last drop of the curve rests on fewer than 5 patients ({groups}); do not rely on it, nor on "
        "a median read there.",
        groups=listing(thin),
    )
    return [note] * bool(thin)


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


def tests_table(title: str, tests: dict[str, Test] | pd.DataFrame) -> Table:
    rows = (
        tests
        if isinstance(tests, pd.DataFrame)
        else pd.concat([test.summary() for test in tests.values()]).set_axis(list(tests))
    )
    return Table(
        title,
        [
            words(tr("Test"), rows.index),
            figures(tr("Chi-square"), rows["statistic"], "fixed"),
            counts(tr("Degrees of freedom"), rows["df"]),
            p_values(rows["p"]),
        ],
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


@method("weighted_kaplan_meier")
def weighted(
    cohort: Cohort, by: By | None = None, covariates: tuple[str, ...] = (), times: tuple[float, ...] = ()
) -> Output:
    groups, name = grouped(cohort, by), tr("Weighted survival")
    data = groups.data.assign(**{_OTHER_END: (groups.data[CAUSE] > 0) & ~groups.data[EVENT]}).dropna(
        subset=list(covariates)
    )
    if not data[_OTHER_END].any():
        raise DataError(
            tr("Weighting needs a competing event. Choose one kind of event as the outcome studied.")
        )
    curve = weighted_kaplan_meier(
        groups.data.assign(**{_OTHER_END: data[_OTHER_END]}),
        **without_entry(cohort),
        censoring=_OTHER_END,
        covariates=covariates,
        by=groups.by,
    )
    plain, at = (
        kaplan_meier(data, **cohort.follow_up, by=groups.by).steps(),
        curve.at(times or usual_times(cohort)),
    )
    lines = groups.lines(curve.steps(), step=True) + groups.lines(
        plain, step=True, band=False, dash=1, suffix=tr("unweighted")
    )
    return Output(
        tr("Kaplan-Meier weighted for dependent censoring"),
        headline(groups, at, name),
        [groups.figure(lines, survival_axis(cohort), curve_counts(curve))],
        [at_times_table(groups, at, name)],
        [
            *curve.notes,
            tr(
                "This is survival had the competing event not occurred, assuming that the chosen "
                "covariates explain who has it."
            ),
        ],
        tr(
            "Kaplan-Meier curves were weighted by the inverse probability of being free of the competing "
            "event, from a Cox model; the weights were taken as known."
        ),
        curve,
    )
