import numpy as np
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from benchmarks.projected_table import DATA, smr
from survcore.cohort.settings import Settings
from survcore.cohort.sources import example_source
from tests.cohorts import FRANCE, patients
from tests.shared import needs_shared

PROJECTED = sc.LifeTable.builtin("france-projected")


def test_it_keeps_the_two_periods_and_then_falls_more_slowly():
    assert_allclose(PROJECTED.rates[:, np.isin(PROJECTED.years, FRANCE.years)], FRANCE.rates)
    fall = -np.diff(np.log(PROJECTED.rates), axis=1)[:, PROJECTED.years[1:] > 2001]
    assert (fall > 0).all()
    assert (fall[:, -1] < fall[:, 0]).all()
    assert 88 < PROJECTED.life_expectancy(sex="female", age=0, year=2070) < 92


@needs_shared
@pytest.mark.parametrize("cohort", ["divat1", "divat3"])
def test_its_smr_is_near_the_yearly_tables(cohort):
    yearly = sc.LifeTable.read(DATA / "rates_france.csv")
    assert smr(cohort, PROJECTED) == pytest.approx(smr(cohort, yearly), rel=0.03)


def test_results_say_that_it_is_a_projection():
    population = sc.Population(PROJECTED, age="age", sex="sex", date="year")
    (note,) = sc.smr(patients(), time="t", event="e", population=population).attrs["notes"]
    assert "projection" in note


def test_it_is_the_default_of_new_analyses_only():
    assert sc.open_cohort().view.life_table == "france-projected"
    assert sc.open_cohort(settings={"view": {"life_table": "france"}}).view.life_table == "france"
    assert Settings().view.life_table == "france"
    source = example_source("transplants")
    settings = source.proposed_settings(source.read(Settings().reading), Settings(), table_said=False)
    assert settings.view.life_table == "france-projected"
