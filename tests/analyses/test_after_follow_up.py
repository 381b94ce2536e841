"""What predictions do after the well-followed time, and what they say of a described patient."""

import json

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.engine.intervals import estimates, within_span
from survcore.engine.saving import checksum
from survcore.estimators.survival.counts import count
from survcore.estimators.survival.predictions import PEERS
from survcore.estimators.survival.stretches import last_stretch
from survcore.models.defaults import default_covariates
from tests.shared import SHARED, needs_shared

FRANCE = sc.Population(sc.LifeTable.builtin("france-projected"), age="age", sex="sex", date="year")
MAN = {"age": 50, "sex": "male", "year": 2005}
ONE = {"time": "years", "event": "death"}


def patients(count=2000, rate=0.012):
    random = np.random.default_rng(4)
    age = random.uniform(25, 75, count).round(1)
    dies, leaves = random.exponential(np.exp((50 - age) / 20) / rate), random.triangular(0, 3, 14, count)
    return pd.DataFrame(
        {
            "age": age,
            "sex": random.choice(["male", "female"], count),
            "year": random.integers(1998, 2010, count),
            "site": random.choice(list("abcdef"), count),
            "years": np.minimum(dies, leaves),
            "death": 1 * (dies < leaves),
        }
    )


def with_last_death(frame):
    return pd.concat(
        [frame, pd.DataFrame([MAN | {"site": "a", "years": 14.5, "death": 1}])], ignore_index=True
    )


@pytest.fixture
def opened(tmp_path):
    def open_frame(frame):
        frame.to_csv(tmp_path / "cohort.csv", index=False)
        return sc.open_cohort(tmp_path / "cohort.csv")

    return open_frame


def predicted(study, profile=MAN, beyond=None, **model):
    model = {"form": "cox", "covariates": ["age", "sex"]} | model
    return sc.analyse(study, "prediction", model=model, profiles=[profile], beyond=beyond)


def years_left(output):
    return output.tables[0].frame()["Life expectancy, years"].item()


def test_the_stretch_ends_with_a_fifth_at_risk_and_holds_a_hundred_events():
    times = np.arange(1.0, 501)
    stretch = last_stretch(count(times, times % 2 == 0), np.inf)
    assert stretch.edges[[0, -1]].tolist() == [200, 401]
    assert stretch.weights.sum() == pytest.approx(1) and (np.diff(stretch.weights) < 0).all()


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"strata": "sex"},
        {"frailty": "site"},
        {"form": "piecewise"},
        {"population": "multiplicative"},
        {"population": "multiplicative", "form": "gompertz"},
        {"population": "additive", "form": "esteve"},
    ],
    ids=str,
)
def test_the_last_patients_death_does_not_decide(opened, model):
    frame = patients()
    without, with_it = (years_left(predicted(opened(f), **model)) for f in (frame, with_last_death(frame)))
    assert 18 < without < 33 and with_it == pytest.approx(without, abs=0.3)


def test_saved_and_pooled_fits_hold_the_same_level(tmp_path):
    fit = sc.cox(with_last_death(patients()), **ONE, covariates=["age"], strata="sex", population=FRANCE)
    fit.save(tmp_path / "model.json")
    plain = fit.to_plain()
    del plain["model"]["saved_stretches"]
    plain["checksum"] = checksum({name: plain[name] for name in ("card", "model", "arrays")})
    (tmp_path / "older.json").write_text(json.dumps(plain))
    live, saved, pooled, older = (
        each.life_expectancy(MAN, beyond="held")["estimate"].item()
        for each in (
            fit,
            sc.load_model(tmp_path / "model.json"),
            sc.pool([fit, fit]),
            sc.load_model(tmp_path / "older.json"),
        )
    )
    assert [saved, pooled] == pytest.approx([live, live], abs=0.02)
    assert older == pytest.approx(live, abs=1.5)


def test_a_change_after_the_stretch_still_changes_the_hazard():
    fit = sc.cox(patients(), **ONE, covariates=["age"])
    hazards = [
        -np.diff(
            np.log(fit.survival({"age": 50}, [20, 21], beyond="held", changes=changes)["estimate"])
        ).item()
        for changes in ([], [(15.0, {"age": 51})])
    ]
    assert hazards[1] / hazards[0] == pytest.approx(fit.coefficients["ratio"].item())


