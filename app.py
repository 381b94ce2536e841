"""The dashboard: `streamlit run app.py`.

Streamlit imports this file once, for `app`, then runs it as a script for each page. So the guards are up
before the first request, however the server was started.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import streamlit as st
from starlette.middleware import Middleware
from streamlit import cli_util, net_util
from streamlit.web.server.server_util import get_url

from survcore.runtime.hosting.host_names import KnownNamesOnly
from survcore.runtime.hosting.logs import withhold_messages


def _forbid_lookups() -> None:
    """For a WebSocket from another origin, Streamlit would ask the internet for this machine's addresses."""
    for name in ("get_external_ip", "get_internal_ip"):
        if not hasattr(net_util, name):
            raise SystemExit(f"survcore: Streamlit has no net_util.{name}. Install requirements.txt.")
        setattr(net_util, name, lambda: None)


def _own_names() -> list[str]:
    addresses = [st.get_option("server.address"), st.get_option("browser.serverAddress")]
    return [*filter(None, addresses), *st.get_option("server.allowedHosts")]


def _show_fault(error: Exception) -> bool:
    from pages.shell.faults import show_fault  # the pages are slow to import

    show_fault()
    return True


@asynccontextmanager
async def _opening_browser(app: st.App) -> AsyncIterator[None]:
    if not st.get_option("server.headless"):
        cli_util.open_browser(get_url(st.get_option("browser.serverAddress")))
    yield


if __name__ == "__main__":
    from pages.shell.shell import run

    run()
else:
    _forbid_lookups()
    withhold_messages()
    app = st.App(
        __file__,
        lifespan=_opening_browser,
        middleware=[Middleware(KnownNamesOnly, _own_names())],
        on_script_error=_show_fault,
    )
