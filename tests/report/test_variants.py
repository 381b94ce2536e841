"""A result keeps its landmark and its imputation, and knows when its columns are recoded."""

import json
from dataclasses import replace

import msgspec
import pandas as pd
import pytest

from survcore.analyses.registry import Analysis
from survcore.cli import main
from survcore.cohort.settings import Filter, Imputation, Settings, View
from survcore.cohort.sources import file_source
from survcore.report.building import build_report
from survcore.report.items import accepted, change_notes, moved_to_landmark, study_of, tied_to
from survcore.report.saved import Item, Saved, dump, load
from survcore.report.snippets import snippet
from survcore.study.definitions import definition_of, is_outdated
from survcore.study.study import Study
from survcore.text.i18n import speaking
from tests.analyses.test_explore import cohort
from tests.analyses.test_readable import opened
from tests.report.test_report import VERSION_1, within, word_text

DATA = cohort().assign(grade=lambda frame: frame.index % 3, weight=lambda frame: 60 + frame.index % 37)
LATER = DATA[DATA["years"] > 1]
CURVE = Item(Analysis("kaplan_meier"))
MODEL = Item(Analysis("model", {"model": {"covariates": ["age", "urea"]}}))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("variants")


@pytest.fixture(scope="module")
def study(folder):
    return opened(DATA, folder, readable=True)


@pytest.fixture(scope="module")
def mixed(study):
    return [
        tied_to(CURVE, study),
        tied_to(CURVE, study.at_landmark(1.0)),
        tied_to(MODEL, study.at_landmark(1.0)),
    ]


def changed(study, **settings):
    plain = msgspec.to_builtins(study.settings) | settings
    return Study(replace(study.cohort, settings=msgspec.convert(plain, Settings)), study.view)


@pytest.mark.parametrize("current", [None, 1.0, 3.0])
def test_each_result_stays_at_its_landmark_whatever_the_current_one(study, mixed, current):
    report = build_report(study.at_landmark(current), mixed)
    assert [section.output.analysed.patients for section in report.sections] == [
        400,
        len(LATER),
        len(LATER.dropna()),
    ]
    assert [section.full_heading for section in report.sections] == [
        "Kaplan-Meier curves",
        "Kaplan-Meier curves – from the 1-year landmark",
        "Risk factors: Cox – from the 1-year landmark",
    ]
    assert not any(change_notes(item, study.at_landmark(current)) for item in mixed)


def test_the_methods_say_which_results_start_where(study, mixed):
    design = build_report(study, mixed).methods[0]
    assert design.startswith("The cohort comprised 400 patients") and "The time scale was" not in design
    assert design.endswith(
        "In the main analysis, follow-up started at the origin. In the landmark analysis of “Kaplan-Meier "
        "curves – from the 1-year landmark” and “Risk factors: Cox – from the 1-year landmark”, follow-up "
        "started at the 1-year landmark; only patients still at "
        "risk at the 1-year landmark were analysed; age as a covariate was taken at the origin."
    )
    alone = build_report(study, mixed[1:])
    assert "The time scale was the time since the 1-year landmark." in alone.methods[0]
    assert alone.sections[0].full_heading == "Kaplan-Meier curves"
    with speaking("fr"):
        assert "landmark (1 an) ; seuls les" in build_report(study, mixed).methods[0].replace("\xa0", " ")


def test_the_flow_is_that_of_the_main_analysis_with_the_numbers_at_the_landmark(study, mixed):
    flow = build_report(study.at_landmark(1.0), mixed[::-1]).flow.output
    assert flow.sentence == (
        f"All 400 patients were included. Events: death {DATA['death'].sum()}. The analysis from the 1-year "
        f"landmark included {len(LATER)} patients. Events after it: death {LATER['death'].sum()}."
    )
    assert [layer.text for layer in flow.plot().layers if hasattr(layer, "text")] == [
        "400 patients analysed",
        f"Follow-up ended by the landmark: {400 - len(LATER)}",
        f"{len(LATER)} patients from the 1-year landmark",
    ]