@pytest.mark.parametrize("beyond", ["model", "held"])
def test_mortality_never_falls_below_that_of_peers(beyond):
    frame = pd.DataFrame({"years": [1.0, 4, 4, 4, 4, 4, 4], "death": [1, 0, 0, 0, 0, 0, 0]})
    fit, peers = sc.parametric(frame, **ONE, baseline="exponential"), (np.zeros(1), np.array([0.5]))
    alive = np.exp(-4 / 25)
    assert fit.life_expectancy({PEERS: peers}, beyond=beyond)["estimate"].item() == pytest.approx(
        25 * (1 - alive) + 2 * alive, rel=1e-4
    )


@pytest.mark.parametrize("dropped", [[], ["year", "sex"]])
@pytest.mark.parametrize("form, beyond", [("cox", None), ("weibull", None), ("lognormal", "model")])
def test_a_model_without_a_life_table_ages_by_one(opened, form, beyond, dropped):
    study = opened(patients().drop(columns=dropped))
    output = predicted(study, {"age": 50}, beyond, form=form, covariates=["age"])
    assert 20 < years_left(output) < 35
    assert "ageing was taken from" in output.method and "ageing was taken from" in " ".join(output.notes)


def test_without_an_age_a_lifetime_is_given_only_if_follow_up_sees_most_of_it(opened):
    long_lived, short_lived = (
        predicted(opened(patients(rate=rate)), {"sex": "male"}, covariates=["sex"]) for rate in (0.012, 0.5)
    )
    assert "Life expectancy, years" not in long_lived.tables[0].frame()
    assert "Only a restricted mean" in long_lived.method
    assert 2 < years_left(short_lived) < 3.2


def test_times_that_are_ages_go_on_ageing(opened):
    frame = patients()
    frame = frame.assign(entry=frame["age"], years=frame["age"] + frame["years"]).drop(
        columns=["age", "year"]
    )
    output = predicted(opened(frame), {"sex": "male"}, covariates=["sex"])
    assert "times were taken for ages" in output.method and 35 < years_left(output) < 52


@pytest.mark.parametrize("codes, said", [((1, 2), "both sexes together"), (("M", "F"), "the patient's sex")])
def test_the_borrowed_table_uses_the_sex_only_if_its_codes_are_understood(opened, codes, said):
    frame = patients(500)
    frame["sex"] = np.where(frame["sex"] == "male", *codes)
    assert said in predicted(opened(frame), {"age": 50, "sex": codes[0]}).method


def test_only_covariates_are_judged_against_the_cohort(opened):
    study = opened(patients())

    def notes(profile, **model):
        return " ".join(predicted(study, MAN | profile, population="multiplicative", **model).notes)

    assert "extrapolates" not in notes({"year": 2026, "age": 80}, covariates=["sex"])
    assert "such a value of age, year" in notes({"year": 2026, "age": 80}, covariates=["age", "year"])
    assert "nearest year stands in for 1700" in notes({"year": 1700})
    assert "extrapolates" not in " ".join(
        sc.analyse(study, "lifetime", profiles=[MAN | {"year": 2026}]).notes
    )


@pytest.mark.parametrize("blank", [{}, {"age": None}])
def test_a_value_that_is_filled_in_is_a_doubt(opened, blank):
    study, profile = opened(patients()), {"sex": "male", "year": 2005} | blank
    for output in (predicted(study, profile), sc.analyse(study, "lifetime", profiles=[profile])):
        assert any("where none was stated: age = " in doubt for doubt in output.doubts)


def test_a_time_within_follow_up_and_its_mark_are_no_default_covariates(opened):
    frame, random = patients(400), np.random.default_rng(1)
    onset = random.exponential(8, len(frame))
    frame = frame.assign(
        u=np.minimum(onset, frame["years"]) * 12,
        v=1 * (onset < frame["years"]),
        w=random.uniform(0, 3, len(frame)),
        x=random.integers(0, 2, len(frame)),
    )
    assert default_covariates(opened(frame.drop(columns=["year", "site"]))) == ("age", "sex", "w", "x")


