"""The curves of several completed copies as one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from survcore.engine.results import Curve
from survcore.estimators.imputation.pooling import pool_tables
from survcore.runtime.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PooledCurve(Curve):
    curves: Sequence[Curve]  # one for each copy
    scale: str

    def _corners(self, part: Any) -> Array:
        return self.curves[0]._corners(part)

    def _stack(self, times_of: Callable[[Any], Array]) -> pd.DataFrame:
        return pool_tables([curve._stack(times_of) for curve in self.curves], self.level, self.scale)


def pooled_curve(curves: Sequence[Curve], scale: str) -> Curve:
    """Pool curves that step at the same times, by Rubin's rules on `scale`. One alone is left as it is."""
    if len(curves) == 1:
        return curves[0]
    # The copies' notes differ in their figures, so one copy speaks for all.
    most_doubted = max(curves, key=lambda curve: len(curve.notes))
    fields = {name: getattr(most_doubted, name) for name in Curve.__dataclass_fields__}
    return PooledCurve(**fields, curves=curves, scale=scale)
