"""Whom the curves and descriptions rest on, and what imputation does to them."""

import numpy as np
import pytest

import survcore as sc
from survcore.study.analysed import Analysed
from survcore.study.copies import copies_of
from survcore.study.matching import population_of
from survcore.text.statements import papers_in
from tests.study.designs import split, study_of, transplants

FRAME = transplants()
GAPS = FRAME.assign(
    arm=FRAME["arm"].mask(FRAME["id"] <= 20),
    age=FRAME["age"].mask(FRAME["id"].between(11, 40)),
    x=FRAME["x"].mask(FRAME["id"] > 350),
)
STUDY, ARM = study_of(GAPS), {"by": {"column": "arm"}}
IMPUTING = study_of(GAPS, view={"imputation": {"copies": 3}})


def counted(*needed):
    used = GAPS.dropna(subset=list(needed))
    return Analysed(len(used), len(used), int((used["status"] == 1).sum()), left_out=400 - len(used))


@pytest.mark.parametrize(
    "method",
    [
        "kaplan_meier",
        "group_comparison",
        "actuarial",
        "smoothed_hazard",
        "nelson_aalen",
        "interval_rates",
        "follow_up",
    ],
)
def test_a_curve_counts_those_who_have_a_group(method):
    assert sc.analyse(STUDY, method, **ARM).analysed == counted("arm")


@pytest.mark.parametrize(
    "method",
    ["relative_survival", "relative_life_table", "standardised_net_survival", "crude_mortality", "smr"],
)
def test_a_comparison_with_the_population_also_needs_the_age(method):
    options = {"ages": [55]} if method == "standardised_net_survival" else {}
    output = sc.analyse(STUDY, method, **ARM, **options)
    assert output.analysed == counted("arm", "age").matched_with(population_of(STUDY))
    assert any("missing value: 40" in note and "age (30)" in note for note in output.doubts)


@pytest.mark.parametrize(
    ("method", "options", "most"),
    [
        ("associations", {"columns": ["x", "sex", "age"]}, 80),
        ("screening", {"columns": ["x", "sex"], "covariates": ["arm"]}, 70),
    ],
)
def test_parts_that_rest_on_different_patients_say_so_and_do_not_impute(method, options, most):
    output = sc.analyse(IMPUTING, method, **options)
    assert output.analysed.varies and output.left_out == most
    assert any("does not use it" in note for note in output.doubts)


@pytest.mark.parametrize("method", ["table_one", "missing_values"])
def test_a_description_leaves_nobody_out(method):
    output = sc.analyse(IMPUTING, method, columns=["x", "sex", "age"])
    assert output.analysed.patients == len(FRAME) and not output.left_out and "less those" not in output.whom
    assert not any("does not use it" in note for note in output.notes)
    assert any("none is imputed" in note for note in output.remarks) == (method == "table_one")


def test_a_common_start_and_several_rows_lose_nobody_to_a_missing_value():
    late = sc.analyse(
        study_of(FRAME.assign(since=FRAME["years"] / 3), {"entry": "since"}), "kaplan_meier", start=2.0
    )
    assert (late.analysed.patients, late.left_out) == ((FRAME["years"] > 2).sum(), 0)
    assert sc.analyse(study_of(split(GAPS), {"entry": "since"}), "follow_up", **ARM).analysed == counted(
        "arm"
    )


def test_adjusted_curves_pool_those_of_the_imputed_copies():
    options = {**ARM, "covariates": ["x"], "times": [5.0]}
    assert sc.analyse(STUDY, "standardised_survival", **options).analysed == counted("arm", "x")
    output = sc.analyse(IMPUTING, "standardised_survival", **options)
    each = [
        sc.analyse(copy, "standardised_survival", **options).tables[0].frame()["Adjusted survival"]
        for copy in copies_of(IMPUTING, ["x"], known=["arm"]).studies
    ]
    pooled = np.exp(-np.exp(np.log(-np.log(each)).mean(axis=0)))
    assert output.tables[0].frame()["Adjusted survival"].tolist() == pytest.approx(pooled)
    assert output.imputed and output.analysed == counted("arm")
    assert "the model included x" in output.method and "rubin-1987" in papers_in(output.method)
