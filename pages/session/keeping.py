"""Keeping a user's work through a reload or a lost connection, and their last analysis in their browser."""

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

from pages.session.workspace import Desk, desk
from survcore.report.remembered import recalled
from survcore.runtime.hosting import browser_remembers, keep_minutes

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_keeper = st.components.v2.component("survcore_keeper", js=_SCRIPT)
_USUAL_WINDOW = (1366, 768)


@dataclass
class _Kept:
    desk: Desk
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


def _greet() -> None:
    """Only a key that the server issued opens a desk. Any other gets a new desk, and a new key."""
    hello = st.session_state["keeper"].get("hello")
    if not isinstance(hello, dict) or "key" in st.session_state:
        return
    _take_size(hello.get("size"))
    with _lock:
        if (key := str(hello.get("key"))) not in _kept:
            key = secrets.token_urlsafe(32)
            _kept[key] = _Kept(desk())
        _kept[key].sessions.add(session_id())
        st.session_state["key"], st.session_state["desk"] = key, _kept[key].desk
    if browser_remembers():
        desk().remembered = recalled(hello.get("analysis")) or desk().remembered


def is_greeted() -> bool:
    """Whether it is known whose page this is. Without a browser there is nobody to ask."""
    return "key" in st.session_state or st.context.url is None


def talk_to_browser(changed: bool = False) -> None:
    """`changed` says that this tab has news for the browser to remember."""
    key, user_desk = st.session_state.get("key"), desk()
    with _lock:
        if key is not None:  # a session that outlived its desk's time is evidently still there
            _kept.setdefault(key, _Kept(user_desk)).sessions.add(session_id())
    keeps = browser_remembers()
    _keeper(
        key="keeper",
        data={
            "key": key,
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
