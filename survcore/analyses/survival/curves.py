"""The Survival page's analyses."""

from functools import partial

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, counts, figures, p_values, ranges, words
from survcore.analyses.parts.axes import restricted_label, survival_axis, survival_header, survival_label
from survcore.analyses.parts.calls import idle_notes
from survcore.analyses.parts.common_start import from_common_start, start_notes, start_sentence
from survcore.analyses.parts.facts import Fact, at_fact, median_fact, p_fact, ratio_fact
from survcore.analyses.parts.groups import GROUP, By, Groups, grouped, late_events_note
from survcore.analyses.parts.interaction import interaction_test
from survcore.analyses.parts.profiles import held_notes
from survcore.analyses.parts.tables import at_times_table, competing_note, curve_counts, headline, tests_table
from survcore.analyses.parts.times import interval_column, usual_breaks
from survcore.analyses.registry import method
from survcore.engine.inputs import follow_up
from survcore.engine.results import Test
from survcore.errors import DataError
from survcore.figures.description import Layer, Points
from survcore.i18n import listing, tr
from survcore.study.columns import EVENT
from survcore.study.designs import FROM_TIME_ZERO, ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.tables import count_patients, patients_in
from survcore.survival.counts import before, count_groups
from survcore.survival.cox import cox
from survcore.survival.curves import SurvivalCurve, kaplan_meier
from survcore.survival.life_tables import actuarial
from survcore.survival.logrank import logrank, pairwise_logrank
from survcore.survival.smooth_hazard import FEWEST_AT_RISK


def _common_horizon(groups: Groups) -> float:
    end = min(groups.ends.get(group, own.time[-1]) for group, own in groups.counts.items())
    return max((time for time in groups.usual_times if time <= end), default=float(end)) or 1.0


def _last_drop_note(groups: Groups) -> list[str]:
    thin = [
        groups.name(group)
        for group, own in groups.counts.items()
        if np.any((own.at_risk < 5) & (own.hazard * before(own.survival) > 0.1) & (own.at_risk.max() >= 20))
    ]
    if not thin or not groups.study.view.thin_tails:
        return []
    return [
        tr(
            "The last drop of the curve rests on fewer than 5 patients ({groups}); do not rely on it, nor on "
            "a median read there.",
            groups=listing(thin),
        )
    ]


def _few_at_risk_note(groups: Groups, at: pd.DataFrame) -> list[str]:
    """The rule on tails spares the smallest groups, which would have no curve at all."""
    small = (
        at["group"].map({group: own.at_risk.max() < 50 for group, own in groups.counts.items()}).astype(bool)
    )
    few = at[small & at["estimate"].notna() & at["at_risk"].between(1, 4)]
    if few.empty:
        return []
    return [
        tr(
            "Fewer than 5 patients are at risk at {time} ({groups}), so that estimate and its interval mean "
            "little.",
            time=groups.study.clock.moment(few["time"].min()),
            groups=listing(map(groups.name, few["group"][few["time"] == few["time"].min()])),
        )
    ]


def _require_after_start(groups: Groups, time: float) -> None:
    if groups.start and time <= groups.start:
        raise DataError(
            tr(
                "The curves start at {time}. Choose a later time.",
                time=groups.study.clock.moment(groups.start),
            )
        )


def _medians(groups: Groups, curve: SurvivalCurve) -> tuple[pd.DataFrame, bool]:
    """Those that the curves reach before they stop, and whether another lies beyond."""
    medians = curve.median()
    in_tail = medians.gt(groups.end_of(medians.index), axis=0)
    return medians.mask(in_tail), bool(in_tail["estimate"].any())


def _summary_table(groups: Groups, curve: SurvivalCurve, horizon: float) -> Table:
    _require_after_start(groups, horizon)
    clock, own, (medians, beyond) = (
        groups.study.clock,
        list(curve_counts(curve).values()),
        _medians(groups, curve),
    )
    left = np.array(
        [
            c.at_risk_at(np.array([t]))[0] if np.isfinite(t) else np.nan
            for c, t in zip(own, medians["estimate"])
        ]
    )
    members = dict(groups.members)
    columns = [
        groups.column(curve.parts),
        counts(tr("Patients"), (count_patients(members[group]) for group in curve.parts)),
        counts(tr("Events"), (c.events.sum() for c in own)),
        ranges(tr("Median, {unit}", unit=clock.unit_name), medians, "fixed", tr("not reached")),
    ]
    if groups.study.dependent_rows and not groups.study.has_successive_rows:
        columns.insert(2, counts(tr("Rows"), (len(members[group]) for group in curve.parts)))
    if (left < FEWEST_AT_RISK).any():
        columns.append(counts(tr("At risk at the median"), left))
    if beyond:
        ends = groups.end_of(medians.index)
        columns.append(figures(tr("Curve ends at"), np.minimum(ends, [c.time[-1] for c in own]), "fixed"))
    mean = ranges(
        restricted_label(clock, groups.start or 0, horizon),
        curve.rmst(horizon) - (groups.start or 0),
        "fixed",
    )
    return Table(tr("Summary by group"), [*columns, mean])


