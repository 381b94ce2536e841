import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.sources import EXAMPLES
from survcore.study.columns import CAUSE, EVENT, TIME


@pytest.mark.parametrize(
    ("column", "outcome"), [("death", "death"), ("dialysis", "dialysis"), ("failure", "either")]
)
def test_the_ready_columns_are_what_the_dashboard_reads_off_the_dates(column, outcome):
    cohort, patients = sc.example(), sc.open_cohort().of_endpoint(outcome).patients
    assert cohort["patient"].tolist() == patients["patient"].tolist()
    assert np.allclose(cohort["years"], patients[TIME])
    assert cohort[column].tolist() == patients[EVENT].tolist()
    assert cohort["cause"].tolist() == patients[CAUSE].tolist()


def test_the_other_times_fit_in_the_follow_up():
    cohort = sc.example()
    censored, rejected = cohort["cause"] == 0, cohort["rejection_date"].notna()
    assert cohort["potential_years"].eq(cohort["years"])[censored].all()
    assert cohort["potential_years"].ge(cohort["years"]).all()
    assert cohort["rejection_years"].between(0, cohort["years"], inclusive="neither").equals(rejected)
    assert cohort["end"].isna().equals(censored)
    assert cohort["end"].eq("death").equals(cohort["death_date"].notna())


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_change_to_an_example_does_not_reach_the_next(name):
    changed, before = sc.example(name), sc.example(name).copy()
    changed.iloc[0, -1] = -1
    changed["new"] = 1
    pd.testing.assert_frame_equal(sc.example(name), before)


def test_an_unknown_example_is_refused_with_the_choices():
    with pytest.raises(sc.DataError, match=r"transplants, visits.*illness.*lung"):
        sc.example("lung")
