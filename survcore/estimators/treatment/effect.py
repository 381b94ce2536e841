"""Two groups' curves at equal confounders: by weighting, matching or standardisation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, as_covariates, covariate_columns, listed_terms
from survcore.engine.inputs import FollowUp, categories, follow_up, indicator, requested_times, require_events
from survcore.engine.intervals import estimates, two_sided_p
from survcore.engine.refusals import require_horizon
from survcore.engine.results import Curve, curve_frame
from survcore.engine.ties import count_before, step_values
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.survival.clusters import few_clusters_notes
from survcore.estimators.survival.counts import count
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.curves import early_exhaustion
from survcore.estimators.survival.jackknife import at_time, errors_along, up_to
from survcore.estimators.survival.step_fit import StepFit
from survcore.estimators.treatment.arms import Arm, standardised_arm, weighted_arm
from survcore.estimators.treatment.matching import matches
from survcore.estimators.treatment.propensity import PropensityFit, fit_propensity
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import mark, tr, value_text
from survcore.text.notes import doubt

_MANY_TIES = 0.1
METHODS = ("weighting", "matching", "standardisation")
_TREATED, _WEIGHT, _CAUSE = "·treated", "·weight", "·kind"
_COMMON = 0.15  # the risk from which a hazard ratio is no longer a ratio of risks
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

    def _evaluate(self, part: Arm, times: Array) -> pd.DataFrame:
        def error_at(time: float) -> float:
            return float(np.linalg.norm(part.influence(*at_time(part.times, time))[1]))

        estimate = step_values(part.times, part.estimate, times, part.initial)
        is_known = _is_known(part, times)
        # Errors jump with the curve, most where a heavy patient has the event.
        spread = np.sqrt(np.cumsum(np.diff(part.estimate, prepend=part.initial) ** 2))
        se = errors_along(times, error_at, step_values(part.times, spread, times) * is_known)
        known = np.where(is_known, 1, np.nan)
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
        require_horizon(horizon)
        return self._differences(up_to, np.array([float(horizon)]))


@dataclass(frozen=True)
class _Cohort:
    rows: FollowUp
    competing: Array | None
    scores: PropensityFit
    columns: dict[str, Any]  # the arguments that name the follow-up and the clusters, and the level

    @lazy
    def arms(self) -> list[Array]:
        """The places of the controls, then of the treated."""
        return [np.flatnonzero(self.scores.treated == arm) for arm in (False, True)]

    @lazy
    def _clusters(self) -> Array:
        cluster = self.columns["cluster"]
        return np.arange(len(self.rows.time)) if cluster is None else categories(self.rows.frame[cluster])[0]

    def by_cluster(self, influence: Array) -> Array:
        return np.bincount(self._clusters, influence)

    def frame(self, **columns: Array) -> pd.DataFrame:
        return self.rows.frame.assign(**{_TREATED: 1 * self.scores.treated}, **columns).reset_index(drop=True)


def _weighted(
    cohort: _Cohort, weights: Array, units: Callable[[Array, Array], Array]
) -> tuple[list[Arm], CoxFit, float]:
    """`units` takes the places of some rows and their influences, and gives those of independent units."""
    arms = []
    for places in cohort.arms:
        places = places[weights[places] > 0]
        competing = None if cohort.competing is None else cohort.competing[places]
        arms.append(
            weighted_arm(cohort.rows.take(places), competing, weights[places], partial(units, places))
        )
    frame = cohort.frame(**{_WEIGHT: weights})[weights > 0]
    fit = cox(frame, **cohort.columns, covariates=[_TREATED], weights=_WEIGHT)
    moves = fit.influence().to_numpy().sum(axis=1)
    return arms, fit, float(np.linalg.norm(units(np.flatnonzero(weights), moves)))


def _weighting(cohort: _Cohort) -> tuple[list[Arm], CoxFit, float]:
    """Errors allow for the weights being estimated, without which they would be too large."""
    scores, weights = cohort.scores, np.maximum(cohort.scores.weights.to_numpy(), 1e-12)

    def units(places: Array, by_row: Array) -> Array:
        influence = np.bincount(places, by_row, len(weights))
        return cohort.by_cluster(scores.with_estimation(influence, influence, scores.weight_slopes))

    arms, fit, se = _weighted(cohort, weights, units)
    if np.ptp(scores.scores) < 1e-12:  # no confounder: the crude ratio, as Cox's model gives it elsewhere
        fit = cox(cohort.frame(), **cohort.columns, covariates=[_TREATED])
        se = float(fit.coefficients["se"].iloc[0])
    return arms, fit, se


def _standardisation(cohort: _Cohort, covariates: list[Covariate]) -> tuple[list[Arm], CoxFit, float]:
    """With a competing event the curves are Fine and Gray's, and the ratio is still Cox's."""
    frame, terms, scores, rows = cohort.frame(), [_TREATED, *covariates], cohort.scores, cohort.rows
    fit = cox(frame, **cohort.columns, covariates=terms)
    model: StepFit = fit
    if cohort.competing is not None:
        kinds = frame.assign(**{_CAUSE: np.where(rows.event, 1, 2 * cohort.competing)})
        times = {name: cohort.columns[name] for name in ("time", "entry")}
        model = fine_gray(kinds, **times, cause=_CAUSE, of=1, covariates=terms)
    chance = scores.scores.to_numpy()
    shares = {"ate": None, "att": 1.0 * scores.treated, "overlap": chance * (1 - chance)}[scores.target]
    slopes = (1 - 2 * chance) * (scores.target == "overlap")

    def correct(influence: Array, sampling: Array) -> Array:
        return cohort.by_cluster(scores.with_estimation(influence, sampling, slopes))

    arms = []
    for arm, members in enumerate(map(rows.take, cohort.arms)):
        curve = model.mean_curve(frame.assign(**{_TREATED: arm}), shares)
        counts = count(members.time, members.event, members.entry)
        arms.append(standardised_arm(curve, model.competing, counts, correct))
    return arms, replace(fit, notes=(*fit.notes, *model.notes)), float(fit.coefficients["se"].iloc[0])


def _late_start_notes(cohort: _Cohort) -> list[str]:
    """Until its first patient enters, a group is immortal."""
    rows = cohort.rows
    start = max(rows.start[places].min() for places in cohort.arms)
    ended = rows.event if cohort.competing is None else rows.event | cohort.competing
    finding = tr(
        "One group has nobody at risk until {time:.4g}, when the other has already had events, so their "
        "curves cannot be compared.",
        time=float(start),
    )
    remedy = tr("Start follow-up later, when more patients have entered.")
    return [doubt(finding, remedy)] if start > 0 and (rows.time[ended] <= start).any() else []


def require_matchable(cluster: str | None) -> None:
    if cluster is not None:
        raise DataError(
            tr(
                "Matching needs one row per patient, since pairs that share a patient are not independent. "
                "Choose weighting or standardisation."
            )
        )


def require_overlap(scores: PropensityFit, exposure: str) -> None:
    if np.mean(np.abs(scores.logits) > 12) >= _SEPARATED:
        raise DataError(
            tr(
                "The confounders ({terms}) tell each patient's “{column}” with certainty, so no patient has "
                "a counterpart in the other group. Remove the one that defines the exposure.",
                terms=listed_terms(scores.terms, _most_separating(scores)),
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
    entry: str | None = None,
    cluster: str | None = None,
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
        entry: Column of times of delayed entry: a row is at risk on (entry, time]. The answer is then for
            patients like those who entered. Prefer standardisation if the groups enter at different times.
        cluster: Column of groups of dependent rows, for robust errors. Not with matching.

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
    if method == "matching":
        require_matchable(cluster)
    rows = follow_up(data, time, event, entry, [exposure, competing, cluster, *covariate_columns(covariates)])
    require_events(rows.event, event)
    scores = fit_propensity(
        rows, exposure, covariates, target or ("att" if method == "matching" else "ate"), level
    )
    require_overlap(scores, exposure)
    others = None if competing is None else indicator(rows.frame, competing)
    cohort = _Cohort(
        rows,
        others,
        scores,
        {"time": time, "event": event, "entry": entry, "cluster": cluster, "level": level},
    )
    weights, pairs, notes = scores.weights.to_numpy(), None, list(scores.notes)
    if method == "matching":
        matched = matches(scores.logits, scores.treated, caliper, order)
        if len(matched.pairs[0]) < 2:
            raise DataError(
                tr("Fewer than two patients find a match. Widen the caliper, or choose weighting.")
            )
        if order == "score" and pd.Series(scores.logits).round(9).duplicated().mean() > _MANY_TIES:
            notes.append(
                doubt(
                    tr("Many patients share a score, so the order of the rows decides who is matched."),
                    tr("Use the order “closest”."),
                )
            )
        (arms, fit, se), weights = _weighted(cohort, matched.weights, matched.by_unit), matched.weights
        notes += few_clusters_notes(len(matched.pairs[0]))
        pairs = pd.DataFrame(
            {name: rows.frame.index[places] for name, places in zip(("treated", "control"), matched.pairs)}
        )
    else:
        arms, fit, se = (
            _weighting(cohort)
            if method == "weighting"
            else _standardisation(cohort, as_covariates(covariates))
        )
    if entry is not None and method != "standardisation":
        counts = {name: arm.counts for name, arm in zip(scores.levels, arms)}
        notes += [*_late_start_notes(cohort), *early_exhaustion(counts)]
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


def is_common(risk: float) -> bool:
    return risk >= _COMMON


def e_value(hazard_ratio: float, risk: float) -> float:
    """Return VanderWeele and Ding's (2017). Where the `risk` is high, the ratio of risks is nearer 1."""
    ratio = max(hazard_ratio, 1 / hazard_ratio)
    if is_common(risk):
        ratio = (1 - 0.5 ** np.sqrt(ratio)) / (1 - 0.5 ** np.sqrt(1 / ratio))
    return float(ratio + np.sqrt(ratio * (ratio - 1)))
