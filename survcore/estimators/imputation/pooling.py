"""Rubin's rules: the estimates of several completed copies as one."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.design import Profile
from survcore.engine.intervals import cloglog, limits
from survcore.engine.results import Fit
from survcore.engine.saving import SavableFit
from survcore.estimators.lifetime.fit import THIN_EVIDENCE, LifetimeFit
from survcore.estimators.lifetime.hazards import Patients
from survcore.estimators.lifetime.outlook import Outlook
from survcore.estimators.survival.predicting import PredictingFit, Scenarios, Times
from survcore.population.matching import Population
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import of_kind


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


# The way to each scale, the way back, and the slope of the way back at a value on the natural scale.
_SCALES: dict[str, tuple[Callable[[Array], Array], ...]] = {
    "plain": (np.positive, np.positive, np.ones_like),
    "log": (np.log, np.exp, np.positive),
    "log-log": (lambda s: np.log(-np.log(s)), lambda y: np.exp(-np.exp(y)), lambda s: -s * np.log(s)),
    "cloglog": (cloglog, lambda y: -np.expm1(-np.exp(y)), lambda f: -(1 - f) * np.log1p(-f)),
}


def _pooled_values(values: Array, scale: str) -> Array:
    """Return the mean on `scale`, or the plain one where a copy lies on a bound, as a survival of 1 does."""
    forth, back, _ = _SCALES[scale]
    with np.errstate(all="ignore"):
        mean = forth(values).mean(axis=0)
        return np.where(np.isfinite(mean), back(mean), values.mean(axis=0))


def pool_tables(
    tables: Sequence[pd.DataFrame], level: float, scale: str, ranges: bool = False
) -> pd.DataFrame:
    """Pool each copy's `estimate` and `se` by Rubin's rules, on "plain", "log", "log-log" or "cloglog".

    With `ranges`, what each copy's limits add to its sampling error is added to the pooled limits too.
    Other columns are the first table's, except `p`.
    """
    values, errors, *ends = (
        np.array([table[name] for table in tables], float) for name in ("estimate", "se", "lower", "upper")
    )
    (forth, back, slope), estimate = _SCALES[scale], _pooled_values(values, scale)
    bounds = (-np.inf, np.inf) if scale == "plain" else (0, np.inf if scale == "log" else 1)
    with np.errstate(all="ignore"):
        scaled = rubin(forth(values), (errors / slope(values)) ** 2, level)
        plain, is_inside = rubin(values, errors**2, level), np.isfinite(forth(values)).all(axis=0)
        se = np.where(is_inside, scaled["se"] * slope(estimate), plain["se"])
        limits_back = np.sort(back(scaled[["lower", "upper"]].to_numpy().T), axis=0)
        pooled = np.where(is_inside, limits_back, plain[["lower", "upper"]].to_numpy().T)
        if ranges:
            sampling = np.nan_to_num((np.array(limits(values, errors, level, scale)) - values) ** 2)
            assumed = np.maximum((np.array(ends) - values) ** 2 - sampling, 0).mean(axis=1)
            pooled = estimate + np.array([[-1], [1]]) * np.sqrt((pooled - estimate) ** 2 + assumed)
    lower, upper = np.clip(pooled, *bounds)
    table = tables[0].assign(estimate=estimate, se=se, lower=lower, upper=upper)
    if "horizon" in table:  # no mean time passes its horizon
        table["upper"] = np.minimum(upper, table["horizon"])
    return table.assign(p=scaled["p"].to_numpy()) if "p" in table else table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PooledFit(SavableFit):
    """It has no likelihood. It has the methods and attributes that its fits' family lists in `POOLED`."""

    SAVED = (*SavableFit.SAVED, "fits", "_within")

    fits: tuple[Fit, ...]  # one for each copy
    _within: pd.DataFrame

    @property
    def copies(self) -> int:
        """The number of fits pooled."""
        return len(self.fits)

    @property
    def failed(self) -> bool:
        """Whether any copy's fit stopped short of a maximum."""
        return any(fit.failed for fit in self.fits)

    @property
    def columns(self) -> list[str]:
        """The columns that a patient's row or profile must hold."""
        return self.fits[0].columns if isinstance(self.fits[0], SavableFit) else super().columns

    @property
    def _first(self) -> SavableFit:
        if not isinstance(first := self.fits[0], SavableFit):
            raise DataError(tr("This model makes no prediction, so it cannot be saved."))
        return first

    def __getattr__(self, name: str) -> Any:
        first = vars(self).get("fits", [None])[0]
        if not isinstance(first, SavableFit) or name not in first.POOLED:
            return object.__getattribute__(self, name)
        scale, member = first.POOLED[name], getattr(first, name)
        if scale == "first":
            return member
        if not callable(member):
            return self._pooled([getattr(fit, name) for fit in self.fits], scale)
        return wraps(member)(partial(self._predict, name, scale))

    def _predict(self, name: str, scale: str, /, *arguments: Any, **options: Any) -> Any:
        return self._pooled([getattr(fit, name)(*arguments, **options) for fit in self.fits], scale)

    def _pooled(self, results: list[Any], scale: str) -> Any:
        """Pool tables of estimates, or else numbers without errors, alone or in a Series or DataFrame."""
        first = results[0]
        if isinstance(first, pd.DataFrame) and {"estimate", "se"} <= set(first.columns):
            return pool_tables(results, self.level, scale, self._first.RANGES)
        if not isinstance(first, pd.Series | pd.DataFrame):
            return float(_pooled_values(np.array(results, float), scale))
        aligned = [each if each.index.equals(first.index) else each.reindex(first.index) for each in results]
        return first * 0 + _pooled_values(np.array(aligned, float), scale)

    def _saved(self, masked: Sequence[str]) -> dict[str, Any]:
        return super()._saved(masked) | {"_optimum": self._first._saved(masked)["_optimum"]}

    def _lasting_doubts(self) -> list[str]:
        doubts = (note for fit in self.fits for note in cast(SavableFit, fit)._lasting_doubts())
        return list(dict.fromkeys(doubts))

    def _try_out(self) -> None:
        for fit in self.fits:
            cast(SavableFit, fit)._try_out()

    def _d1(self, names: list[str]) -> list[float]:
        """Li, Raghunathan and Rubin (1991)."""
        coef = self.coefficients.loc[names, "coef"].to_numpy()
        within = self._within.loc[names, names].to_numpy()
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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PooledPredictingFit(PooledFit, PredictingFit):
    """The pooled fit of one event. Its probabilities are pooled on log(-log S)."""

    SAVED = (*PooledFit.SAVED, "last_times", "population")

    fits: tuple[PredictingFit, ...]

    @property
    def competing(self) -> bool:
        """Whether its risks are cumulative incidences."""
        return self.fits[0].competing

    @property
    def proportional(self) -> bool:
        """Whether its hazard is one baseline times exp(bz)."""
        return self.fits[0].proportional

    def reach(self, profile: Profile | None = None) -> float:
        """Return the last time for which every copy says anything."""
        return min(fit.reach(profile) for fit in self.fits)

    def last_time(self, profile: Profile | None = None) -> float:
        """Return the time after which predictions are extrapolated."""
        return min(fit.last_time(profile) for fit in self.fits)

    def risk(self, data: pd.DataFrame, at: float, **options: Any) -> pd.Series:
        """Return each row's probability of the event by `at`, or NaN where it is unknown."""
        return self._predict("risk", "cloglog", data, at, **options)

    def survival(self, profile: Profile | None = None, times: Times = (), **options: Any) -> pd.DataFrame:
        """Return survival at `times`, with the options of the fits' own method."""
        return self._predict("survival", "log-log", profile, times, **options)

    def ratios(
        self,
        profiles: Sequence[Profile],
        references: Sequence[Profile],
        times: Sequence[tuple[float, float]] = (),
    ) -> pd.DataFrame:
        """Return the model's ratio, with its limits and p, for each patient against their reference."""
        return self._predict("ratios", "log", profiles, references, times)

    def standardise(
        self, data: pd.DataFrame, times: Times, scenarios: Scenarios | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the mean survival of the same rows under each scenario, or the differences from `versus`."""
        scale = "log-log" if options.get("versus") is None else "plain"
        return self._predict("standardise", scale, data, times, scenarios, **options)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PooledLifetimeFit(PooledPredictingFit):
    """It also has the outlook of a lifetime fit, for patients coded by `.patients` or `.patient`."""

    fits: tuple[LifetimeFit, ...]
    population: Population = field()

    @property
    def cautions(self) -> tuple[str, ...]:
        """Those of the notes that can overturn the answer."""
        return tuple(of_kind(self.notes, THIN_EVIDENCE))

    @property
    def weights(self) -> dict[str, float]:
        """The mean shares of the multiplicative and additive forms."""
        return pd.DataFrame([fit.weights for fit in self.fits]).mean().to_dict()

    def with_multiple(self, multiple: float, log_error: float | None = None) -> "PooledLifetimeFit":
        """Return it with this ratio of mortality on dialysis to that with a working graft."""
        changed = copy(self)
        vars(changed)["fits"] = tuple(fit.with_multiple(multiple, log_error) for fit in self.fits)
        return changed

    def outlook(self, patients: Patients, beyond: str = "model", varied: bool = True) -> Outlook:
        """Return the patients' future hazards. Their errors include the spread between copies."""
        first, *others = self.fits
        raw = patients.coded * first._design.scale[:, None] + first._design.centre[:, None]

        def estimate(fit: LifetimeFit) -> Outlook:
            coded = (raw - fit._design.centre[:, None]) / fit._design.scale[:, None]
            return fit.outlook(replace(patients, coded=coded), beyond, varied=False)

        return first.outlook(patients, beyond, varied).pooled_with(list(map(estimate, others)))


def pool(fits: Sequence[Fit]) -> PooledFit:
    """One fit from those of a model to each imputed copy, by Rubin's rules.

    Args:
        fits: At least two fits of the same model, with the same terms, levels and knots.

    Returns:
        A fit with no likelihood. `.coefficients` gains `df` and `fmi`, the fraction of missing information.
        `.wald_tests()` gives an F test per covariate. Also `.parameters`, `.covariance`, `.copies`, `.fits`,
        `.plot()` and `.notes`. It has the predicting methods of its fits, and `.save(path)`. Probabilities
        are pooled on log(-log S), and hazards and life expectancies on their log.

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
    fields |= {"fits": tuple(fits), "_within": within}
    if not isinstance(first, PredictingFit):
        return PooledFit(**fields)
    fields |= {"last_times": first.last_times, "population": first.population}
    return PooledLifetimeFit(**fields) if isinstance(first, LifetimeFit) else PooledPredictingFit(**fields)
