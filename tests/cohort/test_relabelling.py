"""New names for levels never change whom a criterion or a subgroup keeps, unless that is said."""

import io
import zipfile
from dataclasses import replace

import pytest

import survcore as sc
from survcore.analyses.registry import Analysis
from survcore.cohort.relabelling import following, masked
from survcore.cohort.settings import Condition, Criterion, Filter, Recode
from survcore.cohort.sources import Source
from survcore.report.building import build_report
from survcore.report.saved import Item
from survcore.report.word import report_document
from tests.study.designs import study_of, transplants
from tests.test_pages import press
from tests.walk import Walker

FRAME = transplants().assign(centre=lambda frame: "Site " + frame["centre"])
NOT_A = {"criteria": [{"rules": [{"column": "centre", "test": "is-not", "levels": ["Site A"]}]}]}
A_OR_B = {"view": {"filters": [{"column": "centre", "levels": ["Site A", "Site B"]}]}}


def doubts(study):
    output = sc.analyse(study, "kaplan_meier")
    return " ".join(output.notes[: output.cautions])


@pytest.mark.parametrize("label", ["Nantes", "Site C", ""])
@pytest.mark.parametrize("rule", [NOT_A, A_OR_B])
def test_a_level_keeps_its_files_name_for_a_rule(rule, label):
    study = study_of(FRAME, **rule, recodes=[{"column": "centre", "levels": {"Site A": label}}])
    assert study.patients["id"].tolist() == study_of(FRAME, **rule).patients["id"].tolist()
    assert "Site A" not in set(study.patients["centre"]) and "looks for" not in doubts(study)


@pytest.mark.parametrize(
    ("settings", "level"),
    [
        (NOT_A | {"corrections": [{"column": "centre", "old": "Site A", "new": "Nantes"}]}, "Site A"),
        (A_OR_B | {"corrections": [{"column": "centre", "old": "Site A", "new": "Nantes"}]}, "Site A"),
        (
            {
                "recodes": [{"column": "age", "cuts": [60]}],
                "criteria": [{"rules": [{"column": "age (classes)", "test": "is-not", "levels": ["≥ 55"]}]}],
            },
            "≥ 55",
        ),
        (
            {
                "computed": [
                    {"name": "n", "formula": "condition", "rules": [{"column": "arm", "levels": ["New"]}]}
                ]
            },
            "New",
        ),
    ],
)
def test_a_rule_on_a_level_that_no_row_has_is_doubted(settings, level):
    study = study_of(FRAME, **settings)
    assert f"looks for “{level}”" in doubts(study) and f"looks for “{level}”" in " ".join(study.notes)


@pytest.mark.parametrize(
    ("before", "after", "named", "followed"),
    [
        ({}, {"Site A": "X"}, "Site A", ("X",)),
        ({"Site A": "X"}, {"Site A": "Y"}, "X", ("Y",)),
        ({"Site A": "X"}, {}, "X", ("Site A",)),
        ({}, {"Site A": "Site B", "Site B": "Site A"}, "Site A", ("Site B",)),
        ({"Site A": "X"}, {"Site A": "Site B"}, "X", ("Site A",)),
        ({"Site A": "X", "Site B": "X"}, {"Site A": "X"}, "X", ("Site A", "Site B")),
        ({}, {"Site A": "Site B"}, "Site B", ("Site B",)),
    ],
)
def test_a_rule_follows_its_level(before, after, named, followed):
    old, new = (Recode("centre", levels=own) for own in (before, after))
    assert following([Filter("centre", (named,))], FRAME, old, new) == (Filter("centre", followed),)


def test_masks_keep_merges_and_the_reference_and_hide_the_order():
    recode = Recode("centre", levels={"Site A": "Site B", "Site C": ""}, reference="Site D")
    drawn = [masked(FRAME, recode) for _ in range(20)]
    for own in drawn:
        assert own.levels["Site A"] == own.levels["Site B"] and own.levels["Site C"] == ""
        assert own.reference == own.levels["Site D"]
    assert len({own.levels["Site A"] for own in drawn}) > 1
    study = study_of(FRAME, recodes=[replace(drawn[0], reference=None)])
    assert study.cohort.levels("centre") == [f"#{place}" for place in range(1, 7)]


def test_one_click_masks_the_centres_in_the_whole_report():
    walker = Walker(Source("c.csv", FRAME.to_csv(index=False).encode()))
    own = walker.own
    walker.open("cohort")
    own.settings = replace(
        study_of(FRAME, {"centre": "centre"}).settings,
        criteria=(Criterion(rules=(Condition("centre", "is-not", ("Site A",)),)),),
    )
    some = replace(own.settings.view, filters=(Filter("centre", ("Site B", "Site C")),))
    own.report[:] = [
        Item(Analysis("centre_funnel", {"centre": "centre"}), own.settings.view),
        Item(Analysis("table_one", {"columns": ["centre"]}), own.settings.view),
        Item(Analysis("kaplan_meier", {"by": {"column": "centre"}}), some),
    ]
    sizes = [len(own.study(item.view).patients) for item in own.report]
    own.choices["risk"] = "frailty"
    walker.open("risk_factors")
    assert "Site B" in walker.html
    press(walker, "Mask the names")
    assert "Site " not in walker.html and "#1" in walker.html and walker.faults == []
    assert [len(own.study(item.view).patients) for item in own.report] == sizes
    with zipfile.ZipFile(
        io.BytesIO(report_document(build_report(own.study(), own.study, own.report)))
    ) as document:
        text = document.read("word/document.xml").decode()
    assert "#1" in text and "Site " not in text
