"""The comparison of two groups, and imputation, as the dashboard gives them."""

import re

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.treatment.question import usual_confounders
from survcore.cohort.settings import Imputation
from survcore.cohort.sources import Source
from survcore.figures.description import Style
from survcore.figures.screen import plotly_figure
from survcore.study.copies import copies_of
from survcore.text.i18n import speaking
from tests.cohorts import confounded
from tests.figures.collisions import collisions
from tests.shared import SHARED, needs_shared
from tests.study.designs import study_of, transplants
from tests.walk import Walker

ONE, FRAME = {"time": "t", "event": "e"}, confounded(800)
FILE = FRAME.drop(columns=["e", "rate"]).rename(columns={"t": "years", "cause": "status"})
ROLES, FEW = dict.fromkeys(["origin", "sex"]), {"copies": 3}
STUDY, ASKED = study_of(FILE, ROLES), {"exposure": "treated", "covariates": ["age", "marker"]}
GAPPED = transplants().assign(
    x=lambda own: own["x"].mask(own["id"] % 4 == 0), arm=lambda own: own["arm"].mask(own["id"] % 7 == 0)
)


def test_the_three_methods_are_the_estimators():
    output = sc.analyse(STUDY, "treatment_effect", **ASKED, target="ate")
    table = output.tables[0].frame()
    fits = [
        sc.treatment_effect(FRAME, **ONE, **ASKED, method=own, order="closest")
        for own in ("weighting", "matching", "standardisation")
    ]
    assert table["Hazard ratio"].tolist() == pytest.approx(
        [
            sc.cox(FRAME, **ONE, covariates=["treated"]).coefficients["ratio"].iloc[0],
            *(fit.hazard_ratio["ratio"].iloc[0] for fit in fits),
        ]
    )
    assert table.iloc[1, 5] == pytest.approx(-100 * fits[0].difference_at(5)["estimate"].iloc[0])
    assert "(ATE)" in output.method and "estimation of the weights" in output.method
    assert not re.search("caus|reduc|increas|effect|prevent", output.sentence)


def test_groups_too_unlike_change_the_default_and_are_said_before_any_effect():
    study = study_of(FILE.assign(treated=1 * (FILE["age"] + 4 * FILE["marker"].to_numpy()[::-1] > 55)), ROLES)
    assert "could have had either" in sc.analyse(study, "treatment_effect", **ASKED).sentence
    forced = sc.analyse(study, "treatment_effect", **ASKED, target="ate")
    assert forced.sentence.startswith("The groups are not made alike") and "overlap poorly" in " ".join(
        forced.notes[: forced.cautions]
    )


def test_a_later_confounder_is_refused_until_a_landmark():
    frame, asked = (
        FILE.assign(creatinine_1y=FILE["marker"].where(FILE["years"] > 1)),
        {"exposure": "treated", "covariates": ["creatinine_1y"]},
    )
    with pytest.raises(sc.DataError, match="only after follow-up starts"):
        sc.analyse(study_of(frame, ROLES), "treatment_balance", **asked)
    assert sc.analyse(study_of(frame, ROLES | {"landmark": 1.0}), "treatment_balance", **asked).tables


def test_a_competing_event_gives_incidences():
    frame = transplants()
    output = sc.analyse(
        study_of(frame), "treatment_effect", exposure="arm", covariates=["x"], target="ate", time=5
    )
    weights = sc.propensity(frame, exposure="arm", covariates=["x"]).weights
    expected = sc.cumulative_incidence(
        frame.assign(w=weights), time="years", cause="status", by="arm", weights="w"
    ).at([5])
    assert output.tables[1].frame().set_index("Time (years)").loc[
        "5", ["arm = new", "arm = old"]
    ].tolist() == pytest.approx(expected.query("state == 1")["estimate"].tolist())


