"""The age scale, the landmark, delayed entry and the cut-off. Figures on divat1 are those of R."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.study.clock import Clock
from survcore.text.i18n import speaking
from tests.cohorts import FRANCE
from tests.shared import SHARED, needs_shared
from tests.study.designs import FROM_DATES, entering_late, study_of, transplants, with_dates

RELATIVE = {"form": "weibull", "population": "multiplicative", "covariates": ["sex"]}
REJECTION = {"events": ["rejection_days"]}


@pytest.fixture(scope="module")
def divat():
    return pd.read_csv(SHARED / "data" / "divat1.csv")


def divat_study(frame, **roles):
    meanings = {"0": "censored", "1": "dialysis", "2": "death"}
    return study_of(frame, {"status": "cause", "meanings": meanings, **roles})


def cell(output, header, table=0):
    return output.tables[table].frame()[header].tolist()


@pytest.mark.parametrize(
    ("clock", "time", "english", "french"),
    [
        (Clock(), 1, "1 year", "1 an"),
        (Clock(landmark=1), 5, "5 years after the 1-year landmark", "5 ans après la date de landmark (1 an)"),
        (Clock("months", 0.5), 0, "the 6-month landmark", "la date de landmark (6 mois)"),
        (Clock("months", age_scale=True), 840, "age 70", "l'âge de 70 ans"),
    ],
)
def test_the_words_for_a_time(clock, time, english, french):
    assert clock.moment(time) == english
    with speaking("fr"):
        assert clock.moment(time).replace("années", "ans").replace("année", "an") == french


def test_the_clock_by_hand():
    both = Clock("months", landmark=1, age_scale=True)
    assert (both.time(3, 50), both.start(50), both.years(636, 50)) == (636, 612, 3)
    assert Clock(landmark=2).at_zero(50, 2000) == pytest.approx((52, 2002.5))
    assert [Clock().rounded_up(time) for time in (55.01, 56, 0.314, 104.2)] == [56, 56, 0.32, 105]


@needs_shared
def test_on_the_age_scale_each_prediction_starts_at_the_patients_own_age(divat):
    study = divat_study(divat, age_scale=True)
    ages = [{"age": 70.0, "year": 2005.0}, {"age": 50.0, "year": 2005.0}]
    output = sc.analyse(study, "prediction", model=RELATIVE, profiles=ages)
    aged = divat.assign(exit=divat["age"] + divat["years"], zero=0.0, born=divat["year"] + 0.5 - divat["age"])
    population = sc.Population(FRANCE, age="zero", sex="sex", date="born")
    fit = sc.parametric(
        aged, time="exit", entry="age", event="death", covariates=["sex"], population=population
    )
    expected = [
        fit.life_expectancy({"zero": 0, "sex": "male", "born": 2005.5 - age + 1e-9}, given=age)[
            "estimate"
        ].item()
        for age in (70, 50)
    ]
    assert cell(output, "Life expectancy, years") == pytest.approx(expected, rel=1e-4)
    assert 10 < expected[0] < 15 and "Patient A, event-free at age 70, can" in output.sentence
    with pytest.raises(sc.DataError, match="from age 70 on"):
        sc.analyse(study, "prediction", model=RELATIVE, profiles=ages[:1], lived=5.0)


@needs_shared
def test_on_the_age_scale_follow_up_is_a_duration_and_groups_start_together(divat):
    study, by = divat_study(divat, age_scale=True), {"column": "age55"}
    assert sc.analyse(study, "follow_up").result.median()["estimate"].item() == pytest.approx(4.02, abs=0.005)
    difference = sc.analyse(study, "group_comparison", by=by)
    assert cell(difference, "Difference in restricted mean, years") == pytest.approx([-0.16], abs=0.005)
    curves = sc.analyse(study, "kaplan_meier", by=by, times=[50.0, 60.0])
    assert np.diff(cell(curves, "Restricted mean from age 56 to age 65")) == pytest.approx([-0.16], abs=0.005)
    assert np.isnan(cell(curves, "Survival", 1)).tolist() == [True, False] * 2
    assert "free of the event at age 56" in curves.method and curves.plot().x.low == 56
    with pytest.raises(sc.DataError, match="cannot start before age 56"):
        sc.analyse(study, "kaplan_meier", by=by, start=40.0)


@pytest.mark.parametrize("roles", [{"age_scale": True}, {"landmark": 1.0}])
def test_women_and_men_are_compared_at_the_age_drawn(roles):
    model = {"population": "multiplicative", "covariates": ["sex"]}
    output = sc.analyse(study_of(transplants(), roles), "sex_ratio", model=model, years=[1995.0])
    rates = [FRANCE.rate(sex=sex, age=50, year=1995) for sex in ("female", "male")]
    ratio = rates[0] / rates[1] / output.result.coefficients["ratio"].item()
    assert cell(output, "1995")[0] == pytest.approx(ratio)


def test_an_early_death_among_the_first_few_does_not_decide_the_curve():
    frame = transplants()
    frame.loc[0, ["age", "years", "status"]] = 20.0, 1.0, 1
    output = sc.analyse(study_of(frame, {"age_scale": True}), "kaplan_meier")
    assert "from age 46" in output.sentence and min(cell(output, "Survival", 1)) > 0.1


@needs_shared
def test_at_a_landmark_an_earlier_rejection_is_a_state_and_no_move(divat):
    study = divat_study(divat, landmark=1.0)
    assert cell(sc.analyse(study, "state_diagram", layout=REJECTION), "Moves seen")[0] == 271
    covariates = {"·first->rejection_days": ["age", "dgf"]}
    fit = sc.analyse(study, "transition_cox", layout=REJECTION, covariates=covariates).result
    assert fit.coefficients["ratio"].iloc[1] == pytest.approx(0.88, abs=0.005)
    with pytest.raises(sc.DataError, match="A landmark cuts the stays"):
        sc.analyse(study, "transition_cox", layout=REJECTION, covariates=covariates, clock="reset")


def test_a_landmark_is_named_with_its_time_and_so_is_the_age_of_the_classes():
    study = study_of(transplants(), {"landmark": 1.0})
    curves = sc.analyse(study, "kaplan_meier", by={"column": "age", "cuts": [55]})
    assert "5 years after the 1-year landmark (95% CI), by age at the origin" in curves.sentence
    assert curves.plot().x.label == "Time since the 1-year landmark (years)"
    assert "1-year landmark" in sc.analyse(study, "model", model={"covariates": ["x"]}).method
    assert (
        "classes are of age at the 1-year landmark"
        in sc.analyse(study, "standardised_net_survival", ages=[55]).sentence
    )


def test_delayed_entry_gives_the_estimators_own_answer_and_counts_those_who_enter_at_zero():
    late = entering_late(transplants())
    output = sc.analyse(study_of(late, {"entry": "since"}), "kaplan_meier", times=[0.0, 5.0])
    curve = sc.kaplan_meier(late.assign(e=late["status"] == 1), time="years", event="e", entry="since")
    assert cell(output, "Survival", 1) == pytest.approx(curve.at([0, 5])["estimate"].tolist())
    at_risk = [(late["since"] == 0).sum(), ((late["since"] < 5) & (late["years"] >= 5)).sum()]
    assert (
        cell(output, "At risk", 1) == output.plot().at_risk[0].count(np.array([0.0, 5.0])).tolist() == at_risk
    )
    assert "delayed entry (since)" in output.method
    with pytest.raises(sc.DataError, match="does not allow for delayed entry"):
        sc.analyse(study_of(late, {"entry": "since"}), "relative_life_table")


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"cutoff": "2000-01-01", "origin": None}, "without each patient's date of origin"),
        ({"cutoff": "2000-01-01"}, "a year is not enough"),
        ({"cutoff": "31/12/2000", "origin": "start"}, "“31/12/2000” is not a date"),
        ({"landmark": -1.0}, "landmark must be a time above 0"),
        ({"age_scale": True, "age": None}, "needs the age"),
    ],
)
def test_a_clock_that_cannot_be_applied_is_refused(roles, message):
    with pytest.raises(sc.DataError, match=message):
        sc.analyse(study_of(transplants(), roles), "kaplan_meier")


def test_the_methods_state_the_cut_off():
    study = study_of(with_dates(transplants()), FROM_DATES | {"cutoff": "2002-06-30"})
    assert "censored at the cut-off date, 2002-06-30" in sc.analyse(study, "nelson_aalen").method


def test_an_event_that_may_lie_beyond_the_cut_off_is_not_counted():
    frame = transplants().assign(start=pd.Timestamp("2000-01-01"), latest=lambda d: d["years"] + 1)
    study = study_of(frame, {"origin": "start", "cutoff": "2004-12-31"})
    fit = sc.analyse(study, "model", model={"form": "weibull", "upper": "latest"}).result
    assert fit.events == ((frame["status"] == 1) & (frame["latest"] <= 1826 / 365.25)).sum()
