"""Follow-up capped at a round time by another calendar."""

import numpy as np
import pytest

import survcore as sc
from survcore.study.caps import cap_notes, cap_statements
from survcore.study.columns import TIME
from survcore.study.times import usual_breaks, usual_times
from tests.study.designs import YEAR, split, study_of, transplants

FRAME = transplants().assign(years=lambda frame: (frame["years"] * YEAR).round())
IN_DAYS = {"unit": "days"}


def capped(days):
    beyond = FRAME["years"] > days
    return FRAME.assign(years=FRAME["years"].clip(upper=days), status=FRAME["status"].mask(beyond, 0))


@pytest.mark.parametrize(
    ("days", "years"),
    [(1825, 5), (1826, 5), (1824, 5), (1820, 5), (1800, 5), (365, 1), (360, 1), (3650, 10), (180, 0.5)],
)
def test_survival_at_the_round_time_is_that_at_the_cap(days, years):
    frame = capped(days)
    at = [days / 2, days]
    expected = sc.kaplan_meier(frame.assign(died=frame["status"] == 1), time="years", event="died").at(at)
    curve = sc.analyse(study_of(frame, IN_DAYS), "kaplan_meier").result
    columns = ["estimate", "se"]
    assert curve.at([days / 2 / YEAR, years])[columns].to_numpy() == pytest.approx(
        expected[columns].to_numpy()
    )
    assert np.isnan(curve.at(years * 1.001)["estimate"].item())


@pytest.mark.parametrize("days", [1700, 1810, 1827, 350])
def test_no_other_gap_is_bridged(days):
    study = study_of(capped(days), IN_DAYS)
    assert not study.spells.caps and study.last_time == pytest.approx(days / YEAR)


def test_a_few_patients_censored_there_by_chance_are_left_alone():
    frame = FRAME.copy()
    frame.loc[:4, ["years", "status"]] = [1825, 0]
    assert study_of(frame, IN_DAYS).rows[TIME].to_numpy() == pytest.approx(frame["years"] / YEAR)


def test_an_event_on_the_last_day_stays_there():
    frame = capped(1825)
    last = frame["years"].idxmax()
    frame.loc[last, "status"] = 1
    assert study_of(frame, IN_DAYS).rows[TIME].iloc[last] == pytest.approx(1825 / YEAR)


def test_only_the_last_of_a_patients_rows_is_a_cap():
    halves = split(capped(730))
    study = study_of(halves, IN_DAYS | {"entry": "since"})
    assert [cap.meant for cap in study.spells.caps] == [2]
    assert np.isclose(study.rows[TIME], 365 / YEAR).sum() > 20


@pytest.mark.parametrize(
    "method", ["kaplan_meier", "cumulative_incidence", "relative_survival", "nelson_aalen"]
)
def test_results_are_read_at_five_years_by_default(method):
    study = study_of(capped(1825), IN_DAYS)
    assert usual_times(study) == [1, 3, 5]
    output = sc.analyse(study, method)
    assert "5 years" in output.sentence and "not estimable" not in output.sentence


@pytest.mark.parametrize(
    ("days", "unit", "time", "said"),
    [
        (365, "years", 1, "at 1 year"),
        (180, "years", 0.5, "at 0.5 years"),
        (1095, "months", 36, "at 36 months"),
        (1825, "days", 5 * YEAR, "at 1826 days"),
        (90, "days", 90, "at 90 days"),
    ],
)
def test_the_default_times_reach_the_cap(days, unit, time, said):
    study = study_of(capped(days), IN_DAYS, {"unit": unit})
    assert usual_times(study)[-1] == usual_breaks(study)[-1] == pytest.approx(time)
    for method in ("kaplan_meier", "actuarial", "relative_survival"):
        sentence = sc.analyse(study, method).sentence
        assert said in sentence and "not estimable" not in sentence


@pytest.mark.parametrize("pieces", [True, None])
def test_a_time_at_which_rows_are_split_is_no_cap(pieces):
    rows = sc.split_periods(
        FRAME.assign(ended=FRAME["status"] > 0), time="years", event="ended", cuts=[364, 728], start="since"
    )
    rows = rows.assign(status=rows["status"] * rows["ended"]).drop(columns="id")
    study = study_of(rows, IN_DAYS | {"entry": "since", "patient": None, "pieces": pieces})
    assert study.cohort.is_in_pieces and not study.spells.caps
    assert (study.rows[TIME] * YEAR).sum() == pytest.approx(rows["years"].sum())


def test_nobody_is_carried_past_the_event_of_another():
    frame = capped(1800)
    frame.loc[0, ["years", "status"]] = [1810, 1]
    assert not study_of(frame, IN_DAYS).spells.caps


def test_the_cap_is_worded():
    caps = study_of(capped(1825), IN_DAYS).spells.caps
    assert cap_statements(caps) == ["Follow-up that was censored at 1,825 days was taken to reach 5 years."]
    assert not cap_notes(caps)[0].is_doubt and "just short of 5 years (1,826.25 days)" in cap_notes(caps)[0]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("group_comparison", {"by": {"column": "arm"}}),
        ("standardised_survival", {"by": {"column": "arm"}, "covariates": ["x"]}),
        ("pseudo_regression", {"covariates": ["x"]}),
        ("calibration", {"model": {"covariates": ["x"]}, "time": 5.0}),
        ("validation", {"score": {"model": {"covariates": ["x"]}}, "replicates": 10}),
    ],
)
def test_a_cap_of_1825_days_gives_the_answer_of_a_cap_of_5_years(method, options):
    frames = capped(1825), capped(1825).replace({"years": {1825: 5 * YEAR}})
    short, whole = (sc.analyse(study_of(frame, IN_DAYS), method, **options) for frame in frames)
    assert short.sentence == whole.sentence and "not estimable" not in short.sentence
    assert short.tables[0].rows == whole.tables[0].rows
    assert "taken to reach 5 years" in short.method and any("just short" in note for note in short.remarks)
