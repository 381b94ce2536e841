import re
from pathlib import Path

import survcore as sc
from scripts import list_analyses
from tests.cohorts import population_deaths

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
REFERENCE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_reference_names_every_public_function():
    assert [name for name in sc.__all__ if name != "__version__" and name not in REFERENCE] == []


def test_the_list_of_analyses_is_that_of_the_code():
    assert list_analyses.PAGE.read_text(encoding="utf-8") == list_analyses.page(), (
        "python -m scripts.list_analyses"
    )


def test_the_references_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    population_deaths(400, 0, ratio=3).rename(columns={"t": "years", "e": "death"}).to_csv(
        "cohort.csv", index=False
    )
    printed = []
    exec(re.search(r"```python\n(.*?)```", REFERENCE, re.S)[1], {"print": printed.append})
    assert 5 < printed[-1]["estimate"].iloc[0] < 20
    assert (tmp_path / "survival.pdf").read_bytes().startswith(b"%PDF")


def test_links_lead_somewhere():
    links = [
        page.parent / link
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links and [link for link in links if not link.exists()] == []
