"""Multi-state analyses of exactly known times."""

from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.parts.groups import MOST_GROUPS, By, grouped
from survcore.analyses.parts.model_checks import require_convergence
from survcore.analyses.parts.profiles import Given, outside_notes, profiles_table
from survcore.analyses.parts.ratios import fit_summary, ratio_forest, ratio_rows, ratio_table, strongest
from survcore.analyses.parts.tails import last_of_many, stopped_note, while_many_remain
from survcore.analyses.parts.times import time_text, unit_name
from survcore.analyses.registry import key_of, method
from survcore.analyses.states.records import (
    Layout,
    allowed,
    predicted_occupation,
    records_of,
    share_axis,
    state_lines,
    state_stack,
    state_table,
    states_axis,
)
from survcore.cohort.cohort import Cohort
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.i18n import tr
from survcore.multistate.occupation import aalen_johansen
from survcore.multistate.transition_cox import multistate_cox

Clock = Literal["forward", "reset"]


@method("occupation", own_columns=True)
def occupation(
    cohort: Cohort,
    layout: Layout,
    by: By | None = None,
    start: str | None = None,
    since: float = 0.0,
    horizon: float | None = None,
) -> Output:
    records = records_of(cohort, layout)
    groups, origin = (
        grouped(cohort, by, records.data),
        None if start is None and not since else (start or records.states[0], since),
    )
    if groups.by and groups.data[groups.by].nunique() > MOST_GROUPS // 4:
        raise DataError(
            tr(
                "“{column}” has {n} groups, too many to show. Merge levels, or choose a subgroup.",
                column=groups.title,
                n=groups.data[groups.by].nunique(),
            )
        )
    if not since < records.last_time:
        raise DataError(tr("Choose a time within follow-up."))
    curve = aalen_johansen(
        groups.data, **records.columns, by=groups.by, transitions=allowed(records, layout), origin=origin
    )
    times = since + charts.round_times(records.last_time - since)
    horizon = horizon or float(times[len(times) // 2])
    drawn, tables, spent = [], [], curve.time_in_states(horizon).reset_index()
    whole, stopped = while_many_remain(curve)
    for group, at in groups.each(curve.at(times)):
        steps = whole[whole["group"] == group]
        title, stacked = (
            f"{groups.title}: {group}" if by else "",
            state_stack(cohort, records, steps, step=True),
        )
        drawn += [
            replace(stacked, title=title),
            Figure(state_lines(records, steps, step=True), stacked.x, share_axis(), title),
        ]
        tables.append(state_table(cohort, records, title or tr("Share of patients"), at))
    name = tr("Mean time in each state, up to {time}", time=time_text(cohort, horizon))
    tables.append(
        Table(
            name,
            [
                groups.column(spent["group"]),
                words(tr("State"), map(records.name, spent["state"])),
                ranges(unit_name(cohort).capitalize(), spent, "fixed"),
            ],
        )
    )
    first = spent[spent["state"].map(records.name) == records.name(start or records.states[0])]
    opening = tr(
        "Mean time in “{state}” up to {time} (95% CI)",
        state=records.name(start or records.states[0]),
        time=time_text(cohort, horizon),
    )
    notes = [
        *curve.notes,
        *records.notes,
        *stopped,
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


@method("transition_hazards", own_columns=True)
def hazards(cohort: Cohort, layout: Layout) -> Output:
    records, name = records_of(cohort, layout), tr("Cumulative hazard")
    curve = aalen_johansen(records.data, **records.columns, transitions=allowed(records, layout))
    (moves,), parts, cut = curve.parts.values(), [], False
    for source, (_, own) in zip(moves.sources, curve.transition_hazards().groupby("state", sort=False)):
        end = last_of_many(moves.time, moves.at_risk[:, source])
        kept, cut = own[own["time"] <= end], cut or own["time"].max() > end
        parts += [kept, kept.tail(1).assign(time=end)]
    table = pd.concat(parts)
    lines = tuple(
        charts.line(own, records.move_name(move), i, step=True)
        for i, (move, own) in enumerate(table.groupby("state", sort=False))
    )
    ends = table.groupby("state", sort=False).tail(1)
    listed = [
        words(tr("Transition"), map(records.move_name, ends["state"])),
        words(states_axis(cohort), map(formats.time, ends["time"].round(2))),
        ranges(name, ends),
    ]
    return Output(
        tr("Cumulative hazard of each transition"),
        tr("The steeper a curve, the faster patients in its first state make that move."),
        [Figure(lines, Axis(states_axis(cohort), 0), Axis(name, 0))],
        [Table(tr("At the end of each curve"), listed)],
        [*curve.notes, *records.notes, *[stopped_note()] * bool(cut)],
        tr(
            "The cumulative hazard was estimated by the Nelson-Aalen method, with confidence intervals "
            "on the log scale."
        ),
        curve,
    )


def _fit(cohort: Cohort, layout: Layout, covariates: dict[str, tuple[str, ...]], clock: str) -> Any:
    records = records_of(cohort, layout)
    seen = {move: own for move, own in covariates.items() if move in {f"{a}->{b}" for a, b in records.moves}}
    return cohort.memory.get(
        key_of("transition_cox", layout, covariates, clock),
        lambda: multistate_cox(
            records.data,
            **records.columns,
            covariates=seen,
            clock=clock,
            transitions=allowed(records, layout),
        ),
    )


def _method(clock: str) -> str:
    if clock == "reset":
        return tr("One Cox model was fitted per transition, on the time since entry into the state.")
    return tr("One Cox model was fitted per transition, on the time since the origin.")


@method("transition_cox", own_columns=True)
def transition_cox(
    cohort: Cohort, layout: Layout, covariates: dict[str, tuple[str, ...]], clock: Clock = "forward"
) -> Output:
    records, fit, name = (
        records_of(cohort, layout),
        _fit(cohort, layout, covariates, clock),
        tr("Hazard ratio"),
    )
    rows = ratio_rows(cohort, fit, part_name=records.move_name)
    title = tr("Risk factors of each transition")
    return Output(
        title,
        strongest(name, rows),
        ratio_forest(name, rows),
        [*ratio_table(name, rows), fit_summary({"Cox": fit})],
        [*fit.notes, *records.notes],
        _method(clock),
        fit,
    )


@method("transition_prediction", own_columns=True)
def prediction(
    cohort: Cohort,
    layout: Layout,
    covariates: dict[str, tuple[str, ...]],
    clock: Clock = "forward",
    profiles: tuple[Given, ...] = ({},),
    start: str | None = None,
    since: float = 0.0,
    seed: int = 1,
) -> Output:
    records, fit = records_of(cohort, layout), _fit(cohort, layout, covariates, clock)
    require_convergence(fit)
    start, columns = (
        start or records.states[0],
        tuple(dict.fromkeys(column for own in covariates.values() for column in own)),
    )
    end = float(records.data[records.columns["stop"]].quantile(0.99))
    drawn, tables, _ = predicted_occupation(
        cohort,
        records,
        columns,
        profiles,
        (since, end),
        lambda times, profile: fit.occupation(start, since, times, profile, seed=seed),
    )
    return Output(
        tr("Predicted course"),
        tr("For a patient in “{state}” at {time}.", state=records.name(start), time=time_text(cohort, since)),
        drawn,
        [*tables, profiles_table(cohort, profiles)],
        [*fit.notes, *outside_notes(cohort, profiles)],
        f"{_method(clock)} {tr('Intervals of predictions come from seeded draws of the parameters.')}",
        fit,
    )
