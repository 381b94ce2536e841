"""Which column plays which role."""

from typing import Any

import pandas as pd
import streamlit as st

from pages.widgets import inputs
from pages.widgets.inputs import setting, translated
from pages.widgets.text import box, paragraph
from pages.widgets.workspace import workspace
from survcore.cohort.cohort import kind_name
from survcore.cohort.proposals import (
    columns_of,
    few_values,
    likely_unit,
    propose_meanings,
    propose_sexes,
    unit_in,
)
from survcore.cohort.recoding import as_category
from survcore.cohort.settings import NO_EVENT, UNITS
from survcore.errors import DataError
from survcore.i18n import tr
from survcore.io.reading import Reading
from survcore.population.matching import PER_YEAR


def pick_role(label: str, columns: list[str], *path: str, then: Any = None, help: str | None = None) -> Any:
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


def meanings_form(frame: pd.DataFrame, column: str | None, meanings: dict[str, str], *path: str) -> None:
    """`path` leads to the setting that holds them."""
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
            inputs.pick(label, meanings, setting(*path, value), nothing=tr("Choose…"))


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


def kind_names() -> dict[str, str]:
    settings = workspace().settings
    return {kind: kind_name(settings, kind) for kind in settings.codes}


def status_meanings() -> dict[str, str]:
    return {"censored": tr(NO_EVENT["censored"]), **kind_names(), "unknown": tr(NO_EVENT["unknown"])}


def frame_for_roles(reading: Reading) -> pd.DataFrame:
    """With the rows per endpoint side by side, if they can be. If not, the page says why further down."""
    try:
        return workspace().cohort().reading.frame
    except DataError:
        return reading.frame


def roles_form(reading: Reading) -> None:
    frame = frame_for_roles(reading)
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
            pick_role(
                tr("Follow-up time"),
                numeric,
                "time",
                then=_follow(frame, "time", "unit", lambda column: likely_unit(frame[column])),
            )
        with places[1]:
            inputs.pick(tr("Its unit"), translated(UNITS), setting("roles", "unit"))
    else:
        with places[0]:
            pick_role(tr("Date of origin, such as the transplant"), dated, "origin")
        with places[1]:
            pick_role(tr("Date of last news"), dated, "last_news")
        for place, (kind, label) in zip(
            st.columns(3),
            {
                "death": tr("Date of death"),
                "dialysis": tr("Date of dialysis"),
                "other": tr("Date of another event"),
            }.items(),
        ):
            with place:
                pick_role(label, dated, "event_dates", kind)
    with places[2]:
        status = pick_role(
            tr("Status"),
            [name for name in names if name not in dated],
            "status",
            then=_follow(frame, "status", "meanings", lambda column: propose_meanings(frame, column)),
        )
    _guessed_unit(frame)
    meanings_form(frame, status, status_meanings(), "roles", "meanings")
    places = st.columns(3)
    with places[0]:
        pick_role(tr("Age at the origin, in years"), numeric, "age")
        pick_role(tr("Centre"), names, "centre")
    with places[1]:
        sex = pick_role(
            tr("Sex"),
            names,
            "sex",
            then=_follow(frame, "sex", "sexes", lambda column: propose_sexes(frame[column])),
        )
        pick_role(tr("Patient identifier"), names, "patient")
    with places[2]:
        if mode == "duration":
            pick_role(tr("Date or year of origin"), [*dated, *numeric], "origin")
        if dated:
            pick_role(tr("Date of birth"), dated, "birth")
    if sex in frame and None in (propose_sexes(frame[sex]) or {"": None}).values():
        meanings_form(frame, sex, {"male": tr("Men"), "female": tr("Women")}, "roles", "sexes")
