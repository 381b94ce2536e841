"""Age-standardised net survival with delayed entry, and in a period."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from tests.cohorts import flat_table
from tests.study.designs import ON_DATES, YEAR, study_of

TABLE, EXCESS = flat_table(0.03, 0.03), {40: 0.03, 70: 0.3}
OPTIONS = {
    "time": "years",
    "event": "status",
    "population": sc.Population(TABLE, age="age", sex="sex", date="start"),
}
EVEN = {"classes": "age", "weights": {40: 1, 70: 1}}
PERIOD = ("2008-01-01", "2009-12-31")


def registry(size=20_000):
    """Ten years of diagnoses, half of them at 70, with a constant excess hazard at each age."""
    generator = np.random.default_rng(1)
    age, days = generator.choice(list(EXCESS), size), generator.integers(1, 3652, size)
    death = np.ceil(generator.exponential(YEAR, size) / (0.03 + pd.Series(age).map(EXCESS)))
    start = pd.Timestamp(PERIOD[1]) - pd.to_timedelta(days, "D")
    columns = {"start": start, "years": np.minimum(death, days) / YEAR, "status": 1 * (death <= days)}
    return pd.DataFrame(columns).assign(id=np.arange(size), age=age, sex="male")


FRAME = registry()


def true_survival(times):
    return np.mean([np.exp(-rate * np.array(times)) for rate in EXCESS.values()], axis=0)


def test_a_period_is_the_weighted_mean_of_its_classes():
    classes = sc.relative_survival(FRAME, **OPTIONS, by="age", period=PERIOD).at(5)
    whole = sc.standardised_net_survival(FRAME, **OPTIONS, **EVEN, period=PERIOD).at(5)
    assert whole["estimate"].item() == pytest.approx(classes["estimate"].mean())
    assert whole["se"].item() == pytest.approx(np.hypot(*classes["se"]) / 2)


def test_a_period_takes_the_ages_of_those_who_start_in_it_and_finds_the_truth():
    study = study_of(FRAME, ON_DATES | {"period_start": PERIOD[0]}, {"life_table": "uploaded"})
    study = replace(study, uploaded_table=TABLE)
    output = sc.analyse(study, "standardised_net_survival", ages=[55], times=[1, 5])
    starting = FRAME[FRAME["start"] >= PERIOD[0]]
    assert output.tables[1].frame()["Weight"][1] == pytest.approx((starting["age"] == 70).mean())
    assert (study.rows["age"] == 70).mean() < 0.4  # so everyone's ages would flatter the result
    at = output.result.at([1, 5])
    assert (abs(at["estimate"] - true_survival([1, 5])) < 2.5 * at["se"]).all()
    assert f"among the {len(starting):,} patients whose follow-up began during the period" in output.method


def test_delayed_entry_finds_the_truth():
    late = FRAME.assign(entry=np.random.default_rng(2).uniform(-1, 3, len(FRAME)).clip(0)).query(
        "entry < years"
    )
    at = sc.standardised_net_survival(late, **OPTIONS, **EVEN, entry="entry").at([1, 5])
    assert (abs(at["estimate"] - true_survival([1, 5])) < 2.5 * at["se"]).all()
    output = sc.analyse(study_of(late.head(500), ON_DATES | {"entry": "entry"}), "standardised_net_survival")
    assert any("lean towards the young" in note for note in output.doubts)


@pytest.mark.parametrize(("wait", "words"), [(0.01, "short while"), (1.0, "cannot be standardised")])
def test_a_class_that_nobody_has_entered_is_not_taken_for_immortal(wait, words):
    late = FRAME.head(2000).assign(entry=lambda frame: wait * (frame["age"] == 70)).query("entry < years")
    curve = sc.standardised_net_survival(late, **OPTIONS, **EVEN, entry="entry")
    assert any("class 70" in note and words in note for note in curve.notes)
    assert np.isnan(curve.at(5)["estimate"].item()) == (wait == 1)
