"""A warm click against that of a bare Streamlit page with one Plotly chart, in the same run.

python -m benchmarks.clicks
"""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import SHARED_DATA, header, row
from benchmarks.dashboard import STOPWATCH, redraw, serve_bare_page
from tests.browser.driver import User, chromium, serve

ROUNDS = 3
CLICKS = {
    "Survival: change the groups": (
        "Survival",
        lambda user, i: user.choose("Compare by", ("sex", "dgf")[i % 2]),
    ),
    "Hazard: change the groups": ("Hazard", lambda user, i: user.choose("Compare by", ("dgf", "sex")[i % 2])),
    "Risk factors: tick a covariate": ("Risk factors", lambda user, i: user.click("dgf")),
    "Explore: click a tile": ("Explore", lambda user, i: user.click_tile(("sex", "dgf")[i % 2])),
    "Versus population: change the groups": (
        "Versus population",
        lambda user, i: user.choose("Compare by", ("sex", "dgf")[i % 2]),
    ),
    "Competing events: change the groups": (
        "Competing events",
        lambda user, i: user.choose("Compare by", ("dgf", "sex")[i % 2]),
    ),
    "Prediction: change the patient": (
        "Prediction",
        lambda user, i: user.choose("sex", ("female", "male")[i % 2]),
    ),
}


def wide_cohort(size=10_000, covariates=100):
    """Numbers, yes or no, and four levels; a fifth of the columns lack a tenth of their values."""
    generator = np.random.default_rng(0)
    kinds = (
        lambda: generator.normal(50, 10, size).round(1),
        lambda: generator.integers(0, 2, size),
        lambda: generator.choice(list("ABCD"), size),
        lambda: generator.lognormal(4, 0.5, size).round(),
    )
    frame = pd.DataFrame({f"v{i}": kinds[i % 4]() for i in range(covariates)})
    death = generator.exponential(20 / np.exp(0.04 * (frame["v0"] - 50) + 0.4 * frame["v1"]))
    for column in frame.columns[4::5]:
        frame[column] = frame[column].mask(generator.random(size) < 0.1)
    news = generator.uniform(0, 12, size)
    return frame.assign(days=(np.minimum(death, news) * 365.25).round() + 1, death=(death < news) * 1)


def warm_clicks(user, bare):
    header("a warm click on divat1", "ms", "bare page, ms", "ratio")
    user.choose("Subgroup by", "age")
    for name, (page, click) in CLICKS.items():
        user.go(page)
        ours, theirs = [], []
        for turn in range(ROUNDS + 1):
            user.type("age, from", f"-{turn + 1}")  # everyone still, but nothing is recalled from a cache
            ours.append(redraw(user, partial(click, i=turn)))
            theirs.append(redraw(bare, partial(User.choose, label="Compare by", option=str(turn + 2))))
        mine, other = statistics.median(ours[1:]), statistics.median(theirs[1:])
        row(name, f"{1000 * mine:.0f}", f"{1000 * other:.0f}", f"{mine / other:.1f}")


def opening_explore(user):
    header("10,000 patients, 100 covariates", "Explore opens, ms", "a click on Survival, ms", "ratio")
    user.go("Survival").choose("Subgroup by", "v0")
    opening, ordinary = [], []
    for turn in range(ROUNDS + 1):
        user.go("Survival").type("v0, from", f"-{turn + 1}")
        ordinary.append(redraw(user, partial(User.choose, label="Compare by", option=("v1", "v5")[turn % 2])))
        opening.append(redraw(user, partial(User.go, name="Explore")))
    slow, quick = statistics.median(opening[1:]), statistics.median(ordinary[1:])
    row("median", f"{1000 * slow:.0f}", f"{1000 * quick:.0f}", f"{slow / quick:.1f}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        wide_cohort().to_csv(Path(folder) / "wide.csv", index=False)
        with (
            serve() as (address, _),
            serve_bare_page(folder) as (bare_address, _),
            chromium() as browser,
        ):
            bare, user = (
                User(browser, bare_address),
                User(browser, address).upload(SHARED_DATA / "divat1.csv"),
            )
            wide = User(browser, address).upload(Path(folder) / "wide.csv")
            user.page.wait_for_timeout(15_000)  # for the kernels to load
            for own in (bare, user, wide):
                own.page.evaluate(STOPWATCH)
            warm_clicks(user, bare)
            print()
            opening_explore(wide)


if __name__ == "__main__":
    main()
