"""Which column plays which role."""

import datetime
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from pages.widgets import inputs
from pages.widgets.inputs import setting, translated
from pages.widgets.text import box, paragraph
from pages.widgets.workspace import workspace
from survcore.cohort.proposals import (
    columns_of,
    few_values,
    likely_unit,
    propose_meanings,
    propose_sexes,
    unit_in,
)
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import MEANINGS, UNITS
from survcore.i18n import tr
from survcore.population.matching import PER_YEAR


def _role(label: str, columns: list[str], *path: str, then: Any = None, help: str | None = None) -> Any:
    binding = setting("roles", *path, then=then)
    # A saved analysis may name a column that is gone; it stays in sight until it is replaced.
    return inputs.pick(
        label,
        list(dict.fromkeys([*columns, *filter(None, [binding.value])])),
        binding,
        nothing=tr("None"),
        help=help,
    )


def _follow(frame: pd.DataFrame, role: str, field: str, propose: Any) -> Any:
    """When a role changes, propose again the field that depends on it."""

    def then() -> None:
        if (column := getattr(workspace().settings.roles, role)) in frame:
            setting("roles", field).store(propose(column))

    return then


def _meanings(frame: pd.DataFrame, column: str | None, field: str, meanings: dict[str, str]) -> None:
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
    places = st.columns(4, vertical_alignment="bottom")
    for i, (value, count) in enumerate(as_category(frame[column]).value_counts(sort=False).items()):
        with places[i % 4]:
            label = tr("“{value}” in {column} (n = {n}) means", value=value, column=column, n=count)
            inputs.pick(label, meanings, setting("roles", field, value), nothing=tr("Choose…"))


def _guessed_unit(frame: pd.DataFrame) -> None:
    roles = workspace().settings.roles
    if roles.mode == "duration" and roles.time in columns_of(frame, "iuf") and not unit_in(str(roles.time)):
        longest = tr(
            "The name “{column}” gives no unit. In {unit}, the longest follow-up is {years:.1f} years: is "
            "that right?",
            column=roles.time,
            unit=tr(roles.unit),
            years=float(frame[roles.time].max()) / PER_YEAR[roles.unit],
        )
        box("doubt", [longest])


def _cutoff() -> None:
    binding = setting("roles", "cutoff")

    def store(text: str) -> None:
        try:
            binding.store(datetime.date.fromisoformat(text.strip()).isoformat())
        except ValueError:
            binding.store(text.strip() or None)

    inputs.write(
        tr("Cut-off date"),
        replace(binding, store=store),
        placeholder=tr("YYYY-MM-DD"),
        help=tr("Follow-up is censored at this date, even for those with a later event."),
    )


def roles_form(frame: pd.DataFrame) -> None:
    names, numeric, dated = list(frame), columns_of(frame, "iuf"), columns_of(frame, "M")
    paragraph(tr("These roles are proposed from the names and values of the columns. Check them."), "small")
    mode = inputs.switch(
        tr("Follow-up"),
        {"duration": tr("A duration and a status"), "dates": tr("Dates")},
        setting("roles", "mode"),
    )
    places = st.columns(3)
    if mode == "duration":
        with places[0]:
            _role(
                tr("Follow-up time"),
                numeric,
                "time",
                then=_follow(frame, "time", "unit", lambda column: likely_unit(frame[column])),
            )
        with places[1]:
            inputs.pick(tr("Its unit"), translated(UNITS), setting("roles", "unit"))
    else:
        with places[0]:
            _role(tr("Date of origin, such as the transplant"), dated, "origin")
        with places[1]:
            _role(tr("Date of last news"), dated, "last_news")
        for place, (kind, label) in zip(
            st.columns(3),
            {
                "death": tr("Date of death"),
                "dialysis": tr("Date of dialysis"),
                "other": tr("Date of another event"),
            }.items(),
        ):
            with place:
                _role(label, dated, "event_dates", kind)
    with places[2]:
        status = _role(
            tr("Status"),
            [name for name in names if name not in dated],
            "status",
            then=_follow(frame, "status", "meanings", lambda column: propose_meanings(frame, column)),
        )
    _guessed_unit(frame)
    _meanings(frame, status, "meanings", translated(MEANINGS))
    places = st.columns(3)
    with places[0]:
        _role(tr("Age at the origin, in years"), numeric, "age")
        _role(tr("Centre"), names, "centre")
    with places[1]:
        sex = _role(
            tr("Sex"),
            names,
            "sex",
            then=_follow(frame, "sex", "sexes", lambda column: propose_sexes(frame[column])),
        )
        _role(tr("Patient identifier"), names, "patient")
    with places[2]:
        if mode == "duration":
            _role(tr("Date or year of origin"), [*dated, *numeric], "origin")
        if dated:
            _role(tr("Date of birth"), dated, "birth")
    if sex in frame and None in (propose_sexes(frame[sex]) or {"": None}).values():
        _meanings(frame, sex, "sexes", {"male": tr("Men"), "female": tr("Women")})
    with st.expander(tr("Cut-off, delayed entry, landmark and time scale")):
        places = st.columns(3)
        with places[0]:
            _cutoff()
            inputs.write(tr("Name of the other event"), setting("roles", "other_name"))
        with places[1]:
            _role(
                tr("Delayed entry: time or date"),
                [*numeric, *dated],
                "entry",
                help=tr("Patients are at risk only after it. For start-stop rows, this is the start."),
            )
        with places[2]:
            inputs.number(
                tr("Landmark, in years"),
                setting("roles", "landmark"),
                help=tr("Keeps the patients still followed at this time, and counts time from it."),
            )
            inputs.tick(tr("Use age as the time scale"), setting("roles", "age_scale"))
