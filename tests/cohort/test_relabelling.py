"""New names for levels never change whom a criterion or a subgroup keeps, unless that is said."""

import io
import re
import zipfile
from dataclasses import replace

import pytest

import survcore as sc
from survcore.analyses.catalogue import run
from survcore.analyses.registry import Analysis
from survcore.cohort.relabelling import masked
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


def relabelled(rule, *steps):
    """A user who has stated `rule`, then types new labels one at a time."""
    walker = Walker(Source("c.csv", FRAME.to_csv(index=False).encode()))
    walker.open("cohort")
    walker.own.settings = study_of(FRAME, **rule).settings
    walker.own.unfolded |= {"recoding", "including"}
    walker.own.choices["recode"] = "centre"
    walker.open("cohort")
    for level, label in steps:
        next(own for own in walker.app.text_input if own.label == f"Site {level}").set_value(label)
        walker.run(label)
        assert walker.own.study().patients["id"].tolist() == study_of(FRAME, **rule).patients["id"].tolist()
    assert walker.faults == []
    return walker


@pytest.mark.parametrize(
    ("steps", "shown"),
    [
        ([("A", "X"), ("A", "Y")], "Y"),
        ([("B", "Site A"), ("A", "Site B")], "Site B"),
        ([("A", "X"), ("B", "X")], "Site A (in the file)"),
    ],
)
def test_a_criterion_keeps_its_patients_through_any_renaming(steps, shown):
    walker = relabelled(NOT_A, *steps)
    assert f"centre is not {shown}." in sc.analyse(walker.own.study(), "kaplan_meier").method
    values = next(own for own in walker.app.multiselect if own.label == "Values")
    assert values.value == [shown]
    values.set_value([shown, "Site C"])
    walker.run("Site C")
    assert len(walker.own.study().patients) == (~FRAME["centre"].isin(["Site A", "Site C"])).sum()


def test_a_subgroup_names_no_masked_centre_that_was_merged():
    walker = relabelled(A_OR_B, ("A", "Site C"))
    press(walker, "Mask the names")
    assert re.fullmatch(r"centre = part of #\d, #\d", walker.own.study().subgroup_text)
    assert len(walker.own.study().patients) == FRAME["centre"].isin(["Site A", "Site B"]).sum()


def test_a_limit_is_on_the_files_numbers_and_a_computed_criterion_is_defined():
    frame = FRAME.assign(hla=FRAME["id"] % 4)
    study = study_of(
        frame,
        recodes=[{"column": "hla", "levels": {"1": "2"}}],
        computed=[{"name": "q", "formula": "condition", "rules": [{"column": "arm", "levels": ["new"]}]}],
        criteria=[
            {"rules": [{"column": "hla", "test": "at-least", "value": 2}, {"column": "q", "levels": ["1"]}]}
        ],
    )
    assert len(study.patients) == len(frame.query("hla >= 2 and arm == 'new'"))
    assert "q was computed as: arm is new" in sc.analyse(study, "kaplan_meier").method


def test_masks_keep_merges_and_hide_the_order():
    recode = Recode("centre", levels={"Site A": "Site B", "Site C": ""})
    drawn = [masked(FRAME, recode) for _ in range(20)]
    for own in drawn:
        assert own.levels["Site A"] == own.levels["Site B"] and own.levels["Site C"] == ""
    assert len({own.levels["Site A"] for own in drawn}) > 1
    study = study_of(FRAME, recodes=[drawn[0]])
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
    with zipfile.ZipFile(io.BytesIO(report_document(build_report(own.study(), own.report)))) as document:
        text = document.read("word/document.xml").decode()
    assert "#1" in text and "Site " not in text


def test_a_control_group_and_a_described_patient_keep_their_level():
    walker = Walker(Source("c.csv", FRAME.to_csv(index=False).encode()))
    own = walker.own
    walker.open("cohort")
    own.settings = study_of(FRAME, recodes=[{"column": "arm", "reference": "old"}]).settings
    asked = {"model": {"covariates": ["arm"]}, "profiles": [{"arm": "old"}]}
    own.report[:] = [Item(Analysis("prediction", asked), own.settings.view)]
    own.choices |= {"recode": "arm", "patient A/arm": "old"}
    own.unfolded |= {"recoding"}
    before = run(own.study(), own.report[0].analysis).sentence
    walker.open("cohort")
    next(field for field in walker.app.text_input if field.label == "old").set_value("usual")
    walker.run("usual")
    assert own.cohort().levels("arm") == ["usual", "new"] and own.choices["patient A/arm"] == "usual"
    assert run(own.study(), own.report[0].analysis).sentence == before


def test_a_rule_that_leaves_nobody_names_its_absent_level():
    rule = {"rules": [{"column": "age (classes)", "levels": ["≥ 55"]}]}
    with pytest.raises(sc.DataError, match="looks for “≥ 55”"):
        sc.analyse(
            study_of(FRAME, recodes=[{"column": "age", "cuts": [60]}], criteria=[rule]), "kaplan_meier"
        )
