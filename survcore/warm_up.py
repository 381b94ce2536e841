"""Compiling the kernels and loading the slow libraries before a user needs them."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

import survcore as sc

_PAUSE = 3.0  # seconds; by then the browser has drawn the last page


def steps() -> list[Callable[[], Any]]:
    """In the order in which a first visit meets them."""
    size = 40
    generator = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "t": generator.exponential(size=size),
            "e": np.arange(size) % 3,
            "x": generator.random(size),
            "age": 60.0,
            "sex": "male",
            "year": 2000,
        }
    )
    data["d"] = data["e"] > 0
    visits = pd.concat([data.assign(t=0.0, e=0), data]).reset_index()
    population = sc.Population(sc.LifeTable.builtin("france"), age="age", sex="sex", date="year")
    return [
        lambda: sc.cox(data, time="t", event="d", covariates=["x"]).concordance,
        lambda: sc.relative_survival(data, time="t", event="d", population=population).at([1]),
        lambda: sc.kaplan_meier(data, time="t", event="d").plot()._repr_png_(),
        lambda: sc.cumulative_incidence(data, time="t", cause="e").at([1]),
        lambda: import_module("scipy.stats"),
        lambda: sc.markov(visits, subject="index", time="t", state="e", transitions=[(0, 1), (0, 2)]),
    ]


class WarmUp:
    """Compiling holds the interpreter, so each step waits for a pause in the users' clicks."""

    def __init__(self, work: Callable[[], list[Callable[[], Any]]] = steps, pause: float = _PAUSE) -> None:
        self._work, self._pause = work, pause
        self._lock, self._pages, self._last_page = threading.Lock(), 0, 0.0
        self.thread = threading.Thread(target=self._run, name="survcore-warm-up", daemon=True)

    def _wait_for_a_pause(self) -> None:
        while self._pages or time.monotonic() < self._last_page + self._pause:
            time.sleep(self._pause / 10)

    def _run(self) -> None:
        self._wait_for_a_pause()
        for step in self._work():
            self._wait_for_a_pause()
            step()

    @contextmanager
    def after_page(self) -> Iterator[None]:
        """Around the drawing of a page. The first one starts the work."""
        with self._lock:
            self._pages += 1
            if self.thread.ident is None:
                self.thread.start()
        try:
            yield
        finally:
            with self._lock:
                self._last_page = time.monotonic()
                self._pages -= 1
