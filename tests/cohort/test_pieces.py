"""Start-stop rows with no identifier, and the true delayed entry that must not be taken for them."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from tests.shared import needs_r, r_data
from tests.study.designs import split, study_of, transplants

NO_IDENTIFIER = {"entry": "since", "patient": None}
PIECES = split(transplants()).drop(columns="id")


def opened(frame, tmp_path):
    frame.to_csv(tmp_path / "cohort.csv", index=False)
    return sc.open_cohort(tmp_path / "cohort.csv")


@needs_r
@pytest.mark.parametrize("columns", [slice(0, -1), slice(0, 3)])
@pytest.mark.parametrize("shuffled", [False, True])
def test_heart_without_its_identifier_counts_rows(columns, shuffled, tmp_path):
    heart = r_data("heart").iloc[:, columns]
    study = opened(heart.sample(frac=1, random_state=0) if shuffled else heart, tmp_path)
    curves, follow_up = sc.analyse(study, "kaplan_meier"), sc.analyse(study, "follow_up")
    assert any("pieces of the same patients" in note and note.remedy for note in curves.doubts)
    assert curves.tables[0].frame()["Rows"].item() == 172 and "172 rows" in curves.context
    assert "cannot be estimated" in follow_up.sentence and "87 patient-years" in follow_up.sentence
    assert not any("Median" in column.header for table in follow_up.tables for column in table.columns)
    assert sc.analyse(study, "table_one").sentence.startswith("172 rows")
    assert "172 rows, 75 events" in sc.analyse(study, "understood").sentence


@needs_r
def test_the_identifier_and_the_start_are_proposed_by_their_values(tmp_path):
    study = opened(r_data("heart").rename(columns={"id": "qx", "start": "qy", "stop": "days"}), tmp_path)
    assert (study.settings.roles.patient, study.settings.roles.entry) == ("qx", "qy")
    assert len(study.patients) == 103 and "2.51" in sc.analyse(study, "follow_up").sentence


def test_roles_given_by_hand_are_questioned_too_and_each_answer_settles_it():
    numbered = split(transplants())
    question = study_of(numbered, NO_IDENTIFIER).cohort.questions["patient"]
    assert [(answer.settings.roles.patient, answer.settings.roles.pieces) for answer in question.answers] == [
        ("id", None),
        (None, True),
        (None, False),
    ]
    for pieces in (True, False):
        cohort = study_of(PIECES, NO_IDENTIFIER | {"pieces": pieces}).cohort
        assert not cohort.questions and cohort.is_in_pieces == pieces


def test_a_row_number_is_no_identifier():
    assert study_of(PIECES.assign(id=np.arange(len(PIECES))), {"entry": "since"}).cohort.is_in_pieces


def test_rows_by_whole_years_are_known_by_their_covariates():
    frame = transplants()
    years = frame.loc[frame.index.repeat(np.ceil(frame["years"]))]
    since = years.groupby("id").cumcount()
    rows = years.assign(since=since, years=since + 1, status=years["status"] * (since + 1 >= years["years"]))
    assert study_of(rows.drop(columns="id").sample(frac=1, random_state=0), NO_IDENTIFIER).cohort.is_in_pieces


@needs_r
@pytest.mark.parametrize(
    ("name", "columns", "per_year"),
    [("bladder2", ["start", "stop", "event"], 12), ("cgd", ["tstart", "tstop", "status"], 365.25)],
)
@pytest.mark.parametrize("order", ["since", "years", "chance"])
def test_repeated_events_are_known_in_any_order(name, columns, per_year, order):
    rows = r_data(name)[columns].set_axis(["since", "years", "status"], axis=1)
    rows[["since", "years"]] /= per_year
    rows = rows.sample(frac=1, random_state=1) if order == "chance" else rows.sort_values(order)
    assert study_of(rows, NO_IDENTIFIER | dict.fromkeys(["origin", "age", "sex"])).cohort.is_in_pieces


@pytest.mark.parametrize("cuts", [[1], [1, 2, 3], [0.25, 5]])
@pytest.mark.parametrize("per_year", [12, 365])
def test_follow_up_split_at_fixed_times_is_known_with_no_covariate(cuts, per_year):
    frame = transplants()
    frame = pd.DataFrame(
        {"years": np.ceil(frame["years"] * per_year) / per_year, "status": 1 * (frame["status"] > 0)}
    )
    rows = sc.split_periods(frame, time="years", event="status", cuts=cuts)[["start", "years", "status"]]
    roles = {"entry": "start"} | dict.fromkeys(["patient", "origin", "age", "sex"])
    assert study_of(rows.astype(float), roles).cohort.is_in_pieces


@pytest.mark.parametrize("size", [150, 2000])
@pytest.mark.parametrize("per_year", [1, 12, 52, 365.25])
def test_a_few_late_entries_among_many_ends_are_left_alone(size, per_year):
    generator = np.random.default_rng(size)
    entry = generator.exponential(2, size) * (generator.random(size) < 0.2)
    frame = pd.DataFrame(
        {
            "since": np.floor(entry * per_year) / per_year,
            "years": np.ceil((entry + generator.exponential(3, size)) * per_year) / per_year,
            "status": generator.integers(2, size=size),
        }
    ).round(3)
    assert not study_of(frame, NO_IDENTIFIER | dict.fromkeys(["origin", "age", "sex"])).cohort.is_in_pieces


def test_entry_and_censoring_at_yearly_visits_are_left_alone():
    generator = np.random.default_rng(0)
    entry = generator.exponential(3, 2000) * (generator.random(2000) < 0.2)
    end, died = entry + generator.exponential(5, 2000), generator.integers(2, size=2000)
    frame = pd.DataFrame(
        {"since": np.floor(entry), "years": np.where(died, end, np.ceil(end)), "status": died}
    )
    assert not study_of(frame, NO_IDENTIFIER | dict.fromkeys(["origin", "age", "sex"])).cohort.is_in_pieces


@pytest.mark.parametrize("size", [40, 400, 5000])
@pytest.mark.parametrize("per_year", [1, 12, 365.25])
@pytest.mark.parametrize("order", ["x", "since", "years", "born"])
def test_true_delayed_entry_is_left_alone(size, per_year, order):
    generator = np.random.default_rng(size)
    born = generator.integers(1900, 1960, size)
    entry = 1990 - born + generator.uniform(0, 10, size)
    death, closing = entry + generator.exponential(15, size), entry + generator.uniform(0, 12, size)
    frame = pd.DataFrame(
        {
            "since": np.floor(entry * per_year) / per_year,
            "years": np.ceil(np.minimum(death, closing) * per_year) / per_year,
            "status": (death < closing).astype(int),
            "born": born,
            "x": generator.normal(size=size).round(1),
        }
    )
    roles = NO_IDENTIFIER | dict.fromkeys(["origin", "age", "sex"])
    assert not study_of(frame.sort_values(order), roles).cohort.is_in_pieces
