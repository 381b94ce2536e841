"""Corrections, computed columns, joins, criteria, and when a covariate is known."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cli import main
from survcore.models.defaults import default_covariates
from survcore.report.saved import Saved, dump
from survcore.study.covariates import covariates_of
from tests.study.designs import ROLES, study_of, switching_arm, transplants

FRAME = transplants()
FEW = FRAME.iloc[:4].assign(
    status=[1, 0, 1, 0],
    sex=["female", "male", "female", "male"],
    age=[50, 50, 70, 30],
    height=[160, 1800, 170, np.nan],
    weight=[64, 81, 0, 70],
    creatinine=[88.4, 88.4, 44.2, 176.8],
)


def computed(formula, *inputs, frame=FEW, **more):
    column = {"name": "new", "formula": formula, "inputs": inputs, **more}
    return study_of(frame, computed=[column]).cohort.everyone["new"].tolist()


def test_formulas_by_hand():
    assert computed("ckd-epi", "creatinine", "age", "sex", unit="µmol/L") == pytest.approx(
        [68.6, 91.7, 100.8, 45.2], abs=0.06
    )
    assert computed("mdrd", "creatinine", "age", "sex", unit="µmol/L")[:2] == pytest.approx(
        [58.7, 79.1], abs=0.06
    )
    assert computed("bmi", "height", "weight", unit="cm") == pytest.approx(
        [25, 0.25, np.nan, np.nan], nan_ok=True
    )
    assert computed("ratio", "age", 10.0) == [5, 5, 7, 3]
    assert computed("log", "weight") == pytest.approx(
        [np.log(64), np.log(81), np.nan, np.log(70)], nan_ok=True
    )
    dated = FEW.assign(later=FEW["start"] + pd.Timedelta(days=14))
    assert computed("between", "start", "later", frame=dated, unit="weeks") == [2] * 4


def test_a_formula_refuses_a_wrong_unit_and_says_where_it_has_no_value():
    with pytest.raises(sc.DataError, match="“creatinine” cannot be in mg/dL"):
        computed("ckd-epi", "creatinine", "age", "sex", unit="mg/dL")
    with pytest.raises(sc.DataError, match="“formula” must be one of"):
        computed("__import__('os')")
    study = study_of(FEW, computed=[{"name": "new", "formula": "log", "inputs": ["weight"]}])
    assert any("“new” is missing in rows 4" in note for note in study.notes)


@pytest.mark.parametrize(("either", "expected"), [(False, [1, 0, 1, 0]), (True, [1, 1, 1, np.nan])])
def test_a_condition_is_missing_only_where_a_missing_value_would_decide(either, expected):
    rules = [{"column": "height", "test": "above", "value": 100}, {"column": "sex", "levels": ["female"]}]
    assert computed("condition", rules=rules, either=either) == pytest.approx(expected, nan_ok=True)


def test_corrections_come_before_formulas_and_are_logged():
    corrections = [
        {"column": "height", "old": "1800", "new": "180", "row": 3},
        {"column": "weight", "high": 20},
    ]
    bmi = [{"name": "BMI", "formula": "bmi", "inputs": ["height", "weight"], "unit": "cm"}]
    study = study_of(FEW, corrections=corrections, computed=bmi)
    assert study.rows["BMI"].tolist() == pytest.approx([25, 25, np.nan, np.nan], nan_ok=True)
    assert {"Column “height”: 1800 → 180. Rows: 3.", "Column “weight”: ≤ 20 → missing. Rows: 4."} <= set(
        study.notes
    )
    with pytest.raises(sc.DataError, match="row 3 no longer holds “1800”"):
        sc.analyse(study_of(FEW[::-1], corrections=corrections), "kaplan_meier")


CRITERIA = [
    {"name": "Over 50", "rules": [{"column": "age", "test": "above", "value": 50}]},
    {"rules": [{"column": "x", "test": "below", "value": 1}]},
    {"rules": [{"column": "start", "test": "at-least", "value": "1992-01-01"}]},
]


def test_criteria_are_counted_in_order_and_drawn():
    frame = FRAME.assign(x=FRAME["x"].mask(FRAME["id"] % 40 == 0))
    study = study_of(frame, view={"filters": [{"column": "sex", "levels": ["male"]}]}, criteria=CRITERIA)
    masks = [frame["age"] > 50, frame["x"] < 1, frame["start"] >= "1992-01-01", frame["sex"] == "male"]
    left = [400, *np.logical_and.accumulate(masks).sum(axis=1)]
    output, unknown = sc.analyse(study, "flow"), (masks[0] & frame["x"].isna()).sum()
    assert output.tables[0].frame()["Rows"].tolist() == [400, *-np.diff(left), left[-1]]
    texts = [layer.text for layer in output.plot().layers if hasattr(layer, "text")]
    assert texts[:4] == [
        "400 patients in the file",
        f"Not meeting “Over 50”: {400 - left[1]}",
        f"{left[1]} patients",
        f"Not meeting “x < 1”: {left[1] - left[2]}, of whom {unknown} had no value",
    ]
    by_hand = sc.analyse(study_of(frame[np.logical_and.reduce(masks)]), "kaplan_meier")
    curves = sc.analyse(study, "kaplan_meier")
    assert (
        curves.sentence == by_hand.sentence
        and "these criteria: age > 50; x < 1; start ≥ 1992-01-01" in curves.method
    )


def with_join(folder, frame, other, join, **settings):
    frame.to_csv(folder / "c.csv", index=False)
    other.to_csv(folder / "lab.csv", index=False)
    plain = {
        "roles": ROLES | {"origin": "start"},
        "joins": [{"file": "lab.csv", "key": "n"} | join],
        **settings,
    }
    return sc.open_cohort(folder / "c.csv", settings=plain, join=[folder / "lab.csv"])


def test_a_join_adds_columns_and_reports_the_unmatched(tmp_path):
    other = pd.DataFrame({"n": ["002", "001", "099"], "donor": [61, 35, 50]})
    study = with_join(tmp_path, FEW, other, {"columns": ["donor"]})
    assert study.rows["donor"].tolist() == pytest.approx([35, 61, np.nan, np.nan], nan_ok=True)
    assert any(
        "2 patients are matched" in n and "no match: 2" in n and "match nobody: 1" in n for n in study.notes
    )
    assert study.cohort.prepared.joins[0].unmatched["identifier"].tolist() == ["3", "4", "099"]
    with pytest.raises(sc.DataError, match="“n”, rows 5: the identifier is repeated"):
        sc.analyse(with_join(tmp_path, FEW, other.iloc[[0, 1, 2, 0]], {"columns": ["donor"]}), "kaplan_meier")


def test_the_measure_nearest_a_time_is_known_later_and_gets_its_landmark(tmp_path):
    days = pd.DataFrame({"n": FRAME["id"]}).merge(pd.DataFrame({"day": [10, 300, 350, 370]}), how="cross")
    other = days.assign(
        date=FRAME["start"].repeat(4).array + pd.to_timedelta(days["day"], "D"),
        creat=days["day"] + days["n"] % 7,
    )
    join = {"columns": ["creat"], "when": "date", "at": 1.0}
    study = with_join(tmp_path, FRAME, other, join)
    assert (study.rows["creat M12"] == 350 + FRAME["id"].to_numpy() % 7).all()
    assert (with_join(tmp_path, FRAME, other, join | {"after": 0.25}).rows["creat M12"] >= 370).all()
    output = sc.analyse(study, "model", model={"covariates": ["creat M12"]})
    assert output.landmark == 1 and "still followed at 1 year" in output.notes[0]
    later = with_join(tmp_path, FRAME, other, join, roles=ROLES | {"origin": "start", "landmark": 1.0})
    assert "creat M12" in covariates_of(later).main and "creat M12" not in covariates_of(study).main
    assert sc.analyse(later, "model", model={"covariates": ["creat M12"]}).landmark is None


@pytest.mark.parametrize("roles", [{}, {"landmark": 2.0}, {"age_scale": True}])
def test_measures_that_change_give_the_model_of_start_stop_rows_made_by_hand(tmp_path, roles):
    rows = switching_arm(FRAME)
    other = pd.concat([rows, FRAME.assign(since=FRAME["years"] + 0.1, x=99.0)])[["id", "since", "x"]].rename(
        columns={"id": "n"}
    )
    join = {"columns": ["x"], "when": "since", "unit": "years"}
    double = [{"name": "double", "formula": "product", "inputs": ["x", 2.0]}]
    study = with_join(tmp_path, FRAME.drop(columns="x"), other, join, roles=ROLES | roles, computed=double)
    by_hand = study_of(rows.assign(double=2 * rows["x"]), roles | {"entry": "since"})
    for method, options in (
        ("model", {"model": {"covariates": ["double"]}}),
        ("table_one", {"columns": ["x"]}),
        ("kaplan_meier", {}),
    ):
        pd.testing.assert_frame_equal(
            *(sc.analyse(own, method, **options).tables[0].frame() for own in (study, by_hand))
        )


def test_a_saved_preparation_runs_from_the_command_line(tmp_path, capsys):
    other = pd.DataFrame({"n": FRAME["id"], "donor": FRAME["id"] % 50 + 20})
    study = with_join(tmp_path, FRAME, other, {"columns": ["donor"]}, criteria=CRITERIA[:1])
    (tmp_path / "a.json").write_bytes(dump(Saved(settings=study.settings), study))
    command = ["report", str(tmp_path / "a.json"), str(tmp_path / "c.csv"), "-o", str(tmp_path / "r.html")]
    assert main(command) == 2 and "joins a second file, lab.csv" in capsys.readouterr().err
    assert main([*command, "--join", str(tmp_path / "lab.csv")]) == 0
    assert (
        "donor, mean" in (tmp_path / "r.html").read_text() and "Over 50" in (tmp_path / "r.html").read_text()
    )


@pytest.mark.parametrize(
    ("name", "when", "months"),
    [
        ("creat_12m", "later", 12),
        ("Créatinine à 1 an", "later", 12),
        ("DFG M3", "later", 3),
        ("acute_rejection", "later", None),
        ("pfs_event", "outcome", None),
        ("Cause de décès", "outcome", None),
        ("previous_rejection", "origin", None),
        ("stage_M1", "origin", None),
        ("dialysis_months", "origin", None),
    ],
)
def test_when_a_covariate_is_known(name, when, months):
    known = covariates_of(
        study_of(FRAME[["id", "years", "status", "year", "age", "sex"]].assign(**{name: FRAME["x"]}))
    )
    assert (known.timings[name].when, known.timings[name].years) == (when, months and months / 12)
    assert (name in known.main) == (when == "origin")


def test_defaults_take_no_identifier_and_the_user_has_the_last_word():
    frame = FRAME[["years", "status", "year", "age", "sex"]].assign(zz=FRAME["id"], creat_12m=FRAME["x"])
    assert default_covariates(study_of(frame, {"patient": None})) == ("age", "sex", "year")
    told = study_of(
        frame, {"patient": None}, timings={"creat_12m": {"when": "origin"}, "year": {"when": "outcome"}}
    )
    assert default_covariates(told) == ("age", "sex", "creat_12m")


@pytest.mark.parametrize("at", [2.0, None])
def test_filtration_from_a_later_creatinine_takes_the_age_at_that_time(tmp_path, at):
    other = pd.concat(
        pd.DataFrame({"n": FRAME["id"], "since": years, "creat": 1.0 + years}) for years in (0.0, 2.0)
    )
    join = {"columns": ["creat"], "when": "since", "unit": "years", "at": at}
    formula = {
        "name": "gfr",
        "formula": "ckd-epi",
        "inputs": ["creat M24" if at else "creat", "age", "sex"],
        "unit": "mg/dL",
    }
    rows = with_join(tmp_path, FRAME, other, join, computed=[formula]).rows
    row = rows[(rows["sex"] == "male") & (rows[formula["inputs"][0]] == 3)].iloc[0]
    assert row["gfr"] == pytest.approx(142 * (3 / 0.9) ** -1.2 * 0.9938 ** (row["age"] + 2))


@pytest.mark.parametrize(("name", "ticked"), [("Donor age", True), ("age_D", True), ("age_group", False)])
def test_another_age_is_ticked_only_if_it_is_the_donors(name, ticked):
    frame = transplants().assign(**{name: np.arange(400) % 50 + 20})
    study = study_of(frame[["id", "years", "status", "age", "sex", "year", name]])
    assert (name in default_covariates(study)) == ticked
