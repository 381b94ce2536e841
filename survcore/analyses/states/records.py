"""The diagram of the states, and what the analyses of stays and of visits share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.patients import patient_names, profiles_table
from survcore.analyses.registry import Options, method
from survcore.engine.saving import SavableFit
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.models.fitted import Fitted, fit_model
from survcore.models.profile_notes import profile_notes
from survcore.models.profiles import Profiles, full_profile
from survcore.models.regression import Model
from survcore.models.several_events import OfStates
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.records import Layout, Records, allowed, analysed_records, records_of
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, tr, value_text
from survcore.text.statements import paragraph


def has_own_columns(options: Options) -> bool:
    """With one row per patient, the states are those of the study's own follow-up."""
    return options["layout"].kind != "wide"


@method("state_diagram", FROM_TIME_ZERO, own_columns=has_own_columns)
def diagram(study: Study, layout: Layout) -> Output:
    records = records_of(study, layout)
    place, permitted = {state: i for i, state in enumerate(records.states)}, allowed(records, layout)
    arrows = {
        (place[a], place[b]): formats.number(records.moves.get((a, b), 0), "count")
        for a, b in permitted
        if a in place and b in place
    }
    listed = [
        words(tr("From"), (records.name(a) for a, _ in records.moves)),
        words(tr("To"), (records.name(b) for _, b in records.moves)),
        counts(tr("Moves seen"), records.moves.values()),
    ]
    analysed = analysed_records(study, layout)
    sentence = tr(
        "{patients} patients made {moves} moves between {states} states.",
        patients=analysed.patients,
        moves=sum(records.moves.values()),
        states=len(place),
    )
    notes = [
        *records.notes,
        *[tr("A move seen between two visits may have passed through other states.")]
        * (layout.kind == "visits"),
    ]
    return Output(
        tr("States and transitions"),
        sentence,
        [charts.diagram([records.name(state) for state in place], arrows)],
        [Table(tr("Moves seen"), listed)],
        notes,
        analysed=analysed,
    )


def state_lines(records: Records, table: pd.DataFrame, **look: Any) -> tuple[Any, ...]:
    return tuple(
        charts.line(curve, records.name(state), records.states.index(value_text(state)), **look)
        for state, curve in table.groupby("state", sort=False)
    )


def state_stack(study: Study, records: Records, table: pd.DataFrame, step: bool) -> Figure:
    table = table.dropna(subset="estimate")
    heights = {
        records.name(state): curve["estimate"].to_numpy()
        for state, curve in table.groupby("state", sort=False)
    }
    return charts.stack(table["time"].unique(), heights, study.clock.axis_label, step=step)


def state_table(study: Study, records: Records, title: str, table: pd.DataFrame) -> Table:
    columns = [
        ranges(records.name(state), shares, "percent") for state, shares in table.groupby("state", sort=False)
    ]
    return Table(title, [words(study.clock.axis_label, map(formats.time, table["time"].unique())), *columns])


def matrix_time(records: Records, since: float, until: float | None) -> float:
    times = since + charts.round_times(records.last_time - since)
    return until or float(times[len(times) // 2])


def matrix_table(
    study: Study, records: Records, matrix: pd.DataFrame, span: tuple[float, float], whose: str = ""
) -> Table:
    """P(s, t), without the rows of the states that nobody leaves."""
    matrix = matrix[[value_text(state) in records.transient for state in matrix.index]]
    title = tr(
        "Probability of each state at {t}, by state at {s}",
        s=study.clock.moment(span[0]),
        t=study.clock.moment(span[1]),
    )
    columns = (figures(records.name(state), shares, "percent") for state, shares in matrix.items())
    return Table(
        clauses(filter(None, [whose, title])), [words(tr("From"), map(records.name, matrix.index)), *columns]
    )


def share_axis() -> Axis:
    return Axis(tr("Share of patients"), 0, 1.02, percent=True)


def fit_of_states(study: Study, model: OfStates, converged: bool = False) -> tuple[Records, Fitted[Any]]:
    records, fitted = records_of(study, model.layout), fit_model(study, model)
    return records, fitted.converged() if converged else fitted


def simulation_statement() -> str:
    return tr(
        "Confidence intervals of predictions were obtained by simulation from the distribution of the "
        "estimates."
    )


def described_patients(study: Study, fit: SavableFit, profiles: Profiles) -> dict[str, dict[str, Any]]:
    model = Model(covariates=tuple(fit.columns))
    names = patient_names(len(profiles))
    return {name: full_profile(study, model, given)[0] for name, given in zip(names, profiles)}


def predicted_course(
    records: Records,
    fitted: Fitted[Any],
    profiles: Profiles,
    start: str | None,
    span: tuple[float, float],
    seed: int,
    until: float | None,
    more: Sequence[Table] = (),
) -> Output:
    """Give each described patient's curves, stack and table; with `until`, their matrix too."""
    study, fit, (since, end) = fitted.study, fitted.fit, span
    if not since < end:
        raise DataError(tr("Choose a time within follow-up."))
    start, at = start or records.states[0], since + charts.round_times(end - since)
    drawn, tables, matrices = [], [], []
    for name, profile in described_patients(study, fit, profiles).items():
        table = fit.occupation(start, since, np.union1d(np.linspace(*span, 61), at), profile, seed=seed)
        stacked = state_stack(study, records, table, step=False)
        drawn += [
            Figure(state_lines(records, table), stacked.x, share_axis(), name),
            Figure(stacked.layers, stacked.x, stacked.y, name),
        ]
        title = tr("{patient}: probability of each state", patient=name)
        tables.append(state_table(study, records, title, table[table["time"].isin(at)]))
        if until:
            matrix = fit.probabilities(since, until, profile)
            matrices.append(matrix_table(study, records, matrix, (since, until), name))
    output = Output(
        tr("Predicted course"),
        tr(
            "For a patient in “{state}” at {time}.", state=records.name(start), time=study.clock.moment(since)
        ),
        drawn,
        [*tables, *more, profiles_table(study, profiles), *matrices],
        [*fit.notes, *profile_notes(study, Model(covariates=tuple(fit.columns)), profiles)],
        paragraph(fitted.method, simulation_statement()),
        fit,
    )
    return resting_on(fitted, output)
