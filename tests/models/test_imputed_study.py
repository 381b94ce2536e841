"""Imputation is a property of the study: each result uses it, or says that it does not."""

import numpy as np
import pytest

import survcore as sc
from pages.controls.styles import styles_in
from survcore.analyses.catalogue import METHODS
from survcore.analyses.registry import Analysis, Request
from survcore.engine.inputs import INCOMPLETE
from survcore.figures.description import Style
from survcore.report.references import PAPERS
from survcore.text.i18n import Message
from survcore.text.notes import of_kind
from survcore.text.statements import papers_in
from tests.study.designs import split, study_of, transplants
from tests.study.test_every_design import ON_PATIENTS, calls

FRAME = transplants()
GAPS = FRAME.assign(x=FRAME["x"].mask(FRAME["id"] % 8 == 0), arm=FRAME["arm"].mask(FRAME["id"] % 8 == 0))
IMPUTING = {"imputation": {"copies": 2}}
STUDY = study_of(GAPS, view=IMPUTING)
NOT_USED = "Imputation is on, but this result does not use it"


def first_answer(method):
    refusals = []
    for options in calls(method):
        try:
            return sc.analyse(STUDY, method, **options), Request.of(Analysis(method, options))
        except sc.DataError as error:
            refusals.append(error)
    raise refusals[0]


@pytest.mark.parametrize("method", ON_PATIENTS)
def test_a_result_imputes_or_counts_whom_it_leaves_out_and_its_methods_are_typed(method):
    output, request = first_answer(method)
    says_not = any(note.startswith(NOT_USED) for note in output.doubts)
    if output.imputed:
        assert METHODS[method].imputes and not says_not and "rubin-1987" in papers_in(output.method)
    elif of_kind(output.notes, INCOMPLETE):
        assert says_not and output.left_out >= 50
    elif output.analysed and output.analysed.patients == len(FRAME) and not output.analysed.varies:
        # It kept everyone, so it has no covariate with gaps, or shows them as a level.
        assert not {"x", "arm"} & set(request.covariates) or method in ("follow_up", "table_one")
    assert all(isinstance(statement, Message) for statement in output.method.statements)
    assert set(papers_in(output.method)) <= set(PAPERS)


def test_a_kept_model_comes_back_as_it_was_imputed():
    model = {"covariates": ["x", "arm"]}
    alone, kept = (
        sc.analyse(STUDY, "model", model=model),
        sc.analyse(STUDY, "model_comparison", models=[["a", model]]),
    )
    assert kept.analysed.patients == alone.analysed.patients == 400
    assert alone.whom.endswith("Missing values are imputed.")
    assert any(note.startswith("The complete cases are 350 patients") for note in alone.remarks)
    assert kept.result["a"].coefficients.equals(alone.result.coefficients)


def test_the_option_stands_in_for_the_studys_imputation():
    model = {"covariates": ["x", "arm"]}
    by_option = sc.analyse(study_of(GAPS), "model", model=model, **IMPUTING)
    assert by_option.result.coefficients.equals(sc.analyse(STUDY, "model", model=model).result.coefficients)


def test_a_design_that_cannot_be_imputed_says_so():
    rows = split(GAPS).assign(changing=lambda rows: np.arange(len(rows)) % 5)
    study, model = study_of(rows, {"entry": "since"}, IMPUTING), {"covariates": ["x", "changing"]}
    assert any(note.startswith(NOT_USED) for note in sc.analyse(study, "model", model=model).doubts)
    with pytest.raises(sc.DataError, match="one row per patient"):
        sc.analyse(study, "model", model=model, **IMPUTING)


def test_variants_of_a_study_equal_the_studies_made_afresh():
    study = study_of(FRAME)
    assert study.at_landmark(1.0).rows.equals(study_of(FRAME, {"landmark": 1.0}).rows)
    assert study.of_cause(2).rows.equals(study_of(FRAME, view={"outcome": "dialysis"}).rows)
    assert study.at_landmark(None) is study and study.of_cause(2) is study.of_cause(2)


def test_a_title_typed_on_an_imputed_figure_in_format_2_is_found():
    kept = {"treatment_effect/0/14f2c16031aa": Style(title="Mine")}
    analysis = Analysis(
        "treatment_effect", {"exposure": "sex", "covariates": ("x",), "control": {"sex": "male"}}
    )
    assert styles_in(kept, analysis, study_of(GAPS, view={"imputation": {}})).of(0).title == "Mine"
