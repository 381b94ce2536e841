"""Describing a multi-state cohort, and predicting from its models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.inputs import translated
from pages.controls.life_tables import choose_life_table
from pages.controls.results import show
from pages.controls.wording import wording_form
from pages.forms.model_form import time_columns
from pages.session.bindings import choice, timed
from survcore.cohort.names import named
from survcore.cohort.settings import UNITS
from survcore.cohort.values import columns_of, likely_unit
from survcore.engine.design import all_columns
from survcore.models.families.markov import Chain
from survcore.study.records import Layout, Records, allowed, records_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def column_choices(
    study: Study, name: str, roles: Mapping[str, tuple[str, list[str], str]]
) -> dict[str, Any]:
    """For each role: its label, its candidates, and the names that suggest it."""
    chosen = {}
    for role, (label, candidates, pattern) in roles.items():
        chosen[role] = inputs.pick(
            label,
            pickers.labelled(study, candidates),
            choice(f"{name}/{role}", named(candidates, *pattern.split(";"))),
            nothing=tr("None"),
        )
    return chosen


def unit_choice(study: Study, name: str, column: str | None) -> Any:
    if column is None or study.cohort.everyone[column].dtype.kind == "M":
        return "years"
    return inputs.pick(
        tr("Unit of these times"),
        translated(UNITS),
        choice(f"{name}/unit/{column}", likely_unit(study.cohort.everyone[column])),
    )


def has_visits(study: Study) -> bool:
    patient = study.settings.roles.patient
    return (
        patient in study.cohort.everyone
        and named(study.cohort.everyone, "state|etat|stade") is not None
        and not study.cohort.everyone[patient].is_unique
    )


SUBJECT = "id|ptnum|subject|sujet|ipp|identifiant;patient"
VISIT_TIME = "time|temps|years|days|months|jours|mois;date|visit|visite;age"
STATE = "state|etat|stade|status"


def visit_roles(study: Study) -> dict[str, tuple[str, list[str], str]]:
    names, times = list(study.cohort.reading.frame), columns_of(study.cohort.reading.frame, "iufM")
    return {
        "subject": (tr("Patient identifier"), names, SUBJECT),
        "stop": (tr("Time or date of the visit"), times, VISIT_TIME),
        "source": (tr("State seen"), names, STATE),
    }


def layout_form(study: Study) -> Layout:
    names, times = list(study.cohort.reading.frame), columns_of(study.cohort.reading.frame, "iufM")
    likely = (
        "stays"
        if named(names, "source|from|de") and named(names, "target|to|vers")
        else "visits"
        if has_visits(study)
        else "wide"
    )
    kinds = {
        "wide": tr("One row per patient"),
        "stays": tr("One row per stay"),
        "visits": tr("One row per visit"),
    }
    kind = inputs.pick(tr("Layout"), kinds, choice("states/layout", likely))
    if kind == "wide":
        pickers.followed()
        options = time_columns(study)
        default = [source.time for source in study.settings.events if source.time in options]
        default = default or list(filter(None, [named(options, "rejection|rejet|relapse|rechute|recidive")]))
        return Layout(
            events=inputs.pick_many(
                tr("Times or dates of the intermediate events"), options, choice("states/events", default)
            )
        )
    roles = visit_roles(study)
    if kind == "stays":
        roles = {
            "subject": roles["subject"],
            "start": (tr("Start of the stay"), times, "start|tstart|debut|entry"),
            "stop": (tr("End of the stay"), times, "stop|tstop|end|fin|exit"),
            "source": (tr("State during the stay"), names, "source|from|de"),
            "target": (tr("Next state, empty if censored"), names, "target|to|vers"),
        }
    chosen = column_choices(study, f"states/{kind}", roles)
    if None in chosen.values():
        raise pickers.NeedsExample(
            tr("Choose a different column for each role."), "visits" if kind == "visits" else "transplants"
        )
    return Layout(kind, unit=unit_choice(study, "states", chosen["stop"]), **chosen)


def _pairs(records: Records) -> dict[str, tuple[str, str]]:
    return {f"{a}->{b}": (a, b) for a in records.transient for b in records.states if a != b}


def _with_names(records: Records, layout: Layout) -> Layout:
    names = {}
    with inputs.folded(tr("Name the states"), "names"):
        for state in records.states:
            usual = records.name(state)
            names[state] = inputs.write(usual, choice(f"states/name/{state}"), placeholder=usual).strip()
    return replace(layout, names={state: name for state, name in names.items() if name})


def with_transitions(study: Study, layout: Layout) -> Layout:
    records = records_of(study, layout)
    if not records.moves:
        raise DataError(tr("Column “{column}” shows no move between states.", column=layout.source))
    layout = _with_names(records, layout)
    records = records_of(study, layout)
    pairs = {
        key: pair for key, pair in _pairs(records).items() if layout.kind == "visits" or pair in records.moves
    }
    default = [f"{a}->{b}" for a, b in allowed(records, layout)]
    chosen = inputs.pick_many(
        tr("Allowed transitions"),
        {key: records.move_name(key) for key in pairs},
        choice(f"states/allowed/{records.states}", default),
        ticks=True,
    )
    return replace(layout, transitions=tuple(pairs[key] for key in chosen))


def described_layout(study: Study) -> Layout:
    return with_transitions(study, layout_form(study))


def model_family(layout: Layout, every: bool) -> str:
    if layout.kind == "visits":
        return "markov"
    families = {"cox": tr("Cox, by transition"), "markov": tr("Markov: constant intensities")}
    return inputs.pick(
        tr("Model"), families | ({"semi_markov": tr("Semi-Markov")} if every else {}), choice("states/family")
    )


def _deaths(records: Records) -> str | None:
    final = {state: records.name(state) for state in records.final}
    return inputs.pick(
        tr("Deaths as a multiple of the population's: the state"),
        final,
        choice("states/death"),
        nothing=tr("None"),
    )


def matrix_at(study: Study, placeholder: str) -> float | None:
    return inputs.number(
        tr("Matrix of probabilities at ({unit})", unit=study.clock.unit_name),
        timed("states/until"),
        placeholder=placeholder,
    )


def model_options(study: Study, layout: Layout, family: str) -> dict[str, Any]:
    """The options that describe the model."""
    records = records_of(study, layout)
    used = {*records.columns.values(), *layout.events}
    options = (
        pickers.covariate_options(study)
        if layout.kind == "wide"
        else pickers.labelled(study, study.cohort.variables)
    )
    options = {column: label for column, label in options.items() if column not in used}
    moves = {f"{a}->{b}": records.move_name(f"{a}->{b}") for a, b in allowed(records, layout)}
    default = (
        []
        if layout.kind == "visits"
        else [column for column in (study.settings.roles.age, study.settings.roles.sex) if column in options]
    )
    covariates = pickers.covariates_by_part(options, moves, "states", default)
    wording_form(study, all_columns(covariates))
    if family == "semi_markov":
        if death := _deaths(records):
            choose_life_table()
        return {"covariates": covariates, "death": death}
    with inputs.folded(tr("More options")):
        if family == "cox":
            clocks = {"forward": tr("Since the origin"), "reset": tr("Since entry into the state")}
            return {
                "covariates": covariates,
                "clock": inputs.pick(tr("Clock"), clocks, choice("states/clock")),
            }
        exact, watched = None, False
        if layout.kind == "visits":
            watched = inputs.tick(tr("Each row is the exact time of a move"), choice("states/exact_times"))
        if layout.kind == "visits" and not watched:
            exact = inputs.pick_many(
                tr("States entered at a known time, such as death"),
                {state: records.name(state) for state in records.states},
                choice(f"states/exact/{records.states}", records.final),
            )
        cuts = inputs.numbers(
            tr("The intensities change at ({unit})", unit=study.clock.unit_name),
            timed("states/cuts"),
            placeholder=tr("never"),
            most=5,
        )
    return {"chain": Chain(covariates, exact, cuts, watched)}


def chosen_covariates(options: Mapping[str, Any]) -> list[str]:
    return all_columns(options["chain"].covariates if "chain" in options else options["covariates"])


def starting_point(study: Study, records: Records, nothing: str | None = None) -> dict[str, Any]:
    start = inputs.pick(
        tr("Starting state"),
        {state: records.name(state) for state in records.transient},
        choice("states/start"),
        nothing=nothing,
    )
    return {
        "start": start,
        "since": inputs.number(
            tr("At time ({unit})", unit=study.clock.unit_name), timed("states/since", 0.0)
        ),
    }


def show_prediction(study: Study) -> None:
    patient, model, layout = st.container(), st.container(), described_layout(study)
    with model:
        options = model_options(study, layout, model_family(layout, every=False))
    with patient:
        profiles = pickers.profiles(study, chosen_covariates(options))
        start = starting_point(study, records_of(study, layout))
        start["until"] = matrix_at(study, tr("optional"))
    show(
        "markov_prediction" if "chain" in options else "transition_prediction",
        layout=layout,
        profiles=profiles,
        **options,
        **start,
    )
