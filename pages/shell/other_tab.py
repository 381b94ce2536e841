"""What a tab shows while its work is open in another."""

import streamlit as st

from pages.controls.text import paragraph
from pages.session.keeping import start_apart, take_over, talk_to_browser
from pages.shell.navigation import head_for
from survcore.text.i18n import tr


def wait_for_other_tab() -> None:
    st.title(tr("Your work is open in another tab"), anchor=False)
    paragraph(
        tr(
            "Nothing is lost. One tab at a time holds the work, so that a saved analysis has all of it. If "
            "you continue here, you keep what you did there."
        ),
        "lead",
    )
    with st.container(horizontal=True):  # no callback runs in this tab
        if st.button(tr("Continue in this tab"), type="primary"):
            take_over()
            st.rerun()
        if st.button(tr("Use this tab for another cohort")):
            start_apart()
            head_for("cohort")
            st.rerun()
    with st.container(key="unseen"):
        talk_to_browser()
