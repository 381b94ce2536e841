"""Corrections and exclusions keep to their patient from one extract to the next."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cli import main
from survcore.cohort.settings import Correction, Exclusion, Roles, Settings, View
from survcore.cohort.sources import Source
from survcore.cohort.typed_dates import date_in
from survcore.report.remembered import remembered
from survcore.report.saved import Saved, dump, load
from survcore.study.study import Study

ROLES = Roles(time="years", status="status", meanings={"0": "censored", "1": "death"}, origin="start")
NAMED = replace(ROLES, patient="id")
FIRST = pd.DataFrame(
    {
        "id": [f"{n:05d}" for n in range(101, 141)],
        "start": pd.date_range("2001-01-13", periods=40, freq="37D"),
        "years": np.arange(1, 41) / 4,
        "status": [0, 1] * 20,
        "height": [170] * 39 + [1800],
    }
)
SORTED = FIRST[::-1]
DIED = Correction("status", "0", "1")  # for row 4: patient 00103, followed for 0.75 years


def cohort_of(frame, settings):
    source = Source("c.csv", frame.to_csv(index=False).encode())
    return source.cohort(source.read(settings.reading), settings)


def made_on(frame, roles, change=DIED, row=4):
    """The settings as they come back from a saved analysis."""
    anchored = cohort_of(frame, Settings(roles=roles)).attempted.finder.anchored(change, row)
    kind = "corrections" if isinstance(change, Correction) else "exclusions"
    return load(dump(Saved(settings=Settings(roles=roles, **{kind: (anchored,)})), None)).settings


def changed(frame, settings):
    cohort = cohort_of(frame, settings)
    return cohort.reading.frame["years"][
        cohort.reading.frame["status"] != cohort.file.frame["status"]
    ].tolist()


@pytest.mark.parametrize(
    "newer", [FIRST, SORTED, SORTED.assign(id=SORTED["id"].astype(int)), FIRST[2:].assign(more=1)]
)
def test_a_correction_follows_the_identifier_and_shows_it(newer):
    settings = made_on(FIRST, NAMED)
    assert changed(newer, settings) == [0.75]
    assert "103 (row" in cohort_of(newer, settings).prepared.log[0]


@pytest.mark.parametrize(
    ("newer", "doubt"),
    [
        (SORTED.assign(id=FIRST["id"].to_numpy()), "may be someone else"),
        (FIRST.assign(status=FIRST["status"].mask(FIRST.index == 2, 2)), "no longer holds “0”, but “2”"),
        (pd.concat([FIRST, FIRST[2:3].assign(years=9)]), "several rows of patient 00103"),
    ],
)
def test_a_renumbered_patient_or_a_third_value_is_asked_about(newer, doubt):
    with pytest.raises(sc.DataError, match=doubt):
        changed(newer, made_on(FIRST, NAMED))


def test_a_second_graft_does_not_take_the_correction_of_the_first():
    second = FIRST[2:3].assign(start=pd.Timestamp("2020-05-17"), years=3.3)
    settings = made_on(FIRST, NAMED)
    assert changed(pd.concat([second, FIRST]), settings) == [0.75]
    with pytest.raises(sc.DataError, match="may be someone else"):
        changed(pd.concat([second, FIRST.drop(2)]), settings)


def test_a_patient_who_is_gone_or_mended_stops_nothing_and_is_said():
    settings = made_on(FIRST, NAMED)
    study = Study(cohort_of(FIRST.drop(2), settings), View())
    notes = sc.analyse(study, "kaplan_meier").notes
    assert changed(FIRST.drop(2), settings) == [] and "patient 00103 is not in this file" in str(study.notes)
    assert "whose patient is not in this file: 1" in str(notes) and "00103" not in str(notes)
    mended = FIRST.assign(status=FIRST["status"].mask(FIRST.index == 2, 1))
    assert "the file now has this value" in cohort_of(mended, settings).prepared.log[0]


def test_a_text_that_the_registry_has_mended_into_a_number_stops_nothing():
    worded = FIRST.assign(height=["tall", "short"] * 20)
    settings = made_on(worded, NAMED, Correction("height", "tall", "170"))
    assert "the file now has this value" in cohort_of(FIRST, settings).prepared.log[0]


def test_a_code_for_missing_is_shown_to_the_form_as_a_correction_will_find_it():
    table = cohort_of(FIRST.assign(height=[-99] * 3 + list(range(150, 187))), Settings(roles=NAMED)).prepared
    assert np.isnan(table.reading.frame.at[4, "height"]) and table.correctable.frame.at[4, "height"] == -99


def test_with_no_identifier_only_the_very_same_row_is_corrected():
    first = FIRST.drop(columns="id")
    settings = made_on(first, ROLES)
    assert changed(first, settings) == changed(first[::-1], settings) == [0.75]
    with pytest.raises(sc.DataError, match="no row here is sure to be the same"):
        changed(first.assign(years=first["years"] + 1), settings)


def test_a_row_that_has_grown_into_anothers_is_not_taken_for_it():
    first = FIRST[["years", "status", "height"]]
    settings = made_on(first, replace(ROLES, origin=None))
    assert changed(first, settings) == [0.75]
    with pytest.raises(sc.DataError, match="no row here is sure"):
        changed(first.assign(years=first["years"] + 0.5), settings)


def old_file(correction):
    plain = json.loads(dump(Saved(settings=Settings(roles=NAMED)), None)) | {"version": 2}
    plain["settings"]["corrections"] = [correction]
    return json.dumps(plain).encode()


def test_an_old_saved_row_number_applies_only_where_its_value_proves_it(tmp_path, capsys):
    proved = load(old_file({"column": "height", "old": "1800", "new": "180", "row": 41})).settings
    assert cohort_of(FIRST, proved).reading.frame["height"].max() == 180
    assert cohort_of(FIRST, proved).attempted.finder.refreshed(proved.corrections[0]).patient == "00140"
    with pytest.raises(sc.DataError, match="row number alone"):
        changed(SORTED, proved)
    (tmp_path / "a.json").write_bytes(old_file({"column": "status", "old": "0", "new": "1", "row": 4}))
    FIRST.to_csv(tmp_path / "c.csv", index=False)
    command = ["report", str(tmp_path / "a.json"), str(tmp_path / "c.csv"), "-o", str(tmp_path / "r.html")]
    assert main(command) == 2 and "--same-rows" in capsys.readouterr().err
    assert main([*command, "--same-rows"]) == 0


def test_settings_name_a_row_or_a_patient():
    by_row = Settings(roles=NAMED, corrections=(replace(DIED, row=4),))
    assert changed(FIRST, by_row) == [0.75]
    assert "row number alone: Patient 00103 (row 4)" in str(Study(cohort_of(FIRST, by_row), View()).notes)
    assert changed(SORTED, replace(by_row, corrections=(replace(DIED, patient="00103"),))) == [0.75]


def test_an_exclusion_takes_its_patients_rows_and_no_result_names_them():
    settings = made_on(FIRST, NAMED, Exclusion(reason="Withdrew consent"))
    newer = pd.concat([SORTED, FIRST[2:3].assign(start=pd.Timestamp("2020-05-17"), years=3.3)])
    study = Study(cohort_of(newer, settings), View())
    assert sorted(study.cohort.reading.frame["years"][~study.eligible]) == [0.75, 3.3]
    output = sc.analyse(study, "kaplan_meier")
    assert "Withdrew consent (1)" in output.method and "00103" not in f"{output.method} {output.notes}"


@pytest.mark.parametrize("change", [DIED, Exclusion()])
def test_a_saved_file_has_the_identifier_but_no_date_and_the_browser_has_neither(change):
    saved = Saved(settings=made_on(FIRST, NAMED, change))
    assert b"00103" in dump(saved, None) and b"2001" not in dump(saved, None)
    kept = remembered(saved, "digest", {"id"})
    assert kept.saved().settings == Settings(roles=NAMED) and kept.left_out


@pytest.mark.parametrize(
    "typed",
    [
        "2006-10-31",
        "31/10/2006",
        "10/31/2006",
        "31.10.06",
        "31102006",
        "20061031",
        "31 oct. 2006",
        "Oct 31, 2006",
    ],
)
def test_a_date_is_read_as_it_is_written(typed):
    assert date_in(typed) == pd.Timestamp(2006, 10, 31)


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ("03/04/2006", "3 April 2006 or 4 March 2006"),
        *((text, "not a date") for text in ("31/02/2006", "10/2006", "2006")),
    ],
)
def test_a_date_with_two_meanings_or_none_is_refused(typed, why):
    with pytest.raises(sc.DataError, match=why):
        date_in(typed)
