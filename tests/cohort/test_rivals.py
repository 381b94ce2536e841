"""Where columns compete for a role, or a name misleads, the values decide or the user is asked."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.extracts.refitting import refitted
from tests.cohort.disguises import opened, replied

SIZE = 120
ROW = np.arange(SIZE)
DAYS = np.random.default_rng(0).permutation(SIZE) * 25 + 3
DEAD = (ROW % 3 == 0) | (DAYS < 150)
START = pd.Series(pd.Timestamp("2004-01-13") + pd.to_timedelta(ROW * 17, "D"))
END = START + pd.to_timedelta(DAYS, "D")
AGE = np.random.default_rng(1).integers(20, 80, SIZE)
SEX = np.random.default_rng(2).choice(["F", "M"], SIZE)


def table(**columns):
    return pd.DataFrame({"id": ROW + 1, **columns})


def counts(study):
    return len(study.patients), int(study.rows["·event"].sum())


def problems(study):
    return [(each.check, each.column, np.flatnonzero(each.rows).tolist()) for each in study.cohort.problems]


def workbook(tmp_path, **sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    (tmp_path / "book.xlsx").write_bytes(content.getvalue())
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize(
    ("early", "late"), [("dstat", "fstat"), ("death", "status_2020"), ("died", "vital_status_dead")]
)
def test_death_in_hospital_gives_way_to_death_at_the_last_news(early, late):
    study = opened(table(days=DAYS, **{early: (DAYS < 150) * 1, late: DEAD * 1}))
    assert f"“{early}” holds only the earliest" in study.cohort.questions["status"].doubt
    assert counts(study) == (SIZE, DEAD.sum())


@pytest.mark.parametrize(
    ("early", "late", "dead", "living"),
    [
        ("Décédé", "Statut final", "DCD", "VV"),
        ("Décès en réanimation", "bilan", "M", "V"),
        ("death_on_ward", "q9", 2, 1),
        ("death_on_ward", "q9", 1, 0),
    ],
)
def test_early_deaths_give_way_to_any_column_that_holds_them_and_later_ones(early, late, dead, living):
    study = opened(table(days=DAYS, **{early: (DEAD & (DAYS < 400)) * 1, late: np.where(DEAD, dead, living)}))
    assert f"“{early}” holds only the earliest" in study.cohort.questions["status"].doubt
    assert counts(study) == (SIZE, DEAD.sum())


def test_a_plain_death_holds_against_a_nameless_column_until_the_answer():
    early = DEAD & (DAYS < 400)
    study = opened(table(days=DAYS, death=early * 1, q9=DEAD * 1))
    assert "status" in study.cohort.questions and counts(study) == (SIZE, early.sum())


def test_a_level_that_nearly_everyone_has_is_no_rival_of_death():
    assert not opened(table(days=DAYS, death=(DAYS < 400) * 1, insured=(DAYS < 2900) * 1)).cohort.questions


def test_a_wider_endpoint_is_no_rival_of_death():
    study = opened(table(days=DAYS, death=DEAD * 1, failure=(DEAD | (ROW % 4 == 0)) * 1))
    assert not study.cohort.questions and study.settings.roles.status == "death"


def death_sources(**changes):
    news = END.mask(DEAD, START + pd.Timedelta(days=1))
    sources = {"death_date": END.where(DEAD & (ROW < 80)), "insee_death_date": END.where(DEAD & (ROW > 40))}
    return table(transplant_date=START, last_news=news, **sources | changes)


def test_incomplete_dates_of_death_are_offered_together():
    together = replied(opened(death_sources()), "any of “death_date”, “insee_death_date”")
    assert counts(together) == (SIZE, DEAD.sum()) and not problems(together)
    assert np.allclose(together.rows["·time"], DAYS / 365.25)
    alone = replied(opened(death_sources()), "Events are in “death_date”")
    assert problems(alone) == [("contradiction", "insee_death_date", ROW[DEAD & (ROW >= 80)].tolist())]


def test_of_two_dates_of_one_death_the_earlier_counts_and_the_other_is_reported():
    later = END.where(DEAD & (ROW > 40)) + pd.to_timedelta((ROW == 60) * 9, "D")
    study = replied(opened(death_sources(insee_death_date=later)), "any of")
    assert problems(study) == [("contradiction", "insee_death_date", [60])]
    assert np.allclose(study.rows["·time"], DAYS / 365.25)


@pytest.mark.parametrize(("first", "by_default"), [(40, DEAD.sum()), (80, DEAD[:80].sum())])
def test_a_nameless_date_that_ends_follow_up_is_offered_as_deaths(first, by_default):
    dates = {
        "Date de greffe": START,
        "Dernières nouvelles": END,
        "Date de décès": END.where(DEAD & (ROW < 80)),
    }
    study = opened(table(**dates, Mairie=END.where(DEAD & (first <= ROW))))
    assert "status" in study.cohort.questions and counts(study) == (SIZE, by_default)
    assert counts(replied(study, "any of")) == (SIZE, DEAD.sum())
    alone = replied(study, "Events are in")
    assert counts(alone) == (SIZE, DEAD[:80].sum()) and not problems(alone)


def test_a_date_during_follow_up_is_no_source_of_deaths():
    biopsy = (START + pd.to_timedelta(DAYS // 2, "D")).where(ROW % 4 == 0)
    columns = {"transplant_date": START, "last_news": END, "death_date": END.where(DEAD), "biopsy": biopsy}
    assert not opened(table(**columns)).cohort.questions


def test_a_source_that_adds_no_death_raises_no_question():
    assert not opened(death_sources(death_date=END.where(DEAD))).cohort.questions


@pytest.mark.parametrize("all_cause", [True, False])
def test_deaths_are_not_taken_out_of_a_status_that_counts_them(tmp_path, all_cause):
    lost = ROW % 4 == 1
    failed = lost | (DEAD & all_cause)
    graft = {"graft_days": np.where(lost, DAYS // 2, DAYS), "graft_failure": failed * 1}
    table(**graft, days=DAYS, death=DEAD * 1).to_csv(tmp_path / "c.csv", index=False)
    study = sc.open_cohort(tmp_path / "c.csv", settings={"roles": {"status": "graft_failure"}})
    assert ("events" in study.cohort.questions, bool(study.settings.events)) == (all_cause, not all_cause)
    assert counts(study) == (SIZE, failed.sum())


@pytest.mark.parametrize("name", ["Suivi Date de décès", "Last follow-up: date of death"])
def test_a_date_of_death_under_a_heading_is_one(name):
    study = opened(table(transplant_date=START, last_news=END, **{name: END.where(DEAD)}))
    assert not study.cohort.questions and counts(study) == (SIZE, DEAD.sum())


@pytest.mark.parametrize("with_birth", [True, False])
def test_ddn_after_the_other_dates_is_the_last_news(with_birth):
    births = {"naissance": START - pd.to_timedelta(AGE * 365, "D")} if with_birth else {}
    dates = {name: days.dt.strftime("%d/%m/%y") for name, days in (births | {"DDN": END}).items()}
    study = opened(table(date_greffe=START, deces=DEAD * 1, **dates))
    assert not study.cohort.questions and np.allclose(study.rows["·time"], DAYS / 365.25)


def test_ddn_before_the_other_dates_is_a_birth_even_in_the_twenties():
    born = START - pd.to_timedelta((AGE + 10) * 365, "D")
    study = opened(table(date_greffe=START, last_news=END, deces=DEAD * 1, DDN=born.dt.strftime("%d/%m/%y")))
    assert born.min().year < 1925 and np.allclose(study.cohort.age, AGE + 10, atol=0.1)


@pytest.mark.parametrize("name", ["GRF_STAT", "graft status", "Greffon fonctionnel"])
def test_yes_is_a_working_graft_and_is_asked(name):
    study = opened(table(days=DAYS, **{name: np.where(DEAD, "N", "Y")}))
    assert "meanings" in study.cohort.questions and counts(study) == (SIZE, DEAD.sum())


def test_yes_under_the_status_of_something_unknown_is_asked():
    assert "meanings" in opened(table(days=DAYS, KI_STAT=np.where(DEAD, "N", "Y"))).cohort.questions


@pytest.mark.parametrize(
    ("name", "asked"),
    [("status", True), ("Etat du patient", True), ("outcome", True), ("event_status", False)],
)
def test_yes_is_asked_unless_the_name_says_that_it_is_the_event(name, asked):
    study = opened(table(days=DAYS, **{name: np.where(DEAD, "Y", "N")}))
    assert ("meanings" in study.cohort.questions) == asked


@pytest.mark.parametrize("name", ["start", "Entrée"])
def test_an_entry_that_may_be_a_code_is_asked(name):
    study = opened(table(days=DAYS + 5, death=DEAD * 1, **{name: ROW % 4}))
    assert study.settings.roles.entry is None
    assert replied(study, "starts at").settings.roles.entry == name


CAUSE = np.where(DEAD, 2, ROW % 4 == 1)


@pytest.mark.parametrize(
    "others", [{"donor_age": AGE}, {"dgf": ROW % 2}, {"hla": ROW % 5, "failure": (CAUSE > 0) * 1}]
)
def test_a_cause_that_nothing_identifies_is_asked(others):
    study = opened(table(days=DAYS, status=CAUSE, death=DEAD * 1, **others))
    assert study.settings.roles.meanings == {"0": "censored", "1": "other", "2": "death"}
    assert replied(study, "Recurrence").settings.roles.meanings["1"] == "recurrence"


def test_a_kidney_graft_that_fails_in_a_living_patient_is_a_return_to_dialysis():
    study = opened(table(days=DAYS, status=CAUSE, death=DEAD * 1, failure=(CAUSE > 0) * 1, dgf=ROW % 2))
    assert not study.cohort.questions and study.settings.roles.meanings["1"] == "dialysis"


def test_an_entry_is_known_by_its_values_and_not_by_a_letter():
    score = opened(table(days=DAYS + 5, death=DEAD * 1, E=ROW % 4 + 1, left_ventricle=ROW % 3))
    assert score.settings.roles.entry is None and not score.cohort.questions
    aged = opened(table(years=AGE + 10 + DAYS / 365.25, death=DEAD * 1, x=AGE + 10))
    assert aged.settings.roles.entry == "x" and "entry" in aged.cohort.questions


def test_an_initial_does_not_tie_a_time_to_its_status():
    assert "time" in opened(table(st_days=DAYS, status=DEAD * 1)).cohort.questions


def test_a_name_alone_makes_no_identifier_and_no_centre():
    columns = {"Patient diabetes": ROW % 2, "Patient BMI": AGE // 2, "hospital_stay": ROW % 9}
    roles = opened(pd.DataFrame({"days": DAYS, "death": DEAD * 1, **columns})).settings.roles
    assert (roles.patient, roles.centre) == (None, None)


def test_an_age_at_another_moment_than_the_origin_is_asked():
    study = opened(table(transplant_date=START, last_news=END, death=DEAD * 1, age_at_diagnosis=AGE))
    assert list(study.cohort.questions) == ["age"]


def test_a_waiting_list_is_followed_from_the_listing():
    grafted = (START + pd.Timedelta(days=400)).where(DAYS > 700)
    dates = {"listing_date": START, "transplant_date": grafted, "last_news": END}
    study = opened(table(**dates, death=DEAD * 1, age_at_listing=AGE))
    assert list(study.cohort.questions) == ["origin"] and counts(study) == (SIZE, DEAD.sum())


@pytest.mark.parametrize("follow_up", [{"x7": DAYS + ROW}, {"transplant_date": START, "x7": END}])
def test_no_identifier_or_virus_load_is_offered_as_the_follow_up(follow_up):
    others = {"rank": ROW + 101, "BK virus": AGE * 91, "Tacro (ng/mL)": AGE / 7, "PRA %": AGE}
    question = opened(table(death=DEAD * 1, **others, **follow_up)).cohort.questions["time"]
    assert len(question.answers) == 1 and not any(name in question.doubt for name in others)


def test_an_unreadable_date_does_not_censor_a_death_that_the_status_gives():
    died = END.astype(str).where(DEAD).mask(ROW == 3, "unknown")
    columns = {"transplant_date": START, "last_news": END, "death_date": died}
    assert problems(opened(table(**columns, death=DEAD * 1))) == [("undated", "death_date", [3])]
    assert problems(opened(table(**columns))) == [("unread", "death_date", [3])]


def test_centres_that_number_from_one_keep_their_patients(tmp_path):
    cohort = table(days=DAYS, death=DEAD * 1, age=AGE, sex=SEX).assign(id=ROW % 40 + 1)
    path = workbook(tmp_path, Lille=cohort[:40], Brest=cohort[40:80], Dijon=cohort[80:])
    stacked = sc.open_cohort(path, settings={"reading": {"sheet": "*"}})
    assert counts(stacked) == counts(opened(cohort.assign(centre=ROW // 40))) == (SIZE, DEAD.sum())
    assert stacked.patients["id"].iloc[41] == "Brest / 2"
    assert any("start again in each “Sheet”" in note for note in stacked.notes)
    answered = replace(sc.open_cohort(path).settings, reading=stacked.settings.reading, confirmed=("time",))
    assert refitted(replace(stacked.cohort, settings=answered)).roles.numbered_within == "Sheet"


def test_a_patient_seen_in_two_centres_stays_one():
    twice = table(days=DAYS, death=DEAD * 1, age=AGE[ROW % 60], centre=ROW // 60).assign(id=ROW % 60)
    assert opened(twice).settings.roles.numbered_within is None


def test_a_workbook_opens_on_its_patients_and_not_on_their_visits_or_their_centres(tmp_path):
    cohort = table(centre=ROW % 30, days=DAYS, death=DEAD * 1)
    visits = pd.DataFrame({"patient": ROW.repeat(4) + 1, "day": DAYS.repeat(4), "egfr": AGE.repeat(4)})
    centres = pd.DataFrame({"centre": range(30), "beds": AGE[:30], "status": "public"})
    for sheets in ({"Visits": visits}, {"Centres": centres}):
        assert list(sc.read_table(workbook(tmp_path, **sheets, Grafts=cohort))) == list(cohort)


def test_a_workbook_opens_on_its_patients_though_no_outcome_is_understood(tmp_path):
    cohort = table(giorni=DAYS, esito=DEAD * 1)
    visits = pd.DataFrame({"id": ROW.repeat(3) + 1, "giorno": 30, "peso": AGE.repeat(3), "dose": 5})
    assert list(sc.read_table(workbook(tmp_path, Visite=visits, Trapianti=cohort))) == list(cohort)
