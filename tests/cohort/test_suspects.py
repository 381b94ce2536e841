import numpy as np
import pandas as pd
import pytest

from survcore.cohort.suspects import far_values, misspellings

AGES = np.linspace(18, 85, 200)


@pytest.mark.parametrize("odd", [[999], [999] * 8, [-999], [400, 9999]])
def test_a_code_or_a_slip_among_ages_is_far(odd):
    values = np.concatenate([odd, [np.nan], AGES])
    assert np.flatnonzero(far_values(values)).tolist() == list(range(len(odd)))
    assert (far_values(values * 365.25 + 7) == far_values(values)).all()


def test_skewed_or_mostly_zero_measurements_are_not():
    generator = np.random.default_rng(0)
    assert not any(far_values(generator.lognormal(0, 0.6, 300)).any() for _ in range(50))
    assert not far_values(np.append(np.zeros(500), np.arange(5.0, 100, 5))).any()
    assert not far_values(np.array([1.0, 2, 3, 900])).any()


def test_a_rare_level_is_a_misspelling_only_if_it_is_nearly_a_common_one():
    levels = ["Non"] * 40 + ["Oui"] * 20 + ["HLA-1"] * 20 + ["A"] * 20 + ["Nnon", "HLA-2", "B", "Autre"]
    assert misspellings(pd.Series(levels)) == {"Nnon": "Non"}
