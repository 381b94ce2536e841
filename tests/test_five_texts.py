"""Each path of docs/five-texts.md, followed click by click."""

import re
from functools import cache
from html import unescape

import pytest

from pages.shell.navigation import PAGES
from tests.shared import ROOT
from tests.walk import Walker

ROWS = re.findall(
    r"^\| .+? \| (.+? › .+?) \| (.+?) \|$", (ROOT / "docs" / "five-texts.md").read_text("utf-8"), re.M
)


@cache
def walker_of(example):
    walker = Walker(example)
    return walker, dict(walker.own.choices)


def example_for(path):
    if "per visit" in path or "Visits" in path:
        return "visits"
    return "illness" if "Illness-death" in path else "transplants"


def test_the_page_has_its_rows():
    assert len(ROWS) > 50


@pytest.mark.parametrize(("path", "sought"), ROWS)
def test_a_path_leads_to_its_method(path, sought):
    (walker, choices), (title, *steps) = walker_of(example_for(path)), path.split(" › ")
    walker.own.choices = dict(choices)
    walker.open(next(name for name, page in PAGES.items() if page.title == title))
    for step in steps:
        walker.follow(step)
    walker.finish_slow_work()
    labels = (
        widget.label.replace("\\", "")
        for kind in ("selectbox", "checkbox")
        for widget in walker.app.main.get(kind)
    )
    assert sought in " ".join([unescape(walker.html), *labels])
    assert walker.faults == [] and "box error" not in walker.html
