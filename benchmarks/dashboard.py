"""How fast the dashboard answers, and how it bears eight users at once. All on loopback.

python -m benchmarks.dashboard [clicks | hurried | million | load]
"""

import shutil
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import survcore as sc
from benchmarks.common import SHARED_DATA, header, megabytes, registry, row
from survcore import formats
from tests.browser.driver import ROOT, User, chromium, serve

LAUNCHES = 5
# Timed inside the page, since the driver spends time of its own on finding widgets and on waiting.
STOPWATCH = """() => {
    for (const kind of ['pointerdown', 'change'])
        document.addEventListener(kind, () => { window.pressed = performance.now() }, true);
    const afterPaint = () => setTimeout(() => { window.painted = performance.now() });
    const main = document.querySelector('[data-testid="stMain"]');
    new MutationObserver(() => requestAnimationFrame(afterPaint))
        .observe(main, {subtree: true, childList: true, characterData: true});
}"""
PAGES = ("Versus population", "Relative models", "Prediction", "Competing events", "Describe")
CLICKS = {
    "open Survival": lambda user: user.go("Survival"),
    "Survival: compare by sex": lambda user: user.choose("Compare by", "sex"),
    "open Hazard": lambda user: user.go("Hazard"),
    "open Risk factors": lambda user: user.go("Risk factors"),
    "tick a covariate": lambda user: user.click("age55"),
    "switch to Weibull": lambda user: user.choose("Model", "Weibull"),
} | {f"open {page}": lambda user, page=page: user.go(page) for page in PAGES}
CLICKS["Prediction: change the patient"] = lambda user: user.go("Prediction").choose("sex", "female")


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


def to_first_curve(user, address):
    """Each step as soon as the page allows it, without the driver's waits for a page at rest."""
    user.page.goto(address, wait_until="commit")
    user.main.locator("input[type=file]").first.set_input_files(SHARED_DATA / "divat1.csv")
    user.page.evaluate(STOPWATCH)
    user.main.locator(".js-line").first.wait_for(state="attached")


def one_visit():
    with first_launch() as copy, chromium() as browser:
        user = User(browser)
        time.sleep(2)  # the user's browser is open already
        start = time.time()
        with serve(**copy) as (address, _):
            to_first_curve(user, address)
            time.sleep(30)  # for the kernels to compile, as they do while the user reads
            painted = user.page.evaluate("performance.timeOrigin + window.painted") / 1000
            return {"very first launch, to the first curve": painted - start} | {
                name: redraw(user, action) for name, action in CLICKS.items()
            }


def clicks():
    header(f"on divat1, in {LAUNCHES} launches", "median, s", "slowest, s")
    visits = [one_visit() for _ in range(LAUNCHES)]
    for name in visits[0]:
        times = [visit[name] for visit in visits]
        row(name, f"{statistics.median(times):.2f}", f"{max(times):.2f}")


def hurried():
    """A user who leaves the kernels no pause in which to compile."""
    header("straight after the first curve", "seconds")
    with first_launch() as copy, chromium() as browser, serve(**copy) as (address, _):
        user = User(browser)
        to_first_curve(user, address)
        for page in ("Risk factors", "Versus population", "Prediction"):
            row(f"open {page}", f"{redraw(user, lambda user, page=page: user.go(page)):.1f}")


def million():
    header("on 1,000,000 rows", "seconds")
    with tempfile.TemporaryDirectory() as folder, serve() as (address, server), chromium() as browser:
        registry(1_000_000).drop(columns="cause").to_csv(Path(folder) / "registry.csv", index=False)
        user = User(browser, address)
        user.page.evaluate(STOPWATCH)
        actions = {
            "upload and check": lambda user: user.upload(Path(folder) / "registry.csv").sees(
                "longest follow-up"
            ),
            "open Survival": lambda user: user.go("Survival"),
            "compare by sex": lambda user: user.choose("Compare by", "sex"),
            "an unrelated widget": lambda user: user.click("Edit figure"),
        } | {
            f"open {page}": lambda user, page=page: user.go(page)
            for page in ("Hazard", "Risk factors", "Versus population", "Prediction", "Describe")
        }
        for name, action in actions.items():
            row(name, f"{redraw(user, action):.2f}")
        row("server's peak MB", f"{megabytes(process=server.pid):.0f}")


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
    frame = registry(60_000 + 1000 * seed, seed)[["days", "death", "x0", "x5"]]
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
        for round_number in range(2):
            start = time.perf_counter()
            with ThreadPoolExecutor(len(MODELS)) as pool:
                right = sum(
                    pool.map(
                        lambda pair: one_user(address, folder, *pair), enumerate(MODELS, 8 * round_number)
                    )
                )
            seconds, busy = time.perf_counter() - start, megabytes("VmRSS", server.pid)
            time.sleep(30)
            row(
                f"round {round_number + 1}",
                f"{right} of 8",
                f"{seconds:.0f}",
                f"{busy:.0f}",
                f"{megabytes('VmRSS', server.pid):.0f}",
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (clicks, hurried, million, load)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