def test_periods_without_an_identifier_are_not_called_patients(tmp_path):
    halves = [
        DATA.assign(start=0.0, stop=DATA["years"] / 2, death=0),
        DATA.assign(start=DATA["years"] / 2, stop=DATA["years"]),
    ]
    roles = {"time": "stop", "entry": "start", "status": "death", "meanings": {"0": "censored", "1": "death"}}
    periods = opened(pd.concat(halves).sort_index(kind="stable"), tmp_path, roles=roles)
    report = build_report(periods, [CURVE])
    assert report.methods[0].startswith("The data comprised 800 periods of follow-up")
    assert report.flow.output.sentence.startswith("800 of 800 rows are analysed.")


def test_an_imputed_result_is_told_from_that_of_the_complete_cases(study):
    report = build_report(study, [tied_to(MODEL, study), tied_to(MODEL, study.imputing(Imputation(3)))])
    assert [section.output.analysed.patients for section in report.sections] == [len(DATA.dropna()), 400]
    assert report.sections[1].full_heading == "Risk factors: Cox – with imputation"
    assert report.methods[-1].startswith(
        "Missing values were imputed for “Risk factors: Cox – with imputation”."
    )


def test_moving_a_result_accepts_its_landmark_and_nothing_else(study, mixed):
    later = study.at_landmark(1.0)
    assert moved_to_landmark(mixed[0], later) == mixed[1] and moved_to_landmark(mixed[1], study) == mixed[0]
    adults = changed(later, criteria=[{"rules": [{"column": "age", "test": "above", "value": 30}]}])
    assert "redefined" in change_notes(moved_to_landmark(mixed[0], adults), adults)[0]


def test_the_command_line_and_the_snippet_reproduce_each_variant(study, mixed, folder, monkeypatch):
    items = (*mixed, tied_to(MODEL, study.imputing(Imputation(3))))
    sentences = [section.output.sentence for section in build_report(study, items).sections]
    (folder / "a.json").write_bytes(
        dump(Saved(settings=study.at_landmark(2.0).settings, report=items), study)
    )
    monkeypatch.chdir(folder)
    assert main(["report", "a.json", "cohort.csv", "-o", "r.html"]) == 0
    page = (folder / "r.html").read_text(encoding="utf-8").replace("&lt;", "<")
    assert len(set(sentences)) == 4 and all(sentence in page for sentence in sentences)
    assert "redefined" not in page and "Changed since" not in page
    for item, sentence in zip(items, sentences):
        names = {}
        exec(snippet(file_source("cohort.csv"), study_of(item, study), item.analysis), names)
        assert names["result"].sentence == sentence


def test_results_of_version_2_take_the_landmark_of_their_file():
    plain = json.loads(VERSION_1.with_name("analysis_v2.json").read_bytes())
    plain["settings"]["roles"]["landmark"] = 0.5
    plain["choices"] |= {"imputation": True, "imputation/copies": 5}
    saved = load(json.dumps(plain).encode())
    assert {part.landmark for part in (*saved.report, *saved.models.values())} == {0.5}
    assert saved.settings.view.imputation == Imputation(5) and saved.report[0].view.imputation is None


def test_version_3_opens_whole_and_its_digests_still_hold(tmp_path):
    path, file = VERSION_1.with_name("analysis_v3.json"), VERSION_1.with_name("cohort.csv")
    assert within(json.loads(path.read_bytes()), msgspec.to_builtins(load(path.read_bytes())))
    assert main(["report", str(path), str(file), "-o", str(tmp_path / "r.docx")]) == 0
    text, later = (
        word_text((tmp_path / "r.docx").read_bytes()),
        pd.read_csv(file).query("age > 30 and days > 365.25"),
    )
    assert f"from the 1-year landmark included {len(later)} patients." in text
    assert (
        "Missing values were imputed for" in text and "redefined" not in text and "Changed since" not in text
    )


