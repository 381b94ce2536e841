"""Patients apart from rows, and who is in the subgroup."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.study.analysed_rows import analysed_rows
from survcore.study.definitions import definition_of
from tests.study.designs import recurring, split, study_of, switching_arm, transplants, with_dates

START_STOP = {"entry": "since"}
UNNAMED = {"meanings": {"0": "censored", "1": "other"}}
FRAME = transplants()
ROWS = switching_arm(FRAME).reset_index(drop=True)


def frames(study, method, **options):
    return [table.frame() for table in sc.analyse(study, method, **options).tables]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("table_one", {"columns": ["x", "sex"], "by": {"column": "arm"}}),
        ("follow_up", {"by": {"column": "arm"}}),
        ("missing_values", {"columns": ["x", "rejection"]}),
        ("associations", {"columns": ["x", "arm", "sex"]}),
        ("kaplan_meier", {"by": {"column": "sex"}}),
        ("relative_survival", {}),
    ],
)
def test_start_stop_rows_describe_the_patients_as_their_first_rows_do(method, options):
    by_rows, by_patients = (
        frames(study_of(ROWS, START_STOP), method, **options),
        frames(study_of(FRAME), method, **options),
    )
    for ours, theirs in zip(by_rows, by_patients, strict=True):
        pd.testing.assert_frame_equal(ours, theirs)


def test_a_covariate_that_changes_keeps_the_rows_and_counts_the_patients():
    output = sc.analyse(study_of(split(ROWS), START_STOP), "model", model={"covariates": ["x"]})
    fit = sc.cox(ROWS.assign(e=ROWS["status"] == 1), time="years", entry="since", event="e", covariates=["x"])
    pd.testing.assert_frame_equal(output.result.coefficients, fit.coefficients)
    assert output.tables[1].frame()[["Rows", "Patients"]].to_numpy().tolist() == [[len(ROWS), 400]]
    assert f"400 patients in {len(ROWS)} rows" in output.context and "x was a time-dependent" in output.method


def test_adjusted_curves_and_influence_take_each_patient_once():
    study, rows = study_of(ROWS, START_STOP), ROWS.assign(e=ROWS["status"] == 1)
    fit = sc.cox(rows, time="years", entry="since", event="e", covariates=["x"], strata="sex")
    at_zero = fit.survival({"x": 0.0, "sex": "female"}, [5])["estimate"].item()
    expected = np.mean(at_zero ** np.exp(fit.coefficients["coef"].item() * FRAME["x"]))
    (table,) = frames(study, "standardised_survival", by={"column": "sex"}, covariates=["x"], times=[5.0])
    assert table["Adjusted survival"][0] == pytest.approx(expected)
    output = sc.analyse(study, "influence", model={"covariates": ["x"], "strata": "sex"}, covariate="x")
    by_patient = fit.influence()["x"].groupby(rows["id"]).sum() / fit.coefficients["se"].item()
    assert output.plot().layers[1].y == pytest.approx(by_patient.to_numpy())


def test_a_method_of_one_row_each_refuses_a_covariate_that_changes():
    with pytest.raises(sc.DataError, match="covariate that changes"):
        sc.analyse(study_of(ROWS, START_STOP), "competing_regressions", covariates=["x"])


def test_overlapping_rows_are_refused_unless_the_model_ties_them_to_their_patient():
    rows = ROWS.assign(since=ROWS["since"].mask(ROWS["id"] == ROWS["id"][ROWS["since"].idxmax()], 0))
    study = study_of(rows, START_STOP)
    with pytest.raises(sc.DataError, match=r"“id”, rows \d+: the row starts before"):
        sc.analyse(study, "kaplan_meier")
    assert sc.analyse(study, "model", model={"covariates": ["x"], "cluster": "id"}).result.n == len(rows)
    assert len(study_of(rows, START_STOP, excluded=["overlap"]).rows) == len(rows) - 1


def test_a_death_copied_onto_every_row_is_refused():
    copied = ROWS.assign(status=ROWS.groupby("id")["status"].transform("last"))
    with pytest.raises(sc.DataError, match="an earlier row of this patient ends in death"):
        sc.analyse(study_of(copied, START_STOP), "kaplan_meier")


def test_repeated_events_have_errors_clustered_by_patient():
    rows = recurring(FRAME)
    study = study_of(rows, START_STOP | UNNAMED)
    output = sc.analyse(study, "model", model={"covariates": ["arm"]})
    fit = sc.cox(rows, time="years", entry="since", event="status", covariates=["arm"], cluster="id")
    pd.testing.assert_frame_equal(output.result.coefficients, fit.coefficients)
    assert "robust to clustering by patient" in output.method
    assert sc.analyse(study, "model", model={"form": "weibull", "covariates": ["arm"]}).result.robust
    for method, options in (("kaplan_meier", {}), ("model", {"model": {"frailty": "centre"}})):
        with pytest.raises(sc.DataError, match="several times"):
            sc.analyse(study, method, **options)
    first = sc.analyse(study.of_endpoint("first-other"), "kaplan_meier").tables[0].frame()
    assert first[["Patients", "Events"]].to_numpy().tolist() == [
        [400, rows.groupby("id")["status"].max().sum()]
    ]


def test_rows_side_by_side_count_each_patient_once_and_cluster_the_errors():
    twice = pd.concat([FRAME, FRAME.assign(years=FRAME["years"] * 0.9)])
    study = study_of(twice)
    assert sc.analyse(study, "table_one", columns=["x"]).sentence.startswith("400 patients")
    fit = sc.cox(
        twice.assign(e=twice["status"] == 1), time="years", event="e", covariates=["x"], cluster="id"
    )
    pd.testing.assert_frame_equal(
        sc.analyse(study, "model", model={"covariates": ["x"]}).result.coefficients, fit.coefficients
    )


def test_a_death_on_day_0_is_kept_where_everyone_enters_at_0():
    frame = FRAME.assign(since=0.0, years=FRAME["years"].mask(FRAME["status"].eq(1).cumsum() == 1, 0))
    assert frames(study_of(frame, START_STOP), "kaplan_meier")[0].equals(
        frames(study_of(frame), "kaplan_meier")[0]
    )


def test_checks_and_counts_are_those_of_the_subgroup():
    women = FRAME["sex"] == "female"
    frame = FRAME.assign(
        years=FRAME["years"].mask(women & (FRAME["id"] < 20), -1).mask(women & (FRAME["id"] > 380)),
        status=FRAME["status"].mask(women & (FRAME["id"] % 50 == 0), 7),
    )
    output = sc.analyse(study_of(frame, view={"filters": [{"column": "sex", "levels": ["male"]}]}), "flow")
    assert output.tables[0].frame()["Rows"].tolist() == [400, women.sum(), 400 - women.sum()]
    assert not [note for note in output.notes if "left out" in note]


def test_a_subgroup_takes_whole_patients_by_their_first_value():
    study = study_of(ROWS, START_STOP, {"filters": [{"column": "arm", "levels": ["new"]}]})
    assert (
        study.rows["id"].tolist() == ROWS["id"][ROWS["id"].isin(FRAME["id"][FRAME["arm"] == "new"])].tolist()
    )
    assert any("value at its start" in note for note in sc.analyse(study, "kaplan_meier").notes)


@pytest.mark.parametrize(
    ("rule", "landmark", "warned"),
    [
        ({"column": "rejection", "low": 0}, None, True),
        ({"column": "rejected", "levels": ["no"]}, None, True),
        ({"column": "status", "levels": ["0", "1"]}, None, True),
        ({"column": "years", "low": 1}, None, True),
        ({"column": "rejection", "high": 2}, 1.0, True),
        ({"column": "rejection", "high": 1}, 1.0, False),
        ({"column": "x", "low": 0}, None, False),
    ],
)
def test_a_subgroup_chosen_by_its_future_is_called_immortal_time(rule, landmark, warned):
    frame = FRAME.assign(rejected=np.where(FRAME["rejection"].notna(), "yes", "no"))
    output = sc.analyse(study_of(frame, {"landmark": landmark}, {"filters": [rule]}), "kaplan_meier")
    assert any("immortal time" in note for note in output.notes) == warned


def test_the_analysed_rows_reproduce_the_result():
    study = study_of(ROWS, START_STOP | {"landmark": 1.0}, {"unit": "months"})
    rows = analysed_rows(study)
    fit = sc.cox(
        rows,
        time="analysed_stop_months",
        entry="analysed_start_months",
        event="analysed_event",
        covariates=["x"],
    )
    pd.testing.assert_frame_equal(
        sc.analyse(study, "model", model={"covariates": ["x"]}).result.coefficients, fit.coefficients
    )
    assert set(rows["analysed_ended_by"]) == {"censored", "death", "dialysis"}
    assert (ROWS["id"][rows["analysed_file_row"] - 2].to_numpy() == rows["id"]).all()


def _in_two_rows(frame):
    """Each patient's follow-up, cut in the middle."""
    first = frame.assign(since=0.0, years=frame["years"] / 2, status=0)
    return pd.concat([first, frame.assign(since=first["years"])], ignore_index=True)


