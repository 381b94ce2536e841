"""How a score or a predicted risk fares at one time, under censoring, delayed entry and competing events."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, Spline
from survcore.engine.inputs import (
    Sample,
    numbers,
    requested_times,
)
from survcore.engine.intervals import cloglog, estimates, one_minus, two_sided_p
from survcore.engine.results import Displayed
from survcore.engine.ties import distinct_values
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.imputation.pooling import pool_tables
from survcore.estimators.survival.cox import clusters_of, cox
from survcore.estimators.survival.predicting import PredictingFit
from survcore.estimators.validation.discrimination import auc, auc_influence, uno_concordance
from survcore.estimators.validation.horizon import CENSORED, COMPETING, STUDIED, Horizon, read_horizon
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

MEASURES = ("auc", "uno_c", "brier", "scaled_brier", "observed_expected", "slope")
_LINK = "link"
# For each measure: the scale of its interval, that on which imputed copies are pooled, and its range.
_SCALES = {
    **dict.fromkeys(("auc", "uno_c", "brier"), ("plain", "log-log", (0, 1))),
    "scaled_brier": ("plain", "plain", (-np.inf, 1)),
    "observed_expected": ("log", "log", (0, np.inf)),
    "slope": ("plain", "plain", (-np.inf, np.inf)),
    "difference": ("plain", "plain", (-1, 1)),
}


def recalibrated(
    horizon: Horizon,
    values: Array,
    term: Covariate = _LINK,
    level: float = 0.95,
    patients: Array | None = None,
) -> PredictingFit:
    """Fit a model of the outcome up to the horizon, on a linear predictor alone."""
    grid, kind = horizon.ranks.grid, np.where(horizon.beyond, CENSORED, horizon.kind)
    # Just after the horizon, so that those who go beyond it are not taken as lost on it.
    time = np.where(horizon.beyond, horizon.at * 1.001, grid[horizon.ranks.stop])
    optional = {"entry": grid[horizon.ranks.start] if horizon.has_entries else None, "cluster": patients}
    given = {name: column for name, column in optional.items() if column is not None}
    frame = pd.DataFrame({"time": time, "kind": kind, _LINK: values} | given)
    frame = frame[np.isfinite(values) & horizon.has_entered]
    options: dict[str, Any] = {"covariates": [term], "level": level} | {name: name for name in given}
    if (kind == COMPETING).any():
        return fine_gray(frame, time="time", cause="kind", of=STUDIED, **options)
    return cox(frame, time="time", event="kind", **options)


@dataclass(frozen=True, eq=False, repr=False)
class Performance(Displayed):
    _horizon: Horizon
    _scores: Mapping[str, Array]  # each has one row, or one for each imputed copy
    _risks: Sequence[str]  # the scores that are probabilities
    level: float
    dropped: int = 0
    notes: tuple[str, ...] = ()
    _patients: Array | None = None  # each row's, where some have several

    @property
    def n(self) -> int:
        """The number of rows used."""
        return len(self._horizon.kind)

    @lazy
    def _orders(self) -> dict[str, list[Array]]:
        return {name: [distinct_values(copy)[0] for copy in copies] for name, copies in self._scores.items()}

    def _score(self, name: str) -> str:
        require_choice("risk", name, self._scores)
        return name

    def _error(self, influence: Array) -> float:
        patients = self._patients
        return float(np.linalg.norm(influence if patients is None else np.bincount(patients, influence)))

    def _pooled(self, name: str, copies: Iterable[tuple[float, float]]) -> pd.DataFrame:
        """Return a measure from each copy's estimate and error, with limits that stay within its range."""
        scale, pooling, within = _SCALES[name]
        tables = [estimates(value, error, self.level, scale) for value, error in copies]
        table = tables[0] if len(tables) == 1 else pool_tables(tables, self.level, pooling)
        return table.assign(**{end: np.clip(table[end].to_numpy(), *within) for end in ("lower", "upper")})

    def _auc(self, name: str, horizon: Horizon) -> pd.DataFrame:
        areas = (
            (auc(horizon, order), self._error(auc_influence(horizon, order))) for order in self._orders[name]
        )
        return self._pooled("auc", areas)

    def _of_risks(self, name: str, risks: Array) -> tuple[float, float]:
        """Return a measure of one copy's probabilities, and its error."""
        horizon = self._horizon
        if name == "slope":
            with suppress(DataError):
                fit = recalibrated(horizon, cloglog(risks), patients=self._patients)
                if not fit.unstable:
                    return fit.coefficients["coef"].iloc[0], fit.coefficients["se"].iloc[0]
            return np.nan, np.nan
        seen, seen_moves = horizon.mean(horizon.is_case)
        if name == "observed_expected":
            mean = horizon.mean_at_start(risks) or np.nan
            mean_moves = horizon.mean(risks)[1] if horizon.has_entries else 0
            return seen / mean, self._error(seen_moves - seen / mean * mean_moves) / mean
        (brier, moves), null = horizon.mean((horizon.is_case - risks) ** 2), seen * (1 - seen)
        if name == "brier":
            return brier, self._error(moves)
        return 1 - brier / null, self._error((moves - brier * (1 - 2 * seen) * seen_moves / null) / null)

    def measure(self, risk: str, name: str) -> pd.DataFrame:
        """One row of `measures`, without the cost of the others."""
        require_choice("name", name, MEASURES)
        horizon, risk = self._horizon, self._score(risk)
        if name == "auc":
            return self._auc(risk, horizon)
        if name == "uno_c":
            each = (uno_concordance(horizon, order) for order in self._orders[risk])
            return self._pooled(name, ((value, self._error(moves)) for value, moves in each))
        if risk not in self._risks:
            return estimates(np.nan, np.nan, self.level, "plain")
        return self._pooled(name, (self._of_risks(name, risks) for risks in self._scores[risk]))

    @lazy
    def measures(self) -> pd.DataFrame:
        """By column and measure."""
        rows = {(risk, name): self.measure(risk, name) for risk in self._scores for name in MEASURES}
        return pd.concat(rows, names=["column", "measure"]).droplevel(-1)

    def summary(self) -> pd.DataFrame:
        """The table of `measures`."""
        return self.measures

    def auc_difference(self, a: str, b: str) -> pd.DataFrame:
        """a - b, on the same patients."""
        horizon = self._horizon

        def gap(first: Array, second: Array) -> tuple[float, float]:
            moves = auc_influence(horizon, first) - auc_influence(horizon, second)
            return auc(horizon, first) - auc(horizon, second), self._error(moves)

        table = self._pooled("difference", map(gap, *(self._orders[self._score(name)] for name in (a, b))))
        return table.assign(p=two_sided_p(table["estimate"] / table["se"]))

    def auc_at(self, times: Sequence[float] | Array) -> pd.DataFrame:
        """Of the same scores at other times. A time with no case or no control is left out."""
        horizons = (replace(self._horizon, at=time) for time in requested_times(times))
        tables = [
            self._auc(name, horizon).assign(risk=name, time=horizon.at)
            for horizon in horizons
            for name in self._scores
            if horizon.is_case.any() and horizon.weights[horizon.passes].any()
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def roc(self, thresholds: Sequence[float] | None = None) -> pd.DataFrame:
        """A patient is positive at or above the threshold."""
        tables = []
        for name, copies in self._scores.items():
            values, order = np.unique(copies.ravel(), return_inverse=True)
            cuts = values if thresholds is None else np.atleast_1d(np.asarray(thresholds, float))
            places = np.searchsorted(values, cuts)
            missed, cleared = (
                np.append(0, np.cumsum(np.bincount(order, np.tile(weights, len(copies)))))
                for weights in (self._horizon.cases, self._horizon.controls)
            )
            caught, alarmed = missed[-1] - missed[places], cleared[-1] - cleared[places]
            with np.errstate(invalid="ignore"):
                columns = {
                    "sensitivity": caught / missed[-1],
                    "specificity": cleared[places] / cleared[-1],
                    "ppv": caught / (caught + alarmed),
                    "npv": cleared[places] / (cleared[places] + missed[places]),
                }
            tables.append(pd.DataFrame({"risk": name, "threshold": cuts} | columns))
        return pd.concat(tables, ignore_index=True)

    def net_benefit(self, thresholds: Sequence[float] | Array) -> pd.DataFrame:
        """Of acting on those at or above each risk (Vickers and others 2008). A marker has none."""
        cuts, horizon = np.atleast_1d(np.asarray(thresholds, float)), self._horizon
        if not ((cuts >= 0) & (cuts < 1)).all():
            raise DataError(tr("A threshold of risk must be from 0 to just under 1."))

        def benefit(positive: Array, cut: float) -> float:
            risk = (horizon if positive.all() else horizon.take(positive)).incidence
            return horizon.mean_at_start(positive) * (risk - (1 - risk) * cut / (1 - cut)) + 0.0

        everyone = np.ones(self.n, bool)
        rows = [
            (
                name,
                cut,
                np.mean([benefit(risks >= cut, cut) for risks in copies]) if name in self._risks else np.nan,
                benefit(everyone, cut),
            )
            for name, copies in self._scores.items()
            for cut in cuts
        ]
        return pd.DataFrame(rows, columns=["risk", "threshold", "estimate", "treat_all"])

    def calibration(self, risk: str) -> pd.DataFrame:
        """The observed risk as a spline of the predicted one, over its central 98%."""
        require_choice("risk", risk, self._risks)
        copies = cloglog(self._scores[risk])
        if len(np.unique(finite := copies[np.isfinite(copies)])) < 2:
            raise DataError(tr("Every patient has the same predicted risk, so there is no curve."))
        term = Spline(_LINK, 3) if len(np.unique(np.quantile(finite, [0.1, 0.5, 0.9]))) == 3 else _LINK
        grid = np.linspace(np.quantile(finite, 0.01), np.quantile(finite, 0.99), 30)
        times = [self._horizon.at]

        def curve(values: Array) -> pd.DataFrame:
            fit = recalibrated(self._horizon, values, term, self.level, self._patients)
            return pd.concat([fit.survival({_LINK: value}, times) for value in grid])

        curves = [curve(values) for values in copies]
        free = curves[0] if len(curves) == 1 else pool_tables(curves, self.level, "log-log")
        return one_minus(free).set_axis(pd.Index(-np.expm1(-np.exp(grid)), name="predicted"))


def performance_of(
    sample: Sample,
    horizon: Horizon,
    scores: Mapping[str, Array],
    markers: Sequence[str],
    cluster: str | None,
    level: float = 0.95,
) -> Performance:
    """Judge scores that each have one row for each imputed copy."""
    risks = [
        name
        for name, values in scores.items()
        if name not in markers and 0 <= values.min() <= values.max() <= 1
    ]
    notes = [
        tr("Risks of exactly 0 or 1 are left out of the calibration slope and curve: {n}.", n=certain)
        for name in risks
        if (certain := int(np.isin(scores[name], (0, 1)).any(axis=0).sum()))
    ]
    patients, few = (None, []) if cluster is None else clusters_of(sample.frame, cluster)
    return Performance(horizon, scores, risks, level, sample.dropped, (*sample.notes, *notes, *few), patients)


def score_performance(
    data: pd.DataFrame,
    *,
    time: str,
    risk: str | Sequence[str],
    at: float,
    event: str | None = None,
    cause: str | None = None,
    of: Any = None,
    markers: Sequence[str] = (),
    entry: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> Performance:
    """How well scores predict an event by a given time: discrimination, calibration and net benefit.

    Args:
        data: One row per patient, or several with `cluster`.
        time: Column of follow-up times, 0 or more, in any one unit.
        risk: Column of the score, or a list of them. Higher means riskier. One within [0, 1] is the risk from
            time 0 to `at`; any other is a marker, which has only `auc` and `uno_c`.
        at: The time by which the event is predicted, in the unit of `time`.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event. Give this, or `cause` and `of`.
        cause: Column of 0 for censored, and of any other value for a kind of event.
        of: The value of `cause` that is predicted; the others compete.
        markers: Those of `risk` to treat as markers although they lie within [0, 1].
        entry: Column of times of delayed entry, which must be independent of the score and the outcome. The
            measures are then those of the whole cohort at time 0.
        cluster: Column of the patients, where some have several rows. The errors allow for it.
        level: Level of the intervals, between 0 and 1.

    Returns:
        `.measures`, by column: `auc`, `uno_c`, `brier`, `scaled_brier`, `observed_expected` and `slope`, with
        limits. Also `.measure(risk, name)`, `.auc_difference(a, b)`, `.auc_at(times)`, `.roc()`,
        `.net_benefit(thresholds)`, `.calibration(risk)`, `.n`, `.dropped` and `.notes`.

    Example:
        >>> cohort = sc.example()
        >>> judged = sc.score_performance(cohort, time="years", event="death", risk="recipient_age", at=5)
        >>> judged.measure("recipient_age", "auc")[["estimate", "lower", "upper"]].round(2).to_dict("records")
        [{'estimate': 0.76, 'lower': 0.72, 'upper': 0.81}]
    """
    if not (names := [risk] if isinstance(risk, str) else list(dict.fromkeys(risk))):
        raise DataError(tr("Choose the column that holds the score."))
    outcome = {"time": time, "event": event, "cause": cause, "of": of, "entry": entry}
    sample, horizon = read_horizon(data, at, [*names, cluster], **outcome)
    scores = {name: numbers(sample.frame, name)[None] for name in names}
    return performance_of(sample, horizon, scores, markers, cluster, level)
