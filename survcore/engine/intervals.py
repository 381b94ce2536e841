"""Confidence limits, and the tables of estimates that hold them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

CONF_TYPES = ("log-log", "log", "plain")


def z_value(level: float) -> float:
    if not 0 < level < 1:
        raise DataError(tr("The confidence level must lie between 0 and 1, such as 0.95."))
    return float(special.ndtri((1 + level) / 2))


def two_sided_p(z: Any) -> Any:
    return 2 * special.ndtr(-np.abs(z))


def cloglog(risk: Array) -> Array:
    """Return the log of the cumulative hazard that gives each risk."""
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-risk))


def limits(estimate: Array, se: Array, level: float, scale: str) -> tuple[Array, Array]:
    """Limits that are symmetric on `scale`: plain, log, logit, log-log (survival) or cloglog (incidence)."""
    margin = z_value(level) * se
    if scale == "plain":
        return estimate - margin, estimate + margin
    if scale == "cloglog":
        lower, upper = limits(1 - estimate, se, level, "log-log")
        return 1 - upper, 1 - lower
    with np.errstate(all="ignore"):
        if scale == "log":
            factor = np.exp(np.where(se == 0, 0, margin / estimate))
            return estimate / factor, estimate * factor
        if scale == "logit":
            odds, shift = special.logit(estimate), np.where(se == 0, 0, margin / (estimate * (1 - estimate)))
            return special.expit(odds - shift), special.expit(odds + shift)
        power = np.exp(np.where(se == 0, 0, margin / np.abs(estimate * np.log(estimate))))
        return estimate**power, estimate ** (1 / power)


def estimates(
    estimate: Any,
    se: Any,
    level: float,
    scale: str,
    index: Any = None,
    within: tuple[float, float] | None = None,
) -> pd.DataFrame:
    estimate, se = np.atleast_1d(np.asarray(estimate, float)), np.atleast_1d(np.asarray(se, float))
    lower, upper = np.clip(limits(estimate, se, level, scale), *(within or (-np.inf, np.inf)))
    return pd.DataFrame({"estimate": estimate, "se": se, "lower": lower, "upper": upper}, index=index)


def within_span(table: pd.DataFrame, span: float) -> pd.DataFrame:
    """Keep the limits of a mean time between 0 and the most that is possible."""
    return table.assign(
        lower=table["lower"].clip(lower=0), upper=np.minimum(table["upper"], np.fmax(table["estimate"], span))
    )


def one_minus(table: pd.DataFrame) -> pd.DataFrame:
    """Turn survivals into risks, or back. The limits change places."""
    return table.assign(estimate=1 - table["estimate"], lower=1 - table["upper"], upper=1 - table["lower"])


def drawn_estimates(values: Array, level: float, index: Any) -> pd.DataFrame:
    """Row 0 holds the estimates; the other rows, the same at simulated parameters."""
    lower, upper = np.quantile(values[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
    spread = values[1:].std(axis=0)
    return pd.DataFrame({"estimate": values[0], "se": spread, "lower": lower, "upper": upper}, index=index)


def poisson_ratio(count: Any, denominator: Any, level: float, index: Any = None) -> pd.DataFrame:
    """count / denominator with the exact Poisson interval."""
    z_value(level)
    count, tail = np.asarray(count, float), (1 - level) / 2
    denominator = np.where(np.asarray(denominator) > 0, denominator, np.nan)
    columns = {
        "estimate": count,
        "se": np.sqrt(count),
        "lower": np.where(count > 0, special.gammaincinv(np.where(count > 0, count, 1), tail), 0),
        "upper": special.gammaincinv(count + 1, 1 - tail),
    }
    return pd.DataFrame({name: values / denominator for name, values in columns.items()}, index=index)


def covariance_root(covariance: Array) -> Array:
    """R with R R' = covariance, also where it is singular or badly scaled."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    # The symmetric root is unique, so seeded draws do not depend on the signs of eigenvectors.
    return (
        (scale * (np.diag(covariance) > 0))[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    )


def parameter_draws(point: Array, covariance: Array, draws: int, seed: int) -> Array:
    """The estimate, then draws from its normal approximation, one per row."""
    normal = np.random.default_rng(seed).standard_normal((draws, len(point)))
    return np.vstack([point, point + normal @ covariance_root(covariance).T])
