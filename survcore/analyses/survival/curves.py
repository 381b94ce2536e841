"""The Survival page's analyses."""

from dataclasses import replace
from functools import partial

import numpy as np

from survcore.analyses.grouping.common_start import (
    from_common_start,
    require_after_start,
    start_notes,
    start_sentence,
)
from survcore.analyses.grouping.facts import Fact, at_fact, median_lines, p_fact, ratio_fact
from survcore.analyses.grouping.groups import GROUP, By, Groups, grouped, late_events_note, moved_cut_notes
from survcore.analyses.grouping.interaction import interaction_test
from survcore.analyses.grouping.tails import asked_in_tail_note
from survcore.analyses.output import Output, Table, counts, figures, p_values, ranges, words
from survcore.analyses.present.axes import survival_axis, survival_header, survival_label
from survcore.analyses.present.tables import (
    at_times_table,
    competing_note,
    curve_counts,
    headline,
    tests_table,
)
from survcore.analyses.present.times import interval_column
from survcore.analyses.registry import method
from survcore.analyses.survival.summary import (
    common_horizon,
    event_table,
    expected_table,
    few_at_risk_note,
    last_drop_note,
    medians_of,
    summary_table,
)
from survcore.engine.results import Test
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.curves import kaplan_meier
from survcore.estimators.survival.life_tables import actuarial
from survcore.estimators.survival.logrank import LogRankTest, logrank, pairwise_logrank
from survcore.figures.description import Layer, Points
from survcore.models.clusters import patient_cluster, patient_cluster_statement
from survcore.models.family import idle_notes
from survcore.runtime.options import ColumnName, Moment, Moments, Numbers
from survcore.study.analysed import Analysed
from survcore.study.columns import EVENT
from survcore.study.designs import FROM_TIME_ZERO, ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.times import usual_breaks
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.statements import cited, paragraph


def _logrank(groups: Groups, strata: str | None, rho: float) -> LogRankTest | None:
    if groups.by is None or groups.data[groups.by].nunique() < 2 or not groups.data[EVENT].any():
        return None
    return logrank(groups.data, **groups.options, strata=strata, rho=rho)


def _unstratified_note(study: Study, strata: str | None, dropped: int, test: Test | None) -> list[str]:
    if test is None or strata is None or test.dropped == dropped:
        return []
    return [
        tr(
            "The test and the hazard ratio leave out {n} more than the curves, for a missing value of "
            "{column}.",
            n=test.dropped - dropped,
            column=study.label(strata),
        )
    ]


def _logrank_name(study: Study, strata: str | None, rho: float) -> str:
    name = tr("Log-rank test") if rho == 0 else tr("Weighted log-rank test (rho = {rho})", rho=rho)
    if study.dependent_rows:
        name = tr("{test}, robust to clustering by patient", test=name)
    return tr("{test}, stratified by {column}", test=name, column=study.label(strata)) if strata else name


def _cited_logrank(statement: str, rho: float) -> str:
    return cited(statement, "mantel-1966", *(["harrington-1982"] if rho else []))


def _kaplan_meier_method(groups: Groups, scale: str) -> str:
    opening = tr(
        "Survival was estimated by the Kaplan-Meier method, with Greenwood's variance and {scale} "
        "confidence intervals.",
        scale=scale,
    )
    if groups.study.dependent_rows:
        opening = tr(
            "Survival was estimated by the Kaplan-Meier method, with {scale} confidence intervals.",
            scale=scale,
        )
    return paragraph(
        cited(opening, "kaplan-1958"), patient_cluster_statement(groups.study), start_sentence(groups)
    )


def _analysed(groups: Groups, strata: str | None) -> Analysed:
    """Return whom the curves rest on. The test also leaves out those with no stratum."""
    return replace(groups.analysed(), left_out=groups.analysed(strata).left_out)


def _interaction(study: Study, by: By, strata: str | None) -> tuple[str, Table, str]:
    """Return its sentence, its table and its method."""
    title, test = tr("Test of interaction"), interaction_test(study, by, strata)
    name = tr("Likelihood ratio")
    statement = tr("The interaction was tested by the likelihood ratio of two Cox models.")
    if study.dependent_rows:
        name = tr("Robust Wald test")
        statement = tr("The interaction was tested by a robust Wald test in a Cox model.")
    sentence = tr("{test}: {p}.", test=title, p=formats.p_phrase(test.p))
    return sentence, tests_table(title, {name: test}), cited(statement, "cox-1972")


