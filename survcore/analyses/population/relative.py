"""The cohort against the general population, without a model."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from survcore.analyses.grouping.facts import Fact, at_fact, p_fact
from survcore.analyses.grouping.groups import By, Groups, grouped, late_events_note
from survcore.analyses.output import Column, Output, Table, counts, figures, ranges, words
from survcore.analyses.present.axes import survival_axis
from survcore.analyses.present.tables import as_steps, at_times_table, curve_counts, headline, tests_table
from survcore.analyses.present.times import interval_column
from survcore.analyses.registry import method
from survcore.estimators.relative.expected import expected_survival
from survcore.estimators.relative.mortality import crude_mortality, smr
from survcore.estimators.relative.net import net_survival_test, relative_survival
from survcore.estimators.survival.curves import kaplan_meier
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.models.clusters import patient_cluster, patient_cluster_statement
from survcore.population.matching import population_columns
from survcore.runtime.options import Moments, Numbers
from survcore.study.analysed import Analysed
from survcore.study.columns import CLOSING, EVENT, TIME
from survcore.study.designs import FROM_ORIGIN, FROM_TIME_ZERO, ONE_EVENT_EACH
from survcore.study.endpoints import event_list
from survcore.study.life_table_words import life_table_sentence, population_notes
from survcore.study.matching import population_of
from survcore.study.study import Study
from survcore.study.times import usual_breaks, usual_times
from survcore.text import formats
from survcore.text.errors import require_choice
from survcore.text.i18n import enumerated, tr
from survcore.text.notes import doubt, remark
from survcore.text.statements import cited, paragraph

METHODS = {
    "pohar-perme": "Pohar Perme",
    "ederer1": "Ederer I",
    "ederer2": "Ederer II",
    "hakulinen": "Hakulinen",
}
_PAPERS = {"ederer1": "ederer-1961", "ederer2": "ederer-1959", "hakulinen": "hakulinen-1982"}
_POTENTIAL = "·potential"


def grouped_for_population(study: Study, by: By | None) -> tuple[Groups, dict[str, Any]]:
    population, data = population_of(study), study.rows
    groups = grouped(study, by, data.assign(**{_POTENTIAL: data[CLOSING].where(data[EVENT], data[TIME])}))
    return groups, study.follow_up | {
        "population": population,
        "by": groups.by,
        "cluster": patient_cluster(study),
    }


def _relative(groups: Groups, options: dict[str, Any], name: str, **more: Any) -> Any:
    require_choice("method", name, METHODS)
    return relative_survival(groups.data, **options, method=name, potential_time=_POTENTIAL, **more)


def relative_notes(study: Study, name: str, table: pd.DataFrame, *more: str) -> list[str]:
    notes = [*more, *population_notes(study)]
    if (table["estimate"] > 1.0005).any():
        notes.append(
            tr(
                "Relative survival above 100% means that these patients outlived the general population, "
                "by chance or because they were selected as fit."
            )
        )
    if name == "hakulinen":
        notes.append(
            remark(tr("Those who died are taken to have been followed until the latest date in the file."))
        )
    return notes


def _method(study: Study, names: Collection[str], *further: str) -> str:
    statements = list[str]()
    if "pohar-perme" in names:
        statements.append(cited(tr("Net survival was estimated by the method of Pohar Perme."), "perme-2012"))
    if others := [cited(METHODS[name], _PAPERS[name]) for name in names if name != "pohar-perme"]:
        statements.append(
            tr(
                "Relative survival was observed survival divided by that expected according to {methods}.",
                methods=enumerated(others),
            )
        )
    return paragraph(*statements, *further, patient_cluster_statement(study), life_table_sentence(study))


def _smr_statement(study: Study) -> str:
    if study.dependent_rows:
        return tr(
            "The standardised mortality ratio (SMR), of observed to expected deaths, was given a robust "
            "confidence interval on the log scale, or an exact Poisson one where nobody died."
        )
    return tr(
        "The standardised mortality ratio (SMR), of observed to expected deaths, was given an exact Poisson "
        "confidence interval."
    )


def analysed_for_population(groups: Groups) -> Analysed:
    population = population_of(groups.study)
    return groups.analysed(*population_columns(population)).matched_with(population)


def _smr_columns(table: pd.DataFrame) -> list[Column]:
    return [
        counts(tr("Observed deaths"), table["observed"]),
        figures(tr("Expected deaths"), table["expected"], "fixed"),
        ranges(tr("SMR"), table, "ratio"),
    ]


def relative_axis(name: str) -> Axis:
    """Not from 0, which would flatten the departure from 100% that the figure is there to show."""
    return Axis(name, percent=True)


@method("relative_survival", FROM_ORIGIN)
def relative(
    study: Study, by: By | None = None, estimator: str = "pohar-perme", times: Moments = ()
) -> Output:
    groups, options = grouped_for_population(study, by)
    curve, wanted = _relative(groups, options, estimator), times or usual_times(study)
    name = tr("Net survival") if estimator == "pohar-perme" else tr("Relative survival")
    expected = expected_survival(
        groups.data,
        **study.follow_up,
        population=population_of(study),
        by=groups.by,
        method="ederer2" if estimator == "pohar-perme" else estimator,
        potential_time=_POTENTIAL,
    )
    used = groups.data.dropna(subset=population_columns(population_of(study)))
    observed, ratios, at = (
        kaplan_meier(used, **study.follow_up, by=groups.by, cluster=patient_cluster(study)),
        smr(groups.data, **options).reset_index(),
        groups.at(curve, times),
    )
    both = groups.lines(observed.steps(), tr("observed"), step=True) + groups.lines(
        expected.steps(), tr("expected"), band=False, dash=1
    )
    steps = groups.drawn(curve.steps(), step=False)
    facts: dict[str, Fact] = {}
    table = at_times_table(groups, at, name)
    middle = [
        ranges(tr("Observed"), groups.at(observed, times), "percent"),
        figures(tr("Expected"), expected.at(wanted)["estimate"], "percent"),
    ]
    tables = [
        replace(table, columns=[*table.columns[:-1], *middle, table.columns[-1]]),
        Table(tr("Standardised mortality ratio"), [groups.column(ratios["group"]), *_smr_columns(ratios)]),
    ]
    sentence = (
        groups.sentence(tr("Deaths observed over those expected (SMR, 95% CI)"), ratios, "ratio")
        + " "
        + headline(groups, at, name)
    )
    compared = ""
    if groups.by and len(curve.parts) > 1:
        test = net_survival_test(groups.data, **options)
        tables.append(
            tests_table(tr("Comparison of the groups"), {tr("Log-rank-type test of net survival"): test})
        )
        sentence += " " + tr(
            "{test}: {p}.", test=tr("Log-rank-type test of net survival"), p=formats.p_phrase(test.p)
        )
        compared = cited(tr("Net survival was compared by Grafféo's log-rank-type test."), "graffeo-2016")
        facts["p"] = p_fact(tr("Log-rank-type test of net survival"), test.p)
    facts["at"], at_risk = at_fact(groups, curve), curve_counts(observed)
    drawn = [
        groups.figure([Rule(1.0), *groups.lines(steps)], relative_axis(name), at_risk, **facts),
        groups.figure(both, survival_axis(study), at_risk),
    ]
    return Output(
        tr("Observed, expected and net survival")
        if estimator == "pohar-perme"
        else tr("Observed, expected and relative survival"),
        sentence,
        drawn,
        tables,
        relative_notes(study, estimator, steps, *curve.notes),
        paragraph(_method(study, [estimator], compared), _smr_statement(study)),
        curve,
        analysed=analysed_for_population(groups),
    )


@method("relative_methods", FROM_TIME_ZERO)
def four_methods(study: Study, times: Moments = ()) -> Output:
    groups, options = grouped_for_population(study, None)
    curves, wanted = (
        {name: _relative(groups, options, name) for name in METHODS},
        times or usual_times(study),
    )
    steps = {name: groups.drawn(curve.steps(), step=False) for name, curve in curves.items()}
    lines = [charts.line(own, METHODS[name], i, band=i == 0) for i, (name, own) in enumerate(steps.items())]
    columns = [
        words(study.clock.axis_label, map(formats.time, wanted)),
        *(ranges(METHODS[name], groups.at(curve, times), "percent") for name, curve in curves.items()),
    ]
    first = curves["pohar-perme"]
    return Output(
        tr("Relative survival by four methods"),
        tr(
            "Only Pohar Perme's estimate is free of the population's mortality, and so comparable "
            "between countries. The band is its own."
        ),
        [
            groups.figure(
                [Rule(1.0), *lines], Axis(tr("Relative survival"), percent=True), curve_counts(first)
            )
        ],
        [Table(tr("Relative survival"), columns)],
        relative_notes(study, "hakulinen", pd.concat(steps.values()), *first.notes),
        _method(study, METHODS),
        curves,
        analysed=analysed_for_population(groups),
    )


@method("relative_life_table", FROM_TIME_ZERO)
def life_table(
    study: Study, by: By | None = None, estimator: str = "ederer2", breaks: Numbers = ()
) -> Output:
    groups, options = grouped_for_population(study, by)
    curve, name = (
        _relative(groups, options, estimator, breaks=breaks or usual_breaks(study)),
        tr("Relative survival"),
    )
    rows = curve.table() if breaks else groups.reliable(curve.table(), "stop")
    keys = [groups.column(rows["group"]), interval_column(study, rows)]

    def survival_columns(table: pd.DataFrame) -> list[Column]:
        return [
            figures(tr("Observed"), table["observed"], "percent"),
            figures(tr("Expected"), table["expected"], "percent"),
            ranges(name, table, "percent"),
        ]

    within = rows.filter(like="interval_").rename(columns=lambda column: column.removeprefix("interval_"))
    numbers = [
        counts(tr("At risk"), rows["at_risk"]),
        counts(tr("Deaths"), rows["events"]),
        counts(tr("Withdrawn"), rows["withdrawn"]),
    ]
    return Output(
        tr("Life table of relative survival"),
        headline(groups, rows.rename(columns={"stop": "time"}), name),
        [groups.figure([Rule(1.0), *groups.lines(curve.steps())], relative_axis(name))],
        [
            Table(tr("Through each interval"), [*keys, *numbers, *survival_columns(within)]),
            Table(tr("To the end of each interval"), [*keys, *survival_columns(rows)]),
        ],
        relative_notes(
            study,
            estimator,
            pd.concat([rows, within]),
            *curve.notes,
            *late_events_note(groups, breaks or usual_breaks(study)),
        ),
        _method(study, [estimator]),
        curve,
        analysed=analysed_for_population(groups),
    )


@method("crude_mortality", FROM_TIME_ZERO)
def crude(study: Study, by: By | None = None, times: Moments = ()) -> Output:
    groups, options = grouped_for_population(study, by)
    curve = crude_mortality(groups.data, **options)
    steps, at = (
        dict(list(curve.steps().groupby("state"))),
        dict(list(groups.at(curve, times).groupby("state"))),
    )
    names = tr("Death from the disease"), tr("Death from other causes")
    lines = groups.lines(steps["disease"], names[0].lower()) + groups.lines(
        steps["other"], names[1].lower(), dash=1
    )
    table, notes = (
        at_times_table(groups, at["disease"], names[0]),
        [*curve.notes, *population_notes(study)],
    )
    if study.endpoint.competing:
        notes.append(
            doubt(
                tr(
                    "Patients are censored at a competing event ({events}), so these probabilities "
                    "overstate the real risk.",
                    events=event_list(study.cohort, study.endpoint.competing),
                ),
                tr("See Competing events."),
            )
        )
    if (at["disease"]["estimate"] < 0).any():
        notes.append(tr("A negative probability means fewer deaths than in the general population."))
    statement = tr(
        "Crude probabilities of death were estimated by Cronin and Feuer's method in continuous time."
    )
    return Output(
        tr("Crude probabilities of death"),
        headline(groups, at["disease"], names[0]),
        [groups.figure(lines, Axis(tr("Probability of death"), percent=True), curve_counts(curve))],
        [
            Table(
                tr("Crude probabilities of death"), [*table.columns, ranges(names[1], at["other"], "percent")]
            )
        ],
        notes,
        _method(study, [], cited(statement, "cronin-2000")),
        curve,
        analysed=analysed_for_population(groups),
    )


@method("smr", ONE_EVENT_EACH)
def mortality_over_time(study: Study, by: By | None = None, breaks: Numbers = ()) -> Output:
    groups, options = grouped_for_population(study, by)
    overall, table = (
        smr(groups.data, **options),
        smr(groups.data, **options, breaks=breaks or usual_breaks(study)).reset_index(),
    )
    scale, name = 1000 * study.clock.per_year, tr("Excess deaths per 1,000 patient-years")
    excess = table.assign(
        estimate=table["excess"] * scale,
        lower=table["excess_lower"] * scale,
        upper=table["excess_upper"] * scale,
    )
    columns = [
        groups.column(table["group"]),
        interval_column(study, table),
        *_smr_columns(table),
        ranges(name, excess),
    ]
    return Output(
        tr("Mortality against the population over time"),
        groups.sentence(
            tr("Deaths observed over those expected (SMR, 95% CI)"), overall.reset_index(), "ratio"
        ),
        [
            groups.figure([Rule(1.0), *groups.lines(as_steps(table), step=True)], Axis(tr("SMR"), 0)),
            groups.figure([Rule(0.0), *groups.lines(as_steps(excess), step=True)], Axis(name)),
        ],
        [Table(tr("Standardised mortality ratio"), columns)],
        [
            *overall.attrs["notes"],
            *population_notes(study),
            *late_events_note(groups, breaks or usual_breaks(study)),
        ],
        _method(study, [], _smr_statement(study)),
        table,
        analysed=analysed_for_population(groups),
    )
