"""A reload, the back button and a lost connection lose nothing, and show nobody else's data."""

import json

import pytest

from survcore.text.i18n import speaking, tr
from tests.browser.driver import User
from tests.turns import further

# Lets a test cut the page's connection, and refuse new ones.
CUTTABLE = """
window.WebSocket = class extends WebSocket {
    constructor(...given) { super(...given); window.socket = this; if (window.cut) this.close(); }
};
"""


def answer(user):
    return user.main.locator(".sentence").first.inner_text()


@pytest.mark.parametrize(("language", "width"), [further("en", 1366), ("fr", 820)])
def test_a_reload_in_mid_work_keeps_it_and_a_copied_link_shows_nothing(visit, registry, language, width):
    user = visit(locale=language, width=width).upload(registry[0])
    assert user.main.locator(".st-key-undo button").is_disabled()
    with speaking(language):
        user.go(tr("Survival")).choose(tr("Compare by"), "dgf").click(tr("Add to report"))
        shown = answer(user)
        assert answer(user.reload()) == shown and user.value(tr("Compare by")) == "dgf"
        assert tr("In the report") in user.text and tr("Save changes") in user.text
        user.go(tr("Hazard")).page.go_back()
        assert answer(user.sees(tr("In the report"))) == shown

        key = user.page.evaluate("sessionStorage.getItem('survcore-key')")
        assert len(key) >= 43 and key not in json.dumps(
            [user.page.url, user.requests, user.context.cookies()]
        )
        other = visit("survival", locale=language, width=width)
        other.page.evaluate("sessionStorage.setItem('survcore-key', 'made-up')")
        assert other.reload().page.evaluate("sessionStorage.getItem('survcore-key')") not in ("made-up", key)
        tab = user.context.new_page()
        tab.goto(user.page.url)
        for page in (tab, other.page):
            page.get_by_text(tr("Load a cohort first, or try this page on simulated patients.")).wait_for()
            assert "registry" not in page.content()
        other.click(tr("Use the simulated example")).sees(tr("Summary by group"))
        assert answer(other) != answer(user.reload()) == shown

        user.click(tr("Undo")).sees(tr("Add to report"))
        assert json.loads(user.download(tr("Save changes")))["choices"]["groups"] == "dgf"
        user.main.get_by_text(tr("Save changes")).first.wait_for(state="detached")


def test_a_duplicated_tab_takes_the_work_and_save_has_what_was_just_typed(visit, registry):
    first = visit().upload(registry[0]).go("Survival").choose("Compare by", "dgf")
    second = first.duplicate().sees("Your work has moved to this tab")
    assert "dgf" not in first.sees("Your work is open in another tab").text
    second.click("Add to report").click("Edit figure").click("Title and axes")
    first.click("Continue in this tab").sees("In the report")
    second.sees("Your work is open in another tab").click("Use this tab for another cohort")
    second.sees("survival analysis for clinicians")

    saved = json.loads(first.write("To", "7.25").download("Save changes"))
    assert saved["choices"]["groups"] == "dgf" and len(saved["report"]) == 1
    assert '"x_high": 7.25' in json.dumps(saved["styles"])
    assert json.loads(first.write("To", "seven").download("Save"))["styles"] == saved["styles"]
    assert "“seven” could not be read" in first.text and first.value("To") == "7.25"


def test_work_outlives_streamlits_own_session(browser, address, registry):
    user = User(browser)
    user.page.add_init_script(CUTTABLE)
    user.page.goto(address)
    user.settle().upload(registry[0]).go("Survival").choose("Compare by", "dgf").sees("by dgf")
    user.page.evaluate("window.cut = true; socket.close()")
    user.page.wait_for_timeout(11_000)  # beyond disconnectedSessionTTL
    user.page.evaluate("window.cut = false")
    user.page.locator('[data-test-connection-state="CONNECTED"]').wait_for()
    assert user.settle().sees("by dgf").value("Compare by") == "dgf"
    user.choose("Compare by", "sex").sees("by sex")
    user.context.close()


def test_the_browser_offers_its_last_analysis_to_the_same_file_alone(visit, registry, tmp_path):
    user = visit().upload(registry[0]).go("Survival").choose("Compare by", "dgf").click("Add to report")
    user.go("Prediction").type("age", "63.25").click("Add to report")
    stored = user.page.evaluate("JSON.stringify(localStorage)")
    assert "kaplan_meier" in stored and not [
        text for text in ("63.25", "S0001", "registry") if text in stored
    ]
    user.page.evaluate("sessionStorage.clear()")
    registry[1][["age", "years", "death"]].to_csv(tmp_path / "other.csv", index=False)
    assert "Resume" not in user.reload().go("Cohort").upload(tmp_path / "other.csv").go("Cohort").text
    user.upload(registry[0]).sees("described patients").click("Resume that analysis").go("Survival")
    assert user.value("Compare by") == "dgf" and "In the report" in user.text
