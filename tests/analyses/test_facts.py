"""What a result says of itself follows from its fit: its headline, its patients, its notes."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.prediction.patient_list import lifetime_list
from survcore.analyses.registry import Analysis
from survcore.report.building import build_report
from survcore.report.items import change_notes, tied_to
from survcore.report.saved import Item
from survcore.text.i18n import retranslate, speaking, tr
from survcore.text.notes import Kind, as_note, doubt, of_kind, remark
from tests.shared import SHARED, needs_r, needs_shared, r_data
from tests.study.designs import ON_DATES, ROLES, study_of, transplants

FRAME = transplants()
GAPS = FRAME.assign(x=FRAME["x"].mask(FRAME["id"] % 4 == 0))
MODEL = {"covariates": ["x", "arm"]}
PLAIN = {"origin": None, "age": None, "sex": None, "patient": None}


def divat1():
    return sc.open_cohort(SHARED / "data" / "divat1.csv")


def deaths(frame, risk, seed=0):
    times = np.random.default_rng(seed).exponential(8, len(frame)) / np.asarray(risk)
    return study_of(frame.assign(years=np.minimum(times, 10), status=(times < 10) * 1))


def test_a_note_keeps_its_kind_its_severity_and_its_remedy_in_another_language():
    kind = Kind("example")
    note = remark(doubt(tr("Tick at least one covariate."), tr("Try a simpler model."), kind))
    with speaking("fr"):
        french = retranslate(note)
        assert (french.finding, french.remedy) == (
            tr("Tick at least one covariate."),
            tr("Try a simpler model."),
        )
    assert french != note and not french.is_doubt and of_kind(["plain", french], kind) == [french]
    assert as_note("plain").is_doubt


@needs_r
def test_a_spline_is_judged_by_its_joint_test():
    frame = r_data("colon").query("etype == 2").assign(years=lambda rows: rows["time"] / 365.25)
    output = sc.analyse(
        study_of(frame, PLAIN), "model", model={"covariates": ["nodes", "sex"], "splines": ["nodes"]}
    )
    assert output.result.wald_tests()["p"]["nodes"] < 1e-20
    assert output.tables[0].worded()[1][1][0] == "see its curve"
    assert output.sentence.startswith(
        "The clearest association is with nodes, entered as a curve (p < 0.001)"
    )


def test_an_interaction_makes_the_headline_though_neither_ratio_is_clear_alone():
    study = deaths(FRAME, np.exp(0.7 * FRAME["x"] * (FRAME["arm"] == "old")))
    output = sc.analyse(study, "model", model=MODEL | {"interactions": [["x", "arm"]]})
    assert (output.result.coefficients["p"][:2] > 0.05).all()
    assert "with x, its interaction included (p < 0.001)" in output.sentence
    assert output.sentence.endswith("The association of x depends on arm (interaction: p < 0.001).")


def test_levels_are_judged_together():
    # The reference lies between the two others, so only the joint test sees them differ.
    level = np.where(FRAME["id"] < 15, "a", np.where(FRAME["id"] % 2, "b", "c"))
    study = deaths(FRAME.assign(level=level), pd.Series(level).map({"a": 1, "b": 0.75, "c": 1.3}), seed=1)
    output = sc.analyse(study, "model", model={"covariates": ["level"]})
    assert (output.result.coefficients["p"] > 0.05).all() and output.result.wald_tests()["p"].item() < 0.01
    assert "level is associated with the outcome (p = 0.006)" in output.sentence


def test_one_level_among_many_is_no_clear_association():
    for seed in range(40):
        output = sc.analyse(deaths(FRAME, 1.0, seed), "model", model={"covariates": ["centre"]})
        if output.result.coefficients["p"].min() < 0.05 < output.result.wald_tests()["p"].item():
            assert output.sentence.startswith("No covariate is clearly associated")
            assert "but not centre as a whole" in output.sentence
            return
    pytest.fail("no cohort had a level that stands out by chance")


def test_a_ratio_under_a_product_with_a_year_is_given_at_the_median_year():
    model, median = (
        {"covariates": ["year", "arm"], "interactions": [["year", "arm"]]},
        FRAME["year"].quantile(0.5, "lower"),
    )
    output = sc.analyse(study_of(FRAME), "model", model=model)
    table = output.tables[0].frame().set_index("Covariate")
    assert f"arm: old vs new, at year = {median}" in output.plot().y.categories
    centred = FRAME.assign(year=FRAME["year"] - median, died=FRAME["status"] == 1)
    fit = sc.cox(centred, time="years", event="died", covariates=["year", "arm", ("year", "arm")])
    expected = fit.coefficients.loc["arm[old]", ["ratio", "lower", "upper", "p"]]
    assert table.loc[f"arm: old vs new, at year = {median}"].to_numpy() == pytest.approx(
        expected.to_numpy(), rel=1e-5
    )


@needs_shared
def test_the_year_can_change_by_period_on_divat1():
    model = {"covariates": ["age", "sex", "year", "dgf"], "varying": ["year"], "periods": [1]}
    output = sc.analyse(divat1(), "model", model=model)
    constancy = next(table for table in output.tables if table.title == "Test that the effect is constant")
    assert output.result.converged and constancy.frame()["Chi-square"].item() < 10


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *(
            (method, {"covariate": "x"})
            for method in ("proportionality", "martingale", "influence", "level_curves")
        ),
        *((method, {}) for method in ("model", "calibration", "univariate", "selection", "prediction")),
        ("model", {"model": MODEL | {"varying": ["arm"], "periods": [2]}}),
        ("frailty", {"model": MODEL | {"frailty": "centre"}}),
    ],
)
def test_every_view_of_a_model_counts_its_patients(method, options):
    output = sc.analyse(study_of(GAPS), method, **{"model": MODEL} | options)
    died = (GAPS["status"][GAPS["x"].notna()] == 1).sum()
    assert f"in 300 patients ({died} events)" in output.whom and output.context.endswith(" 300 patients.")
    assert "Rows left out for a missing value: 100. Columns: x (100)." in output.doubts


@needs_shared
def test_calibration_counts_those_whose_stratum_is_followed_long_enough():
    output = sc.analyse(
        divat1(), "calibration", model={"covariates": ["age", "sex", "dgf"], "strata": "year"}
    )
    assert output.tables[0].frame()["Patients"].sum() == output.analysed.patients == 3201
    assert "3,201 patients" in output.context and output.doubts[0].finding.endswith(": 2,742.")


def test_models_on_different_patients_claim_no_common_count():
    output = sc.analyse(
        study_of(GAPS), "model_comparison", models=[["a", {"covariates": ["arm"]}], ["b", MODEL]]
    )
    assert (
        output.context.endswith("400 patients, less those with a missing value.") and output.left_out == 100
    )


@pytest.mark.parametrize(
    "frame",
    [FRAME[:60], FRAME.assign(arm=FRAME["arm"].mask(FRAME["id"] < 4, "rare"))],
    ids=["few deaths", "rare level"],
)
def test_a_life_expectancy_is_always_called_a_research_estimate(frame):
    output = sc.analyse(study_of(frame), "lifetime", covariates=["arm"])
    assert len(output.doubts) > 1 and list(output.notes[: output.cautions]) == output.doubts
    assert any("not a validated clinical tool" in note for note in output.doubts)


def test_a_list_does_not_head_life_after_dialysis_as_life_with_a_graft():
    output = lifetime_list(study_of(FRAME), ("x",), FRAME[:2], 0.0, 10.0, None, lambda _: None)
    headers = [column.header for column in output.tables[0].columns]
    assert "Alive at 10 years (range)" in headers and not any("death with" in header for header in headers)


@pytest.mark.parametrize(
    ("options", "name", "remedy"),
    [
        ({"model": MODEL | {"stratum": "centre"}}, "stratum", "Did you mean “strata”?"),
        ({"model": MODEL, "colour": "red"}, "colour", ""),
        ({"model": MODEL, "imputation": {"copy": 5}}, "copy", "Did you mean “copies”?"),
    ],
)
def test_an_unknown_option_is_named_in_a_doubt(options, name, remedy):
    first = sc.analyse(study_of(FRAME), "model", **options).doubts[0]
    assert (first.finding, first.remedy) == (f"The name “{name}” is not known here, and was ignored.", remedy)


def test_an_unknown_setting_is_named_by_the_cohort_and_by_its_results():
    cohort = sc.open_cohort(settings={"view": {"filter": []}, "labels": {"centre": "Hospital"}})
    assert [note.finding for note in cohort.notes] == [
        "The name “filter” is not known here, and was ignored."
    ]
    assert cohort.notes[0] in sc.analyse(cohort, "kaplan_meier").doubts


def test_a_column_named_like_an_option_is_not_taken_for_one():
    computed = [{"name": "breslow", "formula": "log", "inputs": ["age"]}]
    output = sc.analyse(study_of(FRAME, computed=computed), "model", model=MODEL | {"ties": "breslow"})
    assert "was computed as" not in output.method


@pytest.mark.parametrize(
    ("method", "options", "settings", "name"),
    [
        ("prediction", {"model": MODEL, "profiles": [{"Arm": "old"}]}, {}, "Arm"),
        ("lifetime", {"profiles": [{"ages": 60}]}, {}, "ages"),
        ("selection", {"model": MODEL, "forced": ["arms"]}, {}, "arms"),
        ("kaplan_meier", {}, {"steps": {"agee": 10}}, "agee"),
        ("kaplan_meier", {}, {"excluded": ["duplicates"]}, "duplicates"),
    ],
)
def test_a_misspelt_column_or_check_is_named_in_a_doubt(method, options, settings, name, tmp_path):
    FRAME.to_csv(tmp_path / "cohort.csv", index=False)
    cohort = sc.open_cohort(tmp_path / "cohort.csv", settings={"roles": ROLES} | settings)
    first = sc.analyse(cohort, method, **options).doubts[0]
    assert first.finding.startswith(f"The name “{name}” is not known") and first.remedy


@pytest.mark.parametrize("method", ["model", "pseudo_regression", "additive_hazards"])
def test_a_covariate_that_cannot_be_tested_is_not_called_unassociated(method):
    study = study_of(FRAME.assign(level=np.where((FRAME["status"] != 1) & (FRAME["id"] < 60), "a", "b")))
    options = {"model": {"covariates": ["level"]}} if method == "model" else {"covariates": ["level"]}
    assert "leave level untested" in sc.analyse(study, method, **options).sentence


def test_removing_a_product_with_a_year_is_no_sign_of_confounding():
    model = {"covariates": ["year", "arm"], "interactions": [["year", "arm"]]}
    steps = sc.analyse(study_of(FRAME), "selection", model=model).result.steps
    assert "year:arm" in set(steps["removed"])
    assert not steps["confounding"][steps["removed"] == "year:arm"].any()


@pytest.mark.parametrize("cap", [3, 5])
def test_a_prediction_is_headed_at_the_cap_of_follow_up(cap):
    frame = FRAME.assign(
        years=FRAME["years"].clip(upper=cap), status=FRAME["status"] * (FRAME["years"] <= cap)
    )
    assert (
        f"free of the event at {cap} years" in sc.analyse(study_of(frame), "prediction", model=MODEL).sentence
    )


def test_a_list_names_the_rows_that_a_caution_is_about_and_takes_the_year_from_a_date():
    frame = FRAME.drop(columns="year").assign(status=FRAME["status"].mask(FRAME["x"] > 0.8, 2))
    patients = frame[:2].assign(x=[-2.0, 2.0], age=46.0).set_axis([1, 2])
    output = lifetime_list(study_of(frame, ON_DATES), ("x",), patients, 0.0, 10.0, None, lambda _: None)
    assert output.sentence.startswith("2 of 2 patients")
    assert [note[:32] for note in output.doubts if "these years" in note] == [
        "Rows 2. Most of these years come"
    ]


def test_calibration_clusters_a_patients_rows():
    twice = sc.analyse(study_of(pd.concat([FRAME, FRAME])), "calibration", model=MODEL, time=3.0)
    apart = sc.analyse(
        study_of(pd.concat([FRAME, FRAME]), {"patient": None}), "calibration", model=MODEL, time=3.0
    )
    widths = [np.diff(output.tables[0].frame().iloc[:, -2:]).mean() for output in (twice, apart)]
    assert (
        widths[0] / widths[1] == pytest.approx(2**0.5, rel=0.1)
        and twice.tables[0].columns[1].header == "Rows"
    )


def test_a_product_with_the_period_is_fitted_as_it_is_written():
    frame = FRAME.drop(columns="start").assign(died=FRAME["status"] == 1)
    rows = sc.split_periods(frame, time="years", event="died", cuts=[2])
    rows = rows.assign(late=(rows["start"] > 0) * 1, by_hand=rows["age"] * (rows["start"] > 0))
    product, by_hand = (
        sc.parametric(rows, time="years", event="died", entry="start", covariates=["age", term])
        for term in (("age", "late"), "by_hand")
    )
    assert product.loglik == pytest.approx(by_hand.loglik)


def test_only_a_curves_ticks_are_called_censored_patients():
    analyses = [Analysis("kaplan_meier"), Analysis("points_score", {"score": {"model": MODEL}})]
    report = build_report(study_of(FRAME), [Item(analysis) for analysis in analyses])
    assert ["censored" in section.plates[0].legend for section in report.sections] == [True, False]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("model", {"model": {"covariates": ["x"]}}),
        ("model", {"model": {"covariates": ["x"], "splines": ["x"]}}),
        ("pseudo_regression", {"covariates": ["x"], "time": 8}),
    ],
)
def test_a_model_of_one_covariate_is_not_called_adjusted(method, options):
    sentence = sc.analyse(deaths(FRAME, np.exp(FRAME["x"])), method, **options).sentence
    assert "no other covariate" in sentence and "at equal values" not in sentence


def test_under_an_interaction_a_row_names_the_level_at_which_it_holds_and_counts_its_own_patients():
    output = sc.analyse(study_of(FRAME), "model", model=MODEL | {"interactions": [["x", "arm"]]})
    forest, old = output.figures[0], (FRAME["arm"] == "old").sum()
    patients = dict(zip(forest.y.categories, forest.columns[0].cells))
    assert [count for row, count in patients.items() if row.startswith("arm: old vs new, at x")] == [str(old)]
    assert any(row.startswith("x") and row.endswith("at arm = new") for row in patients)


def test_a_ratio_that_still_changes_within_its_periods_keeps_a_doubt():
    generator, frame = np.random.default_rng(0), transplants(2000)
    early = generator.exponential(4, 2000) / np.exp(1.5 * frame["x"])
    years = np.where(early < 1, early, 1 + generator.exponential(4, 2000))
    study = study_of(frame.assign(years=years, status=1))
    for cut, is_doubted in ((3, True), (1, False)):
        model = {"covariates": ["x"], "varying": ["x"], "periods": [cut]}
        assert ("still changes" in " ".join(sc.analyse(study, "model", model=model).notes)) == is_doubted


def test_events_counted_up_to_a_time_say_so():
    output = sc.analyse(study_of(GAPS), "pseudo_regression", covariates=["x"], time=3)
    events = ((GAPS["status"] == 1) & (GAPS["years"] <= 3) & GAPS["x"].notna()).sum()
    assert f"({events} events by 3 years)" in output.whom


def test_a_refusal_names_the_misspelt_option_behind_it():
    with pytest.raises(sc.DataError, match="“cut”"):
        sc.analyse(study_of(FRAME), "kaplan_meier", by={"column": "x", "cut": [0]})


def test_a_comparison_that_keeps_its_control_is_not_changed_by_a_new_reference():
    options = {"exposure": "arm", "covariates": ["x"]}
    before, after = study_of(FRAME), study_of(FRAME, recodes=[{"column": "arm", "reference": "old"}])
    for control, notes in (({"arm": "new"}, 0), (None, 1)):
        item = tied_to(Item(Analysis("treatment_effect", options | {"control": control})), before)
        assert len(change_notes(item, after)) == notes
