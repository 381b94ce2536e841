"""The pages as a whole: what is in sight, whether controls agree with figures, and access without sight."""

import pytest
from axe_playwright_python.sync_playwright import Axe

import survcore as sc
from survcore.text import formats
from survcore.text.i18n import speaking, tr
from tests.browser.walk import contradictions, out_of_sight, page_titles, views
from tests.turns import EVERY

WINDOWS = [("en", 1366), ("fr", 820), ("fr", 1366), ("en", 820)]
OURS = [
    ".sentence",
    ".small",
    ".lead",
    ".brand",
    ".box",
    ".notes",
    ".scroll",
    ".printed",
    ".stBidiComponent",
    "h1",
]


def violations(user):
    present = [part for part in OURS if user.page.locator(part).count()]
    found = Axe().run(user.page, context={"include": present}).response["violations"]
    return [(own["id"], own["nodes"][0]["html"][:120]) for own in found]


@pytest.mark.parametrize(("language", "width"), WINDOWS)
def test_the_answer_is_whole_and_accessible(visit, language, width):
    """Each window sees a quarter of the pages, with all their views; with SURVCORE_EVERY, every page."""
    user, faults = visit(locale=language, width=width), []
    assert "Survcore" in user.text and violations(user) == []
    with speaking(language):
        user.click(tr("Use the simulated example")).go(tr("Survival")).choose(tr("Compare by"), tr("Centre"))
    for place, title in enumerate(page_titles(language)):
        if WINDOWS[place % len(WINDOWS)] == (language, width) or EVERY:
            faults += [(title, fault) for fault in violations(user.go(title))]
            faults += [(title, view, fault) for view in views(user) for fault in out_of_sight(user)]
    assert faults == []


def test_a_control_never_contradicts_its_figure(visit, registry):
    user = visit().upload(registry[0]).go("Survival").choose("Compare by", "age")
    steps = [
        *(
            ("go", page)
            for page in ("Hazard", "Survival", "Versus population", "Competing events", "Survival")
        ),
        ("choose", "Compare by", "sex"),
        ("click", "Adjusted curves"),
        ("go", "Risk factors"),
        ("click", "year"),
        ("go", "Relative models"),
        ("click", "Undo"),
        ("click", "Undo"),
        ("click", "Redo"),
        ("search", "SMR"),
        ("reload",),
    ]
    for action, *arguments in steps:
        getattr(user, action)(*arguments)
        assert contradictions(user) == [], (action, arguments)
    assert "Observed deaths" in user.text and user.value("Compare by") == "sex"


def test_an_upload_leads_to_explore_where_a_tile_is_cut_crossed_and_modelled(visit, registry):
    path, frame = registry
    user, options = visit().upload(path).sees("stands out"), {"time": "years", "event": "death"}
    crude = sc.cox(frame, **options, covariates=["age"]).coefficients.loc["age"].rename({"ratio": "estimate"})
    tile = user.main.locator(".tile").first.inner_text()
    assert "per 10 years" in tile and formats.interval(crude**10, "ratio") in tile
    assert "no longer valid" not in user.text
    user.main.get_by_role("slider").press("ArrowRight")
    user.sees("no longer valid").choose("Cross with", "dgf").sees("Test of interaction")
    assert out_of_sight(user) == []
    user.click_tile("sex").click("Remove from the model").click("Shape of the effect").sees(
        "sex: male vs female"
    )
    assert "sex:" not in user.go("Risk factors").text
    user.click("Labels, steps, references").type("Step size", "5").type("age", "Recipient age")
    user.go("Relative models").sees("Recipient age, per 5 years")
    user.search("greffon").sees("Graft survival at 5 years")
