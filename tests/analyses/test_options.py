"""An option is used or refused, and the methods say only what was done."""

import pytest

import survcore as sc
from survcore.analyses.output import Output
from survcore.analyses.registry import METHODS, method
from tests.study.designs import study_of, transplants

STUDY = study_of(transplants())
ADDITIVE = {"form": "esteve", "population": "additive"}


def analysed(name="model", **model):
    return sc.analyse(STUDY, name, model={"covariates": ["x"]} | model)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"splines": ["x"], "varying": ["x"], "periods": [2]}, "both a spline and an effect that changes"),
        ({"splines": ["age"]}, "has no effect in the model"),
        ({"form": "fine-gray", "frailty": "centre"}, "cannot take a frailty"),
        ({"frailty": "centre", "law": "lognormal"}, "a frailty that is not gamma"),
        ({"upper": "news"}, "cannot take interval censoring"),
        (ADDITIVE | {"strata": "sex"}, "cannot take strata"),
        (ADDITIVE | {"frailty": "centre"}, "cannot take a frailty"),
        (ADDITIVE | {"form": "poisson", "cluster": "centre"}, "cannot take robust errors"),
        (ADDITIVE | {"intermediate": "rejection"}, "cannot take an intermediate event"),
        ({"form": "esteve"}, "“form” must be one of"),
    ],
)
def test_an_option_that_the_model_cannot_take_is_refused(model, message):
    with pytest.raises(sc.DataError, match=message):
        analysed(**model)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"splines": ["x"]}, "splines with 4 knots were used for x"),
        ({"varying": ["x"], "periods": [2]}, "effect of x could change at 2 years"),
        ({"strata": "sex"}, "stratified by sex"),
        ({"cluster": "centre"}, "clustering by centre"),
        (
            {"form": "weibull", "frailty": "centre", "law": "lognormal"},
            "log-normal frailty was shared within each level of centre",
        ),
    ],
)
def test_the_methods_name_an_option_only_when_it_was_passed(model, words):
    assert words in analysed(**model).method
    assert words not in analysed().method


def test_an_option_with_no_object_is_named_as_unused():
    output = analysed(form="weibull", ties="breslow", breaks=[0, 2])
    assert "Not used, since they do not apply here: ties, breaks." in output.notes
    assert "Breslow" not in output.method


def test_the_choice_of_baseline_keeps_the_frailty():
    output = analysed("baselines", frailty="centre")
    assert output.result["Weibull"].loglik == analysed(form="weibull", frailty="centre").result.loglik
    assert all("frailty_variance" in fit.parameters.index for fit in output.result.values())
    assert "gamma frailty was shared within each level of centre" in output.method


@pytest.mark.parametrize("name", ["term_tests", "selection"])
def test_a_fit_that_found_no_maximum_gives_no_likelihood_ratio(name):
    model = {"form": "weibull", "population": "multiplicative", "covariates": ["x", "arm", "sex"]}
    with pytest.raises(sc.DataError, match="did not converge"):
        sc.analyse(study_of(transplants(), {"age_scale": True}), name, model=model)


def test_an_analysis_that_declares_no_design_takes_only_the_plain_one(monkeypatch):
    monkeypatch.setitem(METHODS, "new", None)

    @method("new")
    def new(study):
        return Output("New")

    assert sc.analyse(STUDY, "new").title == "New"
    with pytest.raises(sc.DataError, match="does not allow for a landmark"):
        sc.analyse(study_of(transplants(), {"landmark": 1.0}), "new")
