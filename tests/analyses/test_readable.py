"""Thin tails, round steps, the order of levels, and which notes are doubts."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.level_order import in_natural_order
from survcore.cohort.steps import round_step_of
from survcore.figures.description import Line, Style
from survcore.figures.layout import lay_out
from tests.analyses.test_explore import cohort


def opened(data, tmp_path, **settings):
    data.to_csv(tmp_path / "cohort.csv", index=False)
    return sc.open_cohort(tmp_path / "cohort.csv", settings=settings)


def cliff():
    """200 patients, of whom one in ten dies, and the last but one."""
    rank = np.arange(1, 201)
    return pd.DataFrame(
        {
            "years": rank / 20,
            "death": ((rank % 10 == 1) & (rank < 190) | (rank == 199)) * 1,
            "age": 50.5,
            "sex": "male",
            "year": 2000,
        }
    )


def ends(output):
    return {float(layer.x.max()) for layer in output.plot().layers if isinstance(layer, Line)}


@pytest.mark.parametrize(
    "method",
    ["kaplan_meier", "nelson_aalen", "relative_survival", "relative_methods", "crude_mortality", "baselines"],
)
def test_every_curve_stops_at_the_tenth_last_patient_says_so_and_can_go_on(method, tmp_path):
    options = {"model": {}} if method == "baselines" else {}
    cut = sc.analyse(opened(cliff(), tmp_path), method, **options)
    assert 9.4 < max(ends(cut)) <= 191 / 20
    assert "fewer than 10" in cut.notes[-1] and "fewer than 10" in cut.method
    whole = sc.analyse(opened(cliff(), tmp_path, view={"thin_tails": True}), method, **options)
    assert max(ends(whole)) == 10 and "fewer than 10" not in " ".join([*whole.notes, whole.method])


def test_no_median_is_read_in_the_tail_but_a_time_that_is_asked_for_is_given(tmp_path):
    study = opened(cliff(), tmp_path)
    assert sc.analyse(study, "kaplan_meier").tables[0].rows[0][3] == "not reached by 9.55"
    whole = sc.analyse(opened(cliff(), tmp_path, view={"thin_tails": True}), "kaplan_meier")
    assert whole.tables[0].rows[0][3].startswith("9.95") and "last drop" in whole.notes[0]
    asked = sc.analyse(study, "kaplan_meier", times=[9.96])
    assert asked.tables[1].frame()["Survival"][0] == asked.result.at([9.96])["estimate"][0] < 0.5
    assert asked.cautions == 1 and "not reliable" in asked.notes[0]


def test_a_tiny_group_and_an_absorbed_frailty_are_doubted(tmp_path):
    small = sc.analyse(opened(cliff()[::25], tmp_path), "kaplan_meier")
    assert small.cautions and "Fewer than 5" in small.notes[0]
    model = {"covariates": ["age"], "strata": "ward", "frailty": "ward"}
    assert "nothing to explain" in sc.analyse(opened(cohort(), tmp_path), "frailty", model=model).notes[0]


def test_each_group_has_its_own_tail_and_a_small_one_loses_only_a_tenth(tmp_path):
    data = pd.concat([cliff().assign(arm="large"), cliff()[:30].assign(arm="small")])
    output = sc.analyse(opened(data, tmp_path), "kaplan_meier", by={"column": "arm"})
    assert ends(output) == {191 / 20, 28 / 20}


def test_relative_survival_has_an_axis_that_shows_its_departure(tmp_path):
    figure = sc.analyse(opened(cliff(), tmp_path), "relative_survival").plot()
    assert 0.5 < lay_out(figure, Style()).y.low < 0.9


@pytest.mark.parametrize(("spread", "step"), [(13, 10), (4, 5), (60, 50), (1.3, 1), (0.12, 0.1), (900, 1000)])
def test_a_step_is_round_and_near_the_spread(spread, step):
    assert round_step_of(pd.Series(np.random.default_rng(0).normal(0, spread, 2000))) == step


def test_a_step_changes_the_ratio_that_is_shown_and_nothing_else(tmp_path):
    def shown(**settings):
        model = {"covariates": ["age", "dgf"], "interactions": [["age", "dgf"]]}
        output = sc.analyse(opened(cohort(), tmp_path, **settings), "model", model=model)
        return output.tables[0].frame().set_index("Covariate"), output.result

    (released, fit), (rounded, same), (chosen, _) = shown(), shown(readable=True), shown(steps={"age": 2.5})
    assert [own.index[0] for own in (released, rounded, chosen)] == [
        "age, per unit, at dgf = 0",
        "age, per 10 years, at dgf = 0",
        "age, per 2.5 years, at dgf = 0",
    ]
    np.testing.assert_allclose(rounded.iloc[:, :3], released.iloc[:, :3].pow([10, 1, 10], axis=0))
    np.testing.assert_allclose(chosen["p"], released["p"])
    pd.testing.assert_frame_equal(fit.coefficients, same.coefficients)


@pytest.mark.parametrize(
    "levels",
    [
        ["<54", "54-65", ">65"],
        ["≤ 2,5", "2,6 - 10", "> 10"],
        ["moins de 18", "18 à 59", "60+"],
        ["centre 2", "Centre 10", "centre 11b"],
        ["-2", "-1", "0", "1", "other"],
        ["T1", "T2a", "T2b", "T10"],
        ["Échec", "faible", "Normal"],
        ["<=5", "5-9", "10-14", ">=15"],
    ],
)
def test_levels_sort_naturally(levels):
    ordered = in_natural_order(pd.DataFrame({"x": sorted(levels)}))["x"]
    assert ordered.sort_values().tolist() == levels


def test_released_settings_keep_their_reference_level(tmp_path):
    data = cohort().assign(band=lambda own: np.where(own["age"] < 54, "<54", "54+"))
    for settings, label in (({}, "band: <54 vs 54+"), ({"readable": True}, "band: 54+ vs <54")):
        output = sc.analyse(opened(data, tmp_path, **settings), "model", model={"covariates": ["band"]})
        assert output.tables[0].rows[0][0] == label


def test_doubts_come_before_remarks_and_a_plain_curve_has_none(tmp_path):
    study = opened(cohort(), tmp_path)
    assert sc.analyse(study, "kaplan_meier").cautions == 0
    output = sc.analyse(study, "smoothed_hazard", by={"column": "urea", "quantiles": 2})
    assert output.cautions == 1 and "missing" in output.notes[0] and len(output.notes) > 1