def _logrank(groups: Groups, strata: str | None, rho: float) -> Test | None:
    if groups.by is None or groups.data[groups.by].nunique() < 2 or not groups.data[EVENT].any():
        return None
    return logrank(groups.data, **groups.study.follow_up, by=groups.by, strata=strata, rho=rho)


def _logrank_name(study: Study, strata: str | None, rho: float) -> str:
    name = tr("Log-rank test") if rho == 0 else tr("Weighted log-rank test (rho = {rho})", rho=rho)
    return tr("{test}, stratified by {column}", test=name, column=study.label(strata)) if strata else name


@method("kaplan_meier", ONE_EVENT_EACH)
def survival_curves(
    study: Study,
    by: By | None = None,
    times: tuple[float, ...] = (),
    horizon: float | None = None,
    bands: bool = True,
    marks: bool = True,
    conf_type: str = "log-log",
    strata: str | None = None,
    rho: float = 0.0,
    start: float | None = None,
) -> Output:
    everyone, name = grouped(study, by), survival_label(study)
    groups = from_common_start(everyone, start)
    curve = kaplan_meier(groups.data, **study.follow_up, by=groups.by, conf_type=conf_type)
    layers: list[Layer] = [*groups.lines(curve.steps(), step=True, band=bands)]
    for group, part in curve.parts.items() if marks else ():
        censored = (part.counts.censored > 0) & (part.counts.time <= groups.ends.get(group, np.inf))
        layers.append(
            Points(part.counts.time[censored], part.estimate[censored], "", groups.colour(group), "tick")
        )
    at, test = groups.at(curve, times), _logrank(everyone, strata, rho)
    tables = [
        _summary_table(groups, curve, horizon or _common_horizon(groups)),
        at_times_table(groups, at, name, header=survival_header(study)),
    ]
    sentence = headline(groups, at, name)
    idle = [option for option, given in (("strata", strata), ("rho", rho)) if given and test is None]
    words_used = tr(
        "Survival was estimated by the Kaplan-Meier method, with Greenwood's variance and {scale} "
        "confidence intervals.",
        scale=conf_type,
    ) + start_sentence(groups)
    facts: dict[str, Fact] = {}
    if test is not None:
        test_name = _logrank_name(study, strata, rho)
        sentence += " " + tr("{test}: {p}.", test=test_name, p=formats.p_phrase(test.p))
        tables.append(tests_table(tr("Comparison of the groups"), {test_name: test}))
        words_used += " " + tr(
            "Groups were compared by the {test}.", test=test_name[0].lower() + test_name[1:]
        )
        ratio = (
            tr("Hazard ratio, stratified by {column}", column=study.label(strata))
            if strata
            else tr("Hazard ratio")
        )
        fit = partial(cox, everyone.data, **study.follow_up, covariates=[GROUP], strata=strata)
        facts = {"ratio": ratio_fact(groups, ratio, fit), "p": p_fact(test_name, test.p)}
    facts["medians"] = lambda style: median_fact(groups, _medians(groups, curve)[0])(style)
    figure = groups.figure(
        layers, survival_axis(study), curve_counts(curve), **facts, at=at_fact(groups, curve, turns=True)
    )
    if by and by.crossed and test is not None:
        name_of_test, interaction = tr("Test of interaction"), interaction_test(study, by, strata)
        sentence += " " + tr("{test}: {p}.", test=name_of_test, p=formats.p_phrase(interaction.p))
        tables.append(tests_table(name_of_test, {tr("Likelihood ratio"): interaction}))
        words_used += " " + tr("The interaction was tested by the likelihood ratio of two Cox models.")
    return Output(
        tr("Kaplan-Meier curves"),
        sentence,
        [figure],
        tables,
        [
            *curve.notes,
            *start_notes(groups),
            *idle_notes(idle),
            *(test.notes if test and strata else ()),
            *_last_drop_note(groups),
            *_few_at_risk_note(groups, at),
            *competing_note(study),
        ],
        words_used,
        curve,
    )


