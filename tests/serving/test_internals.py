"""A Streamlit that has changed inside must stop the server from taking files, and say so."""

import sys
import threading
from types import SimpleNamespace

import pytest
from streamlit.testing.v1 import AppTest

from pages.session import departures, internals
from pages.shell import shell
from tests.shared import ROOT


@pytest.fixture
def renamed(monkeypatch):
    """A running server that has none of the private attributes."""
    server = SimpleNamespace(is_active_session=bool)
    runtime = SimpleNamespace(exists=lambda: True, get_instance=lambda: server)
    for module in (shell, internals, departures):
        monkeypatch.setattr(module, "runtime", runtime)
    monkeypatch.setattr(departures, "_failing", threading.Event())
    monkeypatch.setattr(departures, "drop_expired", lambda: False)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # Streamlit replaces it


def assert_refuses():
    app = AppTest.from_file(ROOT / "app.py", default_timeout=60).run()
    assert "takes no file" in app.get("html")[0].proto.body and not app.get("file_uploader")


def test_a_missing_attribute_is_named_and_no_file_is_taken(renamed, monkeypatch, caplog):
    monkeypatch.delattr(internals.MultiPartParser, "spool_max_size")
    internals.keep_uploads_in_memory()
    assert_refuses()
    assert "_session_mgr._storage_lock" in caplog.text and "spool_max_size" in caplog.text


def test_a_failing_sweep_is_logged_once_and_no_file_is_taken_until_it_mends(renamed, monkeypatch, caplog):
    monkeypatch.setattr(shell, "missing_internals", list)
    sweeper = departures._Sweeper()
    sweeper.sweep()
    sweeper.sweep()
    assert caplog.text.count("AttributeError") == 1
    assert_refuses()
    monkeypatch.setattr(departures, "_live_sessions", set)
    sweeper.sweep()
    assert not departures.sweeps_fail()
