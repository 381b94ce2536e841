"""How fast the dashboard answers, and how it bears eight users at once. All on loopback.

python -m benchmarks.dashboard [clicks | million | load]
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import survcore as sc
from benchmarks.common import SHARED_DATA, header, megabytes, registry, row
from survcore import formats
from tests.browser.driver import User, chromium, serve

_SETTLING = 0.25  # the driver waits this long to be sure that a page is at rest


def clock(name, action):
    start = time.perf_counter()
    action()
    row(name, f"{time.perf_counter() - start - _SETTLING:.2f}")


def clicks():
    header("on divat1", "seconds")
    with tempfile.TemporaryDirectory() as cache, chromium() as browser:
        start = time.perf_counter()
        with serve(environment={"NUMBA_CACHE_DIR": cache}) as (address, _):
            user = User(browser, address).upload(SHARED_DATA / "divat1.csv").go("Survival")
            user.main.locator(".js-line").first.wait_for(state="attached")
            row("very first launch, to the first curve", f"{time.perf_counter() - start - 3 * _SETTLING:.2f}")
            time.sleep(30)  # for the kernels to compile, as they do while the user reads
            clock("Survival: compare by sex", lambda: user.choose("Compare by", "sex"))
            clock("open Hazard", lambda: user.go("Hazard"))
            clock("open Risk factors", lambda: user.go("Risk factors"))
            clock("tick a covariate", lambda: user.click("age55"))
            clock("switch to Weibull", lambda: user.choose("Model", "Weibull"))
            for page in (
                "Versus population",
                "Relative models",
                "Prediction",
                "Competing events",
                "Describe",
            ):
                clock(f"open {page}", lambda page=page: user.go(page))


def million():
    header("on 1,000,000 rows", "seconds")
    with tempfile.TemporaryDirectory() as folder, serve() as (address, server), chromium() as browser:
        registry(1_000_000).drop(columns="cause").to_csv(Path(folder) / "registry.csv", index=False)
        user = User(browser, address)
        clock(
            "upload and check", lambda: user.upload(Path(folder) / "registry.csv").sees("rows are analysed")
        )
        clock("open Survival", lambda: user.go("Survival"))
        clock("compare by sex", lambda: user.choose("Compare by", "sex"))
        clock("an unrelated widget", lambda: user.click("Edit figure"))
        for page in ("Hazard", "Risk factors", "Versus population", "Prediction", "Describe"):
            clock(f"open {page}", lambda page=page: user.go(page))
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
        serve(environment={"STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": "5"}) as (address, server),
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
            time.sleep(20)
            row(
                f"round {round_number + 1}",
                f"{right} of 8",
                f"{seconds:.0f}",
                f"{busy:.0f}",
                f"{megabytes('VmRSS', server.pid):.0f}",
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("clicks", "million", "load"):
        {"clicks": clicks, "million": million, "load": load}[name]()
        print()
