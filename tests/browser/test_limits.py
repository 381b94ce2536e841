"""Under a cap of 4 GB, one user's files and long work cost the other nothing."""

import sys

import pytest
from msgspec import to_builtins

import survcore as sc
from tests.browser.driver import serve
from tests.io.test_limits import cell, line, open_document, workbook
from tests.report.test_bounds import saved
from tests.shared import SHARED

CAPPED = "from resource import *; setrlimit(RLIMIT_AS, (2**32, 2**32)); import survcore.__main__"


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_a_second_user_keeps_their_work_and_is_served(visit, tmp_path):
    files = {
        "repeated.ods": open_document(line(cell(1, 90), times=10**6)),
        # No count foresees this one: a single long text, in many cells.
        "long_texts.ods": open_document(*[line(cell("x" * 30_000, 9), times=999)] * 60),
        "stray.xlsx": workbook(same=("CQ1048576", "x")),
        "greedy.json": saved("homogeneity", {"model": {}, "replicates": 10**9}),
        "long.json": saved(
            "homogeneity",
            {"model": {}, "replicates": 10_000},
            example="transplants",
            settings=to_builtins(sc.open_cohort().settings),
        ),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    given = sorted((SHARED / "files" / "limits").glob("*"))
    with serve((sys.executable, "-c", CAPPED)) as (address, server):
        other = visit("survival", address).click("Use the simulated example")
        answer, user = other.main.locator(".sentence").inner_text(), visit(server=address)
        for path in [
            tmp_path / "repeated.ods",
            *(own for own in given if own.suffix not in (".json", ".xlsx")),
        ]:
            assert f"{path.name} – The file is too large" in user.upload(path).text
        assert "Keep only the rows and columns" in user.upload(tmp_path / "long_texts.ods").text
        user.click("Open a saved analysis")
        for path in [tmp_path / "greedy.json", *(own for own in given if own.suffix == ".json")]:
            assert "and the most is" in user.upload(path, "analysis").page.locator("body").inner_text()

        user.upload(tmp_path / "long.json", "analysis")
        user.page.get_by_test_id("stSidebarNavLink").filter(has_text="Report").click()
        user.page.get_by_role("button", name="Stop").wait_for()
        other.go("Risk factors").sees("The clearest association")
        user.click("Stop").sees("Start it again")

        assert "20 of 20 patients" in visit(server=address).upload(tmp_path / "stray.xlsx").sidebar
        assert other.go("Survival").main.locator(".sentence").inner_text() == answer and server.poll() is None
