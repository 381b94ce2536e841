"""A parametric baseline's parameters on their natural scale, and what must be said of them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from survcore.engine.bases import Steps
from survcore.engine.hazards import HazardModel
from survcore.engine.periods import Periods, shifts_to_zero
from survcore.runtime.arrays import Array
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt, remark


def baseline_parameters(
    model: HazardModel, periods: Periods
) -> tuple[Callable[[Array], dict[str, float]], list[str]]:
    """Return the parameters as a function of the optimum, and a remark where a number's origin matters.

    Steps that break at every period absorb that origin, so their rates can still be given at 0.
    """
    centred = {f.column: f.origin for term in model.design.estimated for f in term.factors if f.origin}
    corners, cuts = np.array(model.baseline.corners, float), np.array(periods.starts[1:])
    is_absorbed = isinstance(model.baseline, Steps) and np.isclose(cuts[:, None], corners).any(axis=1).all()
    if centred and is_absorbed:
        shifts = shifts_to_zero(model.design, periods, corners[1:])
        return lambda point: model.natural(point, shifts=point[model.positions] @ shifts), []
    remarks = [
        tr(
            "The baseline is that of a patient whose “{column}” is {value:.5g}. For other values, the hazard "
            "jumps wherever the effect changes.",
            column=column,
            value=value,
        )
        for column, value in centred.items()
    ]
    return model.natural, list(map(remark, remarks))


def no_constant(parameters: pd.DataFrame) -> list[str]:
    absent = parameters.index.str.startswith("constant") & (parameters["estimate"] == 0)
    parameters.loc[absent, "se"] = np.nan
    return [remark(tr("The constant is estimated as 0, which is Gompertz's hazard."))] if absent.any() else []


def empty_intervals(parameters: pd.DataFrame) -> list[str]:
    """A rate of 0 lies on its bound, where it has no standard error."""
    empty = [
        name
        for name in parameters.index
        if name.startswith("rate[") and parameters.loc[name, "estimate"] == 0
    ]
    parameters.loc[empty, "se"] = np.nan
    return (
        [
            doubt(
                tr("Estimated as 0, for want of events in the interval: {rates}.", rates=listing(empty)),
                tr("Merge intervals."),
            )
        ]
        if empty
        else []
    )
