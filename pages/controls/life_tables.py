"""Choosing the life table: a built-in one, one of the server's, or the user's own."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.inputs import translated
from pages.controls.text import box, paragraph
from pages.session.bindings import Binding, setting
from pages.session.uploads import upload
from pages.session.workspace import workspace
from survcore.io.confinement import Allowance, confined
from survcore.population.downloads import Download
from survcore.population.life_table import BUILT_IN, LifeTable
from survcore.population.server_tables import TABLE_EXTENSIONS, read_server_table, server_tables
from survcore.study.matching import UPLOADED, matched_population
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.words import folded

_INSEE = "https://www.insee.fr"
_ON_SERVER = "server/"
_CHOOSING, _REFUSED = "life table", "refused life table"


@dataclass
class _Choosing:
    """Files with several countries or variants, kept so that the user can pick one, then another."""

    download: Download
    country: str | None
    variant: str | None
    table: LifeTable | None = None


def _use(table: LifeTable) -> None:
    workspace().life_table = table
    setting("view", "life_table").store(UPLOADED)


def _take(download: Download) -> None:
    workspace().drafts.pop(_CHOOSING, None)
    if len(download.countries) > 1 or len(download.variants) > 1:
        country, variant = (
            own[0] if len(own) == 1 else None for own in (download.countries, download.variants)
        )
        workspace().drafts[_CHOOSING] = _Choosing(download, country, variant)
    else:
        _use(LifeTable.from_frame(*download.choose(None, None)))


def _take_files(files: dict[str, bytes]) -> None:
    _take(confined(listing(files), Allowance.of(sum(map(len, files.values()))), Download.read, files))


def _pick_table(key: str) -> None:
    if not key.startswith(_ON_SERVER):
        workspace().drafts.pop(_CHOOSING, None)
        setting("view", "life_table").store(key)
        return
    name = key.removeprefix(_ON_SERVER)
    try:
        _take(read_server_table(name))
    except DataError as error:
        st.session_state[_REFUSED] = tr(
            "The server's table “{name}” cannot be used; tell whoever runs Survcore. {problem}",
            name=name,
            problem=str(error),
        )


def _choose_country(choosing: _Choosing) -> None:
    download = choosing.download

    def store(field: str, value: str | None) -> None:
        setattr(choosing, field, value)
        choosing.table = None
        if choosing.country and (choosing.variant or not download.variants):
            try:
                choosing.table = LifeTable.from_frame(*download.choose(choosing.country, choosing.variant))
                _use(choosing.table)
            except DataError as error:
                st.session_state[_REFUSED] = str(error)

    questions = (
        ("country", tr("Country"), download.countries),
        ("variant", tr("Variant"), download.variants),
    )
    for field, label, options in questions:
        if len(options) > 1:
            binding = Binding(f"life table/{field}", getattr(choosing, field), partial(store, field))
            inputs.pick(label, options, binding, nothing=tr("Choose…"))
    if choosing.table is None or choosing.table is not workspace().life_table:
        waiting = tr(
            "“{name}” holds several tables. Until you choose one, results use the life table above.",
            name=download.name,
        )
        box("info", [waiting])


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


def choose_life_table() -> None:
    own = workspace()
    tables = translated(BUILT_IN) | ({UPLOADED: own.life_table.name} if own.life_table else {})
    tables |= {_ON_SERVER + name: tr("{name} (on this server)", name=name) for name in server_tables()}
    inputs.pick(tr("Life table"), tables, replace(setting("view", "life_table"), store=_pick_table))
    if own.settings.view.life_table == UPLOADED and own.life_table and own.life_table.groups:
        _choose_key(own.study(), own.life_table.groups)
    with st.popover(tr("Upload a life table"), icon=":material/upload:", type="tertiary"):
        upload(
            tr("One file, or one per sex"),
            "table",
            TABLE_EXTENSIONS,
            _take_files,
            several=True,
        )
        paragraph(
            tr(
                "For a French cohort, download INSEE's “table 68” workbook (tables de mortalité) and upload "
                "it as it is: it has the observed rates of every year. For other countries, upload a life "
                "table from Eurostat, the UN or the Human Mortality Database. One further column, such as "
                "the region, gives each its own rates."
            ),
            "small",
        )
        st.link_button("insee.fr", _INSEE, type="tertiary", icon=":material/open_in_new:")
    if choosing := own.drafts.get(_CHOOSING):
        _choose_country(choosing)
    if refused := st.session_state.pop(_REFUSED, None):
        box("error", [refused])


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
