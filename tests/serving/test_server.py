"""A real server, with its network cut: whom it answers, and what it logs."""

import sys

import pytest
from websockets.exceptions import InvalidStatus

from survcore.runtime.hosting import ALLOWED_HOSTS
from survcore.runtime.hosting.host_names import is_served
from tests.serving.client import Site
from tests.serving.conftest import planted_server

FAULT = "Survcore failed here"


def assert_strangers_are_refused_without_a_lookup(server):
    for site, origin in (
        (Site(server.port), "http://other.example"),
        (Site(server.port, "other.example"), None),
    ):
        with pytest.raises(InvalidStatus, match="403"), site.websocket(origin):
            pass
    page = Site(server.port, "other.example").request()
    assert page.status == 403 and b"--allowed-hosts other.example" in page.body
    assert Site(server.port).request().status == 200
    assert "--allowed-hosts" in server.log() and "network call" not in server.log()


def test_the_command_refuses_strangers_without_a_lookup(server):
    assert_strangers_are_refused_without_a_lookup(server)


def test_so_does_streamlit_run_before_any_page(tmp_path):
    command, flags = (
        [sys.executable, "-m", "streamlit", "run", "app.py"],
        ["--server.headless=true", "--server.port"],
    )
    with planted_server(tmp_path, command=command, flags=flags) as server:
        assert_strangers_are_refused_without_a_lookup(server)


@pytest.mark.parametrize(
    ("host", "headers", "listed", "served"),
    [
        ("localhost:8501", {}, "", True),
        ("[::1]:8501", {}, "a.example", True),
        ("192.0.2.1:8501", {}, "", True),
        ("own.example", {}, "", True),
        ("localhost.b.example", {}, "", False),
        ("127.0.0.1.b.example", {}, "", False),
        ("[", {}, "", False),
        ("b.example", {"connection": "Upgrade"}, "", False),
        ("b.example", {"connection": "keep-alive, Upgrade"}, "", False),
        ("b.example", {"connection": "upgrade"}, "", True),
        ("b.example", {"x-forwarded-proto": "https"}, "", True),
        ("b.example", {"x-forwarded-proto": "https"}, "a.example", False),
        ("B.example.:443", {}, "a.example, https://b.example", True),
        ("a.b.example", {}, "*.b.example", True),
        ("ab.example", {}, "*.b.example", False),
        ("b.example", {}, "*", True),
    ],
)
def test_which_names_are_served(host, headers, listed, served, monkeypatch):
    monkeypatch.setenv(ALLOWED_HOSTS, listed)
    assert is_served({"host": host} | headers, ["own.example", "::"]) == served


def test_faults_log_their_type_and_place_alone_and_work_is_kept(server):
    with Site(server.port).tab() as tab:
        assert "7 bytes" in tab.upload("Dupont.csv", b"a,b\n1,2").text
        assert FAULT in tab.click("callback").text and "7 bytes" in tab.text
        assert "Dupont" in tab.click("refusal").text and FAULT not in tab.text
        assert FAULT in tab.click("fragment").text and "exception" not in tab.widgets
        assert FAULT not in tab.click("aside").text and "7 bytes" in tab.text
        assert tab.download("download").error_msg
    log = server.log()
    for kind in ("ZeroDivisionError", "FloatingPointError", "OverflowError", "EOFError", "BufferError"):
        assert "in fail\n" in log.partition(kind)[2]
    assert "UnicodeWarning" in log and "TimeoutError" in log and "Cannot send" in log
    assert "Dupont" not in log
