"""A doubt on a column reaches every result that rests on it, and no other."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.names import unit_in
from survcore.cohort.suspects import likely_codes
from survcore.cohort.units import CREATININE, HEIGHT, tenfold_split
from survcore.cohort.unsettled import alike_groups, answered, unsettled_columns
from survcore.models.defaults import default_covariates

N = 80
_draw = np.random.default_rng(1)
FRAME = pd.DataFrame(
    {
        "id": np.arange(N),
        "age": _draw.integers(25, 75, N),
        "sex": _draw.choice(["F", "M"], N),
        "year": _draw.integers(2000, 2010, N),
        "creatinine": _draw.integers(70, 250, N) * 1.0,
        "height": _draw.integers(150, 195, N) * 1.0,
        "weight": _draw.integers(50, 100, N),
        "followup_days": _draw.integers(30, 4000, N),
        "death": _draw.integers(0, 2, N),
    }
)
SOME = np.arange(N) % 4 == 0
LABORATORY = FRAME.assign(
    crp=np.where(SOME, "<5", FRAME["weight"]),
    gfr=np.where(SOME, ">90", FRAME["age"]),
    pra=np.where(SOME, "not done", FRAME["height"]),
)


@pytest.fixture
def opened(tmp_path):
    def open_frame(frame, other=None, **settings):
        frame.to_csv(tmp_path / "a.csv", index=False)
        if other is not None:
            other.to_csv(tmp_path / "b.csv", index=False)
        joined = [] if other is None else [tmp_path / "b.csv"]
        return sc.open_cohort(tmp_path / "a.csv", settings=settings or None, join=joined)

    return open_frame


def doubts(study, method="kaplan_meier", **options):
    return " ".join(sc.analyse(study, method, **options).doubts)


def egfr(unit="µmol/L", age="age"):
    return [{"name": "egfr", "formula": "ckd-epi", "inputs": ["creatinine", age, "sex"], "unit": unit}]


def test_only_the_outcome_blocks(opened):
    study = opened(LABORATORY)
    assert "“crp”" in " ".join(study.notes) and "To confirm" not in doubts(study)
    with pytest.raises(sc.DataError, match="“followup_days”, rows 2"):
        opened(FRAME.assign(followup_days=np.where(SOME, "lost", FRAME["followup_days"])))


def test_an_open_question_comes_first_wherever_its_column_is_used(opened):
    study, rule = opened(LABORATORY), {"column": "crp", "test": "above", "value": 1}
    made = opened(
        LABORATORY,
        computed=[{"name": "log", "formula": "log", "inputs": ["crp"]}],
        recodes=[{"column": "log", "cuts": [4]}],
    )
    for said in (
        doubts(study, "model", model={"covariates": ["crp"]}),
        doubts(study, "table_one", columns=["age", "crp"]),
        doubts(made, by={"column": "log (classes)"}),
        doubts(opened(LABORATORY, criteria=[{"rules": [rule]}])),
        doubts(opened(LABORATORY, view={"filters": [{"column": "crp", "low": 1}]})),
    ):
        assert said.startswith("To confirm: Column “crp”") and "“pra”" not in said
    assert "in doubt, in crp, gfr, pra" in doubts(study, "screening")


def test_columns_that_no_option_names_bring_their_doubts(opened):
    study = opened(FRAME.assign(age=np.where(np.arange(N) < 2, ">89", FRAME["age"])))
    assert "“age”" in doubts(study, "relative_survival") and "“age”" not in doubts(study)
    by_default = opened(FRAME.assign(creatinine=np.where(np.arange(N) < 2, -99, FRAME["creatinine"])))
    assert "“creatinine”: -99" in doubts(by_default, "lifetime")


def test_a_column_with_an_open_question_is_no_default(opened):
    assert default_covariates(
        opened(LABORATORY.drop(columns=["year", "creatinine", "height", "weight"]))
    ) == ("age", "sex")


def test_one_answer_serves_those_that_are_alike(opened):
    study = opened(LABORATORY)
    groups = alike_groups(unsettled_columns(study.cohort).values())
    assert [[entry.question.column for entry in group] for group in groups] == [["crp", "gfr"], ["pra"]]
    settled = opened(LABORATORY, reading=answered(study.settings, groups[0], "number-or-bound").reading)
    assert list(unsettled_columns(settled.cohort)) == ["pra"]
    assert settled.patients[["crp", "gfr"]][SOME].mean().tolist() == [5, 90]


def test_a_joined_column_brings_its_question_and_loses_its_codes(opened):
    other = LABORATORY[["id", "crp"]].assign(tac=np.where(SOME, -98, 7))
    study = opened(FRAME, other, joins=[{"file": "b.csv", "key": "id", "columns": ["crp", "tac"]}])
    assert "“crp”" in doubts(study, "table_one", columns=["crp"]) and "“crp”" not in doubts(study)
    assert study.patients["tac"].mean() == 7 and "-98" in doubts(study, "table_one", columns=["tac"])


def test_codes_are_left_out_of_a_model_which_says_so(opened):
    frame = FRAME.assign(creatinine=np.where(SOME, -95, FRAME["creatinine"]))
    output = sc.analyse(opened(frame), "model", model={"covariates": ["creatinine"]})
    assert output.result.n == 60 and "-95 is taken for a code" in " ".join(output.doubts)


@pytest.mark.parametrize("share", [SOME, ~SOME, np.arange(N) % 2 == 0])
def test_two_units_in_one_column_are_proposed_and_converted(opened, share):
    mixed = FRAME["creatinine"].mask(share, FRAME["creatinine"] / 88.4)
    assert CREATININE.likely_unit("creatinine", mixed.to_numpy()) == "µmol/L + mg/dL"
    assert (
        HEIGHT.likely_unit("height", FRAME["height"].mask(share, FRAME["height"] / 100).to_numpy())
        == "cm + m"
    )
    study = opened(FRAME.assign(creatinine=mixed), computed=egfr("µmol/L + mg/dL"))
    np.testing.assert_allclose(study.patients["egfr"], opened(FRAME, computed=egfr()).patients["egfr"])
    assert "egfr" not in doubts(study, "table_one", columns=["egfr"])


def test_mixed_units_are_doubted_in_all_that_follows_from_them(opened):
    frame = FRAME.assign(height=FRAME["height"].mask(SOME, FRAME["height"] / 100))
    computed = [
        {"name": "bmi", "formula": "bmi", "inputs": ["height", "weight"], "unit": "cm"},
        {"name": "log", "formula": "log", "inputs": ["bmi"]},
    ]
    said = doubts(opened(frame, computed=computed), "table_one", columns=["log"])
    assert "“cm + m”" in said and "outside the possible range" in said
    assert "“height”" not in doubts(opened(frame, computed=computed))


def test_later_measures_are_checked_too(opened):
    visits = pd.DataFrame({"id": np.tile(FRAME["id"], 3), "day": np.repeat([0, 10, 20], N)})
    visits["creatinine"] = np.where(visits["day"] == 20, 1.4, 130)
    joins = [{"file": "b.csv", "key": "id", "columns": ["creatinine"], "when": "day"}]
    study = opened(FRAME.drop(columns="creatinine"), visits, joins=joins, computed=egfr())
    assert "mix two units" in doubts(study, "model", model={"covariates": ["egfr"]})


def test_a_median_of_ten_is_likelier_in_mg_per_litre(opened):
    frame = FRAME.assign(creatinine=FRAME["creatinine"] / 15)
    values = frame["creatinine"].to_numpy()
    assert CREATININE.likely_unit("creatinine", values) == "mg/L"
    assert CREATININE.likely_unit("creatinine (mg/dL)", values) == "mg/dL"
    assert [CREATININE.likely_unit("x", values * k) for k in (15, 0.15)] == ["µmol/L", "mg/dL"]
    assert "more usual in mg/L" in doubts(
        opened(frame, computed=egfr("mg/dL")), "table_one", columns=["egfr"]
    )


def test_an_age_in_months_is_converted_or_refused(opened):
    study = opened(
        FRAME.assign(age_months=FRAME["age"] * 12).drop(columns="age"), computed=egfr(age="age_months")
    )
    np.testing.assert_allclose(study.patients["egfr"], opened(FRAME, computed=egfr()).patients["egfr"])
    with pytest.raises(sc.DataError, match="“x” cannot be an age in years"):
        sc.analyse(opened(FRAME.assign(x=FRAME["age"] * 12), computed=egfr(age="x")), "kaplan_meier")


def test_weights_in_pounds_give_an_unlikely_median(opened):
    bmi = [{"name": "bmi", "formula": "bmi", "inputs": ["height", "weight"], "unit": "cm"}]
    study = opened(FRAME.assign(weight=FRAME["weight"] * 2.2), computed=bmi)
    assert "unlikely median" in doubts(study, "table_one", columns=["bmi"])


def egfr_doubts(opened, creatinine, unit):
    study = opened(FRAME.assign(creatinine=creatinine), computed=egfr(unit))
    return doubts(study, "table_one", columns=["egfr"])


def test_mg_per_litre_among_micromoles_is_told_from_mg_per_decilitre(opened):
    mixed = FRAME["creatinine"].mask(SOME, FRAME["creatinine"] / 8.84)
    assert CREATININE.likely_unit("creatinine", mixed.to_numpy()) == "µmol/L + mg/L"
    for unit in ("µmol/L", "mg/L", "µmol/L + mg/dL"):
        said = egfr_doubts(opened, mixed, unit)
        assert "again with “µmol/L + mg/L”" in said and "“µmol/L + mg/dL”" not in said
    study = opened(FRAME.assign(creatinine=mixed), computed=egfr("µmol/L + mg/L"))
    np.testing.assert_allclose(study.patients["egfr"], opened(FRAME, computed=egfr()).patients["egfr"])
    said = egfr_doubts(opened, mixed, "µmol/L + mg/L")
    assert "in mg/L under 35" in said and "tenfold" not in said


def test_patients_on_dialysis_keep_their_mg_per_decilitre():
    high = 450 + 2 * FRAME["creatinine"]
    assert CREATININE.likely_unit("x", high.mask(SOME, high / 88.4).to_numpy()) == "µmol/L + mg/dL"


def test_two_groups_tenfold_apart_are_doubted_and_a_long_tail_is_not(opened):
    said = egfr_doubts(opened, FRAME["creatinine"] / np.where(SOME, 8.84, 88.4), "mg/dL")
    assert "tenfold apart" in said and "(rows 2, 6, 10" in said and "in one unit" in said
    for spread in (0.3, 0.8, 1.4):
        assert tenfold_split(np.random.default_rng(2).lognormal(5, spread, 500)) is None


@pytest.mark.parametrize(
    ("real", "added", "codes"),
    [
        (range(100), [999, 999], [999]),
        (range(7), [-9, -9], [-9]),
        (range(4, 30), [-1, -1], [-1]),
        (range(100), [-1, -1, 998, 999, 999], [-1, 998, 999]),
        ([0, 1], [9, 9], [9]),
        (range(18, 80), [99] * 6, [99]),
        (range(100), [999], []),
        (range(97), [97, 98, 99, 99], []),
        (range(100), [500, 500], []),
        (range(-9, 20), [-9, -1], []),
        ([0, 1], [-1, -1], []),
        ([1, 2], [-2, -2, -1, -1], []),
        ([], [np.nan], []),
    ],
)
def test_a_code_is_repeated_and_stands_apart(real, added, codes):
    assert likely_codes(np.array([*real, *added], float)) == codes


@pytest.mark.parametrize("is_joined", [False, True])
def test_a_likely_code_is_kept_and_doubted_until_it_is_settled(opened, is_joined):
    frame = FRAME.assign(pra=np.where(SOME, 999, FRAME["weight"]))

    def study(reading=None, **settings):
        if not is_joined:
            return opened(frame, reading=reading or {}, **settings)
        join = {"file": "b.csv", "key": "id", "columns": ["pra"], "reading": reading or {}}
        return opened(FRAME, frame[["id", "pra"]], joins=[join], **settings)

    logged = study(computed=[{"name": "log", "formula": "log", "inputs": ["pra"]}])
    assert logged.patients["pra"].max() == 999 and "999" not in doubts(logged)
    assert "“pra”: 999 stands apart" in doubts(logged, "model", model={"covariates": ["log"]})
    for settled in (
        study(corrections=[{"column": "pra", "old": "999"}]),
        study({"columns": {"pra": ["number-as-written"]}}),
    ):
        assert "stands apart" not in doubts(settled, "table_one", columns=["pra"])


@pytest.mark.parametrize(
    ("unit", "names"),
    [
        ("months", "Alter_Monate AlterInMonaten edad_meses età_mesi idade_meses leeftijd_maanden"),
        ("weeks", "Alter_Wochen edad_semanas età_settimane leeftijd_weken"),
        ("days", "Alter_Tage edad_días età_giorni idade_dias leeftijd_dagen"),
        (None, "Kreatinin_12_Monate bp_dia tag"),
    ],
)
def test_units_of_time_are_read_in_other_languages(unit, names):
    assert {unit_in(name) for name in names.split()} == {unit}
