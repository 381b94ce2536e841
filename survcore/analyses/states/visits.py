"""The Markov model: of states seen at visits, or of moves whose times are known."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from survcore.analyses.output import Output, Table, figures, ranges, words
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.patients import profiles_table
from survcore.analyses.present.ratios import fit_summary, ratio_rows, ratio_table
from survcore.analyses.present.selection import Removal, Rules, selected
from survcore.analyses.registry import method
from survcore.analyses.states.records import (
    Layout,
    Records,
    allowed,
    for_moves,
    has_own_columns,
    matrix_table,
    matrix_time,
    predicted_occupation,
    records_for,
    records_of,
    share_axis,
)
from survcore.engine.replicates import Progress
from survcore.estimators.multistate.markov import markov, reachable
from survcore.estimators.multistate.reshaping import stays_to_visits
from survcore.figures import charts
from survcore.figures.description import Axis, Line
from survcore.figures.figure import Figure
from survcore.models.convergence import require_convergence
from survcore.models.family import Call
from survcore.models.profiles import Profiles, full_profile, outside_notes
from survcore.models.regression import Model
from survcore.runtime.memory import key_of
from survcore.runtime.options import CovariateNames, Numbers, Seed
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt


@dataclass(frozen=True)
class Chain:
    covariates: dict[str, CovariateNames] = field(default_factory=dict)
    exact: tuple[str, ...] | None = None  # None: the final states
    cuts: Numbers = ()
    exact_times: bool = False  # each visit is the very time of a move; stays always are

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(column for own in self.covariates.values() for column in own))


def _cuts(records: Records, chain: Chain) -> list[float]:
    return sorted({cut for cut in chain.cuts if 0 < cut < records.last_time})


def _call(study: Study, layout: Layout, chain: Chain) -> tuple[Records, Call, dict[str, tuple[str, ...]]]:
    records = records_of(study, layout)
    moves, cuts = allowed(records, layout), _cuts(records, chain)
    covariates, notes = for_moves(chain.covariates, moves)
    if outside := sorted(set(chain.cuts) - set(cuts)):
        notes.append(tr("Outside follow-up, the intensities cannot change: {times}.", times=listing(outside)))
    data, options = (
        (records.data, records.columns)
        if layout.kind == "visits"
        else stays_to_visits(records.data, **records.columns)
    )
    final = [state for state in records.states if state not in records.transient]
    options = options | {
        "transitions": moves,
        "exact_states": final if chain.exact is None else chain.exact,
        "breaks": [0, *cuts, np.inf] if cuts else None,
        "exact_times": chain.exact_times or layout.kind != "visits",
    }
    return records, Call(markov, data, options, [*notes, *records.notes]), covariates


def _fit(study: Study, layout: Layout, chain: Chain) -> tuple[Records, Any]:
    records, call, covariates = _call(study, layout, chain)

    def fit() -> Any:
        found = call.fitted(covariates)
        return found if layout.kind == "visits" else replace(found, n=len(records.data) - found.dropped)

    return records, study.memory.get(key_of("markov", layout, chain), fit)


def _model_sentence(records: Records, chain: Chain) -> str:
    kind = tr("piecewise-constant") if _cuts(records, chain) else tr("constant")
    if chain.exact_times or "state" not in records.columns:
        return tr(
            "A Markov model with {kind} intensities was fitted to the exact times of the moves.", kind=kind
        )
    return tr("A Markov model with {kind} intensities was fitted to the states seen at visits.", kind=kind)


def _method(records: Records, chain: Chain) -> str:
    simulated = tr(
        "Confidence intervals of predictions were obtained by simulation from the distribution of the "
        "estimates."
    )
    return f"{_model_sentence(records, chain)} {simulated}"


def _by_state(
    study: Study,
    records: Records,
    fit: Any,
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
        is_life = layout.kind == "visits" or len(records.states) == len(records.transient) + 1
        name = (
            tr("Life expectancy, {unit}", unit=unit)
            if is_life
            else tr("Time to a final state, {unit}", unit=unit)
        )
        columns.append(ranges(name, fit.life_expectancies(profile, s=since), "fixed"))
    return Table(title, columns)


def _lifetime_note() -> str:
    return tr(
        "Life expectancies assume that the last intensities hold for ever, so they ignore ageing after "
        "follow-up."
    )


@method("markov", FROM_TIME_ZERO, own_columns=has_own_columns)
def markov_model(study: Study, layout: Layout, chain: Chain, until: float | None = None) -> Output:
    (records, fit), name = _fit(study, layout, chain), tr("Hazard ratio")
    profile = full_profile(study, Model(covariates=chain.columns), {})[0]
    rows, intensities = (
        ratio_rows(study, fit, part_name=records.move_name),
        fit.intensities(profile) * study.clock.per_year,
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
        tables.insert(1, _by_state(study, records, fit, layout, profile, tr("By state")))
        span = 0.0, matrix_time(records, 0.0, until)
        tables.append(matrix_table(study, records, fit.probabilities(*span, profile), span))
    notes = [
        *fit.notes,
        _lifetime_note(),
        *[tr("Intensities and times are for a patient with median or commonest covariates.")]
        * bool(chain.columns),
    ]
    if fit.unstable:
        notes = list(fit.notes)
        sentence = doubt(
            tr("Intensities and times are not shown, since a coefficient has no estimate."),
            tr("Choose the covariates separately for each transition, and leave it out there."),
        )
    drawn = ratio_forest(study, name, rows)
    if not chain.columns and fit.converged:
        moves = [records.move_name(move) for move in intensities.index]
        drawn = [charts.forest(moves, {"": intensities}, tr("Intensity per year"), reference=None)]
    return Output(
        tr("Markov model of the visits") if layout.kind == "visits" else tr("Markov model"),
        sentence,
        drawn,
        tables,
        notes,
        _method(records, chain),
        fit,
        seed=0,  # the fit's own, for the limits of its intensities
    )


@method("prevalence", own_columns=True)
def prevalence(study: Study, layout: Layout, chain: Chain) -> Output:
    records, fit = records_for(study, layout, visits=True), _fit(study, layout, chain)[1]
    end = float(
        records.data[records.columns["time"]]
        .groupby(records.data[records.columns["subject"]])
        .agg(np.ptp)
        .quantile(0.9)
    )
    table, at = fit.prevalence(np.linspace(0, end, 60)), fit.prevalence(charts.round_times(end))
    lines, columns = [], [words(study.clock.axis_label, map(formats.time, at["time"].unique()))]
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
        _method(records, chain),
        fit,
    )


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
    (records, call, covariates), rules = _call(study, layout, chain), Rules(forced, screen, stay, test)
    key, words_used = key_of("markov", layout, chain), _model_sentence(records, chain)
    return selected(study, key, call, covariates, rules, progress, words_used, part_name=records.move_name)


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
    records, fit = _fit(study, layout, chain)
    require_convergence(fit)
    start = start or records.states[0]
    drawn, tables, patients = predicted_occupation(
        study,
        records,
        chain.columns,
        profiles,
        (since, records.last_time),
        lambda times, profile: fit.occupation(start, since, times, profile, seed=seed),
    )
    tables += [
        _by_state(study, records, fit, layout, profile, name, since) for name, profile in patients.items()
    ]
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
        [*fit.notes, _lifetime_note(), *outside_notes(study, profiles)],
        _method(records, chain),
        fit,
    )
