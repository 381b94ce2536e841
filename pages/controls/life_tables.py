"""Choosing the life table: a built-in one, one of the server's, or the user's own."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.inputs import translated
from pages.controls.life_table_upload import offer_upload, stop_choosing, take_server_table
from pages.controls.text import box, plain
from pages.session.bindings import setting
from pages.session.workspace import workspace
from survcore.population.built_in import NATIONAL, built_in_title
from survcore.population.countries import country_codes, country_name
from survcore.population.server_tables import server_tables
from survcore.study.matching import UPLOADED, matched_population
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.words import folded

_ON_SERVER = "server/"


def _replace_guess(key: str) -> None:
    """The results already in the report were meant for the patients' country too."""
    work = workspace()
    work.report[:] = [
        replace(item, view=replace(item.view, life_table=key))
        if item.view.life_table == work.settings.guessed_life_table
        else item
        for item in work.report
    ]
    setting("guessed_life_table").store(None)


def _pick_table(key: str) -> None:
    if key.startswith(_ON_SERVER):
        take_server_table(key.removeprefix(_ON_SERVER))
    else:
        stop_choosing()
        if is_country_guessed():
            _replace_guess(key)
        setting("view", "life_table").store(key)


def _choose_key(study: Study, groups: tuple[str, ...]) -> None:
    """The columns that hold some of the table's groups come first."""
    known, columns = set(map(folded, groups)), pickers.categorical(study, study.cohort.everyone, 500)
    shares = {
        c: np.mean([folded(level) in known for level in study.cohort.levels(c, 500) or ()]) for c in columns
    }
    inputs.pick(
        tr("Column that gives {groups}", groups=listing(groups, 2)),
        {column: columns[column] for column in sorted(columns, key=lambda own: -shares[own])},
        setting("view", "life_table_key"),
        nothing=tr("Choose…"),
    )


def is_country_guessed() -> bool:
    settings = workspace().settings
    return (
        settings.view.life_table == settings.guessed_life_table
        and settings.view.life_table in country_codes()
    )


def is_table_asked_first() -> bool:
    """Say whether the choice leads the page: for a guessed country, and for a file given in its place."""
    settings = workspace().settings
    is_answered_by_file = settings.guessed_life_table is not None and settings.view.life_table == UPLOADED
    return is_country_guessed() or is_answered_by_file


def _offered_tables() -> dict[str, str]:
    """Return the user's table and the server's, then the UN's by country, then the national ones."""
    uploaded = workspace().life_table
    countries = {name: built_in_title(name) for name in country_codes()}
    return (
        ({UPLOADED: uploaded.name} if uploaded else {})
        | {_ON_SERVER + name: tr("{name} (on this server)", name=name) for name in server_tables()}
        | dict(sorted(countries.items(), key=lambda country: folded(country[1])))
        | translated(NATIONAL)
    )


def choose_life_table() -> None:
    own, tables = workspace(), _offered_tables()
    if is_country_guessed():
        box("info", [tr("Where do the patients live? Your browser's language suggests this table.")])
    inputs.pick(tr("Life table"), tables, replace(setting("view", "life_table"), store=_pick_table))
    if is_country_guessed():
        st.button(
            plain(tr("Confirm: {country}", country=country_name(own.settings.view.life_table))),
            key="confirm country",
            on_click=setting("guessed_life_table").store,
            args=(None,),
        )
    if own.settings.view.life_table == UPLOADED and own.life_table and own.life_table.groups:
        _choose_key(own.study(), own.life_table.groups)
    offer_upload()


@contextmanager
def with_life_table() -> Iterator[Study]:
    """The cohort, once it can be compared with a life table, chosen under the page's other choices."""
    study, choices = pickers.followed(), st.container()
    choose_life_table()
    try:
        matched_population(study)
    except DataError as error:
        raise pickers.NeedsExample(str(error)) from None
    with choices:
        yield study
