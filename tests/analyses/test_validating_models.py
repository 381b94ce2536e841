"""Every model that predicts is validated and saved, under each design and with imputation."""

import json

import msgspec
import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.catalogue import run
from survcore.analyses.registry import Analysis
from survcore.analyses.validation.points import handed_on
from survcore.analyses.validation.scores import Score, score_in
from survcore.analyses.validation.validation import on_second_file
from survcore.models.fitted import fit_model
from survcore.models.regression import Model
from survcore.models.saving import saved_file
from survcore.report.saved import Item, Saved, dump, load
from tests.shared import ROOT, SHARED, needs_r, needs_shared, r_data
from tests.study.designs import YEAR, entering_late, split, study_of, transplants

FRAME, TERMS = transplants(), ("x", "arm")
STUDY, COX = study_of(FRAME), Score(model=Model(covariates=TERMS))
GAPS = FRAME.assign(x=FRAME["x"].mask(FRAME["id"] % 4 == 0))
IMPUTING = study_of(GAPS, {"centre": "centre"}, {"imputation": {"copies": 3}})
MODELS = {
    "strata": Model(covariates=("x",), strata="arm"),
    "spline": Model(covariates=TERMS, splines=("x",)),
    "by period": Model(covariates=TERMS, varying=("x",), periods=(2,)),
    "time ratios": Model("loglogistic", covariates=TERMS),
    "frailty": Model("weibull", covariates=TERMS, frailty="centre"),
    "relative": Model("cox", "multiplicative", TERMS),
    "excess": Model("esteve", "additive", TERMS),
    "lifetime": Model("lifetime", "multiplicative", TERMS),
    "Fine-Gray": Model("fine-gray", covariates=TERMS),
}


def estimates(study, score, **options):
    output = sc.analyse(study, "validation", score=score, **{"time": 3, "scheme": "apparent"} | options)
    return output.result.measures["estimate"].to_numpy()


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_model_is_corrected_and_its_file_is_judged_alike_in_another_unit(model):
    output = sc.analyse(STUDY, "validation", score=Score(model=model), time=3, replicates=2)
    corrected = output.tables[0].frame().iloc[1]
    assert corrected["Apparent"] == pytest.approx(output.result.measures["estimate"].iloc[0], abs=1e-4)
    assert 0 < abs(corrected["Optimism"]) < 0.1
    saved = score_in(handed_on(STUDY, Score(model=model)).file())
    assert (saved.loaded.card.patients, saved.loaded.card.events) == (
        400,
        fit_model(STUDY, model).analysed.events,
    )
    in_months = estimates(study_of(FRAME, view={"unit": "months"}), saved, time=36)
    np.testing.assert_allclose(in_months, output.result.measures["estimate"], atol=2e-3)


def test_a_file_from_python_is_judged_with_a_doubt_on_its_unit():
    fit = sc.cox(
        FRAME.assign(death=FRAME["status"] == 1), time="years", event="death", covariates=list(TERMS)
    )
    output = sc.analyse(
        STUDY, "validation", score={"kind": "saved", "saved": fit.to_bytes().decode()}, time=3
    )
    np.testing.assert_allclose(output.result.measures["estimate"], estimates(STUDY, COX), atol=1e-4)
    assert any("taken as years" in note for note in output.doubts)


def test_a_saved_model_gives_the_same_points():
    saved = score_in(handed_on(STUDY, COX).file())
    fitted, loaded = (sc.analyse(STUDY, "points_score", score=score).tables for score in (COX, saved))
    assert loaded[0].rows == fitted[0].rows
    np.testing.assert_allclose(loaded[1].frame(), fitted[1].frame(), atol=2e-3)  # the file blurs event times


def test_a_saved_analysis_keeps_a_model_of_either_version():
    first = (ROOT / "tests" / "recorded" / "model_version_1.json").read_bytes()
    for score in map(score_in, [first, handed_on(IMPUTING, Score(model=MODELS["strata"])).file()]):
        item = Item(Analysis("validation", msgspec.to_builtins({"score": score, "time": 3})))
        (opened,) = load(dump(Saved(report=(item,)), None)).report
        np.testing.assert_allclose(
            run(STUDY, opened.analysis).result.measures["estimate"], estimates(STUDY, score)
        )


def test_a_saved_model_names_no_patient_and_no_masked_centre():
    masks = {name: f"#{place}" for place, name in enumerate("HGFEDCBA", 1)}
    study = study_of(FRAME, recodes=[{"column": "centre", "levels": masks}])
    assert b"#1" not in saved_file(fit_model(study, MODELS["frailty"]))
    with pytest.raises(sc.DataError, match="names the patients"):
        saved_file(fit_model(STUDY, Model(covariates=("x", "id"))))


