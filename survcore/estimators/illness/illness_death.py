"""The illness-death model, for an illness that is only seen at visits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.baselines import LAWS, FormulaBaseline
from survcore.engine.bases import Splines, place_knots
from survcore.engine.design import all_columns, build_design, covariates_by_part
from survcore.engine.exposure import between
from survcore.engine.hazards import HazardModel, Rows, coefficient_positions
from survcore.engine.inputs import FollowUp, categories
from survcore.engine.optimiser import Optimum
from survcore.engine.replicates import Progress
from survcore.engine.results import fit_fields, parameter_table
from survcore.engine.smoothing import Penalty, Smoothed, maximise_smoothed
from survcore.estimators.illness.bands import patient_scores
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.estimators.illness.frailty import Effects, MarginalLikelihood, fit_effects
from survcore.estimators.illness.histories import TRANSITIONS, Histories, read_histories
from survcore.estimators.illness.likelihood import IllnessModel, illness_likelihood
from survcore.estimators.multistate.transition_cox import CLOCKS
from survcore.estimators.survival.clusters import clustered_beside_frailty, clusters_of, spread_doubt
from survcore.estimators.survival.cox import sandwich
from survcore.estimators.survival.frailty_fit import frailty_notes
from survcore.estimators.survival.parametric import combination_start, refuse_instant_events, strata_of
from survcore.estimators.survival.parametric_frailty import at_zero_variance
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import mark, tr

_SEEN = (mark("diagnoses"), mark("deaths without a diagnosis"), mark("deaths after illness"))
_FEWEST_EVENTS, _FEW_EVENTS = 3, 20
_ORDERS = {"weibull": 10, "splines": 15}
_INTEGRATION_ERROR = 5e-4  # of the log-likelihood, per thousand patients


def _by_transition(name: str, given: Any, default: Any = None) -> list[Any]:
    if not isinstance(given, Mapping):
        return [default if given is None else given] * 3
    for key in given:
        require_choice(name, key, TRANSITIONS)
    return [given.get(key, default) for key in TRANSITIONS]


def _event_notes(histories: Histories) -> list[str]:
    notes = []
    for name, made in zip(_SEEN, histories.events):
        if made.sum() < _FEWEST_EVENTS:
            raise DataError(
                tr(
                    "Too few {events} ({n}) to estimate their intensity. This model needs all three "
                    "transitions.",
                    events=tr(name),
                    n=int(made.sum()),
                )
            )
        if made.sum() < _FEW_EVENTS:
            notes.append(
                tr(
                    "Only {n} {events}: their intensity is poorly estimated.",
                    events=tr(name),
                    n=int(made.sum()),
                )
            )
    return notes


def _baselines(
    histories: Histories, reset: bool, knots: list[Any] | None, spacing: str
) -> list[tuple[FormulaBaseline | Splines, Any]]:
    """Each transition's baseline, and starting values from onsets at mid-interval."""
    h, found = histories, []
    onset = np.where(h.ill, h.onset, h.time)
    after = (0 * onset, h.time - onset) if reset else (onset, h.time)
    for k, ((start, stop), made) in enumerate(zip([(h.entry, onset), (h.entry, onset), after], h.events)):
        if knots is None:
            unit = float(stop[stop > start].mean()) if (stop > start).any() else 1.0
            shapes = 1.5 ** np.arange(-3, 9)
            sample = slice(None, None, len(stop) // 5000 + 1)
            exposures = (
                np.array([np.sum((stop[sample] / unit) ** a - (start[sample] / unit) ** a) for a in shapes])
                * sample.step
            )
            levels = np.log(made.sum() / np.maximum(exposures, 1e-300))
            best = np.argmax(
                levels + np.log(shapes) + shapes * np.log(np.maximum(stop[made] / unit, 1e-9)).mean()
            )
            found.append((FormulaBaseline(LAWS["weibull"], unit), [levels[best], np.log(shapes[best])]))
        else:
            first, last = (
                (0.0, (h.time - h.left).max()) if reset and k == 2 else (h.entry.min(), h.time.max())
            )
            splines = Splines(
                place_knots(knots[k], first, last, stop[made], spacing),
                made.sum() / max(np.sum(stop - start), 1e-9),
            )
            found.append((splines, combination_start(splines, between(start, stop), stop[made])))  # type: ignore[arg-type]
    return found  # type: ignore[return-value]


def illness_death(
    data: pd.DataFrame,
    *,
    left: str,
    right: str,
    ill: str,
    time: str,
    dead: str,
    entry: str | None = None,
    ill_at_entry: str | None = None,
    covariates: Any = None,
    baseline: str = "weibull",
    knots: Any = None,
    smoothing: Any = None,
    clock: str = "forward",
    strata: str | None = None,
    frailty: str | None = None,
    frailty_on: Sequence[str] | None = None,
    correlated: bool = False,
    spacing: str = "equidistant",
    smoothing_factor: Any = None,
    progress: Progress | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> IllnessDeathFit:
    """The hazards of illness and of death, when illness is seen only at visits.

    States: 0 healthy, 1 ill, 2 dead. The transitions are "0->1", "0->2" and "1->2". Someone who dies without
    a diagnosis may have fallen ill since their last visit, and the likelihood allows for it.

    Args:
        data: One row per person, as `visits_to_illness` gives. All times are on one scale, often age.
        left: Column of the last visit without illness.
        right: Column of the visit of diagnosis; equal to `left` for an exact onset. It is unused for those
            never seen ill.
        ill: Column of 0/1 or booleans: 1 if illness was diagnosed.
        time: Column of the time of death or of last news.
        dead: Column of 0/1 or booleans: 1 if dead at `time`.
        entry: Column of the time of entry into the study; 0 by default.
        ill_at_entry: Column that marks the rows that start ill, as those of `visits_to_illness` do where
            covariates change. Not with a reset clock or `frailty`.
        covariates: One list for all transitions, written as for `cox`, or a dict such as `{"0->1": ["age"]}`.
        baseline: "weibull" or "splines".
        knots: For splines, their places, or a count (7 by default) laid out by `spacing`; or a dict by
            transition.
        smoothing: For splines, the weight of the roughness penalty, or a dict by transition. By default, the
            one that gives the best AIC.
        clock: For "1->2": "forward" keeps the common scale, and "reset" counts time since the onset.
        strata: Column whose levels each get their own baseline.
        frailty: Column of groups that share a normal effect on the log hazard.
        frailty_on: The transitions that have such an effect; `["0->1"]` by default.
        correlated: Whether the effects on several transitions may be correlated.
        spacing: "equidistant", or "quantiles" of the event times.
        smoothing_factor: What the smoothing is multiplied by (1 by default), or a dict by transition.
        progress: Called with the share done, from 0 to 1, while a frailty is fitted.
        cluster: Column of groups of dependent rows, such as a patient's two grafts. Errors are then robust.
            With a `frailty`, they are those of the coefficients, not of its variance.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        Predictions: `.intensities(times)`, `.probabilities(s, t)`, `.probability_curves(s, t)`,
        `.life_expectancies(s)`, `.lifetime(ages)` and `.unknown_status_expectancy()`, each with a `profile`
        where there are covariates. `.proportionality()` and `.ratios_over_time(term)` check that the ratios
        hold over time. With a frailty, `.frailty_test()`. `.save(path)` writes it for `load_model`.

    Example:
        >>> columns = {name: name for name in ("entry", "left", "right", "ill", "time", "dead")}
        >>> fit = sc.illness_death(sc.example("illness"), covariates=["exposed"], **columns)
        >>> fit.coefficients["ratio"].round(1).to_dict()
        {'0->1: exposed': 1.5, '0->2: exposed': 1.5, '1->2: exposed': 5.7}
    """
    require_choice("baseline", baseline, _ORDERS)
    require_choice("clock", clock, CLOCKS)
    if baseline != "splines" and (knots is not None or smoothing is not None):
        raise DataError(
            tr("“breaks” belongs to the piecewise baseline; “knots” and “smoothing”, to splines.")
        )
    if frailty is None and frailty_on:
        raise DataError(tr("“frailty_on” needs “frailty”, the column of the groups."))
    if ill_at_entry and (clock == "reset" or frailty):
        raise DataError(
            tr(
                "Covariates that change at visits cannot be combined with the time since onset, nor with "
                "random effects. Remove one of these options."
            )
        )
    h = read_histories(
        data,
        entry,
        left,
        right,
        ill,
        time,
        dead,
        [*all_columns(covariates), strata, frailty, cluster],
        ill_at_entry,
    )
    notes, reset = _event_notes(h), clock == "reset"
    if baseline == "weibull":
        refuse_instant_events((h.events[0] & (h.right == 0)) | (h.dead & (h.time == 0)), h.frame.index, time)
        refuse_instant_events(reset & h.ill & h.dead & (h.time == h.left), h.frame.index, time)
    for made in h.events:
        stratum, levels = strata_of(FollowUp(h.frame, 0, (), h.time, made, None), strata)
    built = [
        build_design(h.frame, own, strata=stratum, prefix=name)
        for name, own in covariates_by_part(covariates, TRANSITIONS).items()
    ]
    forms = _baselines(h, reset, _by_transition("knots", knots) if baseline == "splines" else None, spacing)
    models = tuple(HazardModel(form, design, levels) for (form, _), (design, _) in zip(forms, built))
    model, patients = IllnessModel(models, reset), [Rows(x, stratum) for _, x in built]
    start, lower = (
        np.concatenate([m.start(theta) for m, (_, theta) in zip(models, forms)]),
        np.concatenate([m.lower for m in models]),
    )
    settings = zip(
        models,
        model.slices,
        _by_transition("smoothing", smoothing),
        _by_transition("smoothing_factor", smoothing_factor, 1.0),
    )
    penalties = [Penalty(m, own.start, k, factor) for m, own, k, factor in settings if baseline == "splines"]
    order = _ORDERS[baseline]
    for _ in range(3):  # until twice the nodes change nothing
        plain = maximise_smoothed(illness_likelihood(model, patients, h, order), start, lower, penalties)
        finer = illness_likelihood(model, patients, h, 2 * order, derivatives=False)
        with np.errstate(all="ignore"):
            if not abs(finer(plain.optimum.point)[0] - plain.loglik) > _INTEGRATION_ERROR * max(
                1, len(h.time) / 1000
            ):
                break
        order, start = 2 * order, plain.optimum.point
    else:
        notes.append(tr("Visits are so far apart that the integral over the time of onset is imprecise."))
    on: tuple[int, ...] = ()
    if frailty is not None:
        for name in frailty_on or ():
            require_choice("frailty_on", name, TRANSITIONS)
        on = tuple(k for k, name in enumerate(TRANSITIONS) if name in (frailty_on or TRANSITIONS[:1]))
        group, groups = categories(h.frame[frailty])
        notes += frailty_notes(groups, frailty)

    @cache
    def with_effects(chosen: tuple[int, ...]) -> Optimum:
        if not chosen:
            return plain.optimum
        effects = Effects(chosen, correlated)
        optimum = fit_effects(
            plain, MarginalLikelihood(model, patients, h, order, group, effects), lower, progress
        )
        return (
            optimum
            if optimum.value > plain.optimum.value + 1e-6
            else at_zero_variance(plain.optimum, len(effects.entries[0]))
        )

    def natural(point: Array) -> dict[str, float]:
        named = {
            key: value
            for name, m, own in zip(TRANSITIONS, models, model.slices)
            for key, value in m.natural(point[own], f"{name}: ").items()
        }
        if on:
            root = Effects(on, correlated).root(point[model.size :])
            named |= {f"{TRANSITIONS[k]}: frailty_variance": root[k] @ root[k] for k in on}
            named |= {
                f"{TRANSITIONS[a]}, {TRANSITIONS[b]}: frailty_covariance": root[a] @ root[b]
                for a, b in combinations(on, 2)
                if correlated
            }
        return named

    optimum = with_effects(on)
    clusters, doubts = (None, []) if cluster is None else clusters_of(h.frame, cluster)
    notes += doubts
    if clusters is not None and frailty is not None:
        marginal = MarginalLikelihood(model, patients, h, order, group, Effects(on, correlated))
        optimum = clustered_beside_frailty(optimum, *marginal.scores(optimum.point), group, clusters)
        notes.append(spread_doubt(frailty))
    elif clusters is not None:
        optimum = sandwich(optimum, patient_scores(model, patients, h, optimum.point, order), clusters)
    found: Smoothed = replace(plain, optimum=optimum)
    progress = None  # the caller's bar is gone by the time a test refits
    parameters = parameter_table(natural, found.optimum)
    parameters.loc[
        parameters["estimate"].abs().lt(1e-8)
        & parameters.index.map(lambda name: "frailty" in name).astype(bool),
        "se",
    ] = np.nan
    fields = fit_fields(
        found.optimum,
        [m.design for m in models],
        coefficient_positions(models),
        h,
        events=int(np.sum(h.events)),
        level=level,
        parameters=parameters,
        notes=notes,
        loglik=found.loglik,
        df=found.df,
        robust=cluster is not None,
    )
    return IllnessDeathFit(
        **fields,
        penalized_loglik=found.optimum.value,
        smoothing=dict(zip(TRANSITIONS, found.smoothing)),
        cases=pd.Series(np.bincount(h.cases, minlength=7)[1:], index=range(1, 7)),
        first_time=float(h.entry.min()),
        last_time=float(h.time.max()),
        _model=model,
        _histories=h,
        _patients=patients,
        _strata=(strata, levels),
        _effects=Effects(on, correlated),
        _refit=with_effects,
        _clusters=clusters,
    )
