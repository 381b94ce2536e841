"""The chance of being treated, the weights that follow from it, and the balance that they achieve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.design import Covariate, Design, build_design, covariate_columns, listed_terms
from survcore.engine.inputs import Sample, categories, complete_rows
from survcore.engine.kernels import weighted_gram
from survcore.engine.optimiser import Evaluation, maximise
from survcore.engine.results import FEW_EVENTS, Fit, fit_fields
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, tr, value_text
from survcore.text.notes import doubt, without_kind

TARGETS = ("ate", "att", "overlap")


def arms_of(frame: pd.DataFrame, exposure: str, covariates: Any = ()) -> tuple[Array, list[Any]]:
    """Who is treated, and the two levels."""
    codes, levels = categories(frame[exposure])
    if exposure in covariate_columns(covariates):
        raise DataError(
            tr("“{column}” is the exposure, so it cannot also be a confounder. Untick it.", column=exposure)
        )
    if len(levels) == 1:
        raise DataError(
            tr(
                "Every patient analysed has “{level}” in “{column}”, so there is nobody to compare them "
                "with. Choose another exposure, or widen the subgroup.",
                column=exposure,
                level=value_text(levels[0]),
            )
        )
    if len(levels) > 2:
        raise DataError(
            tr(
                "“{column}” has {n} values ({levels}), and a comparison takes two. Merge or cut them into "
                "two, or keep two as a subgroup.",
                column=exposure,
                n=len(levels),
                levels=listing(levels),
            )
        )
    return codes == 1, levels


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PropensityFit(Fit):
    scores: pd.Series
    weights: pd.Series
    levels: list[Any]  # the control's, then the treated's
    target: str
    _design: Design
    _x: Array  # standardised, under a row of ones
    treated: Array
    logits: Array

    def balance_under(self, weights: Array) -> pd.DataFrame:
        """Differences of means, over a spread that is always that of the patients as they are."""
        x, arms = self._x[1:], (self.treated, ~self.treated)
        with np.errstate(all="ignore"):
            spread = np.sqrt(
                sum(x[:, arm].var(axis=1, ddof=1) if arm.sum() > 1 else np.nan for arm in arms) / 2
            )
            contrasts = [
                w * arms[0] / (w @ arms[0]) - w * arms[1] / (w @ arms[1])
                for w in (np.ones(len(weights)), weights)
            ]
            table = pd.DataFrame(
                {name: x @ contrast / spread for name, contrast in zip(("before", "after"), contrasts)}
            )
        return table.set_axis(pd.Index([term.name for term in self._design.estimated], name="term"))

    @property
    def balance(self) -> pd.DataFrame:
        """Each term's standardised difference of means, `before` and `after` weighting."""
        return self.balance_under(self.weights.to_numpy())

    def with_estimation(self, influence: Array, through: Array, slopes: Array) -> Array:
        """Add what the estimate of the scores contributes.

        `through` is the part of `influence` that is in proportion to each row's weight, whose log has
        `slopes` in the logit.
        """
        return influence + (self._x @ (through * slopes)) @ self._score_influence

    @lazy
    def _score_influence(self) -> Array:
        scores = self.scores.to_numpy()
        # A direction that separates the groups moves no score, and is left out.
        inverse = np.linalg.pinv(weighted_gram(self._x, scores * (1 - scores)), rcond=1e-9, hermitian=True)
        return inverse @ (self._x * (self.treated - scores))

    @lazy
    def weight_slopes(self) -> Array:
        """The slope of each row's log weight in the logit of its score."""
        scores = self.scores.to_numpy()
        treated, control = {"ate": (scores - 1, scores), "att": (0, 1), "overlap": (-scores, 1 - scores)}[
            self.target
        ]
        return np.where(self.treated, treated, control)


def _weights(logits: Array, treated: Array, target: str) -> Array:
    against = np.clip(np.where(treated, -logits, logits), -300, 300)  # the log odds of the other group
    if target == "overlap":
        return special.expit(against)
    return 1 + np.exp(against) if target == "ate" else np.where(treated, 1, np.exp(against))


def fit_propensity(
    sample: Sample, exposure: str, covariates: Any, target: str, level: float
) -> PropensityFit:
    require_choice("target", target, TARGETS)
    treated, levels = arms_of(sample.frame, exposure, covariates)
    design, x = build_design(sample.frame, covariates)
    x = np.vstack([np.ones(len(treated)), x])

    def likelihood(point: Array) -> Evaluation:
        logits = point @ x
        scores = special.expit(logits)
        value = special.log_expit(np.where(treated, logits, -logits)).sum()
        return value, x @ (treated - scores), -weighted_gram(x, scores * (1 - scores))

    optimum = maximise(likelihood, np.append(special.logit(treated.mean()), np.zeros(design.size)))
    logits, unscaling, index = optimum.point @ x, design.unscaling, sample.frame.index
    natural = replace(
        optimum, point=unscaling @ optimum.point, covariance=unscaling @ optimum.covariance @ unscaling.T
    )
    # Its failure is worded for groups, below.
    quiet = replace(natural, converged=True, drifting=np.zeros(len(x), bool))
    fields = fit_fields(
        quiet,
        [design.with_intercept()],
        np.arange(len(x)),
        sample,
        events=int(min(treated.sum(), (~treated).sum())),
        level=level,
    )
    unstable = tuple(term.name for term, drifts in zip(design.estimated, optimum.drifting[1:]) if drifts)
    notes = list[str](without_kind(fields["notes"], FEW_EVENTS))
    if len(notes) < len(fields["notes"]):
        notes.append(
            tr(
                "The smaller group has only {n} patients for {terms} coefficients, so the scores are "
                "unstable.",
                n=fields["events"],
                terms=len(x),
            )
        )
    if unstable:
        notes.append(
            doubt(
                tr(
                    "With some values of {terms}, every patient is in the same group, so the other has "
                    "nobody like them.",
                    terms=listed_terms(design.terms, unstable),
                ),
                tr("Merge levels, or leave these patients out."),
            )
        )
    fields |= {"unstable": unstable, "converged": optimum.converged, "notes": tuple(notes)}
    return PropensityFit(
        **fields,
        scores=pd.Series(special.expit(logits), index, name="score"),
        weights=pd.Series(_weights(logits, treated, target), index, name="weight"),
        levels=levels,
        target=target,
        _design=design,
        _x=x,
        treated=treated,
        logits=logits,
    )


def propensity(
    data: pd.DataFrame,
    *,
    exposure: str,
    covariates: Sequence[Covariate] | None = None,
    target: str = "ate",
    level: float = 0.95,
) -> PropensityFit:
    """Propensity scores, from a logistic model of the exposure, with their weights and the balance they give.

    Args:
        data: One row per patient.
        exposure: Column with two levels. The second, in category order or else sorted, is the treated.
        covariates: The confounders, written as for `cox`.
        target: Whom the weights stand for: everyone ("ate"), the treated ("att"), or those who could have had
            either ("overlap").
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit. `.scores` and `.weights` (neither stabilised nor trimmed) have the index labels of the rows
        used. `.balance` has each term's standardised difference, `before` and `after` weighting.
        `.coefficients` has odds ratios. Doubts are in `.notes`.

    Example:
        >>> fit = sc.propensity(sc.example(), exposure="cardiac_history", covariates=["recipient_age"])
        >>> fit.balance.abs().round(2)
                       before  after
        term
        recipient_age    0.37   0.04
    """
    return fit_propensity(
        complete_rows(data, [exposure, *covariate_columns(covariates)]), exposure, covariates, target, level
    )
