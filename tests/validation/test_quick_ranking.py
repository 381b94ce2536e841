import numpy as np
import pytest

from survcore.engine.ties import rank_times
from survcore.estimators.validation.discrimination import auc
from survcore.estimators.validation.horizon import CENSORED, COMPETING, STUDIED, Horizon
from survcore.estimators.validation.quick_ranking import ranking


@pytest.mark.parametrize("kinds", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_it_counts_every_pair_and_gives_the_usual_auc(seed, kinds):
    generator = np.random.default_rng(seed)
    time, kind, order = (generator.integers(most, size=80) for most in (10, kinds, 12))
    rows = np.lexsort((kind == CENSORED, time))
    time, kind = time[rows], kind[rows]
    horizon = Horizon(rank_times(time + 1.0), kind, 6.0)
    outlasts = (time > time[:, None]) | ((time == time[:, None]) & (kind == CENSORED))
    compared = (kind == STUDIED)[:, None] & (outlasts | (kind == COMPETING))
    concordance = (np.sign(order[:, None] - order)[compared].mean() + 1) / 2
    assert ranking(horizon, order) == pytest.approx((concordance, auc(horizon, order)), rel=1e-12)
