"""How fast the dashboard answers, and how it bears eight users at once. All on loopback.

python -m benchmarks.dashboard [launch | hurried | million | load]
"""

import compileall
import shutil
import statistics
import sys
import sysconfig
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import survcore as sc
from benchmarks.common import SHARED_DATA, header, megabytes, registry, row
from pages.shell.navigation import PAGES
from survcore.text import formats
from tests.browser.driver import ROOT, User, chromium, serve

LAUNCHES = 5
BARE_PAGE = """
import numpy as np
import plotly.graph_objects as go
import streamlit as st

st.title("Bare")
groups = st.selectbox("Compare by", range(1, 30))
times = np.linspace(0, 10, 200)
st.plotly_chart(go.Figure([go.Scatter(x=times, y=np.exp(-times / (groups + i))) for i in range(2)]))
"""
# Timed inside the page, since the driver spends time of its own on finding widgets and on waiting.
STOPWATCH = """() => {
    for (const kind of ['pointerdown', 'change'])
        document.addEventListener(kind, () => { window.pressed = performance.now() }, true);
    const afterPaint = () => setTimeout(() => { window.painted = performance.now() });
    const main = document.querySelector('[data-testid="stMain"]');
    new MutationObserver(() => requestAnimationFrame(afterPaint))
        .observe(main, {subtree: true, childList: true, characterData: true});
}"""


def redraw(user, action):
    """Seconds from the press of the mouse to the paint that follows the page's last change."""
    action(user)
    user.page.wait_for_timeout(600)  # a late change must count too
    return user.page.evaluate("window.painted - window.pressed") / 1000


@contextmanager
def first_launch():
    """A copy of the product that has never run: no bytecode, no compiled kernel, no font list."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("survcore", "pages", ".streamlit"):
            shutil.copytree(ROOT / name, Path(folder) / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "app.py", folder)
        yield {"folder": folder, "environment": {"PYTHONPATH": folder, "MPLCONFIGDIR": f"{folder}/fonts"}}


def serve_bare_page(folder):
    (Path(folder) / "bare.py").write_text(BARE_PAGE)
    flags = (
        "--server.headless=true",
        "--server.address=127.0.0.1",
        "--browser.gatherUsageStats=false",
        "--server.port",
    )
    return serve([sys.executable, "-m", "streamlit", "run", "bare.py"], folder, flags=flags)


def to_first_curve(user, address, uploads=True):
    """Each step as soon as the page allows it, without the driver's waits for a page at rest."""
    user.page.goto(address, wait_until="commit")
    if uploads:
        user.main.locator("input[type=file]").first.set_input_files(SHARED_DATA / "divat1.csv")
    user.page.wait_for_function("document.querySelector('.js-line')")


def seconds_to_a_curve(server, uploads):
    with chromium() as browser:
        user = User(browser)
        time.sleep(2)  # the user's browser is open already
        start = time.perf_counter()
        with server as (address, _):
            to_first_curve(user, address, uploads)
            return time.perf_counter() - start


def launch():
    """The libraries have their bytecode on both sides, as pip leaves them."""
    compileall.compile_dir(sysconfig.get_path("purelib"), quiet=2, workers=0)
    ours, bare = [], []
    for _ in range(LAUNCHES):
        with first_launch() as copy, tempfile.TemporaryDirectory() as empty:
            ours.append(seconds_to_a_curve(serve(**copy), uploads=True))
            bare.append(seconds_to_a_curve(serve_bare_page(empty), uploads=False))
    mine, other = statistics.median(ours), statistics.median(bare)
    header("a first launch, to the first curve", "ours, s", "bare page, s", "ratio")
    row(f"median of {LAUNCHES}", f"{mine:.1f}", f"{other:.1f}", f"{mine / other:.1f}")


def hurried():
    """A user who leaves the kernels no pause in which to compile."""
    header("straight after the first curve", "seconds")
    with first_launch() as copy, chromium() as browser, serve(**copy) as (address, _):
        user = User(browser)
        to_first_curve(user, address)
        user.page.evaluate(STOPWATCH)
        for page in ("Risk factors", "Versus population", "Prediction"):
            row(f"open {page}", f"{redraw(user, lambda user, page=page: user.go(page)):.1f}")


