"""Every family predicts through one interface, and is pooled, saved and loaded through it."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special

import survcore as sc
from survcore.engine.saving import MOST_BYTES, Card, checksum
from survcore.estimators.imputation.pooling import PooledFit, pool_tables
from survcore.estimators.lifetime.model import with_graft_loss
from survcore.estimators.saved.loading import from_bytes, from_plain
from survcore.estimators.survival.jackknife import at_time
from survcore.estimators.survival.predicting import PredictingFit
from survcore.estimators.validation.portable import inputs_of, portable
from tests.shared import ROOT

RECORDED = ROOT / "tests" / "recorded"
AGE, SEX, YEAR = "recipient_age", "recipient_sex", "transplant_year"
COHORT = sc.example().iloc[:900].assign(name=lambda frame: [f"patient-{k}" for k in range(len(frame))])
PERIODS = sc.split_periods(COHORT, time="years", event="death", cuts=[3])
TABLE = sc.LifeTable.builtin("france-projected")
FRANCE = sc.Population(TABLE, age=AGE, sex=SEX, date=YEAR)
OWN_TABLE = sc.LifeTable(TABLE.ages[::10], TABLE.years[:2], 1.1 * TABLE.rates[:, :2, ::10], "ours")
DEATH = {"time": "years", "event": "death"}
PLAIN = {**DEATH, "covariates": [AGE, SEX]}
BY_PERIOD = {**DEATH, "entry": "start", "covariates": [sc.Within(AGE, "period"), SEX]}
TIMES = [0, 0.5, 2, 5, 9]


def lifetime_with_graft(rows):
    fit, years = sc.lifetime_model(rows, population=FRANCE, **DEATH), rows["years"].to_numpy()
    return with_graft_loss(fit, rows, 0 * years, years, rows["dialysis"].to_numpy(bool), 2.5)


def by_period(rows):
    return PERIODS.loc[rows.index]


FAMILIES = {
    "cox": lambda rows: sc.cox(rows, **PLAIN),
    "no covariate": lambda rows: sc.cox(rows, **DEATH),
    "strata": lambda rows: sc.cox(rows, **PLAIN, strata="centre"),
    "spline and product": lambda rows: sc.cox(
        rows, **DEATH, covariates=[sc.Spline(AGE, (30, 50, 65)), SEX, (AGE, SEX)]
    ),
    "cox by period": lambda rows: sc.cox(by_period(rows), **BY_PERIOD),
    "cox frailty": lambda rows: sc.cox(
        rows, time="years", event="dialysis", covariates=[AGE], frailty="centre"
    ),
    "relative cox": lambda rows: sc.cox(rows, **PLAIN, population=FRANCE),
    "time ratios": lambda rows: sc.parametric(rows, **PLAIN, baseline="lognormal", strata="donor_sex"),
    "weibull by period": lambda rows: sc.parametric(by_period(rows), **BY_PERIOD),
    "weibull frailty": lambda rows: sc.parametric(
        rows, time="years", event="dialysis", covariates=[AGE], frailty="centre", frailty_law="lognormal"
    ),
    "splines": lambda rows: sc.parametric(rows, **PLAIN, baseline="splines", knots=3, smoothing=10),
    "own life table": lambda rows: sc.parametric(
        rows, **PLAIN, population=sc.Population(OWN_TABLE, age=AGE, sex=SEX, date=YEAR)
    ),
    "excess": lambda rows: sc.excess_hazard(
        rows, **DEATH, population=FRANCE, breaks=[0, 4, 12], varying=[AGE]
    ),
    "lifetime": lambda rows: sc.lifetime_model(rows, **DEATH, covariates=["donor_age"], population=FRANCE),
    "graft loss": lifetime_with_graft,
    "fine-gray": lambda rows: sc.fine_gray(
        rows, time="years", cause="cause", of=2, covariates=[AGE], strata=SEX
    ),
}


@cache
def fitted(family, pooled=False):
    if pooled:
        return sc.pool(
            [fitted(family), FAMILIES[family](COHORT.assign(**{AGE: COHORT[AGE] + COHORT.index % 3}))]
        )
    return FAMILIES[family](COHORT)


def profile_for(fit):
    return COHORT.iloc[3][fit.columns].to_dict()


every_family = pytest.mark.parametrize("family", FAMILIES)
pooled_or_not = pytest.mark.parametrize("pooled", [False, True])


@every_family
@pooled_or_not
def test_a_row_a_profile_and_an_average_of_one_agree(family, pooled):
    fit = fitted(family, pooled)
    assert isinstance(fit, PredictingFit) and isinstance(fit, PooledFit) == pooled
    curve = fit.survival(profile_for(fit), TIMES)
    assert [1 - fit.risk(COHORT.iloc[[3]], time).iloc[0] for time in TIMES] == pytest.approx(
        curve["estimate"].tolist()
    )
    assert curve["lower"].iloc[-1] < curve["estimate"].iloc[-1] < curve["upper"].iloc[-1]
    assert 9 < fit.last_time() <= fit.reach()
    if family == "relative cox":
        with pytest.raises(sc.DataError, match="life table"):
            fit.standardise(COHORT, TIMES)
    else:
        mean = fit.standardise(COHORT.iloc[[3]], TIMES)
        np.testing.assert_allclose(mean[["estimate", "se"]], curve[["estimate", "se"]], atol=2e-6)


@every_family
@pooled_or_not
def test_a_loaded_model_predicts_as_its_fit(family, pooled, tmp_path):
    fit = fitted(family, pooled)
    fit.save(tmp_path / "model.json")
    loaded, profile = sc.load_model(tmp_path / "model.json"), profile_for(fit)
    assert type(loaded) is type(fit) and loaded.columns == fit.columns
    pd.testing.assert_frame_equal(loaded.wald_tests(), fit.wald_tests())
    times = np.sort(COHORT["years"][COHORT["cause"] > 0])
    np.testing.assert_allclose(loaded.risk(COHORT, 5), fit.risk(COHORT, 5), atol=4e-5)
    np.testing.assert_allclose(loaded.survival(profile, times), fit.survival(profile, times), atol=1e-3)
    if not fit.competing:
        np.testing.assert_allclose(loaded.hazard(profile, [2, 5]), fit.hazard(profile, [2, 5]), rtol=5e-3)
        means = (model.life_expectancy(profile, 9, given=1) for model in (loaded, fit))
        np.testing.assert_allclose(*means, rtol=5e-3)
    assert loaded.to_plain() == fit.to_plain()
    with pytest.raises(sc.DataError, match="holds no patient"):
        loaded.fitted_survival(5)


@every_family
def test_a_file_holds_no_list_with_an_item_for_each_patient(family):
    def longest(plain):
        parts = plain.values() if isinstance(plain, dict) else plain if isinstance(plain, list) else []
        return max([len(parts), *map(longest, parts)])

    assert longest(fitted(family).to_plain()) < len(COHORT)


def test_the_covariates_of_the_last_patients_cannot_be_read_back():
    rows = pd.DataFrame(
        {"years": np.arange(1.0, 41), "death": 1, "age": np.random.default_rng(1).normal(50, 9, 40)}
    )
    fit = sc.cox(rows, **DEATH, covariates=["age"])

    def age_of_the_last_risk_set(model):
        hazard, _, slopes = model._baseline(0, np.array([39.0, 40.0]))
        return model._design.centre[0] + model._design.scale[0] * np.diff(slopes[0]) / np.diff(hazard)

    assert age_of_the_last_risk_set(fit) == pytest.approx(rows["age"].iloc[-1])
    assert abs(age_of_the_last_risk_set(from_bytes(fit.to_bytes())) - rows["age"].iloc[-1]) > 1


@pytest.mark.parametrize("estimator", [sc.cox, sc.parametric])
def test_a_frailty_names_centres_unless_masked_and_never_patients(estimator):
    rows = sc.split_periods(COHORT.set_index("name", drop=False), **DEATH, cuts=range(1, 12))
    rows.iloc[0, rows.columns.get_loc("start")] = rows["years"].iloc[0]  # so that a note names this patient
    by_patient = estimator(rows, **PLAIN, entry="start", frailty="name")
    assert "patient-0" in " ".join(by_patient.notes) and b"patient-" not in by_patient.to_bytes()
    rows = COHORT.assign(centre=np.where(COHORT["death"] & (COHORT.index % 2 == 0), "Nord", COHORT["centre"]))
    fit, profile = estimator(rows, **PLAIN, frailty="centre"), {AGE: 50, SEX: "male", "centre": "Nord"}
    assert fit.parameters.loc["frailty_variance", "estimate"] > 0.1
    np.testing.assert_allclose(
        from_bytes(fit.to_bytes()).survival(profile, 5), fit.survival(profile, 5), atol=1e-3
    )
    masked = fit.to_bytes(Card(masked=("centre",)))
    assert b"Nord" not in masked
    np.testing.assert_allclose(from_bytes(masked).risk(rows, 5), fit.risk(rows, 5), atol=4e-5)
    with pytest.raises(sc.DataError, match="names no group"):
        from_bytes(masked).survival(profile, [5])


def test_a_loaded_model_keeps_its_gravest_doubts():
    fit = sc.lifetime_model(COHORT.iloc[:100], **DEATH, covariates=["centre"], population=FRANCE)
    assert "at its simplest" in fit.cautions[0]
    for model in (fit, sc.pool([fit, fit])):
        loaded = from_bytes(model.to_bytes())
        assert loaded.cautions == fit.cautions == loaded.notes[: len(fit.cautions)]
        assert "with fewer than 10 each" in loaded.notes[-1]


def test_codes_dates_and_a_table_by_region_survive_saving():
    regions = pd.concat([OWN_TABLE.to_frame().assign(group=centre) for centre in COHORT["centre"].unique()])
    rows = COHORT.assign(
        code=1 + (COHORT[SEX] == "female"), era=pd.to_datetime(np.where(COHORT.index % 2, "2001", "2002"))
    )
    table = sc.LifeTable.from_frame(regions, "france")  # named like a built-in one
    population = sc.Population(
        table, AGE, "code", "transplant_date", sexes={1: "male", 2: "female"}, group="centre"
    )
    fit = sc.parametric(rows, **PLAIN, population=population, strata="era")
    np.testing.assert_allclose(from_bytes(fit.to_bytes()).risk(rows, 5), fit.risk(rows, 5))


def test_strata_of_a_few_patients_are_not_saved():
    with pytest.raises(sc.DataError, match="“pair” hold so few patients"):
        sc.cox(COHORT.assign(pair=COHORT.index // 2), **PLAIN, strata="pair").to_bytes()


def test_a_card_is_kept_and_gives_the_plain_form():
    fit = fitted("spline and product", pooled=True)
    card = Card("years", ("death",), inputs=inputs_of(fit, COHORT, {AGE: "Âge"}), description="<b>Ours</b>")
    loaded = from_plain(json.loads(json.dumps(fit.to_plain(card), sort_keys=True)))
    assert (
        loaded.card == card and card.inputs[0].label == "Âge" and card.inputs[1].levels == ("female", "male")
    )
    form = portable(loaded, loaded.card, np.arange(8.0))
    np.testing.assert_allclose(form.risk(COHORT, 5), fit.risk(COHORT, 5), atol=4e-5)
    with pytest.raises(sc.DataError, match="no strata"):
        portable(fitted("strata"), card, np.arange(8.0))


def test_version_1_has_the_same_interface():
    model = sc.load_model(RECORDED / "model_version_1.json")
    hazard = 0.24226462960517361 * np.exp(0.21515135683353373 + 0.3429247378204929 - 0.18458868687822996)
    for each in (model, from_bytes(model.to_bytes())):
        assert each.columns == ["x", "arm"] and each.competing and each.reach() == 5
        assert (each.card.unit, each.card.patients, each.card.counts) == ("years", 400, ("death",))
        assert each.risk(pd.DataFrame({"x": [1], "arm": ["old"]}), 3)[0] == pytest.approx(1 - np.exp(-hazard))
        curve = each.survival({"x": 1, "arm": "old"}, [3, 6])
        assert curve["estimate"].tolist() == pytest.approx([np.exp(-hazard), np.nan], nan_ok=True)
        assert curve["lower"].isna().all() and each.wald_tests()["p"].isna().all()


def resealed(plain):
    return plain | {"checksum": checksum({name: plain[name] for name in ("card", "model", "arrays")})}


@pytest.mark.parametrize(
    "change",
    [
        {"type": "Popen"},
        {"type": "Card"},
        {"steps": []},
        {"level": "high"},
        {"design": None},
        {"last_times": {"kind": "O", "shape": [1], "values": [1]}},
        {"last_times": {"kind": "f", "shape": [10**12], "values": [1]}},
        {"last_times": {"array": 99}},
    ],
)
def test_a_file_whose_parts_disagree_is_refused(change):
    plain = fitted("cox").to_plain()
    assert from_plain(resealed(plain)).n == len(COHORT)
    with pytest.raises(sc.DataError, match="damaged"):
        from_plain(resealed(plain | {"model": plain["model"] | change}))


def test_other_files_are_refused_with_a_reason(tmp_path):
    content = fitted("cox").to_bytes()
    edited = content.replace(b'"level":0.95', b'"level":0.9')
    for bad in (b"", b"[]", b"\xff\x00", b"[" * 10**5, content[:-20], edited):
        with pytest.raises(sc.DataError, match="damaged"):
            from_bytes(bad)
    with pytest.raises(sc.DataError, match="newer Survcore"):
        from_plain(json.loads(content) | {"version": 3})
    with pytest.raises(sc.DataError, match="too large"):
        from_bytes(bytes(MOST_BYTES + 1))
    with pytest.raises(sc.DataError, match="cannot be opened"):
        sc.load_model(tmp_path / "absent.json")


def test_a_recorded_file_of_version_2_still_opens():
    for family, recorded in json.loads((RECORDED / "models_version_2.json").read_text("utf-8")).items():
        model = from_plain(recorded["file"])
        curve = model.survival(recorded["profile"], [2, 5])
        np.testing.assert_allclose(curve, recorded["survival"], rtol=1e-5, err_msg=family)
    assert model.card.description == "Recorded"


def test_a_pooled_probability_follows_rubin_on_the_log_log_scale():
    tables = [
        pd.DataFrame({"estimate": [s, 1], "se": [-0.1 * s * np.log(s), 0], "lower": 0, "upper": 1})
        for s in np.exp(-np.exp([-1.1, -1.0, -0.9]))
    ]
    pooled, total = pool_tables(tables, 0.95, "log-log"), 0.01 + 4 / 3 * 0.01
    margin = special.stdtrit(2 * (total / (4 / 3 * 0.01)) ** 2, 0.975) * np.sqrt(total)
    wanted = np.exp(-np.exp([-1, -1 + margin, -1 - margin]))
    np.testing.assert_allclose(pooled[["estimate", "lower", "upper"]], [wanted, [1, 1, 1]])


def test_pooling_like_lifetime_fits_keeps_their_range():
    fit = fitted("lifetime")
    twice = sc.pool([fit, fit]).life_expectancy(profile_for(fit))
    np.testing.assert_allclose(twice, fit.life_expectancy(profile_for(fit)), rtol=1e-6)


@pytest.mark.parametrize("family", ["lifetime", "graft loss"])
def test_a_pooled_outlook_agrees_with_the_pooled_survival(family):
    other = COHORT.assign(**{AGE: 0.9 * COHORT[AGE], "donor_age": COHORT["donor_age"] + 4})
    fit = from_bytes(sc.pool([fitted(family), FAMILIES[family](other)]).with_multiple(3.0).to_bytes())
    outlook = fit.outlook(fit.patient(profile_for(fit)))
    read, wanted = (
        outlook.variants.ranges(outlook.course([8]).alive, 0.95, "log-log"),
        fit.survival(profile_for(fit), 8),
    )
    assert read["estimate"].iloc[0] == pytest.approx(wanted["estimate"].iloc[0], abs=1e-4)
    assert read["se"].iloc[0] == pytest.approx(wanted["se"].iloc[0], rel=0.05)
    assert fit.graft is None or fit.graft.multiple == 3


def test_pooled_ratios_are_those_of_the_pooled_coefficients():
    fit = fitted("cox", pooled=True)
    ratio = fit.ratios([{AGE: 51, SEX: "male"}], [{AGE: 50, SEX: "male"}]).iloc[0]
    assert np.log(ratio["estimate"]) == pytest.approx(fit.coefficients.loc[AGE, "coef"])
    assert ratio["se"] / ratio["estimate"] == pytest.approx(fit.coefficients.loc[AGE, "se"])


@pytest.mark.parametrize("family", ["strata", "time ratios", "weibull frailty", "lifetime", "fine-gray"])
def test_a_standardised_difference_is_that_of_the_mean_risks(family):
    fit, ages, weights = fitted(family), {age: {AGE: age} for age in (40, 60)}, 1.0 + COHORT.index % 3
    risks = [np.average(fit.risk(COHORT.assign(**given), 5), weights=weights) for given in ages.values()]
    (difference,) = fit.standardise(COHORT, [5], ages, weights=weights, versus=40).itertuples()
    assert difference.group == 60 and difference.estimate == pytest.approx(risks[0] - risks[1])
    with pytest.raises(sc.DataError, match=f"“{AGE}”, rows 0: the value is missing"):
        fit.standardise(COHORT.assign(**{AGE: COHORT[AGE].shift()}), [5])


def test_the_error_of_a_standardised_difference_agrees_with_each_patients_influence():
    fit, sexes = fitted("cox"), {sex: {SEX: sex} for sex in ("female", "male")}
    curves = [fit.mean_curve(COHORT.assign(**given)) for given in sexes.values()]
    heights = at_time(curves[0].times, 8)[1]
    women, men = (sum(curve.influences(heights)) for curve in curves)
    (difference,) = fit.standardise(COHORT, [8], sexes, versus="female").itertuples()
    assert difference.estimate == pytest.approx(heights @ (curves[1].estimate - curves[0].estimate))
    assert difference.se == pytest.approx(np.linalg.norm(men - women), rel=0.03)
