"""The Markov model: of states seen at visits, or of moves whose times are known."""

from dataclasses import replace
from typing import Any

import numpy as np

from survcore.analyses.output import Output, Table, figures, ranges, words
from survcore.analyses.present.axes import restricted_label
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.lifetimes import is_mostly_seen, withheld_statement
from survcore.analyses.present.parts import selection_by_part
from survcore.analyses.present.ratios import fit_summary, ratio_rows, ratio_table
from survcore.analyses.present.selection import Removal, Rules
from survcore.analyses.registry import method
from survcore.analyses.states.records import (
    described_patients,
    fit_of_states,
    has_own_columns,
    matrix_table,
    matrix_time,
    predicted_course,
    share_axis,
    simulation_statement,
)
from survcore.engine.replicates import Progress
from survcore.estimators.multistate.markov import reachable
from survcore.estimators.multistate.markov_fit import MarkovFit
from survcore.figures import charts
from survcore.figures.description import Axis, Line
from survcore.figures.figure import Figure
from survcore.models.convergence import require_maximum
from survcore.models.families.markov import Chain, MarkovModel
from survcore.models.profiles import Profiles
from survcore.runtime.options import Seed
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.records import Layout, Records, allowed, records_for
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import tr
from survcore.text.notes import doubt
from survcore.text.statements import paragraph


def _by_state(
    study: Study,
    records: Records,
    fit: MarkovFit,
    layout: Layout,
    profile: dict[str, Any],
    title: str,
    since: float = 0.0,
) -> Table:
    sojourn, unit = fit.sojourn(profile), study.clock.unit_name
    columns = [
        words(tr("State"), map(records.name, sojourn.index)),
        ranges(tr("Mean stay, {unit}", unit=unit), sojourn, "fixed"),
    ]
    sources, targets = np.array(
        [[records.states.index(state) for state in pair] for pair in allowed(records, layout)]
    ).T
    if np.delete(reachable(sources, targets, len(records.states)), fit.transient, axis=1).any(axis=1).all():
        is_life = layout.kind == "visits" or len(records.final) == 1
        name = (
            tr("Life expectancy, {unit}", unit=unit)
            if is_life
            else tr("Time to a final state, {unit}", unit=unit)
        )
        left = fit.life_expectancies(profile, s=since)
        seen = fit.life_expectancies(profile, s=since, horizon=max(since, records.last_time))
        if not all(map(is_mostly_seen, seen["estimate"], left["estimate"])):
            horizon = matrix_time(records, since, None)
            name = restricted_label(study.clock, since, horizon)
            left = fit.life_expectancies(profile, s=since, horizon=horizon)
        columns.append(ranges(name, left, "fixed"))
    return Table(title, columns)


def _lifetime_note() -> str:
    return paragraph(
        tr("Life expectancies assume that the last intensities hold for ever."), withheld_statement()
    )


@method("markov", FROM_TIME_ZERO, own_columns=has_own_columns)
def markov_model(study: Study, layout: Layout, chain: Chain, until: float | None = None) -> Output:
    records, fitted = fit_of_states(study, MarkovModel(layout, chain))
    fit, name = fitted.fit, tr("Hazard ratio")
    (profile,) = described_patients(study, fit, ({},)).values()
    rows, intensities = (
        ratio_rows(study, fit, part_name=records.move_name),
        fit.intensities(profile) * study.clock.per_year,
    )
    tables = [*ratio_table(name, rows), fit_summary({"Markov": fit})]
    sentence = tr("Each intensity is the yearly rate of a move among those in its first state.")
    if not fit.unstable and not fit.failed:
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
        tables.insert(1, _by_state(study, records, fit, layout, profile, tr("By state")))
        span = 0.0, matrix_time(records, 0.0, until)
        tables.append(matrix_table(study, records, fit.probabilities(*span, profile), span))
    notes = [
        *fit.notes,
        _lifetime_note(),
        *[tr("Intensities and times are for a patient with median or commonest covariates.")]
        * bool(fit.columns),
    ]
    if fit.unstable:
        notes = list(fit.notes)
        sentence = doubt(
            tr("Intensities and times are not shown, since a coefficient has no estimate."),
            tr("Choose the covariates separately for each transition, and leave it out there."),
        )
    elif fit.failed:
        notes, sentence = list(fit.notes), tr("The fit did not converge, so its numbers are not reliable.")
    drawn = ratio_forest(study, name, rows)
    if not fit.columns and fit.converged:
        moves = [records.move_name(move) for move in intensities.index]
        drawn = [charts.forest(moves, {"": intensities}, tr("Intensity per year"), reference=None)]
    output = Output(
        fitted.family.name(fitted.model),
        sentence,
        drawn,
        tables,
        notes,
        paragraph(fitted.method, simulation_statement(), _lifetime_note()),
        fit,
        seed=0,  # the fit's own, for the limits of its intensities
    )
    return resting_on(fitted, output)


