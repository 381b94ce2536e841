import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.engine import kernels
from survcore.estimators.imputation.draws import drawn_levels
from survcore.estimators.imputation.pooling import rubin
from tests.cohorts import confounded

ONE, FRAME = {"time": "t", "event": "e"}, confounded(3000)
COLUMNS = ["age", "treated", "marker_seen"]


def test_rubins_rules_by_hand():
    found = rubin(np.array([[1.0], [2.0], [3.0]]), np.array([[2.0], [2.0], [2.0]]), 0.95).iloc[0]
    assert found[["estimate", "se", "df"]].tolist() == pytest.approx([2, np.sqrt(2 + 4 / 3), 2 / 0.4**2])


def test_imputation_undoes_the_bias_of_complete_cases():
    frames = sc.impute(FRAME, columns=COLUMNS, **ONE, m=10).frames
    pooled, complete = (
        sc.pool([sc.cox(own, **ONE, covariates=COLUMNS) for own in frames]),
        sc.cox(FRAME, **ONE, covariates=COLUMNS),
    )
    assert (
        pooled.coefficients.loc["treated", "lower"]
        < np.exp(-0.4)
        < pooled.coefficients.loc["treated", "upper"]
    )
    assert complete.coefficients.loc["treated", "upper"] < np.exp(-0.4) and pooled.n == 3000


def test_types_are_kept_and_threads_change_nothing(monkeypatch):
    frame = FRAME.head(300).set_axis([7] * 300)
    gaps = (frame["id"] % 5 == 0).to_numpy()
    kinds = {
        "text": pd.Series(np.array(["a", "b", "c"])[frame["id"] % 3], frame.index),
        "whole": frame["id"].astype("Int64"),
        "flag": (frame["age"] > 55).astype("boolean"),
    }
    frame = frame.assign(**{name: own.mask(gaps) for name, own in kinds.items()}).astype({"text": "category"})
    threaded = sc.impute(frame, columns=[*kinds, "age"], **ONE, m=3)
    assert threaded.frames[0].dtypes.equals(frame.dtypes) and threaded.frames[0][list(kinds)].notna().all(
        axis=None
    )
    assert (threaded.frames[0]["flag"] == kinds["flag"])[gaps].mean() > 0.8
    monkeypatch.setattr(kernels, "THREADS", 1)
    assert sc.impute(frame, columns=[*kinds, "age"], **ONE, m=3).frames[2].equals(threaded.frames[2])


def test_levels_are_drawn_in_their_proportions():
    levels = np.repeat([0, 1, 2], [2000, 6000, 12_000]) == np.arange(1, 3)[:, None]
    drawn = drawn_levels(
        np.ones((1, 20_000)), levels, np.ones((1, 20_000)), np.zeros((2, 1)), np.random.default_rng(0)
    )
    assert np.bincount(drawn) / 20_000 == pytest.approx([0.1, 0.3, 0.6], abs=0.02)


@pytest.mark.parametrize(
    ("columns", "message"), [(["age", "t"], "never imputed"), (["empty"], "“empty” has 0 values")]
)
def test_what_cannot_be_imputed_is_said(columns, message):
    with pytest.raises(sc.DataError, match=message):
        sc.impute(FRAME.assign(empty=np.nan), columns=columns, **ONE)


def test_splines_on_different_knots_are_not_pooled():
    frames = sc.impute(FRAME, columns=COLUMNS, **ONE, m=2).frames
    with pytest.raises(sc.DataError, match="same terms"):
        sc.pool([sc.cox(own, **ONE, covariates=[sc.Spline("marker_seen")]) for own in frames])