def test_a_model_on_the_age_scale_is_not_taken_for_one_from_the_origin():
    saved = score_in(saved_file(fit_model(study_of(FRAME, {"age_scale": True}), COX.model)))
    with pytest.raises(sc.DataError, match="age as its time scale"):
        estimates(STUDY, saved)


@needs_shared
def test_the_model_validated_and_the_one_refitted_are_told_apart():
    frame = pd.read_csv(SHARED / "data" / "divat3.csv").assign(id=lambda rows: rows.index)
    study = study_of(frame, {"status": "death", "meanings": {"0": "censored", "1": "death"}})
    score = Score(model=Model(covariates=("age", "sex", "diabetes", "pra", "donor_age")), selection=True)
    output = sc.analyse(study, "validation", score=score, scheme="later")
    assert output.analysed.patients == 4267 - 2684 and not output.left_out
    (doubt,) = (note for note in output.doubts if "model validated" in note)
    assert "2,684 patients before" in doubt and "all 4,267 patients" in doubt
    for fitted_to, patients, covariates in (("validated", 2684, 4), ("all", 4267, 3)):
        options = {"fitted_to": fitted_to, "scheme": "later"}
        card = score_in(handed_on(study, score, **options).file()).loaded.card
        points = sc.analyse(study, "points_score", score=score, **options)
        assert (
            (card.patients, len(card.inputs))
            == (patients, covariates)
            == (points.analysed.patients, len(points.result.inputs))
        )
        assert doubt in points.doubts and f"fitted to {patients:,} patients" in points.method


def test_other_schemes_say_which_model_they_judged():
    study = study_of(GAPS, {"centre": "centre"})
    arm, x = Score(model=Model(covariates=("arm",))), Score("column", column="x")
    compared = sc.analyse(study, "validation", score=arm, rival=x, scheme="apparent")
    assert any("the 300 patients who have both" in note and "all 400" in note for note in compared.notes)
    centres = sc.analyse(study, "validation", score=arm, scheme="centres")
    assert any("saved is fitted to all 400 patients, with arm" in note for note in centres.notes)


def test_measures_are_pooled_over_the_imputed_copies():
    output, fitted = (
        sc.analyse(IMPUTING, "validation", score=COX, time=3, replicates=6),
        fit_model(IMPUTING, COX.model),
    )
    each = [
        sc.score_performance(
            copy.rows.assign(r=fit.risk(copy.rows, 3)), **copy.follow_up, risk="r", at=3
        ).measure("r", "auc")
        for copy, fit in zip(fitted.copies.studies, fitted.fit.fits)
    ]
    areas, pooled = pd.concat(each), output.result.measures.iloc[0]
    assert pooled["estimate"] == pytest.approx(np.exp(-np.exp(np.log(-np.log(areas["estimate"])).mean())))
    assert pooled["se"] == pytest.approx(
        np.sqrt((areas["se"] ** 2).mean() + 4 / 3 * areas["estimate"].var()), rel=0.01
    )
    assert output.tables[0].frame()["Apparent"][1] == pytest.approx(areas["estimate"].mean())
    assert output.imputed and output.analysed.patients == 400 and "one imputed copy" in output.method
    assert json.loads(handed_on(IMPUTING, COX).file()) == json.loads(saved_file(fitted))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("validation", {"score": COX, "scheme": "apparent", "view": "calibration"}),
        ("validation", {"score": COX, "scheme": "centres", "view": "decision"}),
        ("validation", {"score": Score("column", column="x"), "view": "threshold"}),
        ("validation", {"score": Score("lifetime", COX.model), "rival": COX, "scheme": "apparent"}),
        ("validation", {"score": Score("fine-gray", COX.model, True), "replicates": 2}),
        (
            "validation",
            {"score": Score(model=Model(covariates=("sex",)), selection=True), "rival": COX, "replicates": 2},
        ),
        ("points_score", {"score": COX}),
        ("centre_funnel", {"centre": "centre", "covariates": TERMS}),
    ],
)
def test_imputation_keeps_every_patient(name, options):
    output = sc.analyse(IMPUTING, name, **options)
    assert output.imputed and (output.analysed.patients, output.left_out) == (400, 0)


def test_only_the_second_file_may_have_gaps():
    first = study_of(FRAME.assign(years=FRAME["years"] * 1.01), view={"imputation": {"copies": 3}})
    output = on_second_file(first, IMPUTING, COX, "discrimination")
    assert output.imputed and "on the 400 patients" in output.sentence


