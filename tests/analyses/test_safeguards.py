"""Results that are right as numbers, and would mislead without what is said or left out beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.prediction.patient_list import predict_list
from survcore.cohort.settings import Filter, View
from survcore.cohort.sources import Source
from survcore.io.options import ReadOptions
from survcore.models.defaults import default_prediction_model
from survcore.study.study import Study

DATED = """id,transplant date,dialysis date,death date,last news
1,2000-01-01,,,2000-01-31
2,2000-01-01,2000-01-11,2000-02-20,2000-02-20
3,2000-01-01,,2000-02-10,2000-01-20
4,2000-01-01,2000-01-21,,2000-01-06
"""


def cohort_of(content, reading=None, **view):
    text = content if isinstance(content, str) else content.to_csv(index=False)
    source = Source("cohort.csv", text.encode())
    found = source.read(ReadOptions(columns=reading or {}))
    settings = source.proposed_settings(found)
    return Study(source.cohort(found, settings), replace(settings.view, **view))


def example(**view):
    cohort = sc.open_cohort()
    return replace(cohort, view=replace(cohort.view, **view))


@pytest.fixture(scope="module")
def thin_tail():
    """A constant hazard of 3% a year, and a death in the one patient who is followed longest."""
    generator = np.random.default_rng(0)
    size = 4000
    death, dialysis = generator.exponential(1 / 0.03, (2, size))
    end = np.minimum.reduce([death, dialysis, 12 * generator.beta(1, 2, size)])
    frame = pd.DataFrame(
        {
            "years": end,
            "status": np.select([end == death, end == dialysis], ["dead", "dialysis"], "alive"),
            "arm": generator.choice(["new", "old"], size),
            "rejection_days": np.where(generator.random(size) < 0.3, end * 100, np.nan),
        }
    )
    frame.loc[frame["years"].idxmax(), "status"] = "dead"
    return frame


def test_deaths_after_dialysis_are_announced_and_can_be_counted():
    first, every = cohort_of(DATED, unit="days"), cohort_of(DATED, unit="days", outcome="any-death")
    assert "not counted: 1." in sc.analyse(first, "flow").notes[0]
    for method in ("kaplan_meier", "nelson_aalen"):
        assert sum("not counted: 1" in note for note in sc.analyse(first, method).notes) == 1
    assert list(first.endpoints) == list(every.endpoints) == ["death", "dialysis", "either", "any-death"]
    assert every.rows["·time"].tolist() == pytest.approx([30, 50, 40, 20])
    assert every.rows["·event"].tolist() == [False, True, True, False]
    assert "Patient survival" in sc.analyse(every, "kaplan_meier").context
    assert "Follow-up also ends at: return to dialysis" in sc.analyse(first, "kaplan_meier").context


def test_an_unreadable_date_of_death_is_a_check():
    text = DATED + "5,2000-01-01,,yes,2000-03-01\n"
    cohort = cohort_of(text, {"death date": ["date-or-missing"]})
    (problem,) = [problem for problem in cohort.cohort.problems if problem.check == "unread"]
    assert cohort.cohort.reading.frame.index[problem.rows].tolist() == [6]
    assert any("Unreadable date" in note for note in sc.analyse(cohort, "kaplan_meier").notes)


def test_a_subgroup_with_no_level_chosen_yet_is_everyone(thin_tail):
    cohort = cohort_of(thin_tail, filters=(Filter("arm"),))
    assert (len(cohort.rows), cohort.subgroup_text) == (4000, "")
    chosen = cohort_of(thin_tail, filters=(Filter("arm", ("new",)),))
    assert sc.analyse(chosen, "kaplan_meier").plot().title == "arm = new"


def test_one_late_death_lifts_neither_the_cox_hazard_nor_the_incidence_drawn(thin_tail):
    dead, last = thin_tail["status"] == "dead", thin_tail["years"] == thin_tail["years"].max()
    with_it, without = (
        sc.cox(thin_tail.assign(e=e), time="years", event="e").hazard(None, [1, 5, 9, 10])
        for e in (dead, dead & ~last)
    )
    assert ((with_it["lower"] < 0.03) & (with_it["upper"] > 0.03)).all()
    # A count's error is at least one event's worth, unless that event weighs more than the others.
    assert ((with_it["estimate"] - without["estimate"]).abs() < without["se"]).all()
    output = sc.analyse(cohort_of(thin_tail), "cumulative_incidence")
    (line,) = output.plot().layers
    assert line.x[-1] == pytest.approx(np.sort(thin_tail["years"])[-10]) and line.y.max() < 0.35
    assert output.result.steps()["estimate"].max() > 0.5
    assert "fewer than 10" in output.notes[0]


def test_one_late_death_does_not_set_the_scale_of_the_cumulative_hazard(thin_tail):
    output = sc.analyse(cohort_of(thin_tail), "nelson_aalen")
    assert output.plot().layers[0].y.max() < 0.5 < 1 < output.result.steps()["estimate"].max()
    assert "fewer than 10" in output.notes[0]


def test_a_median_set_by_the_last_patient_says_so(thin_tail):
    table = (
        sc.analyse(replace(cohort_of(thin_tail), view=View(thin_tails=True)), "kaplan_meier")
        .tables[0]
        .frame()
    )
    assert table["At risk at the median"].tolist() == [1]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("kaplan_meier", {"by": {"column": "rejection_days", "quantiles": 2}}),
        ("model", {"model": {"covariates": ["rejection_days"]}}),
        ("competing_regressions", {"covariates": ["rejection_days"]}),
    ],
)
def test_a_value_known_only_later_is_called_immortal_time(thin_tail, method, options):
    output = sc.analyse(cohort_of(thin_tail), method, **options)
    assert any("immortal time" in note for note in output.notes)
    assert any("Columns: rejection_days" in note for note in output.notes)
    assert "1,174 patients" in output.context


def test_a_misspelt_reference_level_is_named(thin_tail):
    frame = thin_tail.assign(
        arm=thin_tail["arm"].mask(thin_tail.index == thin_tail["status"].eq("alive").idxmax(), "neew")
    )
    notes = " ".join(sc.analyse(cohort_of(frame), "model", model={"covariates": ["arm"]}).notes)
    assert "reference level “neew”" in notes and "Possible misspelling" in notes
    with pytest.raises(sc.DataError, match=r"arm \(new\)"):
        sc.analyse(cohort_of(frame), "prediction", model={"covariates": ["arm"]})


def test_a_flat_hazard_has_no_peak_and_an_early_one_has(thin_tail):
    assert sc.analyse(cohort_of(thin_tail), "smoothed_hazard").sentence.startswith("No period stands out")
    early = pd.concat([thin_tail, thin_tail.iloc[:150].assign(years=0.1, status="dead")])
    assert "peak is at the start" in sc.analyse(cohort_of(early), "smoothed_hazard").sentence


def test_the_default_prediction_falls_with_every_birthday():
    cohort = example()
    model = default_prediction_model(cohort)
    assert "transplant_year" not in map(cohort.cohort.source_of, model.covariates)
    outputs = [
        sc.analyse(cohort, "prediction", model=model, profiles=[{"recipient_age": age}])
        for age in (54.0, 55.0)
    ]
    younger, older = (output.tables[0].frame()["Life expectancy, years"].item() for output in outputs)
    assert 0 < younger - older < 1


def test_no_lifetime_is_given_for_dialysis():
    cohort = example(outcome="dialysis")
    output = sc.analyse(cohort, "prediction", model=default_prediction_model(cohort), lived=2.0)
    assert [name for name in output.tables[0].frame() if "limit" not in name][2:] == [
        "Restricted mean from 2 to 14 years"
    ]
    assert output.sentence.startswith("Patient A, event-free at 2 years, has a chance of")


def test_a_list_may_use_labels_and_french_sexes_and_names_each_bad_row():
    cohort = example()
    model = replace(default_prediction_model(cohort), covariates=("recipient_sex",))
    patients = pd.DataFrame(
        {
            "name": list("abcd"),
            "Recipient age": [60, 146, 146, 90],
            "recipient_sex": ["Femme", "H", "F", "male"],
            "Year of transplant": 2000,
        },
        index=[2, 3, 4, 5],
    )
    output = predict_list(cohort, model, patients, 0.0, None, None, lambda share: None)
    table = output.tables[0].frame()
    alone = sc.analyse(
        cohort,
        "prediction",
        model=model,
        profiles=[{"recipient_age": 60.0, "recipient_sex": "female", "transplant_year": 2000.0}],
    )
    assert table["name"].tolist() == ["a", "d"]
    assert table["Life expectancy, years"][0] == alone.tables[0].frame()["Life expectancy, years"][0]
    assert output.notes[0].startswith("No prediction for rows 3, 4. The age")
    assert not any("extrapolates" in note for note in output.notes)
    aged = predict_list(
        cohort,
        default_prediction_model(cohort, ["recipient_age"]),
        patients,
        0.0,
        None,
        None,
        lambda share: None,
    )
    assert aged.notes[1].startswith("Rows 5: no patient")


def test_states_take_the_users_names():
    cohort = sc.open_cohort(example="visits")
    subject, time, state = cohort.cohort.reading.frame.columns[:3]
    layout = {"kind": "visits", "subject": subject, "stop": time, "source": state}
    first, second = sc.analyse(cohort, "state_diagram", layout=layout).tables[0].rows[0][:2]
    named = sc.analyse(cohort, "state_diagram", layout=layout | {"names": {first: "Well"}})
    assert named.tables[0].rows[0][:2] == ("Well", second)
    with pytest.raises(sc.DataError, match="different name"):
        sc.analyse(cohort, "state_diagram", layout=layout | {"names": {first: second}})