@method("prevalence", own_columns=True)
def prevalence(study: Study, layout: Layout, chain: Chain) -> Output:
    records_for(study, layout, visits=True)
    records, fitted = fit_of_states(study, MarkovModel(layout, chain))
    require_maximum(fit := fitted.fit)
    end = float(
        records.data[records.columns["time"]]
        .groupby(records.data[records.columns["subject"]])
        .agg(np.ptp)
        .quantile(0.9)
    )
    table, at = fit.prevalence(np.linspace(0, end, 60)), fit.prevalence(charts.round_times(end))
    lines, columns = [], [words(study.clock.axis_label, map(formats.time, at["time"].unique()))]
    for i, ((state, curve), (_, printed)) in enumerate(
        zip(table.groupby("state", sort=False), at.groupby("state", sort=False))
    ):
        for dash, (kind, label) in enumerate((("observed", tr("observed")), ("expected", tr("expected")))):
            lines.append(
                Line(
                    curve["time"].to_numpy(),
                    curve[kind].to_numpy(),
                    f"{records.name(state)}, {label}",
                    i,
                    step=not dash,
                    dash=dash,
                )
            )
            columns.append(figures(lines[-1].label, printed[kind], "percent"))
    output = Output(
        tr("Observed and expected prevalence"),
        tr("The closer each pair of curves, the better the model fits."),
        [
            Figure(
                tuple(lines),
                Axis(tr("Time since the first visit ({unit})", unit=study.clock.unit_name), 0),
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
        fitted.method,
        fit,
    )
    return resting_on(fitted, output)


@method("markov_selection", FROM_TIME_ZERO, own_columns=has_own_columns)
def selection(
    study: Study,
    layout: Layout,
    chain: Chain,
    forced: tuple[str, ...] = (),
    screen: float = 0.2,
    stay: float = 0.05,
    test: Removal = "likelihood-ratio",
    progress: Progress | None = None,
) -> Output:
    records, fitted = fit_of_states(study, MarkovModel(layout, chain))
    output = selection_by_part(fitted, Rules(forced, screen, stay, test), progress, records.move_name)
    return resting_on(fitted, output)


@method("markov_prediction", FROM_TIME_ZERO, own_columns=has_own_columns)
def prediction(
    study: Study,
    layout: Layout,
    chain: Chain,
    profiles: Profiles = ({},),
    start: str | None = None,
    since: float = 0.0,
    seed: Seed = 1,
    until: float | None = None,
) -> Output:
    records, fitted = fit_of_states(study, MarkovModel(layout, chain), converged=True)
    by_state = [
        _by_state(study, records, fitted.fit, layout, profile, name, since)
        for name, profile in described_patients(study, fitted.fit, profiles).items()
    ]
    span = since, records.last_time
    output = predicted_course(records, fitted, profiles, start, span, seed, until, by_state)
    return replace(
        output, notes=[*output.notes, _lifetime_note()], method=paragraph(output.method, _lifetime_note())
    )