def test_delayed_entry_on_the_dashboard_is_that_of_the_library():
    frame = entering_late(FRAME).assign(death=FRAME["status"] == 1)
    study, asked = study_of(frame, {"entry": "since"}), {"time": "years", "event": "death", "entry": "since"}
    output = sc.analyse(study, "validation", score=COX, time=3, replicates=4, seed=2)
    table = sc.validate(sc.cox, frame, **asked, covariates=TERMS, at=3, replicates=4, seed=2)
    np.testing.assert_allclose(output.tables[0].frame().iloc[:, 1:], table, atol=1e-7)
    funnel = sc.analyse(study, "centre_funnel", centre="centre", covariates=TERMS, time=3)
    centres = sc.compare_centres(frame, **asked, centre="centre", covariates=TERMS, horizon=3)
    np.testing.assert_allclose(funnel.result["expected"], centres["expected"])
    assert funnel.analysed.patients == (frame["since"] < 3).sum() and not funnel.left_out


@pytest.mark.parametrize("view", ["discrimination", "calibration", "decision", "threshold"])
def test_a_period_analysis_is_validated(view):
    study = sc.open_cohort(settings={"roles": {"period_start": "2002-01-01", "cutoff": "2005-12-31"}})
    score = {"kind": "fine-gray", "model": {"covariates": ["recipient_age"]}}
    output = sc.analyse(study, "validation", score=score, scheme="apparent", view=view)
    assert output.result.measures["estimate"].iloc[4] == pytest.approx(1, abs=0.1)
    assert "allowed for delayed entry" in output.method


def test_rows_cut_in_two_are_one_patient():
    cut = study_of(split(FRAME), {"entry": "since"})
    np.testing.assert_allclose(estimates(cut, COX), estimates(STUDY, COX))
    whole, halves = (
        sc.analyse(study, "centre_funnel", centre="centre").tables[0].rows for study in (STUDY, cut)
    )
    assert halves == whole


def test_two_rows_of_a_patient_stay_together():
    twins = study_of(pd.concat([FRAME, FRAME.assign(year=FRAME["year"] + 3)]))
    assert twins.dependent_rows
    for options in ({"scheme": "later", "first_year": 1999}, {"replicates": 5}):
        once, twice = (
            sc.analyse(study, "validation", score=COX, time=3, **options) for study in (STUDY, twins)
        )
        assert twice.analysed.patients == once.analysed.patients
        np.testing.assert_allclose(twice.result.measures[:5], once.result.measures[:5], atol=0.01)
    np.testing.assert_allclose(*(each.tables[0].frame()["Optimism"][:2] for each in (once, twice)), atol=1e-3)
    once, twice = (sc.analyse(study, "centre_funnel", centre="centre").result for study in (STUDY, twins))
    np.testing.assert_allclose(twice[["n", "lower", "upper"]], once[["n", "lower", "upper"]], rtol=0.03)


@pytest.mark.parametrize(
    ("unit", "per_year", "cap"),
    [("years", 1, 5), ("months", 12, 60), ("days", YEAR, 1825), ("days", YEAR, 1826)],
)
def test_follow_up_capped_at_five_years_gets_its_answer(unit, per_year, cap):
    frame = FRAME[~FRAME["years"].between(4.99, 5)]  # these stop between the caps
    time = frame["years"] * per_year
    study = study_of(
        frame.assign(t=time.clip(upper=cap), status=frame["status"] * (time <= cap)),
        {"time": "t", "unit": unit},
    )
    marker = Score("column", column="x")
    np.testing.assert_allclose(
        estimates(study, marker, time=None), estimates(study_of(frame), marker, time=5)
    )
    assert "AUC at 5 years" in sc.analyse(study, "validation", score=COX, replicates=3).sentence
    assert "at 5 years" in sc.analyse(study, "points_score", score=COX).sentence
    assert sc.analyse(study, "centre_funnel", centre="centre").tables[0].title == "Events up to 5 years"


@needs_r
def test_the_funnel_counts_chance_from_its_own_limits():
    roles = dict.fromkeys(["origin", "patient", "age", "sex"]) | {"time": "time", "unit": "days"}
    study = study_of(r_data("lung"), roles | {"meanings": {"1": "censored", "2": "death"}})
    assert (
        "chance alone gives 0.48 on"
        in sc.analyse(study, "centre_funnel", centre="inst", covariates=["age", "sex"]).sentence
    )


def test_imputed_patients_are_counted_out_of_all_where_only_some_are_judged():
    study = study_of(GAPS, view={"imputation": {"copies": 2}})
    output = sc.analyse(study, "validation", score=COX, scheme="later")
    assert output.analysed.patients < 400
    assert any("imputed for 100 patients, out of 400 in all." in note for note in output.doubts)
