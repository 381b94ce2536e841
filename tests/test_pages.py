"""The short walk: every view of every page, with its Python snippet, then random options on hard cohorts."""

import pytest

import survcore as sc
from survcore.analyses.catalogue import METHODS
from survcore.analyses.parts.models import Model
from survcore.cohort.settings import Filter, View
from survcore.cohort.sources import Source
from tests.walk import Walker, degenerate_cohorts

# What is only shown after a further choice.
FURTHER = [
    ("risk_factors", {"risk/clicked": "dgf_days (classes)", "risk/frailty": "centre"}),
    *(
        ("risk_factors", {"risk": "diagnostics", "risk/check": check, "risk/covariates": ["donor_age"]})
        for check in ("log_minus_log", "martingale", "influence", "calibration")
    ),
    ("survival", {"survival": "group_comparison", "groups": "centre"}),
    ("survival", {"survival": "standardised_survival", "groups": "donor_age"}),
]


def test_every_analysis_is_reachable_and_its_snippet_gives_what_is_shown(monkeypatch):
    seen, ran, opened, open_cohort = set(), set(), {}, sc.open_cohort

    def open_once(**options):
        """Snippets with the same settings share their fits with each other, but not with the page."""
        if repr(options) not in opened:
            opened[repr(options)] = open_cohort(**options)
        return opened[repr(options)]

    monkeypatch.setattr(sc, "open_cohort", open_once)

    def run_snippets(walker):
        for code in {block.value for block in walker.app.code} - seen:
            seen.add(code)
            scope = {"print": repr}
            exec(code, scope)
            assert all(table.html(300) in walker.html for table in scope["result"].tables), code
            ran.add(code.split("sc.analyse(")[1].split("'")[1])

    for example, pages in (("transplants", None), ("visits", ["multistate"]), ("illness", ["illness"])):
        walker = Walker(example)
        walker.on_screen = run_snippets
        walker.own.models |= {
            "plain": Model(covariates=("donor_age",)),
            "wider": Model(covariates=("donor_age", "centre")),
        }
        walker.every_page(0, pages)
        for page, choices in FURTHER if pages is None else ():
            walker.own.choices = dict(choices)
            walker.open(page)
        assert walker.faults == []
    assert ran == set(METHODS)


@pytest.mark.parametrize("name", ["one patient", "no events", "all tied", "500 levels", "empty subgroup"])
def test_degenerate_cohorts_give_messages_and_no_traceback(name):
    walker = Walker(degenerate_cohorts()[name], seed=1, language="fr" if name == "all tied" else "en")
    if name == "empty subgroup":
        walker.set_view(View(filters=(Filter("age", low=500.0),)))
    assert walker.every_page(1) == []
    assert walker.screens > 20


def test_a_fault_shows_no_traceback_and_logs_no_value(monkeypatch):
    monkeypatch.setitem(
        METHODS, "kaplan_meier", (lambda cohort, **_: int(cohort.data["patient"].iloc[0]), False)
    )
    walker = Walker("transplants")
    walker.open("survival")
    assert "Your work is kept" in walker.html
    assert len(walker.faults) == 1 and "S0001" not in walker.faults[0]


def test_an_unrelated_widget_recomputes_nothing(monkeypatch):
    walker = Walker("transplants")
    walker.open("survival")
    monkeypatch.setattr("pages.widgets.results.run", None)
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
    assert "event-free at 60 months" in walker.html
    next(box for box in walker.app.text_input if "Already" in box.label).set_value("24")
    walker.run("type")
    walker.set_view(View(unit="years"))
    walker.open("prediction")
    assert "event-free at 2 years" in walker.html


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
    own = walker.app.session_state["workspace"]
    assert (own.source.name, len(own.report), walker.faults) == ("empty subgroup.csv", 1, [])


def test_a_misspelling_is_merged_by_a_click():
    rows = [f"{1 + i % 9},{i % 2},{'Nnon' if i == 0 else 'Non' if i % 3 else 'Oui'}" for i in range(90)]
    walker = Walker(Source("c.csv", "\n".join(["years,death,diabetes", *rows]).encode()))
    walker.open("cohort")
    next(button for button in walker.app.button if "Nnon" in button.label).click()
    walker.run("merge")
    assert walker.own.cohort().levels("diabetes") == ["Non", "Oui"] and "No problem was found" in walker.html
