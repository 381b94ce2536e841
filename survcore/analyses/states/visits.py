"""The Markov model of states seen at visits."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from survcore import formats
from survcore.analyses.output import Output, Table, figures, ranges, words
from survcore.analyses.parts.model_checks import require_convergence
from survcore.analyses.parts.models import Model
from survcore.analyses.parts.profiles import Given, full_profile, outside_notes, profiles_table
from survcore.analyses.parts.ratios import fit_summary, ratio_forest, ratio_rows, ratio_table
from survcore.analyses.parts.times import time_text, unit_name
from survcore.analyses.registry import key_of, method
from survcore.analyses.states.records import (
    Layout,
    Records,
    allowed,
    predicted_occupation,
    records_of,
    share_axis,
    states_axis,
)
from survcore.cohort.cohort import Cohort
from survcore.figures import charts
from survcore.figures.description import Axis, Line
from survcore.figures.figure import Figure
from survcore.i18n import tr
from survcore.multistate.markov import markov, reachable


@dataclass(frozen=True)
class Chain:
    covariates: dict[str, tuple[str, ...]] = field(default_factory=dict)
    exact: tuple[str, ...] | None = None  # None: the final states
    cuts: tuple[float, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(column for own in self.covariates.values() for column in own))


def _fit(cohort: Cohort, layout: Layout, chain: Chain) -> tuple[Records, Any]:
    records = records_of(cohort, layout)
    moves = allowed(records, layout)
    options: dict[str, Any] = {
        "covariates": {
            move: own for move, own in chain.covariates.items() if move in {f"{a}->{b}" for a, b in moves}
        },
        "exact_states": [state for state in records.states if state not in records.transient]
        if chain.exact is None
        else chain.exact,
        "breaks": [0, *sorted({cut for cut in chain.cuts if 0 < cut < records.last_time}), np.inf]
        if chain.cuts
        else None,
    }
    return records, cohort.memory.get(
        key_of("markov", layout, chain),
        lambda: markov(records.data, **records.columns, transitions=moves, **options),
    )


def _method(chain: Chain) -> str:
    kind = tr("piecewise-constant") if chain.cuts else tr("constant")
    return (
        tr("A Markov model with {kind} intensities was fitted to the states seen at visits.", kind=kind)
        + " "
        + tr("Intervals of predictions come from seeded draws of the parameters.")
    )


def _by_state(
    cohort: Cohort,
    records: Records,
    fit: Any,
    layout: Layout,
    profile: dict[str, Any],
    title: str,
    since: float = 0.0,
) -> Table:
    sojourn, unit = fit.sojourn(profile), unit_name(cohort)
    columns = [
        words(tr("State"), map(records.name, sojourn.index)),
        ranges(tr("Mean stay, {unit}", unit=unit), sojourn, "fixed"),
    ]
    sources, targets = np.array(
        [[records.states.index(state) for state in pair] for pair in allowed(records, layout)]
    ).T
    if np.delete(reachable(sources, targets, len(records.states)), fit.transient, axis=1).any(axis=1).all():
        columns.append(
            ranges(tr("Life expectancy, {unit}", unit=unit), fit.life_expectancies(profile, s=since), "fixed")
        )
    return Table(title, columns)


def _lifetime_note() -> str:
    return tr(
        "Life expectancies assume that the last intensities hold for ever, so they ignore ageing after "
        "follow-up."
    )


@method("markov", own_columns=True)
def markov_model(cohort: Cohort, layout: Layout, chain: Chain) -> Output:
    (records, fit), name = _fit(cohort, layout, chain), tr("Hazard ratio")
    profile = full_profile(cohort, Model(covariates=chain.columns), {})[0]
    rows, intensities = (
        ratio_rows(cohort, fit, part_name=records.move_name),
        fit.intensities(profile) * cohort.per_year,
    )
    tables = [*ratio_table(name, rows), fit_summary({"Markov": fit})]
    sentence = tr("Each intensity is the yearly rate of a move among those in its first state.")
    if not fit.unstable:
        tables.insert(
            0,
            Table(
                tr("Intensities"),
                [
                    words(tr("Transition"), map(records.move_name, intensities.index)),
                    ranges(tr("Per year"), intensities, absent=tr("not estimable")),
                ],
            ),
        )
    if fit.converged:
        tables.insert(1, _by_state(cohort, records, fit, layout, profile, tr("By state")))
    notes = [
        *fit.notes,
        _lifetime_note(),
        *[tr("Intensities and times are for a patient with median or commonest covariates.")]
        * bool(chain.columns),
    ]
    if fit.unstable:
        notes = list(fit.notes)
        sentence = tr(
            "Intensities and times are not shown, since a coefficient has no estimate. Choose the covariates "
            "separately for each transition, and leave it out there."
        )
    drawn = ratio_forest(name, rows)
    if not chain.columns and fit.converged:
        moves = [records.move_name(move) for move in intensities.index]
        drawn = [charts.forest(moves, {"": intensities}, tr("Intensity per year"), reference=None)]
    return Output(
        tr("Markov model of the visits"),
        sentence,
        drawn,
        tables,
        notes,
        _method(chain),
        fit,
    )


@method("prevalence", own_columns=True)
def prevalence(cohort: Cohort, layout: Layout, chain: Chain) -> Output:
    records, fit = _fit(cohort, layout, chain)
    end = float(
        records.data[records.columns["time"]]
        .groupby(records.data[records.columns["subject"]])
        .agg(np.ptp)
        .quantile(0.9)
    )
    table, at = fit.prevalence(np.linspace(0, end, 60)), fit.prevalence(charts.round_times(end))
    lines, columns = [], [words(states_axis(cohort), map(formats.time, at["time"].unique()))]
    for i, ((state, own), (_, printed)) in enumerate(
        zip(table.groupby("state", sort=False), at.groupby("state", sort=False))
    ):
        for dash, (kind, label) in enumerate((("observed", tr("observed")), ("expected", tr("expected")))):
            lines.append(
                Line(
                    own["time"].to_numpy(),
                    own[kind].to_numpy(),
                    f"{records.name(state)}, {label}",
                    i,
                    step=not dash,
                    dash=dash,
                )
            )
            columns.append(figures(lines[-1].label, printed[kind], "percent"))
    return Output(
        tr("Observed and expected prevalence"),
        tr("The closer each pair of curves, the better the model fits."),
        [
            Figure(
                tuple(lines),
                Axis(tr("Time since the first visit ({unit})", unit=unit_name(cohort)), 0),
                share_axis(),
            )
        ],
        [Table(tr("Observed and expected prevalence"), columns)],
        [
            *fit.notes,
            tr(
                "The observed share of a final state runs high late on: the dead stay counted, while the "
                "living leave at their last visit."
            ),
        ],
        _method(chain),
        fit,
    )


@method("markov_prediction", own_columns=True)
def prediction(
    cohort: Cohort,
    layout: Layout,
    chain: Chain,
    profiles: tuple[Given, ...] = ({},),
    start: str | None = None,
    since: float = 0.0,
    seed: int = 1,
) -> Output:
    records, fit = _fit(cohort, layout, chain)
    require_convergence(fit)
    start = start or records.states[0]
    drawn, tables, patients = predicted_occupation(
        cohort,
        records,
        chain.columns,
        profiles,
        (since, records.last_time),
        lambda times, profile: fit.occupation(start, since, times, profile, seed=seed),
    )
    tables += [
        _by_state(cohort, records, fit, layout, profile, name, since) for name, profile in patients.items()
    ]
    return Output(
        tr("Predicted course"),
        tr("For a patient in “{state}” at {time}.", state=records.name(start), time=time_text(cohort, since)),
        drawn,
        [*tables, profiles_table(cohort, profiles)],
        [*fit.notes, _lifetime_note(), *outside_notes(cohort, profiles)],
        _method(chain),
        fit,
    )
