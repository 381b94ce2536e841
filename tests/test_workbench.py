"""The search, undo, the one model, and what a browser may keep."""

import json
from dataclasses import replace

import pytest

from pages.shell.destinations import DESTINATIONS
from pages.shell.search import search
from survcore.analyses.registry import Analysis
from survcore.cohort.settings import Condition, Correction, Criterion, Settings
from survcore.report.remembered import recalled, remembered
from survcore.report.saved import Item, Saved
from survcore.runtime import hosting
from tests.test_pages import press
from tests.walk import Walker, degenerate_cohorts


@pytest.mark.parametrize(
    ("words", "title"),
    [
        ("greffon", "Graft survival"),
        ("survie du greffon", "Graft survival"),
        ("SMR", "Standardised mortality ratio"),
        ("centre effect", "Centre effect"),
        ("effet centre", "Centre effect"),
        ("esperance de vie", "Life expectancy"),
        ("Fine-Gray", "Cox and Fine-Gray"),
        ("risques compétitifs", "Cumulative incidence"),
        ("kaplan meyer", "Kaplan-Meier curves"),
        ("données manq", "Missing values"),
        ("hazard ratios", "Hazard ratio"),
    ],
)
def test_clinical_words_find_their_view_first(words, title):
    assert search(words)[0].title == title


def test_nonsense_finds_nothing():
    assert search("zzzz") == search("de la") == search("<>") == []


def test_every_destination_is_a_view_of_its_page():
    walker = Walker(degenerate_cohorts()["empty subgroup"])
    for page in {own.page for own in DESTINATIONS} - {"illness", "multistate", "report"}:
        leading = [own.choices for own in DESTINATIONS if own.page == page]
        wanted = {
            value
            for own in leading
            for name, value in own.items()
            if name != "risk/check" and isinstance(value, str)
        }
        offered = set()
        for choices in [{}, *(own for own in leading if len(own) > 1)]:  # a view may have views of its own
            walker.own.choices = dict(choices)
            walker.open(page)
            offered |= {value for switch in walker._switches() for value in walker._values(switch)}
        assert wanted <= offered, page


def ticks(walker):
    return next(own for own in walker.app.main.get("button_group") if own.label == "Covariates")


def test_one_model_follows_the_user_and_every_change_can_be_undone():
    walker = Walker(degenerate_cohorts()["empty subgroup"])
    walker.open("risk_factors")
    assert not walker.own.history.unsaved
    press(walker, "Untick all")
    ticks(walker).set_value(["sex"])
    walker.run("tick")
    next(box for box in walker.app.selectbox if box.label == "Reference").set_value("M")
    walker.run("reference")
    walker.open("relative_models")
    assert "sex: F vs M" in walker.html and "age, per" not in walker.html and walker.own.history.unsaved
    walker.own.choices["prediction/model"] = "·risk"
    walker.open("prediction")
    assert ticks(walker).value == ["sex"]
    for _ in range(4):
        press(walker, "Undo")
    walker.open("risk_factors")
    assert ticks(walker).value == ["age", "sex", "year"] and "sex: M vs F" in walker.html
    assert not walker.own.history.unsaved
    press(walker, "Redo")
    assert ticks(walker).value == [] and walker.faults == []


def test_a_saved_model_of_another_page_stays_its_own_until_it_is_joined():
    walker = Walker(degenerate_cohorts()["empty subgroup"])
    walker.own.choices |= {"risk/covariates": ["age"], "relative/covariates": ["sex"]}
    walker.open("relative_models")
    assert ticks(walker).value == ["sex"]
    press(walker, "Use that of")
    assert ticks(walker).value == ["age"]


def test_a_browser_keeps_no_patient():
    settings = Settings(
        corrections=(Correction("age", "510", "51", row=7), Correction("urea", "999")),
        criteria=(Criterion(rules=(Condition("id", "is-not", ("P-4471",)),)), Criterion("Adults")),
    )
    report = (Item(Analysis("lifetime", {"profiles": ({"age": 63.25},)})), Item(Analysis("kaplan_meier")))
    choices = {"patient A/age": 63.25, "prediction/lived@years": 4.75, "groups": "sex"}
    kept = remembered(Saved(settings=settings, report=report, choices=choices), "digest", {"id"})
    assert not [value for value in ("510", "P-4471", "63.25", "4.75") if value in kept.analysis]
    assert kept.left_out == ("corrections", "criteria", "patients")
    again = recalled(json.dumps(vars(kept))).saved()
    assert again.settings == replace(
        settings, corrections=settings.corrections[1:], criteria=settings.criteria[1:]
    )
    assert (again.report, again.choices) == (report[1:], {"groups": "sex"})


@pytest.mark.parametrize("stored", [None, 3, "", "{}", '{"digest": "d", "analysis": "{}"}'])
def test_what_a_browser_has_damaged_is_ignored(stored):
    assert recalled(stored) is None


@pytest.mark.parametrize(
    ("environment", "minutes"),
    [
        ({}, 30),
        ({hosting.KEEP_MINUTES: "5"}, 5),
        ({"STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": "120"}, 2),
        ({hosting.KEEP_MINUTES: "x"}, 0),
    ],
)
def test_the_host_sets_how_long_work_is_kept(environment, minutes, monkeypatch):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert hosting.keep_minutes() == minutes
