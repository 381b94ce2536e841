"""Making every download wait until the server has what is on screen.

A text box sends its value only when it loses focus, and a button's file is that of the run that drew it. So
the browser holds back the click and sends a ticket, after any value. The run that this causes draws the
buttons anew and returns the ticket last. Only then is the button pressed.
"""

from pathlib import Path

import streamlit as st

from survcore.text.i18n import tr

KEY_PREFIX = "download-"  # by which downloads.js knows the buttons

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_usher = st.components.v2.component("survcore_downloads", js=_SCRIPT)


def _take_ticket() -> None:
    st.session_state["ticket"] = str(st.session_state["downloads"].get("ticket"))


def release_downloads() -> None:
    """Call it once the whole page is drawn."""
    events = _usher(
        key="downloads",
        data={"ticket": st.session_state.get("ticket")},
        on_ticket_change=_take_ticket,
        on_missed_change=lambda: None,
        on_saved_change=lambda: None,
    )
    if events.get("missed"):
        warning = tr(
            "No file was made, because its button left the page first. Check the page, and ask again."
        )
        st.toast(warning, icon=":material/warning:", duration="long")
