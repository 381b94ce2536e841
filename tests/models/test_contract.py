"""Every family crossed with predicting, imputing, validating and saving."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

import survcore as sc
from survcore.analyses.validation.scores import score_in
from survcore.cohort.settings import Imputation
from survcore.cohort.sources import convert
from survcore.estimators.saved.loading import from_bytes
from survcore.models.families.illness_death import IllnessOf
from survcore.models.families.joint_frailty import JointModel
from survcore.models.families.markov import MarkovModel
from survcore.models.families.mixture import MixtureModel
from survcore.models.families.pseudo import Pseudo
from survcore.models.families.semi_markov_stays import StaysModel
from survcore.models.families.transition_cox import TransitionModel
from survcore.models.family import families, family_of
from survcore.models.fitted import fit_model
from survcore.models.regression import Model
from survcore.models.saving import saved_file
from survcore.report.references import PAPERS
from survcore.text.i18n import Message
from survcore.text.statements import papers_in, paragraph
from tests.cohorts import ILLNESS
from tests.study.designs import illnesses, study_of, transplants

FRAME = transplants()
BOTH, PROFILE, TIMES = ("x", "arm"), {"x": 0.5, "arm": "old"}, [2.0, 5.0]
WIDE = {"layout": {"events": ["rejection"]}}
BY_MOVE = {"covariates": {"·first->rejection": ["x"]}}


@dataclass(frozen=True)
class Case:
    model: object
    predict: object = None  # for a family of several events; None where it predicts nothing
    imputes: bool = True


ONE_EVENT = {
    "cox": Model(covariates=BOTH),
    "strata": Model(covariates=BOTH, strata="sex"),
    "spline": Model(covariates=BOTH, splines=("x",)),
    "frailty": Model(covariates=BOTH, frailty="centre"),
    "time ratios": Model("lognormal", covariates=BOTH),
    "relative": Model("weibull", "multiplicative", BOTH),
    "excess": Model("esteve", "additive", BOTH, breaks=(0.0, 3.0, 14.0)),
    "lifetime": Model("lifetime", "multiplicative", BOTH),
    "fine-gray": Model("fine-gray", covariates=BOTH),
}
CASES = {name: Case(model) for name, model in ONE_EVENT.items()} | {
    "pseudo-values": Case(Pseudo(BOTH, 3.0)),
    "joint frailty": Case(JointModel("centre", ("x",))),
    "mixture": Case(MixtureModel({"death": ("x",)}), lambda fit: fit.incidence(PROFILE, TIMES)),
    "transitions": Case(
        convert(WIDE | BY_MOVE, TransitionModel), lambda fit: fit.probabilities(0, 3, PROFILE), False
    ),
    "stays": Case(
        convert(WIDE | BY_MOVE, StaysModel), lambda fit: fit.incidence("·first", PROFILE, TIMES), False
    ),
    "markov": Case(
        convert(WIDE | {"chain": BY_MOVE}, MarkovModel), lambda fit: fit.probabilities(0, 3, PROFILE), False
    ),
    "illness-death": Case(
        convert(
            {
                "histories": ILLNESS | {"ill_values": ["1"], "dead_values": ["1"]},
                "model": {"covariates": {"0->1": ["x"]}},
            },
            IllnessOf,
        ),
        lambda fit: fit.life_expectancies(70, PROFILE),
        False,
    ),
}


@cache
def study_with_gaps(on_illnesses, imputing):
    """Every eighth patient lacks x."""
    frame = illnesses() if on_illnesses else FRAME
    frame = frame.assign(x=frame["x"].mask(np.arange(len(frame)) % 8 == 0))
    roles = {"time": None, "status": None, "origin": None, "age": None, "sex": None, "patient": None}
    study = study_of(frame, roles if on_illnesses else {})
    return study.imputing(Imputation(2) if imputing else None), len(frame)


def fitted_case(name, imputing=False):
    study, size = study_with_gaps(name == "illness-death", imputing)
    return fit_model(study, CASES[name].model), size


def test_every_family_is_under_contract():
    assert {family_of(case.model) for case in CASES.values()} == set(families())


@pytest.mark.parametrize("name", CASES)
def test_a_fitted_model_knows_its_patients_and_its_words(name):
    fitted, size = fitted_case(name)
    assert (fitted.analysed.patients, fitted.analysed.left_out) == (size - -(-size // 8), -(-size // 8))
    assert fitted.analysed.events in (None, fitted.fit.events) or name == "pseudo-values"
    assert fitted.rows["x"].notna().all() and fitted.family.name(fitted.model)
    assert all(isinstance(statement, Message) for statement in paragraph(fitted.method).statements)
    assert set(papers_in(fitted.method)) <= set(PAPERS)


@pytest.mark.parametrize("name", CASES)
def test_a_model_imputes_when_its_study_does(name):
    (fitted, size), complete = fitted_case(name, imputing=True), fitted_case(name)[0]
    assert bool(fitted.copies) == CASES[name].imputes
    assert fitted.analysed.patients == (size if CASES[name].imputes else complete.analysed.patients)
    gaps = (fitted.fit.coefficients["coef"] - complete.fit.coefficients["coef"]).abs()
    assert (gaps < 2 * complete.fit.coefficients["se"]).all()


@pytest.mark.parametrize("imputing", [False, True], ids=["complete", "pooled"])
@pytest.mark.parametrize("name", ONE_EVENT)
def test_a_model_of_one_event_predicts_alike_by_row_by_profile_and_once_saved(name, imputing):
    fitted = fitted_case(name, imputing)[0]
    fit, rows = fitted.fit, fitted.rows[fitted.fit.columns][:30]
    loaded, profile = from_bytes(saved_file(fitted)), rows.iloc[0].to_dict()
    curve, risks = fit.survival(profile, TIMES), fit.risk(rows, TIMES[1])
    assert (curve["lower"] < curve["estimate"]).all() and (curve["estimate"] < curve["upper"]).all()
    assert 1 - curve["estimate"].iloc[1] == pytest.approx(risks.iloc[0], abs=1e-4)
    assert 1 - fit.standardise(rows, TIMES[1:])["estimate"].item() == pytest.approx(risks.mean(), abs=1e-3)
    assert loaded.risk(rows, TIMES[1]).to_numpy() == pytest.approx(risks.to_numpy(), abs=1e-3)
    assert loaded.survival(profile, TIMES).to_numpy() == pytest.approx(curve.to_numpy(), abs=0.01)
    assert loaded.card.patients == fitted.analysed.patients


@pytest.mark.parametrize("imputing", [False, True], ids=["complete", "pooled"])
@pytest.mark.parametrize("name", ONE_EVENT)
def test_a_model_of_one_event_is_validated_alike_fitted_or_saved(name, imputing):
    fitted, model = fitted_case(name, imputing)[0], ONE_EVENT[name]
    kind = model.form if model.form in ("lifetime", "fine-gray") else "model"
    score = {"kind": kind, "model": model if kind == "model" else Model(covariates=BOTH)}
    study = study_with_gaps(False, imputing)[0]
    fresh, saved = (
        sc.analyse(study, "validation", score=judged, scheme="apparent", time=5.0)
        for judged in (score, score_in(saved_file(fitted)))
    )
    aucs = [output.result.measure("·score", "auc")["estimate"].item() for output in (fresh, saved)]
    assert aucs[0] > 0.55 and aucs[1] == pytest.approx(aucs[0], abs=0.02 if imputing else 1e-3)
    assert fresh.imputed == imputing and fresh.analysed.patients == fitted.analysed.patients


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.predict])
def test_a_model_of_several_events_predicts_alike_once_saved(name):
    fit, predict = fitted_case(name)[0].fit, CASES[name].predict
    before, after = (
        predict(model).select_dtypes("number").to_numpy() for model in (fit, from_bytes(fit.to_bytes()))
    )
    assert before.size and np.isfinite(before).any() and after == pytest.approx(before, abs=0.01, nan_ok=True)


def test_a_saved_model_with_a_life_table_is_judged_on_values_imputed_from_the_age():
    score = score_in(saved_file(fitted_case("lifetime")[0]))
    output = sc.analyse(study_with_gaps(False, True)[0], "validation", score=score, time=5.0)
    assert "from year, age, sex, x, arm, the event" in output.method
