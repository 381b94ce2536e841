"""How a score or a predicted risk fares at one time, under censoring and competing events."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, Spline
from survcore.engine.inputs import (
    Sample,
    categories,
    complete_rows,
    durations,
    indicator,
    numbers,
    requested_times,
)
from survcore.engine.intervals import estimates, two_sided_p
from survcore.engine.results import Displayed
from survcore.engine.ties import distinct_values, rank_times
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.survival.cox import cox
from survcore.estimators.validation.discrimination import auc, auc_influence, uno_concordance
from survcore.estimators.validation.horizon import CENSORED, COMPETING, STUDIED, Horizon
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr, value_text

MEASURES = ("auc", "uno_c", "brier", "scaled_brier", "observed_expected", "slope")
_LINK = "link"


def link(risk: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-risk))


def outcomes(
    data: pd.DataFrame, time: str, event: str | None, cause: str | None, of: Any, others: Sequence[str | None]
) -> tuple[Sample, Array, Array]:
    """The complete rows, their times, and how each ends."""
    if (event is None) == (cause is None) or (cause is None) != (of is None):
        raise DataError(tr("Give either “event”, or both “cause” and “of”."))
    sample = complete_rows(data, [time, event, cause, *others])
    if event is not None:
        kind = STUDIED * indicator(sample.frame, event)
    else:
        codes, levels = categories(sample.frame[cause])
        kinds = {"0": CENSORED, value_text(of): STUDIED}
        kind = np.array([kinds.get(value_text(level), COMPETING) for level in levels])[codes]
    return sample, durations(sample.frame, time), kind


def recalibrated(horizon: Horizon, values: Array, term: Covariate = _LINK, level: float = 0.95) -> Any:
    """A model of the outcome up to the horizon, on a linear predictor alone."""
    time, kind = horizon.ranks.grid[horizon.ranks.stop], np.where(horizon.beyond, CENSORED, horizon.kind)
    # Just after the horizon, so that those who go beyond it are not taken as lost on it.
    frame = pd.DataFrame(
        {"time": np.where(horizon.beyond, horizon.at * 1.001, time), "kind": kind, _LINK: values}
    )
    frame, options = frame[np.isfinite(values)], {"time": "time", "covariates": [term], "level": level}
    if (kind == COMPETING).any():
        return fine_gray(frame, cause="kind", of=STUDIED, **options)  # type: ignore[arg-type]
    return cox(frame, event="kind", **options)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False)
class Performance(Displayed):
    _horizon: Horizon
    _scores: Mapping[str, Array]
    _risks: Sequence[str]  # the scores that are probabilities
    level: float
    dropped: int = 0
    notes: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        """The number of rows used."""
        return len(self._horizon.kind)

    @lazy
    def _orders(self) -> dict[str, Array]:
        return {name: distinct_values(values)[0] for name, values in self._scores.items()}

    def _score(self, name: str) -> str:
        require_choice("risk", name, self._scores)
        return name

    def _plain(self, value: float, influence: Array) -> pd.DataFrame:
        return estimates(value, np.linalg.norm(influence), self.level, "plain")

    def _auc(self, name: str, horizon: Horizon) -> tuple[float, Array]:
        order = self._orders[self._score(name)]
        return auc(horizon, order), auc_influence(horizon, order)

    def _brier(self, name: str) -> tuple[float, Array]:
        return self._horizon.mean((self._horizon.is_case - self._scores[name]) ** 2)

    def _slope(self, name: str) -> pd.DataFrame:
        with suppress(DataError):
            fit = recalibrated(self._horizon, link(self._scores[name]))
            if not fit.unstable:
                return estimates(fit.coefficients["coef"], fit.coefficients["se"], self.level, "plain")
        return estimates(np.nan, np.nan, self.level, "plain")

    def measure(self, risk: str, name: str) -> pd.DataFrame:
        """One row of `measures`, without the cost of the others."""
        require_choice("name", name, MEASURES)
        horizon, risk = self._horizon, self._score(risk)
        if name == "auc":
            return self._plain(*self._auc(risk, horizon))
        if name == "uno_c":
            return self._plain(*uno_concordance(horizon, self._orders[risk]))
        if risk not in self._risks:
            return estimates(np.nan, np.nan, self.level, "plain")
        if name in ("slope", "brier"):
            return self._slope(risk) if name == "slope" else self._plain(*self._brier(risk))
        (seen, seen_moves), mean = horizon.mean(horizon.is_case), self._scores[risk].mean() or np.nan
        if name == "observed_expected":
            return estimates(seen / mean, np.linalg.norm(seen_moves) / mean, self.level, "log")
        (brier, moves), null = self._brier(risk), seen * (1 - seen)
        return self._plain(1 - brier / null, (moves - brier * (1 - 2 * seen) * seen_moves / null) / null)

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
        first, second = (self._auc(name, self._horizon) for name in (a, b))
        table = self._plain(first[0] - second[0], first[1] - second[1])
        return table.assign(p=two_sided_p(table["estimate"] / table["se"]))

    def auc_at(self, times: Sequence[float] | Array) -> pd.DataFrame:
        """Of the same scores at other times. A time with no case or no control is left out."""
        horizons = (Horizon(self._horizon.ranks, self._horizon.kind, time) for time in requested_times(times))
        tables = [
            self._plain(*self._auc(name, own)).assign(risk=name, time=own.at)
            for own in horizons
            for name in self._scores
            if own.is_case.any() and own.beyond.any()
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def roc(self, thresholds: Sequence[float] | None = None) -> pd.DataFrame:
        """A patient is positive at or above the threshold."""
        tables = []
        for name, scores in self._scores.items():
            values = np.unique(scores)
            cuts = values if thresholds is None else np.atleast_1d(np.asarray(thresholds, float))
            places = np.searchsorted(values, cuts)
            missed, cleared = (
                np.append(0, np.cumsum(np.bincount(np.searchsorted(values, scores), own)))
                for own in (self._horizon.cases, self._horizon.controls)
            )
            found, alarmed = missed[-1] - missed[places], cleared[-1] - cleared[places]
            with np.errstate(invalid="ignore"):
                columns = {
                    "sensitivity": found / missed[-1],
                    "specificity": cleared[places] / cleared[-1],
                    "ppv": found / (found + alarmed),
                    "npv": cleared[places] / (cleared[places] + missed[places]),
                }
            tables.append(pd.DataFrame({"risk": name, "threshold": cuts} | columns))
        return pd.concat(tables, ignore_index=True)

    def net_benefit(self, thresholds: Sequence[float] | Array) -> pd.DataFrame:
        """Of acting on those at or above each risk (Vickers and others 2008). A marker has none."""
        cuts = np.atleast_1d(np.asarray(thresholds, float))
        if not ((cuts >= 0) & (cuts < 1)).all():
            raise DataError(tr("A threshold of risk must be from 0 to just under 1."))

        def benefit(rows: Array, cut: float) -> float:
            risk = (self._horizon if rows.all() else self._horizon.take(rows)).incidence
            return float(rows.mean() * (risk - (1 - risk) * cut / (1 - cut))) + 0.0

        everyone = np.ones(self.n, bool)
        rows = [
            (
                name,
                cut,
                benefit(scores >= cut, cut) if name in self._risks else np.nan,
                benefit(everyone, cut),
            )
            for name, scores in self._scores.items()
            for cut in cuts
        ]
        return pd.DataFrame(rows, columns=["risk", "threshold", "estimate", "treat_all"])

    def calibration(self, risk: str) -> pd.DataFrame:
        """The observed risk as a spline of the predicted one, over its central 98%."""
        require_choice("risk", risk, self._risks)
        values = link(self._scores[risk])
        distinct = np.unique(finite := values[np.isfinite(values)])
        if len(distinct) < 2:
            raise DataError(tr("Every patient has the same predicted risk, so there is no curve."))
        is_curved = len(np.unique(np.quantile(finite, [0.1, 0.5, 0.9]))) == 3
        fit = recalibrated(self._horizon, values, Spline(_LINK, 3) if is_curved else _LINK, self.level)
        grid, times, rows = (
            np.linspace(np.quantile(finite, 0.01), np.quantile(finite, 0.99), 30),
            [self._horizon.at],
            [],
        )
        for value in grid:
            if hasattr(fit, "incidence"):
                rows.append(fit.incidence({_LINK: value}, times).iloc[0].to_numpy())
            else:
                alive, se, lower, upper = fit.survival({_LINK: value}, times).iloc[0]
                rows.append([1 - alive, se, 1 - upper, 1 - lower])
        index = pd.Index(-np.expm1(-np.exp(grid)), name="predicted")
        return pd.DataFrame(rows, index, ["estimate", "se", "lower", "upper"])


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
    level: float = 0.95,
) -> Performance:
    """How well scores predict an event by a given time: discrimination, calibration and net benefit.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        risk: Column of the score, or a list of them. Higher means riskier. One within [0, 1] is the risk by
            `at`; any other is a marker, which has only `auc` and `uno_c`.
        at: The time by which the event is predicted, in the unit of `time`.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event. Give this, or `cause` and `of`.
        cause: Column of 0 for censored, and of any other value for a kind of event.
        of: The value of `cause` that is predicted; the others compete.
        markers: Those of `risk` to treat as markers although they lie within [0, 1].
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
    sample, times, kind = outcomes(data, time, event, cause, of, names)
    scores = {name: numbers(sample.frame, name) for name in names}
    risks = [
        name for name, own in scores.items() if name not in markers and own.min() >= 0 and own.max() <= 1
    ]
    notes = [
        tr("Risks of exactly 0 or 1 are left out of the calibration slope and curve: {n}.", n=certain)
        for name in risks
        if (certain := int(np.sum((scores[name] == 0) | (scores[name] == 1))))
    ]
    horizon = Horizon(rank_times(times), kind, float(at)).checked()
    return Performance(horizon, scores, risks, level, sample.dropped, (*sample.notes, *notes))
