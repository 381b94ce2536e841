"""Life expectancy as the dashboard gives it: for a patient, for the cohort, and put to the test."""

import re

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.prediction.patient_list import lifetime_list
from survcore.report.handout import handout_pdf
from survcore.study.matching import population_of
from survcore.text.i18n import speaking
from tests.study.designs import FROM_DATES, study_of, transplants, with_dates

STUDY = study_of(transplants(1500))
MAN = {"age": 50.0, "sex": "male", "year": 1990.0}


def time_left(study=STUDY, patient=MAN, **options):
    output = sc.analyse(study, "lifetime", covariates=[], profiles=[patient], **options)
    return output, output.tables[0].frame().iloc[0]


def test_the_sentence_rounds_the_table_and_has_the_patients_gender():
    output, row = time_left()
    years, low, high = (round(row[name]) for name in row.index if name.startswith("Life expectancy, years"))
    assert output.sentence.startswith(
        f"A man of 50 with this profile can expect to live about {years} more years ({low} to {high}), "
        f"against {round(row['Life expectancy in the population'])} for a man of his age"
    )
    assert (
        f"one day is about {round(10 * row['Chance of ever returning to dialysis'])} in 10."
        in output.sentence
    )
    assert output.cautions == 1 and "not a validated clinical tool" in output.notes[0]
    with speaking("fr"):
        assert re.match(
            "Une femme de 50 ans .* pour une femme de son âge",
            time_left(patient=MAN | {"sex": "female"})[0].sentence,
        )


def test_the_years_add_up_and_a_riskier_dialysis_takes_only_from_those_after_it():
    (_, usual), (output, riskier) = time_left(), time_left(dialysis_multiple=6.0)
    parts = ["Years with a working graft", "Years after a return to dialysis"]
    assert usual[parts].sum() == pytest.approx(usual["Life expectancy, years"])
    assert riskier[parts[0]] == pytest.approx(usual[parts[0]]) and riskier[parts[1]] < 0.7 * usual[parts[1]]
    assert "was set at 6 times" in output.method and "Kaplan and Meier-Kriesche" in time_left()[0].method
    with pytest.raises(sc.DataError, match="from 1 to 20"):
        time_left(dialysis_multiple=0.1)


@pytest.mark.parametrize("outcome", ["death", "any-death"])
def test_mortality_on_dialysis_comes_from_the_cohort_where_later_deaths_are_dated(outcome):
    """In this cohort, dialysis does not change the risk of death."""
    study = study_of(with_dates(transplants(1500)), FROM_DATES, {"outcome": outcome})
    output = sc.analyse(study, "lifetime", covariates=["x", "arm"])
    assert (
        output.result.graft.multiple == pytest.approx(1, abs=0.2)
        and "such deaths in the cohort" in output.method
    )
    assert "not counted" not in " ".join(output.notes) and "or after a return to dialysis" in output.context


def test_survivors_who_are_not_followed_on_dialysis_give_no_multiple():
    frame = with_dates(transplants(1500))
    lost = frame["dialysis_date"].notna() & frame["death_date"].isna()
    study = study_of(
        frame.assign(news_date=frame["news_date"].mask(lost, frame["dialysis_date"])), FROM_DATES
    )
    assert sc.analyse(study, "lifetime").result.graft.multiple == 3


