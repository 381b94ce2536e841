"""Kaplan-Meier weighted by the inverse probability of staying uncensored (Robins and Finkelstein 2000)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, covariate_columns
from survcore.engine.inputs import follow_up, group_rows, indicator
from survcore.engine.kernels import blocks
from survcore.engine.ties import count_before, count_through
from survcore.estimators.survival.counts import before, count
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.curves import StepCurve, Stepped
from survcore.runtime.arrays import Array
from survcore.text.i18n import mark, tr

_MOST_WEIGHT_CHANGES = 400
_LARGE_WEIGHT = 20


def _weighted_curve(
    time: Array, event: Array, risk: Array, changes: Array, hazard: Array
) -> tuple[Stepped, float]:
    """A patient weighs exp(risk x hazard[k]) once k of the `changes` have passed."""
    counts = count(time, event)
    place, stage = count_through(counts.time, time) - 1, count_before(changes, counts.time)
    order = np.argsort(place, kind="stable")
    place, risk, event = place[order], risk[order], event[order]
    first = np.searchsorted(place, np.arange(len(counts.time) + 1))
    own = np.exp(np.minimum(risk * hazard[stage[place]], 50))
    at_risk, squares = np.zeros(len(counts.time)), np.zeros(len(counts.time))
    for k in np.unique(stage):
        times = np.flatnonzero(stage == k)
        start = first[times[0]]
        weights = np.exp(np.minimum(risk[start:] * hazard[k], 50))[::-1]
        at_risk[times] = np.cumsum(weights)[::-1][first[times] - start]
        squares[times] = np.cumsum(weights**2)[::-1][first[times] - start]
    failing, failing_squares = np.bincount(place, own * event), np.bincount(place, own**2 * event)
    share = np.minimum(failing / at_risk, 1)
    survival = np.cumprod(1 - share)
    # Greenwood's variance for weighted binomial counts, the weights being taken as known.
    spread = (failing_squares * (1 - share) ** 2 + (squares - failing_squares) * share**2) / at_risk**2
    variance = np.cumsum(spread / np.where(share < 1 - 1e-12, (1 - share) ** 2, np.nan))
    return Stepped(counts, survival, survival * np.sqrt(variance)), float(own.max())


def weighted_kaplan_meier(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    censoring: str,
    covariates: Sequence[Covariate],
    by: str | None = None,
    level: float = 0.95,
) -> StepCurve:
    """Survival had the `censoring` event been independent of `event`, given the covariates.

    A Cox model of `censoring`, stratified by group, gives the weights.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        censoring: Column of 0/1 or booleans: 1 if the row is censored by the informative event.
        covariates: Those that predict `censoring`, written as for `cox`.
        by: Column of groups, each estimated apart.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A curve. `.at(times)` and `.steps()` give `estimate`, `se`, `lower`, `upper` and `at_risk` by group
        and time, `.plot()` draws it, and `.notes` holds any doubts.

    Example:
        >>> curve = sc.weighted_kaplan_meier(
        ...     sc.example(), time="years", event="death", censoring="dialysis", covariates=["donor_age"]
        ... )
        >>> curve.at([5, 10])["estimate"].round(2).tolist()
        [0.95, 0.89]
    """
    rows = follow_up(data, time, event, None, [by, censoring, *covariate_columns(covariates)])
    indicator(rows.frame, censoring)
    model = cox(rows.frame, time=time, event=censoring, covariates=covariates, strata=by, ties="breslow")
    state, parts, largest = model._state, {}, 0.0
    for stratum, (group, own) in enumerate(group_rows(rows.frame, by).items()):
        bins = state.sets.strata == stratum
        times, hazard = state.sets.times[bins], np.cumsum(state.a0[bins])
        kept = [
            cut.stop - 1 for cut in blocks(len(times), len(times) // _MOST_WEIGHT_CHANGES + 1) if len(times)
        ]
        steps = before(np.append(hazard[kept], 0), 0.0)
        parts[group], weight = _weighted_curve(
            rows.time[own], rows.event[own], state.risk[own], times[kept], steps
        )
        largest = max(largest, weight)
    notes = [*rows.notes, *model.notes]
    if largest > _LARGE_WEIGHT:
        notes.append(
            tr(
                "One patient weighs as much as {weight:.0f}, so the end of the curve is unstable.",
                weight=largest,
            )
        )
    return StepCurve(
        parts=parts,
        quantity=mark("Survival"),
        initial=1.0,
        scale="log-log",
        level=level,
        n=len(rows.time),
        dropped=rows.dropped,
        notes=tuple(notes),
    )
