"""The short walk: every view of every page, with its Python snippet, then random options on hard cohorts."""

import json
from contextlib import nullcontext
from dataclasses import replace

import plotly.graph_objects as go
import pytest

import survcore as sc
from pages.session import stopping
from survcore.analyses.catalogue import METHODS
from survcore.cohort.settings import Filter, View
from survcore.cohort.sources import Source, file_source
from survcore.models.regression import Model
from survcore.report.building import build_report
from survcore.report.saved import Kept, load
from survcore.runtime import interruption
from tests.shared import ROOT
from tests.study.designs import ROLES, transplants
from tests.turns import EVERY, further
from tests.walk import Walker, degenerate_cohorts

# What is only shown after a further choice.
FURTHER = [
    ("risk_factors", {"risk": "frailty", "risk/centres": "centre_funnel"}),
    ("prediction", {"prediction/who": "trust", "prediction/check": "lifetime_calibration"}),
    ("prediction", {"prediction/model": "plain"}),
    ("prediction", {"prediction/model": "·relative"}),
    *(
        ("risk_factors", {"risk": "diagnostics", "risk/check": check, "risk/covariates": ["donor_age"]})
        for check in ("log_minus_log", "martingale", "influence", "calibration")
    ),
    ("risk_factors", {"risk": "absolute", "risk/absolute": "hazard"}),
    ("multistate", {"states": "transition_cox", "states/family": "semi_markov"}),
    ("competing", {"competing": "mixture", "mixture": "mixture_sex_ratio", "mixture/population": True}),
    ("survival", {"survival": "group_comparison", "groups": "centre"}),
    ("survival", {"survival": "standardised_survival", "groups": "donor_age"}),
]

PREDICTIONS = {
    "visits": [
        ("prediction", {"prediction": "states"}),
        ("multistate", {"states": "selection", "states/covariates": ["donor_age"]}),
    ],
    "illness": [
        ("prediction", {"prediction": "illness", "prediction/illness": view})
        for view in ("expectancies", "probabilities")
    ],
}


def test_every_analysis_is_reachable_and_its_snippet_gives_what_is_shown(monkeypatch):
    seen, ran, opened, open_cohort = set(), set(), {}, sc.open_cohort

    def open_once(**options):
        """Snippets with the same settings share their fits with each other, but not with the page."""
        if repr(options) not in opened:
            opened[repr(options)] = open_cohort(**options)
        return opened[repr(options)]

    monkeypatch.setattr(sc, "open_cohort", open_once)
    monkeypatch.setattr(
        "pages.controls.inputs.menu", lambda label, key: nullcontext(key.startswith("method"))
    )

    def run_snippets(walker):
        for code in {block.value for block in walker.app.code} - seen:
            seen.add(code)
            for chart in walker.app.get("plotly_chart"):
                go.Figure(json.loads(chart.proto.spec))  # raises on what Plotly does not know
            scope = {"print": repr}
            exec(code, scope)
            assert all(table.html(300) in walker.html for table in scope["result"].tables), code
            ran.add(code.split("sc.analyse(")[1].split("'")[1])

    for example, pages in (
        ("transplants", None),
        ("visits", ["multistate", "describe"]),
        ("illness", ["illness"]),
    ):
        walker = Walker(example)
        walker.on_screen, walker.done = run_snippets, None if EVERY else set()
        walker.own.models |= {
            "plain": Kept(Model(covariates=("donor_age",))),
            "wider": Kept(Model(covariates=("donor_age", "centre"))),
        }
        walker.every_page(0, pages)
        for page, choices in PREDICTIONS.get(example, FURTHER):
            walker.own.choices = dict(choices)
            walker.open(page)
            walker.finish_slow_work()
        assert walker.faults == []
    assert ran == set(METHODS) - {"understood"}  # the first screen, which offers no snippet


