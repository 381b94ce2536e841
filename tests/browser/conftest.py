import os

import pytest

from survcore.cohort.simulation import transplant_cohort
from tests.browser.driver import CHROMIUM, User, chromium, serve


@pytest.fixture(scope="session")
def browser():
    if CHROMIUM is None:
        assert not os.environ.get("CI"), "CI must run the browser tests"
        pytest.skip("Chromium is not installed")
    with chromium() as found:
        yield found


@pytest.fixture(scope="session")
def address(browser, tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with log.open("w") as file, serve(log=file) as (found, _):
        yield found
    assert "File " not in log.read_text(), log.read_text()


@pytest.fixture
def visit(browser, address):
    users = []

    def open_page(path="", server=address, **options):
        users.append(User(browser, server, path, **options))
        return users[-1]

    yield open_page
    for user in users:
        user.context.close()
        assert [
            url for url in user.requests if not url.startswith(("http://127.0.0.1", "blob:", "data:"))
        ] == []


@pytest.fixture(scope="session")
def registry(tmp_path_factory):
    """A simulated file with durations, and its rows."""
    frame = transplant_cohort(seed=1)
    frame = frame.assign(
        days=(frame["last_news"] - frame["transplant_date"]).dt.days,
        status=frame["death_date"].notna() * 1 + frame["dialysis_date"].notna() * 2,
        dgf=(frame["dgf_days"] >= 6) * 1,
    ).rename(columns={"recipient_age": "age", "recipient_sex": "sex", "transplant_year": "year"})
    frame = frame[["patient", "age", "sex", "year", "dgf", "days", "status"]]
    path = tmp_path_factory.mktemp("files") / "registry.csv"
    frame.assign(status=frame["status"].map({0: "alive", 1: "dead", 2: "dialysis"})).to_csv(path, index=False)
    return path, frame.assign(years=frame["days"] / 365.25, death=frame["status"] == 1)