def like_divat1(size):
    """Its rows, drawn again, with their times and ages moved a little."""
    generator = np.random.default_rng(0)
    frame = pd.read_csv(SHARED_DATA / "divat1.csv").sample(size, replace=True, random_state=0)
    days = frame["days"] + generator.integers(30, size=size)
    age = (frame["age"] + generator.uniform(-0.5, 0.5, size)).round(4)
    return frame.assign(
        id=np.arange(size), days=days, years=(days / 365.25).round(8), age=age, age55=(age >= 55) * 1
    )


def openings(user, path):
    """Each page's first opening, which fits its model, and the median of three more."""
    user.page.set_default_timeout(300_000)
    user.page.evaluate(STOPWATCH)
    times = {"upload and check": [redraw(user, lambda user: user.upload(path))] * 2}
    for page in [PAGES[name].title for name in [*PAGES][::-1]] * 4:
        times.setdefault(page, []).append(redraw(user, partial(User.go, name=page)))
    return {page: (first, statistics.median(others)) for page, (first, *others) in times.items()}


def million():
    with tempfile.TemporaryDirectory() as folder, serve() as (address, server), chromium() as browser:
        like_divat1(1_000_000).to_csv(path := Path(folder) / "registry.csv", index=False)
        small = openings(User(browser, address), SHARED_DATA / "divat1.csv")
        large = openings(User(browser, address), path)
        header("page", "first opening on 1,000,000 rows, s", "then, s", "on divat1, s", "ratio")
        for page, (first, later) in reversed(large.items()):
            row(
                page, f"{first:.1f}", f"{later:.2f}", f"{small[page][1]:.2f}", f"{later / small[page][1]:.1f}"
            )
        print(f"\nThe server's peak is {megabytes(process=server.pid):.0f} MB.")


MODELS = {
    "Cox": None,
    "Weibull": "weibull",
    "Exponential": "exponential",
    "Gompertz": "gompertz",
    "Log-normal": "lognormal",
    "Log-logistic": "loglogistic",
    "Penalised splines": "splines",
    "Generalised Weibull": "generalized-weibull",
}


def one_user(address, folder, seed, model):
    """Whether the page shows this user's own log-likelihood."""
    frame = registry(60_000 + 1000 * (seed % 8), seed)[["days", "death", "x0", "x5"]]
    frame.to_csv(Path(folder) / f"{seed}.csv", index=False)
    options = {"time": "days", "event": "death", "covariates": ["x0", "x5"]}
    frame = frame.assign(days=frame["days"] / 365.25)
    fit = (
        sc.parametric(frame, **options, baseline=MODELS[model]) if MODELS[model] else sc.cox(frame, **options)
    )
    with chromium() as browser:
        user = User(browser, address).upload(Path(folder) / f"{seed}.csv").go("Risk factors")
        user = user.choose("Model", model) if MODELS[model] else user
        return bool(user.sees(formats.number(fit.loglik, "fixed")))


def resident(server):
    """In MB, with its workers."""
    process = psutil.Process(server.pid)
    return sum(own.memory_info().rss for own in (process, *process.children())) / 2**20


def load():
    header(
        "eight browsers at once",
        "right answers",
        "seconds",
        "server MB with them",
        "once their sessions expire",
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(environment={"SURVCORE_KEEP_MINUTES": "0.1"}) as (address, server),
    ):
        for round_number in range(5):
            start = time.perf_counter()
            with ThreadPoolExecutor(len(MODELS)) as pool:
                right = sum(
                    pool.map(
                        lambda pair: one_user(address, folder, *pair), enumerate(MODELS, 8 * round_number)
                    )
                )
            seconds, busy = time.perf_counter() - start, resident(server)
            time.sleep(30)
            row(
                f"round {round_number + 1}",
                f"{right} of 8",
                f"{seconds:.0f}",
                f"{busy:.0f}",
                f"{resident(server):.0f}",
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (launch, hurried, million, load)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
