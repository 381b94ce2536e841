"""The tables and figures of the five texts, against the estimators or a count by hand."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.text import formats
from tests.cohorts import (
    POPULATION,
    fading_effect,
    patients,
    population_deaths,
    yearly_visits,
)
from tests.study.designs import study_of, transplants

ONE = {"time": "t", "event": "e"}
STUDY = study_of(transplants(800))
ADDITIVE = {"population": "additive", "covariates": ["arm", "sex"], "breaks": [0, 2, 5, 10]}


def table(output, title, nth=0):
    return [own for own in output.tables if own.title.startswith(title)][nth].frame()


@pytest.mark.parametrize("form", ["esteve", "poisson", "poisson-actuarial", "binomial"])
def test_selection_makes_an_effect_by_interval_constant_before_it_removes_it(form):
    found = sc.analyse(STUDY, "selection", model=ADDITIVE | {"form": form, "varying": ["sex"]})
    steps = found.result.steps.query("strategy == 2")
    assert steps["removed"].tolist()[:2] == ["sex:interval", "sex"] and steps["df"].tolist()[:2] == [2, 1]
    if form != "esteve":
        assert np.diff(steps["deviance"])[0] == pytest.approx(steps["statistic"].iloc[1], abs=1e-5)


def test_selection_from_python_compares_the_same_cells():
    frame = population_deaths(1500, 0, excess=0.05).assign(high=lambda own: own["x"] > 0)
    options = ONE | {"population": POPULATION, "breaks": [0, 3, 10], "method": "poisson"}
    found = sc.select_covariates(
        sc.excess_hazard, frame, covariates=["sex", sc.Within("high", "interval")], **options
    )
    assert found.kept[2] == ["high"]


def test_removal_by_walds_test():
    found = sc.select_covariates(sc.cox, patients(), **ONE, covariates=["x", "age"], test="wald")
    assert found.steps["p"].iloc[-1] == pytest.approx(
        sc.cox(patients(), **ONE, covariates=["x", "age"]).coefficients.loc["age", "p"]
    )
    assert sc.select_covariates(sc.cox, patients(), **ONE, covariates=["x"], cluster="centre").test == "wald"


def test_selection_keeps_the_deaths_of_a_file_of_visits():
    """A death's row has no covariates, and needs none."""
    options = {
        "subject": "id",
        "time": "years",
        "state": "state",
        "transitions": [(0, 1), (0, 2), (1, 2)],
        "exact_states": [2],
    }
    visits = yearly_visits(300)
    found = sc.select_covariates(sc.markov, visits, covariates={"0->1": ["x"]}, **options)
    assert found.fits[2].loglik == pytest.approx(
        sc.markov(visits, covariates={"0->1": ["x"]}, **options).loglik
    )


def test_ratios_between_intervals_and_against_the_joint_reference():
    output = sc.analyse(
        STUDY,
        "model",
        model=ADDITIVE | {"form": "poisson", "varying": ["arm"], "interactions": [["arm", "sex"]]},
    )
    rates, ratios = output.result.parameters["estimate"], output.result.coefficients["ratio"]
    assert table(output, "Between intervals")["Excess hazard ratio"].tolist() == pytest.approx(
        (rates / rates.iloc[0]).tolist()
    )
    assert table(output, "Against the joint")["Excess hazard ratio"].iloc[-1] == pytest.approx(
        rates.iloc[2] / rates.iloc[0] * ratios["arm[old]:interval[>5]"]
    )
    crossed = sc.analyse(
        STUDY, "model", model={"covariates": ["arm", "sex"], "interactions": [["arm", "sex"]]}
    )
    cells = sc.cox(
        STUDY.rows.assign(cell=STUDY.rows["arm"].astype(str) + STUDY.rows["sex"].astype(str)),
        **STUDY.follow_up,
        covariates=["cell"],
    )
    np.testing.assert_allclose(
        table(crossed, "Against the joint").iloc[1:, 2:5],
        cells.coefficients[["ratio", "lower", "upper"]],
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"form": "piecewise"},
        {"form": "esteve", "population": "additive"},
        {"form": "poisson", "population": "additive"},
    ],
)
def test_a_smooth_effect_is_recovered_whatever_the_covariates_origin(model):
    frame = (
        fading_effect(3000, seed=1).rename(columns={"t": "years", "cause": "status"}).assign(id=range(3000))
    )
    model |= {"covariates": ["x"], "smooth": ["x"]}
    output, shifted = (
        sc.analyse(study_of(frame.assign(x=frame["x"] + shift)), "model", model=model) for shift in (0, 3)
    )
    found = table(output, output.tables[1].title).set_index("Time (years)").iloc[:2]
    assert (
        (found.iloc[:, 1] < np.exp(0.7 - 0.3 * np.log([1, 3])))
        & (np.exp(0.7 - 0.3 * np.log([1, 3])) < found.iloc[:, 2])
    ).all()
    assert "changes over time" in output.sentence and output.result.loglik == pytest.approx(
        shifted.result.loglik
    )


