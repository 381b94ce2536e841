"""Keeping a user's work through a reload or a lost connection, and their last analysis in their browser.

A duplicated tab has the same key, and so the same desk. One tab at a time holds it: the one last opened, or
last told to continue. The others can neither change the work nor save it.
"""

import secrets
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from pages.session.workspace import Desk, Workspace, desk
from survcore.report.remembered import recalled
from survcore.runtime.hosting import browser_remembers, keep_minutes
from survcore.text.i18n import mark, tr

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_keeper = st.components.v2.component("survcore_keeper", js=_SCRIPT)
_USUAL_WINDOW = (1366, 768)


@dataclass
class _Kept:
    desk: Desk
    holder: str  # the tab that may work at it
    ousted: str | None = None  # the tab that held it before
    sessions: set[str] = field(default_factory=set)
    seen: float = field(default_factory=time.monotonic)


_kept: dict[str, _Kept] = {}
_lock = threading.Lock()


def session_id() -> str:
    context = get_script_run_ctx()
    return context.session_id if context else ""


def window() -> tuple[int, int]:
    """The width and height of the browser's window, in pixels."""
    return st.session_state.get("window", _USUAL_WINDOW)


def _take_size(size: Any) -> None:
    with suppress(msgspec.ValidationError):
        width, height = msgspec.convert(size, tuple[int, int])
        st.session_state["window"] = min(max(width, 320), 8000), min(max(height, 320), 8000)


def _this_tab() -> str:
    """Return the name that the page drew when it was loaded. It outlasts a lost connection."""
    return str(st.session_state.get("tab"))


def _join(key: str) -> _Kept:
    """Enter this session under a key. Call it with the lock held."""
    kept = _kept.setdefault(key, _Kept(desk(), _this_tab()))
    kept.sessions.add(session_id())
    st.session_state["key"], st.session_state["desk"] = key, kept.desk
    return kept


def is_ousted() -> bool:
    """Whether this tab's work has gone to another."""
    kept = _kept.get(st.session_state.get("key", ""))
    return kept is not None and kept.holder != _this_tab()


def take_over() -> None:
    with _lock:
        kept = _join(st.session_state["key"])
        if kept.holder != _this_tab():
            kept.holder, kept.ousted = _this_tab(), kept.holder


def _is_open_elsewhere() -> bool:
    with _lock:
        others = _join(st.session_state["key"]).sessions - {session_id()}
    return any(map(runtime.get_instance().is_active_session, others))


def start_apart() -> None:
    """Give this tab an empty desk, unless no other tab is left to keep the work."""
    if not _is_open_elsewhere():
        take_over()
        st.session_state["tab news"] = mark(
            "The other tab is closed, so your work has come back to this one."
        )
        return
    work = desk().workspace
    with _lock:
        _join(st.session_state["key"]).sessions.discard(session_id())
        st.session_state["desk"] = Desk(
            Workspace(language=work.language, locale=work.locale, generation=work.generation + 1)
        )
        _join(secrets.token_urlsafe(32))


def _greet() -> None:
    """Only a key that the server issued opens a desk. Any other gets a new desk, and a new key."""
    hello = st.session_state["keeper"].get("hello")
    if not isinstance(hello, dict) or "key" in st.session_state:
        return
    _take_size(hello.get("size"))
    st.session_state["tab"], key = str(hello.get("tab")), str(hello.get("key"))
    with _lock:
        _join(key if key in _kept else secrets.token_urlsafe(32))
    if not hello.get("reconnecting"):  # or a tab in the background could take the work from under the user
        take_over()
        if _is_open_elsewhere():
            st.session_state["tab news"] = mark(
                "Your work has moved to this tab. The other tab waits until you go back to it."
            )
    if browser_remembers():
        desk().remembered = recalled(hello.get("analysis")) or desk().remembered


def is_greeted() -> bool:
    """Whether it is known whose page this is. Without a browser there is nobody to ask."""
    return "key" in st.session_state or st.context.url is None


def talk_to_browser(changed: bool = False) -> None:
    """`changed` says that this tab has news for the browser to remember."""
    key, user_desk = st.session_state.get("key"), desk()
    with _lock:  # a session that outlived its desk's time is evidently still there
        kept = None if key is None else _join(key)
    if news := st.session_state.pop("tab news", None):
        st.toast(tr(news), icon=":material/tab:", duration="long")
    keeps = browser_remembers()
    _keeper(
        key="keeper",
        data={
            "key": key,
            "holder": kept and kept.holder,
            "ousted": kept and kept.ousted,
            "turn": None if key else secrets.token_hex(4),  # the script runs only when its data change
            "remembers": keeps,
            "analysis": msgspec.json.encode(user_desk.remembered).decode()
            if keeps and changed and user_desk.remembered
            else None,
            "language": user_desk.workspace.language,
            "size": window(),
        },
        on_hello_change=_greet,
        on_size_change=lambda: _take_size(st.session_state["keeper"].get("size")),
    )


def drop_expired() -> bool:
    """Whether any desk was cleared."""
    now, is_connected = time.monotonic(), runtime.get_instance().is_active_session
    with _lock:
        for kept in _kept.values():
            if connected := set(filter(is_connected, kept.sessions)):
                kept.sessions, kept.seen = connected, now
        expired = [key for key, kept in _kept.items() if now - kept.seen > 60 * keep_minutes()]
        for key in expired:
            del _kept[key]
    return bool(expired)
