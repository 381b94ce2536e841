"""The general semi-Markov model (Rousseau 2008, 6.1): in each state, which state comes next, then when."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from survcore.engine.design import Profile, all_columns, covariates_by_part, level_codes
from survcore.engine.hazards import coefficient_positions
from survcore.engine.inputs import FollowUp
from survcore.engine.results import fit_fields, side_by_side
from survcore.engine.saving import SavableFit
from survcore.estimators.competing.semi_markov import Deaths, SemiMarkovFit, fit_mixture, require_both
from survcore.estimators.multistate.stays import Stays, read_stays, refuse_patients
from survcore.population.matching import Population, match, population_columns
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr, value_text
from survcore.text.mentions import State
from survcore.text.notes import as_note, doubt

_RANDOM_STARTS = 12  # where every state can be left, half of all starts end on a lower maximum


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StaysFit(SavableFit):
    SAVED = (*SavableFit.SAVED, "states", "_by_state")
    POOLED: ClassVar[dict[str, str]] = {"incidence": "cloglog", "states": "first"}

    states: list[Any]
    _by_state: Mapping[Any, SemiMarkovFit]

    @property
    def columns(self) -> list[str]:
        """The columns that a profile must hold."""
        return list(dict.fromkeys(column for fit in self._by_state.values() for column in fit.columns))

    def _try_out(self) -> None:
        for fit in self._by_state.values():
            fit._try_out()

    def incidence(self, source: Any, profile: Profile | None, times: Sequence[float] | Array) -> pd.DataFrame:
        """The probability of each move out of `source` (in `state`), by time since it was entered."""
        left = list(self._by_state)
        return self._by_state[left[level_codes([source], left, "source")[0]]].incidence(profile, times)


def _require_whole_stays(stays: Stays, column: str) -> None:
    order = np.lexsort((stays.start, pd.factorize(stays.patient)[0]))
    earlier, later = order[:-1], order[1:]
    goes_on = (stays.patient[earlier] == stays.patient[later]) & (stays.target[earlier] < 0)
    problem = tr(
        "a stay is cut into several rows, and this model counts time from its start. Give one row per stay."
    )
    refuse_patients(
        goes_on & (stays.source[earlier] == stays.source[later]), stays.patient[later], column, problem
    )


def semi_markov_stays(
    data: pd.DataFrame,
    *,
    subject: str,
    start: str,
    stop: str,
    source: str,
    target: str,
    covariates: Any = None,
    population: Population | None = None,
    death: Any = None,
    transitions: Sequence[Sequence[Any]] | None = None,
    level: float = 0.95,
    cluster: str | None = None,
) -> StaysFit:
    """The probability of each move between states, and the length of the stay before it.

    A stay's length is Weibull given the next state. Covariates act on that length, not on the probabilities.

    Args:
        data: One row per whole stay, as `wide_to_stays` gives.
        subject: Column that identifies the patient.
        start: Column of the time at which the stay starts.
        stop: Column of the time at which it ends.
        source: Column of the state during the stay.
        target: Column of the state reached at `stop`, missing if censored.
        covariates: One list for all transitions, written as for `cox`, or a dict such as `{"0->1": ["age"]}`.
        population: A `Population`, whose age and date are those at time 0. The hazard of each move to `death`
            is then a multiple of the population's.
        death: The state that means death. Give it with `population`, and only then.
        transitions: The moves allowed, as pairs of states; any other raises `DataError`. By default, those
            seen.
        level: Level of the intervals, between 0 and 1.
        cluster: Column of groups whose rows may be alike, such as one patient's grafts. Errors are then
            robust.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        `.parameters` has each transition's probability, scale and shape. `.incidence(source, profile, times)`
        predicts the moves out of a state, and `.save(path)` writes it for `load_model`.

    Example:
        >>> cohort = sc.example()
        >>> stays = sc.wide_to_stays(cohort, time="years", end="end", events={"rejection": "rejection_years"})
        >>> columns = dict(subject="·patient", start="·start", stop="·stop", source="·from", target="·to")
        >>> fit = sc.semi_markov_stays(stays, **columns)
        >>> fit.incidence("rejection", None, [5])["estimate"].round(2).tolist()
        [0.06, 0.18]
    """
    require_both(population, death)
    columns = [*all_columns(covariates), *population_columns(population), cluster]
    stays = read_stays(data, subject, start, stop, source, target, columns, transitions)
    _require_whole_stays(stays, start)
    lists = covariates_by_part(covariates, [stays.name(pair) for pair in stays.transitions])
    if population is not None:
        dead, at_zero = (
            int(level_codes([death], stays.states, target)[0]),
            match(stays.frame, population, stays.stop),
        )
        stays = replace(stays, notes=(*stays.notes, *at_zero.notes(stays.start, stays.stop)))
        waited = stays.start / at_zero.per_year
        matched = replace(at_zero, age=at_zero.age + waited, date=at_zero.date + waited)
    fits = {}
    for state in dict.fromkeys(a for a, _ in stays.transitions):
        targets, own = [b for a, b in stays.transitions if a == state], np.flatnonzero(stays.source == state)
        codes, deaths = pd.Index(targets).get_indexer(stays.target[own]), None
        if population is not None and dead in targets:
            deaths = Deaths(targets.index(dead), population, matched.take(own))
        rows = FollowUp(
            stays.frame.iloc[own], 0, (), np.maximum(stays.stop - stays.start, 0)[own], codes >= 0, None
        )
        moves = {name: lists[name] for name in (stays.name((state, b)) for b in targets)}
        starts = _RANDOM_STARTS if len(targets) > 1 else 0
        fits[stays.states[state]] = fit_mixture(
            rows, codes, moves, "weibull", deaths, stop, level, starts, cluster
        )
    offsets = np.cumsum([0, *(len(fit._optimum.point) for fit in fits.values())])
    fields = fit_fields(
        side_by_side([fit._optimum for fit in fits.values()]),
        [model.design for fit in fits.values() for model in fit._mixture.models],
        np.concatenate(
            [at + coefficient_positions(fit._mixture.models) for at, fit in zip(offsets, fits.values())]
        ),
        stays,
        events=int((stays.target >= 0).sum()),
        level=level,
        parameters=pd.concat(fit.parameters for fit in fits.values()),
        loglik=sum(fit.loglik for fit in fits.values()),
        robust=cluster is not None,
    )
    fields["notes"] += tuple(
        doubt(tr("State {state}: {note}", state=State(value_text(state)), note=note.finding), note.remedy)
        for state, fit in fits.items()
        for note in map(as_note, fit.notes)
        if note not in fields["notes"]
    )
    return StaysFit(**fields, states=stays.states, _by_state=fits)
