"""Predictions averaged over groups of real patients."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from survcore.engine.kernels import blocks, in_threads, one_blas_thread
from survcore.estimators.lifetime.fit import LifetimeFit
from survcore.estimators.lifetime.hazards import Patients
from survcore.estimators.lifetime.outlook import Outlook, Variants
from survcore.runtime.arrays import Array

Measure: TypeAlias = Callable[[Outlook, Patients], Array]  # by variant, patient and quantity
MOST_AVERAGED = 20_000
_FOR_THE_RANGE, _AT_ONCE = 24, 500


def spread_over_ages(ages: Array, count: int) -> Array:
    """The places of `count` patients at even ranks of age, or of all if there are no more."""
    order = np.argsort(ages, kind="stable")
    return order if len(ages) <= count else order[((np.arange(count) + 0.5) * len(ages) / count).astype(int)]


@one_blas_thread
def group_means(
    fit: LifetimeFit, frame: pd.DataFrame, groups: Mapping[str, Array], measure: Measure
) -> tuple[dict[str, Array], Variants]:
    """By group, an array by variant and quantity. Each group is a mask, and holds at least one patient.

    The estimate is the mean over everyone. The variants move it by as much as they do on a few of the group.
    """
    ages = frame[fit.population.age].to_numpy(float)

    def estimated(places: Array) -> Array:
        patients = fit.patients(frame.iloc[places])
        return measure(fit.outlook(patients, varied=False), patients)[0]

    members = {name: np.flatnonzero(mask) for name, mask in groups.items()}
    averaged = {name: own[spread_over_ages(ages[own], MOST_AVERAGED)] for name, own in members.items()}
    everyone = np.unique(np.concatenate(list(averaged.values())))
    each = np.concatenate(in_threads(estimated, [everyone[cut] for cut in blocks(len(everyone), _AT_ONCE)]))

    def varied(name: str) -> tuple[Array, Variants]:
        few = fit.patients(frame.iloc[members[name][spread_over_ages(ages[members[name]], _FOR_THE_RANGE)]])
        outlook = fit.outlook(few)
        moved = measure(outlook, few).mean(axis=1)
        return each[np.searchsorted(everyone, averaged[name])].mean(axis=0) + moved - moved[
            0
        ], outlook.variants

    means, variants = zip(*in_threads(varied, list(groups)))
    return dict(zip(groups, means)), variants[0]