def test_a_hundred_people_are_a_hundred_and_each_characteristic_is_a_new_prediction():
    output = sc.analyse(STUDY, "lifetime", covariates=["arm"], profiles=[MAN | {"arm": "new"}])
    people = np.concatenate([layer.x for layer in output.figures[1].layers if hasattr(layer, "marker")])
    assert np.bincount(people // 13).tolist() == [100, 100, 100]
    other = sc.analyse(STUDY, "lifetime", covariates=["arm"], profiles=[MAN | {"arm": "old"}])
    first, second = (own.tables[0].frame()["Life expectancy, years"].item() for own in (output, other))
    assert output.tables[1].frame().set_index("If instead").loc["arm = old", "Years"] == pytest.approx(
        second - first
    )


def test_the_cohorts_loss_is_the_mean_of_its_patients():
    study = study_of(transplants(120))
    output = sc.analyse(study, "years_lost", covariates=[], by={"column": "arm"})
    fit, patients = output.result, study.rows[study.rows["arm"] == "old"].to_dict("records")
    lost = [
        fit.population_life_expectancy(own) - fit.life_expectancy(own)["estimate"].item() for own in patients
    ]
    table = output.tables[0].frame().set_index("Group")
    assert table.loc["old", "Life lost, years"] == pytest.approx(np.mean(lost), abs=0.02)
    assert "arm was added to the model" in " ".join(output.notes)
    assert table["Patients"].filter(like="Age").sum() == 120


def test_the_back_test_knows_nothing_after_its_cut_and_says_when_it_fails():
    frame = transplants(1500)
    late = (frame["years"] > 4) & (frame.index % 3 > 0)
    worse = frame.assign(status=frame["status"].mask(late, 1), years=frame["years"].mask(late, 4.1))
    usual, failed = (sc.analyse(study_of(own), "back_test", cut=4.0) for own in (frame, worse))
    curves = [
        own.result.survival({"·age": 50, "·sex": "male", "·date": 1990} | MAN | {"x": 0, "arm": "old"}, [8])
        for own in (usual, failed)
    ]
    pd.testing.assert_frame_equal(*curves)
    assert "agrees with the predicted range" in usual.sentence and "lies outside" in failed.sentence
    with pytest.raises(sc.DataError, match="Cut follow-up before"):
        sc.analyse(STUDY, "back_test", cut=40.0)


@pytest.mark.parametrize(
    "model",
    [
        {"form": "cox", "population": "multiplicative", "strata": "arm"},
        {"form": "weibull", "population": "multiplicative"},
        {"form": "esteve", "population": "additive"},
        {"form": "poisson", "population": "additive"},
    ],
)
def test_calibration_with_a_life_table_takes_each_patients_own_prediction(model):
    model = model | {"covariates": ["sex"]}
    fit = sc.analyse(STUDY, "model", model=model).result
    each = [fit.survival(row, [3.0])["estimate"].item() for row in STUDY.rows[:5].to_dict("records")]
    assert fit.fitted_survival(3.0)[:5].tolist() == pytest.approx(each)
    assert sc.analyse(STUDY, "calibration", model=model).tables[0].frame()["Patients"].sum() == 1500


def test_the_lifetime_model_is_calibrated():
    table = sc.analyse(STUDY, "lifetime_calibration", covariates=["x"], time=5.0).tables[0].frame()
    assert (table["Predicted risk at 5 years"] - table["Observed risk at 5 years"]).abs().mean() < 0.05


def test_whole_ages_are_the_middle_of_their_year_on_the_dashboard_only():
    frame = transplants()
    whole, middle = (study_of(frame.assign(age=frame["age"] // 1 + shift)) for shift in (0, 0.5))
    first, second = (sc.analyse(study, "smr") for study in (whole, middle))
    assert first.sentence == second.sentence and "middle of that year" in first.method
    assert "middle of that year" not in second.method
    assert time_left(whole)[1].iloc[2:].tolist() == pytest.approx(
        time_left(middle, MAN | {"age": 50.5})[1].iloc[2:].tolist()
    )
    plain = sc.Population(population_of(whole).table, "age", "sex", "year")
    expected = [
        sc.smr(whole.rows, **whole.follow_up, population=own)["expected"].item()
        for own in (plain, population_of(whole))
    ]
    assert expected[0] < 0.98 * expected[1]


def test_a_list_gets_the_figures_of_the_form():
    patients = pd.DataFrame([MAN, MAN | {"age": 140.0}], index=[2, 3])
    output = lifetime_list(STUDY, (), patients, 0.0, None, None, lambda share: None)
    assert (
        output.tables[0].frame()["Life expectancy, years"].item() == time_left()[1]["Life expectancy, years"]
    )
    assert "No prediction for rows 3" in output.notes[0]


def test_the_handout_of_two_patients_is_one_page():
    content = handout_pdf(sc.analyse(STUDY, "lifetime", profiles=[MAN, MAN | {"sex": "female"}]))
    assert content.startswith(b"%PDF") and b"/Count 1 " in content.replace(b"\n", b" ")


@pytest.mark.parametrize("method", ["lifetime", "years_lost", "back_test", "lifetime_calibration"])
def test_both_endpoints_of_death_give_one_answer(method):
    studies = (
        study_of(with_dates(transplants()), FROM_DATES, {"outcome": own}) for own in ("death", "any-death")
    )
    pd.testing.assert_frame_equal(*(sc.analyse(study, method).tables[0].frame() for study in studies))


def test_what_can_overturn_the_answer_stands_by_it():
    def cautions(frame, **patient):
        output = time_left(study_of(frame), MAN | patient)[0]
        return " ".join(output.notes[: output.cautions])

    frame = transplants()
    short = frame.assign(
        years=frame["years"].clip(upper=1), status=frame["status"].where(frame["years"] < 1, 0)
    )
    assert (
        "too short" in cautions(short)
        and "too little to judge" in sc.analyse(study_of(short), "back_test").sentence
    )
    assert "at its simplest" in cautions(frame[:40])
    assert "such a value of sex" in cautions(frame[frame["sex"] == "female"])
