"""A life table by region gives each patient the rates of their own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.settings import Filter
from survcore.report.saved import Saved, dump, load
from survcore.study.matching import life_table_of
from tests.cohorts import FRANCE, population_deaths
from tests.study.designs import study_of, transplants

RATES = FRANCE.to_frame()
BY_REGION = pd.concat([RATES.assign(group="North"), RATES.assign(group="South", rate=RATES["rate"] * 2)])
TABLE, ONE = sc.LifeTable.from_frame(BY_REGION), {"time": "t", "event": "e"}


@pytest.mark.parametrize("levels", [("North", "South"), (1, 2)])
def test_a_file_with_a_further_column_of_probabilities(tmp_path, levels):
    cells = BY_REGION.assign(
        region=BY_REGION["group"].map(dict(zip(("North", "South"), levels))), qx=-np.expm1(-BY_REGION["rate"])
    )
    cells[["region", "sex", "year", "age", "qx"]].to_csv(tmp_path / "t.csv", index=False)
    table = sc.LifeTable.read(tmp_path / "t.csv")
    assert table.groups == tuple(map(str, levels))
    np.testing.assert_allclose(table.rates, TABLE.rates)


def test_each_patient_has_their_regions_rates():
    frame = population_deaths(300, 0, ratio=3).assign(region=["north", "South"] * 150)
    found = sc.smr(
        frame, **ONE, population=sc.Population(TABLE, "age", "sex", "year", group="region"), by="region"
    )
    plain = sc.smr(frame, **ONE, population=sc.Population(FRANCE, "age", "sex", "year"), by="region")
    assert (found["expected"] / plain["expected"]).to_dict() == pytest.approx({"north": 1, "South": 2})
    with pytest.raises(sc.DataError, match="Choose the column"):
        sc.Population(TABLE, "age", "sex", "year")
    with pytest.raises(sc.DataError, match="no rates for “East”"):
        sc.smr(
            frame.assign(region="East"),
            **ONE,
            population=sc.Population(TABLE, "age", "sex", "year", group="region"),
        )
    with pytest.raises(sc.DataError, match="South are not those"):
        sc.LifeTable.from_frame(BY_REGION[(BY_REGION["group"] == "North") | (BY_REGION["age"] < 90)])


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("relative_survival", {}),
        ("relative_hazard", {"model": {"population": "multiplicative", "covariates": ["x"]}}),
        ("sex_ratio", {"model": {"population": "multiplicative", "covariates": ["sex"]}}),
        ("lifetime", {"covariates": ["x"]}),
        ("years_lost", {"covariates": ["x"]}),
    ],
)
def test_a_regions_patients_have_the_results_of_its_table_alone(method, options):
    study = study_of(transplants().assign(region=["North", "South"] * 200))
    view = replace(
        study.view, life_table="uploaded", filters=(Filter("region", ("South",)),), life_table_key="region"
    )
    keyed, alone = (
        sc.analyse(replace(study, view=view, uploaded_table=own), method, **options)
        for own in (TABLE, TABLE.of("South"))
    )
    numbers = [own.tables[0].frame().select_dtypes("number") for own in (keyed, alone)]
    assert numbers[0].size and numbers[0].equals(numbers[1]) and "calendar year and region" in keyed.method


def test_it_is_saved_whole():
    saved = load(dump(Saved(), replace(study_of(transplants()), uploaded_table=TABLE)))
    assert saved.life_table.life_table().digest == TABLE.digest


def test_a_table_that_is_passed_is_the_one_used():
    assert life_table_of(sc.open_cohort(life_table=TABLE)) is TABLE
    assert (
        life_table_of(sc.open_cohort(life_table=TABLE, settings={"view": {"life_table": "france"}})) is FRANCE
    )
