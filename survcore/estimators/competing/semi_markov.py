"""Fitting the semi-Markov mixture model, and predicting from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.baselines import LAWS, FormulaBaseline
from survcore.engine.design import Profile, all_columns, build_design, covariates_by_part, level_codes
from survcore.engine.hazards import HazardModel, Rows, coefficient_positions
from survcore.engine.inputs import FollowUp, complete_rows, group_codes, requested_times
from survcore.engine.intervals import estimates, z_value
from survcore.engine.optimiser import Optimum, maximise
from survcore.engine.replicates import Progress
from survcore.engine.results import fit_fields, parameter_table
from survcore.engine.saving import SavableFit
from survcore.estimators.competing.homogeneity import HomogeneityTest, homogeneity_test
from survcore.estimators.competing.incidence import read_causes
from survcore.estimators.competing.mixture import Mixture
from survcore.estimators.multistate.occupation import state_frame
from survcore.estimators.relative.expected import potential_follow_up
from survcore.estimators.survival.clusters import clusters_of
from survcore.estimators.survival.cox import sandwich
from survcore.estimators.survival.parametric import refuse_instant_events
from survcore.population.matching import (
    Matched,
    Population,
    death_rates,
    match,
    match_profile,
    population_columns,
)
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr, value_text
from survcore.text.mentions import Part

_WIDE_INTERVAL = 0.4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SemiMarkovFit(SavableFit):
    SAVED = (*SavableFit.SAVED, "causes", "last_time", "population", "_mixture")
    POOLED = {"incidence": "cloglog", "hazard": "log"} | dict.fromkeys(("causes", "last_time"), "first")

    causes: list[Any]
    last_time: float
    population: Population | None
    _mixture: Mixture
    _rows: FollowUp
    _codes: Array
    _data: pd.DataFrame  # the rows used, with all their columns

    @property
    def columns(self) -> list[str]:
        """The columns that a profile must hold."""
        return list(dict.fromkeys([*super().columns, *population_columns(self.population)]))

    def _try_out(self) -> None:
        for model, part in zip(self._mixture.models, self._mixture.slices):
            model.natural(self._optimum.point[part])
        np.reshape(self._mixture.log_shares(self._optimum.covariance @ self._optimum.point), len(self.causes))

    def _for(self, profile: Profile | None, count: int) -> Mixture:
        models, everyone = self._mixture.models, np.zeros(count, int)
        patients = tuple(Rows(model.design.vector(profile)[:, None], everyone[:1]) for model in models)
        matched = None if self.population is None else match_profile(profile, self.population)
        return Mixture(models, patients, matched, self._mixture.death).take(everyone)

    def _se(self, cause: int, slopes: Array, in_odds: Array) -> Array:
        jacobian = np.zeros((len(self._optimum.point), slopes.shape[1]))
        jacobian[self._mixture.slices[cause]], jacobian[self._mixture.slices[-1].stop :] = slopes, in_odds
        return np.sqrt(np.abs(np.sum(jacobian * (self._optimum.covariance @ jacobian), axis=0)))

    def incidence(self, profile: Profile | None, times: Sequence[float] | Array) -> pd.DataFrame:
        """A patient's probability of each end, by cause (`state`) and time."""
        wanted, point = requested_times(times), self._optimum.point
        mixture, tables = self._for(profile, len(wanted)), []
        shares = np.exp(mixture.log_shares(point))
        for k, own in enumerate(mixture.slices):
            terms = mixture.cumulative(k, np.arange(len(wanted)), wanted)(point[own])
            value = -shares[k] * np.expm1(-terms.value)
            se = self._se(
                k,
                (shares[k] - value) * terms.jacobian(),
                np.outer(np.eye(len(shares))[k, :-1] - shares[:-1], value),
            )
            tables.append(estimates(value, se, self.level, "cloglog").assign(time=wanted))
        return state_frame(self.causes, tables)

    def hazard(
        self, profile: Profile | None, times: Sequence[float] | Array, *, relative: bool = False
    ) -> pd.DataFrame:
        """The hazard of each end among the patients bound for it, by cause (`state`) and time.

        With `relative`, that of death is divided by the population's.
        """
        wanted = requested_times(times)
        mixture, tables = self._for(profile, len(wanted)), []
        for k, own in enumerate(mixture.slices):
            terms = mixture.models[k].log_hazard(mixture.patients[k], wanted)(self._optimum.point[own])
            rate = (
                mixture.matched.follow(None, wanted)[1]
                if mixture.matched is not None and k == mixture.death and not relative
                else 1.0
            )
            value = np.exp(terms.value) * rate
            tables.append(
                estimates(
                    value, value * self._se(k, terms.jacobian(), np.zeros(1)), self.level, "log"
                ).assign(time=wanted)
            )
        return state_frame(self.causes, tables)

    def homogeneity_test(
        self,
        *,
        potential_time: str,
        replicates: int = 1000,
        seed: int = 0,
        intervals: int = 4,
        by: str | None = None,
        progress: Progress | None = None,
    ) -> HomogeneityTest:
        """Observed against expected events by cause, quantile of time and group, judged by a bootstrap.

        `potential_time` names the follow-up that each patient would have had without an event.
        """
        if self.failed or self.robust:
            raise DataError(tr("This test needs a fit that converged, with one row for each patient."))
        sample = complete_rows(self._data, [potential_time, by])
        if sample.dropped:
            raise DataError(tr("The test needs every patient of the fit. {note}", note=sample.notes[0]))
        time = self._rows.time
        potential = np.where(self._rows.event, potential_follow_up(sample.frame, potential_time, time), time)
        followed = (time, self._codes, potential)
        return homogeneity_test(
            self._mixture,
            self._optimum.point,
            followed,
            group_codes(sample.frame, by),
            self.causes,
            intervals,
            replicates,
            seed,
            progress,
        )


