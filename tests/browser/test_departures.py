"""Freeing memory leans on Streamlit's internals, so it is tried on a real server."""

import sys
import time

from tests.browser.driver import serve

WATCHED_APP = """
import weakref
import streamlit as st
from pages.session import departures, workspace
from pages.shell import shell

departures._SECONDS_BETWEEN_SWEEPS = 0.5
if not hasattr(workspace, "opened"):
    workspace.opened = workspace.Workspace.open

    def watched(own, source):
        workspace.opened(own, source)
        for name, held in (("file", source), ("rows", own.reading().frame)):
            weakref.finalize(held, print, name, "freed", flush=True)

    workspace.Workspace.open = watched
shell.run()
"""


def test_a_cohort_is_freed_at_once_when_closed_and_in_time_when_left(visit, registry, tmp_path):
    (tmp_path / "app.py").write_text(WATCHED_APP)
    command = [sys.executable, "-m", "streamlit", "run", str(tmp_path / "app.py")]
    flags = ("--server.headless=true", "--server.disconnectedSessionTTL=1", "--server.port")
    environment = {"SURVCORE_KEEP_MINUTES": "0.07", "SURVCORE_BROWSER_MEMORY": "off"}

    def freed(count, seconds):
        for _ in range(10 * seconds):
            if (tmp_path / "log").read_text().count("freed") >= count:
                return True
            time.sleep(0.1)
        return False

    with (
        (tmp_path / "log").open("w") as log,
        serve(command, environment=environment, log=log, flags=flags) as (address, _),
    ):
        user = visit("cohort", address).upload(registry[0]).go("Survival").choose("Compare by", "sex")
        assert user.page.evaluate("localStorage.getItem('survcore-analysis')") is None
        assert not freed(1, 1)
        user.click("Close this cohort").click("Close without saving").sees("Load a cohort first")
        assert freed(2, 20)
        user.go("Cohort").upload(registry[0]).go("Survival")
        user.page.goto("about:blank")
        assert not freed(3, 2) and freed(4, 30)
        user.page.go_back()
        user.sees("Load a cohort first")
