"""Multi-state analyses of exactly known times."""

from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from survcore.analyses.grouping.groups import MOST_GROUPS, By, Groups, grouped
from survcore.analyses.grouping.tails import last_of_many
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.headline import strongest
from survcore.analyses.present.patients import profiles_table
from survcore.analyses.present.ratios import fit_summary, ratio_rows, ratio_table
from survcore.analyses.present.selection import Removal, Rules, selected
from survcore.analyses.registry import method
from survcore.analyses.states.records import (
    Layout,
    allowed,
    for_moves,
    has_own_columns,
    matrix_table,
    matrix_time,
    predicted_occupation,
    records_for,
    require_whole_stays,
    share_axis,
    state_lines,
    state_stack,
    state_table,
)
from survcore.engine.replicates import Progress
from survcore.estimators.multistate.occupation import aalen_johansen
from survcore.estimators.multistate.transition_cox import multistate_cox
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.models.convergence import require_convergence
from survcore.models.family import Call
from survcore.models.profiles import Profiles, outside_notes
from survcore.runtime.memory import key_of
from survcore.runtime.options import CovariateNames, Moment, Seed
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr

Clock = Literal["forward", "reset"]


def _require_few(groups: Groups) -> None:
    if groups.by and (count := groups.data[groups.by].nunique()) > MOST_GROUPS // 4:
        raise DataError(
            tr(
                "“{column}” has {n} groups, too many to show. Merge levels, or choose a subgroup.",
                column=groups.title,
                n=count,
            )
        )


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
    groups, origin = (
        grouped(study, by, records.data),
        None if start is None and not since else (start or records.states[0], since),
    )
    _require_few(groups)
    if not since < records.last_time:
        raise DataError(tr("Choose a time within follow-up."))
    curve = aalen_johansen(
        groups.data, **records.columns, by=groups.by, transitions=allowed(records, layout), origin=origin
    )
    times = since + charts.round_times(records.last_time - since)
    horizon = matrix_time(records, since, horizon)
    drawn, tables, spent = [], [], curve.time_in_states(horizon).reset_index()
    groups = replace(
        groups, at_risk={group: (own.time, own.at_risk.sum(axis=1)) for group, own in curve.parts.items()}
    )
    whole = groups.drawn(curve.steps())
    for group, at in groups.each(groups.reliable(curve.at(times))):
        steps = whole[whole["group"] == group]
        title, stacked = (
            f"{groups.title}: {group}" if by else "",
            state_stack(study, records, steps, step=True),
        )
        whom = tr("{n} patients", n=dict(groups.members)[group][records.columns["subject"]].nunique()) + "."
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
                ranges(study.clock.unit_name.capitalize(), spent, "fixed"),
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
    return Output(
        tr("Share of patients in each state"),
        groups.sentence(opening, first, "fixed"),
        drawn,
        tables,
        notes,
        tr("State occupation was estimated by the Aalen-Johansen method, with Greenwood-type variances."),
        curve,
    )


def _until_tails(study: Study, curve: Any) -> tuple[pd.DataFrame, float | None]:
    """Each transition's cumulative hazard in each group, and the first time at which one is cut short."""
    parts, cuts = [], []
    for group, steps in curve.transition_hazards().groupby("group", sort=False):
        moves = curve.parts[group]
        for source, (_, own) in zip(moves.sources, steps.groupby("state", sort=False)):
            end = last_of_many(study, moves.time, moves.at_risk[:, source])
            kept = own[own["time"] <= end]
            parts += [kept, kept.tail(1).assign(time=end)]
            cuts += [end] if own["time"].max() > end else []
    return pd.concat(parts), min(cuts, default=None)