def _starts(mixture: Mixture, time: Array, codes: Array) -> list[Array]:
    """Shares near the observed ones, then with each cause in turn taking most of the censored."""
    count = len(mixture.models)
    events, starts = np.bincount(codes[codes >= 0]), []
    for weights in [events / events.sum(), *(0.9 * np.eye(count) + 0.1 / count)]:
        parts = []
        for k, model in enumerate(mixture.models):
            unit = mixture.cumulative(k, np.arange(len(time)), time)(np.zeros(model.size)).value
            level = np.log(events[k] / (unit[codes == k].sum() + weights[k] * unit[codes < 0].sum()))
            parts.append(model.start([level, 0.0][: model.baseline.size]))
        shares = np.log(events + weights * np.sum(codes < 0))
        starts.append(np.concatenate([*parts, shares[:-1] - shares[-1]]))
    return starts


def _identification_notes(optima: list[Optimum], first_odds: int, level: float) -> list[str]:
    best, notes = optima[0], []
    odds, margin = (
        best.point[first_odds:],
        z_value(level) * np.sqrt(np.abs(np.diag(best.covariance)[first_odds:])),
    )
    if (
        np.any(special.expit(odds + margin) - special.expit(odds - margin) > _WIDE_INTERVAL)
        or best.drifting[first_odds:].any()
    ):
        notes.append(
            tr(
                "The probability of each end is poorly identified: too many patients are still "
                "event-free when follow-up stops."
            )
        )
    if any(1e-3 < best.value - other.value < 2 and other.converged for other in optima):
        notes.append(
            tr(
                "Another start reached a different solution that fits almost as well, so the probability "
                "of each end is uncertain."
            )
        )
    return notes


def weibulls(
    rows: FollowUp, codes: Array, covariates: Mapping[Any, Any], baseline: str | Mapping[Any, str], time: str
) -> tuple[tuple[HazardModel, ...], tuple[Rows, ...]]:
    laws = {value_text(k): name for k, name in baseline.items()} if isinstance(baseline, Mapping) else {}
    models, patients = [], []
    for k, (name, own) in enumerate(covariates.items()):
        law = baseline if isinstance(baseline, str) else laws.get(value_text(name), "weibull")
        require_choice("baseline", law, ("weibull", "exponential"))
        refuse_instant_events((codes == k) & (rows.time == 0) & (law == "weibull"), rows.frame.index, time)
        if law == "weibull" and rows.time[codes == k].min() == rows.time.max():
            raise DataError(
                tr(
                    "Column “{column}”: every event “{cause}” comes at the very end of follow-up, so a "
                    "Weibull shape cannot be estimated. Use the exponential.",
                    column=time,
                    cause=Part(value_text(name)),
                )
            )
        design, x = build_design(rows.frame, own, prefix=value_text(name))
        models.append(HazardModel(FormulaBaseline(LAWS[law], float(rows.time.mean()) or 1.0), design))
        patients.append(Rows(x, 0 * codes))
    return tuple(models), tuple(patients)


@dataclass(frozen=True)
class Deaths:
    """The cause whose hazard is a multiple of the population's."""

    cause: int
    population: Population
    matched: Matched


