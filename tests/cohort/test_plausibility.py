"""Readings in which every name fits and the curve is wrong."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.names import unit_in
from tests.cohort.disguises import is_right, known_cohort, opened, replied
from tests.study.designs import study_of

TRUTH = known_cohort(1)
DEAD, DAYS, START = TRUTH["dead"], TRUTH["days"], TRUTH["start"]
END = START + pd.to_timedelta(DAYS, "D")
EVEN = TRUTH.index % 2 == 0


def table(**columns):
    return pd.DataFrame({"id": TRUTH.index + 1, **columns})


def notes_of(study):
    return " ".join(sc.analyse(study, "kaplan_meier").notes)


@pytest.mark.parametrize(
    ("dead", "alive"),
    [
        ("Died without recurrence", "Alive without recurrence"),
        ("Décès sans retour en dialyse", "Pas de décès"),
        ("Died, no relapse", "Death-free"),
        ("Non-survivor", "Survivor"),
        ("1:DECEASED", "0:LIVING"),
    ],
)
def test_a_negation_belongs_to_the_word_beside_it(dead, alive):
    status = np.where(DEAD, np.where(EVEN, dead, "Dead"), alive)
    study = opened(table(followup_days=DAYS, status=status))
    assert is_right(study, TRUTH) and not study.cohort.questions


@pytest.mark.parametrize("name", ["Suivi depuis J0", "Suivi mis à jour", "Follow-up from day 0"])
def test_a_moment_is_no_unit(name):
    assert unit_in(name) is None and unit_in(f"{name} (mois)") == "months"


@pytest.mark.parametrize("written", ["unknown", "?", "NC", "1900-01-01"])
def test_a_date_of_death_that_is_missing_in_its_own_way_is_reported(written):
    dates = END.astype(str).where(DEAD)
    some = opened(
        table(transplant_date=START, last_news=END, death_date=dates.mask(DEAD & (TRUTH.index < 6), written))
    )
    assert f"(“death_date”): {DEAD[:6].sum()} of the rows" in notes_of(some)
    assert "death_date" not in notes_of(
        opened(table(transplant_date=START, last_news=END, death_date=dates.fillna(written)))
    )


def test_survivors_who_are_lost_before_the_deaths_raise_a_question():
    early = START + pd.Timedelta(days=9)
    study = opened(table(transplant_date=START, last_news=early, death_date=END.where(DEAD)))
    assert "By “last_news”, the follow-up of patients with no event ends before" in notes_of(study)


def test_a_closing_date_in_place_of_no_death_is_asked_about():
    study = opened(
        table(transplant_date=START, last_news=END, death_date=END.where(DEAD, pd.Timestamp("2021-12-31")))
    )
    assert is_right(replied(study, "Events are in", "2021-12-31 in “death_date” means no event"), TRUTH)


def test_a_bare_status_whose_events_come_last_is_asked_about():
    truth = TRUTH.assign(days=DAYS.where(DEAD, DAYS + 3000))
    assert not opened(table(followup_days=truth["days"], status=DEAD * 1)).cohort.questions
    assert is_right(
        replied(opened(table(followup_days=truth["days"], status=1 - DEAD)), "The event is “0”"), truth
    )


def test_a_column_per_cause_of_death():
    study = opened(table(followup_days=DAYS, cancer_death=1 * (DEAD & EVEN), other_death=1 * (DEAD & ~EVEN)))
    assert is_right(replied(study, "cancer_death", "Count these deaths too"), TRUTH)


def test_progression_free_survival_keeps_its_deaths():
    earlier = TRUTH.assign(days=DAYS.where(~EVEN, DAYS // 2), dead=DEAD | EVEN)
    frame = table(pfs_days=earlier["days"], pfs_event=earlier["dead"] * 1, os_days=DAYS, os_event=DEAD * 1)
    roles = {
        "status": "pfs_event",
        "meanings": {"0": "censored", "1": "other"},
        "time": "pfs_days",
        "unit": "days",
    }
    deaths = {
        "time": "os_days",
        "unit": "days",
        "status": "os_event",
        "meanings": {"0": "censored", "1": "death"},
    }
    assert is_right(
        study_of(frame, dict.fromkeys(("origin", "age", "sex")) | roles, events=[deaths]), earlier
    )


def test_copied_rows_and_remarks_of_a_death_are_reported():
    frame = pd.DataFrame({"Nom": [f"N{i}" for i in TRUTH.index], "followup_days": DAYS, "death": DEAD * 1})
    assert "Copy of an earlier row (“Nom”): 3 of" in notes_of(opened(pd.concat([frame, frame[:3]])))
    remarks = pd.Series({DEAD.idxmin(): "décédé, date inconnue", DEAD[::-1].idxmin(): "père décédé"})
    assert "(“remarque”): 1 of" in notes_of(opened(frame.assign(remarque=remarks)))


def test_sheets_with_the_same_columns_are_asked_about_and_read_together(tmp_path):
    frame, book, content = table(followup_days=DAYS, death=DEAD * 1), openpyxl.Workbook(), io.BytesIO()
    for name, own in (("Nantes", frame[:25]), ("Paris", frame[25:]), ("Notes", pd.DataFrame({"a": [1]}))):
        sheet = book.create_sheet(name)
        for row in [[f"Centre {name}"], list(own), *own.to_numpy().tolist()]:
            sheet.append(row)
    book.save(content)
    (tmp_path / "c.xlsx").write_bytes(content.getvalue())
    assert "have the same columns, and only the first is read" in notes_of(
        sc.open_cohort(tmp_path / "c.xlsx")
    )
    both = sc.open_cohort(tmp_path / "c.xlsx", settings={"reading": {"sheet": "*"}})
    assert is_right(both, TRUTH) and not both.cohort.questions
    assert both.rows["Sheet"].value_counts()["Nantes"] == 25
