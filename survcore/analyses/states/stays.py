"""Multi-state analyses of exactly known times."""

from dataclasses import replace
from typing import Any

import pandas as pd

from survcore.analyses.grouping.groups import MOST_GROUPS, By, Groups, grouped
from survcore.analyses.grouping.tails import last_of_many
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.headline import strongest
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.parts import selection_by_part
from survcore.analyses.present.ratios import fit_summary, ratio_rows, ratio_table
from survcore.analyses.present.selection import Removal, Rules
from survcore.analyses.registry import method
from survcore.analyses.states.records import (
    fit_of_states,
    has_own_columns,
    matrix_table,
    matrix_time,
    predicted_course,
    share_axis,
    state_lines,
    state_stack,
    state_table,
)
from survcore.engine.intervals import within_span
from survcore.engine.replicates import Progress
from survcore.estimators.multistate.occupation import OccupationCurve, aalen_johansen
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.models.clusters import unclustered_notes
from survcore.models.families.transition_cox import Clock, TransitionModel
from survcore.models.profiles import Profiles
from survcore.models.several_events import cluster_option
from survcore.models.words import cluster_statement
from survcore.runtime.options import CovariateNames, Moment, Seed
from survcore.study.columns import SUBJECT
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.records import (
    Layout,
    Records,
    allowed,
    analysed_records,
    records_for,
    records_of,
)
from survcore.study.study import Study
from survcore.study.subjects import PERSON, are_dependent
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.statements import cited, paragraph


def _curve(
    study: Study, layout: Layout, by: By | None, origin: tuple[str, float] | None = None
) -> tuple[Groups, OccupationCurve]:
    records = records_of(study, layout)
    groups = grouped(study, by, records.data)
    if groups.by and (count := groups.data[groups.by].nunique()) > MOST_GROUPS // 4:
        raise DataError(
            tr(
                "“{column}” has {n} groups, too many to show. Merge levels, or choose a subgroup.",
                column=groups.title,
                n=count,
            )
        )
    options: dict[str, Any] = records.columns | {
        "by": groups.by,
        "transitions": allowed(records, layout),
        "origin": origin,
    }
    options |= cluster_option(records.data)
    return groups, aalen_johansen(groups.data, **options)


def _cluster_statement(study: Study, records: Records) -> str:
    return cluster_statement(study, SUBJECT) if are_dependent(records.data) else ""


@method("occupation", FROM_TIME_ZERO, own_columns=has_own_columns)
def occupation(
    study: Study,
    layout: Layout,
    by: By | None = None,
    start: str | None = None,
    since: float = 0.0,
    horizon: Moment | None = None,
) -> Output:
    records = records_for(study, layout, visits=False)
    if not since < records.last_time:
        raise DataError(tr("Choose a time within follow-up."))
    origin = None if start is None and not since else (start or records.states[0], since)
    groups, curve = _curve(study, layout, by, origin)
    times = since + charts.round_times(records.last_time - since)
    horizon = matrix_time(records, since, horizon)
    drawn, tables, spent = [], [], curve.time_in_states(horizon).reset_index()
    groups = replace(
        groups,
        at_risk={group: (moves.time, moves.at_risk.sum(axis=1)) for group, moves in curve.parts.items()},
    )
    whole = groups.drawn(curve.steps())
    for group, at in groups.each(groups.reliable(curve.at(times))):
        steps = whole[whole["group"] == group]
        title, stacked = (
            f"{groups.title}: {group}" if by else "",
            state_stack(study, records, steps, step=True),
        )
        whom = tr("{n} patients", n=dict(groups.members)[group][PERSON].nunique()) + "."
        drawn += [
            replace(stacked, title=title, stopped=groups.ends.get(group), whom=whom),
            Figure(state_lines(records, steps, step=True), stacked.x, share_axis(), title, whom=whom),
        ]
        tables.append(state_table(study, records, title or tr("Share of patients"), at))
    name = tr("Mean time in each state, up to {time}", time=study.clock.moment(horizon))
    tables.append(
        Table(
            name,
            [
                groups.column(spent["group"]),
                words(tr("State"), map(records.name, spent["state"])),
                ranges(study.clock.unit_name.capitalize(), within_span(spent, horizon - since), "fixed"),
            ],
        )
    )
    tables += [
        matrix_table(
            study,
            records,
            curve.probabilities(since, horizon, group),
            (since, horizon),
            groups.name(group) if by else "",
        )
        for group in curve.parts
    ]
    first = spent[spent["state"].map(records.name) == records.name(start or records.states[0])]
    opening = tr(
        "Mean time in “{state}” up to {time} (95% CI)",
        state=records.name(start or records.states[0]),
        time=study.clock.moment(horizon),
    )
    notes = [
        *curve.notes,
        *records.notes,
        *[
            tr(
                "Starting from a later time assumes that the future depends on the present state alone "
                "(Markov)."
            )
        ]
        * bool(since),
    ]
    estimated = (
        tr("State occupation was estimated by the Aalen-Johansen method.")
        if are_dependent(records.data)
        else tr("State occupation was estimated by the Aalen-Johansen method, with Greenwood-type variances.")
    )
    return Output(
        tr("Share of patients in each state"),
        groups.sentence(opening, first, "fixed"),
        drawn,
        tables,
        notes,
        paragraph(cited(estimated, "aalen-johansen-1978"), _cluster_statement(study, records)),
        curve,
        analysed=analysed_records(study, layout, by.columns if by else ()),
    )


