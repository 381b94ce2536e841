"""The names that the server answers to.

Any web site can point a name of its own at this machine, and its pages then reach the server from a
user's browser (DNS rebinding). Streamlit's `server.allowedHosts` cannot say "any IP address" or "whatever
the proxy accepts", and refuses without a word, so the check is made here.
"""

import ipaddress
import os
import socket
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from survcore.runtime.hosting import ALLOWED_HOSTS
from survcore.runtime.hosting.logs import LOG
from survcore.text.i18n import speaking, tr

_PROXY_HEADERS = {"forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip"}


def _bare(host: str) -> str:
    """Without scheme, port or final dot. Empty if it cannot be read."""
    with suppress(ValueError):
        return (urlsplit(host if "://" in host else f"//{host}").hostname or "").rstrip(".")
    return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _is_proxied(headers: Mapping[str, str]) -> bool:
    """A page can set none of these on a WebSocket.

    Browsers write "Upgrade". In lower case it comes from nginx's usual block, which adds no other header.
    """
    return bool(_PROXY_HEADERS & headers.keys()) or headers.get("connection") == "upgrade"


def is_served(headers: Mapping[str, str], own_names: Iterable[str] = ()) -> bool:
    """Until the host lists their names, a proxy is trusted to pass only its own."""
    listed = os.environ.get(ALLOWED_HOSTS, "").replace(",", " ").split()
    name = _bare(headers.get("host", "localhost"))  # no browser leaves it out
    patterns = map(_bare, ["localhost", "*.localhost", socket.gethostname(), *own_names, *listed])
    return (
        _is_address(name)
        or any(
            pattern in (name, "*") or (pattern[:2] == "*." and name.endswith(pattern[1:]))
            for pattern in patterns
            if pattern
        )
        or (not listed and _is_proxied(headers))
    )


def _refusal(headers: Mapping[str, str]) -> str:
    with speaking("fr" if headers.get("accept-language", "").lower().startswith("fr") else "en"):
        return tr(
            "Survcore does not answer to the name “{name}”. If it should, start it with "
            "--allowed-hosts {name}, or set {variable}={name}.",
            name=_bare(headers["host"]),
            variable=ALLOWED_HOSTS,
        )


class KnownNamesOnly:
    """ASGI middleware."""

    def __init__(self, app: Callable[..., Awaitable[None]], own_names: Iterable[str] = ()) -> None:
        self._app, self._own_names, self._warned = app, tuple(own_names), False

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        headers = {name.decode("latin-1"): text.decode("latin-1") for name, text in scope.get("headers", ())}
        if is_served(headers, self._own_names):
            await self._app(scope, receive, send)
            return
        if not self._warned:
            self._warned = True
            LOG.warning("Refused an unknown host name. List yours in --allowed-hosts or %s.", ALLOWED_HOSTS)
        if scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
            return
        plain = [(b"content-type", b"text/plain; charset=utf-8"), (b"x-content-type-options", b"nosniff")]
        await send({"type": "http.response.start", "status": 403, "headers": plain})
        await send({"type": "http.response.body", "body": _refusal(headers).encode()})
