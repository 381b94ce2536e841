"""A seeded walk through the pages, in Streamlit's own test runner: every view, then random options."""

import logging
import random
import re
import sys
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
from streamlit.testing.v1 import AppTest

from pages.session.workspace import Desk, Workspace
from pages.shell.navigation import PAGES
from survcore.cohort.sources import Source, example_source

NOT_A_RESULT = re.compile(
    r"(?<![\w-])(?:nan|inf|Infinity|NaT|NaN|Inf)(?!\w)|·(?:time|event|group|age|sex|date|entry|cause)"
)
TYPED = ["", "0", "1", "2.5", "1, 3, 8", "70", "-1", "1e9", "abc"]
SKIPPED_BUTTONS = (
    "Use the simulated example",
    "Stop",
    "Empty the report",
    "Close",
    "Fermer",
    "Utiliser l'exemple",
)


def _script():
    import streamlit as st

    from pages.shell import shell
    from survcore.text.i18n import speaking

    own = st.session_state["desk"].workspace
    with speaking(own.language):
        own.history.record(own.state(), st.session_state["page"])
        shell._guarded(shell.sidebar)
        shell._render(st.session_state["page"])


def degenerate_cohorts():
    generator = np.random.default_rng(0)
    size = 1000
    base = pd.DataFrame(
        {
            "years": generator.exponential(5, size).round(3),
            "status": generator.choice(["alive", "dead", "dialysis"], size),
            "age": generator.integers(20, 80, size),
            "sex": generator.choice(["M", "F"], size),
            "year": generator.integers(1990, 2005, size),
        }
    )
    frames = {
        "one patient": base.iloc[:1].assign(status="dead"),
        "six patients": base.iloc[:6],
        "no events": base.assign(status="alive"),
        "all tied": base.assign(years=2.0),
        "all at zero": base.iloc[:50].assign(years=0.0),
        "500 levels": base.assign(ward=[f"W{i % 500}" for i in range(size)]),
        "separated": base.iloc[:200].assign(
            marker=lambda d: (d["years"] < 1) & (d["status"] == "dead"), constant=1
        ),
        "empty subgroup": base,
    }
    return {name: Source(f"{name}.csv", frame.to_csv(index=False).encode()) for name, frame in frames.items()}


class _Faults(logging.Handler):
    def __init__(self):
        super().__init__()
        self.found = []

    def emit(self, record):
        self.found.append(record.getMessage())


class _EveryForm(set):
    def __contains__(self, name):
        return name in (
            "more",
            "wording",
            "predictor",
            "horizon",
            "names",
            "axes",
            "legend",
        ) or super().__contains__(name)


class Walker:
    def __init__(self, source, seed=0, language="en"):
        self.own = Workspace(language=language, unfolded=_EveryForm())
        self.own.open(example_source(source) if isinstance(source, str) else source)
        self.own.choices["mixture/replicates"] = 100
        self.app = AppTest.from_function(_script, default_timeout=600)
        self.app.session_state["desk"] = Desk(self.own)
        self.random, self.faults, self.trail, self.screens = random.Random(seed), [], [], 0
        self.on_screen = lambda walker: None
        self.done = None  # given a set, each slow analysis is run under its first options only

    @property
    def html(self):
        return "\n".join(element.proto.body for element in self.app.get("html"))

    def run(self, step):
        self.trail.append(step)
        handler, logger = _Faults(), logging.getLogger("survcore")
        logger.addHandler(handler)
        main = sys.modules["__main__"]
        try:
            self.app.run()
        finally:
            sys.modules["__main__"] = main  # Streamlit replaces it, and spawned workers would run it
            logger.removeHandler(handler)
        self.screens += 1
        text = unescape(re.sub(r"<[^>]+>", " ", self.html))
        shown = [text[max(found.start() - 80, 0) : found.end() + 40] for found in NOT_A_RESULT.finditer(text)]
        for fault in [*handler.found, *(error.value for error in self.app.exception), *shown[:1]]:
            self.faults.append(f"{self.own.source.name} {self.trail[-5:]}\n{fault}")
        self.on_screen(self)

    def open(self, page):
        self.app.session_state["page"] = page
        self.run(page)

    def _switches(self):
        return [group for group in self.app.main.get("button_group") if not isinstance(group.value, list)]

    def finish_slow_work(self):
        for button in self.app.main.button:
            if (button.key or "").startswith("run ") and button.key not in (self.done or ()):
                if self.done is not None:
                    self.done.add(button.key)
                button.click()
                return self.run("run")
        return None

    def every_view(self, steps, depth=0):
        """Each option of each switch, and under each some random steps."""
        if depth >= len(self._switches()):
            self.finish_slow_work()
            before = dict(self.own.choices), self.own.settings
            for _ in range(steps):
                self.random_step()
            if steps:
                self.own.choices, self.own.settings = before
                self.run("undo")
            return
        for index in range(len(self._switches()[depth].options)):
            if depth < len(self._switches()):
                switch = self._switches()[depth]
                self._store(switch, self._values(switch)[index])
                self.every_view(steps, depth + 1)

    def _values(self, widget):
        return (
            list(widget.format_func.__self__)
            if hasattr(widget.format_func, "__self__")
            else _closure_options(widget)
        )

    def _store(self, widget, value):
        widget.set_value(value)
        self.run(f"{widget.label} = {value!r}")

    def follow(self, step):
        """The name of a view or of a tick box, or "label = option"."""
        label, _, option = step.partition(" = ")
        main = self.app.main
        for widget in [*main.get("button_group"), *main.checkbox, *main.selectbox, *main.multiselect]:
            shown = [text.replace("\\", "") for text in (widget.label, *getattr(widget, "options", ()))]
            if widget.type == "checkbox" and shown[0] == step:
                return self._store(widget, True)
            if (option or label) in shown[1:] and (
                shown[0] == label if option else widget in self._switches()
            ):
                value = self._values(widget)[shown[1:].index(option or label)]
                return self._store(widget, [value] if isinstance(widget.value, list) else value)
        raise AssertionError(f"nothing is named {step}")

    def random_step(self):
        area = self.app.sidebar if self.random.random() < 0.12 else self.app.main
        ticks = [group for group in area.get("button_group") if isinstance(group.value, list)]
        buttons = [b for b in area.button if not b.disabled and not b.label.startswith(SKIPPED_BUTTONS)]
        kinds = [
            *area.selectbox,
            *area.selectbox,
            *area.multiselect,
            *ticks,
            *area.checkbox,
            *area.text_input,
            *buttons,
            *area.toggle,
        ]
        if not kinds:
            return
        widget = self.random.choice(kinds)
        if widget.type == "button":
            widget.click()
            self.run(widget.label)
        elif widget.type in ("checkbox", "toggle"):
            self._store(widget, not widget.value)
        elif widget.type == "text_input":
            self._store(widget, self.random.choice(TYPED))
        elif values := self._values(widget):
            several = isinstance(widget.value, list)
            self._store(
                widget,
                self.random.sample(values, self.random.randint(0, min(3, len(values))))
                if several
                else self.random.choice(values),
            )

    def set_view(self, view):
        self.own.reading()
        self.own.settings = replace(self.own.settings, view=view)

    def every_page(self, steps, pages=None):
        for page in pages or PAGES:
            self.open(page)
            kept = dict(self.own.choices), self.own.settings
            self.every_view(steps)
            self.own.choices, self.own.settings = kept
        return self.faults


def _closure_options(widget):
    return next(
        list(cell.cell_contents)
        for cell in widget.format_func.__closure__
        if isinstance(cell.cell_contents, dict)
    )