def test_a_smooth_effect_refuses_a_rigid_baseline():
    with pytest.raises(sc.DataError, match="misfit"):
        sc.analyse(STUDY, "model", model={"form": "weibull", "covariates": ["x"], "smooth": ["x"]})


def test_the_shape_is_tested_under_the_frailty_and_the_life_table():
    model = {"covariates": ["x"], "frailty": "centre", "population": "multiplicative"}
    weibull, exponential = (
        sc.analyse(STUDY, "model", model=model | {"form": form}) for form in ("weibull", "exponential")
    )
    assert table(weibull, "Likelihood-ratio test of the")["Chi-square"][0] == pytest.approx(
        2 * (weibull.result.loglik - exponential.result.loglik)
    )


def test_the_tables_of_the_course_by_hand():
    frame = pd.DataFrame(
        {
            "years": [1, 2, 2, 3, 4, 5],
            "status": [1, 1, 0, 0, 1, 0],
            "arm": list("abaabb"),
            "id": range(6),
            "age": 50,
            "sex": "male",
            "year": 2000,
        }
    )
    output = sc.analyse(study_of(frame), "kaplan_meier", by={"column": "arm"}, every_event=True)
    assert table(output, "Events observed")["Expected"].tolist() == pytest.approx(
        [3 / 6 + 2 / 5, 3 / 6 + 3 / 5 + 1]
    )
    assert table(output, "At each event").iloc[:, 1:6].to_numpy() == pytest.approx(
        np.array([[1, 3, 1, 2, 2 / 3], [2, 3, 1, 0, 2 / 3], [4, 2, 1, 1, 1 / 3]])
    )


def test_the_markov_model_on_exact_times_is_moves_over_time_at_risk():
    output = sc.analyse(STUDY, "markov", layout={}, chain={}, until=5)
    rows = STUDY.rows
    rates = rows["status"].value_counts()[[1, 2]].to_numpy() / rows["years"].sum()
    assert output.result.parameters["estimate"].tolist() == pytest.approx(rates) and output.result.n == len(
        rows
    )
    assert table(output, "Probability of each state").iloc[0, 1] == pytest.approx(np.exp(-5 * rates.sum()))


def test_hazards_by_group_are_those_of_each_subgroup():
    layout = {"events": ["rejection"]}
    both = table(sc.analyse(STUDY, "transition_hazards", layout=layout, by={"column": "arm"}), "At the end")
    old = sc.analyse(study_of(transplants(800).query("arm == 'old'")), "transition_hazards", layout=layout)
    assert sorted(both.query("arm == 'old'")["Cumulative hazard"]) == pytest.approx(
        sorted(table(old, "At the end")["Cumulative hazard"])
    )


def test_a_file_of_visits_is_described_at_each_first_one():
    visits = yearly_visits(100)
    study = study_of(visits.sample(frac=1, random_state=0), dict.fromkeys(["status", "origin", "age", "sex"]))
    output = sc.analyse(study, "table_one", columns=["x"], first_visit={"subject": "id", "time": "years"})
    assert output.tables[0].rows[0][1].startswith(formats.number(visits.query("years == 0")["x"].mean()))
    assert output.whom == "100 patients."


def test_a_level_without_events_neither_hides_a_covariate_nor_makes_one():
    frame = patients(600)
    spared = frame.index.isin(frame.index[~frame["e"]][:3])
    frame = frame.assign(
        strong=np.where(spared, "a", np.where(frame["x"] > 0, "c", "b")),
        noise=np.where(spared, "rare", "common"),
    )
    assert sc.select_covariates(sc.cox, frame, **ONE, covariates=["strong"], test="wald").kept == {
        1: ["strong"],
        2: ["strong"],
    }
    assert np.isnan(sc.cox(frame, **ONE, covariates=["noise"], cluster="id").wald_tests()["p"]["noise"])
    study = study_of(frame.rename(columns={"t": "years", "cause": "status"}))
    for method in ("pseudo_regression", "additive_hazards"):
        output = sc.analyse(study, method, covariates=["noise"])
        assert "clearest" not in output.sentence and any(
            "fewer than 5 events" in note for note in output.notes
        )


def test_no_difference_is_given_where_a_group_is_no_longer_followed():
    frame = transplants(800)
    cut = (frame["id"] % 5 == 0) & (frame["years"] > 2)
    study = study_of(
        frame.assign(
            recent=1 * (frame["id"] % 5 == 0),
            years=frame["years"].mask(cut, 2),
            status=frame["status"].mask(cut, 0),
        )
    )
    assert "at 1 year" in sc.analyse(study, "pseudo_regression", covariates=["recent"]).title
    assert (
        sc.analyse(study, "pseudo_regression", covariates=["recent"], time=5).tables[0].rows[0][1]
        == "not estimable"
    )
    added = sc.analyse(study, "additive_hazards", covariates=["recent"], times=[1, 5]).tables[0].frame()
    assert np.isfinite(added["Up to 1 year"][0]) and np.isnan(added["Up to 5 years"][0])
