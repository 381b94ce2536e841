import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import survcore as sc
from survcore.cohort.simulation import visit_cohort
from survcore.estimators.multistate.panel import visit_terms
from tests.cohorts import DEAD, GOOD, MOVES, STAYS, VISITS, patients, stays

NAMED = {name: name for name in STAYS}
THREE = pd.DataFrame(
    [("a", 0, 1, 0, 1), ("a", 1, 3, 1, 2), ("b", 0, 2, 0, 2), ("c", 0, 4, 0, None)], columns=list(NAMED)
)


def test_aalen_johansen_by_hand():
    curve = sc.aalen_johansen(THREE, **NAMED)
    assert_allclose(curve.at([2])["estimate"], [1 / 3] * 3)
    assert_allclose(curve.probabilities(1, 3), [[0.5, 0, 0.5], [0, 0, 1], [0, 0, 1]])
    assert_allclose(curve.time_in_states(4)["estimate"], [7 / 3, 2 / 3, 1])
    assert_allclose(sc.multistate_cox(THREE, **NAMED).probabilities(1, 3), curve.probabilities(1, 3))


def test_time_in_the_first_state_is_the_restricted_mean():
    frame = patients().assign(
        subject=lambda d: d["id"],
        start=0,
        stop=lambda d: d["t"],
        source=0,
        target=lambda d: d["cause"].replace(0, np.nan),
    )
    spent = sc.aalen_johansen(frame, **NAMED).time_in_states(6).iloc[0]
    mean = sc.kaplan_meier(frame.assign(e=frame["cause"] > 0), time="t", event="e").rmst(6).iloc[0]
    assert_allclose(spent[["estimate", "se"]], mean[["estimate", "se"]])


def test_reshaping_keeps_every_transition_and_parts_same_day_moves():
    wide = pd.DataFrame({"t": [5.0, 3, 4], "rejection": [2, 3, np.nan], "end": [None, "dead", "dead"]})
    rows = sc.wide_to_stays(wide, time="t", end="end", events={"rejected": "rejection"}, same_day=0.5)
    assert rows[list(STAYS.values())].astype(object).fillna("").to_numpy().tolist() == [
        [1, 0, 2, "start", "rejected"],
        [1, 2, 5, "rejected", ""],
        [2, 0, 3, "start", "rejected"],
        [2, 3, 3.5, "rejected", "dead"],
        [3, 0, 4, "start", "dead"],
    ]
    assert "rows 1" in rows.attrs["notes"][0]
    with pytest.raises(sc.DataError, match="“rejection”, rows 0: the event comes after"):
        sc.wide_to_stays(wide.assign(t=[1, 3, 4]), time="t", end="end", events={"rejected": "rejection"})


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_predictions_agree_with_the_observed_shares(clock):
    rows = stays(3000)[1]
    found = sc.multistate_cox(rows, **STAYS, clock=clock).occupation("start", 0, [2, 5])
    observed = sc.aalen_johansen(rows, **STAYS).at([2, 5])
    assert_allclose(found["estimate"], observed["estimate"], atol=0.012)
    assert_allclose(found["se"], observed["se"], rtol=0.25)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (THREE.assign(start=[0, 0.5, 0, 0]), {}, "patients a: two stays overlap"),
        (THREE.assign(source=0), {}, "patients a: a stay starts in another state"),
        (THREE, {"transitions": [(0, 1), (1, 2)]}, "patients b: the move 0->2 is not among"),
    ],
)
def test_impossible_stays_name_the_patients(frame, options, message):
    with pytest.raises(sc.DataError, match=message):
        sc.aalen_johansen(frame, **NAMED, **options)


def test_markov_by_hand():
    # One of four has moved after a year: exp(-q) = 3/4.
    visits = pd.DataFrame(
        {"patient": np.repeat(range(4), 2), "years": [0, 1] * 4, "state": [1, 1] * 3 + [1, 2]}
    )
    fit = sc.markov(visits, **VISITS, transitions=[(1, 2)])
    assert fit.parameters.loc["1->2", "estimate"] == pytest.approx(np.log(4 / 3))
    assert fit.life_expectancies()["estimate"].iloc[0] == pytest.approx(1 / np.log(4 / 3))
    assert_allclose(fit.prevalence([1])[["observed", "expected"]], [[0.75, 0.75], [0.25, 0.25]])
    assert sc.markov(visits, **VISITS, transitions=[(1, 2)], exact_states=[2]).parameters["estimate"].iloc[
        0
    ] == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    "moves", [[(0, 1), (1, 2)], [(0, 1), (1, 2), (2, 0)]], ids=["repeated eigenvalues", "complex eigenvalues"]
)
@pytest.mark.parametrize("span", [0.001, 2.0, 60.0])
def test_the_series_is_the_matrix_exponential(moves, span):
    sources, targets = np.array(moves).T.copy()
    generator = np.zeros((3, 3))
    generator[sources, targets] = 1
    np.fill_diagonal(generator, -generator.sum(axis=1))
    logs = visit_terms(
        np.ones((3, 1, len(moves))),
        np.full((3, 1), span),
        np.zeros(3, int),
        np.arange(3),
        np.zeros(3, bool),
        sources,
        targets,
        3,
    )[0]
    assert_allclose(np.exp(logs), linalg.expm(generator * span)[0], rtol=1e-8, atol=1e-14)


def test_markov_recovers_the_example_with_raw_age():
    fit = sc.markov(
        visit_cohort(),
        **VISITS,
        transitions=MOVES,
        exact_states=[DEAD],
        covariates={"1 good->2 impaired": ["donor_age"]},
    )
    effect, rates = fit.coefficients.iloc[0], fit.intensities({"donor_age": 45})
    assert effect["lower"] < np.exp(0.02) < effect["upper"]
    assert rates["estimate"].iloc[0] == pytest.approx(0.15, rel=0.15)
    profile = {"donor_age": 45}
    assert fit.life_expectancies(profile).loc[GOOD, "estimate"] == pytest.approx(
        fit.time_in_states(GOOD, 500, profile)["estimate"][:3].sum()
    )
    assert_allclose(
        fit.occupation(GOOD, 0, [2, 4], profile, draws=20).query("time == 4")["estimate"],
        fit.probabilities(0, 4, profile).loc[GOOD],
    )


@pytest.mark.parametrize(
    ("states", "message"),
    [([1, 3, 1], "patients 7: a visit follows a final state"), ([2, 1, 3], "patients 7: the move 2->1")],
)
def test_impossible_visits_name_the_patients(states, message):
    with pytest.raises(sc.DataError, match=message):
        sc.markov(
            pd.DataFrame({"patient": 7, "years": [0, 1, 2], "state": states}),
            **VISITS,
            transitions=[(1, 2), (2, 3)],
        )
