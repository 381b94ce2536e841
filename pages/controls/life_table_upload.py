"""Taking a life table from the user's files or the server's."""

from dataclasses import dataclass
from functools import partial

import streamlit as st

from pages.controls import inputs
from pages.controls.text import box, paragraph
from pages.session.bindings import Binding, setting
from pages.session.uploads import upload
from pages.session.workspace import workspace
from survcore.io.confinement import Allowance, confined
from survcore.population.downloads import Download
from survcore.population.life_table import LifeTable, downloaded_table
from survcore.population.overview import overview
from survcore.population.server_tables import TABLE_EXTENSIONS, read_server_table
from survcore.study.matching import UPLOADED
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr

_INSEE = "https://www.insee.fr"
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
        _use(downloaded_table(download))


def _take_files(files: dict[str, bytes]) -> None:
    _take(confined(listing(files), Allowance.of(sum(map(len, files.values()))), Download.read, files))


def stop_choosing() -> None:
    workspace().drafts.pop(_CHOOSING, None)


def take_server_table(name: str) -> None:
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
                choosing.table = downloaded_table(download, choosing.country, choosing.variant)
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


def _show_overview() -> None:
    table = workspace().life_table
    if table is not None and workspace().settings.view.life_table == UPLOADED:
        paragraph(" ".join(overview(table)), "small")


def offer_upload() -> None:
    _show_overview()  # above the menu, which stays open after an upload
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
                "For a French cohort, download INSEE's “Table de mortalité en données triennales” (DEC6 or "
                "DEC7, formerly table 68) and upload it as it is. For other countries, upload the period "
                "life table of a statistics office, Eurostat, the UN, the WHO or the Human Mortality "
                "Database. One further column, such as the region, gives each its own rates."
            ),
            "small",
        )
        st.link_button("insee.fr", _INSEE, type="tertiary", icon=":material/open_in_new:")
    if choosing := workspace().drafts.get(_CHOOSING):
        _choose_country(choosing)
    if refused := st.session_state.pop(_REFUSED, None):
        box("error", [refused])