def test_computed_and_cut_columns_follow_their_imputed_inputs():
    frame = FILE.assign(weight=(75 + 10 * FILE["marker_seen"]).round(), height=170 + FILE["id"] % 20)
    settings = {
        "computed": [{"name": "bmi", "formula": "bmi", "inputs": ["height", "weight"], "unit": "cm"}],
        "recodes": [{"column": "bmi", "cuts": [25]}],
    }
    copies = copies_of(study_of(frame, ROLES, **settings).imputing(Imputation(3)), ["bmi", "bmi (classes)"])
    made, inputs = copies.completed[2], copies.imputed.frames[2]
    np.testing.assert_allclose(made["bmi"], inputs["weight"] / (inputs["height"] / 100) ** 2, rtol=1e-3)
    assert ((made["bmi (classes)"] == "≥ 25") == (made["bmi"] >= 25)).all() and copies.filled_in == ["weight"]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("model", {"model": {"covariates": ["x", "arm"], "splines": ["x"]}}),
        (
            "model",
            {
                "model": {
                    "form": "weibull",
                    "covariates": ["x"],
                    "strata": "arm",
                    "frailty": "centre",
                    "intermediate": "rejection",
                }
            },
        ),
        ("model", {"model": {"population": "multiplicative", "covariates": ["x", "arm"], "smooth": ["x"]}}),
        (
            "model",
            {
                "model": {
                    "form": "esteve",
                    "population": "additive",
                    "covariates": ["x", "arm"],
                    "varying": ["arm"],
                }
            },
        ),
        ("competing_regressions", {"covariates": ["x", "arm"]}),
        ("treatment_balance", {"exposure": "sex", "covariates": ["x", "arm"]}),
        ("treatment_effect", {"exposure": "sex", "covariates": ["x", "arm"], "adjustment": "matching"}),
        ("subgroups", {"exposure": "sex", "covariates": ["x", "arm"], "subgroups": ["arm", "age"]}),
    ],
)
def test_imputation_keeps_every_patient_and_says_what_it_assumes(method, options):
    complete = sc.analyse(study_of(GAPPED), method, **options)
    assert complete.left_out == 143 and any("missing value: 143." in note for note in complete.notes)
    with speaking("fr"):
        output = sc.analyse(study_of(GAPPED), method, **options, imputation=FEW)
        assert [collisions([(figure, Style(size="85-mm"))]) for figure in output.figures] == [[]] * len(
            output.figures
        )
    assert (
        output.left_out == 0
        and output.seed == 1
        and "Rubin" in output.method
        and "400 patients" in output.whom
    )
    assert any("143 patients" in note for note in output.notes[: output.cautions])


def test_a_pooled_model_is_that_of_the_library():
    output = sc.analyse(
        study_of(FILE, ROLES),
        "model",
        model={"covariates": ["age", "treated", "marker_seen"]},
        imputation=FEW,
    )
    frames = sc.impute(FRAME, columns=["age", "treated", "marker_seen"], **ONE, m=3, seed=1).frames
    pooled = sc.pool([sc.cox(own, **ONE, covariates=["age", "treated", "marker_seen"]) for own in frames])
    np.testing.assert_allclose(output.result.coefficients, pooled.coefficients, rtol=1e-6)
    assert {"Imputed", "Complete cases", "Missing information"} <= set(output.tables[0].frame())


def test_one_click_imputes_and_another_goes_back():
    frame = GAPPED[["years", "x", "age"]].assign(death=1 * (GAPPED["status"] > 0))
    walker = Walker(Source("c.csv", frame.to_csv(index=False).encode()))
    walker.own.choices |= {"risk/covariates": ["x"], "imputation/copies": 5}
    walker.open("risk_factors")
    for label, imputed in (("Impute the missing values", True), ("Use complete cases", False)):
        next(button for button in walker.app.button if button.label.startswith(label)).click()
        walker.run(label)
        assert ("Missing information" in walker.html) == imputed
    assert walker.faults == []


def test_the_last_column_of_a_forest_is_on_the_screen_at_any_width():
    forest = sc.analyse(STUDY, "subgroups", **ASKED, subgroups=["age"]).figures[0]
    for width in range(700, 900, 7):
        traces = plotly_figure(forest, Style(), (width, 600))["data"]
        assert max(x for own in traces if own.get("xaxis") == "x2" for x in own["x"]) <= width


def test_a_confounder_that_acts_in_one_subgroup_makes_no_interaction():
    generator = np.random.default_rng(0)
    x, z = generator.normal(size=3000), np.arange(3000) % 2
    treated = generator.random(3000) < 1 / (1 + np.exp(-x))
    frame = pd.DataFrame(
        {"years": generator.exponential(np.exp(-x * z)), "status": 1, "x": x, "z": z, "treated": 1 * treated}
    )
    study = study_of(frame.assign(id=range(3000), age=50), ROLES)
    output = sc.analyse(study, "subgroups", exposure="treated", covariates=["x"], subgroups=["z"])
    assert output.result["p_interaction"].min() < 0.001 and "nothing shows" in output.sentence