@method("group_comparison", ONE_EVENT_EACH)
def group_comparison(
    study: Study,
    by: By | None = None,
    time: float | None = None,
    strata: str | None = None,
    rho: float = 0.0,
    start: float | None = None,
) -> Output:
    groups = grouped(study, by)
    if groups.by is None:
        raise DataError(tr("Choose a covariate whose groups are to be compared."))
    pairs = pairwise_logrank(groups.data, **study.follow_up, by=groups.by, strata=strata, rho=rho)
    groups = from_common_start(groups, start)
    curve = kaplan_meier(groups.data, **study.follow_up, by=groups.by)
    time = time or _common_horizon(groups)
    _require_after_start(groups, time)
    when, first, test = study.clock.moment(time), next(iter(curve.parts)), curve.test_at(time)
    at, lived = curve.difference_at(time), curve.rmst_difference(time)
    differences = [
        groups.column(at.index),
        ranges(tr("Difference in survival"), at, "percent"),
        p_values(at["p"]),
        ranges(tr("Difference in restricted mean, {unit}", unit=study.clock.unit_name), lived, "fixed"),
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
    if groups.start:
        opening = tr(
            "Difference from {group} in time free of the event from {start} to {time} (95% CI)",
            group=first,
            start=study.clock.moment(groups.start),
            time=when,
        )
    return Output(
        tr("Differences between groups"),
        groups.sentence(opening, lived.reset_index(), "fixed")
        + " "
        + tr("Equal survival at {time}: {p}.", time=when, p=formats.p_phrase(test.p)),
        tables=[
            Table(tr("At {time}, against {group}", time=when, group=first), differences),
            Table(tr("{test}, by pair", test=_logrank_name(study, strata, rho)), paired),
        ],
        notes=[*curve.notes, *start_notes(groups), *competing_note(study)],
        method=tr(
            "Pairwise log-rank tests were corrected by Holm's method. Survival at a fixed time was "
            "compared on the log-log scale, and restricted means by their difference."
        )
        + start_sentence(groups),
        result=curve,
    )


@method("actuarial", FROM_TIME_ZERO)
def actuarial_table(study: Study, by: By | None = None, breaks: tuple[float, ...] = ()) -> Output:
    groups, name = grouped(study, by), survival_label(study)
    edges = breaks or usual_breaks(study)
    curve = actuarial(groups.data, **study.follow_up, by=groups.by, breaks=edges)
    rows = curve.table() if breaks else groups.reliable(curve.table(), "stop")
    columns = [
        groups.column(rows["group"]),
        interval_column(study, rows),
        counts(tr("At risk"), rows["at_risk"]),
        counts(tr("Events"), rows["events"]),
        counts(tr("Withdrawn"), rows["withdrawn"]),
        figures(tr("Through the interval"), rows["interval"], "percent"),
        ranges(tr("To its end"), rows, "percent"),
    ]
    return Output(
        tr("Actuarial survival"),
        headline(groups, rows.rename(columns={"stop": "time"}), name),
        [groups.figure(groups.lines(curve.steps()), survival_axis(study))],
        [Table(tr("Actuarial table"), columns)],
        [*curve.notes, *late_events_note(groups, edges), *competing_note(study)],
        tr(
            "Actuarial survival counted each withdrawal as half an interval at risk, with Greenwood's "
            "variance."
        ),
        curve,
    )


@method("standardised_survival", ONE_EVENT_EACH)
def standardised(
    study: Study, by: By | None = None, covariates: tuple[str, ...] = (), times: tuple[float, ...] = ()
) -> Output:
    groups, name = from_common_start(grouped(study, by)), tr("Adjusted survival")
    if by is None or not (
        others := [
            column
            for column in covariates
            if study.cohort.source_of(column) not in map(study.cohort.source_of, by.columns)
        ]
    ):
        raise DataError(tr("Choose a covariate for the groups, and at least one other to adjust for."))
    fit = cox(groups.data, **study.follow_up, covariates=others, strata=groups.by)
    used = follow_up(groups.data, **study.follow_up, others=[groups.by, *others])
    patients = patients_in(groups.data.loc[used.frame.index]).index
    for time in times:
        _require_after_start(groups, time)
    at = fit.standardised_survival(times or groups.usual_times, over=patients)
    at = at if times else groups.reliable(at)
    drawn = np.linspace(groups.start or 0, study.last_time, 200)
    lines = groups.lines(fit.standardised_survival(drawn, over=patients), step=True)
    notes = [*fit.notes, *start_notes(groups), *held_notes(study, others), *competing_note(study)]
    return Output(
        tr("Adjusted survival curves"),
        headline(groups, at, name)
        + " "
        + tr("Adjusted for {columns}.", columns=listing(map(study.label, others), 30)),
        [groups.figure(lines, survival_axis(study), count_groups(used, groups.by))],
        [at_times_table(groups, at, name)],
        notes,
        tr(
            "Adjusted curves were the mean, over all patients, of the survival predicted in each group by a "
            "Cox model stratified by group."
        )
        + start_sentence(groups),
        fit,
    )
