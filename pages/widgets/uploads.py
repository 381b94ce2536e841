"""Taking files from the user."""

from collections.abc import Callable, Sequence

import streamlit as st

from pages.widgets import inputs, pickers
from pages.widgets.inputs import in_language, setting, translated
from pages.widgets.text import box, paragraph
from pages.widgets.workspace import leave_example, workspace
from survcore.analyses.population.life_table import coverage_notes
from survcore.errors import DataError
from survcore.i18n import tr
from survcore.io.reading import EXTENSIONS
from survcore.population.life_table import BUILT_IN, LifeTable
from survcore.report.saved import load
from survcore.study.matching import UPLOADED, matched_population
from survcore.study.study import Study

_INSEE = "https://www.insee.fr"


def upload(
    label: str,
    name: str,
    types: Sequence[str],
    take: Callable[[dict[str, bytes]], None],
    *,
    several: bool = False,
) -> None:
    """`take` gets the files by name. The widget is then emptied, so the same name can be sent again."""
    turn = st.session_state.setdefault(f"uploads {name}", 0)
    key = f"upload-{name}-{turn}"

    def received() -> None:
        files = st.session_state[key] if several else [st.session_state[key]]
        st.session_state[f"uploads {name}"] = turn + 1
        try:
            take({file.name: file.getvalue() for file in files if file is not None})
        except DataError as error:
            st.session_state[f"refused {name}"] = str(error)

    with st.container(key=f"upload-{name}"):
        st.file_uploader(
            label, list(types), accept_multiple_files=several, key=key, on_change=in_language(received)
        )
    if refused := st.session_state.pop(f"refused {name}", None):
        box("error", [refused])


def open_saved_analysis() -> None:
    def take(files: dict[str, bytes]) -> None:
        for content in files.values():
            saved = load(content)
            if not saved.example:
                leave_example()
            workspace().restore(saved)

    upload(tr("Open a saved analysis"), "analysis", ["json"], take)


def choose_life_table() -> None:
    own = workspace()

    def take(files: dict[str, bytes]) -> None:
        own.life_table = LifeTable.from_files(files)
        setting("view", "life_table").store(UPLOADED)

    tables = translated(BUILT_IN) | ({UPLOADED: own.life_table.name} if own.life_table else {})
    first, second = st.columns([3, 2], vertical_alignment="bottom")
    with first:
        inputs.pick(tr("Life table"), tables, setting("view", "life_table"))
    with second, st.popover(tr("Upload a life table"), icon=":material/upload:", width="stretch"):
        upload(tr("One file, or one per sex"), "table", EXTENSIONS, take, several=True)
        paragraph(
            tr(
                "For a French cohort, download INSEE's “table 68” workbook (tables de mortalité) and upload "
                "it as it is. It has every year, whereas the built-in table has two: with older rates, "
                "expected deaths are too many and the SMR too low."
            ),
            "small",
        )
        st.link_button("insee.fr", _INSEE, type="tertiary", icon=":material/open_in_new:")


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