def test_models_of_states_give_a_restricted_mean_where_most_outlive_follow_up(opened):
    frame, random = patients(500), np.random.default_rng(2)
    onset = np.minimum(random.exponential(15, len(frame)), frame["years"])
    frame = frame.assign(start=0.0, onset=onset, ill=1 * (onset < frame["years"]))
    histories = {
        "entry": "start",
        "left": "onset",
        "right": "onset",
        "ill": "ill",
        "time": "years",
        "dead": "death",
        "ill_values": ["1"],
        "dead_values": ["1"],
    }
    for clock in ("forward", "reset"):
        output = sc.analyse(
            opened(frame),
            "illness_expectancies",
            histories=histories,
            model={"clock": clock},
            s=1.0,
            seen_healthy=0.5,
        )
        assert output.sentence.startswith("Counting only up to 8 years")
        healthy, total, ill, _, unknown = output.tables[0].frame()["Patient A"]
        assert healthy < total and all(6.2 < years < 7 for years in (total, ill, unknown))


def test_a_markov_model_gives_a_restricted_mean_where_most_outlive_follow_up(opened):
    output = sc.analyse(opened(patients(500)), "markov_prediction", layout={}, chain={})
    headers = [header for table in output.tables for header in table.frame()]
    assert "Restricted mean to 8 years" in headers and "Life expectancy, years" not in headers


@needs_shared
def test_paquid_starts_from_what_is_known_at_entry():
    assert default_covariates(sc.open_cohort(SHARED / "data" / "paquid.csv")) == ("gender", "certif")


@pytest.mark.parametrize("population", ["none", "multiplicative"])
def test_the_held_multiple_follows_the_age_reached(opened, population):
    # The hazard is 0.012 at 50 and grows by 5% a year of attained age, so its multiple falls with age.
    frame, random = patients(6000), np.random.default_rng(3)
    dies = 20 * np.log1p(random.exponential(size=len(frame)) / (0.24 * np.exp((frame["age"] - 50) / 20)))
    leaves = random.uniform(1, 12, len(frame))
    study = opened(frame.assign(years=np.minimum(dies, leaves), death=1 * (dies < leaves)))
    years = np.arange(0.05, 90, 0.1)
    true = 0.1 * np.exp(-0.24 * np.exp(-25 / 20) * np.expm1(years / 20)).sum()
    output = predicted(study, MAN | {"age": 25}, population=population)
    assert years_left(output) == pytest.approx(true, abs=3)
    assert "interval leaves out" in output.doubts[0] and "the lifetime model" in output.doubts[0]


def test_a_lifetime_that_follow_up_sees_raises_no_doubt_on_the_assumption(opened):
    assert "interval leaves out" not in " ".join(predicted(opened(patients(500, rate=0.5))).notes)


def test_a_borrowed_table_is_named_with_its_doubts(tmp_path):
    patients(500).to_csv(tmp_path / "cohort.csv", index=False)
    guess = {"view": {"life_table": "un:France"}, "guessed_life_table": "un:France"}
    output = predicted(sc.open_cohort(tmp_path / "cohort.csv", settings=guess))
    assert "Life table: France (UN" in output.context and "was guessed" in " ".join(output.doubts)
    short = sc.LifeTable.from_frame(FRANCE.table.to_frame().query("age <= 70 and year == 2005"), "short")
    study = sc.open_cohort(tmp_path / "cohort.csv", life_table=short)
    for population in ("none", "multiplicative"):
        output = predicted(study, MAN | {"year": 2010}, population=population)
        assert "Kannisto" in output.method and "no rates from age 71" in " ".join(output.doubts)
    assert "has only the year 2005" in " ".join(output.notes)


def test_no_limit_passes_what_is_possible(opened):
    frame = patients(60)
    frame = frame.assign(death=1 * (frame["years"].rank().isin([10, 25, 58])))
    study = opened(frame)
    output = predicted(study, MAN | {"age": 25}, form="weibull", population="multiplicative")
    row = output.tables[0].frame().iloc[0]
    upper = row.iloc[row.index.get_loc("Life expectancy, years") + 2]
    assert years_left(output) < upper < row["Life expectancy in the population"] + 2
    assert within_span(estimates(9.5, 1.0, 0.95, "plain"), 10)["upper"].item() == 10