CODED = {
    "recodes": [{"column": "age", "cuts": [55]}],
    "computed": [{"name": "load", "formula": "ratio", "inputs": ["urea", "weight"]}],
}
COLUMNS = ["age (classes)", "dgf", "ward", "weight", "load", "grade"]


def recoded(study, *recodes, **settings):
    return changed(study, **CODED | {"recodes": [*CODED["recodes"], *recodes]} | settings)


@pytest.mark.parametrize(
    ("recodes", "settings", "named"),
    [
        ([{"column": "ward", "reference": "B"}], {}, "the reference level of ward"),
        ([{"column": "dgf", "reference": "1"}], {}, "the reference level of dgf"),
        ([{"column": "ward", "levels": {"C": "B"}}], {}, "which levels of ward are merged or left out"),
        ([{"column": "ward", "levels": {"C": ""}}], {}, "which levels of ward are merged or left out"),
        ([{"column": "age", "cuts": [60]}], {}, "where age is cut"),
        ([{"column": "grade"}], {}, "whether grade is a number or a category"),
        ([], {"steps": {"weight": 2}}, "the step of weight"),
        ([], {"computed": [CODED["computed"][0] | {"inputs": ["weight", "urea"]}]}, "how load is computed"),
    ],
)
def test_a_new_coding_is_doubted_until_it_is_accepted(study, recodes, settings, named):
    item = tied_to(Item(Analysis("model", {"model": {"covariates": COLUMNS}})), recoded(study))
    now = recoded(study, *recodes, **settings)
    assert build_report(now, [item]).sections[0].notes[0].endswith(f"Changed since it was added: {named}.")
    assert not change_notes(accepted(item, now), now) and not change_notes(
        tied_to(CURVE, recoded(study)), now
    )


@pytest.mark.parametrize(
    ("recodes", "settings"),
    [
        ([{"column": "ward", "levels": {"A": "West", "B": "East"}}], {}),
        ([{"column": "ward", "levels": {"A": "B", "B": "A"}}], {}),
        ([{"column": "ward", "reference": "A"}], {}),
        ([{"column": "dgf", "levels": {"0": "prompt", "1": "delayed"}}], {}),
        ([{"column": "age", "cuts": [55], "levels": {"< 55": "younger"}}], {}),
        ([], {"labels": {"ward": "Unit", "load": "Burden"}}),
        ([], {"steps": {"urea": 3}}),
    ],
)
def test_a_new_name_changes_nothing(study, recodes, settings):
    item = tied_to(Item(Analysis("model", {"model": {"covariates": COLUMNS}})), recoded(study))
    assert change_notes(item, recoded(study, *recodes, **settings)) == []


def test_a_result_minds_only_what_bears_on_its_use_of_a_column(study):
    before = recoded(study)
    described = tied_to(Item(Analysis("table_one", {"columns": ["weight", "ward"]})), before)
    cut = tied_to(Item(Analysis("kaplan_meier", {"by": {"column": "weight", "cuts": [70]}})), before)
    heavy = tied_to(CURVE, before.viewed(View(filters=(Filter("load", low=0.1),))))
    inverse = [CODED["computed"][0] | {"inputs": ["weight", "urea"]}]
    now = recoded(study, {"column": "ward", "reference": "B"}, steps={"weight": 2}, computed=inverse)
    assert [len(change_notes(item, now)) for item in (described, cut, heavy)] == [0, 0, 1]


def test_a_result_that_awaits_a_column_is_not_called_redefined(tmp_path):
    study = opened(DATA, tmp_path)
    definition, unmapped = tied_to(CURVE, study).definition, replace(study.settings.roles, status=None)
    waiting = Study(replace(study.cohort, settings=replace(study.settings, roles=unmapped)), View())
    assert definition_of(waiting) != definition and not is_outdated(definition, waiting)