def test_an_event_on_a_row_of_no_length_ends_the_row_before():
    frame = transplants()
    rows = pd.concat([frame.assign(since=0.0, status=0), frame.assign(since=frame["years"])])
    given, plain = (
        sc.analyse(own, "kaplan_meier") for own in (study_of(rows, {"entry": "since"}), study_of(frame))
    )
    pd.testing.assert_frame_equal(given.tables[0].frame(), plain.tables[0].frame())
    assert "its event ends the row before" in " ".join(given.notes)


def test_what_is_written_on_the_first_row_alone_holds_for_the_others():
    frame, model = transplants(), {"covariates": ["age", "sex"]}
    rows = _in_two_rows(frame)
    rows.loc[len(frame) :, ["age", "sex", "year"]] = None
    given, plain = (
        sc.analyse(own, "model", model=model) for own in (study_of(rows, {"entry": "since"}), study_of(frame))
    )
    pd.testing.assert_frame_equal(given.result.coefficients, plain.result.coefficients)
    assert "first row only" in " ".join(given.notes) and "time-dependent" not in given.method


def test_rows_side_by_side_are_not_added_up_and_do_not_change_group():
    eyes = transplants().assign(id=lambda frame: frame.index // 2, arm=lambda frame: frame.index % 2)
    paired, apart = study_of(eyes), study_of(eyes, {"patient": None})
    by = {"by": {"column": "arm"}}
    assert sc.analyse(paired, "follow_up", **by).sentence == sc.analyse(apart, "follow_up", **by).sentence
    assert "changes during follow-up" not in " ".join(sc.analyse(paired, "kaplan_meier", **by).notes)
    with pytest.raises(sc.DataError, match="differs between the rows of one patient"):
        sc.analyse(paired, "table_one", columns=["x"], **by)


@pytest.mark.parametrize("unit", ["years", "days"])
def test_on_the_age_scale_the_smr_covers_every_death_in_round_years_of_age(unit):
    study = study_of(transplants(), {"age_scale": True}, {"unit": unit})
    table = sc.analyse(study, "smr").result
    assert table["observed"].sum() == study.rows["·event"].sum()
    assert (table["stop"] / study.clock.per_year).round(3).tolist() == [50, 55, 60, 65, 70, 77]


def test_only_a_frailty_by_patient_stands_for_repeated_events():
    study, model = study_of(recurring(FRAME), START_STOP | UNNAMED), {"covariates": ["x"]}
    assert sc.analyse(study, "model", model=model | {"frailty": "id"}).result.converged
    with pytest.raises(sc.DataError, match="errors would be too small"):
        sc.analyse(study, "model", model=model | {"frailty": "centre"})


def test_a_covariate_that_changes_takes_no_death_of_day_0_away():
    frame = FRAME.assign(
        years=FRAME["years"].mask(FRAME["id"] <= 9, 0), status=FRAME["status"].mask(FRAME["id"] <= 9, 1)
    )
    rows = pd.concat([frame[:-1].assign(since=0.0), _in_two_rows(frame[-1:]).assign(x=[0.0, 1.0])])
    fit = sc.analyse(study_of(rows, START_STOP), "model", model={"covariates": ["x"]}).result
    assert fit.events == (frame["status"] == 1).sum()


def test_a_further_event_is_checked_like_the_others_and_its_dates_depend_on_the_origin():
    frame = with_dates(FRAME).assign(
        listed=lambda own: own["start"] - pd.Timedelta(days=200), zeros=FRAME["rejection"].fillna(0)
    )
    frame["when"] = (
        (frame["start"] + pd.to_timedelta(FRAME["rejection"] * 365, "D"))
        .dt.strftime("%Y-%m-%d")
        .mask(FRAME["id"] == 1, "?")
    )

    def study(column, origin="start"):
        return study_of(
            frame, {"origin": origin}, {"outcome": "other"}, events=[{"time": column, "kind": "other"}]
        )

    assert definition_of(study("when")) != definition_of(study("when", "listed"))
    assert definition_of(study("zeros")) == definition_of(study("zeros", "listed"))
    for column, check in (("when", "Unreadable date"), ("zeros", "Zero as the time")):
        assert check in " ".join(sc.analyse(study(column), "kaplan_meier").notes)