@method("transition_hazards", FROM_TIME_ZERO, own_columns=has_own_columns)
def hazards(study: Study, layout: Layout, by: By | None = None) -> Output:
    records, name = records_for(study, layout, visits=False), tr("Cumulative hazard")
    groups = grouped(study, by, records.data)
    _require_few(groups)
    curve = aalen_johansen(groups.data, **records.columns, by=groups.by, transitions=allowed(records, layout))
    table, stopped = _until_tails(study, curve)
    moves = list(table.groupby("state", sort=False))
    panels = {
        "": [charts.line(own, records.move_name(move), i, step=True) for i, (move, own) in enumerate(moves)]
    }
    if by:
        panels = {
            records.move_name(move): [
                charts.line(part, groups.name(group), groups.colour(group), step=True)
                for group, part in groups.each(own)
            ]
            for move, own in moves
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
        tr(
            "The cumulative hazard was estimated by the Nelson-Aalen method, with confidence intervals "
            "on the log scale."
        ),
        curve,
    )


def _call(
    study: Study, layout: Layout, covariates: dict[str, tuple[str, ...]], clock: str
) -> tuple[Call, dict[str, tuple[str, ...]]]:
    records = records_for(study, layout, visits=False)
    if clock == "reset":
        require_whole_stays(study, layout)
    seen, notes = for_moves(covariates, records.moves)
    options = records.columns | {"clock": clock, "transitions": allowed(records, layout)}
    return Call(multistate_cox, records.data, options, notes), seen


def _fit(study: Study, layout: Layout, covariates: dict[str, tuple[str, ...]], clock: str) -> Any:
    call, seen = _call(study, layout, covariates, clock)
    return study.memory.get(key_of("transition_cox", layout, covariates, clock), lambda: call.fitted(seen))


def _method(study: Study, clock: str) -> str:
    if clock == "reset":
        return tr("One Cox model was fitted per transition, on the time since entry into the state.")
    if study.clock.landmark:
        return tr(
            "One Cox model was fitted per transition, from the state that each patient had reached at the "
            "landmark."
        )
    return tr("One Cox model was fitted per transition, on the time since the origin.")


@method("transition_cox", FROM_TIME_ZERO, own_columns=has_own_columns)
def transition_cox(
    study: Study, layout: Layout, covariates: dict[str, CovariateNames], clock: Clock = "forward"
) -> Output:
    records, fit, name = (
        records_for(study, layout, visits=False),
        _fit(study, layout, covariates, clock),
        tr("Hazard ratio"),
    )
    rows = ratio_rows(study, fit, part_name=records.move_name)
    title = tr("Risk factors of each transition")
    return Output(
        title,
        strongest(study, name, fit, rows),
        ratio_forest(study, name, rows),
        [*ratio_table(name, rows), fit_summary({"Cox": fit})],
        [*fit.notes, *records.notes],
        _method(study, clock),
        fit,
    )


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
    (call, seen), key = (
        _call(study, layout, covariates, clock),
        key_of("transition_cox", layout, covariates, clock),
    )
    rules, records = Rules(forced, screen, stay, test), records_for(study, layout, visits=False)
    return selected(
        study, key, call, seen, rules, progress, _method(study, clock), part_name=records.move_name
    )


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
    records, fit = records_for(study, layout, visits=False), _fit(study, layout, covariates, clock)
    require_convergence(fit)
    start, columns = (
        start or records.states[0],
        tuple(dict.fromkeys(column for own in covariates.values() for column in own)),
    )
    end = float(records.data[records.columns["stop"]].quantile(0.99))
    drawn, tables, patients = predicted_occupation(
        study,
        records,
        columns,
        profiles,
        (since, end),
        lambda times, profile: fit.occupation(start, since, times, profile, seed=seed),
    )
    span = since, matrix_time(records, since, until)
    matrices = [
        matrix_table(study, records, fit.probabilities(*span, own), span, name)
        for name, own in patients.items()
        if until
    ]
    return Output(
        tr("Predicted course"),
        tr(
            "For a patient in “{state}” at {time}.", state=records.name(start), time=study.clock.moment(since)
        ),
        drawn,
        [*tables, profiles_table(study, profiles), *matrices],
        [*fit.notes, *outside_notes(study, profiles)],
        _method(study, clock)
        + " "
        + tr(
            "Confidence intervals of predictions were obtained by simulation from the distribution of the "
            "estimates."
        ),
        fit,
    )
