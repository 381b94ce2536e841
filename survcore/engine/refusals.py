"""The refusals that several estimators and analyses share."""

from collections.abc import Iterable

import numpy as np

from survcore.text.errors import DataError
from survcore.text.i18n import tr


def require_few_groups(column: str, count: int, most: int) -> None:
    if count > most:
        raise DataError(
            tr(
                "“{column}” has {n} groups, too many to show. Merge levels, or choose a subgroup.",
                column=column,
                n=count,
            )
        )


def require_horizon(horizon: float) -> None:
    if not 0 < horizon < np.inf:
        raise DataError(tr("The horizon must be a time above 0."))


def require_centre_apart(centre: str | None, covariates: Iterable[str]) -> None:
    if centre in list(covariates):
        raise DataError(
            tr("“{column}” names the centres, so it cannot be a covariate. Untick it.", column=centre)
        )
