"""The screen of covariates, crossed groups and the shape of an effect."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survcore as sc
from survcore.engine.inputs import follow_up
from survcore.estimators.survival.screening import Coded, Screen
from survcore.study.cuts import round_cuts


def cohort(size=400, seed=0):
    generator = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": generator.normal(50, 12, size).round(1),
            "dgf": generator.integers(0, 2, size),
            "ward": generator.choice(list("ABC"), size),
            "urea": generator.lognormal(2, 0.4, size).round(1),
        }
    )
    death = generator.exponential(8 / np.exp(0.05 * (data["age"] - 50) + 0.7 * data["dgf"]))
    news = generator.uniform(1, 12, size)
    return data.assign(
        urea=data["urea"].mask(generator.random(size) < 0.2),
        years=np.minimum(death, news).round(1) + 0.1,
        death=(death < news) * 1,
    )


def opened(data, tmp_path):
    data.to_csv(tmp_path / "cohort.csv", index=False)
    return sc.open_cohort(tmp_path / "cohort.csv", settings={"readable": True})


def screened(data, column, others=(), entry=None):
    rows = follow_up(data, "years", "death", entry)
    data = data.loc[rows.frame.index]
    return Screen(rows, [Coded.of(data[name]) for name in others]).effect(Coded.of(data[column]), others)


def test_three_patients_by_hand():
    # The likelihood is r / (2r + 1) x 1 / (r + 1), which is highest at r = 1 / sqrt(2).
    data = pd.DataFrame({"years": [1.0, 2.0, 3.0], "death": [1, 1, 0], "x": [1.0, 0.0, 1.0]})
    effect, best = screened(data, "x"), 2**-0.5
    assert effect.coef[0] == pytest.approx(np.log(best))
    assert effect.statistic == pytest.approx(2 * np.log(6 * best / (2 * best + 1) / (best + 1)))


@pytest.mark.parametrize("entry", [None, "entry"])
@pytest.mark.parametrize(("column", "others"), [("age", ()), ("ward", ("urea", "age")), ("urea", ("ward",))])
def test_the_screen_gives_the_cox_fit_whatever_the_order_and_scale(column, others, entry):
    data = cohort().assign(entry=lambda own: (own["years"] * (own.index % 3) / 4).round(1))
    fit = sc.cox(data, time="years", event="death", entry=entry, covariates=[*others, column])
    changed = data.sample(frac=1, random_state=1).assign(years=data["years"] * 12, entry=data["entry"] * 12)
    for rows in (data, changed.assign(age=changed["age"] + 1e6)):
        effect = screened(rows, column, others, entry)
        expected = fit.coefficients.loc[[term.name for term in effect.terms]]
        assert effect.rows == fit.n
        np.testing.assert_allclose([effect.coef, effect.se], expected[["coef", "se"]].T, rtol=1e-3)


def test_what_cannot_be_estimated_gives_no_ratio():
    data = cohort().assign(
        one=1.0, twin=lambda own: 2 * own["age"], spared=lambda own: (1 - own["death"]) * (own["years"] > 10)
    )
    assert screened(data, "one") is None and screened(data, "twin", ("age",)) is None
    assert np.isnan(screened(data, "spared").coef[0]) and screened(data, "spared").statistic > 0
    assert np.isfinite(screened(data, "age", ("spared",)).coef[0])


def test_tiles_are_ranked_by_the_likelihood_ratio_and_say_what_the_models_say(tmp_path):
    data = cohort()
    output = sc.analyse(opened(data, tmp_path), "screening", covariates=["dgf"])
    assert [tile.column for tile in output.tiles][:2] == ["age", "dgf"]
    assert [tile.clear for tile in output.tiles] == [True, True, False, False]
    table, options = output.result.set_index("Covariate"), {"time": "years", "event": "death"}
    adjusted = sc.cox(data, **options, covariates=["age", "dgf"]).coefficients["ratio"]["age"]
    assert table.loc["age, per 10 years", "Adjusted hazard ratio"] == pytest.approx(adjusted**10, rel=1e-5)
    known = data.dropna()
    gain = sc.cox(known, **options, covariates=["urea"]).loglik - sc.cox(known, **options).loglik
    urea = table[table.index.str.startswith("urea")].iloc[0]
    assert (urea["p"], urea["Missing"]) == pytest.approx(
        (stats.chi2.sf(2 * gain, 1), data["urea"].isna().mean())
    )
    first = sc.kaplan_meier(data[data["dgf"] == 0], **options).steps()["estimate"]
    assert set(output.tiles[1].curves[0][1]) <= set(first.round(3))


def test_a_reference_that_the_adjusted_fit_lacks_gives_no_ratio_against_another(tmp_path):
    data = cohort()
    data["urea"] = data["urea"].mask(data["ward"] == "A")
    table = sc.analyse(opened(data, tmp_path), "screening", columns=["ward"], covariates=["urea"]).result
    assert np.isfinite(table["Crude hazard ratio"][0]) and np.isnan(table["Adjusted hazard ratio"][0])


def test_crossed_groups_are_those_of_a_column_made_by_hand(tmp_path):
    data = cohort()
    by = {"column": "age", "cuts": [50], "crossed": {"column": "dgf"}}
    output = sc.analyse(opened(data, tmp_path), "kaplan_meier", by=by, times=[3])
    data["old"], options = (data["age"] >= 50) * 1, {"time": "years", "event": "death"}
    curve = sc.kaplan_meier(data.assign(both=2 * data["old"] + data["dgf"]), **options, by="both")
    assert output.tables[1].frame()["Survival"].tolist() == pytest.approx(curve.at([3])["estimate"].tolist())
    fits = [sc.cox(data, **options, covariates=["old", "dgf", *more]) for more in ([], [("old", "dgf")])]
    assert output.tables[3].frame()["p"][0] == pytest.approx(sc.likelihood_ratio(*fits).p)
    assert output.tables[0].rows[3][0] == "age ≥ 50, dgf 1"


def test_a_bent_effect_is_told_from_a_straight_one(tmp_path):
    data = cohort(1500)
    study = opened(data.assign(bent=np.exp(data["age"] / 6).round(2) * 1.0), tmp_path)
    assert (
        "Nothing speaks against"
        in sc.analyse(study, "effect_shape", covariate="age", covariates=["dgf"]).sentence
    )
    assert "the curve bends" in sc.analyse(study, "effect_shape", covariate="bent").sentence


@pytest.mark.parametrize(
    "values", [np.arange(200) / 3, np.r_[np.zeros(195), 1:6], np.arange(50) * 1e-5, np.arange(30) * 1e4]
)
def test_every_cut_on_offer_leaves_patients_on_both_sides(values):
    cuts, median = round_cuts(pd.Series(values))
    assert median in cuts and all(0 < (values >= cut).sum() < len(values) for cut in cuts)