@pytest.mark.parametrize(
    ("columns", "method", "options", "words"),
    [
        ({"treated": 1 * (FILE["id"] == 3)}, "treatment_balance", {}, "too few to compare"),
        ({"treated": 1 * (FILE["age"] > 55)}, "subgroups", {"subgroups": ["marker"]}, "with certainty"),
        (
            {"marker": FILE["marker"].where(FILE["treated"] == 1)},
            "treatment_effect",
            {"imputation": FEW},
            "No patient with treated = 0",
        ),
    ],
)
def test_groups_that_cannot_be_compared_are_refused(columns, method, options, words):
    with pytest.raises(sc.DataError, match=words):
        sc.analyse(study_of(FILE.assign(**columns), ROLES), method, **ASKED, **options)


def test_the_verdict_sees_a_difference_in_spread_and_ignores_a_constant():
    def verdict(**columns):
        return sc.analyse(study_of(FILE.assign(**columns), ROLES), "treatment_balance", **ASKED).sentence

    assert "cannot be made alike" in verdict(
        marker=FILE["marker"].to_numpy()[::-1] * (1 + 2 * FILE["treated"])
    )
    assert verdict(marker=1.1, marker_seen=1.1).startswith("The groups can be compared. For everyone")


@pytest.mark.parametrize(
    "names", [("untreated", "treated"), ("placebo", "drug"), ("sans", "avec"), ("Témoin", "Actif")]
)
def test_a_control_is_the_reference(names):
    study = study_of(FILE.assign(treated=FILE["treated"].map(dict(enumerate(names)))), ROLES, readable=True)
    assert f"treated = {names[1]} goes with" in sc.analyse(study, "treatment_effect", **ASKED).sentence


@needs_shared
def test_matching_balances_divat2_whose_scores_take_few_values():
    study = sc.open_cohort(SHARED / "data" / "divat2.csv")
    asked = {"exposure": "ecd", "covariates": ["age", "hla", "retransplant"], "adjustment": "matching"}
    output = sc.analyse(study, "treatment_balance", **asked)
    assert output.result.means["after"].abs().max() < 0.1
    assert output.sentence.startswith("The groups can be compared. For the matched patients")


def test_shared_matches_are_counted_as_pairs_and_as_patients():
    frame = FILE.assign(age=FILE["age"] // 10 * 10)
    asked = {"exposure": "treated", "covariates": ["age"], "adjustment": "matching"}
    pairs = int(frame.groupby(["age", "treated"]).size().unstack(fill_value=0).min(axis=1).sum())
    balance = sc.analyse(study_of(frame, ROLES), "treatment_balance", **asked)
    assert (
        f"with {pairs} pairs" in balance.sentence
        and balance.tables[1].frame()["Pairs"].tolist() == [pairs] * 2
    )
    assert f"the {pairs} pairs rest on" in " ".join(
        sc.analyse(study_of(frame, ROLES), "treatment_effect", **asked).notes
    )


def test_a_level_made_missing_is_not_half_imputed():
    study = study_of(GAPPED, recodes=[{"column": "x", "cuts": [0, 1], "levels": {"≥ 1": ""}}])
    with pytest.raises(sc.DataError, match="made missing"):
        sc.analyse(study, "model", model={"covariates": ["x (classes)"]}, imputation={"copies": 2})


def test_a_confounder_with_gaps_is_ticked_and_an_unticked_one_is_named():
    frame = FILE.assign(
        marker=FILE["marker"].mask(np.arange(len(FILE)) % 6 == 0), noise=np.arange(len(FILE)) % 7
    )
    study = study_of(frame.assign(marker_seen=frame["noise"].where(frame["noise"] < 3)), ROLES)
    assert usual_confounders(study, "treated") == ["age", "marker", "noise"]
    for name in ("treatment_balance", "treatment_effect"):
        partly, wholly = (
            sc.analyse(study, name, exposure="treated", covariates=own)
            for own in (["age"], ["age", "marker"])
        )
        assert "not ticked: marker." in " ".join(partly.notes[: partly.cautions])
        assert "not ticked" not in " ".join(wholly.notes)
