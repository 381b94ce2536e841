"""Rubin's rules: the estimates of several completed copies as one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.results import Fit
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def rubin(values: Array, variances: Array, level: float, complete_df: float = np.inf) -> pd.DataFrame:
    """From one row per copy: `estimate, se, lower, upper, p`, Barnard and Rubin's `df`, and `fmi`."""
    m = len(values)
    with np.errstate(all="ignore"):
        within, between = variances.mean(axis=0), (1 + 1 / m) * values.var(axis=0, ddof=1)
        total = within + between
        share = np.where(total == 0, 0, between / total)
        floored = np.maximum(share, 1e-4)
        observed = complete_df * (1 - 2 / (complete_df + 3)) * (1 - floored)
        df, se, mean = 1 / (floored**2 / (m - 1) + 1 / observed), np.sqrt(total), values.mean(axis=0)
        margin, p = special.stdtrit(df, (1 + level) / 2) * se, 2 * special.stdtr(df, -np.abs(mean / se))
    fmi = share + (1 - share) * 2 / (df + 3)
    return pd.DataFrame(
        {
            "estimate": mean,
            "se": se,
            "lower": mean - margin,
            "upper": mean + margin,
            "p": p,
            "df": df,
            "fmi": fmi,
        }
    )


def pooled_estimates(tables: Sequence[pd.DataFrame], level: float, value: str = "estimate") -> pd.DataFrame:
    values, errors = (np.array([table[name] for table in tables], float) for name in (value, "se"))
    return rubin(values, errors**2, level).set_axis(tables[0].index)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PooledFit(Fit):
    """It has no likelihood."""

    copies: int
    _within: pd.DataFrame

    def _d1(self, names: list[str]) -> list[float]:
        """Li, Raghunathan and Rubin (1991)."""
        coef, within = (
            self.coefficients.loc[names, "coef"].to_numpy(),
            self._within.loc[names, names].to_numpy(),
        )
        if not (size := len(names)):
            return [np.nan, 0, np.nan, np.nan]
        scale = np.sqrt(np.diag(within))
        inverse = np.linalg.pinv(within / scale / scale[:, None]) / scale / scale[:, None]
        increase = max(
            np.trace((self.covariance.loc[names, names].to_numpy() - within) @ inverse) / size, 1e-12
        )
        statistic, t = coef @ inverse @ coef / (size * (1 + increase)), size * (self.copies - 1)
        df2 = (
            4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
            if t > 4
            else t * (1 + 1 / size) * (1 + 1 / increase) ** 2 / 2
        )
        return [statistic, size, df2, special.fdtrc(size, min(df2, 1e9), statistic)]

    def wald_tests(self) -> pd.DataFrame:
        """One F test per covariate, all its terms together."""
        tests = {owner: self._d1(names) for owner, names in self._terms_by_covariate().items()}
        return self._without_unstable(
            pd.DataFrame(tests.values(), list(tests), ["statistic", "df", "df2", "p"])
        )


def pool(fits: Sequence[Fit]) -> PooledFit:
    """One fit from those of a model to each imputed copy, by Rubin's rules.

    Args:
        fits: At least two fits of the same model, with the same terms, levels and knots.

    Returns:
        A fit with no likelihood and no predictions. `.coefficients` gains `df` and `fmi`, the fraction of
        missing information. `.wald_tests()` gives an F test per covariate. Also `.parameters`, `.covariance`,
        `.copies`, `.plot()` and `.notes`.

    Example:
        >>> cohort, outcome = sc.example(), {"time": "years", "event": "dialysis"}
        >>> cohort.loc[::10, "donor_age"] = None
        >>> copies = sc.impute(cohort, columns=["donor_age", "recipient_age"], m=5, **outcome)
        >>> fits = [sc.cox(frame, covariates=["donor_age"], **outcome) for frame in copies.frames]
        >>> sc.pool(fits).coefficients["ratio"].round(2).to_dict()
        {'donor_age': 1.01}
    """
    fits = list(fits)
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise DataError(tr("Pooling needs the fits of at least two copies."))
    first, names = fits[0], fits[0].covariance.index
    if any(
        fit.terms != first.terms or not fit.covariance.index.equals(names) or type(fit) is not type(first)
        for fit in fits
    ):
        raise DataError(
            tr(
                "These fits do not have the same terms, so they cannot be pooled. Give each the same model, "
                "levels and knots."
            )
        )
    values = np.array([fit.coefficients["coef"] for fit in fits])
    table = rubin(
        values,
        np.array([fit.coefficients["se"] for fit in fits]) ** 2,
        first.level,
        max(first.events - len(names), 1),
    )
    table = table.rename(columns={"estimate": "coef"}).set_axis(first.coefficients.index).assign(ratio=np.nan)
    if first.coefficients["ratio"].notna().any():
        with np.errstate(over="ignore"):
            table = table.assign(
                ratio=np.exp(table["coef"]), lower=np.exp(table["lower"]), upper=np.exp(table["upper"])
            )
    within = sum((fit.covariance for fit in fits[1:]), first.covariance) / len(fits)
    centred = (values - values.mean(axis=0))[:, first.coefficients.index.isin(names)]
    fields: dict[str, Any] = {name: getattr(first, name) for name in Fit.__dataclass_fields__} | {
        "coefficients": table[[*first.coefficients.columns[:6], "df", "fmi"]],
        "covariance": within + centred.T @ centred / (len(fits) - 1) * (1 + 1 / len(fits)),
        "parameters": pooled_estimates([fit.parameters for fit in fits], first.level)[["estimate", "se"]],
        "unstable": tuple(dict.fromkeys(name for fit in fits for name in fit.unstable)),
        "loglik": np.nan,
        "converged": all(fit.converged for fit in fits),
        "notes": tuple(dict.fromkeys(note for fit in fits for note in fit.notes)),
        "robust": True,
    }
    return PooledFit(**fields, copies=len(fits), _within=within)