@pytest.mark.parametrize(
    "name", ["one patient", "no events", further("all tied"), further("500 levels"), "empty subgroup"]
)
def test_degenerate_cohorts_give_messages_and_no_traceback(name):
    walker = Walker(degenerate_cohorts()[name], seed=1, language="fr" if name == "one patient" else "en")
    if name == "empty subgroup":
        walker.set_view(View(filters=(Filter("age", low=500.0),)))
    assert walker.every_page(1) == []
    assert walker.screens > 20


def test_a_fault_shows_no_traceback_and_logs_no_value(monkeypatch):
    def faulty(study, by: None = None, bands: bool = True, marks: bool = True, conf_type: str = ""):
        return int(study.rows["patient"].iloc[0])

    monkeypatch.setitem(METHODS, "kaplan_meier", replace(METHODS["kaplan_meier"], function=faulty))
    walker = Walker("transplants")
    walker.open("survival")
    assert "Your work is kept" in walker.html
    assert len(walker.faults) == 1 and "S0001" not in walker.faults[0]


def test_an_unrelated_widget_recomputes_nothing(monkeypatch):
    walker = Walker("transplants")
    walker.open("survival")
    monkeypatch.setattr("pages.controls.results.run", None)
    monkeypatch.setattr("survcore.cohort.sources.hashlib", None)
    monkeypatch.setattr("survcore.cohort.sources.Source.read", None)
    walker.app.toggle[0].set_value(True)
    walker.run("edit")
    assert walker.faults == [] and "Summary by group" in walker.html


def test_a_typed_time_follows_the_unit():
    walker = Walker("transplants")
    walker.own.choices["prediction/lived@years"] = 5.0
    walker.set_view(View(unit="months"))
    walker.open("prediction")
    assert "counted from 60 months" in walker.html
    next(box for box in walker.app.text_input if "Already" in box.label).set_value("24")
    walker.run("type")
    walker.set_view(View(unit="years"))
    walker.open("prediction")
    assert "counted from 2 years" in walker.html


def test_trying_the_example_loses_none_of_the_users_work():
    walker = Walker(degenerate_cohorts()["empty subgroup"])
    walker.open("survival")
    for page, label in (
        ("survival", "Add to report"),
        ("cohort", "Use the simulated"),
        ("report", "Back to"),
    ):
        walker.open(page)
        assert label != "Back to" or "The report is empty" in walker.html
        next(button for button in walker.app.button if button.label.startswith(label)).click()
        walker.run(label)
    own = walker.app.session_state["desk"].workspace
    assert (own.source.name, len(own.report), walker.faults) == ("empty subgroup.csv", 1, [])


def test_a_misspelling_is_merged_by_a_click():
    rows = [f"{1 + i % 9},{i % 2},{'Nnon' if i == 0 else 'Non' if i % 3 else 'Oui'}" for i in range(90)]
    walker = Walker(Source("c.csv", "\n".join(["years,death,diabetes", *rows]).encode()))
    walker.open("cohort")
    next(button for button in walker.app.button if "Nnon" in button.label).click()
    walker.run("merge")
    assert walker.own.cohort().levels("diabetes") == ["Non", "Oui"] and "No problem was found" in walker.html


def press(walker, label):
    next(button for button in walker.app.button if button.label.startswith(label)).click()
    walker.run(label)


def test_a_new_definition_names_what_changes_with_it_and_can_be_undone():
    walker = Walker(
        Source("c.csv", transplants()[["years", "news", "status", "x"]].to_csv(index=False).encode())
    )
    own = walker.own
    own.reading()
    own.settings = replace(
        own.settings, roles=replace(own.settings.roles, meanings=ROLES["meanings"]), confirmed=None
    )
    for page, label in (("survival", "Add to report"), ("risk_factors", "Keep this model")):
        walker.open(page)
        press(walker, label)
    own.report[0] = replace(own.report[0], caption="Overall survival")

    def change_the_column():
        walker.open("cohort")
        next(box for box in walker.app.selectbox if "Follow" in box.label).set_value("news")
        walker.run("news")
        assert "result 1 of the report, “Overall survival”; the kept model “1. Cox”" in walker.html

    change_the_column()
    assert "were redefined" in build_report(own.study(), own.report).sections[0].output.notes[0]
    press(walker, "Go back")
    assert own.settings.roles.time == "years" and "redefined" not in walker.html
    change_the_column()
    press(walker, "Accept")
    assert own.settings.roles.time == "news" and "redefined" not in walker.html and walker.faults == []


