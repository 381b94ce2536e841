"""Which column plays which role."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from pages.controls import inputs
from pages.controls.inputs import translated
from pages.controls.text import box
from pages.forms.cohort.tables import best_frame, confirming
from pages.session.bindings import Binding, setting
from pages.session.workspace import workspace
from survcore.cohort.cohort import kind_name
from survcore.cohort.proposals.steps import topic_of
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import BLANK, NO_EVENT, UNITS
from survcore.cohort.times import age_unit
from survcore.cohort.values import columns_of, few_values, propose_sexes
from survcore.text.i18n import tr


def kind_names() -> dict[str, str]:
    settings = workspace().settings
    return {kind: kind_name(settings, kind) for kind in settings.codes}


def status_meanings() -> dict[str, str]:
    return {"censored": tr(NO_EVENT["censored"]), **kind_names(), "unknown": tr(NO_EVENT["unknown"])}


def _role(*path: str) -> Binding:
    return setting("roles", *path, then=confirming(topic_of(path[0])))


def pick_role(label: str, columns: list[str], *path: str, help: str | None = None) -> Any:
    binding = _role(*path)
    # A saved analysis may name a column that is gone; it stays in sight until it is replaced.
    options = list(dict.fromkeys([*columns, *filter(None, [binding.value])]))
    return inputs.pick(label, options, binding, nothing=tr("None"), help=help)


def meanings_form(
    frame: pd.DataFrame, column: str | None, meanings: dict[str, str], *path: str, asked: bool = False
) -> None:
    """`path` leads to the setting that holds them. A question may show them too, as `asked`."""
    if column not in frame:
        return
    if few_values(frame[column], 24) is None:
        box(
            "error",
            [
                tr(
                    "Column “{column}” has too many different values for this role. Choose another.",
                    column=column,
                )
            ],
        )
        return
    sizes = dict(as_category(frame[column]).value_counts(sort=False))
    labels = {
        value: tr("“{value}” in {column} (n = {n}) means", value=value, column=column, n=n)
        for value, n in sizes.items()
    }
    if "unknown" in meanings and (empty := int(frame[column].isna().sum())):
        labels[BLANK] = tr("An empty cell in {column} (n = {n}) means", column=column, n=empty)
    topic = {"meanings": "meanings", "events": "events"}.get(path[0] if path[0] == "events" else path[1])
    places = st.columns(4, vertical_alignment="bottom")
    for i, (value, label) in enumerate(labels.items()):
        binding = setting(*path, value, then=confirming(topic))
        with places[i % 4]:
            inputs.pick(
                label,
                meanings,
                replace(
                    binding,
                    name=f"{binding.name}{'?' * asked}",
                    default="unknown" if value == BLANK else None,
                ),
                nothing=None if value == BLANK else tr("Choose…"),
            )


def _more_death_dates(dated: list[str]) -> None:
    roles = workspace().settings.roles
    taken = (roles.origin, roles.last_news, roles.birth, *roles.event_dates.values())
    free = [column for column in dated if column not in taken] if roles.event_dates.get("death") else []
    if options := list(dict.fromkeys([*free, *roles.more_death_dates])):
        inputs.pick_many(
            tr("Other sources of the date of death"),
            options,
            _role("more_death_dates"),
            help=tr("A death in any of them counts, at the earliest of its dates."),
        )


def _follow_up(frame: pd.DataFrame) -> str:
    numeric, dated = columns_of(frame, "iuf"), columns_of(frame, "M")
    mode = inputs.switch(
        tr("Follow-up"), {"duration": tr("A duration and a status"), "dates": tr("Dates")}, _role("mode")
    )
    places = st.columns(3)
    if mode == "duration":
        with places[0]:
            pick_role(tr("Follow-up time"), numeric, "time")
        with places[1]:
            inputs.pick(tr("Its unit"), translated(UNITS), _role("unit"))
    else:
        with places[0]:
            pick_role(tr("Date of origin, such as the transplant"), dated, "origin")
        with places[1]:
            pick_role(tr("Date of last news"), dated, "last_news")
        labels = {
            "death": tr("Date of death"),
            "dialysis": tr("Date of dialysis"),
            "other": tr("Date of another event"),
        }
        for place, (kind, label) in zip(st.columns(3), labels.items()):
            with place:
                pick_role(label, dated, "event_dates", kind)
        _more_death_dates(dated)
    with places[2]:
        status = pick_role(tr("Status"), [name for name in frame if name not in dated], "status")
    meanings_form(frame, status, status_meanings(), "roles", "meanings")
    return mode


def _people(frame: pd.DataFrame, mode: str) -> None:
    names, numeric, dated = list(frame), columns_of(frame, "iuf"), columns_of(frame, "M")

    def propose_codes() -> None:
        if (column := workspace().settings.roles.sex) in frame:
            setting("roles", "sexes").store(propose_sexes(frame[column]))

    def choose_age(column: str | None) -> None:
        setting("roles", "age_unit").store(None)
        _role("age").store(column)

    places = st.columns(3)
    with places[0]:
        inputs.pick(
            tr("Age at the origin"), numeric, replace(_role("age"), store=choose_age), nothing=tr("None")
        )
        pick_role(tr("Centre"), names, "centre")
    with places[1]:
        sex = inputs.pick(tr("Sex"), names, setting("roles", "sex", then=propose_codes), nothing=tr("None"))
        pick_role(tr("Patient identifier"), names, "patient")
    with places[2]:
        if mode == "duration":
            pick_role(tr("Date or year of origin"), [*dated, *numeric], "origin")
        if dated:
            pick_role(tr("Date of birth"), dated, "birth")
        roles = workspace().settings.roles
        if roles.numbered_within or (roles.patient in frame and not frame[roles.patient].dropna().is_unique):
            groups = [name for name in names if name != roles.patient and name not in dated]
            pick_role(tr("Identifiers start again in each"), groups, "numbered_within")
    if sex in frame and None in (propose_sexes(frame[sex]) or {"": None}).values():
        meanings_form(frame, sex, {"male": tr("Men"), "female": tr("Women")}, "roles", "sexes")


def _rarer_roles(frame: pd.DataFrame, mode: str) -> None:
    numeric, places = columns_of(frame, "iuf"), st.columns(3, vertical_alignment="bottom")
    with places[0]:
        inputs.pick(
            tr("Unit of the age"),
            translated(UNITS),
            replace(_role("age_unit"), value=age_unit(workspace().settings.roles)),
        )
    with places[1]:
        pick_role(tr("Number of patients in each row"), numeric, "count")
    if mode != "duration":
        return
    with places[2]:
        codes = _role("missing_codes")
        inputs.numbers(
            tr("Durations that mean unknown"),
            replace(codes, store=lambda new: codes.store(tuple(new))),
            placeholder="999",
        )
    places = st.columns(3, vertical_alignment="bottom")
    with places[0]:
        pick_role(
            tr("Duration of those with the event"),
            numeric,
            "event_time",
            help=tr("If the follow-up time is only that of the others."),
        )
    with places[1]:
        pick_role(tr("Months to add to the follow-up time"), numeric, "months")


def roles_form() -> None:
    frame = best_frame()
    mode = _follow_up(frame)
    _people(frame, mode)
    with st.expander(tr("Codes, counts and a second duration"), key="rarer", on_change="rerun") as rarer:
        if rarer.open:
            _rarer_roles(frame, mode)