def _until_tails(study: Study, curve: OccupationCurve) -> tuple[pd.DataFrame, float | None]:
    """Each transition's cumulative hazard in each group, and the first time at which one is cut short."""
    parts, cuts = [], []
    for group, steps in curve.transition_hazards().groupby("group", sort=False):
        moves = curve.parts[group]
        for source, (_, curve_of_move) in zip(moves.sources, steps.groupby("state", sort=False)):
            end = last_of_many(study, moves.time, moves.at_risk[:, source])
            kept = curve_of_move[curve_of_move["time"] <= end]
            parts += [kept, kept.tail(1).assign(time=end)]
            cuts += [end] if curve_of_move["time"].max() > end else []
    return pd.concat(parts), min(cuts, default=None)


@method("transition_hazards", FROM_TIME_ZERO, own_columns=has_own_columns)
def hazards(study: Study, layout: Layout, by: By | None = None) -> Output:
    records, name = records_for(study, layout, visits=False), tr("Cumulative hazard")
    groups, curve = _curve(study, layout, by)
    table, stopped = _until_tails(study, curve)
    moves = list(table.groupby("state", sort=False))
    panels = {
        "": [
            charts.line(curve_of_move, records.move_name(move), i, step=True)
            for i, (move, curve_of_move) in enumerate(moves)
        ]
    }
    if by:
        panels = {
            records.move_name(move): [
                charts.line(part, groups.name(group), groups.colour(group), step=True)
                for group, part in groups.each(curve_of_move)
            ]
            for move, curve_of_move in moves
        }
    ends = table.groupby(["state", "group"], sort=False).tail(1)
    listed = [
        *([groups.column(ends["group"])] if by else []),
        words(tr("Transition"), map(records.move_name, ends["state"])),
        words(study.clock.axis_label, map(formats.time, ends["time"].round(2))),
        ranges(name, ends),
    ]
    axes = Axis(study.clock.axis_label, 0), Axis(name, 0)
    return Output(
        tr("Cumulative hazard of each transition"),
        tr("The steeper a curve, the faster patients in its first state make that move."),
        [
            Figure(tuple(lines), *axes, title, groups.title, stopped=stopped)
            for title, lines in panels.items()
        ],
        [Table(tr("At the end of each curve"), listed)],
        [*curve.notes, *records.notes],
        paragraph(
            cited(
                tr(
                    "The cumulative hazard was estimated by the Nelson-Aalen method, with confidence "
                    "intervals on the log scale."
                ),
                "aalen-1978",
            ),
            _cluster_statement(study, records),
        ),
        curve,
        analysed=analysed_records(study, layout, by.columns if by else ()),
    )


@method("transition_cox", FROM_TIME_ZERO, own_columns=has_own_columns)
def transition_cox(
    study: Study, layout: Layout, covariates: dict[str, CovariateNames], clock: Clock = "forward"
) -> Output:
    records, fitted = fit_of_states(study, TransitionModel(layout, covariates, clock))
    fit, name = fitted.fit, tr("Hazard ratio")
    rows = ratio_rows(study, fit, part_name=records.move_name)
    output = Output(
        tr("Risk factors of each transition"),
        strongest(study, name, fit, rows),
        ratio_forest(study, name, rows),
        [*ratio_table(name, rows), fit_summary({"Cox": fit})],
        fit.notes,
        fitted.method,
        fit,
    )
    return resting_on(fitted, output)


@method("transition_selection", FROM_TIME_ZERO, own_columns=has_own_columns)
def selection(
    study: Study,
    layout: Layout,
    covariates: dict[str, CovariateNames],
    clock: Clock = "forward",
    forced: tuple[str, ...] = (),
    screen: float = 0.2,
    stay: float = 0.05,
    test: Removal = "likelihood-ratio",
    progress: Progress | None = None,
) -> Output:
    records, fitted = fit_of_states(study, TransitionModel(layout, covariates, clock))
    output = selection_by_part(fitted, Rules(forced, screen, stay, test), progress, records.move_name)
    return resting_on(fitted, output)


@method("transition_prediction", FROM_TIME_ZERO, own_columns=has_own_columns)
def prediction(
    study: Study,
    layout: Layout,
    covariates: dict[str, CovariateNames],
    clock: Clock = "forward",
    profiles: Profiles = ({},),
    start: str | None = None,
    since: float = 0.0,
    seed: Seed = 1,
    until: float | None = None,
) -> Output:
    records, fitted = fit_of_states(study, TransitionModel(layout, covariates, clock), converged=True)
    end = float(records.data[records.columns["stop"]].quantile(0.99))
    output = predicted_course(records, fitted, profiles, start, (since, end), seed, until)
    # The coefficients' errors are clustered, but those of the baselines are not.
    remedy = tr("Choose the Markov model, whose errors are clustered by patient.")
    return replace(output, notes=[*output.notes, *unclustered_notes(are_dependent(records.data), remedy)])