@method("kaplan_meier", ONE_EVENT_EACH)
def survival_curves(
    study: Study,
    by: By | None = None,
    times: Moments = (),
    horizon: Moment | None = None,
    bands: bool = True,
    marks: bool = True,
    conf_type: str = "log-log",
    strata: ColumnName | None = None,
    rho: float = 0.0,
    start: float | None = None,
    every_event: bool = False,
    moved_cut: bool = False,
) -> Output:
    everyone, name = grouped(study, by), survival_label(study)
    groups = from_common_start(everyone, start)
    curve = kaplan_meier(groups.data, **groups.options, conf_type=conf_type)
    layers: list[Layer] = [*groups.lines(curve.steps(), step=True, band=bands)]
    for group, part in curve.parts.items() if marks and not study.cohort.is_in_pieces else ():
        censored = (part.counts.censored > 0) & (part.counts.time <= groups.ends.get(group, np.inf))
        layers.append(
            Points(
                part.counts.time[censored],
                part.estimate[censored],
                "",
                groups.colour(group),
                "tick",
                are_censored=True,
            )
        )
    at, test = groups.at(curve, times), _logrank(everyone, strata, rho)
    tables = [
        summary_table(groups, curve, horizon or common_horizon(groups)),
        at_times_table(groups, at, name, header=survival_header(study)),
    ]
    sentence = headline(groups, at, name)
    idle = [option for option, given in (("strata", strata), ("rho", rho)) if given and test is None]
    statements = [_kaplan_meier_method(groups, conf_type)]
    facts: dict[str, Fact] = {}
    if test is not None:
        test_name = _logrank_name(study, strata, rho)
        sentence += " " + tr("{test}: {p}.", test=test_name, p=formats.p_phrase(test.p))
        tables.append(tests_table(tr("Comparison of the groups"), {test_name: test}))
        compared = tr("Groups were compared by the {test}.", test=test_name[0].lower() + test_name[1:])
        statements.append(_cited_logrank(compared, rho))
        fit = partial(
            cox,
            everyone.data,
            **study.follow_up,
            covariates=[GROUP],
            strata=strata,
            cluster=patient_cluster(study),
        )
        facts = {"ratio": ratio_fact(groups, tr("Hazard ratio"), fit, strata), "p": p_fact(test_name, test.p)}
    facts["medians"] = lambda style: median_lines(groups, *medians_of(groups, curve), style)
    figure = groups.figure(
        layers, survival_axis(study), curve_counts(curve), **facts, at=at_fact(groups, curve, turns=True)
    )
    if by and by.crossed and test is not None:
        verdict, table, statement = _interaction(study, by, strata)
        sentence += f" {verdict}"
        tables.append(table)
        statements.append(statement)
    if test is not None:
        tables.append(expected_table(groups, test, rho))
    if every_event:
        tables.insert(0, event_table(groups, curve))
    return Output(
        tr("Kaplan-Meier curves"),
        sentence,
        [figure],
        tables,
        [
            *moved_cut_notes(moved_cut),
            *curve.notes,
            *start_notes(groups),
            *idle_notes(idle),
            *_unstratified_note(study, strata, curve.dropped, test),
            *last_drop_note(groups),
            *few_at_risk_note(groups, at),
            *competing_note(study),
        ],
        paragraph(*statements),
        curve,
        analysed=_analysed(groups, strata if test else None),
    )


@method("group_comparison", ONE_EVENT_EACH)
def group_comparison(
    study: Study,
    by: By | None = None,
    time: float | None = None,
    strata: ColumnName | None = None,
    rho: float = 0.0,
    start: float | None = None,
) -> Output:
    groups = grouped(study, by)
    if groups.by is None:
        raise DataError(tr("Choose a covariate whose groups are to be compared."))
    pairs = pairwise_logrank(groups.data, **groups.options, strata=strata, rho=rho)
    groups = from_common_start(groups, start)
    curve = kaplan_meier(groups.data, **groups.options)
    time = time or common_horizon(groups)
    require_after_start(groups, time)
    when, first, test = study.clock.moment(time), next(iter(curve.parts)), curve.test_at(time)
    at, lived = curve.difference_at(time), curve.rmst_difference(time)
    thin = [asked_in_tail_note(study, time)] if time > min(groups.ends.values(), default=np.inf) else []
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
        notes=[*curve.notes, *start_notes(groups), *thin, *competing_note(study)],
        method=paragraph(
            _cited_logrank(
                cited(tr("Pairwise log-rank tests were corrected by Holm's method."), "holm-1979"), rho
            ),
            tr(
                "Survival at a fixed time was compared on the log-log scale, and restricted means by their "
                "difference."
            ),
            patient_cluster_statement(study),
            start_sentence(groups),
        ),
        result=curve,
        analysed=_analysed(groups, strata),
    )


@method("actuarial", FROM_TIME_ZERO)
def actuarial_table(study: Study, by: By | None = None, breaks: Numbers = ()) -> Output:
    groups, name = grouped(study, by), survival_label(study)
    edges = breaks or usual_breaks(study)
    curve = actuarial(groups.data, **groups.options, breaks=edges)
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
    statement = (
        tr("Actuarial survival counted each withdrawal as half an interval at risk.")
        if study.dependent_rows
        else tr(
            "Actuarial survival counted each withdrawal as half an interval at risk, with Greenwood's "
            "variance."
        )
    )
    return Output(
        tr("Actuarial survival"),
        headline(groups, rows.rename(columns={"stop": "time"}), name),
        [groups.figure(groups.lines(curve.steps()), survival_axis(study))],
        [Table(tr("Actuarial table"), columns)],
        [*curve.notes, *late_events_note(groups, edges), *competing_note(study)],
        paragraph(statement, patient_cluster_statement(study)),
        curve,
        analysed=groups.analysed(),
    )
