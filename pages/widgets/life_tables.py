"""Choosing the life table: a built-in one, one of the server's, or the user's own."""

from dataclasses import replace

import streamlit as st

from pages.widgets import inputs, pickers
from pages.widgets.inputs import Binding, setting, translated
from pages.widgets.text import box, paragraph
from pages.widgets.uploads import upload
from pages.widgets.workspace import workspace
from survcore.analyses.population.life_table import coverage_notes
from survcore.errors import DataError
from survcore.i18n import tr
from survcore.io.reading import EXTENSIONS
from survcore.population.agencies import SeveralCountries
from survcore.population.life_table import BUILT_IN, LifeTable
from survcore.population.shelf import shelved_files, shelved_names
from survcore.study.matching import UPLOADED, matched_population
from survcore.study.study import Study

_INSEE = "https://www.insee.fr"
_SHELVED, _AWAITING, _REFUSED = "shelf/", "life table awaiting its country", "refused life table"


def _take(files: dict[str, bytes], country: str | None = None) -> None:
    st.session_state.pop(_AWAITING, None)
    try:
        workspace().life_table = LifeTable.from_files(files, country)
    except SeveralCountries as question:
        st.session_state[_AWAITING] = files, question.countries
    else:
        setting("view", "life_table").store(UPLOADED)


def _picked(key: str | None, country: str | None = None) -> None:
    """A table of the server's becomes the user's own, so that a saved analysis keeps its rates."""
    try:
        if key is None:
            _take(st.session_state[_AWAITING][0], country)
        elif key.startswith(_SHELVED):
            _take(shelved_files(key.removeprefix(_SHELVED)))
        else:
            st.session_state.pop(_AWAITING, None)
            setting("view", "life_table").store(key)
    except DataError as error:
        st.session_state[_REFUSED] = str(error)


def choose_life_table() -> None:
    own = workspace()
    tables = {_SHELVED + name: tr("{name} (on the server)", name=name) for name in shelved_names()}
    tables = translated(BUILT_IN) | tables | ({UPLOADED: own.life_table.name} if own.life_table else {})
    first, second = st.columns([3, 2], vertical_alignment="bottom")
    with first:
        inputs.pick(tr("Life table"), tables, replace(setting("view", "life_table"), store=_picked))
    with second, st.popover(tr("Upload a life table"), icon=":material/upload:", width="stretch"):
        upload(tr("One file, or one per sex"), "table", (*EXTENSIONS, "gz"), _take, several=True)
        paragraph(
            tr(
                "For a French cohort, download INSEE's “table 68” workbook (tables de mortalité) and upload "
                "it as it is: it has the true rates of every year. The files of Eurostat, the UN and the "
                "Human Mortality Database are read too."
            ),
            "small",
        )
        st.link_button("insee.fr", _INSEE, type="tertiary", icon=":material/open_in_new:")
    if _AWAITING in st.session_state:
        box("doubt", [tr("That life table holds several countries, and is not used until you choose one.")])
        country = Binding("life table's country", None, lambda name: _picked(None, name))
        inputs.pick(tr("Country"), st.session_state[_AWAITING][1], country, nothing=tr("Choose…"))
    if refused := st.session_state.pop(_REFUSED, None):
        box("error", [refused])


def with_life_table() -> Study:
    """The cohort, once it can be compared with a life table, which the user chooses here."""
    study = pickers.followed()
    choose_life_table()
    try:
        matched_population(study)
    except DataError as error:
        raise pickers.NeedsExample(str(error)) from None
    workspace().said = coverage_notes(study)
    box("doubt", workspace().said)
    return study
