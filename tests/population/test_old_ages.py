"""A table that stops early is carried to old age, or gives no lifetime."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.report.saved import SavedTable
from tests.cohorts import FRANCE, flat_table, population_deaths

RATES = FRANCE.to_frame()
MAN, PATIENT = {"sex": "male", "age": 60, "year": 2001}, {"time": "t", "event": "e"}


def up_to(age):
    return sc.LifeTable.from_frame(RATES[RATES["age"] <= age])


def population(table):
    return sc.Population(table, "age", "sex", "year")


@pytest.mark.parametrize(("age", "years"), [(70, 1.5), (84, 0.3), (90, 0.1)])
@pytest.mark.parametrize("sex", ["male", "female"])
def test_a_cut_table_keeps_its_life_expectancy(age, years, sex):
    table, person = up_to(age), MAN | {"sex": sex}
    assert table.life_expectancy(**person) == pytest.approx(FRANCE.life_expectancy(**person), abs=years)
    assert f"no rates from age {age + 1}" in table.carried.notes[0]
    assert table.rate(sex=sex, age=99, year=2001) == FRANCE.rate(sex=sex, age=age, year=2001)


def test_one_year_that_stops_early_is_carried_alone():
    table = sc.LifeTable.from_frame(RATES[(RATES["age"] <= 75) | (RATES["year"] < 2001)])
    assert table.life_expectancy(**MAN) == pytest.approx(FRANCE.life_expectancy(**MAN), abs=0.5)
    assert np.array_equal(table.carried.rates[:, 0], FRANCE.rates[:, 0])


@pytest.mark.parametrize("step", [1, 5])
def test_an_open_last_group_stays(step):
    def rate(sex, age):
        if age == 85:
            return 1 / FRANCE.life_expectancy(sex=sex, age=age, year=2001)
        return np.mean([FRANCE.rate(sex=sex, age=age + k, year=2001) for k in range(step)])

    cells = [(sex, 2001, age, rate(sex, age)) for sex in FRANCE.sexes for age in range(0, 86, step)]
    table = sc.LifeTable.from_frame(pd.DataFrame(cells, columns=RATES.columns))
    assert table.carried is table


def test_complete_and_flat_tables_stay():
    level = replace(up_to(50), rates=np.full_like(up_to(50).rates, 0.01))
    assert all(table.carried is table for table in (FRANCE, flat_table(), level))
    assert level.life_expectancy(**MAN) == pytest.approx(100)


def test_models_use_the_carried_rates_and_say_so_after_saving():
    cohort, table = population_deaths(300, 0, ratio=3), SavedTable.of(up_to(70)).life_table()
    cut, whole = (sc.parametric(cohort, **PATIENT, population=population(each)) for each in (table, FRANCE))
    assert cut.population_life_expectancy(MAN) == pytest.approx(whole.population_life_expectancy(MAN), abs=1)
    assert any("no rates from age 71" in note for note in cut.notes)


def test_a_table_too_short_to_carry_gives_no_lifetime():
    cohort, table = population_deaths(300, 0, ratio=3), up_to(45)
    fit = sc.parametric(cohort, **PATIENT, population=population(table))
    assert 0 < fit.population_life_expectancy(MAN, 5) < 5
    for lifetime in (
        lambda: table.life_expectancy(**MAN),
        lambda: fit.life_expectancy(MAN),
        lambda: fit.population_life_expectancy(MAN),
        lambda: sc.lifetime_model(cohort, **PATIENT, population=population(table)),
    ):
        with pytest.raises(sc.DataError, match="stops at age 45"):
            lifetime()
