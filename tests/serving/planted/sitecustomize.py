"""Loaded into the server under test: it cuts the network, and puts a page of faults in Hazard's place."""

import logging
import sys
import threading
import types
import warnings

SECRET = "Dupont"


def cut_network(event, arguments):
    """Python calls this before the system, so nothing leaves. A server has no reason to connect at all."""
    resolves = event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr")
    if event in ("socket.connect", "socket.sendto") or (resolves and arguments[0] != "127.0.0.1"):
        print("network call:", event, flush=True)
        raise OSError("the network is cut")


def fail(kind):
    raise kind(SECRET)


def fail_aside():
    class Doomed:
        def __del__(self):
            fail(BufferError)

    Doomed()
    thread = threading.Thread(target=fail, args=(EOFError,))
    thread.start()
    thread.join()
    warnings.warn(SECRET, UnicodeWarning, stacklevel=1)
    logging.getLogger("asyncio").error(f"Task of {SECRET} failed", exc_info=TimeoutError(SECRET))
    logging.getLogger("uvicorn.error").error("Cannot send %s", SECRET)


def render():
    import streamlit as st

    from pages.controls.figure_block import download
    from pages.controls.text import paragraph
    from pages.session.uploads import upload
    from pages.session.workspace import workspace
    from survcore.text.errors import DataError

    @st.fragment
    def part():
        if st.button("fragment"):
            fail(FloatingPointError)

    files = workspace().drafts.setdefault("files", {})
    upload("file", "file", ["csv"], files.update)
    paragraph(f"{sum(map(len, files.values()))} bytes")
    download("copy", lambda: b"".join(files.values()), f"{SECRET}.csv", "copy")
    download("download", lambda: fail(OverflowError), f"{SECRET}.csv", "download")
    st.button("callback", on_click=fail, args=(ZeroDivisionError,))
    st.button("refusal", on_click=fail, args=(DataError,))
    st.button("aside", on_click=fail_aside)
    part()


sys.addaudithook(cut_network)
sys.modules["pages.hazard"] = types.ModuleType("pages.hazard")
sys.modules["pages.hazard"].render = render
