"""What comparisons and absolute differences say of themselves: counts, methods, doubts and headlines."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.treatment.likeness import OVERLAP_HELPS
from survcore.cohort.relabelling import with_profiles_renamed
from survcore.cohort.settings import Imputation
from survcore.estimators.imputation.pooling import pool_tables
from survcore.estimators.treatment.effect import e_value
from survcore.study.copies import copies_of
from survcore.text.notes import of_kind
from survcore.text.statements import papers_in
from tests.cohorts import confounded
from tests.shared import needs_r, r_data
from tests.study.designs import split, study_of, transplants

ROLES = dict.fromkeys(["origin", "sex"])
FILE = (
    confounded(800)
    .drop(columns=["e", "rate", "marker_seen"])
    .rename(columns={"t": "years", "cause": "status"})
)
UNLIKE = FILE.assign(treated=1 * (FILE["age"] + 4 * FILE["marker"].to_numpy()[::-1] > 55))
ASKED = {"exposure": "treated", "covariates": ["age", "marker"]}
COMPARISONS = {"treatment_balance": {}, "treatment_effect": {}, "subgroups": {"subgroups": ["age"]}}
GAPPED = transplants().assign(x=lambda rows: rows["x"].mask(rows["id"] % 4 == 0))
SWITCH = "switched to the overlap population after seeing the data"


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("treatment_effect", {"exposure": "arm", "target": "ate"}),
        ("subgroups", {"exposure": "arm", "subgroups": ["sex"]}),
        ("pseudo_regression", {}),
        ("additive_hazards", {}),
        ("weighted_kaplan_meier", {}),
    ],
)
def test_a_declared_identifier_clusters_and_is_counted_apart(method, options):
    frame = transplants()
    once, twice = (
        sc.analyse(study_of(rows), method, covariates=["x"], **options)
        for rows in (frame, pd.concat([frame] * 2))
    )
    assert (twice.analysed.patients, twice.analysed.rows) == (400, 800)
    assert "robust to clustering by patient" in twice.method and "clustering by" not in once.method
    limits = [
        output.tables[0].frame().filter(like="95% limit").iloc[1 % len(output.tables[0].rows)]
        for output in (once, twice)
    ]
    assert np.ptp(limits[1].iloc[:2]) == pytest.approx(np.ptp(limits[0].iloc[:2]), rel=0.1)  # or else 0.71


def test_balance_counts_patients_and_rows_and_the_effect_refuses_to_match_them():
    study = study_of(pd.concat([FILE] * 2), ROLES)
    output = sc.analyse(study, "treatment_balance", **ASKED)
    assert "the 1,600 rows of 800 patients" in output.sentence
    assert output.tables[1].frame()[["Patients", "Rows"]].sum().tolist() == [800, 1600]
    assert sc.analyse(study, "treatment_balance", **ASKED, adjustment="matching").tables
    with pytest.raises(sc.DataError, match="Choose weighting or standardisation"):
        sc.analyse(study, "treatment_effect", **ASKED, adjustment="matching")


def test_under_late_entry_both_groups_start_together():
    frame = FILE.assign(since=2.0 * FILE["treated"]).query("since < years")
    study, later = study_of(frame, ROLES | {"entry": "since"}), frame.query("years > 2")
    output = sc.analyse(study, "treatment_effect", **ASKED, target="ate", time=5)
    expected = sc.treatment_effect(later, time="years", event="status", **ASKED).difference_at(5)
    assert output.result["Weighting"].risk["estimate"][5] == pytest.approx(-100 * expected["estimate"][5])
    assert (output.analysed.patients, output.left_out) == (len(later), 0)
    assert (
        "still free of the event at 2 years" in output.sentence and "came under observation" in output.method
    )
    assert sc.analyse(study, "treatment_balance", **ASKED).analysed == output.analysed
    with pytest.raises(sc.DataError, match="Choose a later time"):
        sc.analyse(study, "treatment_effect", **ASKED, time=1)


@pytest.mark.parametrize(
    ("method", "options"), [("treatment_effect", {"exposure": "arm"}), ("weighted_kaplan_meier", {})]
)
def test_pieces_of_follow_up_are_not_weighted_as_late_entries(method, options):
    study = study_of(
        split(transplants()).drop(columns="id"), {"entry": "since", "patient": None, "pieces": True}
    )
    with pytest.raises(sc.DataError, match="Choose the patient identifier"):
        sc.analyse(study, method, covariates=["x"], **options)


def test_two_eyes_that_enter_late_together_are_clustered():
    frame = FILE.assign(since=FILE["id"] % 3 / 2).query("since < years")
    once, twice = (
        sc.analyse(study_of(rows, ROLES | {"entry": "since"}), "treatment_effect", **ASKED, target="ate")
        for rows in (frame, pd.concat([frame] * 2))
    )
    pd.testing.assert_frame_equal(
        once.result["Weighting"].risk.head(1), twice.result["Weighting"].risk.head(1)
    )


def test_weights_are_doubted_where_one_group_enters_later():
    frame = FILE.assign(since=FILE["id"] % 4 * FILE["treated"]).query("since < years")
    for adjustment, is_doubted in (("weighting", True), ("standardisation", False)):
        output = sc.analyse(
            study_of(frame, ROLES | {"entry": "since"}), "treatment_balance", **ASKED, adjustment=adjustment
        )
        assert ("One group enters later" in " ".join(output.doubts)) == is_doubted


@pytest.mark.parametrize("method", ["treatment_balance", "treatment_effect"])
def test_a_switch_of_estimand_is_in_the_methods(method):
    def output(**options):
        return sc.analyse(study, method, **ASKED, **options)

    study = study_of(UNLIKE, ROLES)
    assert SWITCH in output().method and SWITCH in output(target="overlap", switched=True).method
    assert SWITCH not in output(target="overlap").method and SWITCH not in output(target="ate").method
    assert of_kind(output(target="ate").notes, OVERLAP_HELPS) and not of_kind(output().notes, OVERLAP_HELPS)


def test_subgroups_name_holm_and_keep_the_doubts_about_the_groups():
    def output(frame, **options):
        return sc.analyse(study_of(frame, ROLES), "subgroups", **ASKED | options, subgroups=["age"])

    alike, spread = (
        output(FILE),
        FILE.assign(marker=FILE["marker"].to_numpy()[::-1] * (1 + 2 * FILE["treated"])),
    )
    assert "Holm's correction" in alike.method and "holm-1979" in papers_in(alike.method) and not alike.doubts
    assert output(spread).sentence.startswith("The groups are not made alike")
    assert "too unlike to be made alike" in " ".join(output(UNLIKE).doubts)
    assert "not ticked: marker, age" in " ".join(output(FILE, covariates=[]).doubts)


@needs_r
def test_the_precision_is_that_of_the_comparison():
    frame = (
        r_data("rotterdam").rename(columns={"pid": "id", "death": "status"}).eval("years = dtime / 365.25")
    )
    covariates = ["age", "meno", "size", "grade", "nodes", "pgr", "er", "chemo"]
    output = sc.analyse(
        study_of(frame, ROLES), "treatment_balance", exposure="hormon", covariates=covariates, target="ate"
    )
    assert output.result.arms["effective"].round().tolist() == [2469, 105]
    assert "the 2,982 patients compare the groups as precisely as 999 unweighted" in output.sentence


@pytest.mark.parametrize(("time", "risk", "words"), [(0.5, 0.0, "under 15%"), (8, 1.0, "reached 15%")])
def test_the_e_value_judges_rarity_at_the_horizon(time, risk, words):
    # Many more are lost at once, so that under 15% are seen to have the event.
    lost = pd.concat([FILE] * 4).assign(years=0.01, status=0)
    frame = pd.concat([FILE, lost] if risk else [FILE], ignore_index=True).eval("id = index")
    assert (frame["status"].mean() < 0.15) == bool(risk)
    output = sc.analyse(study_of(frame, ROLES), "treatment_effect", **ASKED, time=time)
    ratio = output.result["Weighting"].ratio["estimate"].iloc[0]
    assert output.tables[2].frame()["E-value"][0] == e_value(ratio, risk) and words in output.method


@pytest.mark.parametrize("method", COMPARISONS)
def test_a_result_keeps_its_control_through_a_new_reference_and_a_new_name(method):
    def numbers(options, **recode):
        output = sc.analyse(
            study_of(FILE, ROLES, recodes=[{"column": "treated", **recode}]), method, **options
        )
        return output.tables[0].frame().select_dtypes("number").filter(regex="ratio|difference").to_numpy()

    free = ASKED | COMPARISONS[method]
    kept, names = free | {"control": {"treated": "0"}}, {"0": "usual", "1": "new"}
    np.testing.assert_allclose(numbers(kept, reference="1"), numbers(free))
    renamed = with_profiles_renamed(kept, "treated", names)
    np.testing.assert_allclose(numbers(renamed, levels=names, reference="new"), numbers(free))
    assert not np.allclose(numbers(free, reference="1"), numbers(free))


def test_a_control_that_is_gone_is_said():
    output = sc.analyse(study_of(FILE, ROLES), "treatment_balance", **ASKED, control={"treated": "placebo"})
    assert "so the control is “0”" in output.doubts[0]


@pytest.mark.parametrize("method", ["pseudo_regression", "additive_hazards", "weighted_kaplan_meier"])
def test_absolute_differences_and_the_weighted_curve_follow_the_imputation(method):
    def output(study):
        return sc.analyse(
            study, method, covariates=["x", "arm"], **({"time": 5} if "pseudo" in method else {})
        )

    study = study_of(GAPPED).imputing(Imputation(3))
    pooled, complete = output(study), output(study.complete_cases)
    assert (pooled.analysed.patients, pooled.imputed, complete.left_out) == (400, True, 100)
    each = [output(copy).result for copy in copies_of(study, ("x", "arm")).studies]
    if method == "pseudo_regression":
        pd.testing.assert_frame_equal(pooled.result.coefficients, sc.pool(each).coefficients)
    else:
        scale = "plain" if method == "additive_hazards" else "log-log"
        pd.testing.assert_frame_equal(
            pooled.result.at(5), pool_tables([curve.at(5) for curve in each], 0.95, scale)
        )


@pytest.mark.parametrize("method", ["pseudo_regression", "additive_hazards"])
def test_a_headline_heeds_the_joint_test(method):
    """The reference is small and lies between two levels, which differ only from each other."""
    grade = np.repeat(["a", "b", "c"], [30, 400, 400])
    quantiles = np.concatenate([(np.arange(size) + 0.5) / size for size in (30, 400, 400)])
    years = -np.log(quantiles) / pd.Series(grade).map({"a": 0.1, "b": 0.082, "c": 0.122})
    frame = pd.DataFrame(
        {
            "id": range(830),
            "age": 50,
            "grade": grade,
            "years": years.clip(upper=10),
            "status": 1 * (years < 10),
        }
    )
    output = sc.analyse(study_of(frame, ROLES), method, covariates=["grade"])
    assert output.tables[0].frame().iloc[:, -1].min() > 0.05 > output.tables[1].frame()["p"][0]
    assert output.sentence.startswith("With no other covariate, grade is associated")


def test_a_column_of_the_subgroups_is_not_among_those_to_tick():
    study = study_of(FILE.assign(high=1 * (FILE["marker"] > FILE["marker"].median())), ROLES)
    output = sc.analyse(study, "subgroups", exposure="treated", covariates=["age"], subgroups=["high"])
    (doubt,) = (note for note in output.doubts if "high" in note)
    assert "Its own subgroups allow for that" in doubt and not doubt.remedy
