"""A newer extract under other names gives what it gives under the old ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from pages.session.findings import saved_file
from survcore.cli import main
from survcore.cohort.extracts.columns import proposed_columns
from survcore.cohort.settings import Condition, Criterion, Filter, Join, View
from survcore.cohort.steps import step_of, usual_step
from survcore.io.options import ALL_SHEETS, ReadOptions
from survcore.report.changes import cohort_changes, result_changes
from survcore.report.items import change_notes
from survcore.report.saved import load, outline_in
from tests.analyses.test_explore import cohort
from tests.extracts.registry import BMI, Session, analysed, csv, extract, workbook
from tests.test_pages import press
from tests.walk import Walker

NEW = extract(2024)


@cache
def saved_analysis():
    return analysed().save()


def resumed(is_saved):
    return Session().restore(saved_analysis()) if is_saved else analysed()


def numbers(session):
    return [[table.rows for table in session.result(item).tables] for item in session.work.report]


@pytest.fixture(scope="module")
def expected():
    return numbers(analysed(csv(NEW)))


def recoded(column, levels):
    return NEW.assign(**{column: NEW[column].map(levels)})


RENAMED = {
    "abbreviated": NEW.rename(columns={"Weight (kg)": "WEIGHT_KG", "Donor type": "Donor"}),
    "translated": NEW.rename(columns={"Height (cm)": "Taille", "Sex": "Genre", "Status": "Etat"}),
    "identifier": NEW.rename(columns={"Patient ID": "patient_id", "Last news": "Last news date"}),
    "words": recoded("Sex", {"F": "Femme", "M": "Homme"}),
    "capitals": recoded("Status", {"dead": "DEAD", "alive": "Alive"}),
}
BY_PATIENTS = {
    "codes": recoded("Donor type", {"deceased": 2, "living": 1}).rename(columns={"Donor type": "V6"}),
    "labels": recoded("Diabetes", {1: "with", 2: "without"}),
    "swapped codes": recoded("Diabetes", {1: 2, 2: 1}),
    "status": recoded("Status", {"dead": "DCD", "alive": "VIV"}),
    "every header": NEW.rename(columns=lambda name: "Last seen" if "news" in name else name[::-1])[::-1],
}


@pytest.mark.parametrize(
    ("name", "is_saved"),
    [*((name, False) for name in RENAMED | BY_PATIENTS), *((name, True) for name in RENAMED)],
)
def test_the_proposals_give_the_results_of_the_file_under_its_old_names(name, is_saved, expected):
    session = resumed(is_saved)
    before = session.work.saved()
    session.upload(csv((RENAMED | BY_PATIENTS)[name]))
    assert session.work.arrival and session.work.saved() == before
    work = session.accept().work
    assert replace(work.saved(), settings=replace(work.settings, reading=ReadOptions())) == before
    assert numbers(session) == expected
    assert not [note for item in work.report for note in change_notes(item, work.study())]


@pytest.mark.parametrize("is_saved", [False, True])
def test_more_columns_ask_nothing_and_lose_nothing(is_saved, expected):
    session = resumed(is_saved).upload(csv(NEW.assign(a=1, b=2, c=3, d=4, e=5)))
    assert numbers(session) == expected and "New columns: a, b, c, d, e." in session.work.earlier.notes


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_like_name_with_other_values_is_not_proposed(is_saved):
    other = NEW.drop(columns="Weight (kg)").assign(**{"Weight of the graft": NEW["Height (cm)"] * 1.1})
    assert resumed(is_saved).upload(csv(other)).work.arrival.matching.missing == ["Weight (kg)"]


def test_two_equal_rivals_are_left_to_the_user():
    twins = NEW.rename(columns={"Sex": "Sex A"}).assign(**{"Sex B": NEW["Sex"][::-1].to_numpy()})[::-1]
    matching = resumed(True).upload(csv(twins[sorted(twins)])).work.arrival.matching
    assert matching.missing == ["Sex"]
    assert matching.with_header("Sex", "Sex B").agreed_options.names == {"Sex B": "Sex"}


@pytest.mark.parametrize("is_saved", [False, True])
def test_another_unit_under_the_same_name_is_doubted(is_saved):
    metres = NEW.assign(**{"Height (cm)": NEW["Height (cm)"] / 100})
    doubts = resumed(is_saved).upload(csv(metres)).work.arrival.matching.doubts
    assert list(doubts) == ["Height (cm)"] and "was 169, and is now 1.69" in doubts["Height (cm)"][-1]


def test_many_new_deaths_raise_no_doubt_on_the_status():
    old = extract(2020)
    early = old.assign(Status=old["Status"].mask(old.index >= 8, "alive"))
    assert analysed(csv(early)).upload(csv(NEW)).work.arrival is None


def test_swapped_headers_are_doubted_and_can_be_put_right(expected):
    swap = {"Weight (kg)": "Height (cm)", "Height (cm)": "Weight (kg)"}
    session = analysed().upload(csv(NEW.rename(columns=swap)))
    matching = session.work.arrival.matching
    assert set(matching.doubts) == set(swap)
    for name, header in swap.items():
        matching = matching.with_header(name, header)
    session.work.arrival = replace(session.work.arrival, matching=matching)
    assert all("different units" in doubt for doubts in matching.doubts.values() for doubt in doubts)
    assert numbers(session.accept()) == expected


def test_a_match_is_asked_once_and_the_first_file_still_opens(tmp_path):
    session, names = analysed(), {"Weight (kg)": "Poids"}
    first = numbers(session)
    session.upload(csv(extract(2022).rename(columns=names))).accept().upload(csv(NEW.rename(columns=names)))
    assert session.work.arrival is None and len(session.work.reading().frame) == len(NEW)
    (tmp_path / "a.json").write_bytes(session.save())
    (tmp_path / "new.csv").write_bytes(session.work.source.content)
    assert (
        main(
            [
                "report",
                *(str(tmp_path / name) for name in ("a.json", "new.csv")),
                "-o",
                str(tmp_path / "r.html"),
            ]
        )
        == 0
    )
    assert list(session.upload(csv(extract(2020))).work.arrival.matching.doubts) == [
        "Last news"
    ]  # it is older
    assert numbers(session.accept()) == first


def test_a_renamed_sheet_is_found_by_its_columns(expected):
    def book(year):
        raw = pd.concat([extract(year).iloc[:, :4]] * 4)
        return workbook({"Raw": raw, f"Export {year}": extract(year)})

    session = analysed()
    session.work.source = book(2020)
    saved = session.edit(reading=ReadOptions(sheet="Export 2020")).save()
    session = Session().restore(saved).upload(book(2024))
    assert session.work.arrival.matching.options.sheet == "Export 2024"
    assert numbers(session.accept()) == expected


def test_a_joined_sheet_is_found_under_its_new_name():
    def book(year):
        lab = pd.DataFrame({"id": extract(year)["Patient ID"], "albumin": year})
        return workbook({"Grafts": extract(year), "Notes": lab[["id"]][:9], f"Lab {year}": lab})

    join = Join("Lab 2020", "id", ("albumin",), reading=ReadOptions(sheet="Lab 2020"), same_file=True)
    session = Session(book(2020)).edit(joins=(join,)).upload(book(2024))
    assert session.work.arrival.sheets == {"Lab 2020": "Lab 2024"}
    assert list(session.accept().work.cohort().everyone["albumin"]) == [2024] * len(NEW)


def test_a_subgroup_on_a_lost_column_stays_in_reach_and_can_be_matched_again():
    session = analysed().edit(view=View(filters=(Filter("Diabetes", ("1",)),)))
    work = session.upload(csv(NEW.drop(columns="Diabetes").assign(Other=np.arange(len(NEW))))).accept().work
    walker = Walker(work.source)
    walker.app.session_state["desk"].workspace = work
    walker.open("cohort")
    assert [field.value for field in walker.app.multiselect if field.label == "Subgroup by"] == [["Diabetes"]]
    work.open(work.source)
    work.arrival = replace(work.arrival, matching=work.arrival.matching.with_header("Diabetes", "Other"))
    assert not session.accept().work.mismatches() and "Diabetes" not in " ".join(work.earlier.notes)


def test_work_done_while_the_file_waits_is_kept():
    session = analysed().upload(csv(RENAMED["abbreviated"])).edit(labels={"Sex": "Recipient's sex"})
    assert session.accept().work.settings.labels == {"Sex": "Recipient's sex"}


def test_what_needs_a_lost_column_is_removed_only_on_request_and_is_named():
    session, lacking = analysed(), csv(NEW.drop(columns="Height (cm)"))
    before = session.work.state()
    work = session.upload(lacking).accept(removing=True).work
    assert not (work.settings.computed or work.settings.criteria) and work.settings.recodes
    assert "the formula of BMI; the inclusion criteria on BMI" in work.earlier.notes[-1]
    session.travel()
    assert (work.saved(), work.source) == (before.analysis, before.source)
    assert session.upload(lacking).accept().work.settings.computed == (BMI,)
    assert "lacks: Height (cm)" in work.mismatches()[0]
    later = Session().restore(session.save()).upload(csv(NEW.rename(columns={"Height (cm)": "Height"})))
    assert later.work.arrival.matching.headers["Height (cm)"] == "Height"


@pytest.mark.parametrize("is_saved", [False, True])
def test_the_changes_are_those_of_the_two_files(is_saved):
    session = analysed()
    said = [session.result(item).sentence for item in session.work.report]
    session = (
        Session().restore(Session(session.work.source).restore(session.save()).save())
        if is_saved
        else session
    )
    work = session.upload(csv(NEW)).work
    rows = cohort_changes(work.earlier, work.study()).tables[0].rows
    for place, frame in enumerate([extract(2020), NEW], 1):
        frame = frame[frame["Weight (kg)"] / (frame["Height (cm)"] / 100) ** 2 >= 19]
        years = (frame["Last news"] - frame["Transplant date"]).dt.days / 365.25
        figures = [
            len(frame),
            (frame["Status"] == "dead").sum(),
            round(years.sum()),
            round(years.median(), 1),
        ]
        assert [float(row[place].replace(",", "")) for row in rows] == figures
    results = result_changes(work.earlier, work.study(), work.report, session.result).rows
    for (_, before, now), sentence, item in zip(results, said, work.report, strict=True):
        assert before.startswith(sentence) and now.startswith(session.result(item).sentence) and before != now


def test_patients_who_vanish_or_come_back_to_life_are_named():
    old = extract(2020)
    gone, revived = old.index[old["Status"] == "dead"][:2]
    new = NEW.drop(index=gone).assign(
        Status=lambda frame: frame["Status"].mask(frame.index == revived, "alive")
    )
    work = analysed().upload(csv(new)).work
    vanished, withdrawn = cohort_changes(work.earlier, work.study()).doubts
    assert old["Patient ID"][gone] in vanished and old["Patient ID"][revived] in withdrawn


def test_a_saved_analysis_holds_no_identifier_date_or_rare_level():
    frame = extract(2020)
    donors = frame["Donor type"].mask(np.arange(len(frame)) < 4, "unusual")
    session = analysed(csv(frame.assign(**{"Donor type": donors})))
    session.add("kaplan_meier", by={"column": "Donor type"})
    assert "unusual" in [session.result(item).sentence for item in session.work.report][-1]
    content = session.save().decode()
    assert not [text for text in ("P00", "unusual", "2020-12") if text in content]


def test_reading_the_sheets_together_keeps_the_work():
    book = workbook({"North": NEW[::2], "South": NEW[1::2]})
    criteria = (Criterion(rules=(Condition("Sex", levels=("F",)),)),)
    session = Session(book).edit(criteria=criteria, computed=(BMI,))
    session.work.proposed = False
    work = session.edit(reading=ReadOptions(sheet=ALL_SHEETS)).work
    assert (work.settings.criteria, work.settings.computed) == (criteria, (BMI,))
    assert len(work.study().patients) == (NEW["Sex"] == "F").sum()


def test_undoing_an_answer_on_how_to_read_keeps_the_roles():
    weights = NEW["Weight (kg)"].astype(object).mask(NEW.index == 3, "not weighed")
    session = Session(csv(NEW.assign(**{"Weight (kg)": weights})))
    assert session.work.reading().questions
    answer = ReadOptions(columns={"Weight (kg)": ["number-or-missing"]})
    settings = session.edit(reading=answer).work.settings
    assert settings.roles.status == "Status"
    assert session.travel().edit(reading=answer).work.settings == settings
    assert session.travel().travel(back=False).work.settings == settings


def with_a_ratio(frame):
    walker = Walker(csv(frame))
    walker.own.reading()
    walker.own.choices["risk/covariates"] = ["age"]
    walker.open("risk_factors")
    press(walker, "Add to report")
    return walker.own


def test_a_result_is_recorded_once_added_and_keeps_its_step_on_a_more_spread_extract():
    frame = cohort()
    work = with_a_ratio(frame)
    (finding,) = load(saved_file(work, work.saved())).extract.findings.values()
    step = step_of(work.cohort(), "age")
    work.open(csv(frame.assign(age=np.linspace(10, 99, len(frame)).round())))
    work.accept_arrival()
    assert finding.patients == len(frame) and usual_step(work.cohort(), "age") != step
    assert step_of(work.cohort(), "age") == step and not change_notes(work.report[0], work.study())


def test_a_new_column_in_an_old_ones_place_is_not_taken_for_it():
    old = outline_in(load(saved_analysis()), None)
    frame = NEW.rename(columns={"Weight (kg)": "V9"}).assign(V10=NEW["Weight (kg)"])
    assert "Weight (kg)" not in proposed_columns(
        old, frame, {name: name for name in old.sketches if name in frame}
    )