def test_a_figures_edits_and_a_kept_model_stay_with_their_endpoint():
    walker = Walker("transplants")
    walker.open("risk_factors")
    press(walker, "Keep this model")
    walker.open("survival")
    walker.app.toggle[0].set_value(True)
    walker.run("edit")
    next(box for box in walker.app.text_input if box.label == "Vertical axis").set_value("Alive")
    walker.run("type")
    for outcome, shown in (("dialysis", False), ("death", True)):
        walker.set_view(View(outcome))
        walker.open("survival")
        assert (
            next(box for box in walker.app.text_input if box.label == "Vertical axis").value == "Alive"
        ) == shown
        walker.open("prediction")
        assert (
            "1. Cox" in next(box for box in walker.app.selectbox if box.label == "Predict with").options
        ) == shown


def test_words_typed_for_some_curves_do_not_stay_on_others():
    walker = Walker("transplants")
    walker.own.choices["groups"] = "centre"
    walker.open("survival")
    walker.app.toggle[0].set_value(True)
    walker.run("edit")
    for label, text in (("Title of the legend", "Hospital"), ("Horizontal axis", "Years since transplant")):
        next(box for box in walker.app.text_input if box.label == label).set_value(text)
        walker.run("type")
    walker.own.drafts.clear()
    for groups, unit, kept in (
        ("recipient_sex", "years", (False, True)),
        ("centre", "months", (True, False)),
    ):
        walker.own.choices["groups"] = groups
        walker.set_view(View(unit=unit))
        walker.open("survival")
        drawn = walker.app.get("plotly_chart")[0].proto.spec
        assert ("Hospital" in drawn, "Years since" in drawn) == kept and "Log-rank test: p" in drawn


def test_a_version_1_file_ties_its_models_and_edits_to_the_endpoint_it_was_saved_on():
    recorded = ROOT / "tests" / "recorded"
    walker = Walker(file_source(recorded / "cohort.csv"))
    walker.own.restore(load((recorded / "analysis_v1.json").read_bytes()))
    walker.open("survival")
    assert "Placebo" in walker.app.get("plotly_chart")[0].proto.spec
    assert walker.own.models["1. Cox"].endpoint == "death" and all(
        item.definition for item in walker.own.report
    )
    walker.open("report")
    assert "redefined" not in walker.html and walker.faults == []


def test_stopped_work_waits_until_it_is_asked_for_again(monkeypatch):
    monkeypatch.setattr(interruption, "_BETWEEN_LOOKS", 0.0)
    walker = Walker("transplants")
    for page in ("risk_factors", "prediction"):
        walker.own.reading()
        walker.own.stopped = stopping.state_of(walker.own, page)
        walker.open(page)
        assert "You stopped the work" in walker.html, page
        next(own for own in walker.app.button if own.label == "Start it again").click()
        walker.run("again")
        assert "You stopped the work" not in walker.html and 'class="sentence"' in walker.html
    assert walker.faults == []


def test_a_time_ratio_model_is_shown_and_offers_robust_errors():
    walker = Walker("transplants")
    walker.own.choices |= {"risk/form/none": "lognormal", "risk/cluster": "centre"}
    walker.open("risk_factors")
    assert walker.faults == [] and "Time ratio" in walker.html
    assert "Robust errors rest on only 4 clusters" in walker.html
