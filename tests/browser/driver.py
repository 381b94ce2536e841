"""A server on loopback, and a user who clicks in headless Chromium."""

import copy
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

ROOT = Path(__file__).parent.parent.parent
CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MESSAGES = {
    "rerun": BackMsg.RERUN_SCRIPT_FIELD_NUMBER,
    "began": ForwardMsg.NEW_SESSION_FIELD_NUMBER,
    "finished": ForwardMsg.SCRIPT_FINISHED_FIELD_NUMBER,
    "interrupted": ForwardMsg.FINISHED_EARLY_FOR_RERUN,
}
SETTLING = Path(__file__).with_name("settling.js").read_text(encoding="utf-8").rstrip(";\n")
REST_MILLISECONDS = 250
TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@contextmanager
def serve(
    command=(sys.executable, "-m", "survcore"),
    folder=ROOT,
    environment=None,
    log=subprocess.DEVNULL,
    flags=("--no-browser", "--port"),
):
    """Yields the address, and the server's process."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    arguments = [*command, *flags, str(port)]
    server = subprocess.Popen(
        arguments, cwd=folder, env=os.environ | (environment or {}), stdout=log, stderr=log
    )
    try:
        for _ in range(1200):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert server.poll() is None, "the server stopped"
            time.sleep(0.05)
        yield f"http://127.0.0.1:{port}", server
    finally:
        server.terminate()
        server.wait()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


class User:
    def __init__(self, browser, address=None, path="", locale="en-GB", width=1366, height=768):
        self.context = browser.new_context(viewport={"width": width, "height": height}, locale=locale)
        self.context.add_init_script(f"({SETTLING})({json.dumps(MESSAGES)})")
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.requests = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        if address is not None:
            self.page.goto(f"{address}/{path}")
            self.settle()

    def duplicate(self):
        """Return the user of a copy of this tab. A window that a page opens gets its session storage too."""
        twin = copy.copy(self)
        with self.page.expect_popup() as opened:
            self.page.evaluate("void window.open(location.href)")
        twin.page = opened.value
        twin.page.set_default_timeout(60_000)
        twin.page.locator("h1").wait_for()
        return twin.settle()

    def settle(self):
        self.page.evaluate("restartRest()")
        self.page.wait_for_function("time => hasRested(time)", arg=REST_MILLISECONDS, polling=25)
        return self

    @contextmanager
    def awaiting_a_run(self):
        """For what asks for its run late, as a slider does."""
        before = self.page.evaluate("runsAsked")
        yield
        self.page.wait_for_function("before => runsAsked > before", arg=before, polling=25)
        self.settle()

    @property
    def main(self):
        return self.page.get_by_test_id("stMain")

    @property
    def text(self):
        return self.main.inner_text()

    @property
    def sidebar(self):
        return self.page.get_by_test_id("stSidebar").inner_text()

    def sees(self, text):
        self.page.get_by_text(text).locator("visible=true").first.wait_for()
        return self.settle()

    def open_sidebar(self):
        if (button := self.page.get_by_test_id("stExpandSidebarButton")).is_visible():
            button.click()
        return self

    def go(self, name):
        title = self.page.locator("h1").inner_text()
        link = self.page.get_by_test_id("stSidebarNavLink").filter(
            has=self.page.get_by_text(name, exact=True)
        )
        if link.get_attribute("aria-current") == "page":
            return self
        self.open_sidebar()
        link.click()
        self.page.wait_for_function("title => document.querySelector('h1')?.innerText != title", arg=title)
        return self.settle()

    def click(self, text, nth=0):
        self.page.locator("button, summary, label").get_by_text(text, exact=True).locator("visible=true").nth(
            nth
        ).click()
        return self.settle()

    def unfold(self):
        self.main.locator(".notes summary").click()
        return self

    def search(self, words):
        """Opens the first view that is found."""
        self.open_sidebar().page.locator(".st-key-search input").fill(words)
        self.page.locator(".st-key-found button").first.click()
        self.page.locator(".st-key-found").wait_for(state="detached")
        return self.settle()

    def reload(self):
        self.page.reload()
        return self.settle()

    def value(self, label):
        return self._field(label, 0).input_value()

    def _field(self, label, nth):
        widgets = self.page.locator(
            '[data-testid="stSelectbox"], [data-testid="stMultiSelect"], [data-testid="stTextInput"]'
        )
        return (
            widgets.filter(has=self.page.locator("label").get_by_text(label, exact=True))
            .nth(nth)
            .locator("input")
        )

    def choose(self, label, option, nth=0):
        field = self._field(label, nth)
        # A list closes when the page scrolls, and the browser tells of a scroll only at its next frame.
        field.scroll_into_view_if_needed()
        self.page.evaluate(TWO_FRAMES)
        field.click()
        field.fill(option)
        self.page.get_by_role("option", name=option, exact=True).first.click()
        return self.escape()

    def escape(self):
        """Closing a menu runs the page again, which withdraws every download that it offered."""
        self.page.keyboard.press("Escape")
        return self.settle()

    def type(self, label, text, nth=0):
        self._field(label, nth).fill(text)
        self._field(label, nth).press("Enter")
        return self.settle()

    def write(self, label, text):
        """Type without leaving the box, which has therefore sent nothing."""
        self._field(label, 0).fill(text)
        return self

    def upload(self, path, name="cohort"):
        holder = self.page.locator(f".st-key-upload-{name}")
        used = (
            holder.locator('[class*="st-key-upload-"]')
            .first.get_attribute("class")
            .split("st-key-")[1]
            .split()[0]
        )
        holder.locator("input[type=file]").set_input_files(path)
        self.page.locator(f".st-key-{used}").wait_for(state="detached")
        return self.settle()

    def download(self, label, menu=None, nth=0):
        if menu:
            self.click(menu, nth)
        button = (
            self.page.get_by_test_id("stDownloadButton").filter(has_text=label).locator("visible=true").first
        )
        saves = button.evaluate("button => button.closest('.st-key-download-save') !== null")
        with self.page.expect_download() as waiting:
            button.click()
        if saves:  # the toolbar is redrawn once the file exists
            self.page.locator('.st-key-download-save [kind="primary"]').first.wait_for(state="detached")
        self.escape()
        return Path(waiting.value.path()).read_bytes()

    def click_tile(self, column):
        self.main.locator(f'.tile[data-column="{column}"]').click()
        return self.settle()

    def click_forest_row(self, label):
        row = self.main.locator(".textpoint").filter(has_text=label).first
        row.scroll_into_view_if_needed()
        place = row.bounding_box()
        x, y = place["x"] + 20, place["y"] + place["height"] / 2
        self.page.mouse.move(x - 5, y)
        self.page.mouse.move(x, y, steps=3)
        self.page.wait_for_timeout(150)
        self.page.mouse.click(x, y)
        return self.settle()

    def table(self, caption):
        found = (
            self.main.locator("table.result").filter(has=self.page.locator("caption", has_text=caption)).first
        )
        return [row.split("\t") for row in found.locator("tbody tr").all_inner_texts()]
