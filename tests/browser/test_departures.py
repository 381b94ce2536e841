"""The sweep leans on Streamlit's internals, so it is tried on a real server."""

import sys
import time

from tests.browser.driver import serve

WATCHED_APP = """
import weakref
import streamlit as st
from pages.widgets import departures, shell

departures._SECONDS_BETWEEN_SWEEPS = 0.5
shell.run()
if st.session_state["workspace"].source is not None:
    weakref.finalize(st.session_state["workspace"].source, print, "the cohort is freed", flush=True)
"""


def test_a_cohort_is_freed_after_its_tab_closes(visit, registry, tmp_path):
    (tmp_path / "app.py").write_text(WATCHED_APP)
    command = [
        sys.executable,
        "-m",
        "streamlit",
        "run",
        str(tmp_path / "app.py"),
        "--server.disconnectedSessionTTL=1",
    ]
    with (
        (tmp_path / "log").open("w") as log,
        serve(command, log=log, flags=("--server.headless=true", "--server.port")) as (address, _),
    ):
        user = visit("cohort", address).upload(registry[0]).go("Survival")
        assert "freed" not in (tmp_path / "log").read_text()
        user.page.close()
        for _ in range(300):
            if "freed" in (tmp_path / "log").read_text():
                break
            time.sleep(0.1)
        assert "the cohort is freed" in (tmp_path / "log").read_text()
