"""Compiling the kernels and loading the slow libraries before a user needs them."""

import threading
from functools import cache
from importlib import import_module

import numpy as np
import pandas as pd

import survcore as sc

_LONGEST_WAIT = 15  # seconds


def warm_up() -> None:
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
    sc.logrank(data, time="t", event="d", by="e").summary()
    assert sc.cox(data, time="t", event="d", covariates=["x"]).concordance > 0
    population = sc.Population(sc.LifeTable.builtin("france"), age="age", sex="sex", date="year")
    sc.relative_survival(data, time="t", event="d", population=population).at([1])
    sc.kaplan_meier(data, time="t", event="d").plot()._repr_png_()
    sc.cumulative_incidence(data, time="t", cause="e").at([1])
    import_module("scipy.stats")
    visits = pd.concat([data.assign(t=0.0, e=0), data]).reset_index()
    sc.markov(visits, subject="index", time="t", state="e", transitions=[(0, 1), (0, 2)])


@cache
def _waiting_thread() -> threading.Event:
    released = threading.Event()

    def work() -> None:
        released.wait(_LONGEST_WAIT)
        warm_up()

    threading.Thread(target=work, name="survcore-warm-up", daemon=True).start()
    return released


def warm_up_in_background(now: bool) -> None:
    """Compiling holds the interpreter, so it lets the first curve, which needs no kernel, go first."""
    released = _waiting_thread()
    if now:
        released.set()
