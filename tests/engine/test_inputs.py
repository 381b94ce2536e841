import numpy as np
import pandas as pd
import pytest

import survcore as sc
from tests.cohorts import patients

SMALL = pd.DataFrame({"t": [1.0, 2, 3, 4], "e": [1, 0, 1, 1], "x": [1.0, 3, 2, 0]}, index=[10, 11, 12, 13])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"t": [1, -2, 3, -4]}, {}, "“t”, rows 11, 13: the time is negative"),
        ({"t": [1, "soon", 3, 4]}, {}, "“t”, rows 11: “soon” is not a number"),
        ({"x": [1, np.inf, 3, 4]}, {}, "“x”, rows 11: the value is infinite"),
        ({"e": [1, 2, 1, 2]}, {}, "“e”, rows 11, 13: .* are 1, 2"),
        ({"e": 0}, {}, "“e” has no event"),
        ({"s": [0, 5, 0, 0]}, {"entry": "s"}, "“t”, rows 11: follow-up ends before the entry"),
        ({}, {"strata": "ward"}, "No column is named “ward”"),
        ({}, {"ties": "exact"}, "efron, breslow"),
        ({"x": pd.Timestamp("2000-01-01")}, {}, "“x” holds dates"),
    ],
)
def test_bad_input_names_the_column_and_rows(change, options, message):
    with pytest.raises(sc.DataError, match=message):
        sc.cox(SMALL.assign(**change), time="t", event="e", covariates=["x"], **options)


def test_nullable_columns_are_read_and_their_gaps_counted():
    frame = patients().convert_dtypes()
    frame.loc[:4, "x"], frame.loc[5:6, "e"] = pd.NA, pd.NA
    fit = sc.cox(frame, time="t", event="e", covariates=["x", "sex"])
    assert (fit.n, fit.dropped) == (393, 7)
    assert fit.loglik == pytest.approx(
        sc.cox(patients()[7:], time="t", event="e", covariates=["x", "sex"]).loglik
    )


@pytest.mark.parametrize("estimator", [sc.cox, sc.parametric])
def test_useless_covariates_are_named_and_change_nothing(estimator):
    frame = patients().assign(twice=lambda d: 2 * d["x"] + 1, constant=3.0, lone="a")
    fit = estimator(frame, time="t", event="e", covariates=["x", "twice", "constant", "lone"])
    assert "twice, constant, lone[a]" in " ".join(fit.notes)
    assert fit.coefficients["coef"].isna().tolist() == [False, True, True, True]
    assert fit.aic == pytest.approx(estimator(frame, time="t", event="e", covariates=["x"]).aic)


@pytest.mark.parametrize("estimator", [sc.cox, sc.parametric])
def test_a_separating_covariate_is_named_alone(estimator):
    frame = patients().assign(spared=lambda d: ~d["e"] & (d["id"] % 5 == 0))
    fit = estimator(frame, time="t", event="e", covariates=["x", "spared"])
    assert fit.unstable == ("spared",)
    assert "spared" in " ".join(fit.notes)
    assert fit.plot().x.high < 10


def test_a_profile_must_be_complete_and_known():
    fit = sc.cox(patients(), time="t", event="e", covariates=["x", "sex"])
    with pytest.raises(sc.DataError, match="needs a value for “sex”"):
        fit.survival({"x": 0}, [1])
    with pytest.raises(sc.DataError, match="“M” is not a level of “sex”"):
        fit.survival({"x": 0, "sex": "M"}, [1])


@pytest.mark.parametrize(
    ("estimator", "option"),
    [(sc.cox, "strata"), (sc.cox, "cluster"), (sc.kaplan_meier, "by"), (sc.split_at_event, "at")],
)
def test_a_list_given_for_one_column_is_refused(estimator, option):
    with pytest.raises(sc.DataError, match="One column is expected here, but several were given: a, b"):
        estimator(sc.example(), time="years", event="death", **{option: ["a", "b"]})
