"""Two groups' curves at equal confounders: by weighting, matching or standardisation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, as_covariates, covariate_columns
from survcore.engine.inputs import FollowUp, follow_up, indicator, requested_times, require_events
from survcore.engine.intervals import estimates, two_sided_p
from survcore.engine.results import Curve, curve_frame
from survcore.engine.ties import count_before, step_values
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.survival.counts import count
from survcore.estimators.survival.cox import cox, few_clusters_notes
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.jackknife import at_time, up_to
from survcore.estimators.treatment.arms import Arm, standardised_arm, weighted_arm
from survcore.estimators.treatment.matching import Matches, matches
from survcore.estimators.treatment.propensity import PropensityFit, fit_propensity
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, mark, tr, value_text
from survcore.text.notes import doubt

_MANY_TIES = 0.1
METHODS = ("weighting", "matching", "standardisation")
_TREATED, _WEIGHT, _CAUSE = "·treated", "·weight", "·kind"
_ERRORS_DRAWN = 40
_SEPARATED = 0.9  # the share of patients whose group is certain, from which no comparison is left


def _is_known(arm: Arm, times: Array) -> Array:
    """A curve says nothing after its arm's last time, unless nobody is left free of the event."""
    counts = arm.counts
    return (count_before(counts.time, times) < len(counts.time)) | (
        arm.initial == 1 and arm.estimate[-1] == 0
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TreatmentCurve(Curve):
    """By level of the exposure: survival or, with a competing event, cumulative incidence."""

    hazard_ratio: pd.DataFrame
    balance: pd.DataFrame
    propensity: PropensityFit
    weights: pd.Series  # of each row in the balance; under matching, 1 or 0
    pairs: pd.DataFrame | None
    target: str

    def _corners(self, part: Arm) -> Array:
        last = part.counts.time[-1]
        return np.union1d([0.0, last], part.times[part.times <= last])

    def _errors(self, part: Arm, times: Array) -> Array:
        return np.array([np.linalg.norm(part.influence(*at_time(part.times, time))[1]) for time in times])

    def _evaluate(self, part: Arm, times: Array) -> pd.DataFrame:
        """For many times, as in a figure, errors are computed at some and interpolated."""
        estimate = step_values(part.times, part.estimate, times, part.initial)
        if len(times) > _ERRORS_DRAWN:
            # Errors jump with the curve, most where a heavy patient has the event.
            jumps = np.diff(part.estimate, prepend=part.initial)
            spread = step_values(part.times, np.sqrt(np.cumsum(jumps**2)), times, 0.0)
            moving = np.flatnonzero((spread > 0) & _is_known(part, times))
            moving = moving[np.argsort(times[moving])]
            places = np.linspace(0, 1, _ERRORS_DRAWN) ** 2  # errors change fastest over the first events
            chosen = moving[np.unique((places * (len(moving) - 1)).astype(int))[: len(moving)]]
            se = (
                spread * np.interp(times, times[chosen], self._errors(part, times[chosen]) / spread[chosen])
                if len(chosen)
                else 0 * times
            )
        else:
            se = self._errors(part, times) * (estimate != part.initial)
        known = np.where(_is_known(part, times), 1, np.nan)
        table = estimates(estimate * known, se * known, self.level, "log-log" if part.initial else "cloglog")
        return curve_frame(times, table, part.counts.at_risk_at(times))

    def _differences(
        self, heights: Callable[[Array, float], tuple[float, Array]], times: Array
    ) -> pd.DataFrame:
        control, treated = self.parts.values()
        values, errors = np.empty((2, len(times)))
        for i, time in enumerate(times):
            first, second = (arm.influence(*heights(arm.times, time)) for arm in (control, treated))
            values[i], errors[i] = second[0] - first[0], np.linalg.norm(second[1] - first[1])
        known = np.where(_is_known(control, times) & _is_known(treated, times), 1, np.nan)
        table = estimates(values * known, errors * known, self.level, "plain", pd.Index(times, name="time"))
        return table.assign(p=two_sided_p(table["estimate"] / table["se"]))

    def difference_at(self, times: Any) -> pd.DataFrame:
        """Treated minus control, by time."""
        return self._differences(at_time, requested_times(times))

    def rmst_difference(self, horizon: float) -> pd.DataFrame:
        """Of the areas under the curves: time free of the event or, for an incidence, time lost to it."""
        if not 0 < horizon < np.inf:
            raise DataError(tr("The horizon must be a time above 0."))
        return self._differences(up_to, np.array([float(horizon)]))


@dataclass(frozen=True)
class _Cohort:
    rows: FollowUp
    competing: Array | None
    scores: PropensityFit
    columns: dict[str, Any]  # the arguments that name the follow-up, and the level

    @property
    def treated(self) -> Array:
        return self.scores._treated

    def frame(self, **columns: Array) -> pd.DataFrame:
        return self.rows.frame.assign(**{_TREATED: 1 * self.treated}, **columns).reset_index(drop=True)


def _weighting(cohort: _Cohort) -> tuple[list[Arm], CoxFit, float]:
    """Errors allow for the weights being estimated, without which they would be too large."""
    scores, weights = cohort.scores, np.maximum(cohort.scores.weights.to_numpy(), 1e-12)

    def units(own: Array, by_row: Array) -> Array:
        influence = np.bincount(own, by_row, len(weights))
        return scores.with_estimation(influence, influence, scores.weight_slopes)

    places = [np.flatnonzero(cohort.treated == arm) for arm in (False, True)]
    arms = [
        weighted_arm(cohort.rows, cohort.competing, own, weights[own], partial(units, own)) for own in places
    ]
    if np.ptp(scores.scores) < 1e-12:  # no confounder: the crude ratio, as Cox's model gives it elsewhere
        fit = cox(cohort.frame(), **cohort.columns, covariates=[_TREATED])
        return arms, fit, float(fit.coefficients["se"].iloc[0])
    fit = cox(cohort.frame(**{_WEIGHT: weights}), **cohort.columns, covariates=[_TREATED], weights=_WEIGHT)
    moves = fit.influence().to_numpy().sum(axis=1)
    return arms, fit, float(np.linalg.norm(units(np.arange(len(weights)), moves)))


def _matching(cohort: _Cohort, found: Matches) -> tuple[list[Arm], CoxFit, float]:
    if len(found.pairs[0]) < 2:
        raise DataError(tr("Fewer than two patients find a match. Widen the caliper, or choose weighting."))
    weights, kept = found.weights, found.weights > 0
    arms = [
        weighted_arm(cohort.rows, cohort.competing, own, weights[own], partial(found.by_unit, own))
        for own in (np.flatnonzero(kept & (cohort.treated == arm)) for arm in (False, True))
    ]
    matched = cohort.frame(**{_WEIGHT: weights})[kept]
    fit = cox(matched, **cohort.columns, covariates=[_TREATED], weights=_WEIGHT)
    moves = fit.influence().to_numpy().sum(axis=1)
    return arms, fit, float(np.linalg.norm(found.by_unit(np.flatnonzero(kept), moves)))


def _standardisation(cohort: _Cohort, covariates: list[Covariate]) -> tuple[list[Arm], CoxFit, float]:
    """With a competing event the curves are Fine and Gray's, and the ratio is still Cox's."""
    frame, terms, scores, rows = cohort.frame(), [_TREATED, *covariates], cohort.scores, cohort.rows
    model: Any = (fit := cox(frame, **cohort.columns, covariates=terms))
    if cohort.competing is not None:
        kinds = np.where(rows.event, 1, 2 * cohort.competing)
        model = fine_gray(
            frame.assign(**{_CAUSE: kinds}), time=cohort.columns["time"], cause=_CAUSE, of=1, covariates=terms
        )
    chance = scores.scores.to_numpy()
    shares = {"ate": np.ones(len(chance)), "att": 1.0 * cohort.treated, "overlap": chance * (1 - chance)}[
        scores.target
    ]
    correct = partial(scores.with_estimation, slopes=(1 - 2 * chance) * (scores.target == "overlap"))
    arms = []
    for arm in (0, 1):
        own, x = cohort.treated == arm, model._design.matrix(frame.assign(**{_TREATED: arm}))
        arms.append(
            standardised_arm(model, x, shares / shares.sum(), count(rows.time[own], rows.event[own]), correct)
        )
    return arms, fit, float(fit.coefficients["se"].iloc[0])


def require_overlap(scores: PropensityFit, exposure: str) -> None:
    if np.mean(np.abs(scores._logits) > 12) >= _SEPARATED:
        raise DataError(
            tr(
                "The confounders ({terms}) tell each patient's “{column}” with certainty, so no patient has "
                "a counterpart in the other group. Remove the one that defines the exposure.",
                terms=listing(_most_separating(scores)),
                column=exposure,
            )
        )


def _most_separating(scores: PropensityFit) -> list[str]:
    sizes = scores.coefficients["coef"].dropna().iloc[1:].abs() * scores._design.scale
    return list(sizes.index[sizes > sizes.max() / 5])


def _hazard_ratio(fit: CoxFit, se: float, name: str) -> pd.DataFrame:
    coef = np.nan if _TREATED in fit.unstable else fit.coefficients["coef"].iloc[0]
    table = estimates(np.exp(coef), np.exp(coef) * se, fit.level, "log", pd.Index([name], name="term"))
    table = table.assign(
        coef=coef, se=se, ratio=table["estimate"], p=two_sided_p(coef / se) if se else np.nan
    )
    return table[list(fit.coefficients.columns)]


def treatment_effect(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    exposure: str,
    covariates: Sequence[Covariate] | None = None,
    method: str = "weighting",
    target: str | None = None,
    caliper: float = 0.2,
    competing: str | None = None,
    seed: int | None = None,
    level: float = 0.95,
    order: str = "score",
) -> TreatmentCurve:
    """Survival under each of two exposures, and their contrast, adjusted for confounders.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        exposure: Column with two levels. The second, in category order or else sorted, is the treated.
        covariates: The confounders, written as for `cox`.
        method: "weighting" or "matching" (one to one) on the propensity score, or "standardisation" over a
            Cox model.
        target: Whom the answer is for: everyone ("ate", the default), the treated ("att", which matching
            always means), or those who could have had either ("overlap").
        caliper: For matching, the widest gap within a pair, in standard deviations of the score's logit.
        competing: Column of 0/1 or booleans that marks the rows that end in another event. The curves are
            then cumulative incidences, and the hazard ratio is cause-specific.
        seed: Changes nothing, since nothing is simulated.
        level: Level of the intervals, between 0 and 1.
        order: Matching goes by falling "score", or takes the "closest" pairs first. Patients of equal
            score then share their matches through `.weights`, and `.pairs` is one way to pair them.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts. Its groups are the exposures. Treated
        against control: `.hazard_ratio` (conditional on the covariates under standardisation),
        `.difference_at(times)` and `.rmst_difference(horizon)`. Also `.balance`, `.weights`, `.propensity`
        and, under matching, `.pairs`.

    Example:
        >>> question = {"exposure": "cardiac_history", "covariates": ["recipient_age"]}
        >>> effect = sc.treatment_effect(sc.example(), time="years", event="death", **question)
        >>> effect.hazard_ratio[["ratio", "lower", "upper"]].round(2).to_dict("records")
        [{'ratio': 1.29, 'lower': 0.88, 'upper': 1.89}]
    """
    require_choice("method", method, METHODS)
    require_choice("order", order, ("score", "closest"))
    if method == "matching" and (target not in (None, "att") or not caliper > 0):
        raise DataError(tr("Matching answers for the treated (“att”), and needs a caliper above 0."))
    rows = follow_up(data, time, event, None, [exposure, competing, *covariate_columns(covariates)])
    require_events(rows.event, event)
    scores = fit_propensity(
        rows, exposure, covariates, target or ("att" if method == "matching" else "ate"), level
    )
    require_overlap(scores, exposure)
    others = None if competing is None else indicator(rows.frame, competing)
    cohort = _Cohort(rows, others, scores, {"time": time, "event": event, "level": level})
    weights, pairs, notes = scores.weights.to_numpy(), None, list(scores.notes)
    if method == "matching":
        found = matches(scores._logits, cohort.treated, caliper, order)
        if order == "score" and pd.Series(scores._logits).round(9).duplicated().mean() > _MANY_TIES:
            notes.append(
                doubt(
                    tr("Many patients share a score, so the order of the rows decides who is matched."),
                    tr("Use the order “closest”."),
                )
            )
        (arms, fit, se), weights = _matching(cohort, found), found.weights
        notes += few_clusters_notes(len(found.pairs[0]))
        pairs = pd.DataFrame(
            {name: rows.frame.index[own] for name, own in zip(("treated", "control"), found.pairs)}
        )
    else:
        arms, fit, se = (
            _weighting(cohort)
            if method == "weighting"
            else _standardisation(cohort, as_covariates(covariates))
        )
    if _TREATED in fit.unstable:
        notes.append(tr("One of the two groups has no event, so there is no hazard ratio."))
    else:
        notes += fit.notes
    return TreatmentCurve(
        parts=dict(zip(scores.levels, arms)),
        quantity=mark("Survival") if competing is None else mark("Cumulative incidence"),
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=tuple(dict.fromkeys(notes)),
        hazard_ratio=_hazard_ratio(fit, se, f"{exposure}[{value_text(scores.levels[1])}]"),
        balance=scores.balance_under(weights),
        propensity=scores,
        weights=pd.Series(weights, rows.frame.index, name="weight"),
        pairs=pairs,
        target=scores.target,
    )


def e_value(hazard_ratio: float, risk: float) -> float:
    """VanderWeele and Ding (2017). Where the outcome is common, the ratio of risks is nearer 1."""
    ratio = max(hazard_ratio, 1 / hazard_ratio)
    if risk >= 0.15:
        ratio = (1 - 0.5 ** np.sqrt(ratio)) / (1 - 0.5 ** np.sqrt(1 / ratio))
    return float(ratio + np.sqrt(ratio * (ratio - 1)))