def fit_mixture(
    rows: FollowUp,
    codes: Array,
    covariates: Mapping[Any, Any],
    baseline: str | Mapping[Any, str],
    deaths: Deaths | None,
    time: str,
    level: float,
    random_starts: int = 0,
    cluster: str | None = None,
) -> SemiMarkovFit:
    """`covariates` is by cause, in the order of `codes`; a censored row has the code -1."""
    models, patients = weibulls(rows, codes, covariates, baseline, time)
    mixture, constant = Mixture(models, patients, None, None), 0.0
    if deaths is not None:
        mixture = Mixture(models, patients, deaths.matched, deaths.cause)
        rates = death_rates(deaths.matched, rows.time, codes == deaths.cause, rows.frame.index, time)
        constant = float(np.log(rates).sum())
    likelihood, generator = mixture.likelihood(rows.time, codes), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        starts = _starts(mixture, rows.time, codes)
        jitter = np.ones(len(starts[0]))
        jitter[coefficient_positions(models)] = 0
        starts += [
            starts[i % len(starts)] + jitter * generator.normal(0, 0.7, len(jitter))
            for i in range(random_starts)
        ]
        optima = sorted((maximise(likelihood, start) for start in starts), key=lambda found: -found.value)
    best, notes = optima[0], list[str]()
    if cluster is not None:
        clusters, notes = clusters_of(rows.frame, cluster)
        best = sandwich(best, mixture.scores(rows.time, codes, best.point), clusters)

    def natural(point: Array) -> dict[str, float]:
        named: dict[str, float] = {}
        for name, model, own, share in zip(
            map(value_text, covariates), models, mixture.slices, np.exp(mixture.log_shares(point))
        ):
            named |= {f"{name}: probability": share} | model.natural(point[own], f"{name}: ")
        return named

    fields = fit_fields(
        best,
        [model.design for model in models],
        coefficient_positions(models),
        rows,
        events=int(rows.event.sum()),
        level=level,
        parameters=parameter_table(natural, best),
        notes=[*notes, *_identification_notes([best, *optima[1:]], mixture.slices[-1].stop, level)],
        loglik=best.value + constant,
        robust=cluster is not None,
    )
    return SemiMarkovFit(
        **fields,
        causes=list(covariates),
        last_time=float(rows.time.max()),
        population=None if deaths is None else deaths.population,
        _mixture=mixture,
        _rows=rows,
        _codes=codes,
        _data=rows.frame,
    )


def require_both(population: Population | None, death: Any) -> None:
    if (population is None) != (death is None):
        raise DataError(tr("Give both “population” and “death”, the cause that it acts on, or neither."))


def semi_markov(
    data: pd.DataFrame,
    *,
    time: str,
    cause: str,
    covariates: Any = None,
    population: Population | None = None,
    death: Any = None,
    baseline: str | Mapping[Any, str] = "weibull",
    level: float = 0.95,
    cluster: str | None = None,
) -> SemiMarkovFit:
    """The probability of each competing end, and the time that it takes, by a mixture model.

    Each patient is bound for one end. Covariates act on the hazard among those bound for it.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        cause: Column of 0 for censored, and of at least two other values for the kinds of event.
        covariates: One list for all causes, written as for `cox`, or a dict such as `{2: ["age"]}`.
        population: A `Population`. The hazard of `death` is then a multiple of the population's.
        death: The value of `cause` that means death. Give it with `population`, and only then.
        baseline: The law of the times, "weibull" or "exponential", or a dict of these by cause.
        level: Level of the intervals, between 0 and 1.
        cluster: Column of groups whose rows may be alike, such as one patient's grafts. Errors are then
            robust.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        `.parameters` has each cause's probability, scale and shape. Predictions: `.incidence(profile, times)`
        and `.hazard(profile, times)`. `.homogeneity_test()` checks the fit by a bootstrap.
        `.save(path)` writes it for `load_model`.

    Example:
        >>> table = sc.LifeTable.builtin("france-projected")
        >>> france = sc.Population(table, age="recipient_age", sex="recipient_sex", date="transplant_date")
        >>> fit = sc.semi_markov(sc.example(), time="years", cause="cause", population=france, death=1)
        >>> fit.parameters.loc[["1: probability", "2: probability"], "estimate"].round(1).tolist()
        [0.4, 0.6]
    """
    require_both(population, death)
    columns = [*all_columns(covariates), *population_columns(population), *filter(None, [cluster])]
    rows, codes, causes = read_causes(data, time, cause, None, columns)
    if len(causes) < 2:
        raise DataError(
            tr("Column “{column}” has one kind of event here; this model needs at least two.", column=cause)
        )
    deaths = None
    if population is not None:
        deaths = Deaths(
            int(level_codes([death], causes, cause)[0]), population, match(rows.frame, population, rows.time)
        )
        rows = replace(rows, notes=(*rows.notes, *deaths.matched.notes(None, rows.time)))
    lists = covariates_by_part(covariates, causes)
    fit = fit_mixture(rows, codes, lists, baseline, deaths, time, level, cluster=cluster)
    return replace(fit, _data=data.dropna(subset=[time, cause, *columns]))
