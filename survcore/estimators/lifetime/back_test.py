"""Follow-up is cut early, the rest is predicted, and the prediction is set beside what happened."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.intervals import within_span
from survcore.estimators.lifetime.averages import group_means
from survcore.estimators.lifetime.fit import LifetimeFit
from survcore.estimators.lifetime.hazards import Patients
from survcore.estimators.lifetime.outlook import Outlook
from survcore.estimators.survival.curves import kaplan_meier
from survcore.runtime.arrays import Array

_DRAWN = 60


@dataclass(frozen=True)
class BackTest:
    """For one group. Times are in the cohort's unit."""

    horizon: float
    observed: pd.DataFrame  # the steps of Kaplan-Meier's curve
    predicted: pd.DataFrame  # by time
    observed_mean: pd.DataFrame  # restricted to the horizon
    predicted_mean: pd.DataFrame

    @property
    def error(self) -> float:
        return float(self.predicted_mean["estimate"].iloc[0] - self.observed_mean["estimate"].iloc[0])


def cut_at(rows: pd.DataFrame, time: str, events: list[str], cut: float) -> pd.DataFrame:
    """The cohort as it was known after that much follow-up."""
    early = rows[time] <= cut
    return rows.assign(**{time: rows[time].clip(upper=cut)}, **{name: rows[name] * early for name in events})


def thirds_of_age(ages: pd.Series, name: Callable[[float, float], str]) -> dict[str, Array]:
    """Each is named from its youngest and oldest age."""
    third = np.searchsorted(ages.quantile([1 / 3, 2 / 3]).to_numpy(), ages.to_numpy())
    return {name(ages[third == k].min(), ages[third == k].max()): third == k for k in np.unique(third)}


def back_test(
    early_fit: LifetimeFit,
    rows: pd.DataFrame,
    time: str,
    event: str,
    groups: dict[str, Array],
    horizon: float,
) -> dict[str, BackTest]:
    """`rows` hold the whole follow-up. With dialysis in the model, `event` is the first of the two."""
    ends = {name: min(horizon, float(rows[time][mask].max())) for name, mask in groups.items()}
    times = np.union1d(np.linspace(0, 1, _DRAWN) ** 1.5 * horizon, list(ends.values()))

    def measure(outlook: Outlook, _: Patients) -> Array:
        course = outlook.course(times / early_fit.per_year)
        return np.concatenate([course.with_graft, course.graft_years * early_fit.per_year], axis=2)

    means, variants = group_means(early_fit, rows, groups, measure)
    tests = {}
    for name, mask in groups.items():
        curve, shown = kaplan_meier(rows[mask], time=time, event=event), int((times <= ends[name]).sum())
        steps = curve.steps()
        tests[name] = BackTest(
            ends[name],
            steps[steps["time"] <= ends[name]],
            variants.ranges(
                means[name][:, :shown], early_fit.level, "log-log", pd.Index(times[:shown], name="time")
            ),
            curve.rmst(ends[name]),
            within_span(
                variants.ranges(means[name][:, len(times) + shown - 1], early_fit.level, "log"), ends[name]
            ),
        )
    return tests
