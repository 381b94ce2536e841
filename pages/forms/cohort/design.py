"""From when and until when patients are followed, and on which time scale."""

from dataclasses import replace

import streamlit as st

from pages.controls import inputs
from pages.controls.calendar_window import calendar_window
from pages.forms.cohort.roles import pick_role
from pages.forms.cohort.tables import best_frame
from pages.session.bindings import setting
from pages.session.workspace import workspace
from survcore.cohort.proposals.steps import with_row_per
from survcore.cohort.values import columns_of, few_values
from survcore.io.reading import Reading
from survcore.text.i18n import tr


def _row_per(reading: Reading) -> None:
    def store(column: str | None) -> None:
        workspace().settings = with_row_per(reading, workspace().settings, column)

    binding, frame = setting("roles", "row_per"), reading.frame
    candidates = [name for name in frame if name == binding.value or len(few_values(frame[name]) or ()) > 1]
    inputs.pick(
        tr("A row per endpoint, named in"),
        candidates,
        replace(binding, store=store),
        nothing=tr("None"),
        help=tr("For a file in which each patient has one row for death, another for recurrence, and so on."),
    )


def design_form(reading: Reading) -> None:
    roles = workspace().settings.roles
    with st.expander(
        tr("Delayed entry, and several rows per patient"), expanded=bool(roles.entry or roles.row_per)
    ):
        first, second = st.columns(2)
        with first:
            pick_role(
                tr("Delayed entry: time or date"),
                columns_of(best_frame(), "iufM"),
                "entry",
                help=tr("Patients are at risk only after it. For start-stop rows, this is the start."),
            )
        with second:
            _row_per(reading)
    with st.expander(tr("Cut-off, landmark and time scale"), "design" in workspace().unfolded):
        places = st.columns(3, vertical_alignment="bottom")
        with places[0]:
            calendar_window()
        with places[1]:
            inputs.number(
                tr("Landmark, in years"),
                setting("roles", "landmark"),
                help=tr("Keeps the patients still followed at this time, and counts time from it."),
            )
        with places[2]:
            inputs.tick(tr("Use age as the time scale"), setting("roles", "age_scale"))
