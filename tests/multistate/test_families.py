"""The models of several events as families: whom they count, and how they cluster, impute and are saved."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.estimators.competing import joint_frailty
from survcore.estimators.saved.loading import from_bytes
from survcore.study.analysed import Analysed
from survcore.text.statements import papers_in
from tests.cohorts import ILLNESS, paired_centres
from tests.study.designs import study_of, transplants

AGE, DONOR = "recipient_age", "donor_age"
COHORT = sc.example().iloc[:700].assign(name=lambda frame: [f"patient-{k}" for k in range(len(frame))])
STAYS = sc.wide_to_stays(COHORT, time="years", end="end", events={"rejection": "rejection_years"})
STAY = {"subject": "·patient", "start": "·start", "stop": "·stop", "source": "·from", "target": "·to"}
VISITS = sc.example("visits").iloc[:1500].assign(state=lambda rows: rows["state"].str[0].astype(int))
VISIT = {"subject": "patient", "time": "years", "state": "state", "exact_states": [4]}
VISIT |= {"transitions": [(1, 2), (2, 1), (2, 3), (3, 2), (1, 4), (2, 4), (3, 4)]}
ILL = sc.example("illness").iloc[:600]
FRANCE = sc.Population(sc.LifeTable.builtin("france-projected"), AGE, "recipient_sex", "transplant_year")
PATIENT = {AGE: 55, DONOR: 40, "recipient_sex": "male", "transplant_year": 2000, "exposed": 1, "half": 1}

FITS = {
    "mixture": lambda rows=COHORT, **more: sc.semi_markov(
        rows, time="years", cause="cause", covariates=[DONOR], population=FRANCE, death=1, **more
    ),
    "stays": lambda rows=STAYS, **more: sc.semi_markov_stays(
        rows, **STAY, covariates={"start->death": [AGE]}, **more
    ),
    "cox": lambda rows=STAYS, **more: sc.multistate_cox(rows, **STAY, covariates=[AGE], **more),
    "reset": lambda: sc.multistate_cox(STAYS, **STAY, covariates=[AGE], clock="reset"),
    "markov": lambda rows=VISITS, **more: sc.markov(rows, **VISIT, covariates={"1->2": [DONOR]}, **more),
    "illness": lambda: sc.illness_death(
        ILL.assign(half=ILL.index % 2), **ILLNESS, covariates=["exposed"], strata="half"
    ),
    "splines": lambda: sc.illness_death(ILL, **ILLNESS, baseline="splines", knots=4, smoothing=1e4),
    "groups": lambda: sc.illness_death(ILL[:400], **ILLNESS, frailty="group"),
}
PREDICTIONS = {
    "mixture": lambda fit: pd.concat([fit.incidence(PATIENT, [1, 5]), fit.hazard(PATIENT, [1, 5])]),
    "stays": lambda fit: fit.incidence("start", PATIENT, [1, 5]),
    "markov": lambda fit: pd.concat([fit.occupation(1, 0, [2], PATIENT), fit.life_expectancies(PATIENT)]),
    "illness": lambda fit: pd.concat(
        [fit.probabilities(70, 80, PATIENT), fit.life_expectancies(70, PATIENT)]
    ),
}
PREDICTIONS |= dict.fromkeys(("splines", "groups"), PREDICTIONS["illness"])
LIMITS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize("family", PREDICTIONS)
def test_a_saved_model_predicts_as_its_fit(family, tmp_path):
    fit = FITS[family]()
    fit.save(tmp_path / "model.json")
    loaded = sc.load_model(tmp_path / "model.json")
    assert loaded.columns == fit.columns
    assert_allclose(PREDICTIONS[family](loaded)[LIMITS], PREDICTIONS[family](fit)[LIMITS], rtol=1e-9)
    assert (tmp_path / "model.json").stat().st_size < 15_000  # too small for the patients


@pytest.mark.parametrize("family", ["cox", "reset"])
def test_saved_cox_models_of_transitions_predict_as_their_fit(family):
    fit = FITS[family]()
    loaded = from_bytes(content := fit.to_bytes())
    assert b"patient-" not in content
    assert json.loads(loaded.to_bytes())["model"] == json.loads(content)["model"]
    saved, live = (model.occupation("start", 0, [5], PATIENT, draws=2)["estimate"] for model in (loaded, fit))
    assert_allclose(saved, live, atol=1e-4)


def test_saved_cox_models_of_transitions_keep_their_limits():
    fit = FITS["cox"]()
    loaded = from_bytes(fit.to_bytes())
    assert_allclose(loaded.probabilities(0, 5, PATIENT), fit.probabilities(0, 5, PATIENT), atol=1e-4)
    # The saved steps are rounded, so that the limits come from other draws.
    saved, live = (model.occupation("start", 0, [5], PATIENT, draws=600)[LIMITS] for model in (loaded, fit))
    assert_allclose(saved, live, atol=0.01)


def test_a_saved_model_has_no_patient_to_check_itself_on():
    with pytest.raises(sc.DataError, match="holds no patient"):
        from_bytes(FITS["illness"]().to_bytes()).proportionality()
    with pytest.raises(sc.DataError, match="holds no patient"):
        from_bytes(FITS["markov"]().to_bytes()).prevalence([1])


def test_nothing_is_tested_or_saved_from_a_fit_that_failed():
    illness, mixture = (replace(FITS[family](), converged=False) for family in ("illness", "mixture"))
    assert illness.proportionality()["p"].isna().all()
    assert illness.ratios_over_time("0->1: exposed")["estimate"].isna().all()
    with pytest.raises(sc.DataError, match="did not converge"):
        illness.to_bytes()
    with pytest.raises(sc.DataError, match="needs a fit that converged"):
        mixture.homogeneity_test(potential_time="potential_years")


@pytest.mark.parametrize(
    ("family", "rows", "subject"),
    [
        ("mixture", COHORT, "name"),
        ("stays", STAYS, "·patient"),
        ("cox", STAYS, "·patient"),
        ("markov", VISITS, "patient"),
    ],
)
def test_a_second_copy_of_each_patient_adds_no_precision(family, rows, subject):
    once = rows.assign(person=pd.factorize(rows[subject])[0])
    twice = pd.concat([once.assign(**{subject: 2 * once["person"] + k}) for k in (0, 1)], ignore_index=True)
    ties = {"ties": "breslow"} if family == "cox" else {}
    plain, robust = FITS[family](once, **ties), FITS[family](once, cluster="person", **ties)
    doubled = FITS[family](twice, cluster="person", **ties)
    assert doubled.robust
    assert_allclose(doubled.coefficients["se"], robust.coefficients["se"], rtol=1e-4)
    assert np.median(robust.coefficients["se"] / plain.coefficients["se"]) == pytest.approx(1, abs=0.15)


def test_the_scores_of_the_mixture_are_the_slopes_of_each_patients_likelihood():
    fit = FITS["mixture"]()
    mixture, time, codes, point = fit._mixture, fit._rows.time, fit._codes, fit._optimum.point + 0.1
    some = np.arange(0, len(time), 3)
    slopes = mixture.take(some).likelihood(time[some], codes[some])(point)[1]
    assert_allclose(mixture.scores(time, codes, point)[:, some].sum(axis=1), slopes, rtol=1e-9)


FRAME = transplants()
GAPS = FRAME.assign(x=FRAME["x"].mask(FRAME.index % 10 == 0))
PAIRED = FRAME.assign(id=FRAME.index // 2)
WIDE = {"layout": {"events": ["rejection"]}}
BY_MOVE = {"·first->rejection": ["x"]}
HISTORIES = ILLNESS | {"ill_values": ["1"], "dead_values": ["1"]}
NO_ROLES = dict.fromkeys(("time", "status", "origin", "age", "sex")) | {"meanings": {}, "sexes": {}}
IMPUTING = {"imputation": {"copies": 3}}
ANALYSES = {
    "mixture": {"model": {"covariates": {"death": ["x"]}}},
    "mixture_curves": {"model": {"covariates": {"death": ["x"]}}, "covariate": "x"},
    "mixture_selection": {"model": {"covariates": {"death": ["x"]}}},
    "homogeneity": {"model": {"covariates": {"death": ["x"]}}, "replicates": 2},
    "joint_frailty": {"frailty": "centre", "covariates": ["x"]},
    "occupation": WIDE | {"by": {"column": "x", "cuts": [0]}},
    "transition_hazards": WIDE | {"by": {"column": "x", "cuts": [0]}},
    "transition_cox": WIDE | {"covariates": BY_MOVE},
    "transition_selection": WIDE | {"covariates": BY_MOVE},
    "transition_prediction": WIDE | {"covariates": BY_MOVE},
    "semi_markov_stays": WIDE | {"covariates": BY_MOVE},
    "markov": WIDE | {"chain": {"covariates": BY_MOVE}},
    "markov_prediction": WIDE | {"chain": {"covariates": BY_MOVE}},
}
IMPUTE = ("mixture", "mixture_curves", "joint_frailty")
UNCLUSTERED = ("transition_prediction",)


@pytest.mark.parametrize("name", [name for name in ANALYSES if name != "homogeneity"])  # it starts workers
def test_an_analysis_imputes_or_says_whom_it_left_out(name):
    output = sc.analyse(study_of(GAPS, view=IMPUTING), name, **ANALYSES[name])
    patients = 400 if name in IMPUTE else 360
    assert output.analysed == Analysed(patients, patients, left_out=400 - patients)
    assert output.imputed == (name in IMPUTE)
    assert output.imputed != any("does not use it" in note for note in output.doubts)
    assert "·" not in " ".join([*output.notes, output.method])


def is_doubted(output):
    return any("taken as independent" in note for note in output.doubts)


@pytest.mark.parametrize("name", ANALYSES)
def test_two_grafts_of_one_patient_are_clustered_or_else_doubted(name):
    output = sc.analyse(study_of(PAIRED), name, **ANALYSES[name])
    assert output.analysed == Analysed(200, 400)
    assert is_doubted(output) == (name in UNCLUSTERED)
    if name in UNCLUSTERED:
        return
    assert "Standard errors were robust to clustering by patient." in output.method.statements
    assert "lin-1989" in papers_in(output.method)


def test_the_illness_death_model_allows_for_two_histories_by_clusters_or_a_random_effect():
    study = study_of(ILL.assign(id=ILL.index // 2), NO_ROLES)
    for name in ("illness_death", "illness_check"):
        output = sc.analyse(study, name, histories=HISTORIES, model={})
        assert "lin-1989" in papers_in(output.method) and not is_doubted(output)
    output = sc.analyse(study, "illness_death", histories=HISTORIES, model={"frailty": "id"})
    assert output.analysed == Analysed(300, 600) and not output.result.robust


def test_visits_are_counted_by_the_gaps_that_they_bound():
    visits = pd.concat([VISITS, VISITS[:1].assign(patient=0)], ignore_index=True)  # and one single visit
    lacking = visits["patient"] == 1
    study = study_of(visits.assign(id=visits["patient"], donor_age=visits[DONOR].mask(lacking)), NO_ROLES)
    layout = {"kind": "visits", "subject": "patient", "stop": "years", "source": "state"}
    output = sc.analyse(study, "markov", layout=layout, chain={"covariates": {"1->2": [DONOR]}})
    used = visits[visits.duplicated("patient", keep=False) & ~lacking]
    assert output.analysed == Analysed(used["patient"].nunique(), len(used), left_out=1)
    assert "The covariates were, by transition: donor_age (1 → 2)." in output.method.statements


def test_transitions_are_named_in_notes_and_refusals():
    study = study_of(FRAME.assign(x=1.0 * FRAME["rejection"].isna()))
    notes = " ".join(sc.analyse(study, "transition_cox", **ANALYSES["transition_cox"]).notes)
    assert "No finite estimate exists for x on “Functioning graft → Rejection”" in notes
    with pytest.raises(sc.DataError, match="x on “Functioning graft → Rejection”"):
        sc.analyse(study, "transition_prediction", **ANALYSES["transition_prediction"])


def test_copies_that_agree_give_the_correlation_of_one_and_those_that_differ_a_wider_interval():
    fit, other = (
        sc.joint_frailty(paired_centres(20, 30, seed), time="t", cause="cause", frailty="centre")
        for seed in (0, 1)
    )
    one = fit.correlation()
    assert_allclose(joint_frailty.correlation([fit, fit]), one, atol=1e-6)
    assert fit.correlation_test().statistic == pytest.approx(2 * (fit.loglik - fit._profile(0.0)))
    assert 2 * (fit.loglik - fit._profile(one["lower"][0])) == pytest.approx(3.84, abs=0.02)
    lowers = sorted([one["lower"][0], other.correlation()["lower"][0]])
    assert np.mean(lowers) > joint_frailty.correlation([fit, other])["lower"][0] > lowers[0]


def test_the_limits_of_two_ends_mirror_each_other():
    shares = sc.analyse(study_of(transplants()), "mixture", model={}).tables[0].frame()
    estimate, lower, upper = shares.select_dtypes("number").to_numpy().T[:3]
    assert_allclose(lower + upper[::-1], estimate.sum())


@pytest.mark.parametrize("name", ["mixture", "joint_frailty"])
def test_causes_are_named_in_notes_and_refusals(name):
    frame = transplants()
    study = study_of(frame.assign(x=1 * ((frame["status"] == 0) & (frame["id"] % 9 == 0))))
    try:
        said = " ".join(sc.analyse(study, name, **ANALYSES[name]).doubts)
    except sc.DataError as error:
        said = str(error)
    assert "x on “Death”" in said and "1: x" not in said
